"""Number states as a method: about the vacuum, or about the amplitudes of the bright modes."""

from functools import partial

import numpy as np

from ..._problem import attractors
from ..._problem.method import Attempts, GiveUp, Method
from ..._problem.problem import Correlate, Decay, Evolve, Problem, Steady
from ..orbits import Orbit
from .repeating import Repeating
from .rounds import Rounds
from .solvers import AtRest, InSteps, InTime, Solver

MOST_MODES = 150  # that can hold a boson
# The bosons from which on a mode is displaced. A nonlinear one's fluctuations are simpler about the vacuum.
BRIGHT, BRIGHT_IF_LINEAR = 4, 0.3


def _refusal(problem: Problem) -> str | None:
    if len(problem.excited) > MOST_MODES:
        return f"they take up to {MOST_MODES} modes"
    if isinstance(problem, Decay) and problem.observables:
        return "they give no amplitudes of e_ops"
    if isinstance(problem, Steady) and problem.method == "evolve":
        return 'method="evolve" is the long run of moving Gaussians'
    return None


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
    if is_displacing != is_displaced.any() or (
        branch is not None and is_bright.any() and len(seeds) == 1 > is_displacing
    ):
        raise GiveUp("no mode is bright" if is_displacing else "a bright branch needs a displacement")
    return AtRest(problem, centre * is_displaced, is_displaced, seeds)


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
    elif problem.origin.representation.bosons.max() > 300:
        raise GiveUp("the start is too bright")
    solver = InTime if equation.is_constant and not is_displacing else InSteps
    return solver(problem, centre, is_displaced, problem.origin.representation)


def _attempts(problem: Problem, is_displacing: bool) -> Attempts:
    in_time = isinstance(problem, Evolve | Correlate) and problem.start is not None
    solver = _in_time(problem, is_displacing) if in_time else _at_rest(problem, is_displacing)  # type: ignore[arg-type]
    yield from Rounds(solver).attempts()


def about_orbits(orbits: list[Orbit], is_displacing: bool) -> Method:
    def attempts(problem: Problem) -> Attempts:
        is_displaced: np.ndarray = np.zeros(problem.equation.modes, bool)
        if is_displacing and len(orbits) == 1:
            is_displaced = _is_bright(problem, abs(orbits[0].amplitudes).max(0))
        if is_displacing != is_displaced.any():
            raise GiveUp("no mode is bright on a single classical orbit")
        yield from Rounds(Repeating(problem, orbits, is_displaced)).attempts()

    return Method("number", _refusal, attempts)


NUMBERS = Method("number", _refusal, partial(_attempts, is_displacing=False))
DISPLACED_NUMBERS = Method("number", _refusal, partial(_attempts, is_displacing=True))
