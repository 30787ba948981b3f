"""The order in which the general solver's methods get their turns."""

from .._problem.problem import Correlate, Evolve, Problem
from .._solvers.drive import USUAL_MODES
from .._solvers.plan import FEW_MODES, STRONG, Step
from .expansion import method as expansion
from .numbers import method as number
from .orbits import stable_orbits

HEAD_START = 0.25  # forecast seconds, of each method over the next. On many modes even a forecast takes longer
FORECASTING = 0.02  # seconds, for which the plain frame goes first
HEAD_START_IN_STEPS = 3  # where number states must take short steps, and a series is unlikely to converge


def steps(problem: Problem) -> list[Step]:
    methods = [number.NUMBERS, number.DISPLACED_NUMBERS, expansion.ABOUT_A_GAUSSIAN, expansion.EXACT_MOMENTS]
    vacuum = [Step(expansion.ABOUT_THE_VACUUM, "a dilute state has few bosons in all")]
    if problem.period:
        orbits, vacuum = stable_orbits(problem), []
        about_one = expansion.about_orbits(orbits)
        methods = [number.about_orbits(orbits, False), number.about_orbits(orbits, True), about_one, about_one]
    numbers = Step(methods[0], "few bosons fill few number states")
    displaced = Step(methods[1], "a bright state fills few number states about its mean")
    gaussian = Step(methods[2], "a bright or warm state stays nearly Gaussian")

    if problem.equation.is_quadratic:
        evolves = isinstance(problem, Evolve) or (isinstance(problem, Correlate) and len(problem.times) > 1)
        if problem.origin.form == "numbers":
            order = [numbers, displaced, gaussian]
        elif problem.origin.details.get("order") and evolves:
            order = [gaussian._replace(why="the model is quadratic, and the start an expansion")]
        else:
            order = [Step(methods[3], "the model is quadratic")]
    elif len(problem.excited) <= FEW_MODES:
        order = [numbers, displaced, gaussian, *vacuum]
    elif problem.nonlinearity >= STRONG:
        order = [numbers, displaced, *vacuum, gaussian]
    else:
        order = [gaussian, numbers, displaced, *vacuum]
    ranks = [order.index(numbers if step is displaced else step) for step in order]  # the forecasts choose the frame
    is_stepped = not problem.equation.is_constant and problem.nonlinearity >= STRONG
    head_start = HEAD_START_IN_STEPS if is_stepped else HEAD_START * max(1, len(problem.excited) / USUAL_MODES)
    delays = [head_start * rank + FORECASTING * (step is displaced) for rank, step in zip(ranks, order, strict=True)]
    return [step._replace(delay=delay) for delay, step in zip(delays, order, strict=True)]
