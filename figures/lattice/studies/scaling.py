"""The true lattice beyond the paper's sizes: how its crossings drift, and at which drives its gap stays open."""

from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from ...analysis.rows import select
from ...harness import style
from ...harness.target import Context, Target
from ...runs.paper import G_C, SIZES
from .. import plots, true_lattice
from ..fits.critical_point import PARITY_EXPONENTS, crossing_of

SMALLER_SIZES, LARGER_SIZES = (3, 4), (16, 20)
TWO_BUDGETS_FROM = 20  # a size at which a third would cost too much
STEADY_DRIVES = (0.5, 0.7, 0.85, 1.0, 1.15, 1.3, 1.45, 1.6, 1.75, 1.9)
RATE_DRIVES = (1.0, 1.15, 1.3, 1.45, 1.6)
LARGEST_STEADY_L_TIMES_G = 32
LARGEST_L_TIMES_G = 26  # for a rate. The bosons grow as its square, and the cost far faster
QUICK_SIZES = (6, 8, 10)
QUICK_DRIVES = (1.0, 1.3, 1.6)
CONVERGED_BINDER = 1 / 30  # 5% of its range


def compute(context: Context) -> pd.DataFrame:
    if context.quick:
        steady = true_lattice.steady_rows(context, product(QUICK_SIZES, QUICK_DRIVES))
        rates = true_lattice.rate_rows(context, product(QUICK_SIZES, QUICK_DRIVES[:1]))
    else:
        points = [
            (L, G) for L, G in product((*SIZES, *LARGER_SIZES), STEADY_DRIVES) if L * G <= LARGEST_STEADY_L_TIMES_G
        ]
        smaller = true_lattice.steady_rows(context, [(L, G) for L, G in points if L < TWO_BUDGETS_FROM])
        largest = true_lattice.steady_rows(context, [(L, G) for L, G in points if L >= TWO_BUDGETS_FROM], budgets=2)
        steady = pd.concat([smaller, largest])
        grid = product((*SIZES, *LARGER_SIZES), RATE_DRIVES)
        rates = true_lattice.rate_rows(context, [(L, G) for L, G in grid if L * G <= LARGEST_L_TIMES_G])
    # Corner-space renormalisation reaches these sizes, so their crossings can be set beside its results.
    small = true_lattice.steady_rows(context, product(SMALLER_SIZES, QUICK_DRIVES if context.quick else STEADY_DRIVES))
    crossings = [
        *successive_crossings(pd.concat([small, steady]), "parity", PARITY_EXPONENTS.x, "parity crossing"),
        *successive_crossings(by_binder(steady), "binder", 0, "Binder crossing"),
    ]
    parts = [small.assign(study="small"), steady.assign(study="steady"), rates.assign(study="rate")]
    table = pd.concat([*parts, pd.DataFrame(crossings)], ignore_index=True)
    # A crossing's drive is a result, so it cannot name its row.
    is_crossing = table.study.str.endswith("crossing")
    return table.assign(drive=table.G.where(~is_crossing), crossing=table.G.where(is_crossing))


def by_binder(steady: pd.DataFrame) -> pd.DataFrame:
    return steady.assign(converged=steady.binder_error <= CONVERGED_BINDER)


def successive_crossings(rows: pd.DataFrame, column: str, x: float, study: str) -> Iterator[dict[str, Any]]:
    for small, large in pairwise(sorted(set(rows.L))):
        if crossing := crossing_of(rows[rows.L.isin([small, large])], column, x):
            found = crossing.G_c
            interval = {"G": found.value, "G_low": found.low, "G_high": found.high, "missed_share": crossing.missed}
            yield {
                "study": study,
                "ansatz": true_lattice.ANSATZ,
                "smaller_L": small,
                "L": large,
                "converged": True,
            } | interval


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, ((parity, binder, crossings), (area, even, odd)) = style.panels(2, 3, height=5)
    steady = select(table, study="steady")
    with_small = table[table.study.isin(["small", "steady"])]
    plots.by_size(parity, plots.rescaled(with_small, "parity", PARITY_EXPONENTS), "parity")
    parity.set(xlabel=style.DRIVE, ylabel=plots.SCALED_PARITY)
    plots.by_size(binder, by_binder(steady), "binder")
    binder.set(xlabel=style.DRIVE, ylabel="Binder cumulant")

    for name, look in (("parity", {"marker": "o", "linestyle": ":"}), ("Binder", {"marker": "s"})):
        rows = select(table, study=f"{name} crossing")
        plots.crossings(crossings, rows, label=name, **look)
    crossings.legend(loc="lower left")
    crossings.axhline(G_C, **style.GUIDE)
    crossings.set(xlabel="mean $L$ of two sizes", ylabel=r"their crossing, $G/\gamma$", ylim=(0.2, 2))

    drives = sorted(set(select(table, study="rate").G))
    for G, shade in zip(drives, ("0", "0.25", "0.42", "0.57", "0.7"), strict=False):
        look = {"color": shade, "marker": "o"}
        own = select(steady, G=G)
        plots.points(area, own.assign(sites=own.L**2), "sites", "parity", **look)
        for panel, sector in ((even, "even"), (odd, "odd")):
            plots.points(panel, select(table, study="rate", sector=sector, G=G), "L", "rate", **look)
        odd.plot([], [], label=f"$G = {G:g}\\,\\gamma$", **look)
    area.set(xlabel="sites", ylabel="parity", yscale="log")
    for panel, sector in ((even, "even"), (odd, "odd")):
        panel.set(xlabel="$L$", ylabel=f"{sector} {plots.RATE}", xscale="log", yscale="log")
        panel.set_xticks(steady.L.unique(), [f"{L:g}" for L in steady.L.unique()])
        panel.set_xticks([], minor=True)
    for panel, ticks in (
        (area, (0.02, 0.05, 0.1, 0.2, 0.5)),
        (even, (0.2, 0.3, 0.5, 1)),
        (odd, (0.03, 0.05, 0.1, 0.2)),
    ):
        panel.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
        panel.yaxis.set_minor_formatter(NullFormatter())
    odd.legend(loc="lower left")
    plots.legend(figure, table)
    style.caption(
        figure,
        """The true lattice, in momentum Fock space. Bars come from raising both cutoffs. (a) The parity, rescaled with
        the paper’s β/ν. (b) The Binder cumulant of the widest quadrature at k = 0, which is 0 for a Gaussian state and
        2/3 for an ordered one. (c) Where the converged curves of successive sizes cross, in (a) and in (b), with 95%
        intervals and the paper’s G_c dashed. (d) The parity against the number of sites, and (e, f) each sector’s
        slowest rate against L, at the drives listed in (f).""",
    )
    return figure


TARGET = Target(
    description="the true lattice up to 20×20: drifting crossings, the Binder cumulant and the gap",
    keys=["study", "L", "drive", "sector"],
    compared={"parity": "parity_tolerance", "binder": 1e-4, "rate": "rate_tolerance", "crossing": 1e-3},
    compute=compute,
    plot=plot,
)
