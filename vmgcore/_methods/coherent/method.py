"""The coherent basis as a method."""

import numpy as np

from ..._problem.method import Attempts, Method
from ..._problem.problem import MOST_MODES_FOR_FULL_COVARIANCE, Correlate, Decay, Evolve, Problem, Steady
from .correlations import correlations
from .evolution import evolutions
from .rates import decay_rates
from .relaxation import steady_states


def _refusal(problem: Problem) -> str | None:
    equation = problem.equation
    if equation.modes > MOST_MODES_FOR_FULL_COVARIANCE:
        return f"it takes up to {MOST_MODES_FOR_FULL_COVARIANCE} modes"
    if isinstance(problem, Decay) and problem.observables:
        return "it gives no amplitudes of e_ops"
    if isinstance(problem, Steady) and problem.method == "evolve":
        return 'method="evolve" is the long run of moving Gaussians'
    if isinstance(problem, Steady) and problem.branch is not None and len(equation.permutations) > 1:
        return "it cannot keep the site symmetries on one branch"
    if problem.start is None:
        losses = [[c.terms.get(((mode, 0, 1),), 0) for mode in range(equation.modes)] for c in equation.jumps]
        is_undamped = all(abs(x.decay_rate) < 1e-7 * equation.damping_rate for x in problem.attractors.points)
        if np.linalg.matrix_rank(losses) < equation.modes and is_undamped:
            return "a mode is dark, and it cannot tell whether the steady state is unique"
    return None


def _attempts(problem: Problem) -> Attempts:
    solvers = {Evolve: evolutions, Steady: steady_states, Decay: decay_rates, Correlate: correlations}
    return solvers[type(problem)](problem)  # type: ignore[operator]


COHERENT = Method("coherent", _refusal, _attempts, finest=1e-5)
