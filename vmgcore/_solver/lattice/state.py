"""What is known of a lattice's state: the parity, all means of one or two ladder operators, and ⟨a†²a²⟩."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any, ClassVar, Self

import numpy as np

from ..._model.operators import Monomial, Polynomial
from ..._state.representation import Representation
from .core.band import Complex, Real

# Where each stands among the `means`. Then follow ⟨aₖ†aₖ⟩ for every k, and ⟨aₖa₋ₖ⟩.
TRACE, PARITY, CONTACT, AMPLITUDE, MOMENTA = range(5)


def can_tell(monomial: Monomial, is_even: bool) -> bool:
    degree = sum(i + j for _, i, j in monomial)
    return degree <= 2 or (is_even and degree % 2 == 1) or (len(monomial) == 1 and monomial[0][1:] == (2, 2))


@dataclass(frozen=True, eq=False, repr=False)
class LatticeMeans(Representation):
    """Every site is alike. A state that `is_even` under a → −a has no mean of an odd degree."""

    shape: tuple[int, ...]
    is_even: bool
    means: Complex

    form: ClassVar = "lattice"  # type: ignore[misc]
    keeps_zeros: ClassVar = True
    changing: ClassVar = ("means",)

    @property
    def modes(self) -> int:
        return prod(self.shape)

    @property
    def trace(self) -> float:
        return float(self.means[TRACE].real)

    @property
    def size(self) -> str:
        return f"lattice={self.shape}"

    @cached_property
    def parity(self) -> float:
        return float(self.means[PARITY].real)

    @cached_property
    def _by_offset(self) -> Complex:
        """⟨a₀†aⱼ⟩ and ⟨a₀aⱼ⟩."""
        return np.array([np.fft.ifftn(each) for each in self.means[MOMENTA:].reshape(2, *self.shape)])

    def occupations(self) -> Real:
        return np.full(self.modes, self.means[MOMENTA:][: self.modes].real.mean())

    @cached_property
    def bosons(self) -> Real:
        return abs(self.occupations())

    def mean(self, operator: Polynomial) -> complex:
        return complex(sum(c * self._mean(monomial) for monomial, c in operator.terms.items()))

    def _mean(self, monomial: Monomial) -> complex:
        if not can_tell(monomial, self.is_even):
            raise ValueError(
                f"A dilute lattice's state cannot tell the mean of {Polynomial(self.modes, [(monomial, 1)])}. It has "
                "the parity, each ⟨aᵢ†aⱼ⟩ and ⟨aᵢaⱼ⟩, and ⟨a†²a²⟩. Pass others to the solver in e_ops."
            )
        created, removed = ([factor[0] for factor in monomial for _ in range(factor[side])] for side in (1, 2))
        if len(created) > len(removed):
            return self._mean(tuple((site, j, i) for site, i, j in monomial)).conjugate()
        sites = created + removed
        if len(sites) == 2:
            i, j = np.transpose(np.unravel_index(sites, self.shape))
            return self._by_offset[(0 if created else 1, *(j - i))]
        return self.means[{0: TRACE, 4: CONTACT}.get(len(sites), AMPLITUDE)]

    def scaled(self, factor: float) -> Self:
        return replace(self, means=factor * self.means)

    def entry(self) -> dict[str, Any]:
        return {"lattice": np.array(self.shape), "mirror": self.is_even, "means": self.means}

    @classmethod
    def from_entries(cls, entries: list[dict[str, Any]]) -> list[Self]:
        return [cls(tuple(map(int, x["lattice"])), bool(x["mirror"]), np.asarray(x["means"])) for x in entries]
