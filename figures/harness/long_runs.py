"""The long runs that a target uses: those that are stored or, with --full, those that it computes here."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import pandas as pd

from ..storage import manifest, paths, trajectories
from ..storage.tables import read_table
from ..storage.trajectories import LongRun, Trajectory
from .sweep import Sweeper

# Seconds of one core for each unit of time, at the usual tolerance: about the mean over the ensembles.
SECONDS_PER_TIME = 1.5


def stored_series(runs: Sequence[LongRun]) -> pd.DataFrame:
    """From the table of the stored runs, which is faster to read than they are, and is in the wheel too."""
    table = _stored_table(paths.TRAJECTORY_TABLE, paths.TRAJECTORY_TABLE.stat().st_mtime_ns)
    return table[table.run.isin([run.name for run in runs])]


@lru_cache(maxsize=1)
def _stored_table(file: Path, version: int) -> pd.DataFrame:
    """It is long, so the forgiving reader comes only when the fast one fails."""
    types = dict.fromkeys(trajectories.COLUMNS, "float64") | {"run": "str"}
    try:
        table = pd.read_csv(file, usecols=trajectories.COLUMNS, dtype=types).dropna(how="all")
    except ValueError:
        table = read_table(file, trajectories.COLUMNS)[trajectories.COLUMNS]
    manifest.check_table(table)
    return table


def compute(runs: Sequence[LongRun], folder: Path, sweeper: Sweeper) -> list[Trajectory]:
    """Take every run to its final time, a leg of each in turn, going on from what the folder holds."""
    found = {run: Trajectory(run) if sweeper.is_outdated(run) else trajectories.load(run, folder) for run in runs}
    print(cost(list(found.values())), flush=True)
    while unfinished := [trajectory for trajectory in found.values() if not trajectory.is_finished]:
        unfinished.sort(key=lambda trajectory: -trajectory.run.L)
        legs = sweeper.sweep("long_lattice.leg", [trajectory.next_leg() for trajectory in unfinished])
        for trajectory, (key, leg) in zip(unfinished, legs, strict=True):
            found[trajectory.run] = trajectory.extended(leg, key.source)
            found[trajectory.run].save(folder)
            sweeper.computed.add(trajectory.run)
            (sweeper.folder / key.filename).unlink(missing_ok=True)  # the trajectory holds it now
    return list(found.values())


def cost(found: Sequence[Trajectory]) -> str:
    seconds = 0.0
    for trajectory in found:
        run = trajectory.run
        finer_steps = (1e-3 / run.tolerance) ** (1 / 4)
        seconds += (run.final_time - trajectory.reached) * SECONDS_PER_TIME * finer_steps
    left = sum(not trajectory.is_finished for trajectory in found)
    return (
        f"--full: {left} of {len(found)} long runs are left, which take about {seconds / 3600:.1f} hours of one core. "
        "You can interrupt them: the same command, without --recompute, resumes."
    )
