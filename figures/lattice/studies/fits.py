"""Where z = 2 comes from: every reading of figure 8's fit, on our runs and on two models that are solved exactly."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...analysis.rows import select
from ...harness import style
from ...harness.claims import CALCULATION, DIFFERS, REPRODUCED, Finding, withheld
from ...harness.target import Context, Target, Verdict
from ...runs.paper import FINAL_TIME, G_C, SIZES, Z
from .. import paper_calculation, plans, plots, true_lattice
from ..fits import readings
from ..fits.finite_size import Estimate
from ..fits.readings import DECAY_TIME, DRIVES, EARLY, FUNCTIONS, NEAR, OPENINGS, PLAINEST, WIDE, Curves
from ..rate_verdicts import Z_MARGIN, reading_verdict
from ..verdicts import TOO_FEW

OURS, TRUE, ALL_TO_ALL = "reimplementation", "true lattice", "all-to-all"
MODELS = {TRUE: {}, ALL_TO_ALL: {"all_to_all": True}}
STARTS = ("W1", "W0")
EIGENVALUE = "eigenvalue"
QUICK_SIZES = (5, 6, 8)
SHOWN_Z = (-0.6, 3.6)
LEAST_ERROR = 0.01  # of an eigenvalue, as a share, so that none outweighs the rest


def compute(context: Context) -> pd.DataFrame:
    drives = DRIVES[NEAR if context.quick else WIDE]
    points = list(product(QUICK_SIZES if context.quick else SIZES, drives))
    cases = list(product((OURS, *MODELS), STARTS))
    all_curves = [_curves(context, *case, points) for case in cases]
    inputs = [
        {"curves": [[*point, curve.index.to_numpy(), curve.to_numpy()] for point, curve in curves.items()]}
        | {"chosen": _readings(*case, context.quick)}
        for case, curves in zip(cases, all_curves, strict=True)
    ]
    parts = []
    maps = context.sweep("lattice.fits.map_run.exponents", inputs)
    for (name, start), curves, values in zip(cases, all_curves, maps, strict=True):
        found = pd.DataFrame([each.columns for each in _readings(name, start, context.quick)]).assign(**values)
        found = found.assign(study="reading", converged=found.z.notna() & (len(curves) == len(points)))
        found["verdict"] = list(map(reading_verdict, found.itertuples()))
        parts += [rows.assign(curves=name, start=start) for rows in (found, *_under_the_plainest(name, curves))]
    for name, model in MODELS.items():
        rates = true_lattice.rate_rows(context, [(L, G) for L, G in points if G in DRIVES[NEAR]], ["even"], **model)
        found = readings.exponent(rates.assign(rate_error=rates.rate_error + LEAST_ERROR * rates.rate))
        parts.append(pd.DataFrame([found | {"study": EIGENVALUE, "curves": name, "converged": True}]))
        parts.append(rates[["L", "G", "rate", "rate_error", "converged"]].assign(study="true rate", curves=name))
    table = pd.concat(parts, ignore_index=True)
    # A z that is hardly determined can jump with the rounding of a fit, so the baseline holds only the others.
    width = table.z_high - table.z_low
    return table.assign(repeatable_z=table.z.where(table.function == PLAINEST.function), z_tolerance=width / 2)


def _readings(name: str, start: str, quick: bool) -> list[readings.Reading]:
    """The ensembles from W1 stop when the decay is over."""
    every = readings.every_reading([EARLY, DECAY_TIME] + [readings.FINAL_TIME] * ((name, start) != (OURS, "W1")))
    return [each for each in every if not quick or each._replace(opens=PLAINEST.opens) == PLAINEST]


def _curves(context: Context, name: str, start: str, points: list[tuple[int, float]]) -> Curves:
    if name in MODELS:
        return true_lattice.parity_curves(context, {(L, G): FINAL_TIME[L] for L, G in points}, start, **MODELS[name])
    runs = [plans.ensemble(L, G) if start == "W1" else plans.lattice(L, G, FINAL_TIME[L]) for L, G in points]
    return paper_calculation.parity_curves(context, runs)


def _under_the_plainest(name: str, curves: Curves) -> list[pd.DataFrame]:
    """The rates, and the true curves at G_c, which figure 8 draws."""
    (rates,) = readings.rates(curves, [PLAINEST])
    drawn = [
        pd.DataFrame({"L": L, "G": G, "t": curve.index, "parity": curve[0]}).query(f"t <= {plans.decay_time(L, G)}")
        for (L, G), curve in curves.items()
        if name == TRUE and G == G_C
    ]
    return [rates.assign(study="rate"), *(curve.assign(study="curve", converged=True) for curve in drawn)]


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, axes = style.panels(2, 3, height=5.2, sharex=True, sharey=True)
    places = {readings.Reading(opens=opens).columns["opens"]: place for place, opens in enumerate(OPENINGS)}
    for (start, name), panel in zip(product(STARTS, (OURS, *MODELS)), axes.flat, strict=True):
        rows = select(table, study="reading", curves=name, start=start, converged=True)
        for index, function in enumerate(FUNCTIONS):
            its = select(rows, function=function)
            _draw_readings(panel, its.assign(place=its.opens.map(places) + 0.19 * (index - 1.5)), index)
        panel.axhspan(Z - Z_MARGIN, Z + Z_MARGIN, color="0.88", linewidth=0, zorder=0)
        for z in select(table, study=EIGENVALUE, curves=TRUE if name == OURS else name).z:
            panel.axhline(z, color=style.BLACK, **plots.TRUE)
        for plainest in select(rows, **PLAINEST.columns).itertuples():
            panel.plot(places[plainest.opens] - 0.19 * 1.5, plainest.z, **plots.FRESH | {"marker": "o", "ms": 7.5})
        style.title(panel, f"{'our ' * (name == OURS)}{name}, from {start}")
        panel.set(ylim=SHOWN_Z, xlim=(-0.6, len(places) - 0.4))
        panel.set_xticks(range(len(places)), list(places), rotation=90)
    for panel in axes[:, 0]:
        panel.set_ylabel("$z$ of the best collapse")
    for panel in axes[1]:
        panel.set_xlabel("where the fit’s window opens, $\\gamma t$")
    keys = [style.key(function, linestyle="none", **style.series(index)) for index, function in enumerate(FUNCTIONS)]
    keys += [
        style.key("scatter over 20%", marker="o", **style.OPEN),
        style.key("plainest reading", **plots.FRESH | {"marker": "o", "ms": 7.5}),
        style.key("the paper’s $z$ ± 0.25", color="0.88", linewidth=6),
        style.key("from the eigenvalues", **plots.TRUE),
    ]
    style.legend_above(figure, keys, columns=4)
    style.caption(
        figure,
        """The exponent z under each reading of figure 8’s fit, about G = 1 and with the paper’s ν. Large points close
        the window when the decay is over and use G = 0.85 to 1.3, and have 95% intervals. The small ones beside them
        close it earlier or later, or add G = 0.5 and 0.7. An open point’s rates scatter by over 20% about their best
        curve. The true lattice is not critical at G = 1, and the all-to-all model has no dimension. The dashed line is
        the z of their slowest even eigenvalues, and our reimplementation’s panels have the true lattice’s. The ringed
        reading was chosen after we had seen the data from W1. A window opens at a fixed time, at the parity’s peak or
        a time 1 later, or past the shoulder that follows it. The functions are an exponential and a constant, a damped
        oscillation on all sizes or on 5×5 alone, and a line through the logarithm. An arrowhead is a z that lies off
        the axis.""",
    )
    return figure


def _draw_readings(panel: Axes, rows: pd.DataFrame, index: int) -> None:
    look: dict[str, Any] = style.series(index) | {"linestyle": "none"}
    is_main = (rows.closes == DECAY_TIME) & (rows.drives == NEAR)
    panel.plot(rows.place[~is_main], rows.z[~is_main], ".", color=look["color"], ms=1.8, mew=0)
    for edge, is_beyond, marker in ((SHOWN_Z[0], rows.z < SHOWN_Z[0], 7), (SHOWN_Z[1], rows.z > SHOWN_Z[1], 6)):
        panel.plot(
            rows.place[is_beyond],
            [edge] * is_beyond.sum(),
            **look | {"marker": marker, "ms": 4},  # type: ignore[arg-type]
        )
    for is_scattered, main in rows[is_main].groupby(rows.best_scatter > 0.2):
        bars = np.array([main.z - main.z_low, main.z_high - main.z])
        panel.errorbar(
            main.place, main.z, bars, elinewidth=0.4, capsize=0, ms=2.8, **look | (style.OPEN if is_scattered else {})
        )


def comes_from_the_fit(plainest: pd.DataFrame) -> Finding:
    """Claim 8x, from the rows of the plainest reading."""
    rows = select(plainest, start="W0", converged=True).set_index("curves")
    if not {OURS, TRUE} <= set(rows.index):
        return TOO_FEW
    ours, true = (Estimate(*rows.loc[name, ["z", "z_low", "z_high"]]) for name in (OURS, TRUE))
    holds = all(z.low <= Z + 2 * Z_MARGIN and z.high >= Z - 2 * Z_MARGIN for z in (ours, true))
    measured = f"from W0 the plainest fit gives z = {ours:.2f} on our new runs, and {true:.2f} on the true lattice"
    return Finding(REPRODUCED if holds else DIFFERS, measured, f"from W0 the true lattice gives z = {true:.1f}")


def verdicts(table: pd.DataFrame, context: Context) -> list[Verdict]:
    (eigenvalues,) = select(table, study=EIGENVALUE, curves=TRUE).itertuples()
    note = (
        f"the true lattice’s eigenvalues give z = {Estimate(eigenvalues.z, eigenvalues.z_low, eigenvalues.z_high):.2f}"
    )
    verdict = comes_from_the_fit(select(table, **PLAINEST.columns)).on("8x", CALCULATION, note)
    return withheld([verdict], "the quick form leaves out the two largest sizes" if context.quick else "")


TARGET = Target(
    description="the exponent z under every reading of figure 8's fit, on our runs and on exact curves",
    keys=["study", "curves", "start", "function", "opens", "closes", "drives", "L", "G", "t"],
    compared={"repeatable_z": "z_tolerance", "parity": 1e-4},
    compute=compute,
    plot=plot,
    verdicts=verdicts,
)
