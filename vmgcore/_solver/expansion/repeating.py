"""The periodic state at one rung of the series. Its frame follows it, as in any evolution."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._model.operators import Polynomial
from ..._state.starts import coherent
from ..linear import floquet
from ..linear.model import Vector
from ..method import Curves
from ..orbits import Orbit
from ..problem import Correlate, Repeat
from .evolution import Integration
from .frames import about, functional, sandwiched
from .operator import Entries, Operator
from .series import Rung
from .solvers import STIFF, InTime
from .state import Expansion, resummed
from .stationary import diagonalised

USUAL_PERIODS = 5
ROUNDING = 3e-12  # of one period's steps


class Repeating(InTime):
    def __init__(self, problem: Repeat | Correlate, orbit: Orbit) -> None:
        super().__init__(problem, problem.span if isinstance(problem, Correlate) else problem.outputs.times)
        self.orbit, self.start = orbit, Expansion.holding(coherent(orbit.amplitudes[0]).representation)
        self.decay = 1 - orbit.multiplier  # an error lasts for 1/decay periods
        self.is_stiff = False
        self.periods = USUAL_PERIODS

    def seconds(self, rung: Rung) -> float:
        costs = self.costs(rung)
        total = costs.building + (1 + self.periods) * (self._evaluations(rung) * costs.applying + costs.iterating)
        return total + (floquet.seconds_of_spectra(self.problem, costs) if isinstance(self.problem, Correlate) else 0)

    def solve(self, rung: Rung) -> list[Expansion] | Curves:
        operator = Operator(self.frame(rung.fit), self.words(rung), is_hermitian=True)
        self.tolerance = max(self.precision, ROUNDING / self.decay)
        for _ in range(1 if self.has_run else 2):  # the first finds the sizes of the fluctuations
            run = Integration(self.problem, operator, self.widths, self.precision * self.decay / 10)
            run.most_evaluations = 20 * self._evaluations(rung) + STIFF
            period = _Period(self, rung, run, first := run.packed(self.start)[1])
            found = floquet.fixed_point(period, first, self.tolerance)
            times = np.union1d(self.times, self.samples)
            states = self.kept(rung, times, [self.state(rung, run.terms(1, y)) for y in period.path(times, found.y)])
            self.start, self.missed, self.periods = states[0], found.error, found.periods
        self.has_run, self.steps = True, run.evaluations // 12
        self.evaluations_an_order = run.evaluations / rung.order
        return floquet.spectra(self.problem, period, found.y) if isinstance(self.problem, Correlate) else states


class _Period(floquet.Modulated):
    memory = 10

    def __init__(self, solver: Repeating, rung: Rung, run: Integration, y: Vector) -> None:
        self.problem, self.costs, self.run, self.words = solver.problem, solver.costs(rung), run, run.words
        relative, absolute = run.tolerances(y)
        self.sizes, self.trace = absolute / relative, np.eye(1, len(run.words))[0]
        # If the model were quadratic, a period would act on each letter of a word as on a small displacement.
        multipliers, self.V, self.dual = diagonalised(solver.orbit.monodromy, rung.order)
        kept = np.append(0, run.words.folded(np.multiply, multipliers / np.maximum(1, 2 * abs(multipliers) - 1))[1:])
        self.gains = kept / (1 - kept)

    def path(self, times: np.ndarray, y: Vector) -> Iterator[Vector]:
        self.run.evaluations = 0
        return self.run.path(times, y)

    def rough_inverse(self, change: Vector) -> Vector:
        run, words = self.run, self.words
        numbers, m = np.split(change.copy(), [len(run.frame.followed)])
        m[run.followed] = numbers[run.moved]
        m = run.operator.completed(m + words.transformed(self.gains * words.transformed(m, self.dual), self.V)) / 2
        numbers[run.moved], m[run.followed] = m[run.followed], 0
        return np.append(numbers, m)

    def values(self, t: float, y: Vector) -> Vector:
        return self.run.moving(self.problem.equation.strengths_at(t), y)[0]

    @cached_property
    def _entries(self) -> Entries:
        return Operator(self.run.frame, self.words).entries()

    def matrix(self, values: Vector) -> sparse.csr_array:
        matrix = self._entries.at(values).copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def functional(self, y: Vector, operator: Polynomial) -> Vector:
        return functional(self.words, self.run.terms(1, y)[0][1], operator)

    def sandwiched(self, left: Polynomial, y: Vector, right: Polynomial) -> Vector:
        """They act about the state's own Gaussian, since that has the higher moments best."""
        ((_, frame, m),), words = self.run.terms(1, y), self.words
        term = sandwiched(words, (1, *resummed(words, frame, m)), left, right)
        return about(frame, words, Expansion.of(words, [term]))
