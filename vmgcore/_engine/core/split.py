"""Complex arrays as two real ones. XLA vectorises real arithmetic on processors, but not complex."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax

from ..._arrays import Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Split:
    """The two parts need only broadcast against each other."""

    real: Array
    imag: Array

    __array_ufunc__ = None  # so that a NumPy array on the left defers to us

    @classmethod
    def of(cls, array: Array) -> Split:
        return cls(array.real, array.imag)

    def joined(self) -> Array:
        return self.real + 1j * self.imag

    def map(self, function: Callable[[Any], Array]) -> Split:
        """Apply a function that is linear over the reals."""
        return Split(function(self.real), function(self.imag))

    def materialised(self) -> Split:
        return self.map(jax.lax.optimization_barrier)

    def conj(self) -> Split:
        return Split(self.real, -self.imag)

    def times_i(self) -> Split:
        return Split(-self.imag, self.real)

    def __getitem__(self, index: Any) -> Split:
        return self.map(lambda part: part[index])

    def __add__(self, other: Split) -> Split:
        return Split(self.real + other.real, self.imag + other.imag)

    def __mul__(self, other: Split | Array | float) -> Split:
        """By another, or by something real."""
        if isinstance(other, Split):
            real = self.real * other.real - self.imag * other.imag
            return Split(real, self.real * other.imag + self.imag * other.real)
        return self.map(lambda part: part * other)

    __rmul__ = __mul__

    def __matmul__(self, other: Split) -> Split:
        return Split(self.real @ other.real - self.imag @ other.imag, self.real @ other.imag + self.imag @ other.real)
