"""The runs behind figure 4's triangles, in time: 64 independent pairs of Gaussians, and the 32 that check them."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..analysis.rows import select
from ..harness import style
from ..harness.target import Context, Target
from . import pairs, plans
from . import verdicts as ring


def compute(context: Context) -> pd.DataFrame:
    rows = pairs.rows(context)
    return ring.beside_exact(rows, ring.exact_rows(context, list(zip(rows.kappa, rows.G, strict=True))))


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, axes = style.panels(2, len(plans.HOLD), height=4.6, sharey="row")
    exact = select(table, ansatz="exact").set_index(["kappa", "G"])
    colours = dict(zip(plans.DRIVES, style.COLOURS, strict=False))
    for (number, correlation), runs in zip(axes.T, pairs.both_runs(context), strict=True):
        kappa = runs[0].plan.settings["kappa"]
        for run, dash in zip(runs, ("-", ":"), strict=True):
            for G, series in pairs.by_drive(run).items():
                if (kappa, G) in exact.index:
                    means = {name: np.mean(x, axis=1) for name, x in pairs.curves(series).items()}
                    t, truth = series["t"], exact.loc[kappa, G]
                    number.plot(t, 100 * (means["density"] / truth.density - 1), color=colours[G], ls=dash)
                    correlation.plot(t, means["g1"] - truth.g1, color=colours[G], ls=dash)
        style.title(number, rf"$\kappa/\gamma = {kappa}$")
        for panel in (number, correlation):
            panel.axhline(0, **style.GUIDE)
            panel.set_xlabel(f"{style.TIME} at this drive")
    axes[0, 0].set_ylabel("$N$, off the exact one (%)")
    axes[1, 0].set_ylabel("$g^{(1)}$ − exact")
    keys = [style.key(f"$G = {G:g}\\,\\gamma$", color=colour) for G, colour in colours.items()]
    style.legend_above(figure, [*keys, style.key("128 Gaussians"), style.key("64 Gaussians", ls=":")])
    style.caption(
        figure,
        f"""Figure 4’s ring at each drive, from the moment when the drive has reached its value, less the exact steady
        values. Full lines have the paper’s 64 independent pairs of Gaussians with full covariances
        ({table.parameters.max():.0f} parameters), and the mean of their second half is a triangle in figure 4. Dotted
        lines have 32 pairs and another seed, and serve for the error bars.""",
    )
    return figure


TARGET = Target(
    description="figure 4's runs with the paper's 64 independent pairs, in time",
    keys=["ansatz", "kappa", "G"],
    compared=ring.COMPARED,
    compute=compute,
    plot=plot,
)
