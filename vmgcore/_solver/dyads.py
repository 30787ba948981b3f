"""States whose Gaussians are all the dyads |αᵢ⟩⟨αⱼ| of a few coherent states. Their sums are matrix products."""

from dataclasses import dataclass
from functools import cached_property
from math import isqrt
from typing import Self

import numpy as np
from jaxtyping import Complex
from scipy.special import gammaln, xlogy

from .._gaussians import Matrix, unpack
from .._state.gaussian_sum import GaussianSum
from .._state.layout import Layout, Shapes
from .._state.levels import Levels
from .._state.representation import Representation
from .._state.sums import Letters
from .._state.symmetry import Group

Points = Complex[np.ndarray, "point mode"]  # the amplitudes of coherent states


def log_gram(bras: Points, kets: Points) -> Matrix:
    """log ⟨β|α⟩, from α − β, so that large amplitudes cost no digits."""
    logs = np.zeros((len(bras), len(kets)), complex)
    for beta, alpha in zip(bras.T, kets.T, strict=True):
        step = alpha - beta[:, None]
        logs += 1j * (beta.conj()[:, None] * step).imag - (step.real**2 + step.imag**2) / 2
    return logs


def gram(bras: Points, kets: Points) -> Matrix:
    logs = log_gram(bras, kets)
    return np.exp(logs, out=np.zeros_like(logs), where=logs.real > -100)  # tinier numbers slow the products down


def kets_of(points: Points, levels: Levels) -> Complex[np.ndarray, "level point"]:
    """⟨n|α⟩."""
    n = levels.numbers[:, None]
    return np.exp(
        (xlogy(n, abs(points)) - abs(points) ** 2 / 2 - gammaln(n + 1) / 2 + 1j * n * np.angle(points)).sum(2)
    )


def dyad_shapes(points: Points) -> Shapes:
    """|α⟩⟨β| / ⟨β|α⟩ has the centre (α, β*) and N = 0. The bra β is the slower index."""
    count, modes = points.shape
    shapes = np.zeros((modes * (2 * modes + 3), 1, count**2), complex)
    shapes[:modes, 0] = np.tile(points.T, count)
    shapes[modes : 2 * modes, 0] = np.repeat(points.T.conj(), count, axis=1)
    return shapes


@dataclass(frozen=True, eq=False, repr=False)
class Dyads(GaussianSum):
    """ρ = Σ Cᵢⱼ |αᵢ⟩⟨αⱼ|. It is an ordinary sum, with faster and better rounded ways to its observables."""

    rank = 1
    changing = ("weights",)

    @classmethod
    def of(cls, shapes: Shapes, weights: Matrix) -> Self:
        modes = len(unpack(shapes[:, 0, 0]).centre) // 2
        return cls(Layout("dense", (modes,)), Group.trivial(modes), weights.ravel(), shapes, form="dyads")

    @property
    def points(self) -> Points:
        return self.shapes[: self.modes, 0, : isqrt(len(self.weights))].T

    @property
    def coefficients(self) -> Matrix:
        """C, from the weights Cᵢⱼ ⟨αⱼ|αᵢ⟩."""
        return self._weighted(np.exp(-log_gram(self.points, self.points))).T

    def _weighted(self, of_each_dyad: Matrix) -> Matrix:
        return self.weights.reshape(of_each_dyad.shape) * of_each_dyad

    def moments(self, letters: Letters) -> Complex[np.ndarray, " moment"]:
        return self.shapes[letters, 0].prod(0) @ self.weights

    @cached_property
    def parity(self) -> float:
        return float(self._weighted(np.exp(-2 * self.points.conj() @ self.points.T)).sum().real)

    def reduced(self, kept: list[int]) -> Self:
        return self.of(dyad_shapes(self.points[:, kept]), self.weights)

    def representatives(self, images: int, count: int, rng: np.random.Generator) -> np.ndarray:
        """Most dyads are fringes, so these are the coherent states where it is likeliest."""
        likeliest = np.argsort(-np.diag(self._between(self.points)).real)
        return np.resize(likeliest, count) * (len(likeliest) + 1)

    def trace_with(self, other: Representation) -> float:
        if not isinstance(other, Dyads):
            return super().trace_with(other)
        return float((other._between(self.points) * self.coefficients.T).sum().real)

    def _between(self, points: Points) -> Matrix:
        """⟨β|ρ|α⟩ for all pairs of these coherent states."""
        overlaps = gram(points, self.points)
        return overlaps @ self.coefficients @ overlaps.conj().T

    def elements(self, levels: Levels, centre: np.ndarray) -> Matrix:
        kets = kets_of(self.points - centre, levels) * np.exp(1j * (self.points @ centre.conj()).imag)
        return kets @ self.coefficients @ kets.conj().T
