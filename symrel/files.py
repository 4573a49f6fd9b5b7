"""Writing output files, whole or not at all."""

import os
import shutil
import uuid
from pathlib import Path

from symrel.errors import SymrelError


def write_whole(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace the file in one step. Text is written as UTF-8, with its line ends as they are."""
    data = content.encode("utf-8") if isinstance(content, str) else content
    try:
        given = Path(path)
        if given.exists() and not given.is_file():
            given.write_bytes(data)  # A pipe or a device cannot be replaced, and a folder fails here.
        else:
            _replace(given.resolve(), data)
    except OSError as error:
        raise SymrelError(f"cannot write {os.fspath(path)}: {_reason(error)}") from error


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".symrel-{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _reason(error: OSError) -> str:
    if isinstance(error, FileNotFoundError):
        return "its folder does not exist"
    return (error.strerror or str(error)).lower()
