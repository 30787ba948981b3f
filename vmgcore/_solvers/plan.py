"""Which methods are tried, in which order, and why. It looks at the problem's structure, and computes no state."""

from typing import Literal, NamedTuple

from .._methods.coherent.method import COHERENT
from .._methods.expansion.method import ABOUT_A_GAUSSIAN, ABOUT_THE_VACUUM, EXACT_MOMENTS
from .._methods.variational.method import MOVING
from .._problem.method import Method
from .._problem.problem import MOST_MODES_FOR_FULL_COVARIANCE, Correlate, Decay, Evolve, Problem, Steady

FEW_MODES = 3  # on which the coherent basis holds almost any state
STRONG = 0.2  # a nonlinear coefficient over the damping, from which on single bosons feel each other

When = Literal["unless good enough", "if it would warn", "if there is no answer", "as a check"]


class Step(NamedTuple):
    method: Method
    why: str
    when: When = "unless good enough"


def plan(problem: Problem) -> list[Step]:
    equation, basis = problem.equation, problem.options.basis
    settings = problem.settings_of_moving_gaussians
    is_branch = isinstance(problem, Steady) and problem.branch is not None
    if is_branch and (equation.is_quadratic or getattr(problem, "method", None) != "linear"):
        raise ValueError('branch needs method="linear", and a nonlinear model.')
    if equation.is_quadratic and problem.ansatz in (None, "complex", "full"):
        if getattr(problem.start, "order", 0) and isinstance(problem, Evolve):
            return [Step(ABOUT_A_GAUSSIAN, "the model is quadratic, and the start an expansion")]
        return [Step(EXACT_MOMENTS, "the model is quadratic")]

    is_strong = problem.nonlinearity >= STRONG
    gaussian = Step(ABOUT_A_GAUSSIAN, "a bright or warm state stays nearly Gaussian")
    vacuum = Step(ABOUT_THE_VACUUM, "a dilute state has few bosons in all")
    expansions = [vacuum, gaussian] if is_strong else [gaussian, vacuum]
    coherent = Step(COHERENT, "a few modes fill little phase space")

    if basis in ("coherent", "expansion"):
        if settings:
            raise ValueError(
                f"The basis {basis!r} takes no ansatz, gaussians or options that tune moving Gaussians, and got "
                f"{', '.join(settings)}."
            )
        return [step._replace(why="it was asked for") for step in ([coherent] if basis == "coherent" else expansions)]

    if reason := _reason_for_moving_gaussians(problem):
        is_biased = (problem.ansatz or problem.lattice_ansatz) == "momentum" and not (is_strong and equation.has_mirror)
        needs_check = is_biased and problem.options.check and not isinstance(problem, Decay) and not is_branch
        check = gaussian._replace(why="the momentum ansatz is biased", when="as a check")
        return [Step(MOVING, reason), *[check] * needs_check]

    if equation.modes > FEW_MODES:
        steps = [*expansions, coherent._replace(when="if it would warn")]
    elif is_strong or _needs_paths_between_attractors(problem):
        steps = [coherent, *expansions]
    else:
        steps = [gaussian, coherent, vacuum]
    if isinstance(problem, Correlate):
        return steps
    if _has_collective_modes(problem):
        return [*steps, Step(MOVING, "the model's symmetries multiply the Gaussians", "if it would warn")]
    return [*steps, Step(MOVING, "nothing else has an answer", "if there is no answer")]


def _reason_for_moving_gaussians(problem: Problem) -> str | None:
    """Why they should be the only method."""
    equation = problem.equation
    if problem.options.basis == "moving" or problem.settings_of_moving_gaussians:
        return "they were asked for"
    if isinstance(problem, Correlate):
        return None
    if isinstance(problem, Evolve | Steady) and problem.method == (
        "linear" if isinstance(problem, Evolve) else "evolve"
    ):
        return f"method={problem.method!r} is theirs"
    if isinstance(problem, Decay) and problem.observables:
        return "only they give the amplitudes of e_ops"
    if problem.origin.layout.kind in ("uniform", "momentum") and problem.lattice_ansatz:
        return "the start is theirs"
    if problem.lattice_ansatz and equation.has_mirror and problem.nonlinearity >= STRONG:
        return "a strongly nonlinear lattice with no coherent drive is the paper's case"
    return None


def _needs_paths_between_attractors(problem: Problem) -> bool:
    if problem.start is not None or (isinstance(problem, Steady) and problem.branch is not None):
        return False
    return problem.attractors.are_several


def _has_collective_modes(problem: Problem) -> bool:
    """Where moving Gaussians have been measured to improve on the other methods."""
    equation = problem.equation
    if problem.lattice_ansatz:
        return equation.has_mirror
    return FEW_MODES <= equation.modes <= MOST_MODES_FOR_FULL_COVARIANCE and len(equation.permutations) > 2
