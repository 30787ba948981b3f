"""What one batch of trajectories says. Each quantity is an array of draws.

The first draw is the value itself, and the others resample the trajectories, which are independent.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

DRAWS = 200
TRANSIENT = 0.1  # the share of a steady run that is left out
LAGS = (1, 3)  # in blocks, of about a tenth of the switching time. Faster modes have died by the first
DECAY_FROM = 0.05  # the share of a decay's duration from which its power is fitted
STARTS_AGREE = 4  # standard errors

Series = Mapping[str, np.ndarray]  # the times `t`, and others as [time, trajectory]


class Steady(NamedTuple):
    L: int
    G: float
    density: np.ndarray
    binder: np.ndarray
    susceptibility: np.ndarray  # ⟨x²⟩, which is the number of sites times the squared order
    rate: np.ndarray  # at which the order's sign is forgotten: the gap
    converged: bool  # the trajectories from the vacuum agree with those from an ordered start


class Decay(NamedTuple):
    L: int
    G: float
    t: np.ndarray  # the middle of each block
    order: np.ndarray  # [draw, time]
    power: np.ndarray


def steady(L: int, G: float, series: Series) -> Steady:
    late = {name: values[round(TRANSIENT * len(values)) :].astype(float) for name, values in series.items()}
    weights = _resampling(late["order"].shape[1], L, G)
    density, second, fourth = (weights @ late[name].mean(0) for name in ("density", "second", "fourth"))
    near, far = (weights @ (late["order"][lag:] * late["order"][:-lag]).mean(0) for lag in LAGS)
    rate = np.log(np.where(near * far > 0, near / far, np.nan)) / (late["t"][LAGS[1]] - late["t"][LAGS[0]])
    by_start = late["second"].mean(0).reshape(-1, 2)
    error = np.sqrt(by_start.var(0, ddof=1).sum() / len(by_start))
    converged = abs(np.subtract(*by_start.mean(0))) <= STARTS_AGREE * error
    return Steady(L, G, density, 1 - fourth / (3 * second**2), second, rate, bool(converged))


def decay(L: int, G: float, series: Series) -> Decay:
    """The order on a site falls as t^(−power). The fit weighs each decade of time alike."""
    t = series["t"] - series["t"][0] / 2
    order = _resampling(series["order"].shape[1], L, G) @ series["order"].T / L
    late = t >= DECAY_FROM * t[-1]
    slope, _ = np.polyfit(np.log(t[late]), np.log(abs(order[:, late].T)), 1, w=t[late] ** -0.5)
    return Decay(L, G, t, order, -slope)


def error(draws: np.ndarray) -> np.ndarray:
    return np.std(draws[1:], axis=0, ddof=1)


def _resampling(count: int, L: int, G: float) -> np.ndarray:
    rng = np.random.default_rng([L, round(1e4 * abs(G))])
    return np.vstack([np.ones(count), rng.multinomial(count, np.ones(count) / count, DRAWS)]) / count
