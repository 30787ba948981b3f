"""What `mesolve` returns."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .state import State, numbered, stats_entry


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `mesolve` returns: as in QuTiP, with `errors` beside `expect` and `e_error` beside `e_data`.

    Attributes:
        times: The output times.
        states: The state at each. They are always kept.
        names: The observables' keys in `e_ops`, or their positions in it.
        expect: For each observable, its value at each time.
        errors: The estimated errors of those.
        stats: How it was computed, for the reader.

    Example:
        >>> import vmgcore as vmg
        >>> (a,) = vmg.modes(1)
        >>> result = vmg.mesolve(a + a.dag(), vmg.vacuum(), [0, 2], e_ops={"n": a.dag() * a})
        >>> result.e_data["n"].round(9).tolist(), result.error < 1e-9
        ([0.0, 4.0], True)
    """

    times: np.ndarray
    states: list[State]
    names: list[Hashable]
    expect: list[np.ndarray]
    errors: list[np.ndarray]
    stats: dict[str, Any]

    @property
    def final_state(self) -> State:
        return self.states[-1]

    @property
    def e_data(self) -> dict[Any, np.ndarray]:
        return dict(zip(self.names, self.expect, strict=True))

    @property
    def e_error(self) -> dict[Any, np.ndarray]:
        return dict(zip(self.names, self.errors, strict=True))

    @cached_property
    def error(self) -> float:
        """The largest estimated error of any state or observable (relative, for values above 1)."""
        scales = [np.nanmax([1, *abs(values)]) for values in self.expect]
        relative = [errors.max() / scale for errors, scale in zip(self.errors, scales, strict=True)]
        return float(max(relative + [state.error for state in self.states]))

    def to_dict(self) -> dict[str, Any]:
        """Plain arrays and numbers, from which `vmgcore.from_dict` rebuilds the result."""
        curves = zip(self.names, self.expect, self.errors, strict=True)
        return {
            "type": "Result",
            "times": self.times,
            "trajectory": _stacked(self.states),
            "observables": numbered({"name": name, "values": x, "errors": errors} for name, x, errors in curves),
            "stats": stats_entry(self.stats),
        }

    def __repr__(self) -> str:
        stats = {key: value for key, value in self.stats.items() if key != "attempts"}
        return f"Result(t={self.times[0]:g} to {self.times[-1]:g}, observables={self.names}, stats={stats})"


def _stacked(states: list[State]) -> dict[str, Any]:
    """Like one state's entry, with a leading axis of time on whatever changes."""
    entries = [state.representation.entry() for state in states]
    others = zip(*(state.alternatives for state in states), strict=True)
    return states[-1].to_dict() | {
        **{name: np.stack([entry[name] for entry in entries]) for name in states[-1].representation.changing},
        "least_errors": np.array([state.least_error for state in states]),
        "alternatives": numbered(_stacked(list(each)) for each in others),
    }
