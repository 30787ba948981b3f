"""The bias of our momentum ansatz: its parities and rates beside those of the true lattice."""

import pandas as pd
from matplotlib.figure import Figure

from ..analysis import lattice_plots as plots
from ..analysis import linear_solves, true_lattice
from ..analysis.rows import select
from ..harness import style
from ..harness.target import Context, Target

PARITY_GRID = [(L, G) for L in (8, 6, 5) for G in (0.5, 1.0, 2.0)]
RATE_GRID = [(L, G) for L in (6, 5) for G in (1.0, 2.0)]
QUICK_GRID = [(3, 1.0)]


def compute(context: Context) -> pd.DataFrame:
    parity_grid = QUICK_GRID if context.quick else PARITY_GRID
    rate_grid = QUICK_GRID if context.quick else RATE_GRID
    parities = linear_solves.steady_rows(context, "momentum", parity_grid)
    rates = linear_solves.rate_rows(context, "momentum", rate_grid)
    parts = [
        _beside(parities, true_lattice.steady_rows(context, parity_grid), "parity", ["L", "G"]),
        _beside(rates, true_lattice.rate_rows(context, rate_grid), "rate", ["L", "G", "sector"]),
    ]
    return pd.concat(parts, ignore_index=True)


def _beside(ours: pd.DataFrame, truth: pd.DataFrame, quantity: str, keys: list[str]) -> pd.DataFrame:
    both = ours.merge(truth, on=keys, suffixes=("", "_true"))
    return both[["ansatz", *keys, "gaussians", "converged"]].assign(
        quantity=quantity,
        value=both[quantity],
        value_error=both[f"{quantity}_error"],
        value_tolerance=both[f"{quantity}_tolerance"],
        exact=both[f"{quantity}_true"],
        exact_error=both[f"{quantity}_error_true"],
    )


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, (parity, *rates) = style.panels(1, 3)
    table = table.assign(bias=table.value - table.exact, bias_error=table.value_error + table.exact_error)
    plots.by_size(parity, select(table, quantity="parity"), "bias")
    parity.set(ylabel="parity − true parity")
    percent = table.assign(bias=100 * table.bias / table.exact, bias_error=100 * table.bias_error / table.exact)
    for panel, sector in zip(rates, ("even", "odd"), strict=True):
        plots.by_size(panel, select(percent, sector=sector), "bias")
        panel.set(ylabel=f"{sector} rate, off the true one (%)")
    for panel in (parity, *rates):
        panel.axhline(0, **plots.GUIDE)
        panel.set(xlabel=plots.DRIVE)
    plots.legend(figure, table)
    style.caption(
        figure,
        """How far the momentum ansatz lies from the true lattice, in (a) the steady parity and (b, c) each sector’s
        slowest rate. A bar adds the two solvers’ own errors, so a point whose bar misses zero shows a bias that the
        engine’s error estimate does not cover.""",
    )
    return figure


TARGET = Target(
    description="the bias of our momentum ansatz, against the true lattice",
    keys=["quantity", "L", "G", "sector"],
    compared={"value": "value_tolerance"},
    compute=compute,
    plot=plot,
)
