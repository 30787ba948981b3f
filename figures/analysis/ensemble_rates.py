"""The ensembles of our reimplementation: which there are, and their decay rates."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import pandas as pd

from ..harness.target import Context
from ..runs.paper import G_C, LATTICE_SHIFT, SIZES
from ..storage.ensembles import Ensemble, Plan
from .paper_calculation import LABELS, TOLERANCE
from .relaxation import decay

DRIVES = (0.5, 0.7, 0.85, G_C, 1.15, 1.3, 1.6, 2.0)
DECAY_TIME = {5: 8, 6: 10, 8: 15, 10: 25, 12: 30}  # for each L
STRONG_DRIVE, STRONG_DECAY_TIME = 1.6, 20  # from there on no decay of the pilot lasts longer
OSCILLATING_SIZE = 5  # there the parity swings back past its limit, in the model and in the pilot alike

FIGURE_7_DRIVES = (0.2, 0.5, 0.7, G_C)
FIGURE_7_TIME = 40

VARIANTS = {"W0": "the start W0", "free-trace": "no trace multiplier", "polar": "the coordinates (r, φ)"}
VARIANT_SIZES = (6, 10, 12)

# Seeds are added, twelve at a time, until the rates at G_c have standard errors of 10%, and z a 95% margin of 0.3.
SEEDS, SEEDS_NEAR_G_C, SEEDS_AT_G_C = 6, 12, 24
MORE_SEEDS: dict[tuple[int, float, str], int] = {(6, G_C, ""): 36, (8, G_C, ""): 36}

# Other ways to read a rate off the same curves. Each has the columns rate_<name> and rate_<name>_error.
READINGS = {"earlier": "an earlier window", "later": "a later window", "exponential": "a plain exponential on 5×5"}


def decay_time(L: int, G: float) -> int:
    """The end of the fit, and of most runs."""
    return min(DECAY_TIME[L], STRONG_DECAY_TIME) if G >= STRONG_DRIVE else DECAY_TIME[L]


def usual_seeds(G: float, variant: str) -> int:
    return SEEDS_AT_G_C if G == G_C and not variant else SEEDS_NEAR_G_C if 0.85 <= G <= 1.3 else SEEDS


def plan(L: int, G: float, variant: str = "") -> Plan:
    is_in_figure_7 = max(SIZES) == L and G in FIGURE_7_DRIVES
    until = FIGURE_7_TIME if is_in_figure_7 else decay_time(L, G)
    return Plan(L, G, variant, MORE_SEEDS.get((L, G, variant), usual_seeds(G, variant)), until)


def main_plans() -> list[Plan]:
    return [plan(L, G) for L, G in product(SIZES, DRIVES)]


def variant_plans() -> list[Plan]:
    return [plan(L, G_C, variant) for variant, L in product(VARIANTS, VARIANT_SIZES)]


def rate_rows(context: Context, plans: Sequence[Plan]) -> pd.DataFrame:
    """One row for each ensemble that has two seeds or more. The parity feels only the even sector."""
    rows = [
        describe(ensemble) | fitted_rate(ensemble.plan.L, ensemble.plan.G, parities)
        for ensemble in context.ensembles(plans)
        if ensemble.members and len((parities := complete_curves(ensemble, "parity")).columns) > 1
    ]
    table = pd.DataFrame(rows).assign(method="fit", sector="even", origin=context.origin_of_long_runs)
    return table.assign(converged=table.finished & table.resolved)


def complete_curves(ensemble: Ensemble, name: str) -> pd.DataFrame:
    """Without the seeds that failed at every λ, which `describe` counts."""
    return ensemble.curves(name).dropna(axis=1)


def describe(ensemble: Ensemble) -> dict[str, Any]:
    plan = ensemble.plan
    shifts = ensemble.curves("shift")
    inputs = {"L": plan.L, "G": plan.G, "variant": plan.variant, "start": "W0" if plan.variant == "W0" else "W1"}
    settings = {"seed": shifts.columns[0], "shift": LATTICE_SHIFT, "tolerance": TOLERANCE, "final_time": plan.until}
    counts = {
        "seeds": len(shifts.columns),
        "raised_seeds": int((shifts.max() > 2 * LATTICE_SHIFT).sum()),
        "failed_seeds": int(shifts.isna().any().sum()),
    }
    outcome = {"largest_shift": shifts.max(axis=None), "reached": shifts.index[-1], "finished": ensemble.is_finished}
    return LABELS | inputs | settings | counts | outcome


def fitted_rate(L: int, G: float, parities: pd.DataFrame) -> dict[str, Any]:
    """`parities` have a row for each time and a column for each seed."""
    parities = parities.loc[: decay_time(L, G)]
    exponential = decay(parities.index, parities)
    fits = decay(parities.index, parities, oscillates=True) if L == OSCILLATING_SIZE else exponential
    row = {"rate": fits.main.rate, "rate_error": fits.main.error, "window_error": fits.window_error}
    row |= {"limit": fits.main.limit, "resolved": fits.main.resolved}
    row |= dict(zip(("window_start", "window_end"), fits.main.window, strict=True))
    for name, fit in zip(READINGS, (fits.earlier, fits.later, exponential.main), strict=True):
        row |= {f"rate_{name}": fit.rate, f"rate_{name}_error": fit.error}
    return row


def read_as(rows: pd.DataFrame, reading: str) -> pd.DataFrame:
    return rows.assign(rate=rows[f"rate_{reading}"], rate_error=rows[f"rate_{reading}_error"])
