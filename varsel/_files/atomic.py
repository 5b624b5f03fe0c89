"""Writing a file whole or not at all."""

import os
import shutil
import uuid
from pathlib import Path

from varsel._support.errors import StorageError


def write_text(path: str | os.PathLike[str], text: str) -> None:
    target = Path(os.path.realpath(path))
    scratch = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        if target.exists() and not (target.is_file() or target.is_dir()):  # a pipe or a device cannot be replaced
            target.write_text(text, encoding="utf-8")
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
