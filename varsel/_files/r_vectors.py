"""The vectors that R stores as a rule for making them: sequences, and text that is still to be made from numbers.

rdata's own expansions cut a falling sequence short, turn NA into text, and spell numbers as Python does.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from varsel._support.errors import optional_module

# R's NA is the NaN that has this in its lower 32 bits.
_NA_BITS = 1954
# R spells a number with at most this many significant digits.
_DIGITS = 15


def _spelt(number: np.float64, scipen: int) -> str | None:
    """As by as.character. Fixed notation is used unless it is longer than scientific by more than `scipen`."""
    if np.isnan(number):
        return None if int(number.view(np.uint64)) % 2**32 == _NA_BITS else "NaN"
    if np.isinf(number):
        return "Inf" if number > 0 else "-Inf"
    mantissa, exponent = f"{number + 0.0:.{_DIGITS - 1}e}".split("e")
    mantissa = mantissa.rstrip("0")
    decimals = len(mantissa.partition(".")[2]) - int(exponent)
    fixed, scientific = f"{number + 0.0:.{max(decimals, 0)}f}", f"{mantissa.rstrip('.')}e{exponent}"
    return fixed if len(fixed) <= len(scientific) + scipen else scientific


def expansions() -> dict[bytes, Any]:
    """For rdata's parser, by the names of R's classes. Each takes the stored state, and gives a type and the values."""
    library = optional_module("rdata.parser", "Reading R's files")

    def info(kind: str) -> Any:
        return library.RObjectInfo(library.RObjectType[kind], False, False, False, 0, 0)

    def integers(state: Any) -> tuple[Any, np.ndarray]:
        length, first, step = map(int, state.value)
        return info("INT"), first + step * np.arange(length)

    def strings(state: Any) -> tuple[Any, list[Any]]:
        numbers, scipen = state.value
        if numbers.info.type.name == "INT":
            texts = [None if number is None else str(number) for number in numbers.value.tolist()]
        else:
            texts = [_spelt(number, int(scipen.value[0])) for number in np.asarray(numbers.value, dtype=float)]
        missing = library.RObject(info("CHAR"), None, None)
        return info("STR"), [missing if text is None else replace(missing, value=text.encode()) for text in texts]

    known = dict(library.DEFAULT_ALTREP_MAP)
    return known | {b"compact_intseq": integers, b"deferred_string": strings, b"wrap_list": known[b"wrap_real"]}
