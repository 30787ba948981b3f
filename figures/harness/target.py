"""The contract between the command and a figure script, which declares `TARGET = Target(...)`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ..storage.cache import Run
from ..storage.errors import Failure
from ..storage.paths import COMMAND
from ..storage.stored import Stored, find
from .claims import Verdict
from .sweep import Sweeper

__all__ = ["Context", "Target", "Verdict"]


@dataclass
class Context:
    """What a script may ask of the command."""

    quick: bool
    recompute: bool
    out: Path
    sweeper: Sweeper
    # For the record: each run's seconds and warnings, and the origin of each borrowed table.
    seconds: dict[Run, float] = field(default_factory=dict)
    warnings: dict[Run, list[str]] = field(default_factory=dict)
    borrowed: dict[str, str] = field(default_factory=dict)

    def sweep(self, run: str, points: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
        """`[run(**point) for point in points]`, cached and in parallel. `run` is "module.function".

        Points start in the order given, so put the slowest first.
        """
        results = self.sweeper.sweep(run, points)
        self.seconds |= {key: stored.wall_time for key, stored in results}
        self.warnings |= {key: stored.warnings for key, stored in results if stored.warnings}
        return [stored.output for _, stored in results]

    def has_stored(self, name: str) -> bool:
        return find(name, self.out, self.quick) is not None

    def stored(self, name: str) -> Stored:
        """Another target's `.table`: this folder's if it was `.recomputed` in full, or else the snapshot."""
        if (found := find(name, self.out, self.quick)) is None:
            raise Failure(f"there is no table of {name} yet; run `{COMMAND} {name}` first")
        self.borrowed[name] = found.origin
        return found


@dataclass(frozen=True, kw_only=True)
class Target:
    """A figure, or another result with a table of its own.

    `keys` are the columns that tell rows apart. `compared` maps each column that is checked against the
    snapshot to its error column, or to an absolute tolerance. `after` names the targets that go first when
    they are in the same command. A schematic has only a `plot`.
    """

    description: str
    keys: Sequence[str] = ()
    compared: Mapping[str, str | float] = field(default_factory=dict)
    compute: Callable[[Context], pd.DataFrame] | None = None
    plot: Callable[[pd.DataFrame, Context], Figure] | None = None
    verdicts: Callable[[pd.DataFrame, Context], list[Verdict]] | None = None
    after: Sequence[str] = ()

    @property
    def columns(self) -> list[str]:
        """Those that the comparison needs."""
        errors = [error for error in self.compared.values() if isinstance(error, str)]
        return list(dict.fromkeys([*self.keys, *self.compared, *errors]))
