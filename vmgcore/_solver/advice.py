"""What a user is told about a large error or a long wait: the cause, and what to do."""

from .. import _checks as checks
from .errors import Judged
from .method import Forecast, TooDear
from .problem import Problem


def warn_of_error(problem: Problem, what: str, best: Judged, error: float, stopped: str, is_withheld: bool) -> None:
    """Several attractors explain an error better than any method's account of how it stopped."""
    parts = [f"The estimated error of {what} is {error:.2g}.", *[checks.NO_DIGIT] * is_withheld]
    if 2 * best.error < error:
        parts.append("Most of it is the start's own. Name what you need in e_ops of the solver that made the start.")
    elif several := branches(problem):
        parts.append(several)
    else:
        parts += [*([best.cause.value] if best.cause else []), stopped]
        parts += ["A looser target_error gives the rough value."] * (is_withheld and error < 1)
    checks.warn(" ".join(filter(None, parts)))


def why_stopped(stops: list[tuple[str, str | None, Exception | None]], tells_all: bool) -> str:
    """From each method's name, last size and ending: the first, which is the best, and any that were too dear."""
    told = [stop for stop in stops if stop is stops[0] or isinstance(stop[2], TooDear) or tells_all]
    parts = [
        f"The method {name!r} {f'stopped at {size}' if size else 'has no answer'}: {reason(why)}."
        for name, size, why in told
        if why and str(why) and (size or tells_all)
    ]
    return " ".join([*parts, _what_else([why for *_, why in told])]).strip()


def reason(ending: Exception) -> str:
    return "the time_limit ran out" if getattr(ending, "reason", "") == "time_limit" else str(ending).rstrip(".")


def warn_of_wait(method: str, forecast: Forecast) -> None:
    seconds = forecast.seconds
    units = [(60, "minutes"), (3600, "hours"), (86400, "days"), (3.15e7, "years")]
    length, unit = [(length, unit) for length, unit in units if seconds >= 2 * length][-1]
    checks.warn(
        f"The next attempt, by the method {method!r} with {forecast.size}, is forecast at about {seconds / length:.2g} "
        f'{unit}. options={{"time_limit": seconds}} bounds it. '
        "A shorter run, fewer modes or a rotating frame would be faster.",
        RuntimeWarning,
    )


def branches(problem: Problem) -> str | None:
    equation = problem.equation
    if problem.start or problem.period or problem.branch is not None or not problem.is_classical:
        return None
    points, cycles = problem.attractors.branches, problem.attractors.cycles
    if len(points) + len(cycles) < 2 or not points:
        return None
    unit = "bosons" if equation.modes == 1 else "bosons a mode"
    listed = ", ".join(f"branch={k} (near {x.bosons / equation.modes:.3g} {unit})" for k, x in enumerate(points))
    return (
        f"The model has several classical attractors{', not all of them fixed points' * bool(cycles)}, and the "
        "switching that sets their weights may be too rare to resolve. For the state "
        f"about one alone, pass steadystate {listed}."
    )


def _what_else(endings: list[Exception | None]) -> str:
    was_thrifty = any(isinstance(why, TooDear) or getattr(why, "reason", "") == "time_limit" for why in endings)
    return 'A longer options["time_limit"] lets it go on.' if was_thrifty else ""
