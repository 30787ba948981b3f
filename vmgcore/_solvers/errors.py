"""From an attempt to its error. Every check is named here, with its factor and the reason for it.

An error is the largest move among the attempt's other answers, and at least each check times its factor.
`tests/engine/test_error_checks.py` has, for each factor, a case whose true error it must cover by itself.
"""

from collections.abc import Hashable
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .._problem.linear import Curves
from .._problem.method import Attempt, Modes
from .._problem.problem import Correlate, Decay, Evolve, Problem
from .._state.expansion import Expansion
from .._state.state import State

GOOD_ENOUGH = 3  # times the target. Beyond it, another method is tried
LARGE_ERROR = 1e-2  # it brings a warning
FAILED_LEAK = 0.3  # of the damping
MOST_RATES = 30
CONFIRMED_MOVE = 0.25  # as a share of a rate

FACTORS = {
    # Both runs err by their steps, and alike. The errors of a run's many steps add up to a few tolerances.
    "steps": 3,
    # A long run is coarse, and its late states share the errors of its whole past.
    "long run": 10,
    # One observable can agree by chance. Two runs are equally good, so each is about half their distance off.
    "run distance": 0.5,
    # The distance between two spans is mostly the smaller one's error, and observables feel it at second order.
    "span distance": 0.05,
    # The branches' weights are a ratio of switching rates, each of which has moved by this share.
    "switching": 1 / 3,
    # The probability of leaving the attractor, which no order of an expansion sees, times the jump in the density.
    "escape": 1,
    "rounding": 1,
    # Branches can share their density and parity, by which a state's error is judged, and must still warn.
    "unknown weights": 2 * LARGE_ERROR,
    "unresolved switching": np.inf,
    "unchecked": np.inf,
}
# These give the least error of an expansion's means, as a share of each.
SHARES = {
    # Some moment of some mode has changed by this share of itself, so another that did not has agreed by chance.
    "last orders": 2 / 3,
    # All moments can agree by chance between two orders, and the change before that shows it.
    "earlier orders": 0.05,
    # As for "steps" above.
    "order steps": 3,
    # Order 2 holds no scattering between fluctuations, which is of second order in U, twice the coefficient of a†²a².
    "scattering": 4,
}
STEP_ROUNDING = 3e-6  # of the coherent basis
STEPS_TO_GO = 3  # of a series that was cut off before it settled
LARGE_STEP = 0.1  # after which not even the size of a value is known


class Rate(float):
    """A decay rate, from `rates` or `gap`. The eigenvalue of 𝓛 is −rate ± i·frequency.

    Attributes:
        frequency: Not negative.
        error: How far the eigenvalue moves with the basis, plus the size of the leak.
        leak: The eigenvalue nearest zero, which would be 0 in a complete basis.
        amplitudes: From the vacuum, an observable relaxes as the sum over the modes of
            Re amplitudes[name] · exp((−rate + i·frequency) t).
        stats: How it was computed, for the reader.
    """

    frequency: float
    error: float
    leak: float
    amplitudes: dict[Hashable, complex]
    stats: dict[str, Any]


class Judged(NamedTuple):
    """An answer with its errors: states, rates, or curves and their errors.

    `error` is relative for large values, and leaves out the start's own. `cause` explains it, if one check does.
    """

    attempt: Attempt
    answer: Any
    error: float
    cause: str | None = None

    @property
    def doubt(self) -> float:
        """Its error, or the relative one of a faint moment, which would warn if that were asked for."""
        faint = [np.max(self.attempt.checks.get("last orders", 0)), share(self.attempt).max()]
        return max([self.error, *faint] if isinstance(self.attempt.answer, list) else [self.error])


def judge(problem: Problem, attempt: Attempt) -> Judged:
    if isinstance(problem, Decay):
        return _rates(problem, attempt)
    if isinstance(problem, Correlate):
        return _curves(attempt)
    return _states(problem, attempt)


def _floor(attempt: Attempt, bosons: np.ndarray | float = 1.0) -> tuple[np.ndarray, str | None]:
    """The largest of the checks, and its name. A floor is absolute, so a faint state's shrinks with its moments."""
    floors = {}
    for name in attempt.checks.keys() & FACTORS.keys():
        floors[name] = FACTORS[name] * attempt.checks[name] + 0 * bosons
    if "span distance" in floors:
        floors["span distance"] = (floors["span distance"] + STEP_ROUNDING) * np.minimum(1, bosons) ** 4
    if abs(attempt.checks.get("leak", 0)) > FAILED_LEAK:
        floors["leak"] = 1 + 0 * bosons
    largest = max(floors, key=lambda name: np.max(floors[name]), default=None)
    return np.max([0 * bosons, *floors.values()], axis=0), largest


def share(attempt: Attempt) -> np.ndarray:
    """For each mode."""
    return np.minimum(1, reduce(np.maximum, (factor * attempt.checks.get(name, 0) for name, factor in SHARES.items())))


def _states(problem: Problem, attempt: Attempt) -> Judged:
    floors, cause = _floor(attempt, np.array([abs(state.occupations().sum()) for state in attempt.answer]))
    carried = problem.origin.error + attempt.checks.get("missed start", 0)
    is_series = "span distance" in attempt.checks or "last orders" in attempt.checks
    states = []
    for state, floor, *others in zip(attempt.answer, floors, *attempt.others, strict=True):
        state = replace(state, alternatives=tuple(others), least_error=float(floor))
        if isinstance(state, Expansion):
            state = replace(state, least_share=share(attempt) * np.ones(state.modes))
        floor = max(floor, _cut_off(state.error, attempt)) if is_series else floor
        states.append(replace(state, least_error=float(floor + carried)))
    error = problem.outputs.result(states, {}).error if isinstance(problem, Evolve) else states[0].error
    return Judged(attempt, states, error - problem.origin.error if error < np.inf else error, cause)


def _cut_off(error: float, attempt: Attempt) -> float:
    """A series that has not settled has a few more such steps to go, unless they are seen to shrink fast."""
    if error > LARGE_STEP:
        return max(1, STEPS_TO_GO * error)
    last, earlier = np.max(attempt.checks.get("last orders", np.inf)), np.max(attempt.checks.get("earlier orders", 0))
    is_shrinking = STEPS_TO_GO * last < earlier
    return 0 if is_shrinking or error <= LARGE_ERROR / STEPS_TO_GO else STEPS_TO_GO * error


def _rates(problem: Decay, attempt: Attempt) -> Judged:
    """A projection has eigenvalues of its own making, so only those that the other bases have too are listed."""
    modes: Modes = attempt.answer
    values = modes.eigenvalues
    leak = attempt.checks.get("leak", 0.0) * problem.equation.damping_rate
    places = np.flatnonzero(np.isfinite(values) & (values.imag >= 0))
    moves = np.zeros(len(values))
    for other in attempt.others:
        moves[places] = np.maximum(moves[places], abs(values[places, None] - other.eigenvalues).min(1))
    is_confirmed = moves < -CONFIRMED_MOVE * values.real + abs(leak)
    is_confirmed |= "rare switching" in attempt.checks  # inverse iteration found it, and it is no artefact
    floor = max(attempt.checks.get("rounding", 0), attempt.checks.get("rare switching", 0))

    rates = []
    for k in sorted(places[is_confirmed[places]].tolist(), key=lambda k: -values[k].real)[:MOST_RATES]:
        rate = Rate(-values[k].real)
        rate.frequency, rate.leak = float(values[k].imag), float(leak)
        rate.error = float(max(moves[k], floor) + abs(leak) + attempt.checks.get("bias", 0) * abs(rate))
        copies = 2 if rate.frequency else 1  # an oscillation stands for its conjugate too
        rate.amplitudes = {name: complex(copies * value) for name, value in modes.amplitudes(k).items()}
        rates.append(rate)
    if not rates:
        return Judged(attempt, rates, np.inf)

    cause = "leak" if abs(attempt.checks.get("leak", 0)) > FAILED_LEAK else None
    nearest = abs(values[places[~is_confirmed[places]]]).min(initial=np.inf)
    if nearest < rates[0] / 2:
        rates[0].error, cause = max(rates[0].error, rates[0] - nearest), "left out"
    attempt = replace(attempt, change=np.inf) if nearest < rates[0] else attempt
    return Judged(attempt, rates, rates[0].error / abs(rates[0]), cause)


def _curves(attempt: Attempt) -> Judged:
    """Two curves can cross by chance, so each has one error throughout: its largest move."""
    curves: Curves = attempt.answer
    peaks = abs(curves.values).max(1) + 1e-300
    moves = [abs(other.values - curves.values).max(1) for other in attempt.others]
    errors = np.max([1e-12 * peaks, *moves], axis=0) + curves.unsettled
    floor, cause = _floor(attempt)
    floor = max(floor, SHARES["scattering"] * attempt.checks.get("scattering", 0))
    relative = np.array([max(error, floor, _cut_off(error, attempt)) for error in errors / peaks])
    return Judged(attempt, (curves.values, relative * peaks), float(relative.max()), cause)


def cross_checked(problem: Problem, best: Judged, other: Judged) -> Judged:
    """Another method's states join the alternatives, if they are surer or differ by far more than their error."""
    if isinstance(problem, Decay | Correlate) or "unknown weights" in other.attempt.checks:
        return best
    difference = max(map(_difference, best.attempt.answer, other.attempt.answer))
    if other.error > best.error and difference < STEPS_TO_GO * other.error:
        return best
    return judge(problem, replace(best.attempt, others=[*best.attempt.others, other.attempt.answer]))


def _difference(state: State, other: State) -> float:
    return abs(state.density() - other.density()) / max(1, state.density())
