"""Which code made a run: package versions, and a hash of its source, found without importing it."""

import ast
import hashlib
import importlib.metadata
import importlib.util
import platform
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from .errors import Failure
from .paths import SOURCE

ENGINE = "vmgcore"
PACKAGES = ("jax", "jaxlib", "diffrax", "numpy", "scipy", "qutip", "h5py", "pandas", "matplotlib")


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "platform": f"{platform.system()} {platform.machine()}"}
    found[ENGINE] = f"source {engine_hash()[:12]}"
    for package in PACKAGES:
        try:
            found[package] = importlib.metadata.version(package)
        except importlib.metadata.PackageNotFoundError:
            found[package] = "absent"
    return found


@cache
def engine_hash() -> str:
    spec = importlib.util.find_spec(ENGINE)
    if spec is None or not spec.submodule_search_locations:
        raise Failure(f"the package {ENGINE} is not on Python's path")
    folder = Path(next(iter(spec.submodule_search_locations)))
    return _hash(set(folder.rglob("*.py")), folder)


@cache
def source_hash(module: str) -> str:
    """Hash `runs/<module>.py` and all of ours that it imports, directly or not, the engine included."""
    start = SOURCE / "runs" / f"{module}.py"
    if not start.is_file():
        raise Failure(f"run: expected 'module.function' with a module in {start.parent}, got {module!r}")
    files, pending, engine = set(), [start], ""
    while pending:
        if (file := pending.pop()) in files:
            continue
        files.add(file)
        for level, name in _imports(file):
            if level:
                pending.extend(_files_of(name, file.parents[level - 1]))
            elif name.partition(".")[0] == ENGINE:
                engine = engine_hash()
    return hashlib.sha256((_hash(files, SOURCE) + engine).encode()).hexdigest()


def _imports(file: Path) -> Iterator[tuple[int, str]]:
    """The number of leading dots and the dotted name of everything that a file imports."""
    for node in ast.walk(ast.parse(file.read_bytes(), file)):
        if isinstance(node, ast.Import):
            yield from ((0, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ((node.level, f"{node.module or ''}.{alias.name}".lstrip(".")) for alias in node.names)


def _files_of(name: str, folder: Path) -> Iterator[Path]:
    for part in name.split("."):
        yield from (file for file in (folder / f"{part}.py", folder / part / "__init__.py") if file.is_file())
        folder /= part


def _hash(files: set[Path], folder: Path) -> str:
    digest = hashlib.sha256()
    for file in sorted(files):
        digest.update(file.relative_to(folder).as_posix().encode() + b"\0")
        digest.update(file.read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return digest.hexdigest()
