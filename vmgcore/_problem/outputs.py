"""From the states of an evolution to the result that the user asked for."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _checks as checks
from .._state.observables import Observable, expect_error, mean
from .._state.result import Result
from .._state.state import State


@dataclass(frozen=True)
class Outputs:
    """What the user asked for."""

    times: np.ndarray
    observables: dict[Hashable, Observable]

    def result(self, states: list[State], stats: dict[str, Any]) -> Result:
        operators = self.observables.values()
        values = [np.array([mean(operator, state) for state in states]) for operator in operators]
        # Two curves can cross by chance, so an error once seen is kept.
        errors = [np.maximum.accumulate(expect_error(operator, states)) for operator in operators]
        return Result(self.times[: len(states)], states, list(self.observables), values, errors, stats)

    def unvouched(self, states: list[State], stats: dict[str, Any]) -> Result:
        """The values stand, but nothing tells their errors."""
        return self.result([replace(state, least_error=np.inf) for state in states], stats)

    @contextmanager
    def keeping(self, reached: Callable[[], list[State]], stats: Callable[[], dict[str, Any]]) -> Iterator[None]:
        """If the work inside stalls or is interrupted, the exception carries what was reached."""
        try:
            yield
        except (checks.StalledError, KeyboardInterrupt) as stop:
            vars(stop)["result"] = self.unvouched(reached(), stats()) if reached() else None
            raise

    def followed(self, path: Iterator[State], stats: Callable[[], dict[str, Any]]) -> list[State]:
        states: list[State] = []
        with self.keeping(lambda: states, stats):
            for state in path:
                states.append(state)
        return states
