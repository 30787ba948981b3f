"""The steady state on a coherent basis, which starts at every classical attractor."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from ..._gaussians import Matrix, Points
from ..._problem import attractors
from ..._problem.method import Attempt, Attempts, GiveUp
from ..._problem.problem import Problem, Steady
from ..._state.dyads import Dyads, gram
from .lindblad import Part
from .refinement import NEARLY_SETTLED, OUTGROWN, STATE_SHARE, Refinement, Solution, faint_scale, unit_trace
from .resolvent import Resolvent
from .span import Span

# Switching rates, in units of the damping.
RARE = 1e-3  # below this, a path can matter and yet hold too little probability to show in the state
HIDDEN = 1e-6  # below this, the path takes more points than a solve can afford, if LONGEST_PATH has not settled it
LONGEST_PATH = 55  # points
UNRESOLVED = 0.3  # a doubt from which on the branches' weights are unknown
DOUBT_SHARE = 0.1  # the switching rate is aimed at less finely than the observables
KICK = 0.6  # a displacement that excites the slow modes

Stir = Callable[[Span, Matrix], list[Matrix]]  # from the steady state, others whose relaxation the span must hold


class Round(NamedTuple):
    """What one span gives: the steady state, and the mean of the relaxation from the seeds."""

    solution: Solution
    part: Part
    switching: float  # the rate of that relaxation's slow end, if there are several attractors

    @property
    def span(self) -> Span:
        return self.solution.span

    @property
    def steady_state(self) -> Dyads:
        return self.span.state(self.solution.matrices[0])

    @property
    def visited(self) -> Matrix:
        return self.solution.matrices[0] + self.solution.matrices[1]


class Pair(NamedTuple):
    """Two rounds in a row. `doubt` is how much the switching rate still changes, as a share of it."""

    last: Round
    latest: Round
    distances: np.ndarray
    doubt: float


class Relaxation:
    """From every classical fixed point and a point of each limit cycle, or from the one of a `branch`."""

    def __init__(self, problem: Problem, kicked: bool = False, stir: Stir | None = None) -> None:
        equation, found = problem.equation, problem.attractors
        self.problem, self.kicked, self.stir = problem, kicked, stir
        self.refinement = Refinement.of(problem, range(equation.modes if kicked or stir else 0))

        # Of a mirror pair one will do, since the span adds the other.
        unpaired = found.distinct([tuple(range(equation.modes))])
        seeds = [point.alpha for point in unpaired if point.is_stable] + found.cycles
        self.has_branches = len(seeds) > 1
        seeds += [point.alpha for point in found.points if not point.is_stable]
        if isinstance(problem, Steady) and problem.branch is not None:
            seeds, self.has_branches = [attractors.chosen(found.branches, problem.branch).alpha], False
        self.refinement.budget.limit *= 1 + self.has_branches  # the path between them takes points of its own
        is_excited = np.isin(np.arange(equation.modes), self.refinement.excited)
        self.seeds = np.array(seeds or [np.zeros(equation.modes, complex)]) * is_excited

    def pairs(self, is_magnified: bool = True) -> Iterator[Pair]:
        """A faint state is magnified, once it is known how faint it is."""
        for pair in self._refined(self.seeds, scale=1):
            may_magnify = is_magnified and not self.has_branches and pair.distances[0] < NEARLY_SETTLED
            if may_magnify and (scale := faint_scale(pair.latest.steady_state)) < 1:
                yield from self._refined(0 * self.seeds[:1], scale)
            yield pair

    def _refined(self, seeds: Points, scale: float) -> Iterator[Pair]:
        equation = self.problem.equation
        if self.kicked:
            kicks = KICK * np.kron([[1], [1j], [-1], [-1j]], np.eye(equation.modes))
            seeds = (seeds[:, None] + kicks).reshape(-1, equation.modes)
        if la.norm(seeds[:, None] - seeds, axis=2).max() > 30 or len(seeds) > self.refinement.most_points / 4:
            raise GiveUp(OUTGROWN)
        span = Span.empty(equation.modes, equation.has_mirror, scale).including(seeds, 2 * len(seeds))
        last = self._solve(span, seeds)
        change = np.inf
        while True:
            span = self.refinement.next_span(span, last.visited, change)
            latest = self._solve(span, seeds)
            distances = latest.solution.distances(last.solution)
            change = distances.max() if self.kicked or self.stir or self.has_branches else distances[0]
            rarity = min(1, RARE * equation.damping_rate / max(latest.switching, last.switching))
            doubt = rarity * min(1.0, abs(np.log(latest.switching / last.switching)))
            yield Pair(last, latest, np.array([distances[0], change]), doubt)
            if latest.switching < HIDDEN * equation.damping_rate and len(span) > LONGEST_PATH and doubt > UNRESOLVED:
                raise GiveUp("the switching between its attractors is too rare to resolve")
            last = latest

    def _solve(self, span: Span, seeds: Points) -> Round:
        (part,) = self.refinement.parts(span)
        rate = self.problem.equation.damping_rate
        resolvent = Resolvent(part, rate / 3, self.refinement.budget)
        parity = span.parity() if span.mirror else np.eye(len(span))

        def even(X: Matrix) -> Matrix:
            return (X + parity @ X @ parity) / 2

        def relaxing(start: Matrix) -> Matrix:
            return unit_trace(resolvent.solve(rate * start, rate / 3, 1e-9))

        # Unequal shares, so that the mixture differs from the steady state even where a symmetry relates its parts.
        kets = span.coordinates(gram(span.points, seeds)) * np.linspace(1, 2, len(seeds))
        start = unit_trace(even(kets @ kets.conj().T))
        average = relaxing(start)
        sink = rate * average
        steady = unit_trace(even(resolvent.solve(sink, 0, 1e-13 if self.has_branches else 1e-11, sink)))

        # Two rounds of inverse iteration leave the switching mode, if that is much the slowest.
        switching = rate
        mode = average - steady
        for _ in range(2 * self.has_branches):
            mode = even(resolvent.solve(mode / la.norm(mode), 0, 1e-6, sink))
            switching = 1 / la.norm(mode)

        visited = average + start / 10
        if self.stir and (stirred := self.stir(span, steady)):
            start = unit_trace(np.sum(stirred, axis=0))
            visited = visited * self.has_branches + relaxing(start) + start / 3
        return Round(Solution(span, [steady, unit_trace(visited)]), part, switching)


def steady_states(problem: Steady) -> Attempts:
    relaxation = Relaxation(problem)
    for last, latest, (distance, change), doubt in relaxation.pairs():
        new, old = [latest.steady_state], [last.steady_state]
        checks = {"span distance": distance, "switching": doubt}
        if relaxation.has_branches and doubt > UNRESOLVED:
            checks["unresolved switching"] = 1
        stats = {"basis": "coherent", "leak": 0.0} | dict.fromkeys(
            ("gaussians", "frozen", "rank"), len(latest.span) ** 2
        )
        still = max(STATE_SHARE * change, DOUBT_SHARE * doubt, relaxation.refinement.small_change(new, old))
        yield Attempt(f"{len(latest.span)} coherent states", new, [old], checks, stats, still)
