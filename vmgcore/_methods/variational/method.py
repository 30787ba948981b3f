"""Moving Gaussians as a method."""

from ..._problem.method import Attempts, Method
from ..._problem.problem import Correlate, Decay, Evolve, Problem, Steady
from .moving import evolutions
from .rates import decay_rates
from .steady import steady_states


def _refusal(problem: Problem) -> str | None:
    if isinstance(problem, Correlate):
        return "they hold only Hermitian states with the model's symmetries, and an operator's action leaves those"
    if isinstance(problem, Decay) and problem.sector == "any":
        return 'they hold only states with the model\'s symmetries, and sector="any" needs the others too'
    return None


def _attempts(problem: Problem) -> Attempts:
    solvers = {Evolve: evolutions, Steady: steady_states, Decay: decay_rates}
    return solvers[type(problem)](problem)  # type: ignore[operator]


MOVING = Method("moving", _refusal, _attempts, is_bounded=True)
