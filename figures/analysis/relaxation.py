"""The decay rate of a sampled signal, by a fit of x(t) = limit + A exp(−rate·t). docs/exact.md states the rule."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import minimize_scalar

Real = NDArray[np.float64]

MIN_SAMPLES = 16
RATES = np.geomspace(0.005, 20, 60)  # the grid on which the best rate is first looked for
VISIBLE = 3  # an overshoot counts from this many late fluctuations
LARGEST_ERROR = 0.5  # as a share of the rate


@dataclass(frozen=True)
class Decay:
    """Use the rate only if it is `resolved`. Otherwise the limit is the late mean."""

    rate: float
    error: float
    limit: float
    window: tuple[float, float]
    resolved: bool


def decay(times: ArrayLike, signal: ArrayLike) -> Decay:
    """The window opens just past the peak of an overshoot, or else halfway to the late mean, and runs to the end."""
    t, x = _checked(times, signal)
    late = x[t >= (t[0] + t[-1]) / 2]
    offset = x - late.mean()
    overshoot = np.where(t < t[len(t) // 2], -np.sign(offset[0]) * offset, 0)
    has_overshoot = overshoot.max() > VISIBLE * late.std()

    def fallen_to(share: float, since: int) -> int:
        index = since + int(np.argmax(abs(offset[since:]) <= share * abs(offset[since])))
        return min(index, len(t) - MIN_SAMPLES // 2)

    first = fallen_to(3 / 4, since=int(overshoot.argmax())) if has_overshoot else fallen_to(1 / 2, since=0)
    rate = _best_rate(t[first:], x[first:])
    limit, residual = _fit(t[first:], x[first:], rate)

    # Rolled copies of the residual keep its correlation in time, which white noise would not.
    curve = x[first:] - residual
    rolls = np.arange(1, 9) * len(residual) // 9
    redrawn = [_best_rate(t[first:], curve + sign * np.roll(residual, roll)) for roll in rolls for sign in (1, -1)]
    noise_error = np.sqrt(np.mean((np.array(redrawn) - rate) ** 2))
    later = fallen_to(1 / 2, since=first)
    window_error = abs(_best_rate(t[later:], x[later:]) - rate)
    error = float(np.hypot(noise_error, window_error))

    is_visible = abs(offset[first]) > 2 * late.std() and rate * (t[-1] - t[first]) > 1 and rate < RATES[-2]
    resolved = bool(is_visible and error <= LARGEST_ERROR * rate)
    return Decay(rate, error, limit if resolved else float(late.mean()), (float(t[first]), float(t[-1])), resolved)


def _checked(times: ArrayLike, signal: ArrayLike) -> tuple[Real, Real]:
    if np.iscomplexobj(signal):
        raise ValueError("signal must be real, not complex; fit its real or its imaginary part.")
    t = np.asarray(times, float)
    x = np.asarray(signal, float)
    if t.ndim != 1 or t.shape != x.shape or len(t) < MIN_SAMPLES:
        raise ValueError(f"times and signal need one length of {MIN_SAMPLES} or more, not {t.shape}, {x.shape}.")
    if not (np.isfinite(t).all() and np.isfinite(x).all() and (np.diff(t) > 0).all()):
        raise ValueError("times must rise strictly, and times and signal must be finite.")
    return t, x


def _fit(t: Real, x: Real, rate: float) -> tuple[float, Real]:
    """The limit and the residual. At a given rate the fit is a straight line."""
    fading = np.exp(-rate * (t - t[0]))
    centred = fading - fading.mean()
    amplitude = centred @ x / (centred @ centred)
    limit = float(np.mean(x - amplitude * fading))
    return limit, x - limit - amplitude * fading


def _best_rate(t: Real, x: Real) -> float:
    def misfit(rate: float) -> float:
        return float(np.sum(_fit(t, x, rate)[1] ** 2))

    best = int(np.clip(np.argmin([misfit(rate) for rate in RATES]), 1, len(RATES) - 2))
    return float(minimize_scalar(misfit, bounds=(RATES[best - 1], RATES[best + 1]), options={"xatol": 1e-7}).x)
