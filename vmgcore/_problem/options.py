"""The keys of `options`: what to aim for, and settings that are there to study the paper's method."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from .. import _checks as checks

_CHOICES = {
    "basis": ("auto", "expansion", "number", "coherent", "moving"),
    "coordinates": ("cartesian", "polar"),
    "symmetry": ("all", "mirror", "none"),
    "backend": ("wick", "taylor"),
    "solver": ("auto", "dense", "structured"),
}
_QUTIP_BARS = ("", "base", "text", "enhanced", "tqdm", "html")
_QUTIP_KEYS = ("atol", "rtol", "nsteps")
# These choose QuTiP's integrator and what it keeps or shows. None changes its answer, and none concerns ours.
_QUTIP_ONLY = (
    *("method", "order", "first_step", "min_step", "interpolate", "matrix_form"),
    *("store_states", "store_final_state", "normalize_output", "progress_kwargs"),
)
_OF_EVERY_METHOD = (
    *("basis", "target_error", "time_limit", "progress_bar"),
    *("tolerance", "check", "max_steps", "max_step"),
)
# Finer steps than these gain nothing at the usual numbers of Gaussians, and coarser ones spoil the result.
_TOLERANCES_FOR_QUTIP = (1e-6, 1e-4)


@dataclass(frozen=True)
class Options:
    """Each is described in docs/api.md. None leaves the choice to the solver."""

    tolerance: float | None = None
    shift: float | None = None
    effort: float | None = None
    pull: float = 1.0
    spread: float = 0.7
    step: float | None = None
    max_steps: int = 200_000
    duration: float | None = None
    snapshots: int | None = None
    check: bool = True
    coordinates: str = "cartesian"
    symmetry: str = "all"
    backend: str = "wick"
    solver: str = "auto"
    progress_bar: bool | None = None
    basis: str = "auto"
    keep_trace: bool = True
    steps_per_output: int | None = None
    target_error: float = 1e-3
    time_limit: float | None = None
    max_step: float | None = None

    @property
    def tuned(self) -> list[str]:
        """The settings of moving Gaussians alone that differ from their defaults."""
        own = (field for field in fields(self) if field.name not in _OF_EVERY_METHOD)
        return [field.name for field in own if getattr(self, field.name) != field.default]

    @classmethod
    def read(cls, given: dict[str, Any] | None) -> Self:
        if not isinstance(given, dict | None):
            raise TypeError(f"options must be a dict, not {checks.describe(given)}.")
        given = {key: value for key, value in (given or {}).items() if value is not None and key not in _QUTIP_ONLY}
        for key in given:
            checks.choice("Each key of options", key, [*(field.name for field in fields(cls)), *_QUTIP_KEYS])
        values: dict[str, Any] = {key: _checked(key, value) for key, value in given.items()}

        qutip_values = {key: values.pop(key) for key in _QUTIP_KEYS if key in values}
        if tolerance := qutip_values.get("rtol", qutip_values.get("atol")):
            values.setdefault("tolerance", float(np.clip(tolerance, *_TOLERANCES_FOR_QUTIP)))
        if "nsteps" in qutip_values:  # QuTiP's is for each output, so it can only raise ours
            values.setdefault("max_steps", max(cls.max_steps, int(qutip_values["nsteps"])))
        return cls(**values)


def _checked(key: str, value: object) -> object:
    name = f"options[{key!r}]"
    if key in _CHOICES:
        return checks.choice(name, value, _CHOICES[key]).replace("coherent", "number")  # its released name
    if key in ("max_steps", "snapshots", "steps_per_output"):
        return checks.integer(name, value, 1)
    if key == "progress_bar" and isinstance(value, str):
        return checks.choice(name, value.lower(), _QUTIP_BARS) not in ("", "base")
    if key in ("check", "keep_trace", "progress_bar"):
        if not isinstance(value, bool):
            raise TypeError(f"{name} must be True or False, not {checks.describe(value)}.")
        return value
    if key in ("time_limit", "max_step") and value == np.inf:
        return None
    return checks.number(name, value, 0 if key in ("pull", "spread", "atol", "rtol", "max_step") else 1e-16)
