"""The list of every stored run, against which a file is checked whenever it is read."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from pathlib import Path

from . import paths
from .errors import Failure
from .files import write_atomic

FORMAT_VERSION = 1
ADVICE = "restore it, or compute it again with --full --accept"

Entries = dict[str, dict[str, str]]  # by a file's folder and name


def entries() -> Entries:
    try:
        content = json.loads(paths.MANIFEST.read_bytes())
        if content["format_version"] != FORMAT_VERSION:
            raise ValueError(f"it has format version {content['format_version']}, not {FORMAT_VERSION}")
        return dict(content["files"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise Failure(f"cannot read {paths.MANIFEST} ({error}); restore it") from error


def add(files: Iterable[Path]) -> None:
    """List these files as they are now."""
    listed = entries() if paths.MANIFEST.is_file() else {}
    listed |= {_key(file): {"sha256": _checksum(file)} for file in files}
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(listed[key])}" for key in sorted(listed))
    write_atomic(paths.MANIFEST, f'{{"format_version": {FORMAT_VERSION}, "files": {{\n{lines}\n}}}}\n'.encode())


def check_file(file: Path) -> None:
    if problem := _problem(file, entries()):
        raise Failure(problem)


def file_problems() -> Iterator[str]:
    listed = entries()
    files = {*paths.RUNS.glob("*.h5"), *(paths.RUNS.parent / key for key in listed)}
    return filter(None, (_problem(file, listed) for file in sorted(files)))


def _problem(file: Path, listed: Entries) -> str | None:
    """A run that is neither listed nor there has not been computed, which is no fault."""
    entry = listed.get(_key(file))
    if not file.is_file():
        return f"{file} is missing; {ADVICE}" if entry else None
    if entry is None:
        return f"{file} is not in {paths.MANIFEST.name}; move it away, or store it with --full --accept"
    return None if _checksum(file) == entry["sha256"] else f"{file} is not the file that was stored; {ADVICE}"


def _key(file: Path) -> str:
    return f"{file.parent.name}/{file.name}"


def _checksum(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()
