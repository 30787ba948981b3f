"""Moving Gaussians as a method: a run, another for its error, and more Gaussians while that is large."""

from typing import Any, NamedTuple

import numpy as np

from .. import _checks as checks
from .._problem.method import Attempt, Attempts, Cause, Evidence, Method
from .._problem.problem import Correlate, Decay, Evolve, Problem
from .._state.representation import Representation, distance
from . import defaults, momentum_bias
from .core.ansatz import Theta
from .setup import Setup, set_up_for

TOLERANCES = 3  # the least error. Both runs err by their steps, and alike


class _Run(NamedTuple):
    states: list[Representation]
    stats: dict[str, Any]


def evolutions(problem: Evolve) -> Attempts:
    setup, theta, start_error = _start(problem)
    counts = defaults.ladder(setup, problem.gaussians, least=len(theta))

    def run(count: int, rung: int, coarseness: float = 1, most_steps: float = np.inf) -> _Run:
        """Each rung places its Gaussians differently."""
        evolution = defaults.evolution(setup, theta, count, [problem.seed, rung], coarseness)
        evolution.max_steps = int(min(evolution.max_steps, most_steps))
        stats: dict[str, Any] = {}
        if problem.method == "linear":
            from .relaxation import in_frozen_basis

            path = in_frozen_basis(evolution, problem.outputs.times, stats)
        else:
            path = map(setup.state, evolution.through(problem.outputs.times))
        return _Run(problem.outputs.followed(path, lambda: evolution.stats | stats), evolution.stats | stats)

    def attempt(main: _Run, other: _Run | None) -> Attempt:
        floor: Any = TOLERANCES * main.stats["tolerance"] if other else np.inf
        others = [other.states, *momentum_bias.biased(problem.equation, main.states)] if other else []
        if other and setup.layout.kind == "dense" and problem.method == "evolve":
            # One observable can agree by chance. Two runs are equally good, so each is about half their distance off.
            floor = np.maximum(floor, np.array(list(map(distance, main.states, other.states))) / 2)
        found = Evidence(floor, None if other else Cause.UNCHECKED, start_error)
        caveat = momentum_bias.caveat(problem.equation, main.states[-1])
        return Attempt(f"{main.stats['gaussians']} Gaussians", main.states, others, found, main.stats, caveat=caveat)

    yield defaults.forecast(setup, counts[0], problem.duration)
    previous = first = run(counts[0], rung=1)
    yield attempt(first, None)
    if not problem.options.check:
        return
    fewer = counts[0] * 2 // 3
    try:
        yield attempt(first, run(fewer if fewer > len(theta) else counts[0] + 2, rung=0, coarseness=3))
    except checks.StalledError as stall:  # more Gaussians can still check the first run
        if stall.reason == "time_limit":
            raise
    most_steps = 3000 + 10 * first.stats["steps"]  # a run that crawls is no improvement
    for rung, count in enumerate(counts[1:], 2):
        yield defaults.forecast(setup, count, problem.duration)
        latest = run(count, rung, most_steps=most_steps)
        yield attempt(latest, previous)
        previous = latest


def _start(problem: Evolve) -> tuple[Setup, Theta, float]:
    """The set-up, the start's parameters in it, and the error of putting it so."""
    rho0, missed = problem.start.representation.as_sum()
    # An average has too many Gaussians, and its error already covers the last of the states that it averages.
    start = problem.start.alternatives[-1].representation if rho0.form == "time average" else rho0
    setup = set_up_for(problem, start)
    if rho0.form not in ("linear solution", "dyads"):
        return setup, setup.encode(start), 0.0
    from .compress import compress

    count = defaults.ladder(setup, problem.gaussians)[:2][-1]
    fitted, misfit = compress(setup, rho0, count, np.random.default_rng(problem.seed))
    return setup, setup.encode(fitted), missed + misfit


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

    return rates.decay_rates(problem) if isinstance(problem, Decay) else steady.steady_states(problem)


MOVING = Method("moving", _refusal, _attempts, is_bounded=True)
