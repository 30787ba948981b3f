"""The critical point and its exponents, by finite-size scaling. With u = (G − G_c) L^(1/ν),

Binder cumulant = f(u),    ⟨x²⟩ = L^(2 − 2β/ν) g(u),    rate = L^(−z) h(u),

where f, log g and log h are cubics. Intervals hold 95%.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from ..lattice.fits.finite_size import Estimate, interval
from .points import DRAWS, Decay, Steady, error

DEGREE = 3
FIRST_GUESS_OF_NU = 0.75  # between those of the candidates

Draws = dict[str, np.ndarray]


class _Curve(NamedTuple):
    power: float  # of L
    cubic: np.ndarray  # from the constant up
    residuals: np.ndarray  # in units of the errors


class _Scaling:
    """One quantity, as [draw, point]."""

    def __init__(self, L: np.ndarray, G: np.ndarray, values: np.ndarray, has_power: bool = True) -> None:
        self.size, self.G, self.values, self.has_power = np.log(L / L.max()), G, values, has_power
        self.weights = 1 / error(values)

    def curve(self, draw: int, G_c: float, nu: float) -> _Curve:
        u = (self.G - G_c) / np.ptp(self.G) * np.exp(self.size / nu)
        columns = np.column_stack([self.size * self.has_power, np.vander(u, DEGREE + 1, increasing=True)])
        found = np.linalg.lstsq(columns * self.weights[:, None], self.values[draw] * self.weights, rcond=None)[0]
        return _Curve(found[0], found[1:], (self.values[draw] - columns @ found) * self.weights)


def fit(points: Sequence[Steady], decays: Sequence[Decay] = ()) -> Draws:
    """The cumulant and ⟨x²⟩ fix G_c and ν, and the rates then give z. A χ² above 1 widens the draws by its root.

    "slowing" is −d log h/du at G_c, and "decay" the power of the order's decay there, which is β/νz.
    """
    L, G = np.array([(point.L, point.G) for point in points]).T
    binder = _Scaling(L, G, np.transpose([point.binder for point in points]), has_power=False)
    second = _Scaling(L, G, np.log([point.susceptibility for point in points]).T)
    rate = _Scaling(L, G, np.log([point.rate for point in points]).T)

    def collapse(draw: int, guess: Sequence[float]) -> OptimizeResult:
        def residuals(trial: np.ndarray) -> np.ndarray:
            return np.concatenate([each.curve(draw, *trial).residuals for each in (binder, second)])

        return least_squares(residuals, guess, bounds=([-np.inf, 0.2], [np.inf, 5]), x_scale=[np.ptp(G), 1])

    best, rows = collapse(0, [np.median(G), FIRST_GUESS_OF_NU]), []
    for draw in range(DRAWS + 1):
        G_c, nu = collapse(draw, best.x).x
        f, g, h = (each.curve(draw, G_c, nu) for each in (binder, second, rate))
        rows.append((G_c, nu, f.cubic[0], 1 - g.power / 2, -h.power, -h.cubic[1]))
    static = 2 * best.cost / (2 * (len(points) - DEGREE - 1) - 3)
    dynamic = np.sum(rate.curve(0, *best.x).residuals ** 2) / (len(points) - DEGREE - 2)
    chi2 = dict.fromkeys(("G_c", "nu", "binder", "beta/nu"), static) | dict.fromkeys(("z", "slowing"), dynamic)
    draws = {name: _widened(values, chi2[name]) for name, values in zip(chi2, np.transpose(rows), strict=True)}
    if decays:
        slope, offset = np.polyfit([each.G for each in decays], [each.power for each in decays], 1)
        draws["decay"] = offset + slope * draws["G_c"]
    return draws


def by_three_sizes(points: Sequence[Steady], decays: Sequence[Decay] = ()) -> dict[tuple[int, int], Draws]:
    """A fit for every three successive sizes, by the first and the last of them."""
    sizes = sorted({point.L for point in points})
    return {
        (first, last): fit([point for point in points if first <= point.L <= last], decays)
        for first, last in zip(sizes, sizes[2:], strict=False)
    }


def estimates(fits: Mapping[tuple[int, int], Draws]) -> dict[str, Estimate]:
    """Those of the largest sizes. The drift from the next smaller ones may go on or turn, so it counts both ways."""
    *_, smaller, largest = fits.values()
    drifts = {name: draws[0] - smaller[name][0] for name, draws in largest.items()}
    return {name: stretched(interval(largest[name]), [drift, -drift]) for name, drift in drifts.items()}


def stretched(estimate: Estimate, moves: Sequence[float]) -> Estimate:
    return Estimate(estimate.value, estimate.low + min(0, *moves), estimate.high + max(0, *moves))


def distance_in_drive(points: Sequence[Steady], name: str, other: Mapping[float, float]) -> dict[float, float]:
    """At each drive that both have, how much stronger the points' drive must be to give the other curve's value."""
    G, values = np.transpose([(point.G, getattr(point, name)[0]) for point in points])
    slopes = np.gradient(values, G)
    return {at: (other[at] - value) / slope for at, value, slope in zip(G, values, slopes, strict=True) if at in other}


def _widened(draws: np.ndarray, chi2: float) -> np.ndarray:
    return draws[0] + (draws - draws[0]) * np.sqrt(max(chi2, 1))
