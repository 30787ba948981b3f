"""Figure 7: the density of the 12×12 lattice in time, from the paper's start W1."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .analysis.rows import select
from .harness import style
from .harness.claims import CALCULATION, MODEL
from .harness.target import Context, Target, Verdict
from .lattice import plans, plots, true_lattice
from .lattice import rate_verdicts as judge
from .lattice.paper_calculation import complete_curves, describe
from .lattice.plans import FIGURE_7_DRIVES as DRIVES
from .lattice.verdicts import TOO_FEW
from .runs.paper import FINAL_TIME, G_C, SIZES

L = max(SIZES)
WEAK = min(DRIVES)
QUICK_DRIVES = (WEAK, G_C)
OPENINGS = (2.0, 4.0)  # of the fit: figure 8's plainest, and a later one that gives back the true eigenvalue at G_c
TIMES = np.linspace(0, plans.FIGURE_7_TIME, 161)
PLANS = [plans.ensemble(L, G) for G in DRIVES]


def compute(context: Context) -> pd.DataFrame:
    context.spot_check(PLANS[-1])
    curves = []
    for ensemble in context.resumable(PLANS):
        if (densities := complete_curves(ensemble, "density").rename_axis("t")).size:
            curve = pd.DataFrame({"density": densities.mean(axis=1), "density_error": densities.sem(axis=1)})
            curves.append(curve.reset_index().assign(**describe(ensemble)))
    own = pd.concat(curves).assign(method="evolve", origin=context.origin_of_long_runs)
    # On another machine every seed takes another path, so the mean moves as with other seeds.
    own = own.assign(converged=own.finished, density_tolerance=3 * own.density_error + 0.01 * own.density)

    drives = QUICK_DRIVES if context.quick else DRIVES
    truth = true_lattice.relaxation_rows(context, L, drives, TIMES)
    truth = truth.assign(density_tolerance=1e-3 * truth.density + 1e-6)
    table = pd.concat([own, truth], ignore_index=True)
    return table.assign(density_repeatable=table.density)


def _colour(G: float) -> str:
    return style.COLOURS[DRIVES.index(G)]


def _draw_curves(panel: Axes, rows: pd.DataFrame, **look: Any) -> None:
    """An open circle ends a curve that has not converged, or whose ensemble lacks seeds."""
    for G, curve in rows.groupby("G"):
        panel.plot(curve.t, 100 * curve.density, color=_colour(G), **look)
        if not curve.converged.all():
            end = curve.iloc[-1]
            panel.plot(end.t, 100 * end.density, color=_colour(G), marker="o", clip_on=False, **style.OPEN)
    panel.set(xlabel=style.TIME, ylabel="$100\\,n$", xlim=(0, TIMES[-1]), ylim=(0, 1.9))


def _drive_keys(rows: pd.DataFrame) -> list:
    return [style.key(f"$G = {G:g}\\,\\gamma$", color=_colour(G)) for G in sorted(set(rows.G))]


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, panel = style.panels(height=2.9)
    own = select(table, ansatz="squeezed")
    truth = select(table, ansatz="fock")
    for G, curve in own.groupby("G"):
        low, high = (100 * (curve.density + sign * curve.density_error) for sign in (-1, 1))
        panel.fill_between(curve.t, low, high, color=_colour(G), alpha=0.25, linewidth=0)
    _draw_curves(panel, own)
    _draw_curves(panel, truth, linestyle="--", linewidth=0.7)
    keys = [*_drive_keys(table), style.key("true lattice", linestyle="--", linewidth=0.7)]
    if not pd.concat([own, truth]).converged.all():
        keys.append(style.key("unfinished", marker="o", **style.OPEN))
    style.legend_above(figure, keys, columns=3)
    ensembles = own.drop_duplicates("G")
    style.caption(
        figure,
        f"""Bosons per site on the {L}×{L} lattice from the start W1, which has 100 n = {100 * own.density.iloc[0]:.1f},
        with the parameters of figure 6. Full lines are our reimplementation ({own.origin.iloc[0]} runs), as means of
        {", ".join(f"{seeds:g}" for seeds in ensembles.seeds)} seeds with their standard errors as bands.
        {int(ensembles.raised_seeds.sum()) or "None"} of these runs needed a larger regulariser. They stop before the
        paper’s final time, γt = {FINAL_TIME[L]}. Dashed lines are the true lattice, from W1 without its small random
        parts.""",
    )
    return figure


def checks(table: pd.DataFrame, context: Context) -> Figure:
    figure, distance = style.panels(height=2.6)
    dashes = {"squeezed": "-", "fock": "--"}
    for ansatz, dash in dashes.items():
        curve = select(table, ansatz=ansatz, G=G_C)
        steady = curve.density[curve.t >= judge.STEADY_FROM].mean()
        distance.semilogy(curve.t, abs(curve.density / steady - 1), color=_colour(G_C), linestyle=dash)
    distance.axhline(judge.FAR, **style.GUIDE)
    distance.axvline(judge.STILL_FAR_AT, **style.GUIDE)
    distance.set(xlabel=style.TIME, ylabel=r"$|n/n_{\rm late} - 1|$", xlim=(0, TIMES[-1]), ylim=(1e-3, 5))
    style.title(distance, r"$G = \gamma$")
    keys = [style.key(plots.NAMES[ansatz], linestyle=dash) for ansatz, dash in dashes.items()]
    style.legend_above(figure, keys)
    style.caption(
        figure,
        """At the paper’s G_c, the density’s distance from its mean from γt = 30 on. The grey lines mark the time and
        the distance by which claim 7a is judged.""",
    )
    return figure


def verdicts(table: pd.DataFrame, context: Context) -> list[Verdict]:
    runs = zip(DRIVES, context.resumable(PLANS), strict=True)
    truth = select(table, ansatz="fock", converged=True)
    densities = {
        CALCULATION: {G: complete_curves(run, "density") for G, run in runs if run.is_finished},
        MODEL: {G: curve.set_index("t")[["density"]] for G, curve in truth.groupby("G")},
    }
    even = select(context.stored("fig8").table, ansatz="fock", sector="even", L=L).query(f"G in {DRIVES}")
    eigenvalues = ", ".join(f"{row.rate:.2f} at G = {row.G:g}" for row in even.itertuples())
    found = []
    for subject, curves in densities.items():
        if not {WEAK, G_C} <= set(curves):
            found += [TOO_FEW.on(claim, subject) for claim in ("7a", "7b")]
            continue
        fits = {f"fitted from t = {t:g}": judge.slower_with_the_drive(curves, t) for t in OPENINGS}
        slower, note = judge.best_reading(fits)
        note += f". Its slowest even eigenvalue has the rate {eigenvalues}" * (subject == MODEL)
        found += [judge.slows_down(curves[WEAK], curves[G_C]).on("7a", subject), slower.on("7b", subject, note)]
    return sorted(found, key=lambda verdict: verdict.claim)


TARGET = Target(
    description="relaxation of the density on the 12×12 lattice",
    keys=["ansatz", "method", "G", "t"],
    compared={"density_repeatable": "density_tolerance"},
    compute=compute,
    plot=plot,
    checks=checks,
    verdicts=verdicts,
    after=["fig8"],
)
