"""Figure 4: the steady boson number and correlation of a ring of three sites with correlated loss."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle

from .analysis.rows import select
from .harness import style
from .harness.claims import CALCULATION, MODEL, withheld
from .harness.target import Context, Target, Verdict
from .ring import pairs, plans
from .ring import verdicts as ring

CHECKED_KAPPA = 10  # its run takes the fewest steps
COLOURS = dict(zip(plans.HOLD, style.COLOURS, strict=False))
OURS: dict[str, Any] = {"marker": "^", "ms": 5, "ls": ""}
EXACT: dict[str, Any] = {"marker": "o", "ms": 2.2, "lw": 0.8}
ARROW: dict[str, Any] = {"head_width": 0.13, "length_includes_head": True, "color": style.GREY, "lw": 0.6}


def compute(context: Context) -> pd.DataFrame:
    context.spot_check(plans.main_run(CHECKED_KAPPA))
    return ring.beside_exact(pairs.rows(context), ring.exact_rows(context))


def draw_ring(panel: Axes) -> None:
    """Three cavities, and the loss that each pair shares."""
    corners = np.exp(2j * np.pi * (np.arange(3) / 3 + 1 / 4))
    for number, (site, neighbour) in enumerate(zip(corners, np.roll(corners, -1), strict=True), 1):
        panel.plot([site.real, neighbour.real], [site.imag, neighbour.imag], color=style.GREY, zorder=0)
        panel.add_patch(Circle((site.real, site.imag), 0.36, facecolor="white", edgecolor=style.BLACK, lw=0.7))
        panel.text(site.real, site.imag, f"$a_{number}$", ha="center", va="center", fontsize=7.5)
        middle = (site + neighbour) / 2
        tip, label = 2.1 * middle, 2.6 * middle
        panel.arrow(middle.real, middle.imag, (tip - middle).real, (tip - middle).imag, **ARROW)
        panel.text(label.real, label.imag, r"$\kappa$", ha="center", va="center", fontsize=8)
    panel.set(aspect=1, xlim=(-1.5, 1.5), ylim=(-1.5, 1.5))
    panel.axis("off")


def draw_points(panel: Axes, rows: pd.DataFrame, column: str, bars: str | None = None) -> None:
    for (kappa, converged), each in rows.groupby(["kappa", "converged"]):
        look: dict[str, Any] = {"color": COLOURS[kappa], "mfc": COLOURS[kappa] if converged else "none", **OURS}
        panel.errorbar(each.G, each[column], each[bars] if bars else None, elinewidth=0.6, **look)
    panel.set_xlabel(style.DRIVE)


def legend(figure: Figure, rows: pd.DataFrame, *more: Line2D) -> None:
    keys = [style.key(rf"$\kappa/\gamma = {kappa}$", color=colour) for kappa, colour in COLOURS.items()]
    keys += [*more, style.key(f"{rows.gaussians.max():.0f} Gaussians", **OURS)]
    if not rows.converged.all():
        keys.append(style.key("not converged", marker="^", **style.OPEN))
    style.legend_above(figure, keys)


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, axes = style.panels(1, 2, height=2.9)
    own = select(table, method="evolve")
    for panel, column, label in zip(axes, ("density", "g1"), ("$N$", "$g^{(1)}$"), strict=True):
        for kappa, rows in select(table, ansatz="exact").sort_values("G").groupby("kappa"):
            panel.plot(rows.G, rows[column], color=COLOURS[kappa], **EXACT)
        draw_points(panel, own, column, f"{column}_error")
        panel.set_ylabel(label)
    axes[1].axhline(ring.FRUSTRATED, **style.GUIDE)
    draw_ring(axes[0].inset_axes((0.02, 0.52, 0.42, 0.46)))
    legend(figure, own, style.key("exact", **EXACT))
    origin = "solved again" if ring.solves_again(context) else "stored; --recompute solves them again"
    style.caption(
        figure,
        f"""The steady state of the ring (inset), for U = 10γ and η = γ. (a) Bosons per site. (b) The correlation of
        neighbours; the dashed line is −1/3. Lines join exact points ({origin}). Triangles are our reimplementation
        ({own.origin.iloc[0]} runs), with the paper’s {own.gaussians.max():.0f} Gaussians. Each drive starts from
        the state at the one before. {pairs.settings_note(own)}. The bars use no exact value, and {ring.covered(own)}.
        An open point has not converged: its bar is above 1% of N or 0.01 in g1.""",
    )
    return figure


def checks(table: pd.DataFrame, context: Context) -> Figure:
    figure, axes = style.panels(1, 2, height=2.7)
    own = select(table, method="evolve")
    quantities = (("density", ring.DENSITY_BOUND, "relative error of $N$"), ("g1", ring.G1_BOUND, "error of $g^{(1)}$"))
    for panel, (name, bound, label) in zip(axes, quantities, strict=True):
        draw_points(panel, own, f"{name}_deviation")
        panel.axhline(bound, **style.GUIDE)
        panel.set(yscale="log", ylabel=label)
    legend(figure, own)
    style.caption(
        figure,
        "The distance of our reimplementation from the exact (a) N and (b) g1, with the bounds of claim 4a dashed.",
    )
    return figure


def verdicts(table: pd.DataFrame, context: Context) -> list[Verdict]:
    own, exact = select(table, method="evolve"), select(table, ansatz="exact")
    found = [
        ring.judge_match(own).on("4a", CALCULATION, f"{ring.covered(own)}. {pairs.settings_note(own)}"),
        ring.judge_limit(own, exact).on("4b", CALCULATION),
    ]
    return [*withheld(found, pairs.shortfall(own)), ring.judge_limit(exact, exact).on("4b", MODEL)]


TARGET = Target(
    description="the frustrated ring's steady N and g1, against exact results",
    keys=["ansatz", "method", "kappa", "G"],
    compared=ring.COMPARED,
    compute=compute,
    plot=plot,
    checks=checks,
    verdicts=verdicts,
)
