"""Writing a file whole or not at all."""

import os
import re
import shutil
import sys
import uuid
from pathlib import Path

from varsel._support.errors import StorageError

_STREAMS = {"/dev/stdout": 1, "/dev/stderr": 2}


def _descriptor(path: str) -> int | None:
    """The number of the open file that a path such as /dev/stdout or /dev/fd/63 names."""
    found = re.fullmatch(r"/(?:dev|proc/self)/fd/([0-9]{1,9})", path)
    return int(found[1]) if found else _STREAMS.get(path)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """A pipe, a device or a file that is open already cannot be replaced, and is written to as it is."""
    given, target = Path(path), Path(os.path.realpath(path))
    scratch = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        if (descriptor := _descriptor(str(given))) is not None:
            sys.stdout.flush()  # what was printed comes first
            with open(descriptor, "w", encoding="utf-8", closefd=False) as stream:
                stream.write(text)
            return
        if given.exists() and not (given.is_file() or given.is_dir()):
            given.write_text(text, encoding="utf-8")
            return
        try:
            with scratch.open("w", encoding="utf-8", newline="") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            if target.is_file():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise StorageError(f"Cannot write {os.fspath(path)!r}: {error.strerror}.") from error
