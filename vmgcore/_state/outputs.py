"""What the user sees of an evolution: its progress, and the result made from its states."""

import sys
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from tqdm import tqdm

from .. import _checks as checks
from .._model.options import Options
from .observables import Observable, expect_error, mean, vouched_means
from .representation import Representation
from .result import Result
from .state import State

QUIET_SECONDS = 15
FORMAT = "{desc}: {percentage:3.0f}% |{bar:20}| {elapsed} gone, {remaining} left"

Stats = Callable[[], dict[str, Any]]  # those of a run so far


def progress_bar(options: Options, title: str, duration: float) -> tqdm:
    """Unless it is asked for or refused, it appears once a run has taken a while."""
    wanted = options.progress_bar
    settings: dict[str, Any] = {"delay": QUIET_SECONDS} if wanted is None else {"disable": not wanted}
    interval = 0.2 if sys.stderr.isatty() else 5  # a log file keeps every update
    return tqdm(total=float(duration), desc=title, bar_format=FORMAT, mininterval=interval, **settings)


@dataclass(frozen=True)
class Outputs:
    """What the user asked for."""

    times: np.ndarray
    observables: dict[Hashable, Observable]

    def result(self, states: list[State], stats: dict[str, Any]) -> Result:
        operators = self.observables.values()
        values = [np.array([mean(operator, state.representation) for state in states]) for operator in operators]
        # Two curves can cross by chance, so an error once seen is kept.
        errors = [np.maximum.accumulate(expect_error(operator, states)) for operator in operators]
        return Result(self.times[: len(states)], states, list(self.observables), values, errors, stats)

    def vouched(self, result: Result) -> Result:
        """With a warning for each observable that is in doubt, and NaN for each value that has no right digit."""
        advice = result.stats["stopped"]
        values = [
            vouched_means(f"e_ops[{name!r}]", self.observables[name], result.states, means, advice, errors)
            for name, means, errors in zip(result.names, result.expect, result.errors, strict=True)
        ]
        return replace(result, expect=values)

    def unvouched(self, states: list[Representation], stats: dict[str, Any]) -> Result:
        """The values stand, but nothing tells their errors."""
        return self.result([State.of(state, least_error=np.inf) for state in states], stats)

    def followed(self, path: Iterator[Representation], stats: Stats) -> list[Representation]:
        """If the path stalls or is interrupted, the exception carries what was reached."""
        states: list[Representation] = []
        try:
            for state in path:
                states.append(state)
        except (checks.StalledError, KeyboardInterrupt) as stop:
            vars(stop)["result"] = self.unvouched(states, stats()) if states else None
            raise
        return states
