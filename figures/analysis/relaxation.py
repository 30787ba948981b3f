"""The decay rate of an ensemble's mean parity, by a least-squares fit. docs/exact.md states the rule."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import least_squares

Real = NDArray[np.float64]

MIN_SAMPLES = 16
EARLIEST_OPENING = 3.0  # of an exponential's window. Until then the start's own bosons are still being lost
OPENING_SHARE = 0.7  # of the overshoot
OSCILLATION_OPENING = 1.25
WINDOW_MOVE = 0.5  # in decay times
LEAST_OVERSHOOT = 0.01
VISIBLE = 5  # standard errors of the mean, for an overshoot
LEAST_DECAY_TIMES = 3  # in the window
LARGEST_ERROR = 0.3  # as a share of the rate
TRIAL_RATES = np.geomspace(0.03, 6, 40)  # the best of these is the fit's first guess


@dataclass(frozen=True)
class Decay:
    """`error` is the standard error from the seeds. Use the rate only if it is `resolved`."""

    rate: float
    error: float
    limit: float
    window: tuple[float, float]
    resolved: bool


@dataclass(frozen=True)
class Decays:
    """The fit, and the same with its window opening half a decay time earlier and later."""

    main: Decay
    earlier: Decay
    later: Decay

    @property
    def window_error(self) -> float:
        return max(abs(other.rate - self.main.rate) for other in (self.earlier, self.later))


def decay(times: ArrayLike, signals: ArrayLike, oscillates: bool = False) -> Decays:
    """Fit limit + A exp(−rate·t), or a damped oscillation, to the mean of the signals [time, seed]."""
    t, x = _checked(times, signals)
    mean = x.mean(axis=1)
    excess = mean - mean[t >= t[-1] * 2 / 3].mean()
    peak = int(excess.argmax())
    noise = np.sqrt(x[peak:].var(axis=1, ddof=1).mean() / x.shape[1])
    falls_from_above = excess[peak] >= max(LEAST_OVERSHOOT, VISIBLE * noise)

    if oscillates:
        opening, earliest = OSCILLATION_OPENING, t[0]
    elif falls_from_above:
        opening = max(EARLIEST_OPENING, t[peak + np.argmax(excess[peak:] <= OPENING_SHARE * excess[peak])])
        earliest = t[peak]
    else:
        opening, earliest = EARLIEST_OPENING, t[0]

    def from_time(start: float) -> Decay:
        first = min(int(abs(t - max(start, earliest)).argmin()), len(t) - MIN_SAMPLES // 2)
        rate, error, limit = _fit(t[first:] - t[first], x[first:], oscillates)
        is_over = rate * (t[-1] - t[first]) >= LEAST_DECAY_TIMES
        resolved = bool(falls_from_above and is_over and error <= LARGEST_ERROR * rate)
        return Decay(rate, error, limit, (float(t[first]), float(t[-1])), resolved)

    main = from_time(opening)
    return Decays(main, *(from_time(opening + sign * WINDOW_MOVE / main.rate) for sign in (-1, 1)))


def _checked(times: ArrayLike, signals: ArrayLike) -> tuple[Real, Real]:
    if np.iscomplexobj(signals):
        raise ValueError("signals must be real, not complex; fit their real or their imaginary part.")
    t = np.asarray(times, float)
    x = np.asarray(signals, float)
    if t.ndim != 1 or x.ndim != 2 or len(x) != len(t) or len(t) < MIN_SAMPLES or x.shape[1] < 2:
        raise ValueError(f"signals need {MIN_SAMPLES} or more times by two or more seeds, not {t.shape}, {x.shape}.")
    if not (np.isfinite(t).all() and np.isfinite(x).all() and (np.diff(t) > 0).all()):
        raise ValueError("times must rise strictly, and times and signals must be finite.")
    return t, x


def _fit(t: Real, x: Real, oscillates: bool) -> tuple[float, float, float]:
    """The rate, its standard error and the limit. The error is the scatter of what each seed does to the fit."""
    mean = x.mean(axis=1)

    def terms(rate: float, squared_frequency: float = 0.0) -> Real:
        phase = np.sqrt(squared_frequency) * t
        shapes = [np.cos(phase), t * np.sinc(phase / np.pi)] if oscillates else [np.ones_like(t)]
        return np.stack([np.ones_like(t), *(np.exp(-rate * t) * shape for shape in shapes)], axis=1)

    def with_amplitudes(exponents: list[float]) -> Real:
        return np.concatenate([exponents, np.linalg.lstsq(terms(*exponents), mean)[0]])

    def misfit(parameters: Real) -> Real:
        exponents, amplitudes = np.split(parameters, [1 + oscillates])
        return terms(*exponents) @ amplitudes - mean

    trials = [with_amplitudes([rate, rate**2] if oscillates else [rate]) for rate in TRIAL_RATES]
    guess = min(trials, key=lambda trial: float(np.sum(misfit(trial) ** 2)))
    lowest = np.full(len(guess), -np.inf)
    lowest[: 1 + oscillates] = TRIAL_RATES[0] / 2, *[0] * oscillates
    best = least_squares(misfit, guess, bounds=(lowest, np.inf), x_scale="jac", gtol=None, xtol=1e-10, ftol=1e-10)
    by_seed = np.linalg.pinv(best.jac)[0] @ x
    return float(best.x[0]), float(by_seed.std(ddof=1) / np.sqrt(x.shape[1])), float(best.x[1 + oscillates])
