"""Sets of number states, and the elements of Gaussians between them."""

from collections.abc import Sequence
from functools import cache, cached_property
from math import prod
from typing import Self

import numpy as np
from jaxtyping import Complex, Int

from .. import _checks as checks
from .._gaussians import Gaussian, Matrix, overlap_with_origin, swap

Occupations = Int[np.ndarray, "level mode"]


@cache
def _mode_keys(modes: int) -> np.ndarray:
    return np.random.default_rng(0).integers(2**63, size=modes)


def keys_of(numbers: np.ndarray) -> np.ndarray:
    """A hash that is linear in the occupations, so a move adds its own key."""
    return numbers @ _mode_keys(numbers.shape[-1])


class Index:
    """Distinct keys. One that is not among them has the place `len(self)`."""

    def __init__(self, keys: np.ndarray) -> None:
        self.keys = keys

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self.keys)
        return order, self.keys[order]

    def find(self, keys: np.ndarray) -> np.ndarray:
        order, known = self._sorted
        places = np.searchsorted(known, keys) % len(self)
        return np.where(known[places] == keys, order[places], len(self))


class Levels(Index):
    """Distinct number states."""

    def __init__(self, numbers: Occupations) -> None:
        super().__init__(keys_of(numbers))
        self.numbers = numbers

    @classmethod
    def of(cls, *lists: Occupations) -> Self:
        """Each once, the emptiest first."""
        numbers = np.concatenate(lists)
        numbers = numbers[np.unique(keys_of(numbers), return_index=True)[1]]
        return cls(numbers[np.argsort(numbers.sum(1), kind="stable")])

    @classmethod
    def box(cls, sizes: Sequence[int]) -> Self:
        """In QuTiP's order."""
        strides = np.cumprod([1, *sizes[:0:-1]])[::-1]
        return cls(np.arange(prod(sizes))[:, None] // strides % sizes)

    @classmethod
    def within(cls, tails: Sequence[np.ndarray], least: float, most: float) -> Self | None:
        """Those for which the product of each mode's P(n or more) exceeds `least`, or None if they are too many."""
        numbers, chances = np.zeros((1, len(tails)), int), np.ones(1)
        for mode, tail in enumerate(tails):
            if len(tail := tail[tail > least]) > 1:
                counts = np.searchsorted(-tail, -least / chances)
                if counts.sum() > most:
                    return None
                n = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
                numbers, chances = numbers.repeat(counts, 0), chances.repeat(counts) * tail[n]
                numbers[:, mode] = n
        return cls.of(numbers)

    def lowered(self) -> Int[np.ndarray, "mode level"]:
        """Each with one boson less."""
        return self.find(self.keys - _mode_keys(self.numbers.shape[1])[:, None])

    def closed(self) -> "Levels":
        """With every state that has fewer bosons than one of these, so that losses never lead outside."""
        numbers = self.numbers
        for mode in np.flatnonzero(numbers.any(0)):
            columns = keys_of(numbers * (np.arange(numbers.shape[1]) != mode))
            highest_first = np.argsort(-numbers[:, mode])
            tops = numbers[highest_first[np.unique(columns[highest_first], return_index=True)[1]]]
            counts = tops[:, mode] + 1
            numbers = tops.repeat(counts, 0)
            numbers[:, mode] = np.arange(len(numbers)) - np.repeat(counts.cumsum() - counts, counts)
        return Levels.of(numbers)


def fock_elements(gaussians: Gaussian, levels: Levels) -> Complex[np.ndarray, "ket bra gaussian"]:
    """exp(|β|²) ⟨β|ρ|β⟩ = Σ ρₘₙ β*ᵐ βⁿ / √(m! n!) is exp(b·x + ½ xᵀAx), a Gaussian in x = (β, β*).

    Hermite's recurrence gives each of its Taylor coefficients from lower ones, so `levels` must hold all those.
    """
    log, P, u = map(np.asarray, overlap_with_origin(gaussians))
    b, A = -u, swap(len(u))[..., None] - P
    modes, count = len(u) // 2, len(levels)
    lowered, roots = levels.lowered(), np.sqrt(levels.numbers.T)[..., None]
    totals, fullest = levels.numbers.sum(1), levels.numbers.argmax(1)
    shells = [np.flatnonzero(totals == total) for total in range(1, totals.max() + 1)]
    coupled = [x for x in np.flatnonzero(A.any((0, 2))) if roots[x % modes].any()]

    table = np.zeros((count + 1, count + 1, len(log)), complex)  # the last row and column stand for no level
    vacuum = totals.argmin()
    table[vacuum, vacuum] = np.exp(log)
    for half, rows in enumerate([table[vacuum, :, None], table]):
        for shell in shells:
            mode = fullest[shell]
            letter, parents = mode + half * modes, lowered[mode, shell]
            value = b[letter, None] * rows[parents]
            for x in coupled:
                k = x % modes
                if x // modes == half:
                    value += (A[letter, x] * roots[k, parents])[:, None] * rows[lowered[k, parents]]
                elif half:
                    value[:, :-1] += A[letter, x, None] * roots[k] * rows[parents][:, lowered[k]]
            rows[shell] = value / roots[mode, shell, None]
    return table[:-1, :-1]


def elements_of_sum(weights: np.ndarray, gaussians: Gaussian, levels: Levels) -> Matrix:
    """A few Gaussians at a time, so that their tables stay small."""
    least = np.prod(levels.numbers + 1.0, 1).max()
    checks.fits_in_memory(64 * least**2, f"A matrix on {least:.3g} number states", "Use fewer modes or bosons.")
    held, (centres, covariances) = levels.closed(), gaussians
    batches = np.array_split(np.arange(len(weights)), min(len(weights), 1 + len(weights) * len(held) ** 2 // 2**22))
    X = sum(fock_elements(Gaussian(centres[:, k], covariances[..., k]), held) @ weights[k] for k in batches)
    return np.asarray(X)[np.ix_(*[held.find(levels.keys)] * 2)]
