"""The analysis of figure 8, tried where the answer is known: on the true lattice and on plain decays, with noise."""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...analysis.rows import select
from ...harness import style
from ...harness.claims import DIFFERS, REPRODUCED
from ...harness.target import Context, Target
from ...runs.paper import FINAL_TIME, G_C, SIZES, Z
from .. import paper_calculation, plans, plots, true_lattice
from .. import rate_verdicts as judge
from ..fits import readings
from ..fits.readings import CAREFUL, PLAINEST, Curves
from ..plans import DRIVES_NEAR_G_C
from . import mock_ensembles

TRIALS = 40
QUICK_SIZES, QUICK_DRIVES, QUICK_TRIALS = (5, 6), (G_C, 1.3), 3
FITS = {"careful": CAREFUL, "plainest": PLAINEST}


def compute(context: Context) -> pd.DataFrame:
    points = list(product(QUICK_SIZES, QUICK_DRIVES) if context.quick else product(SIZES, DRIVES_NEAR_G_C))
    trials = QUICK_TRIALS if context.quick else TRIALS
    curves = true_lattice.parity_curves(context, {(L, G): FINAL_TIME[L] for L, G in points}, "W1")
    noise = long_runs(context, points)
    fits = mock_rates(curves, noise, context.stored("fig8").table, trials)
    if not context.quick:  # which has too few sizes for an exponent
        context.remarks += _remarks(fits)
        for z in (Z, judge.QUANTUM_ISING_Z):
            found = plainest_verdicts(mock_ensembles.scaling_curves(curves, z), noise, trials)
            outcome = f"passes {found.count(REPRODUCED)} and fails {found.count(DIFFERS)} of {trials} studies"
            context.remarks.append(f"on decays that have exactly z = {z:g}, the test of claim 8b {outcome}")

    summary = fits.groupby(["fit", "L", "G"], as_index=False).agg(
        rate=("rate", "median"),
        rate_error=("rate_error", "median"),
        true_rate=("true_rate", "first"),
        resolved_share=("converged", "mean"),
    )
    drawn = [
        pd.DataFrame({"L": L, "G": G, "t": curve.index, "parity": curve[0]}).query(f"t <= {plans.decay_time(L, G)}")
        for (L, G), curve in curves.items()
    ]
    table = pd.concat([pd.concat(drawn).assign(study="true parity"), summary.assign(study="fit")], ignore_index=True)
    return table.assign(converged=table.resolved_share.fillna(1) > 0.5, rate_tolerance=0.02 * table.rate)


def long_runs(context: Context, points: Iterable[tuple[int, float]]) -> Curves:
    return paper_calculation.parity_curves(context, [plans.lattice(L, G, FINAL_TIME[L]) for L, G in points])


def mock_rates(curves: Curves, noise: Curves, figure_8: pd.DataFrame, trials: int, seed: int = 0) -> pd.DataFrame:
    """What both fits make of the true curves with noise, beside the true eigenvalues."""
    fits = pd.concat(
        rates.assign(fit=name, trial=trial)
        for trial, study in enumerate(mock_ensembles.studies(curves, noise, trials, seed))
        for name, rates in zip(FITS, readings.rates(study, FITS.values()), strict=True)
    )
    known = select(figure_8, ansatz="fock", sector="even")[["L", "G", "rate"]].rename(columns={"rate": "true_rate"})
    fits = fits.merge(known, on=["L", "G"])
    return fits.assign(is_covered=abs(fits.rate - fits.true_rate) <= 1.96 * fits.rate_error)


def plainest_verdicts(curves: Curves, noise: Curves, trials: int, seed: int = 0) -> list[str]:
    """Claim 8b's test of one reading, through the whole analysis."""
    found = (readings.exponents(study, [PLAINEST]) for study in mock_ensembles.studies(curves, noise, trials, seed))
    return [judge.reading_verdict(rows.iloc[0]) for rows in found]


def _remarks(fits: pd.DataFrame) -> Iterator[str]:
    for name, rows in fits.groupby("fit"):
        resolved, studies = select(rows, converged=True), [study for _, study in rows.groupby("trial")]
        exponents = pd.DataFrame([{"z": np.nan} | readings.exponent(study) for study in studies]).z
        vanishing = sum(judge.vanishes(study, G_C).verdict == REPRODUCED for study in studies)
        yield (
            f"on the true lattice with noise, the {name} fit holds the eigenvalue in {resolved.is_covered.mean():.0%} "
            f"of its 95% intervals, gives z = {exponents.mean():.1f} ± {exponents.std():.1f}, and passes claim 8a in "
            f"{vanishing} of {len(studies)} studies"
        )


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, panels = style.panels(1, 2, height=2.6, sharey=True)
    for panel, name in zip(panels, FITS, strict=True):
        fits = select(table, study="fit", fit=name)
        ratios = fits.assign(ratio=fits.rate / fits.true_rate, ratio_error=fits.rate_error / fits.true_rate)
        plots.by_size(panel, ratios, "ratio")
        panel.axhline(1, **style.GUIDE)
        panel.set(xlabel=style.DRIVE, ylabel="fitted rate / eigenvalue", yscale="log", ylim=(0.15, 15))
        style.plain_ticks(panel, (), (0.3, 1, 3, 10))
        style.title(panel, f"the {name} fit")
    plots.legend(figure, select(table, study="fit"), unconverged="mostly not resolved")
    style.caption(
        figure,
        """Controls for figure 8. What two fits make of the true parity from W1, when each seed gets the wandering of
        one of figure 6’s runs: the median of all trials, with their median error. From G = γ on, the plainest fit
        reads the smallest lattice as too fast and the large ones as too slow, which makes z larger. Below that it
        reads the large ones as far too fast, which makes the drop.""",
    )
    return figure


TARGET = Target(
    description="the analysis of figure 8, tried on the true lattice with noise",
    keys=["study", "fit", "L", "G", "t"],
    compared={"parity": 1e-4, "rate": "rate_tolerance"},
    compute=compute,
    plot=plot,
    after=["fig8"],
)
