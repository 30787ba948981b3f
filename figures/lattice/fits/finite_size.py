"""Finite-size scaling, value = L^(−x) f((G − G_c) L^(1/ν)): x is β/ν for parity and z for a decay rate.

Intervals hold 95%. docs/exact.md states the rules.
"""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator

from .batched_fit import minimise

Real = NDArray[np.float64]


class TooFewPoints(ValueError):
    """A scan is too small for what was asked of it."""


@dataclass(frozen=True)
class Scan:
    """One value for each size and drive. `correlation` is the share of a size's variance common to all G."""

    L: Real
    G: Real
    value: Real
    error: Real
    correlation: float = 0.0

    def __post_init__(self) -> None:
        for name in ("L", "G", "value", "error"):
            column = np.asarray(getattr(self, name), float)
            if column.shape != (len(self.L),) or not np.isfinite(column).all():
                raise ValueError(f"{name} must be {len(self.L)} finite numbers, like L, not {column}.")
            object.__setattr__(self, name, column)
        if (self.error < 0).any() or (self.L <= 0).any() or not 0 <= self.correlation <= 1:
            raise ValueError("L must be positive, error not negative, and correlation between 0 and 1.")
        if len(set(zip(self.L, self.G, strict=True))) < len(self.L):
            raise ValueError("a pair (L, G) occurs twice; select one ansatz and one sector first.")
        if len(self.sizes) < 2:
            raise TooFewPoints(f"scaling needs at least two sizes, not {self.sizes}.")

    @classmethod
    def from_table(cls, table: pd.DataFrame, column: str, correlation: float = 0.0) -> "Scan":
        """From the columns L, G, `column` and `column`_error."""
        return cls(table["L"], table["G"], table[column], table[f"{column}_error"], correlation)

    @property
    def sizes(self) -> list[int]:
        return [int(L) for L in np.unique(self.L)]

    def where(self, keep: NDArray[np.bool_]) -> "Scan":
        return Scan(self.L[keep], self.G[keep], self.value[keep], self.error[keep], self.correlation)

    def window(self, centre: float, half_width: float, nu: float = np.inf) -> "Scan":
        """The points with |G − centre| ≤ half_width (L/L_min)^(−1/ν) that are three errors above zero.

        Choose it once: every set of exponents is then judged on the same points.
        """
        reach = half_width * (self.L / self.L.min()) ** (-1 / nu)
        return self.where((abs(self.G - centre) <= reach + 1e-12) & (self.value > 3 * self.error))

    def noise(self, samples: int, rng: np.random.Generator) -> Real:
        """(samples, points) draws of the errors, after a first row of zeros for the data themselves."""
        own = rng.normal(size=(samples, len(self.L)))
        shared = rng.normal(size=(samples, len(self.sizes)))[:, np.searchsorted(self.sizes, self.L)]
        draws = np.sqrt(1 - self.correlation) * own + np.sqrt(self.correlation) * shared
        return np.vstack([np.zeros(len(self.L)), draws * self.error])


class Exponents(NamedTuple):
    G_c: float
    x: float
    nu: float


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    def covers(self, truth: float) -> bool:
        return self.low <= truth <= self.high

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec}} ({self.low:{spec}} to {self.high:{spec}})".replace("-", "−")


@dataclass(frozen=True)
class Crossing:
    G_c: Estimate  # its interval pools all pairs, and so includes their drift with size
    median: Estimate  # the same value, with the interval of the median itself
    pairs: dict[tuple[int, int], float]  # only the pairs of sizes that cross
    missed: float  # the share of their redraws that have no crossing on the grid, and so are in neither interval


@dataclass(frozen=True)
class Quality:
    chi2: float  # for each degree of freedom
    scatter: float  # relative rms distance from the master curve; the error bars play no part
    points: int


@dataclass(frozen=True)
class Fit:
    G_c: Estimate
    x: Estimate
    nu: Estimate
    quality: Quality
    at_bound: bool  # then the data do not fix the exponents

    @property
    def exponents(self) -> Exponents:
        return Exponents(self.G_c.value, self.x.value, self.nu.value)


def crossing(scan: Scan, x: float, samples: int = 400, seed: int = 0) -> Crossing | None:
    """Where value·L^x is the same for two sizes: the median over all pairs, or None if no pair crosses."""
    scaled = (scan.value + scan.noise(samples, np.random.default_rng(seed))) * scan.L**x
    curves = {}
    for L in scan.sizes:
        points = _points_of(scan, L, at_least=2)
        curves[L] = PchipInterpolator(scan.G[points], scaled[:, points], axis=1)
    roots = {}
    for small, large in combinations(scan.sizes, 2):
        first, last = (
            max(curves[small].x[0], curves[large].x[0]),
            min(curves[small].x[-1], curves[large].x[-1]),
        )
        if first < last:
            G = np.linspace(first, last, 400)
            roots[small, large] = _main_root(G, curves[large](G) - curves[small](G))
    pairs = {pair: float(root[0]) for pair, root in roots.items() if np.isfinite(root[0])}
    if not pairs:
        return None
    redrawn = np.ma.masked_invalid([roots[pair] for pair in pairs])
    medians = np.ma.median(redrawn, axis=0)
    pooled, of_median = (_estimate(medians[0], each.compressed()) for each in (redrawn, medians))
    return Crossing(pooled, of_median, pairs, missed=1 - redrawn.count() / redrawn.size)


def collapse(scan: Scan, exponents: Exponents) -> Quality:
    """How well all the scan's points lie on one curve. Pass a `Scan.window`."""
    return _quality(scan, exponents, fitted=0)


def fit(
    scan: Scan,
    start: Exponents,
    fixed: Collection[str] = (),
    drop_smallest: bool = False,
    samples: int = 200,
    seed: int = 0,
    trusts_errors: bool = True,
) -> Fit:
    """The exponents of the best collapse of a `Scan.window`. Those named in `fixed` stay as in `start`.

    If χ² exceeds 1, the errors are redrawn larger by its root, so that a poor collapse widens the intervals.
    Unless it `trusts_errors`, a χ² below 1 narrows them too.
    """
    if not set(fixed) < set(Exponents._fields):
        raise ValueError(f"fixed must name some but not all of {Exponents._fields}, not {fixed}.")
    if drop_smallest:
        scan = scan.where(scan.L.min() < scan.L)
    free = np.array([name not in fixed for name in Exponents._fields])
    relative = _relative_error(scan, int(free.sum()))
    lower, upper = np.array([[scan.G.min(), -10, 0.1], [scan.G.max(), 10, 10]])[:, free]
    weights = relative.min() / relative

    def complete(parameters: Real) -> Real:
        full = np.tile(np.array(start, float), (len(parameters), 1))
        full[:, free] = parameters
        return full

    def residuals(log_values: Real, parameters: Real) -> Real:
        return _residuals(scan, log_values, weights, complete(parameters))

    log_value = np.log(scan.value)
    guesses = np.array([(np.array(start) * (1, 1, factor))[free] for factor in (1, 0.6, 1.6)])
    found = minimise(residuals, np.tile(log_value, (len(guesses), 1)), guesses, lower, upper)
    best = found[(residuals(log_value, found) ** 2).sum(1).argmin()]
    exponents = Exponents(*map(float, complete(best[None])[0]))
    quality = _quality(scan, exponents, int(free.sum()))
    noise = scan.noise(samples, np.random.default_rng(seed)) / scan.value * np.sqrt(max(quality.chi2, trusts_errors))
    redrawn = complete(minimise(residuals, log_value + noise, np.tile(best, (len(noise), 1)), lower, upper))
    G_c, x, nu = (_estimate(value, column) for value, column in zip(exponents, redrawn.T, strict=True))
    return Fit(G_c, x, nu, quality, bool((np.minimum(best - lower, upper - best) < 1e-4).any()))


def _points_of(scan: Scan, L: int, at_least: int) -> NDArray[np.intp]:
    points = np.flatnonzero(scan.L == L)
    if len(points) < at_least:
        raise TooFewPoints(f"L = {L} needs at least {at_least} drives, but has {len(points)}.")
    return points[np.argsort(scan.G[points])]


def _main_root(G: Real, difference: Real) -> Real:
    """For each row, the zero that best separates its signs (noise can make several), or NaN."""
    sign = np.where(difference > 0, 1, -1)
    separation = abs(2 * sign.cumsum(axis=1) - sign.sum(axis=1, keepdims=True))[:, :-1]
    changes = sign[:, :-1] != sign[:, 1:]
    i, row = np.where(changes, separation, -1).argmax(axis=1), np.arange(len(sign))
    left, right = difference[row, i], difference[row, i + 1]
    return G[i] + (G[1] - G[0]) * left / np.where(changes.any(axis=1), left - right, np.nan)


def interval(draws: Real) -> Estimate:
    """The first of the draws is the value itself."""
    return _estimate(draws[0], draws)


def _estimate(value: float, draws: Real) -> Estimate:
    low, high = np.quantile(draws, [0.025, 0.975])
    return Estimate(float(value), float(min(low, value)), float(max(high, value)))


def _knots(points: int) -> int:
    return min(points // 10, 6)


def _relative_error(scan: Scan, fitted: int) -> Real:
    if (scan.value <= 0).any():
        raise ValueError(f"a collapse needs positive values, not {scan.value.min()}; use Scan.window.")
    if len(scan.L) < 6 + fitted:
        raise TooFewPoints(f"a collapse needs at least {6 + fitted} points, not {len(scan.L)}; widen the window.")
    return np.maximum(scan.error / scan.value, 1e-9)


def _residuals(scan: Scan, log_values: Real, weights: Real, exponents: Real) -> Real:
    """Weighted distances of log(value·L^x) from the best cubic spline, with knots at quantiles.

    `exponents` has a row for each trial, and so has the result.
    """
    G_c, x, nu = exponents.T[..., None]
    s = (scan.G - G_c) * scan.L ** (1 / nu)
    s = s / abs(s).max(1, keepdims=True)
    knots = np.quantile(s, np.linspace(0, 1, _knots(len(scan.L)) + 2)[1:-1], axis=1)
    columns = np.stack([np.ones_like(s), s, s * s, s * s * s, *np.maximum(s - knots[..., None], 0) ** 3], axis=-1)
    y = ((log_values + x * np.log(scan.L)) * weights)[..., None]
    basis = columns * weights[:, None]
    return (y - basis @ (np.linalg.pinv(basis, rtol=1e-14) @ y))[..., 0]


def _quality(scan: Scan, exponents: Exponents, fitted: int) -> Quality:
    points, weights = len(scan.L), 1 / _relative_error(scan, fitted)
    freedom = points - 4 - _knots(points) - fitted
    trial = np.array([exponents], float)
    weighted, plain = (_residuals(scan, np.log(scan.value), w, trial)[0] for w in (weights, np.ones(points)))
    return Quality(float(weighted @ weighted / freedom), float(np.sqrt(plain @ plain / freedom)), points)
