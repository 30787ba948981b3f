"""Figure 5: our drawing of the lattice, and of what acts on one of its sites."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .exact.model import adjacency
from .harness import style
from .harness.target import Context, Target
from .runs.exact_models import Lattice
from .runs.paper import G_C, SIZES

L = max(SIZES)
MODEL = Lattice(G_C)
LEVELS = 4
MARKED = (9, 7)


def compute(context: Context) -> pd.DataFrame:
    """One site's levels, in the frame of the drive."""
    n = np.arange(LEVELS)
    return pd.DataFrame({"level": n, "energy": -MODEL.delta * n + MODEL.U / 2 * n * (n - 1)})


def draw_lattice(panel: Any) -> None:
    sites = np.array(np.divmod(np.arange(L * L), L)).T
    for j, k in np.argwhere(adjacency(f"{L}x{L}")):
        step = (sites[k] - sites[j] + 1) % L - 1
        wraps = abs(sites[k] - sites[j]).max() > 1
        half_bond = np.array([sites[j], sites[j] + step * (0.8 if wraps else 0.5)])
        panel.plot(*half_bond.T, color=style.GREY, ls=":" if wraps else "-", lw=0.8)
    x, y = MARKED
    for dx, dy in ((1, 0), (-1, 0), (0, 1), (0, -1)):
        panel.plot([x, x + dx], [y, y + dy], color=style.BLACK, lw=1.8)
    panel.plot(*sites.T, "o", color=style.BLUE, ms=5)
    panel.plot(x, y, "o", color=style.VERMILION, ms=8)
    panel.text(x + 0.52, y + 0.48, "$J/z$", ha="center", va="center", fontsize=7.5)
    panel.set(aspect=1, title=f"${L}\\times{L}$ sites, periodic")


def draw_site(panel: Any, energies: np.ndarray) -> None:
    panel.hlines(energies, 0, 4, color=style.BLACK)
    panel.hlines(-2 * MODEL.delta, 3.1, 4, color=style.GREY, ls=":", lw=0.8)
    for level, energy in enumerate(energies):
        panel.text(-0.1, energy, rf"$|{level}\rangle$", ha="right", va="center")

    def arrow(x: float, start: float, end: float, label: str, colour: str, heads: str = "-|>") -> None:
        shape = {"arrowstyle": heads, "color": colour, "shrinkA": 0, "shrinkB": 0}
        panel.annotate("", (x, end), (x, start), arrowprops=shape)
        panel.text(
            x + 0.08, (start + 2 * end) / 3 if heads == "-|>" else (start + end) / 2, label, color=colour, va="center"
        )

    arrow(0.5, energies[0], energies[2], "$G$", style.VERMILION, "<|-|>")
    arrow(1.4, energies[2], energies[1], r"$\gamma$", style.BLUE)
    arrow(2.3, energies[3], energies[1], r"$\eta$", style.GREEN)
    arrow(3.5, -2 * MODEL.delta, energies[2], "$U$", style.BLACK, "<->")
    arrow(3.5, energies[0], energies[1], r"$-\Delta$", style.BLACK, "<->")
    panel.set(xlim=(-0.6, 4.4), title="one site")


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, axes = style.panels(1, 2, height=3.1, width=6.0)
    draw_lattice(axes[0])
    draw_site(axes[1], table.energy.to_numpy())
    for panel in axes:
        panel.set_axis_off()
    style.caption(
        figure,
        f"""(a) The lattice of figures 6 to 8. Bosons hop at J/z to each of z = 4 neighbours, and dotted bonds join
        opposite edges. (b) One site’s levels in the frame of the drive, to scale for Δ = {MODEL.delta:g}γ and
        U = {MODEL.U:g}γ; the dotted line is |2⟩ for U = 0. The drive G adds and removes pairs. Bosons are lost singly
        at rate γ and in pairs at rate η.""".replace("-", "−"),
    )
    return figure


TARGET = Target(
    description="a drawing of the lattice", keys=["level"], compared={"energy": 0.0}, compute=compute, plot=plot
)
