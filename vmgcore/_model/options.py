"""The keys of `options` that every method heeds. A method with settings of its own adds them in a subclass."""

import time
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self

import numpy as np

from .. import _checks as checks

GOOD_ENOUGH = 3  # times the target
BASES = ("auto", "expansion", "lattice", "number", "moving")
_QUTIP_BARS = ("", "base", "text", "enhanced", "tqdm", "html")
# These choose QuTiP's integrator and what it keeps or shows. None changes its answer, and none concerns ours.
_QUTIP_ONLY = (
    *("method", "order", "first_step", "min_step", "interpolate", "matrix_form", "beta", "ifactor", "dfactor"),
    *("max_order_s", "max_order_ns", "eigensolver_dtype", "algorithm", "always_compute_step", "krylov_dim"),
    *("store_states", "store_final_state", "normalize_output", "progress_kwargs", "sub_system_tol"),
)


@dataclass(frozen=True)
class Options:
    """Each is described in docs/api.md. The clock of `time_limit` starts when they are read."""

    basis: str = "auto"
    target_error: float = 1e-3
    time_limit: float | None = None
    max_step: float | None = None
    progress_bar: bool | None = None
    began: float = field(init=False, default_factory=lambda: time.perf_counter())

    # Keys that are taken and are no field. These concern moving Gaussians, but do not ask for them.
    other_keys: ClassVar[tuple[str, ...]] = ("atol", "rtol", "nsteps", "tolerance", "check", "max_steps")

    @classmethod
    def read(cls, given: dict[str, Any] | None, **arguments: Any) -> Self:
        """The `arguments` are fields that the user gives beside `options`."""
        if not isinstance(given, dict | None):
            raise TypeError(f"options must be a dict, not {checks.describe(given)}.")
        keys = [each.name for each in fields(cls) if each.init and each.name not in arguments]
        values = {}
        for key, value in (given or {}).items():
            if key == "snapshots":
                raise ValueError("options['snapshots'] is gone, with the frozen Gaussians. Leave it out.")
            if value is not None and key not in _QUTIP_ONLY:
                checks.choice("Each key of options", key, dict.fromkeys([*keys, *cls.other_keys]))
                values[key] = cls.checked(key, value)
        return cls(**{key: value for key, value in cls.completed(values).items() if key in keys}, **arguments)

    @classmethod
    def completed(cls, values: dict[str, Any]) -> dict[str, Any]:
        """With the fields that `other_keys` stand for."""
        return values

    @classmethod
    def checked(cls, key: str, value: object) -> object:
        name = f"options[{key!r}]"
        if key == "basis":
            if isinstance(value, str) and value == "coherent":
                raise ValueError(f'{name} no longer takes "coherent". Write "number", which is the same method.')
            return checks.choice(name, value, BASES)
        if key == "progress_bar" and isinstance(value, str):
            return checks.choice(name, value.lower(), _QUTIP_BARS) not in ("", "base")
        if key in ("check", "progress_bar"):
            return checks.flag(name, value)
        if key in ("time_limit", "max_step") and value == np.inf:
            return None
        return checks.number(name, value, 0 if key in ("atol", "rtol", "max_step") else 1e-16)

    @property
    def largest_quiet_error(self) -> float:
        is_finer = self.target_error < Options.target_error
        return min(checks.DOUBTFUL, GOOD_ENOUGH * self.target_error) if is_finer else checks.DOUBTFUL

    @property
    def largest_given_error(self) -> float:
        return max(0.1, GOOD_ENOUGH * self.target_error)

    @property
    def seconds_gone(self) -> float:
        return time.perf_counter() - self.began

    @property
    def seconds_left(self) -> float:
        return (self.time_limit or np.inf) - self.seconds_gone

    def require_time(self, t: float = 0.0) -> None:
        if self.seconds_left < 0:
            message = f"The time_limit of {self.time_limit:g} s ran out before there was an answer. Raise it."
            raise checks.StalledError(message, t, reason="time_limit")
