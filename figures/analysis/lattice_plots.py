"""Panels that the lattice figures share. A point that did not converge is a cross, off the line."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..harness import style
from .critical import WINDOW
from .finite_size import Exponents
from .lattice_verdicts import collapse_quality

DRIVE, TIME, SCALED_DRIVE = r"$G/\gamma$", r"$\gamma t$", r"$(G - G_c)\,L^{1/\nu}/\gamma$"
SCALED_RATE = r"rate $\cdot\,L^z/\gamma$"
GUIDE: dict[str, Any] = {"color": style.GREY, "linestyle": "--", "linewidth": 0.6}
OPEN: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "white", "markersize": 5, "markeredgewidth": 0.7}


def points(panel: Axes, rows: pd.DataFrame, x: str, y: str, **look: Any) -> None:
    """Column `y` with its error against column `x`."""
    rows = rows.sort_values(x)
    good, bad = rows[rows.converged.astype(bool)], rows[~rows.converged.astype(bool)]
    panel.errorbar(good[x], good[y], good[f"{y}_error"], elinewidth=0.6, **look)
    panel.plot(bad[x], bad[y], "x", color=look["color"], markersize=4, markeredgewidth=0.7, scaley=False)


def by_size(panel: Axes, rows: pd.DataFrame, y: str, x: str = "G", **look: Any) -> None:
    for L in sorted(set(rows.L)):
        points(panel, rows[rows.L == L], x, y, **style.size(L) | look)


def rescaled(rows: pd.DataFrame, column: str, exponents: Exponents) -> pd.DataFrame:
    """The column and its error times L^x, and the scaling variable as `scaled_drive`."""
    scaled = {name: rows[name] * rows.L**exponents.x for name in (column, f"{column}_error")}
    return rows.assign(scaled_drive=(rows.G - exponents.G_c) * rows.L ** (1 / exponents.nu), **scaled)


def collapse(panel: Axes, rows: pd.DataFrame, column: str, exponents: Exponents, label: str, name: str = "") -> None:
    """The points within the window on which the collapse is judged, with their scatter in the title."""
    near = rows[abs(rows.G - exponents.G_c) <= WINDOW]
    by_size(panel, rescaled(near, column, exponents), column, x="scaled_drive", linestyle="none")
    quality = collapse_quality(rows, column, exponents)
    scatter = f"scatter {quality.scatter:.1%}" if quality else "too few points"
    panel.set(xlabel=SCALED_DRIVE, ylabel=label)
    title(panel, f"{name}, {scatter}" if name else scatter)


def title(panel: Axes, text: str) -> None:
    panel.set_title(text, loc="right", fontsize=8)


def key(label: str, **look: Any) -> Line2D:
    look.setdefault("color", style.BLACK)
    return Line2D([], [], label=label, **look)


def legend(figure: Figure, table: pd.DataFrame, *more: Line2D) -> None:
    """The table's sizes, further keys, and the cross if the table needs it."""
    handles = [key(f"$L = {L:g}$", **style.size(L)) for L in sorted(set(table.L))] + list(more)
    if not table.converged.all():
        handles.append(key("not converged", marker="x", linestyle="none"))
    legend_above(figure, handles)


def legend_above(figure: Figure, handles: list[Line2D]) -> None:
    figure.set_layout_engine("constrained", rect=(0, 0, 1, 1 - 0.22 / figure.get_figheight()))
    figure.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 1), ncols=len(handles), columnspacing=1.2)
