"""Which methods are tried, in which order, and why. It looks at the problem's structure, and computes no state."""

from typing import Literal, NamedTuple

from .._problem.method import Method
from .._problem.problem import MOST_MODES_FOR_FULL_COVARIANCE, Correlate, Decay, Evolve, Problem
from .._variational.moving import MOVING

FEW_MODES = 3  # on which number states hold almost any state
STRONG = 0.2  # a nonlinear coefficient over the damping, from which on single bosons feel each other

When = Literal["in turn", "if it would warn", "if there is no answer", "as a check"]


class Step(NamedTuple):
    method: Method
    why: str
    when: When = "in turn"
    delay: float = 0.0  # forecast seconds that the other methods get first


def plan(problem: Problem) -> list[Step]:
    equation, basis = problem.equation, problem.options.basis
    settings = problem.settings_of_moving_gaussians
    is_branch = problem.branch is not None
    if is_branch and (equation.is_quadratic or problem.method != "linear"):
        raise ValueError('branch needs method="linear", and a nonlinear model.')
    if equation.is_quadratic and problem.ansatz in (None, "complex", "full"):
        return _general_steps(problem)
    if basis in ("number", "expansion"):
        if settings:
            raise ValueError(
                f"The basis {basis!r} takes no ansatz, gaussians or options that tune moving Gaussians, and got "
                f"{', '.join(settings)}."
            )
        return [step._replace(why="it was asked for") for step in _general_steps(problem) if step.method.name == basis]

    if reason := _reason_for_moving_gaussians(problem):
        is_biased = (problem.ansatz or problem.lattice_ansatz) == "momentum"
        is_biased &= not (problem.nonlinearity >= STRONG and equation.has_mirror)
        if not is_biased or not problem.options.check or isinstance(problem, Decay) or is_branch:
            return [Step(MOVING, reason)]
        from .._general.expansion.method import ABOUT_A_GAUSSIAN

        return [Step(MOVING, reason), Step(ABOUT_A_GAUSSIAN, "the momentum ansatz is biased", "as a check")]

    steps = _general_steps(problem)
    if isinstance(problem, Correlate) or problem.period:
        return steps
    if _has_collective_modes(problem):
        return [*steps, Step(MOVING, "the model's symmetries multiply the Gaussians", "if it would warn")]
    return [*steps, Step(MOVING, "nothing else has an answer", "if there is no answer")]


def _general_steps(problem: Problem) -> list[Step]:
    from .._general.plan import steps

    return steps(problem)


def _reason_for_moving_gaussians(problem: Problem) -> str | None:
    """Why they should be the only method."""
    equation = problem.equation
    if problem.options.basis == "moving" or problem.settings_of_moving_gaussians:
        return "they were asked for"
    if isinstance(problem, Correlate) or problem.period or (isinstance(problem, Decay) and problem.sector == "any"):
        return None
    if problem.method == ("linear" if isinstance(problem, Evolve) else "evolve"):
        return f"method={problem.method!r} is theirs"
    if isinstance(problem, Decay) and problem.observables:
        return "only they give the amplitudes of e_ops"
    if problem.origin.layout.kind in ("uniform", "momentum") and problem.lattice_ansatz:
        return "the start is theirs"
    if problem.lattice_ansatz and equation.has_mirror and problem.nonlinearity >= STRONG:
        return "a strongly nonlinear lattice with no coherent drive is the paper's case"
    return None


def _has_collective_modes(problem: Problem) -> bool:
    """Where moving Gaussians have been measured to improve on the other methods."""
    equation = problem.equation
    if problem.lattice_ansatz:
        return equation.has_mirror
    return FEW_MODES <= equation.modes <= MOST_MODES_FOR_FULL_COVARIANCE and len(equation.permutations) > 2
