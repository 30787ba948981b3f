"""Figure 7: the density of the 12×12 lattice in time, from the paper's start W1."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .analysis import lattice_plots as plots
from .analysis.critical import G_C, GAUSSIANS, SNAPSHOTS, SUBJECTS
from .analysis.lattice_stored import uniform_note
from .analysis.lattice_tables import evolution, select
from .harness import style
from .harness.claims import NOT_CHECKABLE
from .harness.target import Context, Target, Verdict

L, END, INTERVAL = 12, 40, 0.25
WEAK = 0.2
DRIVES = (WEAK, 0.5, 0.8, G_C, 1.2)
LATE, SETTLED = 30, 0.1  # as in the criterion of claim 7a
ROUTES = {
    ("uniform", "evolve"): "plain evolution",
    ("uniform", "linear"): "frozen basis",
    ("momentum", "linear"): "frozen basis",
}


def compute(context: Context) -> pd.DataFrame:
    drives = (WEAK, G_C) if context.quick else DRIVES
    points = [evolution(L, G, "W1", END, INTERVAL) for G in drives]
    points += [evolution(L, G, "W1", END, INTERVAL, method="linear", options=SNAPSHOTS) for G in drives]
    if not context.quick:
        ours = {"ansatz": "momentum", "method": "linear", "options": SNAPSHOTS}
        points += [evolution(L, G, "W1", END, INTERVAL, **ours) for G in (WEAK, G_C)]
    tables = []
    for where, run in zip(points, context.sweep("lattice.evolve", points), strict=True):
        labels = {name: where[name] for name in ("ansatz", "method", "L", "G", "gaussians")}
        series = {name: run[name] for name in ("t", "density", "parity")}
        tables.append(pd.DataFrame(labels | series | {"converged": not run["problem"]}))
    return pd.concat(tables, ignore_index=True)


def settling(rows: pd.DataFrame) -> tuple[float, float]:
    """When n(t) last leaves the band about its late mean, and its distance at t = 20, as a share of the first."""
    distance = abs(rows.density - rows.density[rows.t >= LATE].mean())
    share = distance / distance.iloc[0]
    return rows.t[share >= SETTLED].max(), float(np.interp(20, rows.t, share))


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, (plain, distance) = style.panels(1, 2)
    dashes = {("uniform", "evolve"): "-", ("uniform", "linear"): "--", ("momentum", "linear"): ":"}
    drives = sorted(set(table.G))
    for (ansatz, method), dash in dashes.items():
        for index, G in enumerate(drives):
            if (rows := select(table, ansatz=ansatz, method=method, G=G, converged=True)).empty:
                continue
            look = {"color": style.COLOURS[index], "linestyle": dash}
            plain.plot(rows.t, 100 * rows.density, **look)
            if G in (WEAK, G_C):
                gap = abs(rows.density - rows.density[rows.t >= LATE].mean())
                distance.semilogy(rows.t, gap / gap.iloc[0], **look)
            if method == "evolve":
                label, end = f" $G = {G:g}\\,\\gamma$", (END, 100 * rows.density.iloc[-1])
                plain.annotate(label, end, va="baseline" if index else "center", size=7, color=look["color"])
    distance.axhline(SETTLED, color=style.GREY, linewidth=0.6)
    for panel in (plain, distance):
        panel.axvline(20, color=style.GREY, linewidth=0.6)
    plain.set(xlabel=plots.TIME, ylabel="$100\\,n$", xlim=(0, 1.24 * END), xticks=range(0, END + 1, 10))
    distance.set(xlabel=plots.TIME, ylabel=r"$|n - n_{\rm late}|\,/\,|n(0) - n_{\rm late}|$")
    distance.set(xlim=(0, LATE), ylim=(1e-4, 3))
    names = {"uniform": "site-uniform", "momentum": "momentum ansatz"}
    drawn = [route for route in ROUTES if len(select(table, ansatz=route[0], method=route[1], converged=True))]
    keys = [plots.key(f"{names[route[0]]}, {ROUTES[route]}", linestyle=dashes[route]) for route in drawn]
    plots.legend_above(figure, keys)
    failed = len(select(table, converged=False).groupby(["ansatz", "method", "G"]))
    style.caption(
        figure,
        f"""(a) Bosons a site on the {L}×{L} lattice, from the paper's start W1, with the parameters of figure 6. The
        paper's ansatz is site-uniform, with {GAUSSIANS} Gaussians. Its plain evolution keeps wandering; propagation in
        the frozen span of the Gaussians that a run visits is smooth. Colour gives the drive in both panels; the
        momentum ansatz is run at the two drives of (b) only. (b) The distance from the mean over γt ≥ {LATE}, at
        G = {WEAK:g}γ and at the paper's G_c = γ. Grey lines mark γt = 20 and the level that counts as settled."""
        + (f" {failed} runs that failed are not drawn." if failed else ""),
    )
    return figure


def relaxation_verdict(rows: pd.DataFrame, subject: str, note: str = "") -> Verdict:
    runs = [select(rows, G=G, converged=True) for G in (WEAK, G_C)]
    if any(run.empty for run in runs):
        return Verdict("7a", subject, "a run did not finish", NOT_CHECKABLE, note)
    (weak, _), (critical, left) = map(settling, runs)
    measured = (
        f"n settles at t = {weak:g} for G = {WEAK:g}, and at t = {critical:g} for G = {G_C:g}, "
        f"where {left:.2%} of its first distance is left at t = 20"
    )
    return Verdict.judge("7a", subject, measured, weak <= 10 and critical > 20, note)


def verdicts(table: pd.DataFrame, context: Context) -> list[Verdict]:
    notes = {"uniform": uniform_note(context), "momentum": "One basis, with no estimate of its error."}
    return [
        relaxation_verdict(rows, f"{SUBJECTS[ansatz]}, {route}", notes[ansatz])
        for (ansatz, method), route in ROUTES.items()
        if len(rows := select(table, ansatz=ansatz, method=method))
    ]


TARGET = Target(
    description="relaxation of the density on the 12×12 lattice",
    keys=["ansatz", "method", "G", "t"],
    compared={"density": 1.5e-3, "parity": 0.05},  # the wander of two plain evolutions at its widest
    compute=compute,
    plot=plot,
    verdicts=verdicts,
    after=["sites"],
)
