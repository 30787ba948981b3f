"""The expansion as a method: exact, about a Gaussian, or about the vacuum."""

from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np
import scipy.linalg as la

from ..._gaussians import Gaussian, pack
from ..._model.invariance import has_phase_symmetry
from ..._problem import attractors, linear
from ..._problem.method import Attempt, Attempts, Forecast, GiveUp, Method
from ..._problem.problem import Correlate, Decay, Evolve, Problem, Steady
from ..._state.expansion import Expansion, resummed
from ..._state.layout import Layout
from ..._state.starts import coherent
from ..._state.state import State
from ..._state.symmetry import Group
from ..._state.words import words_of
from . import quadratic, series, solvers
from .evolution import fitted, separate_terms
from .frames import Frame
from .normal_modes import normal_modes
from .series import Rung, climb
from .stationary import Stationary

EXACT = 1e-10  # the precision of steps and Krylov spaces for a quadratic model
LONG = 10  # damping times, from which on a switch to another attractor is looked for


def _exact(problem: Problem) -> Attempts:
    stats = {"ansatz": "complex", "method": "exact moments", "gaussians": len(problem.origin.weights)}
    modes = problem.equation.modes
    if isinstance(problem, Decay):
        eigenvalues, rounding = normal_modes(problem)
        yield Attempt("exact", eigenvalues, checks={"rounding": rounding})
    elif isinstance(problem, Correlate):
        order = max(1 if problem.start is None else 2, *(curve.measured.degree for curve in problem.curves))
        yield Attempt("exact", _exact_curves(problem, Rung(order, order, "centre")))
    else:
        if isinstance(problem, Evolve):
            states = problem.outputs.followed(quadratic.evolve(problem), lambda: stats)
        else:
            shapes = np.asarray(pack(*quadratic.steady_gaussian(problem.equation)))[:, None, None]
            states = [State(Layout("dense", (modes,)), Group.trivial(modes), np.ones(1, complex), shapes)]
        # A determinant cancels.
        rounding = 1e-10 + 1e-15 * np.array([abs(state.shapes[2 * modes :]).max() for state in states]) ** 2
        yield Attempt("exact", states, checks={"rounding": rounding}, stats=stats)


def _exact_curves(problem: Correlate, rung: Rung) -> linear.Curves:
    """No level feeds a lower one, so those up to the measured operator's degree suffice."""
    if problem.start is not None:
        solver = solvers.CorrelationsInTime(problem)
        solver.precision = EXACT
        return solver.solve(rung)
    modes = problem.equation.modes
    steady = quadratic.steady_gaussian(problem.equation)
    frame, words = Frame(problem.equation, rung.fit), words_of(modes, rung.order, rung.order)
    model = Stationary(problem, frame, words, steady, np.ones(2 * modes))
    return linear.curves(problem, model.linear(Expansion.of(words_of(modes, 0, 0), [(1, steady, np.ones(1))])), EXACT)


def _refusal(problem: Problem) -> str | None:
    if isinstance(problem, Steady) and problem.method == "evolve":
        return 'method="evolve" is the long run of moving Gaussians'
    if isinstance(problem, Decay) and problem.observables:
        return "it gives no amplitudes of e_ops for a nonlinear model"
    return None


def _gaussian_refusal(problem: Problem) -> str | None:
    if (reason := _refusal(problem)) or problem.start is not None:
        return reason
    found = problem.attractors
    if not found.stable:
        return "the model has no stable classical fixed point to expand about"
    if found.are_several and not isinstance(problem, Steady):
        return "it cannot follow the switching between several classical attractors"
    return None


def _vacuum_refusal(problem: Problem) -> str | None:
    if (reason := _refusal(problem)) or problem.start is not None:
        bosons = problem.origin.occupations().sum()
    elif isinstance(problem, Steady) and problem.branch is not None:
        return "branch asks for the state about a classical attractor"
    else:
        found = problem.attractors
        bosons = max([0, *(point.bosons for point in found.stable), *(la.norm(end) ** 2 for end in found.cycles)])
    return reason or (
        f"the state has {bosons:.2g} bosons, and is not dilute" if bosons > solvers.MOST_DILUTE_BOSONS else None
    )


def _solver(problem: Problem, alpha: np.ndarray) -> series.Solver:
    if isinstance(problem, Evolve):
        return solvers.InTime(problem, problem.outputs.times)
    if isinstance(problem, Correlate):
        return (
            solvers.CorrelationsAtRest(problem, alpha) if problem.start is None else solvers.CorrelationsInTime(problem)
        )
    return (solvers.Rates if isinstance(problem, Decay) else solvers.AtRest)(problem, alpha)


def _about_the_vacuum(problem: Problem) -> Attempts:
    equation = problem.equation
    rungs = series.about_the_vacuum(
        equation.modes, equation.has_mirror, problem.start is None and not isinstance(problem, Decay)
    )
    solver = _solver(problem, np.zeros(equation.modes, complex))
    return (_with_switching(problem, item) for item in climb(solver, rungs, equation.modes))


def _about_a_gaussian(problem: Problem) -> Attempts:
    equation = problem.equation
    if problem.start is not None:
        terms = separate_terms(problem.start, Frame(equation, "centre"))
        yield from (_with_switching(problem, item) for item in _series(problem, np.zeros(equation.modes), terms))
        return
    found = problem.attractors
    branch = problem.branch if isinstance(problem, Steady) else None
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
    return climb(_solver(problem, alpha), series.about_a_gaussian(is_even, is_phase_symmetric), equation.modes)


def _about_point(problem: Problem, alpha: np.ndarray) -> Attempts:
    """A steady state has the model's symmetries, so it is the mean of the point's images."""
    alpha = alpha * (la.norm(alpha) > 1e-8)
    sites = np.array(problem.equation.permutations)
    signs = (1, -1) if problem.equation.has_mirror else (1,)
    images: list[tuple[int, np.ndarray]] = []
    for sign, order in ((sign, order) for sign in signs for order in sites):
        if all(la.norm(sign * alpha[order] - other * alpha[same]) > 1e-2 for other, same in images):
            images.append((sign, order))
    for item in _series(problem, alpha, [Expansion.holding(coherent(alpha))]):
        if isinstance(item, Attempt) and len(images) > 1:
            answer, *others = ([_mean_of_images(state, images)] for (state,) in (item.answer, *item.others))
            item = replace(item, answer=answer, others=others)
        yield item


def _mean_of_images(state: Expansion, images: list[tuple[int, np.ndarray]]) -> Expansion:
    words = state.words
    ((_, (centre, N), m),) = state.terms()
    terms = []
    for sign, sites in images:
        order = np.append(sites, sites + state.modes)
        gaussian = Gaussian(sign * centre[order], N[order[:, None], order])
        terms.append((1 / len(images), gaussian, sign**words.levels * words.taken_from(words, m, order)))
    return Expansion.of(words, terms)


def _spanning(problem: Problem) -> Attempt:
    """The even mixture of the branches. Their weights are unknown, so no higher order would help."""
    branches: list[State] = []
    for point in problem.attractors.branches:
        try:
            branches.append(next(x for x in _about_point(problem, point.alpha) if isinstance(x, Attempt)).answer[0])
        except GiveUp:
            branches.append(coherent(point.alpha))
    branches += map(coherent, problem.attractors.cycles)
    mixture = reduce(add, (Expansion.holding(state) / len(branches) for state in branches))
    stats = {"basis": "expansion", "gaussians": len(mixture.weights)}
    return Attempt("its branches", [mixture], [[state] for state in branches], {"unknown weights": 1}, stats)


def _with_switching(problem: Problem, item: Attempt | Forecast) -> Attempt | Forecast:
    """No order sees a rare escape to another attractor. Its rate is about the damping times exp(−barrier)."""
    damping_times = problem.duration * problem.equation.damping_rate
    is_long = isinstance(problem, Evolve) and problem.equation.is_constant and damping_times > LONG
    if not isinstance(item, Attempt) or not is_long or not problem.attractors.are_several:
        return item
    found = problem.attractors
    places = np.array([*(point.alpha for point in found.points), *found.cycles])
    barriers = []
    for centre, N in (resummed(item.answer[-1].words, *term[1:])[0] for term in item.answer[-1].terms()):
        # A cubic barrier has a third of the height of the parabola at its foot. Fluctuations grow on the way up,
        # which on a Kerr resonator takes off up to half of that.
        way_out = np.sort(la.norm(places - centre[: len(centre) // 2], axis=1))[1]
        variance = 0.5 + np.abs(N).sum(1).max()
        barriers.append(way_out**2 / variance / 6)
    density = item.answer[-1].density()
    jump = max(1, abs((abs(places) ** 2).mean(1) - density).max() / max(1, density))
    return replace(item, checks=item.checks | {"escape": jump * min(1, damping_times * np.exp(-min(barriers)))})


EXACT_MOMENTS = Method("expansion", lambda problem: None, _exact)
ABOUT_A_GAUSSIAN = Method("expansion", _gaussian_refusal, _about_a_gaussian)
ABOUT_THE_VACUUM = Method("expansion", _vacuum_refusal, _about_the_vacuum)
