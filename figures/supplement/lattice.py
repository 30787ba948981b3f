"""The real square lattice, with the momentum ansatz: its curves, its convergence and, apart from that, its bias."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..analysis import lattice_plots as plots
from ..analysis.critical import MOMENTUM_GAUSSIANS
from ..analysis.lattice_tables import CONVERGED_PARITY, CONVERGED_RATE, point, rate_rows, select, steady_rows
from ..exact import reference
from ..exact.closed_forms import weak_drive_density
from ..exact.model import Kerr
from ..harness import style
from ..harness.target import Context, Target

PARITY_SIZES, PARITY_DRIVES = (5, 6, 8, 10, 12), (0.5, 0.85, 1.0, 1.15, 1.3, 1.45, 1.6, 2.0)
RATE_SIZES, RATE_DRIVES = (5, 6, 8, 10), (0.85, 1.0, 1.15, 1.3, 1.45, 1.6)
# The basis grows with the snapshots taken from each run. None is the default, six.
LADDER, LADDER_DRIVES = {12: (None, 3), 6: (None, 4, 2)}, (1.0, 2.0)
WEAK_DRIVE, WEAK_SIZES = 0.1, range(3, 13)
RATE_SNAPSHOTS = {5: 3, 6: 3, 8: None, 10: 3}  # the cost grows as their square
SECTORS = ("even", "odd")
MODE_NAMES = {
    "even_rate": "slowest even",
    "odd_rate": "slowest odd",
    "density_main_rate": "$n$: rate",
    "density_main_frequency": "$n$: frequency",
    "parity_main_rate": "parity: rate",
}
BIAS_LOOK = {"linestyle": "none", "color": style.BLACK, "marker": "o"}


def ours(L: int, G: float, snapshots: int | None = None, **more: Any) -> dict[str, Any]:
    options = {"options": {"snapshots": snapshots}} if snapshots else {}
    return point(L, G, "momentum", MOMENTUM_GAUSSIANS, **options, **more)


def shape_of(lattice: str) -> tuple[int, ...]:
    return tuple(int(side) for side in lattice.removeprefix("ring").split("x"))


def compute(context: Context) -> pd.DataFrame:
    exact, gaps = reference.load("lattice").query("lattice != 'all9'"), reference.load("gaps")
    if context.quick:
        exact, gaps = select(exact, lattice="3x3", G=1), select(gaps, G=1)
        ladder, weak_sizes = [ours(3, 1.0)], WEAK_SIZES[:1]
        parities, rates = ladder, [ours(3, 1.0, sector=sector) for sector in SECTORS]
    else:
        ladder = [ours(L, G, snapshots) for L in LADDER for snapshots in LADDER[L] for G in LADDER_DRIVES]
        weak_sizes = WEAK_SIZES
        parities = [ours(L, G) for L in PARITY_SIZES[::-1] for G in PARITY_DRIVES]
        rates = [
            ours(L, G, RATE_SNAPSHOTS[L], sector=s) for L in RATE_SIZES[::-1] for G in RATE_DRIVES for s in SECTORS
        ]
    studies = {
        "parity": steady_rows(context, parities),
        "steady bias": steady_bias(context, exact),
        "weak drive": weak_drive_bias(context, weak_sizes),
        "mode bias": mode_bias(context, gaps),
        "convergence": steady_rows(context, ladder),
        "rate": rate_rows(context, rates),
    }
    table = pd.concat([rows.assign(study=study) for study, rows in studies.items()], ignore_index=True)
    table["lattice"] = table.lattice.fillna(table.L.map("{0:g}x{0:g}".format))
    table["value_tolerance"] = 2 * table.value_error + 1e-3 * abs(table.value)
    first = ["study", "ansatz", "lattice", "L", "G", "gaussians", "sector", "quantity"]
    return table.fillna({"ansatz": "momentum", "gaussians": MOMENTUM_GAUSSIANS})[
        first + [name for name in table if name not in first]
    ]


def _beside(exact: Any, quantity: str, value: float, error: float, converged: bool) -> dict[str, Any]:
    """One of our values beside that of a row of exact ones."""
    return {
        "lattice": exact["lattice"],
        "G": exact["G"],
        "quantity": quantity,
        "value": value,
        "value_error": error,
        "exact": exact[quantity],
        "exact_error": exact.get(f"{quantity}_error", 0.0),
        "converged": converged,
    }


def steady_bias(context: Context, exact: pd.DataFrame) -> pd.DataFrame:
    known = exact.to_dict("records")
    found = steady_rows(context, [ours(0, float(row["G"]), shape=shape_of(row["lattice"])) for row in known])
    return pd.DataFrame(
        _beside(row, name, own[name], own[f"{name}_error"], own["converged"])
        for row, own in zip(known, found.to_dict("records"), strict=True)
        for name in ("parity", "density")
    )


def weak_drive_bias(context: Context, sizes: range) -> pd.DataFrame:
    """The density is tiny here, so it has converged when its own error is below 3%."""
    rows = []
    for own in steady_rows(context, [ours(L, WEAK_DRIVE) for L in sizes]).to_dict("records"):
        lattice, value, error = f"{own['L']}x{own['L']}", own["density"], own["density_error"]
        exact = {"lattice": lattice, "G": WEAK_DRIVE, "density": weak_drive_density(lattice, Kerr(WEAK_DRIVE))}
        rows.append(_beside(exact, "density", value, error, error <= 0.03 * value) | {"L": own["L"]})
    return pd.DataFrame(rows)


def mode_bias(context: Context, gaps: pd.DataFrame) -> pd.DataFrame:
    """On 3×3: each sector's slowest mode, and those with the largest amplitude in n(t) and in parity(t)."""
    known, rows = gaps.to_dict("records"), []
    runs = {s: context.sweep("lattice.modes", [ours(3, float(row["G"]), sector=s) for row in known]) for s in SECTORS}
    for row, even, odd in zip(known, runs["even"], runs["odd"], strict=True):
        for quantity in MODE_NAMES:
            run, value, error = odd if quantity == "odd_rate" else even, np.nan, np.nan
            if "rate" in run:
                observable, *_, part = quantity.split("_")
                mode = 0 if observable in SECTORS else run["amplitude"][observable].argmax()
                value, error = run[part][mode], run["error"][mode]
            rows.append(_beside(row, quantity, value, error, error <= CONVERGED_RATE * value))
    return pd.DataFrame(rows)


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, axes = style.panels(2, 3, height=5)
    curves, convergence, weak, parity, density, modes = axes.ravel()
    plots.by_size(curves, select(table, study="parity"), "parity")
    curves.set(xlabel=plots.DRIVE, ylabel="parity")
    _draw_convergence(convergence, select(table, study="convergence"))

    table = table.assign(bias=table.value - table.exact, bias_error=table.value_error)
    relative = table.assign(bias=100 * table.bias / table.exact, bias_error=100 * table.value_error / table.exact)
    plots.points(weak, select(relative, study="weak drive"), "L", "bias", **BIAS_LOOK)
    weak.set(xlabel="$L$", ylabel="density, off exact (%)")
    plots.title(weak, f"$G = {WEAK_DRIVE:g}\\,\\gamma$")
    _draw_bias(parity, select(table, study="steady bias", quantity="parity"), "lattice", "parity − exact", cutoff=True)
    _draw_bias(density, select(relative, study="steady bias", quantity="density"), "lattice", "density, off exact (%)")
    named = select(relative, study="mode bias").replace({"quantity": MODE_NAMES})
    _draw_bias(modes, named, "quantity", "3×3 modes, off exact (%)")
    for panel in (weak, parity, density, modes):
        panel.axhline(0, **plots.GUIDE)
    plots.legend(figure, select(table, study="parity").assign(converged=table.converged.all()))
    style.caption(
        figure,
        f"""The square lattice with our momentum ansatz, by linear solves on snapshots of two runs of
        {MOMENTUM_GAUSSIANS} Gaussians.
        (a) Steady parity; a point has converged if its error is below {CONVERGED_PARITY:g}. (b) Convergence: the
        parity's distance from that with the most Gaussians, at G = γ (full) and 2γ (dashed). (c–f) Bias against exact
        results, which no number of Gaussians need remove. In (d–f) the drive rises from left to right within each
        group. The grey bars in (d) span the exact table's cutoff error, which makes its parity too high; on 5×5 and
        6×6 its density has a cutoff error of unknown size.""",
    )
    return figure


def _draw_convergence(panel: Axes, rows: pd.DataFrame) -> None:
    for _, own in rows.sort_values("frozen").groupby(["L", "G"]):
        look = style.size(own.L.iloc[0]) | {"linestyle": "-" if own.G.iloc[0] == 1 else "--"}
        plots.points(panel, own.assign(parity=own.parity - own.parity.iloc[-1]), "frozen", "parity", **look)
    panel.set(xlabel="Gaussians in the basis", ylabel="change of parity")


def _draw_bias(panel: Axes, rows: pd.DataFrame, group: str, label: str, cutoff: bool = False) -> None:
    names = list(dict.fromkeys(rows[group]))
    rows = rows.assign(place=rows[group].map(names.index) + 0.4 * (rows.G - 1.25))
    plots.points(panel, rows, "place", "bias", **BIAS_LOOK)
    if cutoff:
        panel.bar(rows.place, -rows.exact_error, 0.18, color="0.8", zorder=0)
        panel.use_sticky_edges = False
    panel.set_xticks(range(len(names)), [name.replace("x", "×") for name in names], rotation=35, ha="right")
    panel.set(ylabel=label, xlim=(-0.6, len(names) - 0.4))


TARGET = Target(
    description="the real square lattice with the momentum ansatz: convergence, and bias against exact results",
    keys=["study", "lattice", "G", "frozen", "sector", "quantity"],
    compared={"parity": "parity_tolerance", "rate": "rate_tolerance", "value": "value_tolerance"},
    compute=compute,
    plot=plot,
)
