"""The lattice runs of our reimplementation as rows of a table: what each is, its steady values and its decay rate.

A row has `converged` only if every seed has come to its `final_time`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..harness.target import Context
from ..runs.paper import LATTICE_SHIFT
from ..storage.runs import Plan, StoredRun, times
from .fits import readings
from .fits.readings import PLAINEST, Curves, Reading

ANSATZ = "squeezed"
TOLERANCE = 1e-3


def describe(run: StoredRun) -> dict[str, Any]:
    settings = run.plan.settings
    options = {"shift": LATTICE_SHIFT, "tolerance": TOLERANCE} | settings.get("options", {})
    row = {"ansatz": ANSATZ} | {name: settings[name] for name in ("gaussians", "L", "G", "start")}
    row |= {"seed": run.plan.seeds[0], "shift": options["shift"], "tolerance": options["tolerance"]}
    row |= {"final_time": run.plan.stops[-1], "finished": run.is_finished}
    if not run.legs:
        return row | {"seeds": 0}
    shifts = run.curves("shift")
    row |= {"seeds": len(shifts.columns), "raised_seeds": int((shifts.max() > 2 * options["shift"]).sum())}
    row |= {"failed_seeds": sum(leg["failed"] for leg in run.legs), "reached": shifts.index[-1]}
    return row | {"largest_shift": shifts.max(axis=None)}


def reached(run: StoredRun) -> float:
    """The time to which every seed has come, apart from those that have failed."""
    return min((leg["since"] for leg in run.next_legs()), default=run.plan.stops[-1])


def cut(run: StoredRun, until: float) -> StoredRun:
    """As if its plan had ended at this stop."""
    return replace(run, plan=replace(run.plan, stops=tuple(stop for stop in run.plan.stops if stop <= until)))


def complete_curves(run: StoredRun, name: str) -> pd.DataFrame:
    """Of the seeds that have reached the run's end. Those that failed at every λ are counted by `describe`."""
    return run.curves(name).reindex(times(run.plan.stops[-1])).dropna(axis=1) if run.legs else pd.DataFrame()


def late_means(run: StoredRun, name: str) -> tuple[pd.Series, pd.Series]:
    """For each seed, the mean over the second half of its time, and the size of its fluctuations there."""
    curves = complete_curves(run, name)
    late = curves.iloc[len(curves) // 2 :]
    return late.mean(), late.std()


def steady_rows(context: Context, plans: Sequence[Plan], until: float = np.inf, enough: float = np.inf) -> pd.DataFrame:
    """A run that has come as far as `enough` counts with all the time that it has reached, up to `until`.

    A standard error adds that of the seeds and, as few seeds can agree by chance, that of their fluctuations.
    """
    rows = []
    for whole in context.resumable(plans):
        run = cut(whole, min(until, max(enough, reached(whole))))
        row = describe(run) | {"planned_time": whole.plan.stops[-1]}
        row["density_spread"] = late_means(run, "density_spread")[0].mean()
        for name in ("parity", "density"):
            means, fluctuations = late_means(run, name)
            variance = (means.var() if len(means) > 1 else 0) + (fluctuations**2).mean()
            error = np.sqrt(variance / max(len(means), 1))
            row |= {name: means.mean(), f"{name}_error": error, f"{name}_tolerance": 2 * error}
        rows.append(row | {"converged": run.is_finished and len(means) > 0})
    return pd.DataFrame(rows).assign(method="evolve", origin=context.origin_of_long_runs)


def extent(rows: pd.DataFrame, usual: float) -> str:
    """How far the steady rows of a study go."""
    longer = rows[rows.planned_time > usual]
    places = longer.apply(lambda row: f"{row.L:g}×{row.L:g} at G = {row.G:g}", axis=1)
    groups = places.groupby([longer.final_time, longer.planned_time])
    ends = (f"{end:g} of the paper’s {planned:g} on {', '.join(each)}" for (end, planned), each in groups)
    return f"the runs stop at t = {usual:g}, and next to the crossing at {'; '.join(ends)}"


def parity_curves(context: Context, plans: Sequence[Plan]) -> Curves:
    """Of the runs that are finished."""
    runs = [run for run in context.resumable(plans) if run.is_finished]
    curves = {(run.plan.settings["L"], run.plan.settings["G"]): complete_curves(run, "parity") for run in runs}
    return {point: curve for point, curve in curves.items() if curve.size}


def rate_rows(context: Context, plans: Sequence[Plan], reading: Reading = PLAINEST) -> pd.DataFrame:
    """The parity feels only the even sector."""
    table = pd.DataFrame(map(describe, context.resumable(plans)))
    (rates,) = readings.rates(parity_curves(context, plans), [reading])
    table = table.merge(rates, on=["L", "G"], how="left").assign(converged=lambda rows: rows.converged.eq(True))
    return table.assign(method="fit", sector="even", origin=context.origin_of_long_runs)


def shortfall(rows: pd.DataFrame) -> str:
    """Why these points cannot decide a claim yet, or nothing if they can."""
    finished = int(rows.finished.sum())
    return (
        "" if finished == len(rows) else f"{finished} of {len(rows)} points have all their runs; --full computes them"
    )
