"""Writing output files, whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterable
from pathlib import Path

from symrel.errors import SymrelError


def write_whole(path: str | os.PathLike[str], content: str | bytes | Iterable[str]) -> None:
    """Replace the file in one step. Text, whole or in pieces, is written as UTF-8, with its own line ends."""
    pieces = [content] if isinstance(content, str | bytes) else content
    data = (piece.encode("utf-8") if isinstance(piece, str) else piece for piece in pieces)
    try:
        given = Path(path)
        if given.exists() and not given.is_file():
            # A pipe or a device cannot be replaced, and a folder fails here.
            with given.open("wb") as stream:
                stream.writelines(data)
        else:
            _replace(given.resolve(), data)
    except OSError as error:
        raise SymrelError(f"cannot write {os.fspath(path)}: {_reason(error)}") from error


def _replace(target: Path, data: Iterable[bytes]) -> None:
    draft = target.with_name(f".symrel-{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.writelines(data)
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
