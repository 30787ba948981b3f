"""The engine's entry: a run, another for its error, and more Gaussians while that error is large."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .. import _checks as checks
from .._model.equation import Equation
from .._state.outputs import Outputs
from .._state.representation import distance
from .._state.result import Result
from .._state.state import State
from .core.ansatz import Theta
from .evolution import Evolution
from .settings import Settings
from .setup import Setup, set_up

TOLERANCES = 3  # the least error. Both runs err by their steps, and alike
LATE_STATES = 24
LONG_RUN = 40  # damping times
LONG_RUN_TOLERANCES = 10  # its least error. It is coarse, and its late states share the errors of its whole past
HOPELESS = 0.3  # an error of a late average that more Gaussians would not mend
ADVICE = "Try more gaussians, or another ansatz."


def evolve(equation: Equation, start: State, outputs: Outputs, settings: Settings) -> Result:
    setup, theta, missed = _start(equation, start, settings)
    first, *more = _ladder(setup, least=len(theta))

    def run(count: int, rung: int, coarseness: float = 1, most_steps: float = np.inf) -> tuple[list, dict]:
        evolution = Evolution(setup, theta, count, rung, coarseness)
        evolution.max_steps = int(min(evolution.max_steps, most_steps))
        path = map(setup.state, evolution.through(outputs.times))
        return outputs.followed(path, lambda: evolution.stats), evolution.stats

    def compared(states: list, stats: dict, others: list) -> Result:
        # One observable can agree by chance. Two runs are equally good, so each is about half their distance off.
        is_dense = setup.layout.kind == "dense"
        halves = (distance(*pair) / 2 if is_dense else 0.0 for pair in zip(states, others, strict=True))
        floors = (max(half, TOLERANCES * stats["tolerance"]) + start.error + missed for half in halves)
        found = [State.of(x, [y], least_error=floor) for x, y, floor in zip(states, others, floors, strict=True)]
        return outputs.result(found, stats)

    def attempts() -> Iterator[Result]:
        states, stats = run(first, rung=1)
        yield outputs.unvouched(states, stats)
        if not settings.check:
            return
        fewer = first * 2 // 3
        with suppress(checks.StalledError):  # more Gaussians can still check the first run
            yield compared(states, stats, run(fewer if fewer > len(theta) else first + 2, rung=0, coarseness=3)[0])
        most_steps = 3000 + 10 * stats["steps"]  # a run that crawls is no improvement
        for rung, count in enumerate(more, 2):
            others, (states, stats) = states, run(count, rung, most_steps=most_steps)
            yield compared(states, stats, others)

    return outputs.vouched(_best(attempts(), start, settings, "this evolution"))


def late_average(equation: Equation, start: State, settings: Settings) -> State:
    """The paper's steady state: the mean of the second half of one long run. Those states' spread is its error."""
    setup, theta, _ = _start(equation, start, settings)
    duration = settings.duration or LONG_RUN / equation.damping_rate
    times = np.append(0, np.linspace(duration / 2, duration, LATE_STATES))

    def attempts() -> Iterator[Result]:
        for count in _ladder(setup, least=len(theta)):
            evolution = Evolution(setup, theta, count, rung=0, coarseness=3)
            late = [setup.state(each) for each in evolution.through(times)][1:]
            weights = np.concatenate([state.weights for state in late]) / len(late)
            shapes = np.concatenate([state.shapes for state in late], axis=-1)
            average = replace(late[0], weights=weights, shapes=shapes, form="time average")
            state = State.of(average, late, least_error=LONG_RUN_TOLERANCES * evolution.tolerance)
            yield Outputs(times[-1:], {}).result([state], evolution.stats | {"duration": duration})
            if state.error > HOPELESS:
                return

    result = _best(attempts(), start, settings, "this steady state")
    return replace(result.final_state, stats=result.stats)


def _best(attempts: Iterator[Result], start: State, settings: Settings, what: str) -> Result:
    """The first that meets the target, or else the last. It warns if the error of `what` is large."""
    result, log, stopped = None, [], ADVICE
    try:
        for result in attempts:
            log.append({"method": "moving", "size": f"{result.stats['gaussians']} Gaussians", "error": result.error})
            if result.error < settings.target_error + start.error:
                break
    except checks.StalledError as stall:
        if result is None:
            raise
        stopped = f"A further run stopped. {stall}"
    except KeyboardInterrupt as interruption:  # a finished run is worth more than the one cut short
        vars(interruption).update({"result": result} if result else {})
        raise
    assert result is not None
    if result.error > settings.largest_quiet_error and (settings.check or result.error < np.inf):
        advice = "Most of it is the start's own." if 2 * start.error > result.error else stopped
        checks.warn(f"The estimated error of {what} is {result.error:.2g}. {advice}")
    stats = {"seed": settings.seed, "attempts": log, "stopped": stopped, "run time": settings.seconds_gone}
    return replace(result, stats=result.stats | stats)


def _start(equation: Equation, start: State, settings: Settings) -> tuple[Setup, Theta, float]:
    """The set-up, the start's parameters in it, and the error of putting it so."""
    # An average has too many Gaussians, and its error already covers the last of the states that it averages.
    held, missed = (start.alternatives[-1] if start.form == "time average" else start).representation.as_sum()
    setup = set_up(equation, held, settings)
    if held.form not in ("linear solution", "dyads"):
        return setup, setup.encode(held), missed
    from .compress import compress  # which the paper's run need not load

    fitted, misfit = compress(setup, held, _ladder(setup)[:2][-1], np.random.default_rng(settings.seed))
    return setup, setup.encode(fitted), missed + misfit


def _ladder(setup: Setup, least: int = 1) -> list[int]:
    """The numbers of independent Gaussians to try in turn. The start already takes `least`."""
    if (gaussians := setup.settings.gaussians) is not None:
        if (count := setup.independent(gaussians)) < least:
            raise ValueError(f"gaussians must be at least the start's {least * setup.pairing}, not {gaussians}.")
        return [count]
    if least * setup.pairing > checks.MAX_GAUSSIANS:
        raise ValueError(f"The start has {least * setup.pairing} Gaussians, above the limit of {checks.MAX_GAUSSIANS}.")
    counts = [8]
    if setup.layout.kind == "dense":
        cost_of_one = setup.ansatz.size * (setup.pairing * len(setup.ansatz.group.permutations)) ** 0.25
        counts = [count for count in (9, 14, 21, 30) if count * cost_of_one <= 1300] or [6]
    counts = [count for count in counts if count >= least] or [least]
    setup.independent(counts[-1] * setup.pairing)
    return counts
