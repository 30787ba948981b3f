"""Figure 2: the Wigner function of a cat, exact and as a sum of Gaussians."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .analysis.few_modes import BEST, look, over_seeds, range_bars, seeds, subject, with_range
from .harness import style
from .harness.target import Context, Target, Verdict
from .runs.paper import CAT, CAT_CUTOFF, CAT_GAUSSIANS, CAT_TIME

TIMES = [0.0, 0.2, 0.5, 1.0, 2.0, CAT_TIME]
GRID = np.linspace(-5, 5, 101)
QUICK_CUTOFF = 30
SEEDS = 3
SOLVERS: dict[str, dict[str, Any]] = {
    "squeezed": {"gaussians": CAT_GAUSSIANS, "options": {"tolerance": 1e-6}},
    BEST: {"gaussians": CAT_GAUSSIANS, "options": {"tolerance": 1e-7}},
}
QUICK_SOLVER = {"gaussians": 16, "options": {"tolerance": 1e-5}}
# For the baseline. Rounding changes a run as another seed would: these shares of n, at the first output and later,
# are the largest spread of five seeds in the quick form, rounded up.
DENSITY_SPREAD = {"exact": (0, 0), "squeezed": (0.002, 0.015), BEST: (5e-4, 5e-4)}


def exact_run(context: Context) -> dict[str, Any]:
    point = {"model": CAT, "cutoff": QUICK_CUTOFF if context.quick else CAT_CUTOFF, "grid": GRID}
    (steady,) = context.sweep("one_mode_exact.steady_cat", [point])
    return context.sweep("one_mode_exact.evolve", [point | {"times": TIMES}])[0] | {"steady": steady["wigner"]}


def points(ansatz: str, quick: bool) -> list[dict[str, Any]]:
    point = {"model": CAT, "times": TIMES, "grid": GRID, "ansatz": ansatz} | (
        QUICK_SOLVER if quick else SOLVERS[ansatz]
    )
    return [point | {"seed": seed} for seed in range(1 if quick else SEEDS)]


def distance(wigner: np.ndarray, truth: np.ndarray) -> float:
    """The largest difference, as a fraction of the true peak."""
    return float(abs(wigner - truth).max() / truth.max())


def summarise(ansatz: str, runs: list[dict[str, Any]], exact: dict[str, Any]) -> list[dict[str, Any]]:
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
            row |= over_seeds("difference", differences) | {"digits": -np.log10(np.median(differences))}
        share = DENSITY_SPREAD[ansatz][t > TIMES[1]]
        rows.append(row | {"tolerance": 1e-8 + share * row["density"]})
    return rows


def compute(context: Context) -> pd.DataFrame:
    exact = exact_run(context)
    rows = summarise("exact", [exact], exact)
    for ansatz in SOLVERS:
        rows += summarise(ansatz, context.sweep("one_mode.evolve", points(ansatz, context.quick)), exact)
    return pd.DataFrame(rows)


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, axes = style.panels(2, 3, height=4.1)
    truth = exact_run(context)["wigner"][-1]

    def show(panel: Any, values: np.ndarray, title: str, scale: np.ndarray) -> None:
        image = panel.pcolormesh(GRID, GRID, values, rasterized=True, **style.diverging(scale))
        panel.set(aspect=1, xlabel="$q$", ylabel="$p$", title=title)
        bar = figure.colorbar(image, cax=panel.inset_axes((1.04, 0, 0.05, 1)))
        bar.formatter.set_powerlimits((-2, 2))  # type: ignore[attr-defined]
        bar.ax.yaxis.set_offset_position("left")

    show(axes[0, 0], truth, "exact", truth)
    for row, ansatz in zip(axes, SOLVERS, strict=True):
        runs = context.sweep("one_mode.evolve", points(ansatz, context.quick))
        typical = sorted((run["wigner"][-1] for run in runs), key=lambda W: distance(W, truth))[len(runs) // 2]
        rows = table[table.ansatz == ansatz]
        show(row[1], typical, f"{ansatz}, $N_G = {rows.gaussians.max():.0f}$", truth)
        show(row[2], typical - truth, "minus exact", typical - truth)
        axes[1, 0].errorbar(rows.t, rows.difference, range_bars(rows, "difference"), label=ansatz, **look(ansatz))
    axes[1, 0].set(xscale="log", yscale="log", xlabel=r"$\eta t$", ylabel="largest difference / peak")
    axes[1, 0].set_xticks(TIMES[1:], [f"{t:g}" for t in TIMES[1:]])
    axes[1, 0].set_xticks([], minor=True)
    axes[1, 0].set_ylim(top=axes[1, 0].get_ylim()[1] * 8)
    axes[1, 0].legend(loc="upper left")
    style.caption(
        figure,
        f"""The Wigner function at ηt = 5 from the vacuum, for U = η, G = (3 + 3i)η and γ = Δ = 0. (a) QuTiP with
        {QUICK_CUTOFF if context.quick else CAT_CUTOFF} Fock levels. (b, c) The paper’s ansatz. (e, f) Our best, with
        complex weights and covariances. The maps show the median seed. (d) The largest difference in time: median and
        range over {seeds(table)}. Unlike the paper, we correct the weights to keep the parity, which is conserved.""",
    )
    return figure


def verdicts(table: pd.DataFrame, context: Context) -> list[Verdict]:
    final = table[table.t == TIMES[-1]].set_index("ansatz")
    found = []
    for ansatz, row in final.drop("exact").iterrows():
        fringe = abs(row.deepest_fringe / final.deepest_fringe["exact"] - 1)
        earlier = table[(table.ansatz == ansatz) & (table.t <= 1)].difference.max()
        measured = (
            f"with {row.gaussians:.0f} Gaussians the largest difference is {with_range(row, 'difference')} of the "
            f"peak, and the deepest fringe is off by {fringe:.1e} of its depth"
        )
        holds = row.difference <= 1e-3 and fringe <= 0.01
        note = f"at most {earlier:.1e} at t = 0.2, 0.5 and 1; a departure: the weights are corrected to keep the parity"
        found.append(Verdict.judge("2a", subject(str(ansatz)), measured, holds, note))
    for ansatz, row in final.iterrows():
        measured = f"W differs from the steady cat by {row.distance_to_steady:.1e} of its peak"
        found.append(Verdict.judge("2b", subject(str(ansatz)), measured, row.distance_to_steady >= 0.05))
    return found


TARGET = Target(
    description="the Wigner function of a cat, against QuTiP",
    keys=["ansatz", "t"],
    compared={"density": "tolerance", "deepest_fringe": "tolerance", "digits": 2.5},
    compute=compute,
    plot=plot,
    verdicts=verdicts,
)
