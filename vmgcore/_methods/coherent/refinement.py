"""Solve in a span, fit a larger span to what the solution visits, and repeat until nothing changes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from ..._gaussians import Matrix
from ..._model.operators import modes, total
from ..._problem.equation import Equation
from ..._problem.method import Budget, GiveUp, relative_changes
from ..._problem.problem import Problem
from ..._state.dyads import Dyads
from .lindblad import Part
from .span import Span

MOST_POINTS = 420
WIDEST = 34  # between two points. Beyond it, their overlap underflows
FAINT = 0.1  # the largest squared scale that is worth a second solve
NEARLY_SETTLED = 1e-2  # the change of a state, from which on dearer things are computed in its span
STATE_SHARE = 0.2  # the whole state is aimed at less finely than its observables
SMALL_SHARE = 0.5  # and so are its small moments, since their change is mostly the earlier span's error

# In floating-point operations.
WORK_ON_TWO_MODES = 4.5e11  # or on one
WORK_ON_MORE_MODES = 2e11
WORK_IF_ASKED_FOR = 1e13
CHEAP = 5e10  # small quantities get no more than this, since one that is truly zero never settles
FAIR_TRIAL = 3e10  # early rounds are cheap and their changes erratic, so no span is given up sooner

OUTGROWN = "the state fills too much of phase space"


class Solution(NamedTuple):
    """Matrices in a span, each of unit trace."""

    span: Span
    matrices: list[Matrix]

    def distances(self, other: "Solution") -> np.ndarray:
        """In the Hilbert–Schmidt norm and relative to it, matrix by matrix."""
        T = self.span.overlaps(other.span)
        pairs = zip(self.matrices, other.matrices, strict=True)
        squares = [la.norm(X) ** 2 + la.norm(Y) ** 2 - 2 * np.vdot(X @ T, T @ Y).real for X, Y in pairs]
        return np.sqrt(np.abs(squares)) / [la.norm(X) for X in self.matrices]


@dataclass
class Refinement:
    """An equation, the modes that it can excite, and the work that may still be spent on it."""

    equation: Equation
    excited: list[int]
    budget: Budget
    rng: np.random.Generator
    most_points: int = MOST_POINTS

    @classmethod
    def of(cls, problem: Problem, occupied: Sequence[int]) -> "Refinement":
        excited = _excited_modes(problem.equation, occupied)
        work = WORK_ON_TWO_MODES if len(excited) <= 2 else WORK_ON_MORE_MODES
        is_asked_for = problem.options.basis == "coherent" or problem.options.time_limit
        budget = Budget(WORK_IF_ASKED_FOR if is_asked_for else work, problem)
        return cls(problem.equation, excited, budget, np.random.default_rng(problem.seed))

    def parts(self, span: Span) -> list[Part]:
        parts = []
        for index, (H, jumps) in enumerate(self.equation.operators):
            energy = span.matrix(H)
            matrices = [span.matrix(c) for c in jumps]
            adjoints = [c.conj().T for c in matrices] if span.scale == 1 else [span.matrix(c.dag()) for c in jumps]
            if index == 0 and span.scale == 1:  # rounding must not act as gain, which would swamp a rare switching
                energy = (energy + energy.conj().T) / 2
            parts.append(Part(-1j * energy - sum(map(np.matmul, adjoints, matrices)) / 2, matrices))
        return parts

    def next_span(self, span: Span, visited: Matrix, change: float) -> Span:
        count = min(int(1.3 * len(span)) + 6, self.most_points)
        is_unsettled = len(span) > (50 if len(self.excited) > 1 else 110) and 0.15 < change < np.inf
        is_hopeless = is_unsettled and self.budget.spent > FAIR_TRIAL
        if count < 1.15 * len(span) or is_hopeless:
            raise GiveUp(OUTGROWN)
        self.budget.spend(3e8 + 4e5 * count**2)
        larger = span.refitted(visited, count, self.excited, self.rng)
        if la.norm(larger.points[:, None] - larger.points, axis=2).max() > WIDEST:
            raise GiveUp(OUTGROWN)
        return larger

    def small_change(self, states: Sequence[Dyads], earlier: Sequence[Dyads]) -> float:
        """Of each mode's moments against their own size, while refining them is cheap."""
        return SMALL_SHARE * relative_changes(states, earlier).max() if self.budget.spent <= CHEAP else 0.0


def faint_scale(state: Dyads) -> float:
    """The s that gives a faint state about a third of a boson, or 1. Pairs can be likelier than n² suggests."""
    N = total([a.dag() * a for a in modes(state.modes)])
    bosons = state._mean(N).real
    squared = 3 * max(bosons, state._mean(N * N - N).real / bosons) if bosons > 1e-14 else 1
    return squared**0.5 if squared < FAINT else 1.0


def leading_states(visited: Matrix, least_probability: float, least_count: int) -> Matrix:
    """The eigenvectors that matter, likeliest first."""
    probabilities, states = la.eigh(visited)
    return states[:, ::-1][:, : max(least_count, (probabilities > least_probability).sum())]


def unit_trace(rho: Matrix) -> Matrix:
    trace = np.trace(rho).real
    if not 1e-100 < trace < np.inf:
        raise GiveUp(OUTGROWN)
    return rho / trace


def _excited_modes(equation: Equation, occupied: Sequence[int]) -> list[int]:
    """All others stay in the vacuum exactly, since each term that would fill one needs a boson from another."""
    operators = [each for H, jumps in equation.operators for each in (H, *jumps, *(c.dag() * c for c in jumps))]
    excited = set(occupied)
    for _ in range(equation.modes):
        for monomial in (monomial for operator in operators for monomial in operator.terms):
            if all(mode in excited for mode, _, removed in monomial if removed):
                excited.update(mode for mode, created, _ in monomial if created)
    return sorted(excited)
