"""The expansion as a method: exact, about a Gaussian, or about the vacuum."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import islice
from math import prod
from typing import Any

import numpy as np
import scipy.linalg as la

from ..._checks import DOUBTFUL
from ..._gaussians import Gaussian, pack
from ..._model.invariance import has_phase_symmetry
from ..._model.operators import Polynomial
from ..._state.gaussian_sum import GaussianSum
from ..._state.layout import Layout
from ..._state.representation import Representation
from ..._state.starts import coherent
from ..._state.state import State
from ..._state.symmetry import Group
from .. import attractors
from ..linear import krylov
from ..method import Attempt, Attempts, Cause, Curves, Evidence, Forecast, GiveUp, Method
from ..orbits import stable_orbits
from ..problem import Correlate, CorrelateFromStart, CorrelateInCycle, Decay, Evolve, Problem, Repeat, Steady
from . import quadratic, series, solvers
from .evolution import fitted, separate_terms
from .frames import Frame
from .normal_modes import normal_modes
from .repeating import Repeating
from .series import Rung, climb
from .state import Expansion
from .stationary import Stationary
from .words import count_words, words_of

EXACT = 1e-10  # the precision of steps and Krylov spaces for a quadratic model
EXACT_STATS = {"method": "exact moments"}


def _exact_states(states: Sequence[Any], missed_start: float = 0.0) -> Attempt:
    """A determinant cancels, which sets the rounding."""
    rounding = 1e-10 + 1e-15 * np.array([abs(state.shapes[2 * state.modes :]).max() for state in states]) ** 2
    return Attempt("exact", states, evidence=Evidence(rounding, missed_start=missed_start), stats=EXACT_STATS)


def _exact_evolution(problem: Evolve) -> Attempts:
    states = problem.outputs.followed(quadratic.evolve(problem, problem.outputs.times), EXACT_STATS.copy)
    yield _exact_states(states, problem.origin.representation.as_sum()[1])


def _exact_steady_state(problem: Steady) -> Attempts:
    shapes, modes = np.asarray(pack(*quadratic.steady_gaussian(problem.equation))), problem.equation.modes
    layout, group = Layout("dense", (modes,)), Group.trivial(modes)
    yield _exact_states([GaussianSum(layout, group, np.ones(1, complex), shapes[:, None, None])])


def _exact_rates(problem: Decay) -> Attempts:
    eigenvalues, rounding = normal_modes(problem)
    yield Attempt("exact", eigenvalues, evidence=Evidence(rounding))


def _exact_rung(problem: Problem, least: int) -> Rung:
    """No level feeds a lower one, so those up to the measured operator's degree suffice."""
    order = max([least, *(curve.measured.degree for curve in getattr(problem, "curves", ()))])
    return Rung(order, order, "centre")


def _exact_curves_from_start(problem: CorrelateFromStart) -> Attempts:
    solver = solvers.CorrelationsInTime(problem)
    solver.precision = EXACT
    later = islice(quadratic.evolve(problem, problem.times), 1, None) if solver.before else ()
    curves = solver.after(_exact_rung(problem, 2), [solver.start, *map(Expansion.holding, later)])
    yield Attempt("exact", curves, evidence=Evidence(missed_start=solver.missed_start))


def _exact_curves(problem: Correlate) -> Attempts:
    modes, rung = problem.equation.modes, _exact_rung(problem, 1)
    steady = quadratic.steady_gaussian(problem.equation)
    frame, words = Frame(problem, rung.fit), words_of(modes, rung.order, rung.order)
    state = Expansion.of(words_of(modes, 0, 0), [(1, steady, np.ones(1))])
    model = Stationary(problem, frame, words, steady, np.ones(2 * modes), state)
    evidence = Evidence(1e-15 * np.abs(steady.covariance).max())  # a chain can amplify its noise beyond all digits
    yield Attempt("exact", krylov.curves(problem, model, model.vector(state), EXACT / 100), evidence=evidence)


def _exact_period(problem: Repeat | CorrelateInCycle) -> Attempts:
    solver = Repeating(problem, stable_orbits(problem)[0])
    solver.precision = EXACT
    found = solver.solve(_exact_rung(problem, 2))
    answer = (
        found if isinstance(found, Curves) else [GaussianSum(x.layout, x.group, x.weights, x.shapes) for x in found]
    )
    yield Attempt("exact", answer, evidence=Evidence(10 * max(solver.tolerance, solver.missed)), stats=EXACT_STATS)


def _refusal(problem: Problem, lowest: Rung) -> str | None:
    """The `lowest` rung that gives an answer must fit, or even the search for attractors would be wasted."""
    if (unknowns := count_words(problem.equation.modes, lowest.order, lowest.side)) > series.MOST_WORDS:
        return f"{lowest} would have {unknowns:.2g} unknowns"
    if isinstance(problem, Decay) and problem.observables:
        return "it gives no amplitudes of e_ops for a nonlinear model"
    return None


def _gaussian_refusal(problem: Problem) -> str | None:
    if problem.period:
        if sum(orbit.periods for orbit in stable_orbits(problem)) > 1:
            return "it cannot follow the switching between several classical orbits"
        return (
            None if stable_orbits(problem) else "the model has no stable classical orbit of that period to expand about"
        )
    if (reason := _refusal(problem, Rung(2, 2, "covariance"))) or problem.start is not None:
        return reason
    found = problem.attractors
    if not found.stable:
        return "the model has no stable classical fixed point to expand about"
    has_one_branch = problem.branch is not None or not found.rivals
    may_mix = isinstance(problem, Steady) and (has_one_branch or problem.is_classical)
    if found.are_several and not may_mix and not _is_alike_on_all_attractors(problem):
        return "it cannot follow the switching between several classical attractors"
    if isinstance(problem, Decay) and found.ghosts:
        return "it cannot see the slow passage where a classical attractor has just vanished"
    return None


def _is_alike_on_all_attractors(problem: Problem) -> bool:
    """Whether they are images under flips that change none of a correlation's operators."""
    found = problem.attractors
    if not isinstance(problem, Correlate) or found.rivals or not found.branches:
        return False
    images = found.symmetries(found.branches[0].alpha)
    terms = [term for curve in problem.curves for operator in curve for term in operator.terms]
    is_even = all(prod(signs[mode] ** (i + j) for mode, i, j in term) > 0 for signs, _ in images for term in terms)
    return is_even and all((np.diff(order) > 0).all() for _, order in images)


def _vacuum_refusal(problem: Problem) -> str | None:
    if (reason := _refusal(problem, Rung(4, 2, "nothing"))) or problem.start is not None:
        bosons = problem.origin.occupations().sum()
    elif problem.branch is not None:
        return "branch asks for the state about a classical attractor"
    else:
        found = problem.attractors
        ghosts = found.ghosts if isinstance(problem, Decay) else []
        bosons = max(
            [0, *(point.bosons for point in found.stable), *(la.norm(end) ** 2 for end in [*found.cycles, *ghosts])]
        )
    return reason or (
        f"the state has {bosons:.2g} bosons, and is not dilute" if bosons > solvers.MOST_DILUTE_BOSONS else None
    )


def _solver(problem: Problem, alpha: np.ndarray) -> series.Solver:
    if isinstance(problem, Evolve):
        return solvers.InTime(problem, problem.outputs.times)
    return (
        solvers.CorrelationsInTime(problem)
        if isinstance(problem, CorrelateFromStart)
        else solvers.AtRest(problem, alpha)
    )


def _about_the_vacuum(problem: Problem) -> Attempts:
    equation = problem.equation
    rungs = series.about_the_vacuum(
        equation.modes, equation.has_mirror, problem.start is None and not isinstance(problem, Decay)
    )
    return climb(_solver(problem, np.zeros(equation.modes, complex)), rungs, equation.modes)


def _about_the_start(problem: Problem) -> Attempts:
    terms = separate_terms(problem.origin.representation, Frame(problem, "centre"))
    yield from _series(problem, np.zeros(problem.equation.modes), terms)


def _about_attractors(problem: Problem) -> Attempts:
    found = problem.attractors
    branch = problem.branch
    points = found.branches if branch is None else [attractors.chosen(found.branches, branch)]
    if len(points) > 1 or (found.cycles and branch is None):
        yield _spanning(problem)
    else:
        yield from _about_point(problem, points[0].alpha)


def _series(problem: Problem, alpha: np.ndarray, terms: list[Expansion]) -> Attempts:
    equation = problem.equation
    gaussians = [fitted(term) for term in terms]
    is_even = equation.has_mirror and any(np.abs(gaussian.centre).max() < 1e-9 for gaussian in gaussians)
    is_plain = all(len(term.weights) == 1 and not term.order for term in terms) and not isinstance(problem, Decay)
    has_no_phase = not any(g.centre.any() or g.covariance[: equation.modes, : equation.modes].any() for g in gaussians)
    is_phase_symmetric = is_even and is_plain and has_no_phase and has_phase_symmetry(equation.parts)
    is_state = isinstance(problem, Evolve | Steady)
    rungs = series.about_a_gaussian(is_even, is_phase_symmetric, is_state)
    attempts = climb(_solver(problem, alpha), rungs, equation.modes)
    return _while_within_reach(problem, attempts) if is_state else attempts


def _while_within_reach(problem: Problem, attempts: Attempts) -> Attempts:
    """A mean that the Gaussian leaves without one digit needs the words of its own degree. No lower order mends it."""
    degree = max((aim.degree for aim in problem.aims.values() if isinstance(aim, Polynomial)), default=0)
    unknowns = count_words(problem.equation.modes, degree, (degree + 1) // 2)
    for item in attempts:
        yield item
        if isinstance(item, Forecast) or unknowns <= series.MOST_WORDS:
            continue
        if problem.doubt(list(map(State.of, item.answer))) > 1:
            raise GiveUp(f"a mean of degree {degree} is far from Gaussian, and would need {unknowns:.2g} unknowns")


def _about_point(problem: Problem, alpha: np.ndarray) -> Attempts:
    """A steady state has the model's symmetries, so it is the mean of the point's images."""
    alpha = alpha * (la.norm(alpha) > 1e-8)
    images = problem.attractors.symmetries(alpha)
    for item in _series(problem, alpha, [Expansion.holding(coherent(alpha).representation)]):
        if isinstance(item, Attempt) and len(images) > 1 and isinstance(problem, Steady):
            answer, *others = ([_mean_of_images(state, images)] for (state,) in (item.answer, *item.others))
            item = replace(item, answer=answer, others=others)
        yield item


def _mean_of_images(state: Expansion, images: list[tuple[np.ndarray, np.ndarray]]) -> Expansion:
    words = state.words
    ((_, (centre, N), m),) = state.terms()
    terms = []
    for signs, sites in images:
        order, signs = np.append(sites, sites + state.modes), np.tile(signs, 2)
        gaussian = Gaussian(signs * centre[order], np.outer(signs, signs) * N[order[:, None], order])
        terms.append((1 / len(images), gaussian, words.folded(np.multiply, signs) * words.taken_from(words, m, order)))
    doubts = (np.broadcast_to(each, state.modes) for each in (state.least_share, state.beyond))
    shares, beyond = (np.max([each[sites] for _, sites in images], axis=0) for each in doubts)
    return replace(Expansion.of(words, terms), least_share=shares, beyond=beyond)


def _spanning(problem: Problem) -> Attempt:
    """The even mixture of the branches. Their weights are unknown, so no higher order would help."""
    branches: list[Representation] = []
    for point in problem.attractors.branches:
        try:
            branches.append(next(x for x in _about_point(problem, point.alpha) if isinstance(x, Attempt)).answer[0])
        except GiveUp:
            branches.append(coherent(point.alpha).representation)
    branches += [coherent(alpha).representation for alpha in problem.attractors.cycles]
    mixture = reduce(Expansion.plus, (Expansion.holding(state).scaled(1 / len(branches)) for state in branches))
    stats = {"basis": "expansion", "gaussians": len(mixture.weights)}
    # Branches can share their density and parity, by which a state's error is judged, and must still warn.
    evidence = Evidence(floor=2 * DOUBTFUL, cause=Cause.BRANCHES)
    return Attempt("its branches", [mixture], [[state] for state in branches], evidence, stats)


def _about_the_orbit(problem: Repeat | CorrelateInCycle) -> Attempts:
    equation, (orbit,) = problem.equation, stable_orbits(problem)
    is_even = equation.has_mirror and abs(orbit.amplitudes).max() < 1e-9
    rungs = series.about_a_gaussian(is_even, False, isinstance(problem, Repeat))
    yield from climb(Repeating(problem, orbit), rungs, equation.modes)


EXACT_MOMENTS = Method(
    "expansion",
    {
        Evolve: _exact_evolution,
        Steady: _exact_steady_state,
        Decay: _exact_rates,
        Correlate: _exact_curves,
        CorrelateFromStart: _exact_curves_from_start,
        Repeat: _exact_period,
        CorrelateInCycle: _exact_period,
    },
)
ABOUT_A_GAUSSIAN = Method(
    "expansion",
    dict.fromkeys([Evolve, CorrelateFromStart], _about_the_start)
    | dict.fromkeys([Steady, Decay, Correlate], _about_attractors)
    | dict.fromkeys([Repeat, CorrelateInCycle], _about_the_orbit),
    _gaussian_refusal,
)
ABOUT_THE_VACUUM = Method(
    "expansion",
    dict.fromkeys([Evolve, Steady, Decay, Correlate, CorrelateFromStart], _about_the_vacuum),
    _vacuum_refusal,
)
