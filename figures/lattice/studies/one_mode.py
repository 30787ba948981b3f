"""The lattice as one Kerr mode with a screened interaction (docs/exact.md, "The lattice as one mode")."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...analysis.rows import select
from ...harness import style
from ...harness.target import Context, Target
from ...runs.paper import G_C, SIZES
from .. import plots
from ..fits.critical_point import PARITY_EXPONENTS, collapse_quality
from ..plans import DRIVES
from .scaling import by_binder

INFINITE = 2000  # a side beyond which the threshold moves by under 1e-3
THRESHOLD_SIZES = (5, 6, 8, 10, 12, 16, 20, 30, 50, 100, INFINITE)
FAR_SIZES = (50, 100, 1000, 2000)
QUICK_LARGEST = 6


def compute(context: Context) -> pd.DataFrame:
    """At the points of `scaling`, whose values stand beside the mode's in the columns `true`."""
    truth = context.stored("scaling").table
    truth = truth[truth.L <= QUICK_LARGEST] if context.quick else truth
    thresholds = [{"L": L} for L in THRESHOLD_SIZES]
    points = [{"L": L, "G": G} for L, G in [*product(SIZES, DRIVES), *product(FAR_SIZES, [G_C])]]
    parities = [run["parity"] for run in context.sweep("lattice.studies.one_mode_run.all_to_all_parity", points)]
    parts = [
        pd.DataFrame(points).assign(quantity="all-to-all parity", converged=True, value=parities),
        _beside(context, select(truth, study="rate"), "rate", ["L", "G", "sector"]),
        _beside(context, by_binder(select(truth, study="steady")), "binder", ["L", "G"]),
        pd.DataFrame(thresholds).assign(
            quantity="threshold",
            converged=True,
            value=[run["threshold"] for run in context.sweep("lattice.studies.one_mode_run.threshold", thresholds)],
        ),
    ]
    table = pd.concat(parts, ignore_index=True)
    context.remarks += _remarks(table)
    return table


def _beside(context: Context, truth: pd.DataFrame, quantity: str, keys: list[str]) -> pd.DataFrame:
    points = truth[keys].astype({"L": int})
    runs = pd.DataFrame(
        context.sweep(f"lattice.studies.one_mode_run.{quantity}", points.to_dict("records")), index=truth.index
    )
    true = {"true": truth[quantity], "true_error": truth[f"{quantity}_error"], "converged": truth.converged}
    return points.assign(quantity=quantity, value=runs[quantity], value_error=runs.cutoff_error, **true)


def _remarks(table: pd.DataFrame) -> Iterator[str]:
    for sector in ("odd", "even"):
        rates = select(table, quantity="rate", sector=sector, converged=True)
        misses = abs(rates.value / rates.true - 1).groupby(rates.G).max()
        yield f"the {sector} rates are off by up to " + ", ".join(f"{x:.1%} at G = {G:g}" for G, x in misses.items())
    yield f"the mode’s threshold tends to G = {select(table, quantity='threshold').value.iloc[-1]:.2f}"
    rows = select(table, quantity="all-to-all parity").assign(value_error=0.0)
    critical = select(rows, G=G_C).set_index("L").value
    for sizes in (SIZES, FAR_SIZES[:2], FAR_SIZES[2:]):
        power, _ = np.polyfit(np.log(sizes), np.log(critical[list(sizes)]), 1)
        yield f"all to all, the mode’s parity at G = 1 falls as L^(−{-power:.2f}) from L = {sizes[0]} to {sizes[-1]}"
    if quality := collapse_quality(rows, "value", PARITY_EXPONENTS):
        yield f"over the paper’s sizes, the Ising exponents collapse that parity to {quality.scatter:.1%}"


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, ((odd, even), (binder, threshold)) = style.panels(2, 2, height=5)
    for panel, rows, label in (
        (odd, select(table, quantity="rate", sector="odd"), f"odd {plots.RATE}"),
        (even, select(table, quantity="rate", sector="even"), f"even {plots.RATE}"),
        (binder, select(table, quantity="binder"), "Binder cumulant"),
    ):
        plots.by_size(panel, rows, "true", linestyle="none")
        for L, each in rows.sort_values("G").groupby("L"):
            panel.plot(each.G, each.value, color=style.size(L)["color"], linewidth=0.8)
        panel.set(xlabel=style.DRIVE, ylabel=label, ylim=(0, None))

    thresholds = select(table, quantity="threshold")
    finite = thresholds[thresholds.L < INFINITE]
    threshold.plot(finite.L, finite.value, color=style.BLACK, linewidth=0.8, label="one mode’s threshold")
    threshold.axhline(thresholds.value.iloc[-1], color=style.BLACK, linestyle=":", linewidth=0.8, label="its limit")
    threshold.axhline(G_C, label="the paper’s $G_c$", **style.GUIDE)
    true = select(context.stored("scaling").table, study="Binder crossing")
    plots.crossings(threshold, true, label="true Binder crossings", marker="s", linestyle="none")
    threshold.set(xlabel="$L$", ylabel=style.DRIVE, xscale="log", ylim=(0.4, 1.9))
    style.plain_ticks(threshold, (5, 10, 20, 50, 100), ())
    threshold.legend(loc="lower right")
    plots.legend(figure, select(table, quantity="binder"))
    style.caption(
        figure,
        """One Kerr mode with a screened interaction (lines), beside the true lattice (points, with bars from its
        cutoffs). Nothing is fitted. (a, b) Each sector’s slowest rate. (c) The Binder cumulant at k = 0. (d) The
        mode’s threshold, and where the true cumulants of successive sizes cross, at their mean L.""",
    )
    return figure


TARGET = Target(
    description="the lattice as one Kerr mode, beside the true rates and Binder cumulants",
    keys=["quantity", "L", "G", "sector"],
    compared={"value": 1e-5},
    compute=compute,
    plot=plot,
    after=["scaling"],
)
