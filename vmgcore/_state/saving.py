"""States and results as plain dictionaries and as HDF5 files. The format is in docs/api.md."""

import os
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks as checks
from .layout import Layout
from .result import Result
from .states import State
from .symmetry import Group

FORMAT_VERSION = 1


def _in_order(entries: dict[str, Any]) -> list[Any]:
    return [entries[str(k)] for k in range(len(entries))]


def _state(data: dict[str, Any], index: Any = ...) -> State:
    lattice, shells = (tuple(int(n) for n in data[key]) for key in ("lattice", "shells"))
    group = Group(tuple(map(tuple, np.asarray(data["permutations"]).tolist())), bool(data["mirror"]))
    alternatives = tuple(_state(other, index) for other in _in_order(data["alternatives"]))
    weights, shapes = (np.asarray(data[key])[index] for key in ("weights", "shapes"))
    own = {"least_error": float(data["least_errors"][index])} if "least_errors" in data else {}
    return State(Layout(data["layout"], lattice, shells), group, weights, shapes, alternatives, data["stats"] | own)


def from_dict(data: dict[str, Any]) -> Any:
    """The state or result whose `to_dict()` this is."""
    if not isinstance(data, dict):
        raise TypeError(f"data must be the dict from to_dict(), not {checks.describe(data)}.")
    if checks.choice("The entry 'type'", data.get("type"), ("State", "Result")) == "State":
        return _state(data)
    times, observables = np.asarray(data["times"]), _in_order(data["observables"])
    names, values, errors = ([each[key] for each in observables] for key in ("name", "values", "errors"))
    return Result(
        times,
        [_state(data["trajectory"], k) for k in range(len(times))],
        names,
        values,
        errors,
        data["stats"],
    )


def save(item: State | Result, path: str | os.PathLike) -> None:
    """Write a state or a result to an HDF5 file. A failed write leaves an older file as it was."""
    import h5py

    if not isinstance(item, State | Result):
        raise TypeError(f"item must be a state or a result, not {checks.describe(item)}.")

    def write(group: Any, data: dict[str, Any]) -> None:
        for key, value in data.items():
            if isinstance(value, dict):
                write(group.create_group(key), value)
            else:
                group[key] = value if isinstance(value, np.ndarray | np.number | int | float) else str(value)

    draft = Path(path).with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with h5py.File(draft, "w") as file:
            file.attrs["vmgcore_format"] = FORMAT_VERSION
            write(file, item.to_dict())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, f"Cannot write {path}: {os.strerror(error.errno or 5)}") from error
    finally:
        if draft.exists():
            draft.unlink()


def load(path: str | os.PathLike) -> Any:
    """Read what `save` wrote."""
    import h5py

    def read(node: Any) -> Any:
        if isinstance(node, h5py.Group):
            return {key: read(child) for key, child in node.items()}
        value = node[()]
        return value.decode() if isinstance(value, bytes) else value if node.ndim else value.item()

    os.stat(path)
    try:
        with h5py.File(path) as file:
            if (version := file.attrs["vmgcore_format"]) <= FORMAT_VERSION:
                return from_dict(read(file))
    except (OSError, KeyError, RuntimeError) as error:
        raise ValueError(f"{path} is damaged, or was not written by vmgcore.save: {error}") from error
    raise ValueError(f"{path} has format {version}, and this vmgcore reads up to {FORMAT_VERSION}. Upgrade it.")
