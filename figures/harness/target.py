"""The contract between the command and a figure script, which declares `TARGET = Target(...)`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ..storage import runs as resumable_runs
from ..storage.cache import CachedRun, Run
from ..storage.errors import Failure
from ..storage.paths import COMMAND
from ..storage.results import Results, find
from ..storage.runs import Plan, StoredRun
from ..storage.tables import checksum
from . import resume, verify
from .claims import Verdict
from .sweep import Sweeper

__all__ = ["Context", "Target", "Verdict"]


@dataclass
class Context:
    """What a script may ask of the command. `quick`, `recompute` and `full` are its flags."""

    quick: bool
    recompute: bool
    out: Path
    sweeper: Sweeper
    full: bool = False
    # For the record: the runs that it used, and where each borrowed table came from.
    runs: dict[Run, CachedRun] = field(default_factory=dict)
    borrowed: dict[str, str] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)  # the checksum of each other table that it read
    stored_runs: dict[Plan, StoredRun] = field(default_factory=dict)
    # What a script's own checks found. A problem fails the target, as a difference from its baseline does.
    remarks: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    @property
    def origin_of_long_runs(self) -> str:
        return "computed" if self.full else "stored"

    def sweep(self, run: str, points: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
        """`[run(**point) for point in points]`, cached and in parallel.

        `run` is "folder.module.function", or "module.function" in `runs/`.
        Points start in the order given, so put the slowest first.
        """
        results = self.sweeper.sweep(run, points)
        self.runs.update(results)
        return [cached.output for _, cached in results]

    def resumable(self, plans: Sequence[Plan]) -> list[StoredRun]:
        """Each as far as it is stored or, with --full, computed here to its end."""
        if missing := [plan for plan in plans if plan not in self.stored_runs]:
            folder = self.sweeper.folder / "runs"
            found = resume.compute(missing, folder, self.sweeper) if self.full else map(resumable_runs.stored, missing)
            self.stored_runs |= zip(missing, found, strict=True)
        return [self.stored_runs[plan] for plan in plans]

    def spot_check(self, plan: Plan) -> None:
        """It is a problem unless today's engine goes where the run went in each seed's last checked stretch."""
        last = {stretch.seed: stretch for stretch in verify.stretches(*self.resumable([plan])) if stretch.has_end}
        self.problems += verify.disagreements(list(last.values()), self.sweep)

    def checked(self, name: str, table: pd.DataFrame) -> pd.DataFrame:
        """A table of data that no target writes. It must be the one that the baseline was made from."""
        self.inputs[name] = checksum(cell for column in sorted(table.columns) for cell in table[column])
        return table

    def has_stored(self, name: str) -> bool:
        return find(name, self.out, self.quick) is not None

    def stored(self, name: str) -> Results:
        """Another target's `.table`: this folder's if it was `.recomputed` in full and agreed, or else the baseline."""
        found = find(name, self.out, self.quick)
        if found is None:
            raise Failure(f"there is no table of {name} yet; run `{COMMAND} {name}` first")
        remarks = []
        if found.has_regressed or (found.recomputed and "checksums" not in found.record):
            fault = "FAILED its comparison" if found.has_regressed else "is too old to be checked"
            found = Results.baseline(name)
            if not found.path.is_file():
                raise Failure(f"the table of {name} {fault}; run `{found.command}` again, or accept it")
            remarks.append(f"the one computed here {fault}, and is not used")
        if not found.is_from_current_source:
            remarks.append("made by an older version of the source")
        self.borrowed[name] = "; ".join([found.origin, *remarks])
        return found


@dataclass(frozen=True, kw_only=True)
class Target:
    """A figure, or another result with a table of its own.

    `keys` are the columns that tell rows apart. `compared` maps each column that is checked against the
    baseline to its tolerance's column, or to an absolute tolerance. `checks` draws our further panels. `after`
    names the targets that go first when they are in the same command. A schematic needs only a `plot`.
    The summary lists the rows whose `converged` is false, and shows each verdict's `brief`.
    """

    description: str
    keys: Sequence[str] = ()
    compared: Mapping[str, str | float] = field(default_factory=dict)
    compute: Callable[[Context], pd.DataFrame] | None = None
    plot: Callable[[pd.DataFrame, Context], Figure] | None = None
    checks: Callable[[pd.DataFrame, Context], Figure] | None = None
    verdicts: Callable[[pd.DataFrame, Context], list[Verdict]] | None = None
    after: Sequence[str] = ()
