"""Stored runs: one HDF5 file each, named by a hash of its inputs and of the code that computes it."""

import hashlib
import importlib
import io
import json
import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import h5py
import numpy as np

from .paths import PACKAGE
from .provenance import source_hash, versions

FORMAT_VERSION = 1
CHECKSUM_BYTES = 32


class DamagedFile(Exception):
    """A stored run that cannot be trusted."""


@dataclass(frozen=True)
class Run:
    """One call of a function in `runs/`."""

    function: str  # such as "lattice.steady"
    inputs: str  # canonical JSON
    source: str

    @classmethod
    def of(cls, function: str, inputs: Mapping[str, Any]) -> "Run":
        try:
            text = json.dumps(dict(inputs), sort_keys=True, allow_nan=False, default=_to_json)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{function}: inputs must be finite and JSON-like, got {inputs}") from error
        return cls(function, text, source_hash(function.partition(".")[0]))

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
class StoredRun:
    output: dict[str, Any]
    wall_time: float
    warnings: list[str]


def compute(run: Run) -> bytes:
    """Do the run and return its file's content, which can cross a network as well as go to disk."""
    module, _, name = run.function.partition(".")
    function = getattr(importlib.import_module(f"{PACKAGE}.runs.{module}"), name)
    start = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        output = function(**run.arguments)
    if not isinstance(output, Mapping):
        raise TypeError(f"{run.function} must return a dict, not {type(output).__name__}")
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        _write(file, "output", output)
        file.attrs.update(
            format_version=FORMAT_VERSION,
            function=run.function,
            inputs=run.inputs,
            seed=json.dumps(run.arguments.get("seed")),
            source=run.source,
            versions=json.dumps(versions()),
            wall_time=time.perf_counter() - start,
            warnings=json.dumps(list(dict.fromkeys(str(warning.message) for warning in caught))),
        )
    # HDF5 readers ignore trailing bytes. The checksum finds damage that they would read as numbers.
    return buffer.getvalue() + hashlib.sha256(buffer.getvalue()).digest()


def load(path: Path) -> StoredRun:
    """Read a stored run. Raises `FileNotFoundError` or `DamagedFile`."""
    content = path.read_bytes()
    body, checksum = content[:-CHECKSUM_BYTES], content[-CHECKSUM_BYTES:]
    if hashlib.sha256(body).digest() != checksum:
        raise DamagedFile(f"{path} is damaged (cut short or altered)")
    with h5py.File(io.BytesIO(body), "r") as file:
        if (found := file.attrs["format_version"]) != FORMAT_VERSION:
            raise DamagedFile(f"{path} has format version {found}, not {FORMAT_VERSION}")
        attrs = file.attrs
        return StoredRun(_read(file["output"]), float(attrs["wall_time"]), json.loads(attrs["warnings"]))


def _to_json(value: Any) -> Any:
    if isinstance(value, complex):
        return {"complex": [value.real, value.imag]}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(type(value).__name__)


def _is_complex(value: dict[str, Any]) -> bool:
    return value.keys() == {"complex"} and isinstance(value["complex"], list)


def _write(parent: h5py.Group, name: str, value: Any) -> None:
    if isinstance(value, Mapping | list | tuple):
        group = parent.create_group(name, track_order=True)
        is_dict = isinstance(value, Mapping)
        group.attrs["kind"] = "dict" if is_dict else "tuple" if isinstance(value, tuple) else "list"
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            if is_dict and not isinstance(key, str):
                raise TypeError(f"{group.name}: keys must be strings, got {key!r}")
            _write(group, quote(str(key), safe=""), item)
    elif value is None:
        parent[name] = h5py.Empty("f")
    elif (array := np.asarray(value)).dtype.kind == "U":
        parent[name] = array.astype(h5py.string_dtype())
    elif array.dtype.kind in "biufc":
        parent[name] = array
    else:
        raise TypeError(f"{parent.name}/{name}: cannot store a {type(value).__name__}; use its to_dict()")


def _read(node: h5py.Group | h5py.Dataset) -> Any:
    if isinstance(node, h5py.Group):
        if node.attrs["kind"] == "dict":
            return {unquote(key): _read(item) for key, item in node.items()}
        items = [_read(node[str(index)]) for index in range(len(node))]
        return tuple(items) if node.attrs["kind"] == "tuple" else items
    if node.shape is None:
        return None
    value = np.asarray(node.asstr()[()], dtype=str) if node.dtype.kind == "O" else node[()]
    return value.item() if value.ndim == 0 else value
