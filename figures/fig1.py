"""Figure 1: our drawing of the method, from a run of figure 2's model."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .analysis.rows import early_and_late
from .harness import style
from .harness.target import Context, Target
from .one_mode.calculations import look
from .runs.paper import CAT

GAUSSIANS, CUTOFF = 12, 30
TIMES = np.linspace(0, 1, 21)
GRID = np.linspace(-4.5, 4.5, 91)
STEPS = (
    ("ansatz", r"$W_\theta = \sum_i\ \mathrm{Re}\, G(c_i, \mu_i, \Sigma_i)$"),
    (
        "Gaussian integrals",
        r"$T = \int\, \partial_\theta W\, \partial_\theta W, \quad V = \int\, \partial_\theta W\, \mathcal{L} W$",
    ),
    ("equations of motion", r"$(T + \lambda)\, \dot\theta = V$"),
    ("observables", r"$\langle O \rangle = \int\, O_W\, W_\theta$"),
)


def variational_run(context: Context) -> dict[str, Any]:
    solver = {"ansatz": "squeezed", "gaussians": GAUSSIANS, "seed": 0, "options": {"tolerance": 1e-5}}
    return context.sweep("one_mode.run.terms", [{"model": CAT, "times": TIMES, "grid": GRID, **solver}])[0]


def compute(context: Context) -> pd.DataFrame:
    (exact,) = context.sweep("one_mode.exact_run.evolve", [{"model": CAT, "times": TIMES, "cutoff": CUTOFF}])
    curve = pd.DataFrame(
        {"t": TIMES, "density": variational_run(context)["density"], "exact_density": exact["density"]}
    )
    return early_and_late(curve, "density", until=0.1, early=0.005, late=0.05)


def draw_steps(panel: Any) -> None:
    previous = None
    for x, (title, formula) in zip((0.105, 0.39, 0.675, 0.91), STEPS, strict=True):
        box = {"boxstyle": "round,pad=0.45", "facecolor": "#f2f2f2", "edgecolor": style.GREY, "lw": 0.6}
        text = panel.text(x, 0.4, formula, ha="center", va="center", bbox=box, fontsize=8.5)
        panel.text(x, 0.9, title, ha="center", style="italic")
        if previous:
            panel.annotate(
                "",
                (0, 0.5),
                (1, 0.5),
                xycoords=text,
                textcoords=previous,
                arrowprops={"arrowstyle": "-|>", "color": style.BLACK, "shrinkA": 6, "shrinkB": 6},
            )
        previous = text
    panel.set_axis_off()


def plot(table: pd.DataFrame, context: Context) -> Figure:
    terms = variational_run(context)["terms"]
    figure = Figure(figsize=(style.PAGE, 2.9), layout="constrained")
    layout: Any = [["steps"] * 5, ["0", "1", "2", "sum", "n"], ["3", "4", "5", "sum", "n"]]
    axes = figure.subplot_mosaic(layout, width_ratios=[1, 1, 1, 2.1, 2.1], height_ratios=[0.8, 1, 1])
    draw_steps(axes["steps"])
    for index, term in enumerate(sorted(terms, key=lambda term: -abs(term).max())):
        axes[str(index)].pcolormesh(GRID, GRID, term, rasterized=True, **style.diverging(term))
        axes[str(index)].set(aspect=1, xticks=[], yticks=[])
        axes[str(index)].text(0.04, 0.04, f"{abs(term).max():.2g}", fontsize=7, transform=axes[str(index)].transAxes)
    axes["sum"].pcolormesh(GRID, GRID, terms.sum(0), rasterized=True, **style.diverging(terms.sum(0)))
    axes["sum"].set(aspect=1, xlabel="$q$", ylabel="$p$", title=r"their sum, $W_\theta$")
    axes["n"].plot(table.t, table.exact_density, color=style.BLACK, label="exact")
    axes["n"].plot(table.t, table.density, ls="", label=f"$N_G = {GAUSSIANS}$", **look("squeezed"))
    axes["n"].set(xlabel=r"$\eta t$", ylabel="$n$")
    axes["n"].legend(loc="lower right")
    style.label_panels(axes[name] for name in ("0", "sum", "n"))
    style.caption(
        figure,
        f"""The method, on figure 2’s model. (a) The {len(terms)} pairs of Gaussians, with centres ±μ, that one run of
        the paper’s ansatz holds at ηt = {TIMES[-1]:g}. Blue is positive and red negative; each has its own colour
        scale, whose largest |W| is printed. Fringes come from complex centres. (b) Their sum is the Wigner function.
        (c) The boson number along the run, beside QuTiP.""",
    )
    return figure


TARGET = Target(
    description="a drawing of the method, from a real run",
    keys=["t"],
    compared={"density_repeatable": "density_tolerance", "exact_density": 1e-8},
    compute=compute,
    plot=plot,
)
