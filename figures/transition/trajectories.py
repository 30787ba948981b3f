"""Gaussian trajectories of the coarse lattice, under heterodyne detection of its one-boson loss.

Each is a mean q = (Re a, Im a) on every cell, and the normally ordered covariance Γ of those quadratures:

    dq = drift dt + √(2γ) Γ dW,    dΓ/dt = BΓ + (BΓ)ᵀ + source,    B = (the drift's Jacobian) − γΓ.

Γ and B are kept on a band of displacements, so a step's cost is linear in the area. Arrays are [cell, quadrature,
sample] and [cell, displacement, block]. A block is flat, with the samples of xx, xp, px and pp in turn, since the
compiler then fills the processor's vectors with samples, which is three times faster.
"""

from typing import NamedTuple

import numba
import numpy as np

from ..exact.model import Kerr
from . import grid

SAMPLES = 32
XX, XP, PX, PP = range(0, 4 * SAMPLES, SAMPLES)  # where each element's samples begin in a block
ONE, HALF, TWO = np.array([1, 0.5, 2], np.float32)  # a Python number would widen the arithmetic to double precision

compiled = numba.njit(fastmath=True, error_model="numpy")


class Gaussians(NamedTuple):
    mean: np.ndarray
    covariance: np.ndarray


class Moments(NamedTuple):
    """For each sample: the bosons on a site, and ⟨a⟩, ⟨δa†δa⟩ and ⟨δa²⟩ of the mode k = 0."""

    density: np.ndarray
    amplitude: np.ndarray
    number: np.ndarray
    pair: np.ndarray


class Trajectories:
    """SAMPLES of them, which start as coherent states with these means."""

    def __init__(self, L: int, cells: int, model: Kerr, reach: float, mean: np.ndarray) -> None:
        exact = grid.screened_cell(L, cells, model)
        self.cell = grid.Cell._make(np.complex64(x) if isinstance(x, complex) else np.float32(x) for x in exact)
        self.hopping = grid.hopping(L, cells, model).astype(np.float32)
        self.band = grid.band(self.hopping, reach)
        covariance = np.zeros((cells**2, len(self.band.opposite), 4 * SAMPLES), np.float32)
        self.state = Gaussians(mean.astype(np.float32), covariance)
        self._stages = [Gaussians(*map(np.empty_like, self.state)) for _ in range(2)]
        self._product = np.empty_like(covariance)

    def step(self, dt: float, noise: np.ndarray) -> None:
        """`noise` is normal and shaped as the mean. The stages nest as the Taylor series of an exponential does.

        The noise is held over the step. Γ has none of its own, so Itô's and Stratonovich's readings agree.
        """
        force, stage = noise * np.float32(np.sqrt(2 * self.cell.loss / dt)), self.state
        for order, into in zip((4, 3, 2, 1), self._stages * 2, strict=True):
            length = np.float32(dt / order)
            _move_mean(self.state.mean, length, *stage, force, self.cell, self.band, self.hopping, into.mean)
            _half_velocity(*stage, self.cell, self.band, self._product)
            _move_covariance(self.state.covariance, length, self._product, self.band, into.covariance)
            stage = into
        self.state, self._stages[1] = stage, self.state

    def moments(self) -> Moments:
        mean, covariance = self.state
        xx, xp, px, pp = covariance.sum(0).sum(0).reshape(4, SAMPLES) / len(mean)
        x, p = mean.sum(0) / np.sqrt(len(mean))
        return Moments(_density(mean, covariance, self.cell), x + 1j * p, xx + pp, xx - pp + 1j * (xp + px))


@numba.njit(inline="always")
def _fields(x: float, p: float, xx: float, xp: float, pp: float, cell: grid.Cell) -> tuple[complex, complex, complex]:
    """On one cell, by Wick's theorem: the pair field σ, and the energy shifts of the mean and of its fluctuations."""
    a, number, pair = complex(x, p), xx + pp, complex(xx - pp, TWO * xp)
    bosons = x * x + p * p + number
    soft = ONE - cell.softening * bosons
    sigma = (cell.interaction * (a * a + pair) + cell.drive) * soft.conjugate() * (ONE / _squared(soft))
    repulsion = cell.repulsion * _squared(sigma)
    return sigma, cell.interaction * (TWO * number) + repulsion, cell.interaction * (TWO * bosons) + repulsion


@numba.njit(inline="always")
def _squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@compiled
def _move_mean(
    start: np.ndarray,
    dt: np.float32,
    mean: np.ndarray,
    covariance: np.ndarray,
    force: np.ndarray,
    cell: grid.Cell,
    band: grid.Band,
    hopping: np.ndarray,
    into: np.ndarray,
) -> None:
    side, velocity = len(hopping), np.empty((2, SAMPLES), np.float32)
    for i in range(len(mean)):
        own = covariance[i, 0]
        for s in range(SAMPLES):
            a = complex(mean[i, 0, s], mean[i, 1, s])
            sigma, shift, _ = _fields(a.real, a.imag, own[XX + s], own[XP + s], own[PP + s], cell)
            pull = sigma * a.conjugate() + shift * a
            velocity[0, s] = pull.imag - HALF * cell.loss * a.real
            velocity[1, s] = -pull.real - HALF * cell.loss * a.imag
        row, column = divmod(i, side)
        for distance in range(side):
            along, across = mean[row * side + column - distance + side * (distance > column)], mean[i - side * distance]
            for s in range(SAMPLES):
                velocity[0, s] += hopping[distance] * (along[1, s] + across[1, s])
                velocity[1, s] -= hopping[distance] * (along[0, s] + across[0, s])
        for d in range(len(band.opposite)):
            block, push = covariance[i, d], force[band.neighbour[i, d]]
            for s in range(SAMPLES):
                velocity[0, s] += block[XX + s] * push[0, s] + block[XP + s] * push[1, s]
                velocity[1, s] += block[PX + s] * push[0, s] + block[PP + s] * push[1, s]
        for quadrature in range(2):
            for s in range(SAMPLES):
                into[i, quadrature, s] = start[i, quadrature, s] + dt * velocity[quadrature, s]


@compiled
def _half_velocity(
    mean: np.ndarray, covariance: np.ndarray, cell: grid.Cell, band: grid.Band, into: np.ndarray
) -> None:
    """BΓ + source/2, on the band."""
    B = np.empty_like(covariance[0])
    for i in range(len(mean)):
        own, result = covariance[i], into[i]
        for d in range(len(B)):
            for s in range(SAMPLES):
                B[d, XX + s] = -cell.loss * own[d, XX + s]
                B[d, XP + s] = -cell.loss * own[d, XP + s] + band.hopping[d]
                B[d, PX + s] = -cell.loss * own[d, PX + s] - band.hopping[d]
                B[d, PP + s] = -cell.loss * own[d, PP + s]
        result[:] = 0
        for s in range(SAMPLES):
            sigma, _, shift = _fields(
                mean[i, 0, s], mean[i, 1, s], own[0, XX + s], own[0, XP + s], own[0, PP + s], cell
            )
            growth = shift.imag - HALF * cell.loss
            B[0, XX + s] += growth + sigma.imag
            B[0, XP + s] += shift.real - sigma.real
            B[0, PX + s] -= shift.real + sigma.real
            B[0, PP + s] += growth - sigma.imag
            result[0, XX + s] = HALF * HALF * sigma.imag
            result[0, XP + s] = -HALF * sigma.real
            result[0, PP + s] = -HALF * HALF * sigma.imag
        for term in range(len(band.sums)):
            first, second, both = band.sums[term, 0], band.sums[term, 1], band.sums[term, 2]
            _add_product(B[first], covariance[band.neighbour[i, first], second], result[both])


@numba.njit(inline="always")
def _add_product(left: np.ndarray, right: np.ndarray, into: np.ndarray) -> None:
    for s in range(SAMPLES):
        a, b, c, d = left[XX + s], left[XP + s], left[PX + s], left[PP + s]
        xx, xp, px, pp = right[XX + s], right[XP + s], right[PX + s], right[PP + s]
        into[XX + s] += a * xx + b * px
        into[XP + s] += a * xp + b * pp
        into[PX + s] += c * xx + d * px
        into[PP + s] += c * xp + d * pp


@compiled
def _move_covariance(start: np.ndarray, dt: np.float32, half: np.ndarray, band: grid.Band, into: np.ndarray) -> None:
    for i in range(len(start)):
        for d in range(len(band.opposite)):
            old, own, mirrored, new = start[i, d], half[i, d], half[band.neighbour[i, d], band.opposite[d]], into[i, d]
            for s in range(SAMPLES):
                new[XX + s] = old[XX + s] + dt * (own[XX + s] + mirrored[XX + s])
                new[XP + s] = old[XP + s] + dt * (own[XP + s] + mirrored[PX + s])
                new[PX + s] = old[PX + s] + dt * (own[PX + s] + mirrored[XP + s])
                new[PP + s] = old[PP + s] + dt * (own[PP + s] + mirrored[PP + s])


@compiled
def _density(mean: np.ndarray, covariance: np.ndarray, cell: grid.Cell) -> np.ndarray:
    """The kept bosons, and the excluded ones, which follow ⟨σ†σ⟩."""
    total = np.zeros(SAMPLES, np.float32)
    for i in range(len(mean)):
        own = covariance[i, 0]
        for s in range(SAMPLES):
            x, p, number = mean[i, 0, s], mean[i, 1, s], own[XX + s] + own[PP + s]
            sigma, _, _ = _fields(x, p, own[XX + s], own[XP + s], own[PP + s], cell)
            spread = _squared(cell.interaction) * TWO * number * (TWO * (x * x + p * p) + number)
            total[s] += (x * x + p * p + number) / cell.sites + cell.excluded * (_squared(sigma) + spread)
    return total / len(mean)
