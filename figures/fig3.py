"""Figure 3: n(t) and parity(t) of one Kerr mode, and how the error falls with the number of Gaussians."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import linregress

from .analysis.few_modes import BEST, look, over_seeds, range_bars, seeds, subject, with_range
from .harness import style
from .harness.target import Context, Target, Verdict
from .runs.paper import WEAK_KERR, WEAK_KERR_GAUSSIANS

ANSATZE = ("squeezed", BEST)
TIMES = np.linspace(0, 10, 51)
CUTOFF = 50
GAUSSIANS, QUICK_GAUSSIANS = (24, 16, 12, 8, 6, 4, 2), (12, 6, 2)
SEEDS = 5
TOLERANCE, QUICK_TOLERANCE = 1e-7, 1e-5
# To see what the step tolerance limits, two sizes are run again with others.
CONTROL_GAUSSIANS, CONTROL_TOLERANCES, CONTROL_SEEDS = (24, 6), (1e-8, 1e-6, 1e-5), 3


def exact_run(context: Context) -> dict[str, Any]:
    return context.sweep("one_mode_exact.evolve", [{"model": WEAK_KERR, "times": TIMES, "cutoff": CUTOFF}])[0]


def point(ansatz: str, gaussians: int, tolerance: float, seed: int) -> dict[str, Any]:
    solver = {"ansatz": ansatz, "gaussians": gaussians, "seed": seed}
    return {"model": WEAK_KERR, "times": TIMES, **solver, "options": {"tolerance": tolerance}}


def cases(quick: bool) -> list[tuple[str, int, float, int]]:
    """Each row's role, Gaussians, step tolerance and number of seeds."""
    if quick:
        return [("scan", count, QUICK_TOLERANCE, 1) for count in QUICK_GAUSSIANS]
    controls = [("control", n, tolerance, CONTROL_SEEDS) for n in CONTROL_GAUSSIANS for tolerance in CONTROL_TOLERANCES]
    return [("scan", count, TOLERANCE, SEEDS) for count in GAUSSIANS] + controls


def errors(run: dict[str, Any], exact: dict[str, Any]) -> dict[str, float]:
    parity = abs(run["parity"] / exact["parity"] - 1).max()
    density = abs(run["density"] - exact["density"]).max() / exact["density"].max()
    return {"parity_deviation": parity, "density_deviation": density, "smallest_eigenvalue": run["smallest_eigenvalue"]}


def compute(context: Context) -> pd.DataFrame:
    exact, keys = exact_run(context), ["ansatz", "role", "gaussians", "step_tolerance"]
    plan = [
        (ansatz, role, count, tolerance, seed)
        for role, count, tolerance, repeats in cases(context.quick)
        for ansatz in ANSATZE
        for seed in range(repeats)
    ]
    runs = context.sweep("one_mode.evolve", [point(ansatz, *rest) for ansatz, _, *rest in plan])  # type: ignore[arg-type]
    each = pd.DataFrame(plan, columns=[*keys, "seed"]).join(pd.DataFrame([errors(run, exact) for run in runs]))
    each["steps"] = [run["result"]["stats"]["steps"] for run in runs]
    rows = []
    for case, group in each.groupby(keys):
        row = dict(zip(keys, case, strict=True)) | {"seeds": len(group), "steps": group.steps.median()}
        for name in ("parity_deviation", "density_deviation", "smallest_eigenvalue"):
            row |= over_seeds(name, group[name])
        rows.append(row | {f"{name}_digits": -np.log10(row[f"{name}_deviation"]) for name in ("parity", "density")})
    return pd.DataFrame(rows)


def exponential_fit(scan: pd.DataFrame) -> Any:
    return linregress(scan.gaussians, np.log10(scan.parity_deviation))


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, ((number, parity), (size, step)) = style.panels(2, 2)
    exact, tolerance = exact_run(context), QUICK_TOLERANCE if context.quick else TOLERANCE
    for panel, name, label in ((number, "density", "$n$"), (parity, "parity", "parity")):
        panel.plot(TIMES, exact[name], color=style.BLACK, label="exact")
        panel.set(xlabel=r"$\gamma t$", ylabel=label)
    for offset, ansatz in enumerate(ANSATZE):
        (run,) = context.sweep("one_mode.evolve", [point(ansatz, WEAK_KERR_GAUSSIANS, tolerance, 0)])
        for panel, name in ((number, "density"), (parity, "parity")):
            panel.plot(
                TIMES[offset::2],
                run[name][offset::2],
                ls="",
                label=f"{ansatz}, $N_G = {WEAK_KERR_GAUSSIANS}$",
                **look(ansatz),
            )
        rows = table[table.ansatz == ansatz]
        scan = rows[rows.role == "scan"]
        fit, bars = exponential_fit(scan), range_bars(scan, "parity_deviation")
        size.errorbar(scan.gaussians, scan.parity_deviation, bars, ls="", label=ansatz, **look(ansatz))
        size.plot(
            scan.gaussians, 10 ** (fit.intercept + fit.slope * scan.gaussians), color=look(ansatz)["color"], lw=0.6
        )
        for count, line in zip(CONTROL_GAUSSIANS, ("-", "--"), strict=True):
            same = rows[rows.gaussians == count].sort_values("step_tolerance")
            bars = range_bars(same, "parity_deviation")
            step.errorbar(same.step_tolerance, same.parity_deviation, bars, ls=line, **look(ansatz))
    for count, line in zip(CONTROL_GAUSSIANS, ("-", "--"), strict=True):
        step.plot([], [], color=style.GREY, ls=line, label=f"$N_G = {count}$")
    size.set(yscale="log", xlabel="$N_G$", ylabel="largest relative error of parity", xticks=table.gaussians.unique())
    step.set(xscale="log", yscale="log", xlabel="step tolerance", ylim=size.get_ylim())
    number.legend(loc="lower right")
    size.legend(loc="upper right")
    step.legend(loc="upper right", ncols=2)
    style.caption(
        figure,
        f"""One Kerr mode from the vacuum, for U = 0.2γ, Δ = 0.1γ, G = (0.3 + 0.3i)γ and η = 0. “Squeezed” is the
        paper’s ansatz and “complex” our best. (a, b) One seed beside QuTiP. (c) The error over 0 ≤ γt ≤ 10 at a step
        tolerance of {tolerance:g}: median and range over {seeds(table)}, with exponential fits.
        (d) The error against the step tolerance, whose square is also the least λ (down to 1e-13); the further
        tolerances have {CONTROL_SEEDS} seeds. Where a curve is flat, the steps are not what limits the error.""",
    )
    return figure


def tolerance_note(rows: pd.DataFrame) -> str:
    """What the tightest step tolerance gains, wherever it was tried."""
    gains = []
    for count, same in rows.sort_values("step_tolerance").groupby("gaussians"):
        if len(same) > 1:
            tight, usual = same.iloc[0], same[same.role == "scan"].iloc[0]
            gains.append(f"{usual.parity_deviation:.1e} to {tight.parity_deviation:.1e} at N_G = {count}")
    return f"; a step tolerance of {rows.step_tolerance.min():g} takes the error from {', and '.join(gains)}" * bool(
        gains
    )


def verdicts(table: pd.DataFrame, context: Context) -> list[Verdict]:
    found = []
    for ansatz in ANSATZE:
        rows = table[table.ansatz == ansatz]
        scan = rows[rows.role == "scan"]
        named = scan[scan.gaussians.isin([6, 12])]
        measured = "; ".join(
            f"N_G = {row.gaussians}: n within {row.density_deviation:.1e}, parity within "
            + with_range(row, "parity_deviation")
            for _, row in named.iterrows()
        )
        holds = (named[["density_deviation", "parity_deviation"]] <= 0.01).all(axis=None)
        note = "N_G counts both members of a pair; if the paper’s 6 means pairs, our 12 is the one to compare"
        found.append(Verdict.judge("3a", subject(ansatz), measured, holds, "" if holds else note))

        fit, power = exponential_fit(scan), linregress(np.log10(scan.gaussians), np.log10(scan.parity_deviation))
        orders, span = -fit.slope * (24 - 6), fit.stderr * (24 - 6)
        measured = (
            f"{-fit.slope:.2f} ± {fit.stderr:.2f} orders a Gaussian, or {orders:.1f} ± {span:.1f} from 6 to 24, with "
            f"R² = {fit.rvalue**2:.2f}; the least error is {scan.parity_deviation.min():.1e}"
        )
        note = f"a power law, N_G^{power.slope:.1f}, has R² = {power.rvalue**2:.2f}" + tolerance_note(rows)
        found.append(Verdict.judge("3b", subject(ansatz), measured, orders >= 3 and fit.rvalue**2 >= 0.9, note))
    return found


TARGET = Target(
    description="one Kerr mode in time, and the error against the number of Gaussians",
    keys=["ansatz", "gaussians", "step_tolerance"],
    # Rounding changes a trajectory as another seed would, so an error may move by up to a factor of ten.
    compared={"parity_digits": 1.0, "density_digits": 1.0},
    compute=compute,
    plot=plot,
    verdicts=verdicts,
)
