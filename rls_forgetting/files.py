"""Writing results without ever leaving half a file."""

import os
from pathlib import Path

from rls_forgetting.errors import InputError


def write_atomically(path: Path, text: str | bytes) -> None:
    """Replace the file in one step: a crash or a full disk leaves the old one whole."""
    target = path.resolve()
    scratch = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: is not a regular file; give the name of a file to write")
        try:
            with scratch.open("wb") as file:
                file.write(text.encode() if isinstance(text, str) else text)
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}; choose another place") from None


def make_folder(path: Path) -> Path:
    """Create an output folder, or say why not."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be the output folder: {error.strerror}; choose another"
        ) from None
    return path
