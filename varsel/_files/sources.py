"""The bytes of a file, a pipe or an archive, and which format they are in."""

import bz2
import gzip
import lzma
import os
import re
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

from varsel._support.errors import DataError, VarselError, names_of

FilePath = str | os.PathLike[str]

_OPENERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh\d(1AY|\x17rE)": bz2.open, rb"\xfd7zXZ": lzma.open}
# By how the content starts, which is surer than the name, and all that a pipe offers.
_SIGNATURES = {
    "parquet": rb"PAR1\x15",
    "feather": rb"ARROW1\0|FEA1\0|\xff\xff\xff\xff",
    "spss": rb"\$FL[23]@",
    "stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\0",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "sas": rb"\0{12}\xc2\xea\x81\x60",
    "r": rb"RD[XAB][23]\r?\n|X\n\0\0\0|B\n[\x02\x03]\0",
    "excel": rb"\xd0\xcf\x11\xe0|PK\x03\x04",
    "json": rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"[^"]*"\s*:',
    "arff": rb"(?i)(\xef\xbb\xbf)?(\s|%[^\n]*\n)*+@relation\s",
}
# A spreadsheet always has a signature. What some programs export as .xls is text.
_SUFFIXES = {
    "parquet": ".parquet .pq",
    "feather": ".feather .arrow .ipc",
    "r": ".rds .rdata .rda",
    "stata": ".dta",
    "spss": ".sav .zsav",
    "portable": ".por",
    "xport": ".xpt",
    "sas": ".sas7bdat",
    "json": ".json .jsonl .ndjson",
    "arff": ".arff",
}
_STREAMED = ("text", "json", "arff", "r")


@dataclass(frozen=True)
class Source:
    """`name` is what the user called it. `path` is absolute, and can be read any number of times."""

    name: str
    path: Path
    kind: str = "text"
    is_copy: bool = False


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Each format's library has errors of its own for a damaged file. Those written in Rust raise a BaseException."""
    try:
        yield
    except BaseException as error:
        foreign = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        passes = isinstance(error, MemoryError | Warning | VarselError) and not isinstance(error, DataError)
        if passes or not foreign:
            raise
        cause = error.strerror if isinstance(error, OSError) and error.strerror else " ".join(str(error).split())
        cause = (cause or "it is damaged") + ". Give the right encoding" * isinstance(error, UnicodeError)
        raise DataError(f"Cannot read {name!r}: {cause}{'' if cause.endswith(('.', '?')) else '.'}") from error


def _members(path: Path) -> list[str]:
    with path.open("rb") as file:
        if file.read(4) != b"PK\x03\x04":
            return []
    with zipfile.ZipFile(path) as archive:
        return [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]


def _decompressor(path: Path) -> Any:
    with path.open("rb") as file:
        magic = file.read(10)
    return next((opener for start, opener in _OPENERS.items() if re.match(start, magic)), None)


def bytes_of(path: Path) -> IO[bytes]:
    """The content, without its compression."""
    if members := _members(path):
        if len(members) != 1:
            raise DataError(f"it holds {names_of(members)}, and an archive must hold one table")
        with zipfile.ZipFile(path) as archive:
            return archive.open(members[0])
    return (_decompressor(path) or open)(path, "rb")


def _kind(path: Path, name: str) -> str:
    members = _members(path)
    if {"[Content_Types].xml", "mimetype"} & set(members) or any(name.startswith("xl/") for name in members):
        return "excel"
    with bytes_of(path) as file:
        head = file.read(1 << 16)
    if head.startswith(b"\x28\xb5\x2f\xfd"):
        raise DataError("it is compressed with Zstandard. Pipe it through zstdcat, or use gzip, bzip2, xz or zip")
    inner = re.sub(r"\.(gz|bz2|xz)$", "", (members[0] if members else name).lower())
    by_name = next((kind for kind, suffixes in _SUFFIXES.items() if Path(inner).suffix in suffixes.split()), "text")
    return next((kind for kind, start in _SIGNATURES.items() if re.match(start, head)), by_name)


def _copy(file: IO[bytes], stack: ExitStack) -> Path:
    path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="varsel-"))) / "table"
    with path.open("wb") as copy:
        shutil.copyfileobj(file, copy)
    return path


def source_of(given: FilePath, stack: ExitStack) -> Source:
    """What can be read only once, or only from a plain file, is copied to one that lasts as long as `stack`."""
    name = os.fspath(given)
    with naming(name):
        source = Source(name, Path(name).expanduser().absolute())
        if name in ("-", "/dev/stdin"):
            source = Source(name, _copy(sys.stdin.buffer, stack), is_copy=True)
        elif source.path.is_dir():
            return replace(source, kind="parquet")
        elif not source.path.is_file():
            if source.path.is_char_device():
                raise DataError("it is a device, not a file or a pipe")
            with source.path.open("rb") as file:
                source = Source(name, _copy(file, stack), is_copy=True)
        kind = _kind(source.path, name)
        if kind not in _STREAMED and (_decompressor(source.path) or len(_members(source.path)) == 1):
            with bytes_of(source.path) as file:
                source = Source(name, _copy(file, stack), is_copy=True)
        return replace(source, kind=kind)
