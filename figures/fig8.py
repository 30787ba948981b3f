"""Figure 8: the lattice's decay rates, and their finite-size scaling."""

from itertools import product

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .analysis import ensemble_rates, fresh_run, linear_solves, true_lattice
from .analysis import lattice_plots as plots
from .analysis import rate_verdicts as judge
from .analysis.critical_point import WINDOW
from .analysis.ensemble_rates import DRIVES, READINGS
from .analysis.finite_size import Exponents
from .analysis.lattice_verdicts import withheld
from .analysis.paper_calculation import shortfall
from .analysis.rows import select
from .harness import style
from .harness.claims import CALCULATION, MODEL
from .harness.target import Context, Target, Verdict
from .runs.paper import G_C, NU, SIZES, Z

QUICK_GRID = ((5, G_C), (12, G_C), (12, 1.3))
PAPER_EXPONENTS = Exponents(G_C, Z, NU)
PAPER_DRIVE = judge.CriticalDrive(G_C)
FRESH = fresh_run.FIGURE_8


def compute(context: Context) -> pd.DataFrame:
    grid = list(QUICK_GRID if context.quick else product(SIZES, DRIVES))
    if not context.quick:
        FRESH.start(context)
    own = ensemble_rates.rate_rows(context, ensemble_rates.main_plans())
    parts = [
        own.assign(rate_tolerance=2 * own.rate_error + own.window_error),
        linear_solves.rate_rows(context, "uniform", grid),
        true_lattice.rate_rows(context, grid),
        *([] if context.quick else [FRESH.rows(context).assign(variant="fresh")]),
    ]
    table = pd.concat(parts, ignore_index=True)
    # Whether an ensemble resolves a rate at all can depend on rounding, so the baseline cannot hold it to one.
    return table.assign(
        study="rate", t=table.get("t"), repeatable_rate=table.rate.where(table.converged | (table.method != "fit"))
    )


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, (decay, sweep, collapse) = style.panels(1, 3, height=2.8)
    own = select(table, method="fit")
    has_fresh_run = len(select(table, method="fresh")) > 0

    for row in select(own, G=G_C).itertuples():
        _draw_decay(decay, context, row)
        if has_fresh_run and row.L == FRESH.plan.L:
            parity = FRESH.series(context).parity
            decay.plot(parity.index, abs(parity - row.limit), color=style.BLACK, linestyle=":", linewidth=0.7)
    decay.set(xlabel=plots.TIME, ylabel=plots.PARITY_DISTANCE, xlim=(0, 15), yscale="log", ylim=(2e-3, 1))
    plots.title(decay, r"$G = \gamma$")

    for L, truth in select(table, ansatz="fock", sector="even", converged=True).groupby("L"):
        sweep.plot(truth.G, truth.rate, color=style.size(L)["color"], linestyle="--", linewidth=0.6)
    shown = own[own.rate > own.rate_error]
    plots.by_size(sweep, shown, "rate")
    sweep.set(xlabel=plots.DRIVE, ylabel=plots.RATE, xlim=(0.4, 2.1), ylim=(0, 2.5))
    plots.collapse(collapse, select(own, converged=True), "rate", PAPER_EXPONENTS)
    collapse.set(ylim=(0, None))

    keys = [plots.key("true lattice", linestyle="--", linewidth=0.6)]
    keys += [plots.key("fresh run", linestyle=":", linewidth=0.7)] * has_fresh_run
    plots.legend(figure, own, *keys, unconverged="not resolved", columns=5)
    style.caption(
        figure,
        f"""Decay rates by our reimplementation ({own.origin.iloc[0]} runs), from the start W1 and with the parameters
        of figure 6. Each point is an ensemble of {own.seeds.min():g} to {own.seeds.max():g} seeds.
        (a) The mean parity’s distance from its fitted limit, with its standard error as a band, until it sinks into
        that. The dip near γt = 1 is where the parity overshoots.
        {"The dotted line is one 12×12 run, computed afresh for this figure." * has_fresh_run}
        (b) The fitted rates, with standard errors from the seeds. An open point is not resolved, and counts in no
        test; {len(own) - len(shown)} are within their bars of zero, and are not drawn. A cross marks an ensemble in
        which a seed needed a larger regulariser, as {own.raised_seeds.sum():g} of the {own.seeds.sum():g} did. Dashed
        lines are the true lattice’s slowest rate in the even sector, which is the one that the parity feels.
        (c) The resolved rates, rescaled with the paper’s G_c, ν and z = {Z}.""",
    )
    return figure


def _draw_decay(panel: Axes, context: Context, row: pd.Series) -> None:
    """Until the mean first stays within two standard errors of the limit for a whole unit of time."""
    (ensemble,) = context.ensembles([ensemble_rates.plan(int(row.L), G_C)])
    offsets = ensemble_rates.complete_curves(ensemble, "parity").loc[: row.window_end] - row.limit
    mean = offsets.mean(axis=1)
    is_clear = abs(mean) > 2 * offsets.sem(axis=1)
    is_lost = ~is_clear.rolling(4, min_periods=1).max().astype(bool)
    end = is_lost.idxmax() if is_lost.any() else row.window_end
    plots.band(panel, offsets.mul(mean / abs(mean), axis=0).loc[: end - 0.75], style.size(row.L)["color"])


def checks(table: pd.DataFrame, context: Context) -> Figure:
    figure, axes = style.panels(4, 3, height=8.6)
    critical_drives = {"fock": _true_transition(context).value, "uniform": G_C}
    cases = product(("fock", "uniform"), ("even", "odd"))
    for (sweep, *collapses), (ansatz, sector) in zip(axes, cases, strict=True):
        rows = select(table, ansatz=ansatz, sector=sector)
        plots.by_size(sweep, rows, "rate")
        sweep.set(xlabel=plots.DRIVE, ylabel=plots.RATE, xlim=(0.4, 2.1), ylim=(0, None))
        plots.title(sweep, f"{plots.NAMES[ansatz]}, {sector}")
        for panel, z in zip(collapses, (Z, judge.QUANTUM_ISING_Z), strict=True):
            plots.collapse(panel, rows, "rate", Exponents(critical_drives[ansatz], z, NU), f"$z = {z:.3g}$")
    plots.legend(figure, select(table, method="spectrum"))
    style.caption(
        figure,
        f"""Each sector’s slowest rate, as an eigenvalue, and its collapse with z = {Z} and with the quantum Ising
        model’s z = 1. The parity and n feel the even sector, and ⟨a⟩ the slower, odd one. (a–f) The true lattice, about
        the crossing of its Binder cumulants. (g–l) The paper’s ansatz with all sites alike, about the paper’s G_c.""",
    )
    return figure


def _true_transition(context: Context) -> judge.CriticalDrive:
    """Where the Binder cumulants of the two largest converged sizes cross."""
    largest = select(context.stored("scaling").table, study="Binder crossing").iloc[-1]
    return judge.CriticalDrive(largest.G, (largest.G_low, largest.G_high))


def verdicts(table: pd.DataFrame, context: Context) -> list[Verdict]:
    own = select(table, method="fit")
    near = [G for G in DRIVES if abs(G - G_C) <= WINDOW]
    needed = {"8a": [G_C], "8b": near, "8c": [G for G in DRIVES if G > G_C], "8d": near}
    readings = {
        words: judge.rate_findings(ensemble_rates.read_as(own, name), PAPER_DRIVE) for name, words in READINGS.items()
    }
    calculation = []
    for claim, main in judge.rate_findings(own, PAPER_DRIVE).items():
        finding, note = judge.over_readings(main, {words: found[claim] for words, found in readings.items()})
        calculation += withheld([finding.on(claim, CALCULATION, note)], shortfall(own, needed[claim]))

    # These claims are about ever larger lattices, so the model is judged on all sizes that converge.
    more = select(context.stored("scaling").table, study="rate")
    truth = pd.concat([select(table, ansatz="fock"), more]).drop_duplicates(["L", "G", "sector"])
    transition = _true_transition(context)
    findings = judge.model_findings(select(truth, sector="even"), select(truth, sector="odd"), transition)
    note = f"on sizes up to {truth.L.max():g}×{truth.L.max():g}, whose Binder cumulants cross at G = {transition}"
    model = [finding.on(claim, MODEL, note) for claim, finding in findings.items()]

    return sorted(calculation + model, key=lambda verdict: verdict.claim)


TARGET = Target(
    description="decay rates of the lattice, and their collapse",
    keys=["ansatz", "L", "G", "sector", "method", "t"],
    compared={"repeatable_rate": "rate_tolerance"},
    compute=compute,
    plot=plot,
    checks=checks,
    verdicts=verdicts,
    after=["scaling"],
)
