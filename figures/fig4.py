"""Figure 4: the steady boson number and correlation of a ring of three sites with correlated loss."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from .analysis.rows import select
from .harness import style
from .harness.claims import CALCULATION, MODEL, withheld
from .harness.target import Context, Target, Verdict
from .ring import pairs as ring_pairs
from .ring import verdicts as ring
from .ring.plans import HOLD

PUBLISHED = "full"
KAPPAS = tuple(HOLD)
COLOURS = dict(zip(KAPPAS, style.COLOURS, strict=False))
DRIVES = (30, 20, 15, 10, 7.5, 5, 3.5, 2, 1)
QUICK_DRIVES, QUICK_KAPPAS = (1,), (10,)
GAUSSIANS, QUICK_GAUSSIANS = 20, 10  # a Gaussian and its mirror image count as two
# The runs only collect a basis, so they can be coarse.
OPTIONS = {"tolerance": 3e-4, "effort": 2, "duration": 1.0, "snapshots": 3}
NAMES = {"evolve": "128 Gaussians", "linear": "linear solve"}
MARKS: dict[str, dict[str, Any]] = {"evolve": {"marker": "^", "ms": 5}, "linear": {"marker": "s", "ms": 3.5}}
EXACT: dict[str, Any] = {"marker": "o", "ms": 2.2, "lw": 0.8}
ARROW: dict[str, Any] = {"head_width": 0.13, "length_includes_head": True, "color": style.GREY, "lw": 0.6}


def compute(context: Context) -> pd.DataFrame:
    drives, gaussians = (QUICK_DRIVES, QUICK_GAUSSIANS) if context.quick else (DRIVES, GAUSSIANS)
    points = [
        {"G": G, "kappa": kappa, "ansatz": PUBLISHED, "gaussians": gaussians, "seed": 0, "options": OPTIONS}
        for G in drives
        for kappa in (QUICK_KAPPAS if context.quick else KAPPAS)
    ]
    rows = [
        {key: inputs[key] for key in ("ansatz", "kappa", "G", "gaussians")}
        | {key: run[key] for key in ("frozen", *ring.VALUES, "leak")}
        for inputs, run in zip(points, context.sweep("ring.steady", points), strict=True)
    ]
    own = pd.concat([ring_pairs.rows(context), pd.DataFrame(rows).assign(method="linear", origin="computed")])
    return ring.beside_exact(own, ring.exact_rows(context))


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
    for (method, kappa, converged), each in rows.groupby(["method", "kappa", "converged"]):
        colour = COLOURS[kappa]
        look: dict[str, Any] = {"color": colour, "ls": "", "mfc": colour if converged else "none", **MARKS[method]}
        panel.errorbar(each.G, each[column], each[bars] if bars else None, elinewidth=0.6, **look)
    panel.set_xlabel(style.DRIVE)


def draw_beside_exact(axes: Sequence[Axes], table: pd.DataFrame, method: str) -> None:
    for panel, column, label in zip(axes, ("density", "g1"), ("$N$", "$g^{(1)}$"), strict=True):
        for kappa, rows in select(table, ansatz="exact").sort_values("G").groupby("kappa"):
            panel.plot(rows.G, rows[column], color=COLOURS[kappa], **EXACT)
        draw_points(panel, select(table, method=method), column, f"{column}_error")
        panel.set_ylabel(label)
    axes[1].axhline(ring.FRUSTRATED, **style.GUIDE)


def legend(figure: Figure, rows: pd.DataFrame) -> None:
    keys = [style.key(rf"$\kappa/\gamma = {kappa}$", color=colour) for kappa, colour in COLOURS.items()]
    keys += [style.key("exact", **EXACT), *(style.key(NAMES[x], ls="", **MARKS[x]) for x in rows.method.unique())]
    if not rows.converged.all():
        keys.append(style.key("not converged", marker="^", **style.OPEN))
    style.legend_above(figure, keys)


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, axes = style.panels(1, 2, height=2.9)
    pairs = select(table, method="evolve")
    draw_beside_exact(axes, table, "evolve")
    draw_ring(axes[0].inset_axes((0.02, 0.52, 0.42, 0.46)))
    legend(figure, pairs)
    origin = "solved again" if ring.solves_again(context) else "stored; --recompute solves them again"
    style.caption(
        figure,
        f"""The steady state of the ring (inset), for U = 10γ and η = γ. (a) Bosons per site. (b) The correlation of
        neighbours; the dashed line is −1/3. Lines join exact points ({origin}). Triangles are our reimplementation
        ({pairs.origin.iloc[0]} runs), with the paper’s {pairs.gaussians.max():.0f} Gaussians. Each drive starts from
        the state at the one before. The bars use no exact value, and {ring.covered(pairs)}. An open point has not
        converged: its bar is above 1% of N or 0.01 in g1.""",
    )
    return figure


def checks(table: pd.DataFrame, context: Context) -> Figure:
    figure, (values, distances) = style.panels(2, 2, height=5)
    own = select(table, ansatz=PUBLISHED)
    linear = select(own, method="linear")
    draw_beside_exact(values, table, "linear")
    values[1].set_ylim(-0.5, -0.2)
    quantities = (("density", ring.DENSITY_BOUND, "relative error of $N$"), ("g1", ring.G1_BOUND, "error of $g^{(1)}$"))
    for panel, (name, bound, label) in zip(distances, quantities, strict=True):
        draw_points(panel, own, f"{name}_deviation")
        panel.axhline(bound, **style.GUIDE)
        panel.set(yscale="log", ylabel=label)
    legend(figure, own)
    style.caption(
        figure,
        f"""(a, b) The paper’s ansatz by a linear solve, which is far cheaper: {describe_linear(linear)}. Here
        {ring.covered(linear)}. (c, d) The distance of both calculations from the exact values, with the bounds of
        claim 4a dashed.""",
    )
    return figure


def describe_linear(rows: pd.DataFrame) -> str:
    return (
        f"we evolve {rows.gaussians.max() / 2:.0f} Gaussians, each with its twelve images under the ring’s symmetries, "
        f"and solve for the steady state in the span of {rows.frozen.max() / 2:.0f} that they visit, "
        "with their derivatives"
    )


def verdicts(table: pd.DataFrame, context: Context) -> list[Verdict]:
    pairs, linear, exact = select(table, method="evolve"), select(table, method="linear"), select(table, ansatz="exact")
    notes = f"{ring.covered(pairs)}. By the linear solve, {ring.judge_match(linear).measured}"
    by_route = (
        f"each κ has the smaller of two bars. The 64 pairs alone give {ring.judge_limit(pairs, exact).verdict}, "
        f"and the linear solve alone {ring.judge_limit(linear, exact).verdict}"
    )
    own = [
        ring.judge_match(pairs).on("4a", CALCULATION, notes),
        ring.judge_limit(select(table, ansatz=PUBLISHED), exact).on("4b", CALCULATION, by_route),
    ]
    return [*withheld(own, ring_pairs.shortfall(pairs)), ring.judge_limit(exact, exact).on("4b", MODEL)]


TARGET = Target(
    description="the frustrated ring's steady N and g1, against exact results",
    keys=["ansatz", "method", "kappa", "G"],
    compared=ring.COMPARED,
    compute=compute,
    plot=plot,
    checks=checks,
    verdicts=verdicts,
)
