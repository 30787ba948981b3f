"""Moving Gaussians as a method."""

from typing import cast

from .._problem.method import Attempts, Method
from .._problem.problem import Correlate, Decay, Evolve, Problem, Steady
from .moving import evolutions


def _refusal(problem: Problem) -> str | None:
    if isinstance(problem, Correlate):
        return "they hold only Hermitian states with the model's symmetries, and an operator's action leaves those"
    if problem.period:
        return "they find no periodic state"
    if isinstance(problem, Decay) and problem.sector == "any":
        return 'they hold only states with the model\'s symmetries, and sector="any" needs the others too'
    return None


def _attempts(problem: Problem) -> Attempts:
    if isinstance(problem, Evolve):
        return evolutions(problem)
    from . import rates, steady  # which an evolution need not load

    return rates.decay_rates(problem) if isinstance(problem, Decay) else steady.steady_states(cast(Steady, problem))


MOVING = Method("moving", _refusal, _attempts, is_bounded=True)
