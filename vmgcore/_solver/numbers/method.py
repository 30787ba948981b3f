"""Number states as a method: about the vacuum, or about the amplitudes of the bright modes."""

from collections.abc import Callable

import numpy as np

from .. import attractors
from ..method import Attempts, GiveUp, Method
from ..orbits import stable_orbits
from ..problem import Correlate, CorrelateFromStart, CorrelateInCycle, Decay, Evolve, Problem, Repeat, Steady
from .repeating import Repeating
from .rounds import Rounds
from .solvers import AtRest, InSteps, InTime, Solver

MOST_MODES = 150  # that can hold a boson
# The bosons from which on a mode is displaced. A nonlinear one's fluctuations are simpler about the vacuum.
BRIGHT, BRIGHT_IF_LINEAR = 4, 0.3


def _refusal(problem: Problem) -> str | None:
    return f"they take up to {MOST_MODES} modes" if len(problem.excited) > MOST_MODES else None


def _is_bright(problem: Problem, amplitudes: np.ndarray) -> np.ndarray:
    return abs(amplitudes) ** 2 > np.where(problem.equation.is_nonlinear, BRIGHT, BRIGHT_IF_LINEAR)


def _at_rest(problem: Problem, is_displacing: bool) -> Solver:
    """A mode is displaced if all attractors agree on its amplitude."""
    found, modes = problem.attractors, problem.equation.modes
    branch = problem.branch
    places = found.places if branch is None else found.images(attractors.chosen(found.branches, branch).alpha)
    seeds = np.reshape(places or np.zeros(modes, complex), (-1, modes))
    centre = seeds.mean(0)
    is_bright = _is_bright(problem, centre)
    is_displaced = is_displacing & is_bright & (abs(seeds - centre).max(0) < abs(centre) / 2)
    if is_displacing and not is_displaced.any():
        raise GiveUp("no mode is bright")
    if not is_displacing and branch is not None and is_bright.any() and len(seeds) == 1:
        raise GiveUp("a bright branch needs a displacement")
    return AtRest(problem, centre * is_displaced, is_displaced, seeds)


def _decaying(problem: Decay, is_displacing: bool) -> Solver:
    if is_displacing and problem.observables:
        raise GiveUp("amplitudes need the vacuum among the levels")
    return _at_rest(problem, is_displacing)


def _in_time(problem: Evolve | Correlate, is_displacing: bool) -> Solver:
    """A mode is displaced unless a symmetry keeps its mean at zero."""
    equation = problem.equation
    centre, is_displaced = np.zeros(equation.modes, complex), np.zeros(equation.modes, bool)
    if is_displacing:
        means = problem.origin.representation.amplitudes()
        is_displaced[problem.excited] = True
        for flip in equation.flips:
            is_displaced &= ~flip | (abs(means[flip]).max() > 1e-9)
        if not is_displaced.any():
            raise GiveUp("no mode has a mean amplitude")
        centre = means * is_displaced
    elif problem.origin.form != "numbers" and problem.origin.representation.bosons.max() > 300:
        raise GiveUp("the start is too bright")
    solver = InTime if equation.is_constant and not is_displacing else InSteps
    return solver(problem, centre, is_displaced, problem.origin.representation)


def _repeating(problem: Problem, is_displacing: bool) -> Solver:
    orbits = stable_orbits(problem)
    is_displaced: np.ndarray = np.zeros(problem.equation.modes, bool)
    if is_displacing and len(orbits) == 1:
        is_displaced = _is_bright(problem, abs(orbits[0].amplitudes).max(0))
    if is_displacing and not is_displaced.any():
        raise GiveUp("no mode is bright on a single classical orbit")
    return Repeating(problem, orbits, is_displaced)


SOLVERS: dict[type[Problem], Callable[..., Solver]] = {
    Steady: _at_rest,
    Correlate: _at_rest,
    Decay: _decaying,
    Evolve: _in_time,
    CorrelateFromStart: _in_time,
    Repeat: _repeating,
    CorrelateInCycle: _repeating,
}


def _method(is_displacing: bool) -> Method:
    def attempts(problem: Problem) -> Attempts:
        yield from Rounds(SOLVERS[type(problem)](problem, is_displacing)).attempts()

    return Method("number", dict.fromkeys(SOLVERS, attempts), _refusal)


NUMBERS, DISPLACED_NUMBERS = _method(is_displacing=False), _method(is_displacing=True)
