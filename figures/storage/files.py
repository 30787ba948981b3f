"""Writes that happen whole or not at all."""

import contextlib
import os
import tempfile
import time
import uuid
from pathlib import Path

from .errors import Failure, UsageError

ABANDONED_AFTER = 3600  # seconds; a younger temporary file may belong to another command's write


def write_atomic(path: Path, content: bytes) -> None:
    """Write under a temporary name and rename, so that no reader ever sees half a file."""
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    except OSError as error:
        raise Failure(f"cannot write {path}: {error.strerror}. Free some space or use --out.") from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def prepare_folder(folder: Path) -> None:
    """Make sure of a writable folder before any work is done, and clear what killed writes left there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise UsageError(f"--out: expected a folder that can be written, got {folder} ({error.strerror})") from error
    for leftover in folder.glob(f".*.{'[0-9a-f]' * 8}.tmp"):
        with contextlib.suppress(OSError):
            if time.time() - leftover.stat().st_mtime > ABANDONED_AFTER:
                leftover.unlink()
