"""The asymptotic decay rate of a sampled signal, x(t) = limit + Σ A exp(−rate·t) cos(frequency·t + phase).

A matrix pencil proposes the exponents and variable projection refines them. docs/exact.md states the rules.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

Real = NDArray[np.float64]
Poles = NDArray[np.complex128]  # rate + i frequency, one entry for an oscillation

MIN_SAMPLES = 24
VISIBLE = 8  # a mode counts if it moves the signal by this many noise floors
STARTS = (0.0, 0.1, 0.2, 0.35, 0.5)  # of the window, as shares of the time to reach the floor


@dataclass(frozen=True)
class Mode:
    rate: float
    frequency: float
    amplitude: float  # at the start of the window, as is the phase
    phase: float


@dataclass(frozen=True)
class Decay:
    """`rate` and `error` are NaN if no mode is visible. Use them only if `resolved`."""

    rate: float
    error: float
    modes: list[Mode]  # the visible ones, slowest first
    limit: float
    floor: float
    window: tuple[float, float]
    problem: str = ""

    @property
    def resolved(self) -> bool:
        return not self.problem

    def __call__(self, times: ArrayLike) -> Real:
        """The fitted curve."""
        t = np.asarray(times, float) - self.window[0]
        terms = (m.amplitude * np.exp(-m.rate * t) * np.cos(m.frequency * t + m.phase) for m in self.modes)
        return sum(terms, np.full(t.shape, self.limit))


def decay(times: ArrayLike, signal: ArrayLike, noise: float = 0.0, max_order: int = 10) -> Decay:
    """The slowest mode that stands above the noise floor, which is measured but is at least `noise`.

    `max_order` limits the number of exponentials; an oscillation takes two.
    """
    t, x = _checked(times, signal)
    floor, limit = _noise_floor(t, x, max_order)
    floor = max(floor, noise, 1e-13 * abs(x).max())
    above = np.flatnonzero(abs(x - limit) > VISIBLE / 2 * floor)
    if abs(x - limit).max() <= VISIBLE * floor or above[-1] < 6:
        problem = "the signal is above its noise floor for too few samples"
        return Decay(np.nan, np.nan, [], limit, floor, (float(t[0]), float(t[0])), problem)

    first, poles, misfit = _simplest_fit(t, x, above[-1], floor, max_order)
    window, floor = (float(t[first]), float(t[above[-1]])), max(floor, misfit)
    t, x, span = t[first:], x[first:], above[-1] - first
    limit, modes = _visible_modes(t, x, poles, floor)
    if not modes:
        return Decay(np.nan, np.nan, [], limit, floor, window, "no mode stands above the noise floor")

    rate, error = modes[0].rate, _rate_error(t, x, poles, modes[0], span, floor)
    problem = ""
    if rate * (t[-1] - t[0]) < 1:
        problem = "the run is shorter than one decay time"
    elif error > 0.25 * rate:
        problem = "the rate is uncertain by more than a quarter"
    return Decay(rate, error, modes, limit, floor, window, problem)


def _checked(times: ArrayLike, signal: ArrayLike) -> tuple[Real, Real]:
    if np.iscomplexobj(signal):
        raise ValueError("signal must be real, not complex; fit its real or its imaginary part.")
    t, x = np.asarray(times, float), np.asarray(signal, float)
    if t.ndim != 1 or t.shape != x.shape or len(t) < MIN_SAMPLES:
        raise ValueError(f"times and signal need one length of {MIN_SAMPLES} or more, not {t.shape}, {x.shape}.")
    if not (np.isfinite(t).all() and np.isfinite(x).all() and (np.diff(t) > 0).all()):
        raise ValueError("times must rise strictly, and times and signal must be finite.")
    return t, x


def _rms(x: Real) -> float:
    return float(np.sqrt(np.mean(x**2)))


def _pencil(t: Real, x: Real, max_order: int) -> list[Poles]:
    """The matrix pencil's poles for each order, from the signal on an even grid."""
    grid, step = np.linspace(t[0], t[-1], len(t), retstep=True)
    hankel = np.lib.stride_tricks.sliding_window_view(CubicSpline(t, x)(grid), min(len(t) // 3 + 1, 150))
    rows = np.linalg.svd(hankel - hankel.mean(axis=0), full_matrices=False)[2]  # centring removes the limit
    proposals = []
    for order in range(1, min(max_order, len(rows) - 1) + 1):
        z = np.linalg.eigvals(np.linalg.lstsq(rows[:order, :-1].T, rows[:order, 1:].T)[0]).astype(complex)
        z = z[z.imag >= 0]
        rate = np.maximum(-np.log(np.maximum(abs(z), 1e-6)) / step, 0.01 / (t[-1] - t[0]))
        proposals.append(rate + 1j * np.where(z.imag > 0, np.angle(z), 0) / step)
    return proposals


def _basis(t: Real, poles: Poles) -> Real:
    """Columns: 1, then every pole's cosine, then the oscillating poles' sines."""
    waves = np.exp(-np.outer(t - t[0], poles))
    return np.column_stack([np.ones(len(t)), waves.real, waves.imag[:, poles.imag != 0]])


def _residual(t: Real, x: Real, poles: Poles) -> Real:
    basis = _basis(t, poles)
    return x - basis @ np.linalg.lstsq(basis, x)[0]


def _refine(t: Real, x: Real, poles: Poles) -> Poles:
    """Variable projection: least squares over the poles alone, the amplitudes being linear."""
    waving = poles.imag != 0

    def unpack(parameters: Real) -> Poles:
        result = np.exp(np.clip(parameters[: len(poles)], -30, 30)).astype(complex)
        result[waving] += 1j * abs(parameters[len(poles) :])
        return result

    guess = np.r_[np.log(poles.real), poles.imag[waving]]
    scale = _rms(_residual(t, x, poles)) or 1.0
    return unpack(least_squares(lambda p: _residual(t, x, unpack(p)) / scale, guess, max_nfev=25).x)


def _noise_floor(t: Real, x: Real, max_order: int) -> tuple[float, float]:
    """The rms of the last third that nothing earlier predicts, and the limit of the best prediction.

    A fit to the last third itself would mistake slow wandering for signal; its plain spread would mistake
    an unfinished decay for noise.
    """
    split = 2 * len(t) // 3
    best = float(x[split:].std()), float(x[split:].mean())
    for first in (0, split // 4, split // 2):
        for poles in _pencil(t[first:split], x[first:split], max_order):
            basis = _basis(t[first:], poles)
            coefficients = np.linalg.lstsq(basis[: split - first], x[first:split])[0]
            miss = _rms(x[split:] - basis[split - first :] @ coefficients)
            if miss < 0.3 * x[split:].std():  # among so many tries, a smaller gain is luck
                best = min(best, (miss, float(coefficients[0])))
    return best


def _simplest_fit(t: Real, x: Real, last: int, floor: float, max_order: int) -> tuple[int, Poles, float]:
    """The earliest start, then the lowest order, that fits the window to twice the floor; else the best."""
    tried = []
    for first in sorted({int(share * last) for share in STARTS}):
        for proposal in _pencil(t[first:], x[first:], min(max_order, (last - first) // 3)):
            poles = _refine(t[first:], x[first:], proposal)
            residual = _residual(t[first:], x[first:], poles)[: last + 1 - first]
            misfit = max(_rms(residual), _rms(residual[: len(residual) // 4 + 1]))  # a missed mode shows early
            if misfit < 2 * floor:
                return first, poles, misfit
            tried.append((first, poles, misfit))
    return min(tried, key=lambda attempt: attempt[2])


def _visible_modes(t: Real, x: Real, poles: Poles, floor: float) -> tuple[float, list[Mode]]:
    limit, *coefficients = np.linalg.lstsq(_basis(t, poles), x)[0]
    amplitudes = np.array(coefficients[: len(poles)], complex)
    amplitudes[poles.imag != 0] += 1j * np.array(coefficients[len(poles) :])
    modes = []
    for pole, amplitude in zip(poles, amplitudes, strict=True):
        term = (amplitude * np.exp(-pole.conjugate() * (t - t[0]))).real
        if abs(term - term[-1]).max() > VISIBLE * floor:
            modes.append(Mode(*map(float, (pole.real, pole.imag, abs(amplitude), np.angle(amplitude)))))
    return float(limit), sorted(modes, key=lambda mode: mode.rate)


def _rate_error(t: Real, x: Real, poles: Poles, slowest: Mode, span: int, floor: float) -> float:
    """In quadrature: the rate's spread under fresh noise, and its move when the window starts later."""
    pole = slowest.rate + 1j * slowest.frequency

    def shift(first: int, y: Real) -> float:
        moved = _refine(t[first:], y[first:], poles)
        return float(moved[abs(moved - pole).argmin()].real - slowest.rate)

    # Rolled copies of the residual keep its correlation in time, which white noise would not.
    residual = _residual(t, x, poles)
    noise = residual * floor / (_rms(residual) or floor)
    rolls = product(np.arange(1, 9) * len(t) // 9, (1, -1))
    spread = _rms(np.array([shift(0, x - residual + sign * np.roll(noise, k)) for k, sign in rolls]))
    drift = max(abs(shift(span // parts, x)) for parts in (6, 3))
    return float(np.hypot(spread, drift))
