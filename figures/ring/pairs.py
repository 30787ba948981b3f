"""The ring with the paper's 64 independent pairs of Gaussians: its steady values, from the stored runs.

A value is the mean over the second half of the time at its drive. Its error uses no exact value, and adds:

- the change to a second run, which has half the Gaussians and another seed, and stays twice as long at each drive;
- the largest distance of a late output from the mean, for fluctuations and for what is still relaxing;
- the largest distance of one site or bond from the mean of the three, which are equal in the true state.
"""

from typing import Any

import numpy as np
import pandas as pd

from ..harness.target import Context
from ..storage.runs import StoredRun
from .plans import DRIVES, HOLD, main_run, second_run


def both_runs(context: Context) -> list[tuple[StoredRun, StoredRun]]:
    """For each κ, the main run and the second."""
    found = context.resumable([run(kappa) for kappa in HOLD for run in (main_run, second_run)])
    return list(zip(found[::2], found[1::2], strict=True))


def by_drive(run: StoredRun) -> dict[float, dict[str, np.ndarray]]:
    """A ring's series at each drive that it has reached, with the time counted from when it got there."""
    stages = {}
    for G, leg in zip(run.plan.settings["drives"], run.legs, strict=False):
        rows = (run.series["G"] == G) & (run.series["t"] <= leg["until"] + 1e-9)
        series = {name: values[rows] for name, values in run.series.items()}
        stages[G] = series | {"t": (series["t"] - series["t"][0]).round(9)}
    return stages


def curves(series: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """N and g1 in time, with a column for each site or bond."""
    return {"density": series["sites"], "g1": series["bonds"] / series["density"][:, None]}


def steady_values(main: dict[str, np.ndarray], second: dict[str, np.ndarray]) -> dict[str, float]:
    """From the two runs' series at one drive."""
    row: dict[str, float] = {}
    for name in ("density", "g1"):
        late, other = (curves(series)[name][series["t"] >= series["t"][-1] / 2] for series in (main, second))
        value = late.mean()
        parts = {
            f"{name}_change": abs(other.mean() - value),
            f"{name}_drift": abs(late.mean(axis=1) - value).max(),
            f"{name}_asymmetry": abs(late.mean(axis=0) - value).max(),
        }
        row |= {name: value, f"{name}_error": sum(parts.values()), f"second_{name}": other.mean()} | parts
    return row


def rows(context: Context) -> pd.DataFrame:
    """One for each κ and drive that both runs have reached."""
    found: list[dict[str, Any]] = []
    for main, second in both_runs(context):
        stages, others = by_drive(main), by_drive(second)
        for G, leg, _ in zip(stages, main.legs, others, strict=False):
            row = {"ansatz": "full", "G": G} | {key: main.plan.settings[key] for key in ("kappa", "gaussians")}
            row |= {"parameters": stages[G]["parameters"][0], "steps": leg["steps"]}
            row |= {"shift": stages[G]["shift"][0], "hold": main.plan.settings["hold"]}
            found.append(row | steady_values(stages[G], others[G]))
    return pd.DataFrame(found).assign(method="evolve", origin=context.origin_of_long_runs)


def settings_note(found: pd.DataFrame) -> str:
    stays = ", ".join(f"{hold:g}/γ at κ/γ = {kappa:g}" for kappa, hold in found.groupby("kappa").hold.max().items())
    shift = np.format_float_scientific(found["shift"].max(), trim="-", exp_digits=1)
    return f"The paper gives no regulariser or time: we take λ = {shift}, and stay at each drive for only {stays}"


def shortfall(found: pd.DataFrame) -> str:
    """Why these rows cannot decide a claim yet, or nothing if they can."""
    expected = len(HOLD) * len(DRIVES)
    return "" if len(found) == expected else f"{len(found)} of {expected} points have their runs; --full computes them"
