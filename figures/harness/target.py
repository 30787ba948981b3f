"""The contract between the command and a figure script, which declares `TARGET = Target(...)`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ..storage import ensembles, ring_runs, trajectories
from ..storage.cache import CachedRun, Run
from ..storage.ensembles import Ensemble, Plan
from ..storage.errors import Failure
from ..storage.paths import COMMAND
from ..storage.results import Results, find
from ..storage.ring_runs import RingRun, RingTrajectory
from ..storage.tables import checksum
from ..storage.trajectories import LongRun, Trajectory
from . import long_runs
from .claims import Verdict
from .ensembles import compute as compute_ensembles
from .sweep import Sweeper

__all__ = ["Context", "Target", "Verdict"]


@dataclass
class Context:
    """What a script may ask of the command."""

    quick: bool
    recompute: bool
    out: Path
    sweeper: Sweeper
    full: bool = False
    # For the record: the runs that it used, and where each borrowed table and its long runs came from.
    runs: dict[Run, CachedRun] = field(default_factory=dict)
    borrowed: dict[str, str] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)  # the checksum of each other table that it read
    long_runs: dict[LongRun, float] = field(default_factory=dict)  # the time that each has reached
    computed_trajectories: dict[LongRun, Trajectory] = field(default_factory=dict)
    used_ensembles: dict[Plan, Ensemble] = field(default_factory=dict)
    used_ring_runs: dict[RingRun, RingTrajectory] = field(default_factory=dict)
    # What a script's own checks found. A problem fails the target, as a difference from its baseline does.
    remarks: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    @property
    def origin_of_long_runs(self) -> str:
        return "computed" if self.full else "stored"

    def sweep(self, run: str, points: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
        """`[run(**point) for point in points]`, cached and in parallel. `run` is "module.function".

        Points start in the order given, so put the slowest first.
        """
        results = self.sweeper.sweep(run, points)
        self.runs.update(results)
        return [cached.output for _, cached in results]

    def series(self, runs: Sequence[LongRun]) -> pd.DataFrame:
        """The observables of these long runs at each time that they have reached, with their `origin`."""
        if self.full:
            if missing := [run for run in runs if run not in self.computed_trajectories]:
                found = long_runs.compute(missing, self.sweeper.folder / "trajectories", self.sweeper)
                self.computed_trajectories |= {trajectory.run: trajectory for trajectory in found}
            table = trajectories.tabulate([self.computed_trajectories[run] for run in runs])
        else:
            table = long_runs.stored_series(runs)
        reached = table.groupby("run").t.max()
        self.long_runs |= {run: float(reached.get(run.name, 0)) for run in runs}
        return table.assign(origin=self.origin_of_long_runs)

    def ensembles(self, plans: Sequence[Plan]) -> list[Ensemble]:
        """Each with the seeds that are stored or, with --full, with all its seeds computed here."""
        if missing := [plan for plan in plans if plan not in self.used_ensembles]:
            if self.full:
                found = compute_ensembles(missing, self.sweeper.folder / "ensembles", self.sweeper)
            else:
                found = [ensembles.stored(plan) for plan in missing]
            self.used_ensembles |= {ensemble.plan: ensemble for ensemble in found}
        return [self.used_ensembles[plan] for plan in plans]

    def ring_runs(self, runs: Sequence[RingRun]) -> list[RingTrajectory]:
        """Each as far as it is stored or, with --full, computed here to its end."""
        if missing := [run for run in runs if run not in self.used_ring_runs]:
            if self.full:
                found = long_runs.compute_ring(missing, self.sweeper.folder / "ring", self.sweeper)
            else:
                found = [ring_runs.stored(run) for run in missing]
            self.used_ring_runs |= {trajectory.run: trajectory for trajectory in found}
        return [self.used_ring_runs[run] for run in runs]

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
    """

    description: str
    keys: Sequence[str] = ()
    compared: Mapping[str, str | float] = field(default_factory=dict)
    compute: Callable[[Context], pd.DataFrame] | None = None
    plot: Callable[[pd.DataFrame, Context], Figure] | None = None
    checks: Callable[[pd.DataFrame, Context], Figure] | None = None
    verdicts: Callable[[pd.DataFrame, Context], list[Verdict]] | None = None
    after: Sequence[str] = ()
