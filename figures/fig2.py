"""Figure 2: the Wigner function of a cat, exact and as a sum of Gaussians."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .analysis.rows import select
from .harness import style
from .harness.claims import CALCULATION, MODEL
from .harness.target import Context, Target, Verdict
from .one_mode import calculations
from .one_mode.calculations import BEST, NAMES, PUBLISHED, look, over_seeds, range_bars, seeds, with_range
from .runs.paper import CAT, CAT_CUTOFF, CAT_GAUSSIANS, CAT_TIME

TIMES = [0.0, 0.2, 0.5, 1.0, 2.0, CAT_TIME]
GRID = np.linspace(-5, 5, 101)
QUICK_CUTOFF = 30
SEEDS = 3
TOLERANCE = 1e-7
QUICK_GAUSSIANS, QUICK_TOLERANCE = {PUBLISHED: CAT_GAUSSIANS, BEST: 16}, 1e-5
# For the baseline. Rounding changes a run as another seed would: these shares of n, at the first output and later,
# cover the spread of the seeds. The comparison allows twice as much.
DENSITY_SPREAD = {"exact": (0, 0), PUBLISHED: (0.004, 0.04), BEST: (1e-3, 1e-3)}
QUICK_SPREAD = DENSITY_SPREAD | {PUBLISHED: (0.015, 0.005)}


def exact_run(context: Context) -> dict[str, Any]:
    point = {"model": CAT, "cutoff": QUICK_CUTOFF if context.quick else CAT_CUTOFF, "grid": GRID}
    (steady,) = context.sweep("one_mode.exact_run.steady_cat", [point])
    return context.sweep("one_mode.exact_run.evolve", [point | {"times": TIMES}])[0] | {"steady": steady["wigner"]}


def variational_runs(ansatz: str, context: Context) -> list[dict[str, Any]]:
    gaussians, tolerance, count = (
        (QUICK_GAUSSIANS[ansatz], QUICK_TOLERANCE, 1) if context.quick else (CAT_GAUSSIANS, TOLERANCE, SEEDS)
    )
    point = {"model": CAT, "times": TIMES, "grid": GRID, "gaussians": gaussians, "tolerance": tolerance}
    return calculations.one_mode_runs(context, ansatz, [point | {"seed": seed} for seed in range(count)])


def distance(wigner: np.ndarray, truth: np.ndarray) -> float:
    """The largest difference, as a fraction of the true peak."""
    return float(abs(wigner - truth).max() / truth.max())


def summarise(
    ansatz: str, runs: list[dict[str, Any]], exact: dict[str, Any], quick: bool = False
) -> list[dict[str, Any]]:
    """A row for each time after the start, with medians over the runs."""
    rows = []
    for k, t in list(enumerate(TIMES))[1:]:
        wigners = [run["wigner"][k] for run in runs]
        row: dict[str, Any] = {"ansatz": ansatz, "t": t} | {
            name: np.median([run[name][k] for run in runs]) for name in ("density", "parity")
        }
        row["deepest_fringe"] = np.median([wigner.min() for wigner in wigners])
        row["distance_to_steady"] = np.median([distance(wigner, exact["steady"]) for wigner in wigners])
        if ansatz != "exact":
            differences = [distance(wigner, exact["wigner"][k]) for wigner in wigners]
            row |= {"gaussians": runs[0]["result"]["stats"]["gaussians"], "seeds": len(runs)}
            row["raised_shift"] = calculations.count_raised(runs)
            row |= over_seeds("difference", differences) | {"digits": -np.log10(np.median(differences))}
        share = (QUICK_SPREAD if quick else DENSITY_SPREAD)[ansatz][t > TIMES[1]]
        rows.append(row | {"tolerance": 1e-8 + share * row["density"]})
    return rows


def compute(context: Context) -> pd.DataFrame:
    exact = exact_run(context)
    rows = summarise("exact", [exact], exact)
    for ansatz in NAMES:
        rows += summarise(ansatz, variational_runs(ansatz, context), exact, context.quick)
    return pd.DataFrame(rows)


def show(figure: Figure, panel: Axes, values: np.ndarray, title: str, **colours: Any) -> None:
    image = panel.pcolormesh(GRID, GRID, values, rasterized=True, **colours)
    panel.set(aspect=1, xlabel="$q$", ylabel="$p$")
    panel.set_title(title, loc="right")
    bar = figure.colorbar(image, cax=panel.inset_axes((1.04, 0, 0.05, 1)))
    bar.formatter.set_powerlimits((-2, 2))  # type: ignore[attr-defined]
    bar.ax.yaxis.set_offset_position("left")


def show_median_seed(figure: Figure, axes: np.ndarray, ansatz: str, context: Context) -> None:
    """Its final W, and that W's distance from the exact one."""
    truth = exact_run(context)["wigner"][-1]
    wigners = sorted((run["wigner"][-1] for run in variational_runs(ansatz, context)), key=lambda W: distance(W, truth))
    typical = wigners[len(wigners) // 2]
    show(figure, axes[0], typical, NAMES[ansatz], **style.diverging(truth))
    show(figure, axes[1], abs(typical - truth), "|difference|", cmap="Purples", vmin=0)


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, axes = style.panels(1, 3, height=2.1)
    truth = exact_run(context)["wigner"][-1]
    show(figure, axes[0], truth, "exact", **style.diverging(truth))
    show_median_seed(figure, axes[1:], PUBLISHED, context)
    style.caption(
        figure,
        f"""The Wigner function at ηt = 5, for U = η, G = (3 + 3i)η and γ = Δ = 0. (a) From the vacuum, by QuTiP with
        {QUICK_CUTOFF if context.quick else CAT_CUTOFF} Fock levels. (b) Our reimplementation, with
        {table.gaussians.max():.0f} Gaussians, in the median run of {seeds(table)};
        {calculations.settings_note(select(table, ansatz=PUBLISHED, t=CAT_TIME))}. (c) The size of their difference.""",
    )
    return figure


def checks(table: pd.DataFrame, context: Context) -> Figure:
    figure, axes = style.panels(1, 3, height=2.1)
    in_time = axes[0]
    for ansatz, name in NAMES.items():
        rows = table[table.ansatz == ansatz]
        in_time.errorbar(rows.t, rows.difference, range_bars(rows, "difference"), label=name, **look(ansatz))
    in_time.set(xscale="log", yscale="log", xlabel=r"$\eta t$", ylabel="largest difference / peak")
    in_time.set_xticks(TIMES[1:], [f"{t:g}" for t in TIMES[1:]])
    in_time.set_xticks([], minor=True)
    in_time.set_ylim(top=in_time.get_ylim()[1] * 30)
    in_time.legend(loc="upper left")
    show_median_seed(figure, axes[1:], BEST, context)
    style.caption(
        figure,
        f"""(a) The largest difference from the exact Wigner function, in time: median and range over {seeds(table)}.
        (b, c) The median run with complex Gaussians at ηt = 5. {calculations.OUR_SETTINGS} It also corrects its weights
        to keep the parity, which this model conserves.""",
    )
    return figure


def verdicts(table: pd.DataFrame, context: Context) -> list[Verdict]:
    final = table[table.t == TIMES[-1]].set_index("ansatz")
    own = final.loc[PUBLISHED]
    fringe = abs(own.deepest_fringe / final.deepest_fringe["exact"] - 1)
    measured = (
        f"with {own.gaussians:.0f} Gaussians the largest difference is {with_range(own, 'difference')} of the "
        f"peak, and the deepest fringe is off by {fringe:.1e} of its depth"
    )
    holds = own.difference_min <= 1e-3 and fringe <= 0.01
    found = [
        calculations.judge("2a", measured, holds, final.loc[[PUBLISHED]], f"off by {own.difference:.0e} of the peak")
    ]

    notes = {
        CALCULATION: "",
        MODEL: "the figure has γ = 0, so the cat is steady. With any γ > 0 its fringes would fade",
    }
    for (subject, note), ansatz in zip(notes.items(), (PUBLISHED, "exact"), strict=True):
        left = final.distance_to_steady[ansatz]
        measured = f"W differs from the steady cat by {left:.1e} of its peak"
        found.append(Verdict.judge("2b", subject, measured, left >= 0.05, note, f"it is within {left:.0e} of steady"))
    return found


TARGET = Target(
    description="the Wigner function of a cat, against QuTiP",
    keys=["ansatz", "t"],
    compared={"density": "tolerance", "deepest_fringe": "tolerance", "digits": 2.5},
    compute=compute,
    plot=plot,
    checks=checks,
    verdicts=verdicts,
)
