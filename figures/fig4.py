"""Figure 4: the steady boson number and correlation of a ring of three sites with correlated loss."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle

from .analysis import lattice_plots as plots
from .analysis import ring
from .analysis.rows import select
from .harness import style
from .harness.claims import CALCULATION, MODEL, UNDECIDED
from .harness.target import Context, Target, Verdict

PUBLISHED = "full"
KAPPAS = (1, 3, 10)
COLOURS = dict(zip(KAPPAS, style.COLOURS, strict=False))
DRIVES = (15, 10, 7.5, 5, 3.5, 2, 1)
QUICK_DRIVES, QUICK_EXACT_DRIVES = (1,), (1, 2, 5)
GAUSSIANS, QUICK_GAUSSIANS = 20, 10  # a Gaussian and its mirror image count as two
# The runs only collect a basis, so they can be coarse.
OPTIONS = {"tolerance": 3e-4, "effort": 2, "duration": 1.0, "snapshots": 3}
WEAK, STRONG = 1, 30
ARROW: dict[str, Any] = {"head_width": 0.13, "length_includes_head": True, "color": style.GREY, "lw": 0.6}


def compute(context: Context) -> pd.DataFrame:
    drives, gaussians = (QUICK_DRIVES, QUICK_GAUSSIANS) if context.quick else (DRIVES, GAUSSIANS)
    points = [
        {"G": G, "kappa": kappa, "ansatz": PUBLISHED, "gaussians": gaussians, "seed": 0, "options": OPTIONS}
        for G in drives
        for kappa in KAPPAS
    ]
    rows = [
        {key: inputs[key] for key in ("ansatz", "kappa", "G", "gaussians")}
        | {key: run[key] for key in ("frozen", *ring.VALUES, "leak")}
        for inputs, run in zip(points, context.sweep("ring.steady", points), strict=True)
    ]
    exact_points = [(kappa, G) for kappa in KAPPAS for G in QUICK_EXACT_DRIVES] if context.quick else None
    return ring.beside_exact(rows, ring.exact_rows(context, exact_points))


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


def draw_points(panel: Axes, rows: pd.DataFrame, column: str, with_bars: bool) -> None:
    for (kappa, converged), each in rows.groupby(["kappa", "converged"]):
        colour = COLOURS[kappa]
        look: dict[str, Any] = {"color": colour, "marker": "^", "ls": "", "mfc": colour if converged else "none"}
        panel.errorbar(
            each.G, each[column], each[f"{column}_error"] if with_bars else None, ms=5, elinewidth=0.6, **look
        )
    panel.set_xlabel(plots.DRIVE)


def legend(figure: Figure, rows: pd.DataFrame, *more: Line2D) -> None:
    keys = [plots.key(rf"$\kappa/\gamma = {kappa}$", color=colour) for kappa, colour in COLOURS.items()]
    keys += [*more, plots.key("the paper’s ansatz", marker="^", ls="")]
    if not rows.converged.all():
        keys.append(plots.key("not converged", marker="^", **plots.OPEN))
    plots.legend_above(figure, keys)


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, (number, correlation) = style.panels(1, 2, height=2.9)
    own = select(table, ansatz=PUBLISHED)
    for panel, column, label in ((number, "density", "$N$"), (correlation, "g1", "$g^{(1)}$")):
        for kappa, rows in select(table, ansatz="exact").sort_values("G").groupby("kappa"):
            panel.plot(rows.G, rows[column], color=COLOURS[kappa], marker="o", ms=2.2, lw=0.8)
        draw_points(panel, own, column, with_bars=True)
        panel.set_ylabel(label)
    correlation.axhline(-1 / 3, **plots.GUIDE)
    draw_ring(number.inset_axes((0.02, 0.52, 0.42, 0.46)))
    legend(figure, own, plots.key("exact", marker="o", ms=2.2, lw=0.8))
    origin = "solved again" if context.recompute else "stored; --recompute solves them again"
    style.caption(
        figure,
        f"""The steady state of the ring (inset), for U = 10γ and η = γ. Lines join exact points ({origin}). Triangles
        are the paper’s ansatz, but by a cheaper route than the paper’s: {method(own)}. (a) Bosons per site. (b) The
        correlation of neighbours; the dashed line is −1/3. A point has converged if its own error bar is within 1% of N
        and 0.01 in g1.""",
    )
    return figure


def checks(table: pd.DataFrame, context: Context) -> Figure:
    figure, axes = style.panels(1, 2, height=2.7)
    rows = select(table, ansatz=PUBLISHED)
    quantities = (("density", ring.DENSITY_BOUND, "relative error of $N$"), ("g1", ring.G1_BOUND, "error of $g^{(1)}$"))
    for panel, (name, bound, label) in zip(axes, quantities, strict=True):
        draw_points(panel, rows, f"{name}_deviation", with_bars=False)
        panel.axhline(bound, **plots.GUIDE)
        panel.set(yscale="log", ylabel=label)
    legend(figure, rows)
    style.caption(figure, "The distance from the exact values, with the bounds of claim 4a dashed.")
    return figure


def method(rows: pd.DataFrame) -> str:
    return (
        f"we evolve {rows.gaussians.max() / 2:.0f} Gaussians, each with its twelve images under the ring’s symmetries, "
        f"and solve for the steady state in the span of {rows.frozen.max() / 2:.0f} that they visit, "
        "with their derivatives"
    )


def judge_limit(rows: pd.DataFrame, exact: pd.DataFrame, subject: str) -> Verdict:
    """Claim 4b."""
    strongest = rows[rows.converged].sort_values("G").groupby("kappa").last()
    values = (f"{row.g1:.3f} at κ = {kappa}, G = {row.G:g}" for kappa, row in strongest.iterrows())
    measured = (
        f"at the strongest drives that converge, g1 is {'; '.join(values)}" if len(strongest) else "no point converges"
    )
    if (strongest.G == STRONG).sum() < len(KAPPAS):
        note = f"the criterion needs G = {STRONG}, and the paper names neither its drives nor its values of κ"
        brief = f"we ask for G = {STRONG}, and our runs end at {rows.G.max():g}"
        return Verdict("4b", subject, measured, UNDECIDED, note, brief)
    weak = select(exact, G=WEAK).set_index("kappa")
    holds = (abs(strongest.g1 + 1 / 3) < abs(weak.g1 + 1 / 3) / 2).all()
    past = ", ".join(map(str, strongest.index[strongest.g1 - strongest.g1_error > -1 / 3]))
    brief = f"{strongest.g1.max():.2f} to {strongest.g1.min():.2f} at G = {STRONG}".replace("-", "−")
    return Verdict.judge("4b", subject, measured, holds, f"at κ = {past} it has passed −1/3" if past else "", brief)


def verdicts(table: pd.DataFrame, context: Context) -> list[Verdict]:
    own = select(table, ansatz=PUBLISHED)
    exact = select(table, ansatz="exact")
    # The paper's own calculation is too dear for every point, and has a target to itself.
    pairs = select(context.stored("ring-pairs").table, ansatz=PUBLISHED)
    cheaper = ring.judge_match(own)
    note = f"by the figure’s cheaper route, with the same ansatz, {cheaper.measured}"
    match = replace(ring.judge_match(pairs), note=note)
    if cheaper.verdict != match.verdict:
        match = replace(match, verdict=UNDECIDED)
    return [match, judge_limit(own, exact, CALCULATION), judge_limit(exact, exact, MODEL)]


TARGET = Target(
    description="the frustrated ring's steady N and g1, against exact results",
    keys=["ansatz", "kappa", "G"],
    compared=ring.COMPARED,
    compute=compute,
    plot=plot,
    checks=checks,
    verdicts=verdicts,
    after=["ring-pairs"],
)
