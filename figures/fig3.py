"""Figure 3: n(t) and parity(t) of one Kerr mode, and how the error falls with the number of Gaussians."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import linregress

from .analysis.rows import select
from .harness import style
from .harness.claims import CALCULATION, DIFFERS, REPRODUCED, UNDECIDED
from .harness.target import Context, Target, Verdict
from .one_mode import calculations
from .one_mode.calculations import BEST, NAMES, PUBLISHED, look, over_seeds, range_bars, seeds, with_range
from .runs.paper import WEAK_KERR, WEAK_KERR_GAUSSIANS

TIMES = np.linspace(0, 10, 51)
CUTOFF = 50
GAUSSIANS, QUICK_GAUSSIANS = (24, 16, 12, 8, 6, 4, 2), (12, 6)
SEEDS = 3
TOLERANCES, QUICK_TOLERANCE = {PUBLISHED: 1e-8, BEST: 1e-7}, 1e-5
CONTROL_TOLERANCES = (1e-7, 1e-6)  # to see what the steps limit, the largest of the paper's runs is done with these too
# The algorithm as printed, by `vmgcore.paper`. Its stock integrator needs thousands of steps even at λ = 1e-9.
PAGE, PAGE_GAUSSIANS, PAGE_SHIFT, PAGE_TOLERANCE = "page", (12, 8, 4), 1e-6, 1e-5
PAGE_LOOK: dict[str, Any] = {"color": style.GREEN, "marker": "^", "mfc": "none", "ls": ""}
# For the baseline. Rounding changes a trajectory as another seed would, most of all at the paper's λ.
# The comparison allows twice these. In the quick form, seeds move our reimplementation's error by up to 0.4 digits,
# and a drive that is 2% off by 0.9.
DIGITS_TOLERANCE, PUBLISHED_DIGITS_TOLERANCE, QUICK_DIGITS_TOLERANCE = 0.85, 1.0, 0.3
# As in the criteria of claims 3a and 3c.
CLOSE = 0.01
ORDERS = 3
READINGS = {"parity_deviation": "largest", "mean_deviation": "mean", "final_deviation": "final"}  # of “error”
ERROR_LABEL = "largest relative error of parity"


def exact_run(context: Context) -> dict[str, Any]:
    return context.sweep("one_mode.exact_run.evolve", [{"model": WEAK_KERR, "times": TIMES, "cutoff": CUTOFF}])[0]


def cases(ansatz: str, quick: bool) -> list[tuple[str, int, float]]:
    """Each row's role, Gaussians and step tolerance."""
    if ansatz == PAGE:
        return [] if quick else [(PAGE, count, PAGE_TOLERANCE) for count in PAGE_GAUSSIANS]
    if quick:
        return [("scan", count, QUICK_TOLERANCE) for count in QUICK_GAUSSIANS]
    controls = [("control", max(GAUSSIANS), tolerance) for tolerance in CONTROL_TOLERANCES if ansatz == PUBLISHED]
    return [("scan", count, TOLERANCES[ansatz]) for count in GAUSSIANS] + controls


def variational_runs(ansatz: str, context: Context) -> dict[tuple[str, int, float], list[dict[str, Any]]]:
    """For each case, the runs of its seeds."""
    chosen = cases(ansatz, context.quick)
    count = 1 if context.quick else SEEDS
    points = [
        {"model": WEAK_KERR, "times": TIMES, "gaussians": gaussians, "tolerance": tolerance, "seed": seed}
        for _, gaussians, tolerance in chosen
        for seed in range(count)
    ]
    if ansatz == PAGE:
        runs = context.sweep("one_mode.page_run.evolve", [point | {"shift": PAGE_SHIFT} for point in points])
    else:
        runs = calculations.one_mode_runs(context, ansatz, points)
    return {case: runs[k * count : (k + 1) * count] for k, case in enumerate(chosen)}


def errors(run: dict[str, Any], exact: dict[str, Any]) -> dict[str, float]:
    parity = abs(run["parity"] / exact["parity"] - 1)
    density = abs(run["density"] - exact["density"]).max() / exact["density"].max()
    readings = dict(zip(READINGS, (parity.max(), parity.mean(), parity[-1]), strict=True))
    return readings | {"density_deviation": density, "smallest_eigenvalue": run.get("smallest_eigenvalue", np.nan)}


def compute(context: Context) -> pd.DataFrame:
    exact = exact_run(context)
    published_tolerance = QUICK_DIGITS_TOLERANCE if context.quick else PUBLISHED_DIGITS_TOLERANCE
    rows = []
    for ansatz in (*NAMES, PAGE):
        for (role, gaussians, tolerance), runs in variational_runs(ansatz, context).items():
            row: dict[str, Any] = {"ansatz": ansatz, "role": role, "gaussians": gaussians, "step_tolerance": tolerance}
            row |= {"seeds": len(runs), "raised_shift": calculations.count_raised(runs)}
            row["steps"] = np.median([run["steps"] for run in runs])
            for name, values in pd.DataFrame([errors(run, exact) for run in runs]).items():
                row |= over_seeds(str(name), values)
            row["digits_tolerance"] = DIGITS_TOLERANCE if ansatz == BEST else published_tolerance
            rows.append(row | {f"{name}_digits": -np.log10(row[f"{name}_deviation"]) for name in ("parity", "density")})
    return pd.DataFrame(rows)


def fits(scan: pd.DataFrame, column: str = "parity_deviation") -> tuple[Any, Any]:
    """Of the error's logarithm: an exponential in N_G, and a power of it."""
    digits = np.log10(scan[column])
    return linregress(scan.gaussians, digits), linregress(np.log10(scan.gaussians), digits)


def draw_errors(panel: Axes, rows: pd.DataFrame, x: str, **more: Any) -> None:
    ansatz = rows.ansatz.iloc[0]
    rows = rows.sort_values(x)
    panel.errorbar(rows[x], rows.parity_deviation, range_bars(rows, "parity_deviation"), **look(ansatz) | more)
    panel.set(yscale="log", ylabel=ERROR_LABEL)


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, (number, parity, size) = style.panels(1, 3, height=2.5)
    exact = exact_run(context)
    fast, page = (
        {count: runs for (role, count, _), runs in variational_runs(ansatz, context).items() if role != "control"}
        for ansatz in (PUBLISHED, PAGE)
    )
    dots = look(PUBLISHED) | {"ls": ""}
    for panel, name, label in ((number, "density", "$n$"), (parity, "parity", "parity")):
        panel.plot(TIMES, exact[name], color=style.VERMILION, label="exact")
        panel.plot(TIMES[::4], fast[WEAK_KERR_GAUSSIANS][0][name][::4], label=NAMES[PUBLISHED], **dots)
        for run in page.get(WEAK_KERR_GAUSSIANS, [])[:1]:
            panel.plot(TIMES[2::4], run[name][2::4], label="the algorithm as printed", **PAGE_LOOK)
        panel.set(xlabel=r"$\gamma t$", ylabel=label)

    scan = select(table, ansatz=PUBLISHED, role="scan")
    raised = dots | {"marker": "x", "mew": 0.7}
    size.plot(scan.gaussians, scan.parity_deviation, color=dots["color"], lw=0.6)
    for count, runs in fast.items():
        for run in runs:
            is_raised = run["shift"] > run["first_shift"]
            size.plot(count, errors(run, exact)["parity_deviation"], **raised if is_raised else dots)
    for count, runs in page.items():
        size.plot([count + 0.7] * len(runs), [errors(run, exact)["parity_deviation"] for run in runs], **PAGE_LOOK)
    size.set(xlabel="$N_G$", xticks=scan.gaussians, yscale="log", ylabel=ERROR_LABEL)
    crosses = [style.key("regulariser raised", **raised)] if scan.raised_shift.sum() else []
    style.legend_above(figure, [*number.get_lines(), *crosses])
    of_page = f"""Triangles, set a little to the right, are the algorithm as printed: Taylor-mode differentiation,
        (r, φ), no trace multiplier and a stock integrator, with λ = {PAGE_SHIFT:g}."""
    style.caption(
        figure,
        f"""One Kerr mode, for U = 0.2γ, Δ = 0.1γ, G = (0.3 + 0.3i)γ and η = 0, by our reimplementation;
        {calculations.settings_note(scan)}. (a, b) One seed with {WEAK_KERR_GAUSSIANS} Gaussians, beside QuTiP. (c) The
        error over 0 ≤ γt ≤ 10, for {seeds(table)}. The line joins the medians. {of_page if page else ""}""",
    )
    return figure


def checks(table: pd.DataFrame, context: Context) -> Figure:
    figure, (size, step) = style.panels(1, 2, sharey=True)
    for ansatz, name in NAMES.items():
        draw_errors(size, select(table, ansatz=ansatz, role="scan"), "gaussians", ls="", label=name)
    scan = select(table, ansatz=PUBLISHED, role="scan")
    exponential, power = fits(scan)
    counts = np.linspace(scan.gaussians.min(), scan.gaussians.max())
    line = {"color": look(PUBLISHED)["color"], "lw": 0.6}
    size.plot(counts, 10 ** (exponential.intercept + exponential.slope * counts), label="exponential", **line)
    size.plot(counts, 10**power.intercept * counts**power.slope, ls="--", label="power law", **line)
    size.set(xlabel="$N_G$", xticks=scan.gaussians)
    size.legend(loc="upper right")
    draw_errors(step, select(table, ansatz=PUBLISHED, gaussians=scan.gaussians.max()), "step_tolerance")
    step.set(xscale="log", xlabel="step tolerance", ylabel="")
    style.caption(
        figure,
        f"""(a) The error against the number of Gaussians, with two fits to our reimplementation.
        {calculations.OUR_SETTINGS} (b) Our reimplementation with {scan.gaussians.max()} Gaussians, against the
        error that we allow a time step. The paper names none, so we judge it at the finest.""",
    )
    return figure


def judge_tracking(scan: pd.DataFrame) -> Verdict:
    """Claim 3a."""
    rows = scan.set_index("gaussians")

    def holds(few: int, more: int) -> bool:
        if more not in rows.index:
            return False
        return max(rows.parity_deviation[few], rows.parity_deviation[more], rows.density_deviation[more]) <= CLOSE

    measured = "; ".join(
        f"with {count} Gaussians the parity is within {with_range(rows.loc[count], 'parity_deviation')} and n within "
        f"{rows.density_deviation[count]:.1e}"
        for count in (12, 6)
    )
    brief = f"the parity is off by {rows.parity_deviation[12]:.2%} and {rows.parity_deviation[6]:.1%}"
    if not holds(6, 12) and holds(12, 24):
        note = "it holds if N_G counts pairs of Gaussians, as it does in the paper’s appendix"
        return Verdict.judge("3a", CALCULATION, measured, True, note, f"{brief}; holds if N_G counts pairs")
    return calculations.judge("3a", measured, holds(6, 12), scan, brief)


def judge_shape(scan: pd.DataFrame) -> Verdict:
    """Claim 3b."""
    if len(scan) < 3:
        return Verdict("3b", CALCULATION, "any law fits two points", UNDECIDED, brief="too few points")
    by_seed = [fits(scan, f"parity_deviation{which}") for which in ("", "_min", "_max")]
    outcomes = {exponential.slope < 0 and exponential.rvalue**2 > power.rvalue**2 for exponential, power in by_seed}
    verdict = UNDECIDED if len(outcomes) > 1 else REPRODUCED if outcomes.pop() else DIFFERS
    exponential, power = by_seed[0]
    measured = (
        f"an exponential in N_G explains {exponential.rvalue**2:.0%} of the variance of the error’s logarithm, and "
        f"the power law N_G^({power.slope:.1f}) explains {power.rvalue**2:.0%}"
    )
    brief = f"an exponential fits with R² = {exponential.rvalue**2:.2f}, and a power law with {power.rvalue**2:.2f}"
    note = "which fits better depends on the seeds" if verdict == UNDECIDED else ""
    return Verdict("3b", CALCULATION, measured, verdict, note, brief)


def largest_gain(scan: pd.DataFrame, column: str) -> tuple[float, float]:
    """The orders that four times the Gaussians gain at best, with the least and the most favourable seeds."""
    rows = scan.set_index("gaussians")
    counts = rows.index[(4 * rows.index).isin(rows.index)]
    best, worst = (np.log10(rows[f"{column}_{which}"]) for which in ("min", "max"))
    least = best[counts].to_numpy() - worst[4 * counts].to_numpy()
    most = worst[counts].to_numpy() - best[4 * counts].to_numpy()
    return least.max(), most.max()


def judge_orders(scan: pd.DataFrame) -> Verdict:
    """Claim 3c."""
    if not (4 * scan.gaussians).isin(scan.gaussians).any():
        return Verdict("3c", CALCULATION, "no two runs differ fourfold in N_G", UNDECIDED, brief="too few points")
    found, measured, brief = set(), [], []
    for column, name in READINGS.items():
        least, most = largest_gain(scan, column)
        verdict = REPRODUCED if least >= ORDERS else DIFFERS if most < ORDERS else UNDECIDED
        found.add(verdict)
        measured.append(f"the {name} error falls by {least:.1f} to {most:.1f} orders over the seeds ({verdict})")
        brief.append(f"the {name} error {least:.1f} to {most:.1f}")
    verdict = found.pop() if len(found) == 1 else UNDECIDED
    return Verdict("3c", CALCULATION, "; ".join(measured), verdict, brief=f"in orders, {', '.join(brief)}")


def verdicts(table: pd.DataFrame, context: Context) -> list[Verdict]:
    scan = select(table, ansatz=PUBLISHED, role="scan")
    return [judge_tracking(scan), judge_shape(scan), judge_orders(scan)]


TARGET = Target(
    description="one Kerr mode in time, and the error against the number of Gaussians",
    keys=["ansatz", "gaussians", "step_tolerance"],
    compared={"parity_digits": "digits_tolerance", "density_digits": "digits_tolerance"},
    compute=compute,
    plot=plot,
    checks=checks,
    verdicts=verdicts,
)
