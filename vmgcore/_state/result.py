"""What `mesolve` returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .states import State


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """As in QuTiP, with `errors` beside `expect` and `e_error` beside `e_data`. States are always kept."""

    times: np.ndarray
    states: list[State]
    names: list[Any]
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
        relative = [(e / max(1, abs(x).max())).max() for x, e in zip(self.expect, self.errors, strict=True)]
        return float(max(relative + [state.error for state in self.states]))

    def to_dict(self) -> dict[str, Any]:
        """Plain arrays and numbers, from which `vmgcore.from_dict` rebuilds the result."""
        observables = zip(self.names, self.expect, self.errors, strict=True)
        return {
            "type": "Result",
            "times": self.times,
            "trajectory": _stacked(self.states),
            "observables": {str(k): {"name": n, "values": x, "errors": e} for k, (n, x, e) in enumerate(observables)},
            "stats": self.stats,
        }

    def __repr__(self) -> str:
        return f"Result(t={self.times[0]:g} to {self.times[-1]:g}, observables={self.names}, stats={self.stats})"


def _stacked(states: list[State]) -> dict[str, Any]:
    """Like one state's entry, with a leading axis of time on the weights and shapes."""
    others = zip(*(state.alternatives for state in states), strict=True)
    return states[-1].to_dict() | {
        "weights": np.stack([state.weights for state in states]),
        "shapes": np.stack([state.shapes for state in states]),
        "least_errors": np.array([state.stats.get("least_error", 0.0) for state in states]),
        "alternatives": {str(k): _stacked(list(each)) for k, each in enumerate(others)},
    }
