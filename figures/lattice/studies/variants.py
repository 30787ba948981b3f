"""What the paper leaves open: the ensembles at G_c with one change each, and what that does to the verdicts.

One drive cannot repeat the tests that need several, so each claim has a test of its own here. The main ensemble takes
it too, on the same three sizes.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...analysis.rows import select
from ...harness import style
from ...harness.claims import DIFFERS, UNDECIDED, Finding
from ...harness.target import Context, Target
from ...runs.paper import G_C, Z
from .. import paper_calculation, plots, rate_verdicts
from ..fits.critical_point import PARITY_EXPONENTS, power_of_size
from ..fits.finite_size import Estimate
from ..plans import FIGURE_7_DRIVES, STUDY_SIZES, ensemble
from ..verdicts import PARITY_MARGIN, TOO_FEW, within

NAMES = {"": "as in figure 8", "W0": "the start W0", "free-trace": "no trace multiplier"}
NAMES["polar"] = "the coordinates (r, φ)"
SMALLEST, LARGEST = min(STUDY_SIZES), max(STUDY_SIZES)
RATIO_MARGIN = 0.05  # the scatter that claim 6c allows


def compute(context: Context) -> pd.DataFrame:
    plans = {variant: [ensemble(L, G_C, variant) for L in STUDY_SIZES] for variant in NAMES}
    fitted = (paper_calculation.rate_rows(context, each).assign(variant=variant) for variant, each in plans.items())
    rows = pd.concat(fitted, ignore_index=True)
    rows = rows.join(pd.DataFrame(_late_parity(context, row.L, row.variant) for row in rows.itertuples()))
    true_parity = select(context.stored("fig6").table, ansatz="fock", G=G_C).set_index("L").parity
    true_rate = select(context.stored("fig8").table, ansatz="fock", G=G_C, sector="even").set_index("L").rate
    rows = rows.assign(study="ensemble", true_parity=rows.L.map(true_parity), true_rate=rows.L.map(true_rate))
    verdicts = [
        {"study": "verdict", "variant": variant, "claim": f"claim {claim}", "converged": True} | finding._asdict()
        for variant, its_rows in rows.groupby("variant", sort=False)
        for claim, finding in findings(context, variant, its_rows)
    ]
    for row in verdicts:
        context.remarks.append(f"{NAMES[row['variant']]}, {row['claim']}: {row['verdict']}; {row['brief']}")
    return pd.concat([rows, pd.DataFrame(verdicts)], ignore_index=True)


def _curves(context: Context, L: int, variant: str, name: str, G: float = G_C) -> pd.DataFrame:
    (run,) = context.resumable([ensemble(L, G, variant)])
    return paper_calculation.complete_curves(run, name)


def _late_parity(context: Context, L: int, variant: str) -> dict[str, Any]:
    """Over the last third of the runs, with its standard error."""
    parities = _curves(context, L, variant, "parity")
    by_seed = parities.loc[parities.index[-1] * 2 / 3 :].mean()
    return {"parity": by_seed.mean(), "parity_error": by_seed.sem()}


def findings(context: Context, variant: str, rows: pd.DataFrame) -> Iterator[tuple[str, Finding]]:
    """Claim 8c is about other drives, and has none."""
    if not rows.finished.all() or len(rows) < len(STUDY_SIZES):
        yield "6 to 8", Finding(UNDECIDED, "its ensembles lack seeds", "unfinished")
        return
    small, large = (rows.set_index("L").loc[L] for L in (SMALLEST, LARGEST))
    offset = _interval(small.parity - small.true_parity, small.parity_error)
    yield "6x", _finding(offset, 0, PARITY_MARGIN, f"the 6×6 parity is off by {offset:.3f}")

    # Where the sizes cross, and where they collapse, their rescaled parities are equal.
    value = large.parity / small.parity * (LARGEST / SMALLEST) ** PARITY_EXPONENTS.x
    ratio = _interval(value, value * np.hypot(large.parity_error / large.parity, small.parity_error / small.parity))
    yield "6b, 6c", _finding(ratio, 1, RATIO_MARGIN, f"the rescaled parities have the ratio {ratio:.2f}")

    weak = _curves(context, LARGEST, "", "density", min(FIGURE_7_DRIVES))
    yield "7a", rate_verdicts.slows_down(weak, _curves(context, LARGEST, variant, "density"))
    yield "8a", rate_verdicts.vanishes(rows, G_C)

    z = power_of_size(select(rows, converged=True))
    yield "8b", _exponent(z, Z)
    ising = _exponent(z, rate_verdicts.QUANTUM_ISING_Z)
    yield "8d", ising if ising.verdict == DIFFERS else ising._replace(verdict=UNDECIDED)  # one drive has no ν


def _exponent(z: Estimate | None, claimed: float) -> Finding:
    return _finding(z, claimed, rate_verdicts.Z_MARGIN, f"this one drive gives z = {z:.1f}") if z else TOO_FEW


def _interval(value: float, error: float) -> Estimate:
    return Estimate(value, value - 1.96 * error, value + 1.96 * error)


def _finding(estimate: Estimate, claimed: float, margin: float, text: str) -> Finding:
    return Finding(within(estimate.low, estimate.high, claimed, margin), text, text)


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, (decays, (parity, rate, density)) = style.panels(2, 3, height=4.7)
    ensembles = select(table, study="ensemble").fillna({"variant": ""})
    keys = []
    for index, (variant, rows) in enumerate(ensembles.groupby("variant", sort=False)):
        look = style.series(index)
        keys.append(style.key(NAMES[variant], **look))
        for L in rows.L.astype(int):
            plots.band(decays[STUDY_SIZES.index(L)], _curves(context, L, variant, "parity"), look["color"])
            if L == LARGEST:
                plots.band(density, 100 * _curves(context, L, variant, "density"), look["color"])
        rows = rows.assign(place=rows.L * (1 + 0.012 * (index - 1.5)))
        plots.points(
            parity,
            plots.rescaled(rows.assign(converged=rows.finished), "parity", PARITY_EXPONENTS),
            "place",
            "parity",
            **look,
        )
        plots.points(rate, rows, "place", "rate", **look)

    truth = ensembles.drop_duplicates("L").set_index("L")
    true_look: dict[str, Any] = {"color": style.BLACK, "linestyle": "--", "linewidth": 0.7}
    for panel, L in zip(decays, STUDY_SIZES, strict=True):
        panel.axhline(truth.true_parity[L], **true_look)
        panel.set(xlabel=style.TIME, ylabel="parity", xlim=(0, ensemble(L, G_C).stops[-1]), ylim=(0.4, 0.9))
        style.title(panel, f"{L}×{L}")
    parity.plot(truth.index, truth.true_parity * truth.index**PARITY_EXPONENTS.x, **true_look)
    parity.set(xlabel="$L$", ylabel=plots.SCALED_PARITY, xticks=STUDY_SIZES)
    rate.plot(truth.index, truth.true_rate, **true_look)
    rate.set(xlabel="$L$", ylabel=plots.RATE, xscale="log", yscale="log")
    style.plain_ticks(rate, STUDY_SIZES, (0.1, 0.2, 0.5, 1))
    density.set(xlabel=style.TIME, ylabel="$100\\,n$", xlim=(0, ensemble(LARGEST, G_C).stops[-1]), ylim=(0, 1))
    style.title(density, f"{LARGEST}×{LARGEST}")
    style.legend_above(figure, [*keys, style.key("true lattice", **true_look), *plots.marks(ensembles)], columns=4)
    style.caption(
        figure,
        f"""Our reimplementation at G = γ, with one change at a time ({ensembles.origin.iloc[0]} runs). Without the
        multiplier, observables are divided by the trace. (a–c) The seeds’ mean parity, with its standard error as a
        band. (d) The parity over the last third of the runs, rescaled with the paper’s β/ν: sizes that cross at this
        drive would be level. (e) The rate by figure 8’s fit, beside the true lattice’s slowest even one.
        (f) The density.""",
    )
    return figure


TARGET = Target(
    description="the ensembles at G = 1 from W0, with no trace multiplier, and in the coordinates (r, φ)",
    keys=["study", "variant", "L", "claim"],
    compared={"parity": "parity_error", "rate": "rate_error"},
    compute=compute,
    plot=plot,
    after=["fig6", "fig8"],
)
