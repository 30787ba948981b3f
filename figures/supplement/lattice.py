"""The bias of our momentum ansatz: its parities and rates beside those of the true lattice."""

import pandas as pd
from matplotlib.figure import Figure

from ..analysis import lattice_plots as plots
from ..analysis import true_lattice
from ..analysis.rows import select
from ..harness import style
from ..harness.target import Context, Target

PARITY_GRID = [(L, G) for L in (8, 6, 5) for G in (0.5, 1.0, 2.0)]
RATE_GRID = [(L, G) for L in (6, 5) for G in (1.0, 2.0)]
QUICK_GRID = [(3, 1.0)]
CONVERGED_PARITY, CONVERGED_RATE = 0.01, 0.1  # the second is a share


def compute(context: Context) -> pd.DataFrame:
    parities = true_lattice.steady_rows(context, QUICK_GRID if context.quick else PARITY_GRID)
    rates = true_lattice.rate_rows(context, QUICK_GRID if context.quick else RATE_GRID)
    parts = (
        rows.assign(quantity=name, exact=rows[name], exact_error=rows[f"{name}_error"])
        for name, rows in (("parity", parities.assign(sector="")), ("rate", rates))
    )
    table = pd.concat(parts, ignore_index=True)[["quantity", "L", "G", "sector", "exact", "exact_error"]]
    runs = context.sweep("lattice.solve", table[["L", "G", "sector"]].to_dict("records"))
    table = table.join(pd.DataFrame(runs, columns=["value", "value_error"])).assign(ansatz="momentum")
    limit = (CONVERGED_RATE * table.value).where(table.quantity == "rate", CONVERGED_PARITY)
    return table.assign(converged=table.value_error <= limit, value_tolerance=table.value_error + 0.002 * table.value)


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
