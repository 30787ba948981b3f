"""One run of the paper's 6920 parameters that is computed on this machine, and checked against a stored ensemble."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..harness.target import Context
from ..runs.paper import G_C, SIZES
from ..storage.runs import Plan
from .paper_calculation import ANSATZ, complete_curves
from .plans import FIRST_ENSEMBLE_SEED, ensemble

RUN = "lattice.run.leg"
SEED = FIRST_ENSEMBLE_SEED - 1  # in no ensemble
FALSE_ALARM = 2e-4  # the chance of failing that a sound run has, if the seeds scatter normally


@dataclass(frozen=True)
class FreshRun:
    """It is checked at these times, and ends at the last."""

    plan: Plan
    times: tuple[int, ...]

    @property
    def inputs(self) -> dict[str, Any]:
        return {**self.plan.settings, "seed": SEED, "since": 0, "until": self.times[-1], "checkpoint": {}}

    def start(self, context: Context) -> None:
        """It is the longest run of its figure, so it goes first, beside the next sweep."""
        context.sweeper.start_early(RUN, [self.inputs])

    def series(self, context: Context) -> pd.DataFrame:
        (run,) = context.sweep(RUN, [self.inputs])
        return pd.DataFrame(run["series"]).set_index("t").loc[: self.times[-1]]

    def rows(self, context: Context) -> pd.DataFrame:
        """A parity that the ensemble does not allow becomes a problem of the target."""
        (stored,) = context.resumable([self.plan])
        if not stored.is_finished:
            context.problems.append(f"the ensemble {self.plan.name} lacks seeds, so the fresh run cannot be checked")
            return pd.DataFrame()
        series = self.series(context)
        centre, margin = allowed(complete_curves(stored, "parity"), self.times)
        rows = series[["parity"]].reindex(self.times).assign(ensemble_parity=centre, parity_error=margin)
        is_allowed = abs(rows.parity - centre) <= margin
        labels = {name: self.plan.settings[name] for name in ("gaussians", "L", "G")}
        for t, row in rows.iterrows():
            text = f"the fresh {labels['L']}×{labels['L']} run has the parity {row.parity:.3f} at t = {t:g}"
            text += f", where the stored ensemble allows {row.ensemble_parity:.3f} ± {row.parity_error:.3f}"
            (context.remarks if is_allowed[t] else context.problems).append(text)
        labels |= {"ansatz": ANSATZ, "seed": SEED, "method": "fresh", "origin": "computed"}
        return rows.assign(**labels, largest_shift=series["shift"].max(), converged=is_allowed).reset_index()


FIGURE_6 = FreshRun(ensemble(max(SIZES), G_C, "W0"), (25,))
FIGURE_8 = FreshRun(ensemble(max(SIZES), G_C), (5, 10, 20, 30))


def allowed(parities: pd.DataFrame, times: Sequence[int]) -> tuple[pd.Series, pd.Series]:
    """The centre and the half width of Student's interval for one more seed, at each of the times."""
    seen = parities.loc[list(times)]
    seeds = len(seen.columns)
    factor = stats.t.isf(FALSE_ALARM / 2 / len(times), seeds - 1) * np.sqrt(1 + 1 / seeds)
    return seen.mean(axis=1), factor * seen.std(axis=1)
