"""Why the paper gets its two numbers, in one picture, from the tables of `mean-field` and `fits`."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...analysis.rows import select
from ...harness import style
from ...harness.target import Context, Target
from ...runs.paper import Z
from ..fits.readings import PLAINEST
from .fits import ALL_TO_ALL, EIGENVALUE, OURS, TRUE

LOOKS: dict[str, dict[str, Any]] = {
    OURS: style.series(0) | {"label": "our reimplementation", "ms": 4.5},
    TRUE: style.series(1) | {"label": "true lattice"},
    ALL_TO_ALL: style.series(2) | {"label": "all-to-all model"},
}
CROSSINGS = {TRUE: "true_crossing", ALL_TO_ALL: "all_to_all_crossing", OURS: "crossing"}
WAYS = {"W1": "plain fit\nfrom W1", "W0": "plain fit\nfrom W0", EIGENVALUE: "Liouvillian\neigenvalues"}


def compute(context: Context) -> pd.DataFrame:
    crossings, fits = select(context.stored("mean-field").table, study="crossing"), context.stored("fits").table
    exponents = pd.concat([select(fits, **PLAINEST.columns), select(fits, study=EIGENVALUE).assign(start=EIGENVALUE)])
    exponents = exponents[["curves", "start", "z", "z_low", "z_high", "z_tolerance", "converged"]].assign(study="z")
    return pd.concat([crossings, exponents], ignore_index=True).dropna(axis=1, how="all")


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, (drive, exponent) = style.panels(1, 2, height=2.8)
    crossings = select(table, study="crossing")
    drive.axline((1, 1), slope=1, color=style.BLACK, linestyle=":", linewidth=0.7)
    for name, column in CROSSINGS.items():
        rows = select(crossings, converged=True) if name == OURS else crossings
        _draw(drive, rows.mean_field + 0.04 * (name == ALL_TO_ALL), rows, column, name)
    for row in crossings.itertuples():
        name = "the paper’s" if row.Index == crossings.index[0] else f"$U = {row.U:g}$, $J = {row.J:g}$"
        drive.annotate(name, (row.mean_field, row.true_crossing + 0.13), ha="center", fontsize=7.5, color=style.GREY)
    drive.set(xlabel=r"mean-field threshold, $G/\gamma$", ylabel=r"the sizes cross at $G/\gamma$")
    drive.set(xlim=(0.8, 2.25), ylim=(0.7, 3.1))
    style.title(drive, "where $G_c = 1$ comes from")

    for index, name in enumerate(LOOKS):
        rows = select(table, study="z", curves=name, converged=True)
        _draw(exponent, rows.start.map(list(WAYS).index) + 0.17 * (index - 1), rows, "z", name)
    exponent.axhline(Z, color=style.BLACK, linestyle=":", linewidth=0.7)
    exponent.annotate("the paper’s $z$", (2, Z + 0.06), ha="center", fontsize=7.5, color=style.GREY)
    exponent.set(ylabel=r"$z$ about $G = \gamma$", xlim=(-0.5, 2.5), ylim=(0, 3.4))
    exponent.set_xticks(range(len(WAYS)), list(WAYS.values()))
    style.title(exponent, "where $z = 2$ comes from")
    style.legend_above(figure, [style.key(linestyle="none", **look) for look in LOOKS.values()], columns=3)
    style.caption(
        figure,
        """Why our reimplementation gives the paper’s two numbers, with 95% intervals. The true lattice and the
        all-to-all model are solved with no Gaussians.
        (a) Where the rescaled parities of different sizes cross, at the paper’s couplings
        and at two other sets. The dotted line is mean field, and the all-to-all points are moved a little to the right.
        (b) The exponent z about G = γ, where the true lattice is not critical. From W1, one exponential gives z ≈ 2 on
        the exact curves too, loosely, though their eigenvalues give 0.9. From W0 only our reimplementation
        reaches 2.""",
    )
    return figure


def _draw(panel: Axes, places: pd.Series, rows: pd.DataFrame, column: str, name: str) -> None:
    bars = [rows[column] - rows[f"{column}_low"], rows[f"{column}_high"] - rows[column]]
    panel.errorbar(places, rows[column], bars, elinewidth=0.6, linestyle="none", **LOOKS[name])


TARGET = Target(
    description="why the paper gets G = 1 and z = 2, in one picture",
    keys=["study", "U", "J", "curves", "start"],
    compared={"crossing": "crossing_tolerance", "z": "z_tolerance"},
    compute=compute,
    plot=plot,
    after=["mean-field", "fits"],
)
