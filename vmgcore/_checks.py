"""The stated limits, and checks that name the argument, what was expected and what came."""

import numbers
import os
from collections.abc import Collection
from typing import Any

import numpy as np

MAX_MODES = 4096
MAX_GAUSSIANS = 512
MAX_DEGREE = 8


class AccuracyWarning(UserWarning):
    """A result's estimated error is large."""


class StalledError(RuntimeError):
    """An evolution could not go on. `time` is where it stopped, and `result` holds all outputs before that."""

    def __init__(self, message: str, time: float = 0.0, result: Any = None) -> None:
        super().__init__(message)
        self.time, self.result = time, result


def describe(value: Any) -> str:
    if type(value).__module__.startswith("qutip"):
        return f"a QuTiP {type(value).__name__} (build operators from vmgcore.modes, states from vmgcore.vacuum)"
    text = repr(value)
    return text if len(text) < 60 else f"a {type(value).__name__}"


def integer(name: str, value: Any, low: int, high: float = np.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {describe(value)}.")
    if not low <= int(value) <= high:
        expected = f"at least {low}" if high == np.inf else f"from {low} to the limit of {high}"
        raise ValueError(f"{name} must be {expected}, not {value}.")
    return int(value)


def finite(name: str, value: Any, real: bool = False) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError:  # ragged
        array = np.asarray(None)
    if array.dtype.kind not in "iufc":
        raise TypeError(f"{name} must be numeric, not {describe(value)}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity: {describe(value)}.")
    if real and array.imag.any():
        raise ValueError(f"{name} must be real, not {describe(value)}.")
    return array.real.astype(float) if real else array.astype(complex)


def number(name: str, value: Any, low: float = -np.inf, real: bool = True) -> Any:
    array = finite(name, value, real)
    if array.ndim:
        raise TypeError(f"{name} must be one number, not {describe(value)}.")
    if array.real < low:
        raise ValueError(f"{name} must not be {'negative' if low == 0 else f'below {low:g}'}, but is {value}.")
    return array.item()


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {describe(value)}.")
    return value


def times(tlist: Any) -> np.ndarray:
    array = finite("tlist", tlist, real=True)
    if array.ndim != 1 or not array.size:
        raise ValueError(f"tlist must be a non-empty list of times, not {describe(tlist)}.")
    for i in np.flatnonzero(np.diff(array) < 0):
        raise ValueError(f"tlist must be in increasing order, but {array[i + 1]} follows {array[i]}.")
    return array


def fits_in_memory(size: float, what: str, advice: str) -> None:
    available = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else 2**33
    if size > 0.7 * available:
        raise MemoryError(
            f"{what} would need about {size / 2**30:.3g} GiB of memory, and this machine has "
            f"{available / 2**30:.3g} GiB. {advice}"
        )
