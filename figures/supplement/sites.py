"""The paper's ansatz with every site's own parameters, beside its site-uniform form."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..analysis import lattice_plots as plots
from ..analysis.critical import FINAL_TIME, G_C, GAUSSIANS, PLAIN, SUBJECTS
from ..analysis.lattice_stored import parity_gaps
from ..analysis.lattice_tables import evolution, late_average, select
from ..analysis.lattice_verdicts import exact_parity
from ..harness import style
from ..harness.target import Context, Target, Verdict

# L, G, start, end
CASES = ((12, 1.0, "W0", FINAL_TIME[12]), (6, 1.0, "W0", FINAL_TIME[6]), (6, 1.5, "W1", FINAL_TIME[6]))
QUICK_CASES = ((6, 1.5, "W1", 4),)
INTERVAL, OPTIONS = 0.25, PLAIN | {"max_steps": 8000}
SERIES = ("t", "parity", "density", "density_spread", "centre_spread")


def compute(context: Context) -> pd.DataFrame:
    points = [
        evolution(L, G, start, end, INTERVAL, ansatz=ansatz, options=OPTIONS)
        for ansatz in ("squeezed", "uniform")
        for L, G, start, end in (QUICK_CASES if context.quick else CASES)
    ]
    tables = []
    for where, run in zip(points, context.sweep("lattice.evolve", points), strict=True):
        labels = {name: where[name] for name in ("ansatz", "L", "G", "start", "gaussians")}
        labels |= {name: run["stats"].get(name) for name in ("parameters", "steps")}
        series = {name: run.get(name, np.nan) for name in SERIES}
        tables.append(pd.DataFrame(labels | series | {"converged": not run["problem"]}))
    table = pd.concat(tables, ignore_index=True)
    return table.assign(parity_tolerance=np.where(table.G > G_C, 0.08, 0.04))  # a plain evolution's wander


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, (parity, difference, spread) = style.panels(1, 3)
    keys: list[Line2D] = []
    for case in table[["L", "G", "start"]].drop_duplicates().sort_values("L").to_dict("records"):
        own, uniform = (select(table, ansatz=name, L=case["L"], G=case["G"]) for name in ("squeezed", "uniform"))
        colour, both = style.COLOURS[len(keys)], own.merge(uniform, on="t", suffixes=("", "_uniform"))
        parity.plot(own.t, own.parity, color=colour)
        parity.plot(uniform.t, uniform.parity, color=style.BLACK, linestyle="--", linewidth=0.6)
        difference.plot(both.t, both.parity - both.parity_uniform, color=colour)
        spread.semilogy(own.t, own.density_spread, color=colour)
        spread.semilogy(own.t, own.centre_spread, color=colour, linestyle=":")
        stalled = "" if own.converged.all() else " (stalled)"
        keys.append(
            plots.key(f"$L = {case['L']}$, $G = {case['G']:g}\\,\\gamma$, {case['start']}{stalled}", color=colour)
        )
    parity.set(xlabel=plots.TIME, ylabel="parity")
    difference.set(xlabel=plots.TIME, ylabel="parity, resolved − uniform")
    spread.set(xlabel=plots.TIME, ylabel="relative spread over sites", ylim=(5e-3, 2))
    plots.legend_above(figure, [*keys, plots.key("site-uniform", linestyle="--", linewidth=0.6)])
    style.caption(
        figure,
        f"""The paper's ansatz in full, with {GAUSSIANS} Gaussians and up to {table.parameters.max():g} parameters, from
        its random starts. (a) The parity, beside the site-uniform form from the same draws averaged over the sites.
        (b) Their difference, at most {parity_gaps(table).max():.3f}.
        (c) The relative standard deviation over the sites of ⟨n⟩ (full lines) and of the Gaussians' centres (dotted).
        The paper's final times for these sizes are γt = {FINAL_TIME[6]} and {FINAL_TIME[12]}.""",
    )
    return figure


def verdicts(table: pd.DataFrame, context: Context) -> list[Verdict]:
    if (rows := select(table, ansatz="squeezed", L=6, start="W0")).empty:
        return []
    run = {name: rows[name].to_numpy() for name in SERIES} | {"problem": not rows.converged.all()}
    late = pd.DataFrame([{"L": 6, "G": rows.G.iloc[0]} | late_average(run, since=rows.t.max() / 2)])
    note = f"The bar is the largest excursion from the mean in the second half of a run to t = {rows.t.max():g}."
    return [exact_parity(late, SUBJECTS["squeezed"], note)]


TARGET = Target(
    description="the paper's ansatz resolved site by site: does it stay uniform?",
    keys=["ansatz", "L", "G", "start", "t"],
    compared={"parity": "parity_tolerance", "density": 2e-3},
    compute=compute,
    plot=plot,
    verdicts=verdicts,
)
