"""The analysis of figure 8, tried where the answer is known: on the true lattice with noise, and on one Kerr mode."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..analysis import ensemble_rates, mock_ensembles, true_lattice
from ..analysis import lattice_plots as plots
from ..analysis import rate_verdicts as judge
from ..analysis.critical_point import dynamical_exponent
from ..analysis.ensemble_rates import DRIVES, VARIANT_SIZES
from ..analysis.finite_size import Exponents
from ..analysis.rows import select
from ..harness import style
from ..harness.claims import REPRODUCED
from ..harness.target import Context, Target
from ..runs.paper import G_C, NU, SIZES
from .scaling import LARGER_SIZES, LARGEST_L_TIMES_G

TRIALS = 40
OPEN_GAP_DRIVES = (0.7, 0.85, G_C, 1.15)
ONE_MODE_THRESHOLD = 1.44  # γ|D|/2 on an infinite lattice
START_BOSONS = 14
QUICK_SIZES, QUICK_DRIVES, QUICK_TRIALS = (5, 6), (G_C, 1.3), 3


def compute(context: Context) -> pd.DataFrame:
    sizes, drives = (QUICK_SIZES, QUICK_DRIVES) if context.quick else (SIZES, DRIVES)
    points = [(L, G, "W1") for L, G in product(sizes, drives)] + [(L, G_C, "W0") for L in sizes if L in VARIANT_SIZES]
    curves = _true_curves(context, points)
    pilot = context.series([run for L, G, _ in points for run in mock_ensembles.noise_runs(L, G)])
    fits = mock_ensembles.mock_rates(curves, pilot, QUICK_TRIALS if context.quick else TRIALS)
    fits = with_known_rates(fits, context.stored("fig8").table)
    one_mode = _one_mode_rates(context, sizes if context.quick else (*SIZES, *LARGER_SIZES), drives)
    context.remarks += _remarks(fits, one_mode)

    resolved = select(fits, converged=True).groupby(["L", "G", "start"], as_index=False)
    summary = resolved.agg(
        rate=("rate", "mean"),
        rate_error=("total_error", "mean"),
        true_rate=("true_rate", "first"),
        rate_exponential=("rate_exponential", "mean"),
        resolved_trials=("rate", "size"),
        covered_share=("is_covered", "mean"),
    )
    parts = [curves.assign(study="true parity"), summary.assign(study="fit"), one_mode.assign(study="one mode")]
    table = pd.concat(parts, ignore_index=True)
    return table.assign(converged=True, rate_tolerance=0.02 * table.rate)


def with_known_rates(fits: pd.DataFrame, figure_8: pd.DataFrame) -> pd.DataFrame:
    known = select(figure_8, ansatz="fock", sector="even")[["L", "G", "rate"]].rename(columns={"rate": "true_rate"})
    fits = fits.merge(known, on=["L", "G"]).assign(total_error=lambda fit: np.hypot(fit.rate_error, fit.window_error))
    return fits.assign(is_covered=abs(fits.rate - fits.true_rate) <= 1.96 * fits.total_error)


def _true_curves(context: Context, points: list[tuple[int, float, str]]) -> pd.DataFrame:
    inputs = []
    for L, G, start in sorted(points, reverse=True):
        cutoffs = true_lattice.cutoffs(L, G, 2, quick=False)
        times = np.arange(4 * ensemble_rates.decay_time(L, G) + 1) / 4
        limits = {"budget": cutoffs["budgets"][0], "bosons": max(START_BOSONS, cutoffs["bosons"][1])}
        inputs.append({"L": L, "G": G, "start": start, "times": times} | limits)
    runs = zip(inputs, context.sweep("controls.true_parity", inputs), strict=True)
    return pd.concat(pd.DataFrame(point | run).rename(columns={"times": "t"}) for point, run in runs)


def _one_mode_rates(context: Context, sizes: tuple[int, ...], drives: tuple[float, ...]) -> pd.DataFrame:
    """On the model's own grid, and with errors of 1% like its own."""
    grid = product(sizes, drives, ("even", "odd"))
    points = [{"L": L, "G": G, "sector": sector} for L, G, sector in grid if L * G <= LARGEST_L_TIMES_G]
    table = pd.DataFrame(points).join(pd.DataFrame(context.sweep("controls.one_mode_rate", points)))
    return table.assign(rate_error=0.01 * table.rate + table.cutoff_error, converged=True)


def one_mode_findings(rates: pd.DataFrame) -> dict[str, judge.Finding]:
    even, odd = (select(rates, sector=sector) for sector in ("even", "odd"))
    return judge.model_findings(even, odd, judge.CriticalDrive(ONE_MODE_THRESHOLD))


def _remarks(fits: pd.DataFrame, one_mode: pd.DataFrame) -> Iterator[str]:
    resolved = select(fits, converged=True)
    yield f"{resolved.is_covered.sum()} of {len(resolved)} resolved fits hold the true rate in their 95% interval"
    studies = [study for _, study in select(fits, start="W1").groupby("trial")]
    vanishing = [judge.vanishes(study, G).verdict == REPRODUCED for study in studies for G in OPEN_GAP_DRIVES]
    yield f"{sum(vanishing)} of {len(vanishing)} tests find a vanishing rate at a drive where the true gap is open"
    for name, reading in (("our fit", None), (ensemble_rates.READINGS["exponential"], "exponential")):
        read = [ensemble_rates.read_as(study, reading) if reading else study for study in studies]
        exponents = [fit.x.value for study in read if (fit := dynamical_exponent(study, G_C))]
        passes = sum(judge.collapses_with_papers_z(s, judge.CriticalDrive(G_C)).verdict == REPRODUCED for s in read)
        spread = f"z = {np.mean(exponents):.1f} ± {np.std(exponents):.1f}" if exponents else "no z"
        passing = f"passes claim 8b in {passes} of {len(read)} studies"
        yield f"with {name} the true lattice gives {spread} about G = 1, and {passing}"
    for claim in ("8b", "8d"):
        finding = one_mode_findings(one_mode)[claim]
        yield f"one Kerr mode, claim {claim}: {finding.verdict}; {finding.brief}"


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, (curves, fitted, one_mode) = style.panels(1, 3, height=2.6)
    for L, curve in select(table, study="true parity", G=G_C, start="W1").groupby("L"):
        distance = abs(curve.parity - curve.parity.iloc[-1])
        curves.semilogy(curve.t, distance, color=style.size(L)["color"], linewidth=0.8)
    curves.set(xlabel=plots.TIME, ylabel=plots.PARITY_DISTANCE, xlim=(0, 15), ylim=(1e-4, 1))
    plots.title(curves, r"true lattice, $G = \gamma$")

    fits = select(table, study="fit", start="W1")
    plots.by_size(
        fitted, fits.assign(ratio=fits.rate / fits.true_rate, ratio_error=fits.rate_error / fits.true_rate), "ratio"
    )
    fitted.axhline(1, **plots.GUIDE)
    fitted.set(xlabel=plots.DRIVE, ylabel="fitted rate / true rate", ylim=(0, 2.5))

    odd = select(table, study="one mode", sector="odd")
    exponents = Exponents(ONE_MODE_THRESHOLD, judge.QUANTUM_ISING_Z, NU)
    plots.collapse(one_mode, odd, "rate", exponents)
    plots.title(one_mode, "one Kerr mode, odd, $z = 1$")
    plots.legend(figure, odd)
    style.caption(
        figure,
        """Controls for figure 8, all from exact solvers. (a) The true parity from W1. On the two smallest lattices it
        oscillates as it decays. (b) What our fit makes of such curves when each seed gets the wandering of a stored
        long run: the mean of the resolved fits, with their mean error from the seeds and the window. (c) One Kerr
        mode with a screened interaction has no lattice, yet its odd rates collapse with z = 1 and the paper’s ν.""",
    )
    return figure


TARGET = Target(
    description="the analysis of figure 8, tried on the true lattice with noise and on one Kerr mode",
    keys=["study", "L", "G", "start", "sector", "t"],
    compared={"parity": 1e-4, "rate": "rate_tolerance"},
    compute=compute,
    plot=plot,
    after=["fig8"],
)
