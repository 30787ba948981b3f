"""Settings that nobody needs for a good answer. They are there to study the method."""

from dataclasses import dataclass, fields
from typing import Any, Self

from .. import _checks as checks

_CHOICES = {
    "coordinates": ("cartesian", "polar"),
    "symmetry": ("all", "mirror", "none"),
    "backend": ("wick", "taylor"),
    "solver": ("auto", "dense", "structured"),
}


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

    @classmethod
    def read(cls, given: dict[str, Any] | None) -> Self:
        if not isinstance(given, dict | None):
            raise TypeError(f"options must be a dict, not {checks.describe(given)}.")
        given = {key: value for key, value in (given or {}).items() if value is not None}
        for key, value in given.items():
            checks.choice("Each key of options", key, [field.name for field in fields(cls)])
            name = f"options[{key!r}]"
            if key in _CHOICES:
                checks.choice(name, value, _CHOICES[key])
            elif key in ("max_steps", "snapshots"):
                checks.integer(name, value, 1)
            elif key == "check":
                if not isinstance(value, bool):
                    raise TypeError(f"{name} must be True or False, not {checks.describe(value)}.")
            else:
                checks.number(name, value, 0 if key in ("pull", "spread") else 1e-16)
        return cls(**given)
