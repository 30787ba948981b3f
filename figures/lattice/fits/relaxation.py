"""The decay rate of a mean parity, under each way of reading the paper's fit. docs/exact.md states the rules."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import approx_fprime, leastsq

Real = NDArray[np.float64]

EXPONENTIAL, OSCILLATION, LOGARITHM = "exponential", "oscillation", "logarithm"
PEAK, AFTER_PEAK, SHOULDER = "peak", "peak + 1", "shoulder"

MIN_SAMPLES = 6  # in a window
WINDOW_MOVE = 0.5  # in time, each way
SHOULDER_SHARE, EARLIEST_SHOULDER = 0.7, 3.0  # until then the start's own bosons are still being lost
OSCILLATION_SHOULDER = 1.25  # a function that oscillates can follow the overshoot itself
FADED = 0.1  # the share of its first value at which a line through a logarithm ends
TRIAL_RATES = np.geomspace(0.03, 6, 40)


class Decay(NamedTuple):
    """The rate is `resolved` if its error is smaller than it. The mean may come to its limit from either side."""

    rate: float
    seed_error: float  # the standard error
    window_error: float  # half the change between a window that opens earlier and one that opens later
    limit: float
    window_start: float
    resolved: bool


class Relaxation:
    """The mean of the signals [time, seed], to be fitted by a function up to its last time."""

    def __init__(self, times: ArrayLike, signals: ArrayLike, function: str = EXPONENTIAL) -> None:
        self.t, self.x = _checked(times, signals)
        self.function = function
        self._fit_from = cache(lambda first: FITS[function](self.t[first:] - self.t[first], self.x[first:]))

    def decay(self, opens: float | str) -> Decay:
        """From this time on, or from the one that this rule gives."""
        mean = self.x.mean(axis=1)
        start = _opening(self.t, mean, self.function, opens) if isinstance(opens, str) else opens
        earlier, first, later = (
            min(int(abs(self.t - start - move).argmin()), len(mean) - MIN_SAMPLES)
            for move in (-WINDOW_MOVE, 0, WINDOW_MOVE)
        )
        rate, by_seed, limit = self._fit_from(first)
        seed_error = float(by_seed.std(ddof=1) / np.sqrt(len(by_seed))) if len(by_seed) > 1 else 0.0
        window_error = abs(self._fit_from(later)[0] - self._fit_from(earlier)[0]) / 2
        resolved = bool(np.hypot(seed_error, window_error) < rate)
        return Decay(rate, seed_error, window_error, limit, float(self.t[first]), resolved)


def _opening(t: Real, mean: Real, function: str, rule: str) -> float:
    """From W1 the parity first overshoots its limit, and then falls over a shoulder. From W0 its peak is its start."""
    excess = mean - _late(t, mean)
    peak = int(excess.argmax())
    if rule != SHOULDER:
        return float(t[peak] + {PEAK: 0, AFTER_PEAK: 1}[rule])
    if function == OSCILLATION:
        return OSCILLATION_SHOULDER
    return max(EARLIEST_SHOULDER, float(t[peak + np.argmax(excess[peak:] <= SHOULDER_SHARE * excess[peak])]))


def _late(t: Real, x: Real) -> Real:
    return x[t >= t[-1] * 2 / 3].mean(axis=0)


def _checked(times: ArrayLike, signals: ArrayLike) -> tuple[Real, Real]:
    if np.iscomplexobj(signals):
        raise ValueError("signals must be real, not complex; fit their real or their imaginary part.")
    t = np.asarray(times, float)
    x = np.asarray(signals, float)
    if t.ndim != 1 or x.ndim != 2 or len(x) != len(t) or len(t) < MIN_SAMPLES or not x.size:
        raise ValueError(f"signals need {MIN_SAMPLES} or more times by one or more seeds, not {t.shape}, {x.shape}.")
    if not (np.isfinite(t).all() and np.isfinite(x).all() and (np.diff(t) > 0).all()):
        raise ValueError("times must rise strictly, and times and signals must be finite.")
    return t, x


# Each fit gives the rate, what each seed adds to it at first order, and the limit.


def _exponential(t: Real, x: Real) -> tuple[float, Real, float]:
    """limit + A exp(−rate·t)."""
    return _least_squares(lambda rate: [np.exp(-rate * t)], TRIAL_RATES[:, None], x)


def _oscillation(t: Real, x: Real) -> tuple[float, Real, float]:
    """limit + exp(−rate·t) (A cos ωt + B sin ωt / ω), which holds at ω = 0 too."""

    def shapes(rate: Real, frequency: Real) -> list[Real]:
        envelope = np.exp(-rate * t)
        return [envelope * np.cos(frequency * t), envelope * t * np.sinc(frequency * t / np.pi)]

    return _least_squares(shapes, np.outer(TRIAL_RATES, [1, 1]), x)


def _least_squares(shapes: Callable[..., list[Real]], trials: Real, x: Real) -> tuple[float, Real, float]:
    """A constant and the shapes. Such a fit has false minima, so the best of the `trials` is its first guess."""
    mean, count = x.mean(axis=1), trials.shape[1]

    def terms(exponents: Real) -> Real:
        found = shapes(*abs(exponents))
        return np.stack([np.ones_like(found[0]), *found], axis=-1)

    def misfit(parameters: Real) -> Real:
        return terms(parameters[:count]) @ parameters[count:] - mean

    tried = terms(trials.T[..., None])
    amplitudes = np.linalg.pinv(tried) @ mean
    nearest = (((tried @ amplitudes[..., None])[..., 0] - mean) ** 2).sum(1).argmin()
    best, *_ = leastsq(misfit, np.concatenate([trials[nearest], amplitudes[nearest]]), full_output=True, maxfev=200)
    return float(abs(best[0])), np.linalg.pinv(approx_fprime(best, misfit))[0] @ x, float(best[count])


def _logarithm(t: Real, x: Real) -> tuple[float, Real, float]:
    """A line through the logarithm of the distance from the late mean, until that has faded."""
    offsets = x - _late(t, x)
    distance = offsets.mean(axis=1)
    end = max(int(np.argmax(np.append(distance / distance[0], 0) < FADED)), 3)
    slope = np.linalg.pinv(np.vander(t[:end], 2))[0]
    rate = -slope @ np.log(abs(distance[:end]))
    return float(rate), slope / distance[:end] @ offsets[:end], float(_late(t, x).mean())


FITS = {EXPONENTIAL: _exponential, OSCILLATION: _oscillation, LOGARITHM: _logarithm}
