"""Figure 4: the steady boson number and correlation of a ring of three sites with correlated loss."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .analysis import ring
from .analysis.few_modes import BEST, subject
from .harness import style
from .harness.claims import NOT_CHECKABLE
from .harness.target import Context, Target, Verdict

KAPPAS = (1, 3, 10)
DRIVES = {"full": (15, 10, 5, 1), BEST: (30, 15, 5, 1)}
QUICK_DRIVES, QUICK_EXACT_DRIVES = {"full": (1,)}, (1, 2, 5)
GAUSSIANS, QUICK_GAUSSIANS = 20, 10  # a Gaussian and its mirror image count as two
# The runs only collect a basis, so they can be coarse.
OPTIONS = {"tolerance": 3e-4, "effort": 2, "duration": 1.0, "snapshots": 3}
WEAK, STRONG = 1, 30
MARKERS = {"full": "^", BEST: "s"}


def compute(context: Context) -> pd.DataFrame:
    grid, gaussians = (QUICK_DRIVES, QUICK_GAUSSIANS) if context.quick else (DRIVES, GAUSSIANS)
    points = [
        {"G": G, "kappa": kappa, "ansatz": ansatz, "gaussians": gaussians, "seed": 0, "options": OPTIONS}
        for ansatz, drives in grid.items()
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


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, axes = style.panels(2, 2, height=4.8, sharex=True)
    colours = dict(zip(KAPPAS, style.COLOURS, strict=False))
    for (values, deviations), name in zip(axes.T, ("density", "g1"), strict=True):
        for (ansatz, kappa, converged), rows in table.sort_values("G").groupby(["ansatz", "kappa", "converged"]):
            colour = colours[kappa]
            if ansatz == "exact":
                values.plot(rows.G, rows[name], color=colour, marker=".", lw=0.8)
                continue
            look = {
                "color": colour,
                "marker": MARKERS[ansatz],
                "ls": "",
                "ms": 4,
                "mfc": colour if converged else "none",
            }
            G = rows.G + (0.2 if ansatz == BEST else -0.2)
            values.errorbar(G, rows[name], rows[f"{name}_error"], elinewidth=0.6, **look)
            deviations.semilogy(G, rows[f"{name}_deviation"], **look)
        deviations.axhline(ring.G1_BOUND if name == "g1" else ring.DENSITY_BOUND, color=style.GREY, ls=":")
        deviations.set_xlabel(r"$G/\gamma$")
    axes[0, 1].axhline(-1 / 3, color=style.GREY, ls="--", lw=0.7)
    axes[0, 1].set_ylim(-0.48, -0.28)
    for panel, label in zip(
        axes.flat, ("$N$", "$g^{(1)}$", "relative error of $N$", "error of $g^{(1)}$"), strict=True
    ):
        panel.set_ylabel(label)
    keys = [Line2D([], [], color=colour, label=rf"$\kappa/\gamma = {kappa}$") for kappa, colour in colours.items()]
    keys += [Line2D([], [], color=style.BLACK, marker=".", label="exact")]
    keys += [Line2D([], [], color=style.BLACK, marker=marker, ls="", label=name) for name, marker in MARKERS.items()]
    keys += [Line2D([], [], color=style.BLACK, marker="^", mfc="none", ls="", label="not converged")]
    figure.legend(handles=keys, loc="outside upper center", ncols=len(keys))
    origin = "solved again" if context.recompute else "stored; --recompute solves them again"
    style.caption(
        figure,
        f"""The ring’s steady state for U = 10γ and η = γ. “Full” is the paper’s ansatz and “complex” our best; their
        points are drawn a little to either side of their drive. Lines join exact points ({origin}). Unlike the paper,
        {method(table)}. (a, b) Bosons a site and the correlation of neighbours; the dashed line is −1/3.
        (c, d) The distance from the exact values, with the bound of claim 4a dotted. A point has converged if its own
        error bar is within that bound; the least converged points and their bars can leave panel (b).""",
    )
    return figure


def method(table: pd.DataFrame) -> str:
    return (
        f"we evolve {table.gaussians.max() / 2:.0f} Gaussians with their twelve symmetry images, and solve for the "
        f"steady state in the span of up to {table.frozen.max() / 2:.0f} that they visit, with their derivatives"
    )


def judge_limit(rows: pd.DataFrame, exact: pd.DataFrame) -> Verdict:
    """Claim 4b, for one ansatz."""
    name, good = subject(rows.ansatz.iloc[0]), rows[rows.converged]
    strongest = good.sort_values("G").groupby("kappa").last()
    measured = "; ".join(
        f"g1 = {row.g1:.4f} ± {row.g1_error:.0e} at κ = {kappa}, G = {row.G:g}" for kappa, row in strongest.iterrows()
    )
    if (strongest.G == STRONG).sum() < len(KAPPAS):
        why = "not converged" if (rows.G == STRONG).any() else "not run"
        return Verdict("4b", name, measured or "no converged point", NOT_CHECKABLE, f"{why} at G = {STRONG}")
    weak = exact[exact.G == WEAK].set_index("kappa")
    holds = (abs(strongest.g1 + 1 / 3) < abs(weak.g1 + 1 / 3) / 2).all()
    past = ", ".join(map(str, strongest.index[strongest.g1 - strongest.g1_error > -1 / 3]))
    return Verdict.judge("4b", name, measured, holds, f"at κ = {past} it has passed −1/3" if past else "")


def verdicts(table: pd.DataFrame, context: Context) -> list[Verdict]:
    rows = {str(ansatz): each for ansatz, each in table.groupby("ansatz", sort=False)}
    note = f"a departure: {method(table)}"
    matches = [ring.judge_match(each, subject(ansatz), note) for ansatz, each in rows.items() if ansatz != "exact"]
    return matches + [judge_limit(each, rows["exact"]) for each in rows.values()]


TARGET = Target(
    description="the frustrated ring's steady N and g1, against exact results",
    keys=["ansatz", "kappa", "G"],
    compared=ring.COMPARED,
    compute=compute,
    plot=plot,
    verdicts=verdicts,
)
