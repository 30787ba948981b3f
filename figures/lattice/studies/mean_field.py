"""Where G_c = 1 comes from: our crossing beside mean field's and the true one, at three sets of couplings."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...analysis.rows import select
from ...exact.mean_field import threshold
from ...harness import style
from ...harness.claims import CALCULATION, DIFFERS, Finding, withheld
from ...harness.target import Context, Target, Verdict
from ...runs.exact_models import Lattice
from ...runs.paper import G_C
from .. import paper_calculation, plans, plots, true_lattice
from ..fits.critical_point import PARITY_EXPONENTS, WINDOW, parity_crossing
from ..fits.finite_size import Estimate
from ..plans import STUDY_TIME
from ..verdicts import BEST_FIRST, on_one_side

CROSSINGS = {"squeezed": "crossing", "fock": "true_crossing", "all-to-all": "all_to_all_crossing"}
PARITY = ["ansatz", "L", "G", "parity", "parity_error", "parity_tolerance", "largest_shift", "finished", "converged"]
TIMES = ["final_time", "planned_time"]


def compute(context: Context) -> pd.DataFrame:
    """The first set of couplings is the paper's, with figure 6's five sizes."""
    figure_6 = context.stored("fig6").table
    is_own = figure_6.method.isin(["evolve", "linear"]) & figure_6.ansatz.isin(list(CROSSINGS))
    at_the_papers = figure_6[is_own & (abs(figure_6.G - G_C) <= WINDOW)]
    parities: list[tuple[dict[str, float], pd.DataFrame]] = [({}, at_the_papers)]
    for couplings, drives in plans.OTHER_COUPLINGS:
        grid = list(product(plans.STUDY_SIZES, drives))
        own = paper_calculation.steady_rows(context, plans.other_couplings(couplings, drives), enough=STUDY_TIME)
        exact = [true_lattice.steady_rows(context, grid, 2, **couplings, **each) for each in ({}, {"all_to_all": True})]
        parities.append((couplings, pd.concat([own, *exact])))

    summaries, points = [], []
    for couplings, rows in parities:
        model = Lattice(0, **couplings)
        labels = {"U": model.U, "J": model.J}
        summaries.append({"study": "crossing"} | labels | {"mean_field": threshold(model)} | crossings(rows))
        points.append(rows.reindex(columns=PARITY + TIMES).assign(study="parity", **labels))
    return pd.concat([pd.DataFrame(summaries), *points], ignore_index=True)


def crossings(rows: pd.DataFrame) -> dict[str, Any]:
    """A median counts only if most pairs of sizes cross."""
    own = select(rows, ansatz="squeezed")
    found: dict[str, Any] = {"sizes": own.L.nunique(), "converged": bool(own.converged.all())}
    for ansatz, name in CROSSINGS.items():
        crossing = parity_crossing(select(rows, ansatz=ansatz))
        is_common = crossing and 4 * len(crossing.pairs) > found["sizes"] * (found["sizes"] - 1)
        value, low, high = crossing.median if crossing and is_common else (np.nan,) * 3
        found |= {name: value, f"{name}_low": low, f"{name}_high": high}
    return found | {"crossing_tolerance": found["crossing_high"] - found["crossing_low"]}


def plot(table: pd.DataFrame, context: Context) -> Figure:
    summaries = select(table, study="crossing")
    figure, axes = style.panels(1, len(summaries), height=2.9, sharey=True)
    for panel, summary in zip(axes, summaries.itertuples(), strict=True):
        rows = plots.rescaled(select(table, study="parity", U=summary.U, J=summary.J), "parity", PARITY_EXPONENTS)
        rows = rows[rows.L.isin(plans.STUDY_SIZES)]
        plots.true_lines(panel, select(rows, ansatz="fock"), "parity")
        plots.true_lines(panel, select(rows, ansatz="all-to-all"), "parity", linestyle=":")
        plots.by_size(panel, select(rows, ansatz="squeezed"), "parity")
        panel.axvline(summary.mean_field, color=style.BLACK, linestyle=":", linewidth=0.7)
        panel.axvline(summary.true_crossing, color=style.BLACK, **plots.TRUE)
        if summary.converged:
            panel.axvspan(summary.crossing_low, summary.crossing_high, color="0.85", linewidth=0, zorder=0)
        panel.set(xlabel=style.DRIVE)
        style.title(panel, rf"$U = {summary.U:g}\,\gamma$, $J = {summary.J:g}\,\gamma$")
    axes[0].set_ylabel(plots.SCALED_PARITY)
    keys = [
        style.key("our crossing", color="0.85", linewidth=6),
        style.key("mean field, all-to-all", linestyle=":", linewidth=0.7),
        style.key("true lattice", **plots.TRUE),
    ]
    own = select(table, ansatz="squeezed")
    plots.legend(figure, own[own.L.isin(plans.STUDY_SIZES)], *keys, unconverged="runs unfinished")
    style.caption(
        figure,
        f"""The rescaled parity of our reimplementation (points), of the true lattice (dashed) and of the same sites
        joined all to all (dotted). The upright dotted line is Gutzwiller’s mean-field threshold, the dashed one is the
        true lattice’s median crossing, and the band is the 95% interval of ours. (a) The paper’s couplings, where the
        crossings are those of figure 6’s five sizes. (b, c) Two other sets, with Δ = −J, from W0 to
        γt = {STUDY_TIME} and further at the two middle drives, as the verdict says. Both lines were recorded before
        these runs began.""",
    )
    return figure


def follows_mean_field(summaries: pd.DataFrame) -> Finding:
    """Claim 6y, from the new sets of couplings."""
    verdicts, texts = [], []
    for row in summaries.itertuples():
        crossing = Estimate(row.crossing, row.crossing_low, row.crossing_high)
        midpoint = (row.mean_field + row.true_crossing) / 2  # mean field lies below it
        below = Estimate(midpoint - crossing.value, midpoint - crossing.high, midpoint - crossing.low)
        verdicts.append(on_one_side(below, 0) if np.isfinite(row.crossing) else DIFFERS)
        ours = f"cross at G = {crossing:.2f}" if np.isfinite(row.crossing) else "mostly do not cross"
        ours = ours if row.converged else "have not all been run"
        texts.append(
            f"at U = {row.U:g} and J = {row.J:g} our sizes {ours}, where mean field has {row.mean_field:.2f} and the "
            f"true lattice {row.true_crossing:.2f}"
        )
    brief = ", ".join(f"{row.crossing:.2f} for {row.mean_field:.2f}" for row in summaries.itertuples())
    return Finding(max(verdicts, key=BEST_FIRST.index), "; ".join(texts), f"they cross at {brief}")


def verdicts(table: pd.DataFrame, context: Context) -> list[Verdict]:
    summaries = select(table, study="crossing")
    paper = summaries.iloc[0]
    note = f"at the paper’s couplings mean field has G = {paper.mean_field:.4f}, and we cross at {paper.crossing:.2f}"
    own = select(table, ansatz="squeezed")
    for U in summaries.U.iloc[1:]:
        note += f"; at U = {U:g} {paper_calculation.extent(select(own, U=U), STUDY_TIME)}"
    verdict = follows_mean_field(summaries.iloc[1:]).on("6y", CALCULATION, note)
    return withheld([verdict], paper_calculation.shortfall(own))


TARGET = Target(
    description="the crossing beside the mean-field threshold, at the paper's couplings and at two other sets",
    keys=["study", "U", "J", "ansatz", "L", "G"],
    compared={
        "mean_field": 1e-6,
        "true_crossing": 1e-3,
        "crossing": "crossing_tolerance",
        "parity": "parity_tolerance",
    },
    compute=compute,
    plot=plot,
    verdicts=verdicts,
    after=["fig6"],
)
