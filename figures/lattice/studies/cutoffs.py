"""Do the true lattice's error bars hold? Some points of `scaling` are solved again at higher cutoffs.

A check agrees if it lies within the stored bar, widened by its own 95% interval where it has one.
"""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ...analysis.rows import select
from ...harness import style
from ...harness.target import Context, Target
from .. import true_lattice

TOGETHER, TRAJECTORY = "both cutoffs raised together", "quantum trajectory"
STEADY_POINTS = ((16, 1.45), (12, 1.6), (16, 1.0), (8, 1.6), (12, 1.0), (8, 1.0))
RATE_POINTS = ((12, 1.6), (16, 1.0), (12, 1.0), (8, 1.0))
TRAJECTORY_POINTS = ((8, 1.6), (8, 1.0))
TRAJECTORY_CUTOFFS = 10.7, 14  # the budget, in units of the least kinetic energy, and the bosons
SAMPLES = 3000
QUICK_POINTS, QUICK_CUTOFFS, QUICK_SAMPLES = ((5, 1.0),), (4.6, 8), 300
STUDENT = 2.09  # for 95%, with the trajectory's 20 batches
QUANTITIES = {"parity": "parity", "density": "density", "binder": "Binder cumulant", "rate": "decay rate"}


def compute(context: Context) -> pd.DataFrame:
    stored = context.stored("scaling").table

    def rows_at(study: str, points: tuple[tuple[int, float], ...]) -> list[dict[Any, Any]]:
        chosen = QUICK_POINTS if context.quick else points
        return [row for L, G in chosen for row in select(stored, study=study, L=L, G=G).to_dict("records")]

    multiple, bosons = QUICK_CUTOFFS if context.quick else TRAJECTORY_CUTOFFS
    sampling = {"samples": QUICK_SAMPLES if context.quick else SAMPLES, "seed": 0}
    higher = [
        row | {"budget": true_lattice.budget(row["L"], multiple), "max_bosons": bosons}
        for row in rows_at("steady", TRAJECTORY_POINTS)
    ]
    checks = [
        *_solve_again(context, TRAJECTORY, "trajectory", higher, sampling),
        *_solve_again(context, TOGETHER, "steady", rows_at("steady", STEADY_POINTS), {}),
        *_solve_again(context, TOGETHER, "rate", rows_at("rate", RATE_POINTS), {}),
    ]
    table = pd.DataFrame(checks)
    table["share_of_bar"] = abs(table.value - table.stored) / (table.stored_error + STUDENT * table.value_error)
    for route, rows in table.groupby("route"):
        context.remarks.append(
            f"{route}: {(rows.share_of_bar <= 1).sum()} of {len(rows)} values agree with the stored ones, and the "
            f"farthest is {rows.share_of_bar.max():.2f} bars away"
        )
    return table.assign(value_tolerance=3 * table.value_error + true_lattice.RATE_ROUNDING * table.value)


def _solve_again(
    context: Context, route: str, run: str, rows: list[dict[Any, Any]], settings: dict[str, int]
) -> list[dict[str, Any]]:
    """A row's `budget` and `max_bosons` are the highest of each, which the stored value never had at once."""
    points = [
        {"L": int(row["L"]), "G": row["G"], "budget": row["budget"], "max_bosons": int(row["max_bosons"])}
        | ({"sector": row["sector"]} if run == "rate" else settings)
        for row in rows
    ]
    return [
        {"route": route, "quantity": name, "sector": None, **point}
        | {"value": found[name], "value_error": found.get(f"{name}_error", 0)}
        | {"stored": row[name], "stored_error": row[f"{name}_error"]}
        for row, point, found in zip(
            rows, points, context.sweep(f"lattice.studies.cutoffs_run.{run}", points), strict=True
        )
        for name in QUANTITIES
        if name in found
    ]


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, axes = style.panels(2, 2, height=5)
    looks = {TOGETHER: style.series(0), TRAJECTORY: style.series(1)}
    for panel, (quantity, name) in zip(axes.ravel(), QUANTITIES.items(), strict=True):
        rows = select(table, quantity=quantity).sort_values(["L", "G", "sector"])
        labels = rows.L.map("$L = {}$\n".format) + rows.G.map("$G = {:g}$\n".format)
        labels += rows.sector.astype("string").fillna("")
        place, names = pd.factorize(labels.str.strip())
        percent = 100 / rows.stored
        panel.use_sticky_edges = False
        panel.bar(place, 2 * percent * rows.stored_error, 0.6, -percent * rows.stored_error, color="0.85")
        for route, look in looks.items():
            own = (rows.route == route).to_numpy()
            change, error = (percent * (rows.value - rows.stored))[own], (STUDENT * percent * rows.value_error)[own]
            sampled = route == TRAJECTORY
            panel.errorbar(place[own] + 0.15 * sampled, change, error if sampled else None, ls="", **look)
        panel.axhline(0, **style.GUIDE)
        panel.set_xticks(range(len(names)), names, fontsize=6.5)
        panel.set_ylabel(f"change of the {name} (%)")
    keys = [style.key(route, ls="", **look) for route, look in looks.items()]
    style.legend_above(figure, [style.key("stored error bar", color="0.85", lw=6), *keys])
    style.caption(
        figure,
        """The true lattice solved again, less its stored values, whose error bars are grey. Those come from raising
        one cutoff at a time. Circles have both cutoffs at their highest. Squares are one long quantum trajectory with
        a higher budget of kinetic energy, with 95% intervals.""",
    )
    return figure


TARGET = Target(
    description="the true lattice's error bars, checked at higher cutoffs and by a quantum trajectory",
    keys=["route", "quantity", "L", "G", "sector"],
    compared={"value": "value_tolerance"},
    compute=compute,
    plot=plot,
    after=["scaling"],
)
