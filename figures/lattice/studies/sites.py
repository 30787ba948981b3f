"""What our reimplementation owes to its seed, its step tolerance and its regulariser, at G_c."""

import pandas as pd
from matplotlib.figure import Figure

from ...harness import style
from ...harness.target import Context, Target
from ...runs.paper import FINAL_TIME, G_C
from ...storage.runs import Plan
from .. import paper_calculation, plans

SIZES = (6, 12)


def variants(L: int) -> dict[str, Plan]:
    return {"as in figure 6": plans.lattice(L, G_C, FINAL_TIME[L])} | plans.other_settings(L)


def compute(context: Context) -> pd.DataFrame:
    runs = [plan for L in SIZES for plan in variants(L).values()]
    return paper_calculation.steady_rows(context, runs, plans.STUDY_TIME)


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, axes = style.panels(2, 2, height=4.4, sharex=True)
    for (parity, spread), L in zip(axes.T, SIZES, strict=True):
        for colour, run in zip(style.COLOURS, context.resumable(list(variants(L).values())), strict=False):
            parity.plot(paper_calculation.complete_curves(run, "parity"), color=colour, linewidth=0.7)
            spread.plot(100 * paper_calculation.complete_curves(run, "density_spread"), color=colour, linewidth=0.7)
        parity.set(ylabel="parity", xlim=(0, plans.STUDY_TIME))
        spread.set(xlabel=style.TIME, ylabel="spread of $n$ over the sites (%)", ylim=(0, 60))
        style.title(parity, f"{L}×{L}")
    names = zip(variants(SIZES[0]), style.COLOURS, strict=False)
    style.legend_above(figure, [style.key(name, color=colour) for name, colour in names])
    style.caption(
        figure,
        f"""Our reimplementation at G = γ, from W0 ({table.origin.iloc[0]} runs). Beside figure 6’s seeds, one run has
        a step tolerance of {table.tolerance.min():g} in place of {table.tolerance.max():g}, and one a regulariser of
        {table["shift"].max():g}. (a, b) The parity. (c, d) The standard deviation of ⟨n⟩ over the sites, as a share of
        its mean. The true steady state has none.""",
    )
    return figure


TARGET = Target(
    description="our reimplementation of the lattice under other seeds, finer steps and a larger regulariser",
    keys=["L", "seed", "shift", "tolerance"],
    compared={"parity": "parity_tolerance", "density": "density_tolerance"},
    compute=compute,
    plot=plot,
)
