"""Cached runs: one HDF5 file each, named by a hash of its inputs and of the code that computes it."""

import hashlib
import importlib
import json
import sys
import time
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from . import compiled, hdf5
from .paths import PACKAGE, run_module
from .provenance import same_source, source_hash, versions

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Run:
    """One call of a function."""

    function: str  # such as "lattice.run.leg"
    inputs: str  # canonical JSON
    source: str

    @classmethod
    def of(cls, function: str, inputs: Mapping[str, Any]) -> "Run":
        try:
            text = json.dumps(dict(inputs), sort_keys=True, allow_nan=False, default=_to_json)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{function}: inputs must be finite and JSON-like, got {inputs}") from error
        return cls(function, text, source_hash(function.rpartition(".")[0]))

    @property
    def module(self) -> str:
        return self.function.rpartition(".")[0]

    @property
    def arguments(self) -> dict[str, Any]:
        return json.loads(self.inputs, object_hook=lambda d: complex(*d["complex"]) if _is_complex(d) else d)

    @property
    def filename(self) -> str:
        key = hashlib.sha256(f"{FORMAT_VERSION} {self.function} {self.inputs} {self.source}".encode())
        return f"{self.function}-{key.hexdigest()[:20]}.h5"

    def __str__(self) -> str:
        shown = ((name, repr(value)) for name, value in self.arguments.items())
        arguments = ", ".join(f"{name}={text if len(text) <= 40 else text[:39] + '…'}" for name, text in shown)
        return f"{self.function}({arguments})"


@dataclass(frozen=True)
class CachedRun:
    output: dict[str, Any]
    wall_time: float
    warnings: list[str]
    versions: dict[str, str]  # of the packages that computed it
    size: int = 0  # of its file, in bytes
    peak_memory: int = 0  # of its worker while it was computed, in bytes, or 0 if unknown


def compute(run: Run) -> bytes:
    """Do the run and return its file's content, which can cross a network as well as go to disk."""
    with same_source(run.module, run.source):
        module = importlib.import_module(f"{PACKAGE}.{run_module(run.module)}")
    function = getattr(module, run.function.rpartition(".")[2])
    with suppress(OSError):  # Linux then forgets the peak of the runs before
        Path("/proc/self/clear_refs").write_text("5")
    start = time.perf_counter()
    with same_source(run.module, run.source), warnings.catch_warnings(record=True) as caught:
        output = function(**run.arguments)
    if not isinstance(output, Mapping):
        raise TypeError(f"{run.function} must return a dict, not {type(output).__name__}")
    messages = dict.fromkeys(str(warning.message) for warning in caught)
    attributes: dict[str, str | float] = {
        "format_version": FORMAT_VERSION,
        "function": run.function,
        "inputs": run.inputs,
        "seed": json.dumps(run.arguments.get("seed")),
        "source": run.source,
        "versions": json.dumps(versions()),
        "wall_time": time.perf_counter() - start,
        "peak_memory": _peak_memory(),
        "warnings": json.dumps([message for message in messages if not compiled.heal(message)]),
    }
    return hdf5.encode(output, attributes)


def load(path: Path) -> CachedRun:
    """Read a cached run. Raises `FileNotFoundError` or `DamagedFile`."""
    output, attributes = hdf5.read(Path(path), FORMAT_VERSION)
    messages, packages = (json.loads(attributes[name]) for name in ("warnings", "versions"))
    size, memory = Path(path).stat().st_size, int(attributes.get("peak_memory", 0))
    return CachedRun(output, float(attributes["wall_time"]), messages, packages, size, memory)


def _peak_memory() -> int:
    """Linux's `ru_maxrss` would count the peak of the process that started this one."""
    with suppress(OSError, IndexError):
        return 1024 * int(Path("/proc/self/status").read_bytes().split(b"VmHWM:")[1].split()[0])
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return 0


def _to_json(value: Any) -> Any:
    if isinstance(value, complex):
        return {"complex": [value.real, value.imag]}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(type(value).__name__)


def _is_complex(value: dict[str, Any]) -> bool:
    return value.keys() == {"complex"} and isinstance(value["complex"], list)
