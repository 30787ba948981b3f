"""Why the paper gets its two numbers, in one picture, from the tables of `mean-field` and `fits`."""

import pandas as pd
from matplotlib.figure import Figure

from ..analysis import lattice_plots as plots
from ..analysis.rows import select
from ..harness import style
from ..harness.target import Context, Target
from ..runs.paper import G_C, SIZES, Z
from .fits import OURS, TRUE

LOOKS = {
    OURS: style.series(0) | {"label": "our reimplementation", "ms": 4.5, "linestyle": "none"},
    TRUE: style.series(1) | {"label": "true lattice", "linestyle": "none"},
}


def compute(context: Context) -> pd.DataFrame:
    crossings, fits = select(context.stored("mean-field").table, study="crossing"), context.stored("fits").table
    rates = pd.concat([select(fits, study="rate", start="W1"), select(fits, study="true rate")])
    rates = rates[(rates.G == G_C) & rates.curves.isin(list(LOOKS))]
    parts = [crossings, rates[["study", "curves", "L", "rate", "rate_error", "converged"]]]
    return pd.concat(parts, ignore_index=True).dropna(axis=1, how="all")


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, (drive, decay) = style.panels(1, 2, height=2.8)
    crossings = select(table, study="crossing")
    drive.axline((1, 1), slope=1, color=style.BLACK, linestyle=":", linewidth=0.7, label="mean field")
    for name, column, rows in ((TRUE, "true_crossing", crossings), (OURS, "crossing", crossings.query("converged"))):
        bars = [rows[column] - rows[f"{column}_low"], rows[f"{column}_high"] - rows[column]]
        drive.errorbar(rows.mean_field, rows[column], bars, elinewidth=0.6, **LOOKS[name])
    for row in crossings.itertuples():
        name = "the paper’s" if row.Index == crossings.index[0] else f"$U = {row.U:g}$, $J = {row.J:g}$"
        drive.annotate(name, (row.mean_field, row.mean_field - 0.3), ha="center", fontsize=7.5, color=style.GREY)
    drive.set(xlabel=r"mean-field threshold, $G/\gamma$", ylabel=r"the sizes cross at $G/\gamma$")
    drive.set(xlim=(0.8, 2.25), ylim=(0.55, 3))
    drive.legend(loc="upper left")
    plots.title(drive, "$G_c = 1$ is mean field’s")

    for name, look in LOOKS.items():
        rows = select(table, study="rate", curves=name, converged=True)
        decay.errorbar(rows.L, rows.rate, rows.rate_error, elinewidth=0.6, **look | {"label": f"{look['label']}, fit"})
    eigenvalues = select(table, study="true rate")
    decay.plot(eigenvalues.L, eigenvalues.rate, color=LOOKS[TRUE]["color"], label="true lattice, eigenvalue")
    anchor = select(table, study="rate", curves=OURS, L=max(SIZES)).rate.item()
    guide = [anchor * (max(SIZES) / L) ** Z for L in SIZES]
    decay.plot(SIZES, guide, color=style.BLACK, linestyle=":", linewidth=0.7, label="the paper’s $z = 2.02$")
    decay.set(xlabel="$L$", ylabel=rf"{plots.RATE} at $G = \gamma$", xscale="log", yscale="log", ylim=(0.17, 3.5))
    plots.plain_ticks(decay, SIZES, (0.2, 0.5, 1, 2))
    decay.legend(loc="upper right")
    plots.title(decay, "$z = 2$ is the fit’s")
    style.caption(
        figure,
        """Why the paper’s method gives its two numbers. (a) Where the rescaled parities of different sizes cross, at
        the paper’s couplings and at two other sets, with 95% intervals. (b) The parity’s decay rate at G = γ from W1,
        by one exponential from γt = 2 on, with errors from the seeds and the window. The same fit makes the true
        lattice’s rates fall as fast as ours, though its slowest even eigenvalue, the full line, levels off.""",
    )
    return figure


TARGET = Target(
    description="why the paper gets G = 1 and z = 2, in one picture",
    keys=["study", "U", "J", "curves", "L"],
    compared={"crossing": "crossing_tolerance", "rate": "rate_error"},
    compute=compute,
    plot=plot,
    after=["mean-field", "fits"],
)
