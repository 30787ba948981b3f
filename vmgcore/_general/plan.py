"""The order in which the general solver's methods get their turns."""

from .._problem.problem import Evolve, Problem
from .._solvers.plan import FEW_MODES, STRONG, Step
from .expansion.method import ABOUT_A_GAUSSIAN, ABOUT_THE_VACUUM, EXACT_MOMENTS
from .numbers.method import DISPLACED_NUMBERS, NUMBERS

HEAD_START = 0.25  # forecast seconds, of each method over the next


def steps(problem: Problem) -> list[Step]:
    numbers = Step(NUMBERS, "few bosons fill few number states")
    displaced = Step(DISPLACED_NUMBERS, "a bright state fills few number states about its mean")
    gaussian = Step(ABOUT_A_GAUSSIAN, "a bright or warm state stays nearly Gaussian")
    vacuum = Step(ABOUT_THE_VACUUM, "a dilute state has few bosons in all")
    if problem.equation.is_quadratic:
        if problem.origin.form == "numbers":
            order = [numbers, displaced, gaussian]
        elif getattr(problem.start, "order", 0) and isinstance(problem, Evolve):
            order = [Step(ABOUT_A_GAUSSIAN, "the model is quadratic, and the start an expansion")]
        else:
            order = [Step(EXACT_MOMENTS, "the model is quadratic")]
    elif len(problem.excited) <= FEW_MODES:
        order = [numbers, displaced, gaussian, vacuum]
    elif problem.nonlinearity >= STRONG:
        order = [numbers, displaced, vacuum, gaussian]
    else:
        order = [gaussian, numbers, displaced, vacuum]
    ranks = [order.index(numbers if step is displaced else step) for step in order]  # the forecasts choose the frame
    return [step._replace(delay=HEAD_START * rank) for rank, step in zip(ranks, order, strict=True)]
