"""Figure 6: the steady parity of the driven Bose–Hubbard lattice, and its finite-size scaling."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .analysis import lattice_plots as plots
from .analysis.critical import FINAL_TIME, GAUSSIANS, PARITY_EXPONENTS, SIZES, SUBJECTS
from .analysis.lattice_stored import momentum_origin, momentum_rows, parity_curves, uniform_note
from .analysis.lattice_tables import evolution, late_average, point, select, steady_rows
from .analysis.lattice_verdicts import own_critical_drive, parity_crossing, parity_verdicts
from .exact import reference
from .exact.closed_forms import weak_drive_parity
from .exact.model import Kerr
from .harness import style
from .harness.claims import NOT_CHECKABLE
from .harness.target import Context, Target, Verdict

DRIVES = (0.1, 0.3, 0.5, 0.65, 0.8, 0.9, 0.95, 1.0, 1.05, 1.1, 1.2, 1.35, 1.5, 1.75, 2.0)
CHECKED_DRIVES = (0.5, 1.0, 1.5)  # also solved with a second seed, and evolved as in the paper
QUICK_SIZES, QUICK_DRIVES = (5, 6, 12), (0.5, 0.8, 1.0, 1.2)


def compute(context: Context) -> pd.DataFrame:
    sizes, drives = (QUICK_SIZES, QUICK_DRIVES) if context.quick else (SIZES, DRIVES)
    checked = [(5, 1.0)] if context.quick else [(L, G) for L in SIZES[::-1] for G in CHECKED_DRIVES]

    evolutions = [evolution(L, G, "W0", FINAL_TIME[L], interval=0.5) for L, G in checked]
    evolved = [
        {name: where[name] for name in ("ansatz", "L", "G", "gaussians", "method")}
        | {"seed": 0, "final_time": where["end"]}
        | late_average(run, since=where["end"] / 2)
        for where, run in zip(evolutions, context.sweep("lattice.evolve", evolutions), strict=True)
    ]
    points = [point(L, G) for L in sizes for G in drives] + [point(L, G, seed=1) for L, G in checked]
    return pd.concat([steady_rows(context, points), pd.DataFrame(evolved)], ignore_index=True)


def plot(table: pd.DataFrame, context: Context) -> Figure:
    momentum = momentum_rows(context, "parity")
    figure, axes = style.panels(1 if momentum is None else 2, 3, squeeze=False)
    _draw_row(axes[0], parity_curves(table), "site-uniform")
    evolved = select(table, method="evolve")
    plots.by_size(axes[0, 0], select(evolved, L=6), "parity", zorder=1, **plots.OPEN)
    plots.by_size(axes[0, 1], evolved, "parity", zorder=1, **plots.OPEN)
    times = ", ".join(f"{t:g} (L = {L})" for L, t in evolved.groupby("L").final_time.max().items())
    text = f"""Steady parity of the periodic L×L lattice, with Δ = −20γ, U = 40γ, J = 20γ and η = γ. (a–c) The paper's
        ansatz in its site-uniform form. Filled points are linear solves on up to {table.frozen.max():g} Gaussians,
        frozen from two runs of {GAUSSIANS}; their bars cover either run's basis alone and the trace leak. Open points
        are plain evolutions of {GAUSSIANS} Gaussians to the paper's γt = {times}: the mean and range over the second
        half. (a) 6×6, beside the exact weak-drive limit and exact diagonalisation, whose bars are its cutoff error. We
        have no corner-space data. (b) All sizes; the inset shows the crossing and its 95% interval. (c) The collapse
        about that crossing, with the paper's β and ν."""
    if momentum is not None:
        _draw_row(axes[1], momentum, "momentum ansatz")
        text += f" (d–f) The same with our momentum ansatz, {momentum_origin(context)}."
        text += " The scatter leaves out crosses, and sizes with under three other points."
    plots.legend(figure, pd.concat([table, momentum]), plots.key("evolved", marker="o", **plots.OPEN))
    style.caption(figure, text)
    return figure


def _draw_row(axes: np.ndarray, rows: pd.DataFrame, name: str) -> None:
    benchmark, sweep, collapse = axes
    plots.by_size(benchmark, select(rows, L=6), "parity")
    _draw_exact(benchmark)
    plots.by_size(sweep, rows, "parity")
    _draw_crossing(sweep.inset_axes((0.11, 0.09, 0.36, 0.29)), rows)
    benchmark.set(xlabel=plots.DRIVE, ylabel="parity", xlim=(0, 2.05), ylim=(0.18, 1.02))
    sweep.set(xlabel=plots.DRIVE, ylabel="parity", xlim=(0, 2.05), ylim=(-0.15, 1.02), yticks=np.linspace(0, 1, 6))
    plots.title(benchmark, f"{name}, 6×6")
    exponents = PARITY_EXPONENTS._replace(G_c=own_critical_drive(rows))
    plots.title(sweep, f"$G_c = {exponents.G_c:.2f}\\,\\gamma$" if parity_crossing(rows) else "no crossing")
    plots.collapse(collapse, rows, "parity", exponents, r"parity $\cdot\,L^{\beta/\nu}$")


def _draw_exact(panel: Axes) -> None:
    drives = np.linspace(0, 0.8, 30)
    panel.plot(drives, [weak_drive_parity("6x6", Kerr(G)) for G in drives], label="exact, weak drive", **plots.GUIDE)
    exact = select(reference.load("lattice"), lattice="6x6")
    bars = [exact.parity_error, 0 * exact.parity_error]  # the cutoff only ever raises the parity
    panel.errorbar(exact.G, exact.parity, bars, fmt="*", color=style.BLACK, markersize=4.5, label="exact", zorder=5)
    panel.legend(loc="lower left")


def _draw_crossing(inset: Axes, rows: pd.DataFrame) -> None:
    near = rows[abs(rows.G - own_critical_drive(rows)) <= 0.35]
    plots.by_size(inset, plots.rescaled(near, "parity", PARITY_EXPONENTS), "parity", markersize=1.5, capsize=0, lw=0.6)
    if crossing := parity_crossing(rows):
        inset.axvspan(crossing.G_c.low, crossing.G_c.high, color="0.9", linewidth=0, zorder=0)
        inset.axvline(crossing.G_c.value, **plots.GUIDE)
    inset.tick_params(labelsize=6, length=2, pad=1.5)
    inset.set_title(r"parity $\cdot\,L^{\beta/\nu}$", fontsize=6.5, pad=2, loc="left")


def verdicts(table: pd.DataFrame, context: Context) -> list[Verdict]:
    found = [Verdict("6a", SUBJECTS["uniform"], "we have no corner-space data", NOT_CHECKABLE)]
    found += parity_verdicts(parity_curves(table), SUBJECTS["uniform"], uniform_note(context))
    if (momentum := momentum_rows(context, "parity")) is not None:
        found += parity_verdicts(momentum, SUBJECTS["momentum"])
    return found


TARGET = Target(
    description="steady parity of the lattice: 6×6 against exact results, the crossing and the collapse",
    keys=["ansatz", "L", "G", "method", "seed"],
    compared={"parity": "parity_tolerance", "density": "density_tolerance"},
    compute=compute,
    plot=plot,
    verdicts=verdicts,
    after=["lattice", "sites"],
)
