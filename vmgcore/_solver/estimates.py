"""Numbers and arrays that carry their errors."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike


class RealEstimate(float):
    error: float


class ComplexEstimate(complex):
    error: float


class Estimate(np.ndarray):
    """A NumPy array that also has `error`, an array of its shape, and `stats`. What is made from it is a plain one."""

    error: np.ndarray
    stats: dict[str, Any]

    def __array_wrap__(self, array: np.ndarray, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def __array_finalize__(self, source: Any) -> None:
        if hasattr(source, "error") and source.shape == self.shape:  # a copy, or its real part
            vars(self).update(vars(source))

    def __getitem__(self, index: Any) -> Any:
        return np.asarray(self)[index]

    def __reduce__(self) -> tuple:
        if not hasattr(self, "error"):  # a part of one, such as its diagonal
            return np.array, (np.asarray(self),)
        return estimate, (np.asarray(self), self.error, self.stats)


def estimate(values: np.ndarray, error: ArrayLike, stats: dict[str, Any]) -> Estimate:
    array = values.view(Estimate)
    array.error, array.stats = np.broadcast_to(error, values.shape).copy(), stats
    return array
