"""The paper's claims about the method itself: its size, Taylor-mode differentiation, and positivity."""

import pandas as pd
from matplotlib.figure import Figure

from ..analysis.rows import select
from ..harness import style
from ..harness.claims import CALCULATION, NOT_CHECKABLE, REPRODUCED
from ..harness.target import Context, Target, Verdict
from ..one_mode.calculations import NAMES, PUBLISHED, look, with_range
from ..storage.paths import COMMAND, REFERENCE
from ..storage.tables import read_table

ANSATZE = ("squeezed", "complex", "full")
PAPER_ORDER = 4  # of the highest derivative that the paper's Liouvillian needs
SIZES = [(2, 16), (4, 16), (8, 16), (16, 16), (8, 32)]  # modes and Gaussians
BENCHMARK = REFERENCE / "benchmarks" / "differentiation.csv"


def compute(context: Context) -> pd.DataFrame:
    runs = context.sweep("parameters.count", [{"ansatz": ansatz, "sizes": SIZES} for ansatz in ANSATZE])
    return pd.DataFrame(
        {"ansatz": ansatz, "modes": modes, "gaussians": gaussians, "parameters": parameters}
        for ansatz, run in zip(ANSATZE, runs, strict=True)
        for (modes, gaussians), parameters in zip(SIZES, run["parameters"], strict=True)
    )


def differentiation(context: Context) -> pd.DataFrame:
    """The stored benchmark at the paper's order, with the cost of nesting as a multiple of Taylor mode's."""
    costs = [f"{name}_{cost}" for name in ("taylor", "nested", "pruned") for cost in ("seconds", "bytes")]
    columns = ["modes", "order", *costs]
    table = context.checked(BENCHMARK.name, read_table(BENCHMARK, columns)[columns])
    table = select(table, order=PAPER_ORDER).sort_values("modes")
    return table.assign(
        time=table.nested_seconds / table.taylor_seconds,
        memory=table.nested_bytes / table.taylor_bytes,
        pruned_time=table.pruned_seconds / table.taylor_seconds,
        pruned_memory=table.pruned_bytes / table.taylor_bytes,
    )


def eigenvalues(context: Context) -> pd.DataFrame:
    table = context.stored("fig3").table
    return table[table.role == "scan"]


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, (size, cost, positivity) = style.panels(1, 3, height=2.7)
    for index, (ansatz, rows) in enumerate(table[table.gaussians == 16].groupby("ansatz", sort=False)):
        size.loglog(rows.modes, rows.parameters, label=ansatz, **style.series(index))
    size.set(xlabel="modes", ylabel="real parameters")
    size.set_xticks(table.modes.unique(), map(str, table.modes.unique()))
    size.set_xticks([], minor=True)
    figure.legend(loc="outside upper left", ncols=len(ANSATZE))

    benchmark = differentiation(context)
    for name, line in (("time", "-"), ("memory", "--")):
        cost.semilogy(benchmark.modes, benchmark[name], label=name, color=style.BLACK, ls=line, marker=".")
        cost.semilogy(benchmark.modes, benchmark[f"pruned_{name}"], color=style.GREY, ls=line, marker="x")
    cost.axhline(1, color=style.GREY, lw=0.5)
    cost.set(xlabel="modes", ylabel="nested / Taylor mode", xticks=benchmark.modes)
    cost.legend(loc="best")

    for ansatz, rows in eigenvalues(context).query("smallest_eigenvalue < -1e-14").groupby("ansatz"):
        value = rows.smallest_eigenvalue
        bars = [rows.smallest_eigenvalue_max - value, value - rows.smallest_eigenvalue_min]
        positivity.errorbar(rows.gaussians, -value, bars, label=NAMES[str(ansatz)], **look(str(ansatz)))
    positivity.legend(loc="lower right")
    positivity.set(yscale="log", xlabel="$N_G$", ylabel=r"$-$ smallest eigenvalue of $\rho$")
    style.caption(
        figure,
        f"""(a) The parameters of 16 Gaussians on a ring, counted by the engine. (b) The cost of nested
        differentiation over that of Taylor mode, for all derivatives of order {PAPER_ORDER} (stored; {COMMAND} bench
        measures it). For the grey crosses the compiler may drop the entries that repeat. (c) The most negative
        eigenvalue along figure 3’s runs, median and range over seeds. A run that stays positive to within
        rounding is not drawn.""",
    )
    return figure


def judge_size(table: pd.DataFrame) -> Verdict:
    count = select(table, ansatz=PUBLISHED).set_index(["modes", "gaussians"]).parameters
    by_modes = count[16, 16] / count[8, 16]
    by_gaussians = count[8, 32] / count[8, 16]
    measured = (
        f"twice the modes take {by_modes:.2f} times the parameters, and twice the Gaussians {by_gaussians:.2f} times"
    )
    note = (
        "the paper claims this of its ansatz with squeezing on each site, and not of the full covariances of figure 4"
    )
    brief = f"twice the modes take {by_modes:.1f} times as many"
    return Verdict.judge("Ma", CALCULATION, measured, max(by_modes, by_gaussians) <= 2.1, note, brief)


def judge_differentiation(benchmark: pd.DataFrame) -> Verdict:
    row = benchmark.iloc[-1]
    measured = (
        f"on {row.modes:g} modes, nested differentiation takes {row.time:.2g} times the time of Taylor mode and "
        f"{row.memory:.2g} times the memory"
    )
    note = (
        f"if the compiler may drop the entries that repeat, those are {row.pruned_time:.2g} and "
        f"{row.pruned_memory:.2g}. Both are JAX’s own, on a processor; the paper used GPUs"
    )
    verdict = REPRODUCED if min(row.time, row.memory) > 1 else NOT_CHECKABLE
    brief = f"we have no GPU; on a CPU and {row.modes:g} modes, nesting takes {row.time:.2g}× the time"
    return Verdict("Mb", CALCULATION, measured, verdict, note, brief)


def judge_positivity(scan: pd.DataFrame) -> Verdict:
    rows = select(scan, ansatz=PUBLISHED)
    most = rows.loc[rows.gaussians.idxmax()]
    worst = rows.loc[rows.smallest_eigenvalue.idxmin()]
    measured = (
        f"the smallest eigenvalue goes from {worst.smallest_eigenvalue:.1e} with {worst.gaussians} Gaussians to "
        f"{with_range(most, 'smallest_eigenvalue')} with {most.gaussians}"
    )
    holds = most.smallest_eigenvalue > max(-1e-4, worst.smallest_eigenvalue / 100)
    note = "ρ approaches positivity, and is not exactly positive" if holds and most.smallest_eigenvalue < 0 else ""
    brief = f"its least eigenvalue is {most.smallest_eigenvalue:.0e}".replace(" -", " −")
    return Verdict.judge("Mc", CALCULATION, measured, holds, note, brief)


def verdicts(table: pd.DataFrame, context: Context) -> list[Verdict]:
    return [judge_size(table), judge_differentiation(differentiation(context)), judge_positivity(eigenvalues(context))]


TARGET = Target(
    description="the method's size, Taylor-mode differentiation and positivity",
    keys=["ansatz", "modes", "gaussians"],
    compared={"parameters": 0.0},
    compute=compute,
    plot=plot,
    verdicts=verdicts,
    after=["fig3"],
)
