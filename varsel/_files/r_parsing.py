"""rdata's parser, taught the few types of object that it lacks.

None of them is a column, but a workspace that also holds a fitted glm or a raw vector cannot be read without passing
over them. The format is described in R Internals, section 1.8.
"""

import re
import warnings
from functools import cache
from typing import Any

from varsel._files.r_vectors import expansions
from varsel._support.errors import optional_module

_RAW, _PACKAGE, _NAMESPACE, _BASE_NAMESPACE, _UNBOUND, _GLOBAL = 24, 248, 249, 250, 252, 253
_HAS_ATTRIBUTES = 1 << 9
# Types that are stored just as one that rdata knows.
_ALIKE = {_PACKAGE: _NAMESPACE, _BASE_NAMESPACE: _GLOBAL, _UNBOUND: _GLOBAL}
# The types of byte code whose flags have been read already.
_IN_BYTE_CODE = (2, 6, 21, 239, 240, 243, 244)


@cache
def _binary_parser() -> Any:
    library = optional_module("rdata.parser", "Reading R's files")

    class BinaryParser(optional_module("rdata.parser._xdr", "Reading R's files").ParserXDR):  # type: ignore[misc]
        def parse_int(self) -> int:
            if len(word := self.file.read(4)) < 4:
                raise EOFError("it is cut short")
            return int.from_bytes(word, signed=True)

        def parse_R_object(
            self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
        ) -> Any:
            if info_int not in _IN_BYTE_CODE:
                flags = self.parse_int()
                if flags & 255 == _RAW:
                    self.file.seek(self.parse_int(), 1)
                    if flags & _HAS_ATTRIBUTES:
                        self.parse_R_object(reference_list, bytecode_rep_list)
                    return library.RObject(library.RObjectInfo(library.RObjectType.RAW, *[False] * 3, 0, 0), None, None)
                self.file.seek(-4, 1)
                if flags & 255 in _ALIKE:
                    self.file.getbuffer()[self.file.tell() + 3] = _ALIKE[flags & 255]
            return super().parse_R_object(reference_list, bytecode_rep_list, info_int)

    return BinaryParser


def parse(content: bytes) -> Any:
    library = optional_module("rdata.parser", "Reading R's files")
    settings = {"expand_altrep": True, "altrep_constructor_dict": expansions()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the file's name, and parts of objects that are not tables
        if not (start := re.match(rb"(RDX[23]\n)?X\n", content)):
            return library.parse_data(content, **settings)
        return _binary_parser()(memoryview(content)[start.end() :], **settings).parse_all()
