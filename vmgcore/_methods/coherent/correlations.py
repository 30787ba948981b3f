"""Correlation functions on a coherent basis, whose span also holds the state after each operator has acted."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.linalg as la

from ..._gaussians import Matrix
from ..._model.operators import Polynomial
from ..._problem import linear
from ..._problem.method import Attempt, Attempts
from ..._problem.problem import Correlate
from .evolution import first_span, time_average
from .lindblad import Part, complex_form, hermitian
from .refinement import NEARLY_SETTLED, Refinement, Solution, leading_states, unit_trace
from .relaxation import DOUBT_SHARE, Relaxation
from .span import Span

LARGEST_FACTORISED = 72  # levels
FINER_THAN_THE_TARGET = 0.1

Found = tuple[Span, Part, Matrix, Matrix, float, float]  # with ρ, what is visited, its change, and the doubt


def correlations(problem: Correlate) -> Attempts:
    last = None
    least_probability = 1e-5
    for span, part, rho, visited, change, doubt in _spans(problem):
        if last is None and change > 3 * NEARLY_SETTLED:
            continue
        basis = leading_states(visited, least_probability, least_count=12)
        least_probability /= 10
        model = _linear(span, part, rho, basis)
        latest = linear.curves(problem, model, FINER_THAN_THE_TARGET * problem.options.target_error)
        if last is not None:
            still = max(linear.decaying_change(latest, last), DOUBT_SHARE * doubt, change / 20)
            yield Attempt(f"{len(span)} coherent states", latest, [last], {"switching": doubt}, change=still)
        last = latest


def _spans(problem: Correlate) -> Iterator[Found]:
    operators = dict.fromkeys(each for _, left, right in problem.curves for each in (left, right.dag()) if each.degree)

    def stirred(span: Span, rho: Matrix) -> list[Matrix]:
        acted = [B @ rho @ B.conj().T for B in map(span.matrix, operators)]
        return [unit_trace(X) for X in acted if np.trace(X).real > 1e-14]

    if problem.start is None:
        for _, latest, (_, change), doubt in Relaxation(problem, stir=stirred).pairs():
            yield latest.span, latest.part, latest.solution.matrices[0], latest.visited, change, doubt
        return

    refinement = Refinement.of(problem, range(problem.equation.modes))
    span = first_span(problem.start, refinement, mirror=False)
    last = None
    while True:
        (part,) = refinement.parts(span)
        rho = unit_trace(span.projection(problem.start))
        visited = unit_trace(time_average(problem, refinement, part, sum(stirred(span, rho), rho)))
        average = Solution(span, [visited])
        change = average.distances(last)[0] if last else np.inf
        yield span, part, rho, visited, change, 0.0
        last = average
        span = refinement.next_span(span, visited, change)


def _linear(span: Span, part: Part, rho: Matrix, basis: Matrix) -> linear.Linear:
    part = part.within(basis).centred()

    def within(matrix: Matrix) -> np.ndarray:
        return complex_form(basis.conj().T @ matrix @ basis)

    def apply(vector: np.ndarray) -> np.ndarray:
        X = hermitian(vector)
        return complex_form(part.D @ X + X @ part.D.conj().T + sum(c @ X @ c.conj().T for c in part.jumps))

    def resolvent(rate: float) -> Callable[[np.ndarray], np.ndarray]:
        factors = la.lu_factor(rate * np.eye(part.D.size) - part.superoperator(), overwrite_a=True)
        return lambda x: la.lu_solve(factors, np.stack([x.real, x.imag], 1), check_finite=False) @ [1, 1j]

    norm = within(span.measure(Polynomial(span.points.shape[1], [((), 1)]))) @ within(rho)
    return linear.Linear(
        apply,
        resolvent if len(part.D) <= LARGEST_FACTORISED else None,
        lambda left, right: within(span.matrix(left) @ rho @ span.matrix(right.dag()).conj().T) / norm,
        lambda operator: within(span.measure(operator)),
    )
