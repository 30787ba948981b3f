"""Which code made a run: package versions, and a hash of its source, found without importing it."""

import ast
import contextlib
import hashlib
import importlib.metadata
import importlib.util
import platform
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from .errors import Failure
from .paths import SOURCE, run_module, scripts

ENGINE = "vmgcore"
GENERAL_SOLVER = "_solver"  # it counts only for a run that imports a part of it by name
PACKAGES = ("jax", "jaxlib", "diffrax", "numba", "numpy", "scipy", "qutip", "h5py", "pandas", "matplotlib")


class Code(NamedTuple):
    """A file as this process first read it."""

    digest: str
    imports: list[tuple[int, str]]  # the number of leading dots, and the dotted name


_seen: dict[Path, Code] = {}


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


def engine_hash() -> str:
    folder, files = _engine_files()
    return _hash(files, folder)


def source_hash(module: str) -> str:
    """Hash a run's module and all of ours that it imports, directly or not, the engine included."""
    start = _run_file(module)
    if not start.is_file():
        raise Failure(f"run: expected 'module.function' or 'folder.module.function', but there is no {start}")
    files = _imported_by(start)
    names = {name for file in files for dots, name in _code(file).imports if not dots}
    return hashlib.sha256((_hash(files, SOURCE) + _hash_of_library(names)).encode()).hexdigest()


def _hash_of_library(imports: set[str]) -> str:
    """The engine's, if it is imported, and that of the solver's files which are, with all that those import."""
    inside = {name.partition(".")[2] for name in imports if name.partition(".")[0] == ENGINE}
    of_solver = {name for name in inside if name.partition(".")[0] == GENERAL_SOLVER}
    if not inside:
        return ""
    folder, engine = _engine_files()
    files = {each for name in of_solver for file in _files_of(name, folder) for each in _imported_by(file)}
    return _hash(files | engine if inside - of_solver else files, folder)


def target_hash(name: str, run_modules: Iterable[str]) -> str:
    """Hash a target's script, what it imports and its runs. The harness and the storage change no value."""
    files = {file for file in _imported_by(scripts()[name]) if file.parent.name not in ("harness", "storage")}
    runs = [source_hash(module) for module in run_modules if _run_file(module).is_file()]
    return hashlib.sha256(" ".join([_hash(files, SOURCE), *runs]).encode()).hexdigest()


@contextlib.contextmanager
def same_source(module: str, expected: str) -> Iterator[None]:
    """Make sure that the code in memory, with whatever the block imports, is that which a run's key names."""
    _require(module, expected)
    before = set(sys.modules)
    yield
    for name in set(sys.modules) - before:
        if file := getattr(sys.modules[name], "__file__", None):
            _seen.pop(Path(file).resolve(), None)  # it may have been edited between our reading and Python's
    _require(module, expected)


def _run_file(module: str) -> Path:
    return SOURCE / f"{run_module(module).replace('.', '/')}.py"


def _require(module: str, expected: str) -> None:
    if source_hash(module) != expected:
        raise Failure(
            "the worker has another version of the source. If it was edited meanwhile, run the command again; "
            "a Dask worker must be updated and restarted"
        )


@cache
def _engine_files() -> tuple[Path, set[Path]]:
    spec = importlib.util.find_spec(ENGINE)
    if spec is None or not spec.submodule_search_locations:
        raise Failure(f"the package {ENGINE} is not on Python's path")
    folder = Path(next(iter(spec.submodule_search_locations))).resolve()
    return folder, set(folder.rglob("[!.]*.py")) - set(folder.glob(f"{GENERAL_SOLVER}/**/*.py"))


def _code(file: Path) -> Code:
    if file not in _seen:
        tree = ast.parse(file.read_bytes(), file)
        _seen[file] = Code(hashlib.sha256(_spelling(tree).encode()).hexdigest(), list(_imports(tree)))
    return _seen[file]


def _spelling(node: object) -> str:
    """A syntax tree without its docstrings. Unlike `ast.dump`, it reads the same in every version of Python."""
    if isinstance(node, list):
        return ",".join(_spelling(item) for item in node if not _says_nothing(item))
    if isinstance(node, ast.Constant):
        return repr(node.value)
    if isinstance(node, ast.JoinedStr):
        node = ast.JoinedStr(list(_joined_text(node.values)))
    if isinstance(node, ast.AST):
        fields = ((name, _spelling(value)) for name, value in ast.iter_fields(node) if value is not None)
        return f"{type(node).__name__}({' '.join(f'{name}={text}' for name, text in fields if text)})"
    return repr(node)


def _joined_text(parts: list[ast.expr]) -> Iterator[ast.expr]:
    """Some versions split an f-string's text, or put empty text around its fields (CPython issue 110309)."""
    for is_text, run in groupby(parts, lambda part: isinstance(part, ast.Constant)):
        if not is_text:
            yield from run
        elif text := "".join(map(ast.literal_eval, run)):
            yield ast.Constant(text)


def _says_nothing(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _imports(tree: ast.AST) -> Iterator[tuple[int, str]]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((0, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ((node.level, f"{node.module or ''}.{alias.name}".lstrip(".")) for alias in node.names)


def _imported_by(start: Path) -> set[Path]:
    """The file, and those that its relative imports reach."""
    files: set[Path] = set()
    pending = [start]
    while pending:
        if (file := pending.pop()) not in files:
            files.add(file)
            for dots, name in _code(file).imports:
                pending.extend(_files_of(name, file.parents[dots - 1]) if dots else [])
    return files


def _files_of(name: str, folder: Path) -> Iterator[Path]:
    for part in name.split("."):
        yield from (file for file in (folder / f"{part}.py", folder / part / "__init__.py") if file.is_file())
        folder /= part


def _hash(files: set[Path], folder: Path) -> str:
    lines = sorted(f"{file.relative_to(folder).as_posix()} {_code(file).digest}" for file in files)
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()
