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

    stats: dict[str, Any]
    judged: tuple[np.ndarray, ...] = ()  # the values as they were given, and their errors

    @property
    def error(self) -> np.ndarray:
        """NumPy fills copies with other numbers, so it is given only for those that it was estimated for."""
        parts = (part(values) for values in self.judged[:1] for part in (np.asarray, np.real, np.imag))
        if not any(np.array_equal(np.asarray(self), part, equal_nan=True) for part in parts):
            raise AttributeError("This array has no error, since its values have changed. Read it from the original.")
        return self.judged[1]

    def __array_wrap__(self, array: np.ndarray, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def __array_finalize__(self, source: Any) -> None:
        vars(self).update(vars(source) if isinstance(source, Estimate) else {})

    def __getitem__(self, index: Any) -> Any:
        return np.asarray(self)[index]

    def __reduce__(self) -> tuple:
        if not hasattr(self, "error"):
            return np.array, (np.asarray(self),)
        return estimate, (np.asarray(self), self.error, self.stats)


def estimate(values: np.ndarray, error: ArrayLike, stats: dict[str, Any]) -> Estimate:
    array = values.view(Estimate)
    array.judged, array.stats = (values.copy(), np.broadcast_to(error, values.shape).copy()), stats
    return array
