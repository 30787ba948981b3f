"""What a user is told about a large error or a long wait: the cause, and what to do."""

import numpy as np

from .. import _checks as checks
from .._problem.method import Forecast
from .._problem.problem import MOST_MODES_FOR_FULL_COVARIANCE, Problem
from .._state.state import State
from .errors import Judged
from .plan import STRONG

LARGEST_FOCK_SPACE = 2000  # levels in all, which QuTiP's mesolve can follow in minutes

CAUSES = {
    "leak": "The solve has failed: its basis loses trace about as fast as the model is damped.",
    "escape": "In so long a run the state may escape to another classical attractor, which it does not follow.",
    "left out": "A slower eigenvalue was left out as unconfirmed, so the gap may be smaller.",
    "unchecked": "No second run has checked it.",
}


def warn_of_error(problem: Problem, what: str, best: Judged, method: str, ending: str | None) -> None:
    parts = [f"The estimated error of {what} is {best.error + problem.origin.error:.2g}."]
    if best.error < problem.origin.error:
        checks.warn(f"{parts[0]} Most of it is the start's own.")
        return
    branches = _branches(problem)
    parts += [CAUSES[best.cause]] if best.cause in CAUSES else []
    parts += (
        [branches] if branches else [f"The method {method!r} stopped at {best.attempt.size}: {ending}."] * bool(ending)
    )
    if not branches:
        parts += [_what_else(problem, method, best.answer, ending)]
    checks.warn(" ".join(filter(None, parts)))


def warn_of_wait(problem: Problem, method: str, forecast: Forecast, so_far: Judged | None) -> None:
    seconds = forecast.seconds
    units = [(60, "minutes"), (3600, "hours"), (86400, "days"), (3.15e7, "years")]
    length, unit = [(length, unit) for length, unit in units if seconds >= 2 * length][-1]
    advice = _in_fock_space(problem, so_far.answer if so_far else None) or _fewer(problem, method)
    checks.warn(
        f"The next attempt, by the method {method!r} with {forecast.size}, is forecast at about {seconds / length:.2g} "
        f'{unit}. options={{"time_limit": seconds}} bounds it. {advice}',
        RuntimeWarning,
    )


def _branches(problem: Problem) -> str | None:
    """A strongly nonlinear lattice has many classical states, which its fluctuations do not tell apart."""
    equation = problem.equation
    is_classical = equation.modes <= MOST_MODES_FOR_FULL_COVARIANCE or problem.nonlinearity < STRONG
    if problem.start is not None or getattr(problem, "branch", None) is not None or not is_classical:
        return None
    points, cycles = problem.attractors.branches, problem.attractors.cycles
    if len(points) + len(cycles) < 2 or not points:
        return None
    unit = "bosons" if equation.modes == 1 else "bosons a mode"
    listed = ", ".join(f"branch={k} (near {x.bosons / equation.modes:.3g} {unit})" for k, x in enumerate(points))
    return (
        f"The model has several classical attractors{', not all of them fixed points' * bool(cycles)}, and the "
        "switching that sets their weights may be too rare to resolve. The error allows for that. For the state "
        f"about one alone, pass steadystate {listed}."
    )


def _what_else(problem: Problem, method: str, answer: object, ending: str | None) -> str:
    if method == "moving" and problem.settings_of_moving_gaussians:
        return "Try more gaussians, or another ansatz."
    was_thrifty = any(words in (ending or "") for words in ("would take", "work allowed", "time_limit"))
    return _in_fock_space(problem, answer) or 'A longer options["time_limit"] lets it go on.' * was_thrifty


def _fewer(problem: Problem, method: str) -> str:
    if method == "moving" and problem.settings_of_moving_gaussians:
        return "Fewer gaussians are faster, and the solver's own choice of method often is."
    return "A shorter run, fewer modes or a rotating frame would be faster."


def _in_fock_space(problem: Problem, answer: object) -> str:
    """By the brightest that each mode is known to get."""
    modes = problem.equation.modes
    if modes > MOST_MODES_FOR_FULL_COVARIANCE:
        return ""
    states = [problem.origin, *(x for x in (answer if isinstance(answer, list) else []) if isinstance(x, State))]
    bosons = [[state.ptrace(mode).density() for mode in range(modes)] for state in states[:: 1 + len(states) // 10]]
    if problem.equation.is_constant and problem.equation.damping_rate:
        found = problem.attractors
        bosons += [list(abs(alpha) ** 2) for alpha in [*(point.alpha for point in found.stable), *found.cycles]]
    brightest = np.nan_to_num(np.abs(bosons)).max(0)
    levels = np.ceil(np.minimum(brightest + 5 * brightest**0.5 + 3, 1e9))
    if levels.prod() > LARGEST_FOCK_SPACE:
        return ""
    return (
        f"The model should fit in Fock space, so try QuTiP, on H.to_qobj({levels.astype(int).tolist()}) and the jumps "
        "alike, and then with more levels."
    )
