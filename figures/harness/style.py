"""The look that all figures share. The command applies `RC` while a script plots."""

import io
import string
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike

COLUMN, PAGE = 3.4, 7.0  # widths in a two-column journal, in inches
DPI = 200

# The Okabe-Ito colours, which survive colour blindness. Markers carry the same meaning in greyscale.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
BLACK, GREY = "#000000", "#777777"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
MARKERS = "os^Dvp"
SIZES = {
    3: ("#999933", "<"),
    4: (SKY, ">"),
    5: (ORANGE, "o"),
    6: (BLUE, "s"),
    8: (GREEN, "^"),
    10: (PURPLE, "D"),
    12: (VERMILION, "v"),
    16: ("#332288", "p"),
    20: ("#663300", "h"),
    32: ("#999999", "X"),
    48: ("#882255", "P"),
    64: (BLACK, "o"),
    96: ("#44AA99", "d"),
    128: ("#CC6677", "*"),
}

DRIVE = r"$G/\gamma$"
TIME = r"$\gamma t$"
GUIDE: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 0.6}
OPEN: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "white", "markeredgewidth": 0.7}

RC: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # both come with matplotlib
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=COLOURS),
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.2,
    "errorbar.capsize": 1.2,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "pdf.fonttype": 42,
}


def panels(rows: int = 1, columns: int = 1, height: float = 0, width: float = 0, **options: Any) -> Any:
    """`(figure, axes)` as from `pyplot.subplots`, a column or a page wide, with lettered panels."""
    size = (width or (COLUMN if columns == 1 else PAGE), height or 2.4 * rows)
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots(rows, columns, **options)
    if rows * columns > 1:
        label_panels(figure.axes)
    return figure, axes


def label_panels(axes: Iterable[Axes]) -> None:
    """Put (a), (b), … above the top left corners, where they cannot cover data."""
    for letter, panel in zip(string.ascii_lowercase, axes, strict=False):
        panel.set_title(f"({letter})", loc="left", fontweight="bold")


def series(index: int) -> dict[str, Any]:
    """The colour and marker of the `index`-th curve."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def size(L: int) -> dict[str, Any]:
    """The colour and marker of an L×L lattice, the same in every figure."""
    colour, marker = SIZES.get(int(L), (GREY, "*d8H"[int(L) // 8 % 4]))
    return {"color": colour, "marker": marker}


def diverging(values: ArrayLike) -> dict[str, Any]:
    """A colour map for W and its differences, white at zero. As in the paper, positive is blue."""
    return {"cmap": "RdBu", "norm": CenteredNorm(halfrange=float(np.max(np.abs(values))) or 1.0)}


def plain_ticks(panel: Axes, x: Sequence[float], y: Sequence[float]) -> None:
    """Ordinary numbers on logarithmic axes. An empty list leaves an axis as it is."""
    for axis, ticks in ((panel.xaxis, x), (panel.yaxis, y)):
        if ticks:
            axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
            axis.set_minor_locator(NullLocator())


def title(panel: Axes, text: str) -> None:
    panel.set_title(text, loc="right", fontsize=7.5)


def key(label: str, **look: Any) -> Line2D:
    look.setdefault("color", BLACK)
    return Line2D([], [], label=label, **look)


def legend_above(figure: Figure, handles: list[Line2D], columns: int = 0) -> None:
    columns = columns or len(handles)
    height = 0.06 + 0.16 * -(-len(handles) // columns)  # in inches
    figure.set_layout_engine("constrained", rect=(0, 0, 1, 1 - height / figure.get_figheight()))
    figure.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 1), ncols=columns, columnspacing=1.1)


def caption(figure: Figure, text: str) -> None:
    """Give the figure a caption, for its record and the report. It is not drawn, so write its maths in Unicode."""
    figure.set_label(" ".join(text.split()))


def caption_of(figure: Figure) -> str:
    return str(figure.get_label())


def mark_quick(figure: Figure) -> None:
    note = "QUICK: a coarse version, not the full result"
    figure.text(0.99, 1.005, note, ha="right", va="bottom", color=VERMILION, fontweight="bold")


def settle(figure: Figure) -> Bbox:
    """Lay the figure out once for all its formats, and give the box that holds it, in inches."""
    figure.set_dpi(DPI)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    return figure.get_tightbbox().padded(0.05)


def render(figure: Figure, kind: str, box: Bbox | None = None) -> bytes:
    """A PDF or PNG with no date in it, so that the same figure gives the same file."""
    buffer = io.BytesIO()
    metadata = {"CreationDate": None} if kind == "pdf" else None
    figure.savefig(buffer, format=kind, dpi=DPI, bbox_inches=box or settle(figure), metadata=metadata)
    return buffer.getvalue()
