"""Figure 6: the steady parity of the driven Bose–Hubbard lattice, and its finite-size scaling."""

from itertools import product

import pandas as pd
from matplotlib.figure import Figure

from .analysis.rows import select
from .harness import style
from .harness.claims import CALCULATION, MODEL, NOT_CHECKABLE, Finding, withheld
from .harness.target import Context, Target, Verdict
from .lattice import fresh_run, paper_calculation, plans, plots, true_lattice
from .lattice import verdicts as judge
from .lattice.fits.critical_point import PARITY_EXPONENTS, WINDOW, own_critical_drive
from .lattice.plans import DRIVES
from .runs.paper import FINAL_TIME, G_C, LATTICE, LATTICE_GAUSSIANS, LATTICE_SHIFT, SIZES

FURTHER_6X6_DRIVES = (0.1, 0.2, 0.3, 0.4, 1.45, 1.8)
QUICK_SIZES = (5, 6, 12)
QUICK_DRIVES = (0.7, 1.0, 1.3)
FREE_TRACE = "evolve, free trace"


def compute(context: Context) -> pd.DataFrame:
    grid = list(product(QUICK_SIZES, QUICK_DRIVES) if context.quick else product(SIZES, DRIVES))
    further = [] if context.quick else [(6, G) for G in FURTHER_6X6_DRIVES]
    if context.quick:
        context.spot_check(plans.lattice(max(SIZES), G_C, FINAL_TIME[max(SIZES)]))
    else:
        fresh_run.FIGURE_6.start(context)
    parts = [
        paper_calculation.steady_rows(context, plans.figure_6()),
        paper_calculation.steady_rows(context, plans.free_trace(), enough=plans.STUDY_TIME).assign(method=FREE_TRACE),
        true_lattice.steady_rows(context, grid + further),
        true_lattice.steady_rows(context, [(L, G) for L, G in grid if G <= G_C + WINDOW], all_to_all=True),
    ]
    if not context.quick and len(fresh := fresh_run.FIGURE_6.rows(context)):
        parts.append(fresh.assign(parity_tolerance=fresh.parity_error))
    return pd.concat(parts, ignore_index=True)


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, ((benchmark, sweep), (crossing, collapse)) = style.panels(2, 2, height=4.6)
    own = select(table, ansatz="squeezed", method="evolve")
    truth = select(table, ansatz="fock", converged=True).sort_values("G")
    exponents = PARITY_EXPONENTS._replace(G_c=own_critical_drive(own))

    plots.true_lines(benchmark, select(truth, L=6), "parity")
    plots.by_size(benchmark, select(own, L=6), "parity", linestyle="none")
    benchmark.set(xlabel=style.DRIVE, ylabel="parity", xlim=(0, 2.1), ylim=(0.18, 1.02))
    style.title(benchmark, "6×6")

    plots.true_lines(sweep, truth, "parity")
    plots.by_size(sweep, own, "parity")
    fresh = select(table, method="fresh")
    sweep.plot(fresh.G, fresh.parity, **plots.FRESH)
    sweep.set(xlabel=style.DRIVE, ylabel="parity", xlim=(0.4, 2.1), ylim=(-0.05, 1))

    scaled_truth = plots.rescaled(truth[truth.G.between(0.5, 1.6)], "parity", exponents)
    plots.true_lines(crossing, scaled_truth, "parity")
    plots.crossing(crossing, own, 1.05, half_width=0.55)
    crossing.set(xlabel=style.DRIVE, ylabel=plots.SCALED_PARITY)

    plots.true_lines(collapse, scaled_truth[abs(scaled_truth.G - exponents.G_c) <= WINDOW], "parity", "scaled_drive")
    plots.collapse(collapse, own, "parity", exponents)
    keys = [style.key("true lattice", **plots.TRUE), *[style.key("fresh run", **plots.FRESH)] * len(fresh)]
    plots.legend(figure, own, *keys, unconverged="unfinished")
    times = ", ".join(map(str, FINAL_TIME.values()))
    style.caption(
        figure,
        f"""Steady parity of the periodic L×L lattice, for Δ = −{-LATTICE["delta"]:g}γ, U = {LATTICE["U"]:g}γ,
        J = {LATTICE["J"]:g}γ and η = γ. Points are our reimplementation ({own.origin.iloc[0]} runs):
        {LATTICE_GAUSSIANS} Gaussians with every site’s parameters and a regulariser of {LATTICE_SHIFT:g}, evolved from
        W0 to γt = {times} for the five sizes. Each is the mean of {own.seeds.max():g} seeds over the second half of
        that time, with its standard error. A crossed point needed a larger regulariser. Dashed lines are the true
        lattice. (a) 6×6, where the true lattice stands in for the corner-space results, of which we have no data.
        (b) All sizes. (c) Rescaled with the paper’s β/ν, which is the paper’s inset. The grey line is the median
        crossing of all pairs of sizes, and the band holds 95% of their crossings when the points move within their
        bars. The true curves cross further right. (d) The collapse about that line, with the paper’s β and ν."""
        + " The star in (b) is a 12×12 run at γt = 25, computed afresh for this figure." * len(fresh),
    )
    return figure


def checks(table: pd.DataFrame, context: Context) -> Figure:
    figure, axes = style.panels(3, 3, height=6.6)
    cases = {plots.NAMES[ansatz]: select(table, ansatz=ansatz) for ansatz in ("fock", "all-to-all")}
    cases["no trace multiplier"] = select(table, method=FREE_TRACE)
    for (sweep, crossing, collapse), (name, rows) in zip(axes, cases.items(), strict=True):
        G_c = own_critical_drive(rows)
        plots.by_size(sweep, rows, "parity")
        sweep.set(xlabel=style.DRIVE, ylabel="parity", xlim=(0, 2.1), ylim=(0, 1.02))
        style.title(sweep, name)
        plots.crossing(crossing, rows, G_c)
        crossing.set(xlabel=style.DRIVE, ylabel=plots.SCALED_PARITY)
        plots.collapse(collapse, rows, "parity", PARITY_EXPONENTS._replace(G_c=G_c))
    plots.legend(figure, pd.concat(cases.values()))
    style.caption(
        figure,
        f"""The parity, its crossing and its collapse with the paper’s β and ν. The grey line is the median crossing
        of all pairs of sizes, and the band holds 95% of them. (a–c) The true lattice, in momentum Fock space, with
        bars from raising both cutoffs. (d–f) The same L² sites, each joined to all others. This model has no
        dimension, and passes both tests. (g–i) Our reimplementation with no trace multiplier, its observables
        divided by the trace. It stops at γt = {plans.STUDY_TIME}, and later at the two middle drives.""",
    )
    return figure


def verdicts(table: pd.DataFrame, context: Context) -> list[Verdict]:
    own = select(table, ansatz="squeezed", method="evolve")
    truth, control = select(table, ansatz="fock"), select(table, ansatz="all-to-all")
    no_data = Finding(NOT_CHECKABLE, "we have no corner-space data", "we lack that data")
    misses = abs(select(own, L=6).set_index("G").parity - select(truth, L=6).set_index("G").parity)
    note = f"no drive is off by more than {misses.max():.3f}, which can look like excellent agreement in a plot"
    agreement = judge.matches_true_parity(own, truth).on("6x", CALCULATION, note)
    scaling = []
    for claim, test in (("6b", judge.crosses_at_G_c), ("6c", judge.parities_collapse)):
        note = f"the all-to-all model, which has no dimension, gives {test(control).verdict}: {test(control).measured}"
        scaling.append(test(own).on(claim, CALCULATION, note))
    free = select(table, method=FREE_TRACE)
    note = f"{_gain(table)}; {paper_calculation.extent(free, plans.STUDY_TIME)}"
    without_multiplier = judge.crosses_at_G_c(free).on("6t", CALCULATION, note)

    crossing = judge.crosses_at_G_c(truth)
    scaling_study = context.stored("scaling").table
    larger = select(scaling_study, study="steady").query(f"L > {max(SIZES)}")
    collapse = judge.parities_collapse(pd.concat([truth, larger]))
    small = judge.parities_collapse(truth)
    successive = select(scaling_study, study="parity crossing")
    (papers,), largest = select(successive, L=max(SIZES)).G, successive.G.iloc[-1]
    brief = f"{crossing.brief}, but the paper’s largest two at {papers:.2f}, and larger ones down to {largest:.2f}"
    why = f"{_drift(successive)}. Our reimplementation follows mean field instead: see the target mean-field"
    collapse = collapse._replace(brief=f"{collapse.brief}, once larger sizes are added")
    found = [
        *(no_data.on("6a", subject) for subject in (CALCULATION, MODEL)),
        *withheld([agreement], paper_calculation.shortfall(select(own, L=6))),
        *withheld(scaling, paper_calculation.shortfall(own[abs(own.G - G_C) <= WINDOW])),
        *withheld([without_multiplier], paper_calculation.shortfall(free)),
        crossing._replace(brief=brief).on("6b", MODEL, why),
        collapse.on("6c", MODEL, f"the paper’s sizes alone give {small.verdict}: {small.measured}"),
    ]
    return sorted(found, key=lambda verdict: "axbct".index(verdict.claim[1]))


def _gain(table: pd.DataFrame) -> str:
    """What the multiplier does to the parities themselves, on the study's large sizes."""
    texts = []
    for G, L in product((G_C, 1.3), plans.STUDY_SIZES[1:]):
        rows = select(table, L=L, G=G, converged=True)
        cases = pd.concat([select(rows, method=FREE_TRACE), select(rows, method="evolve"), select(rows, ansatz="fock")])
        values = ", ".join(f"{row.parity:.3f} ± {row.parity_error:.3f}" for row in cases.itertuples())
        texts.append(f"{values} on {L}×{L} at G = {G:g}")
    return f"the parities without the multiplier, with it and in truth are {'; '.join(texts)}"


def _drift(crossings: pd.DataFrame) -> str:
    """What larger lattices add."""
    listed = ", ".join(f"{row.G:.2f} (L = {row.smaller_L:g}, {row.L:g})" for row in crossings.itertuples())
    return f"successive sizes cross at G = {listed}, where the paper has {G_C:g} for all"


TARGET = Target(
    description="steady parity of the lattice: 6×6 against the true lattice, the crossing and the collapse",
    keys=["ansatz", "L", "G", "method", "seed"],
    compared={"parity": "parity_tolerance", "density": "density_tolerance"},
    compute=compute,
    plot=plot,
    checks=checks,
    verdicts=verdicts,
    after=["scaling"],
)
