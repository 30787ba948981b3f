"""The paper's claims about the method itself: its size, Taylor-mode differentiation, and positivity."""

import pandas as pd
from matplotlib.figure import Figure

from ..analysis.few_modes import look, subject, with_range
from ..harness import style
from ..harness.target import Context, Target, Verdict
from ..storage.paths import COMMAND, REFERENCE
from ..storage.tables import read_table

ANSATZE = {
    "squeezed": "the paper’s",
    "complex": "ours",
    "uniform": "the paper’s",
    "full": "the paper’s",
    "momentum": "ours",
}
SIZES = [(2, 16), (4, 16), (8, 16), (16, 16), (8, 32)]  # modes and Gaussians
BENCHMARK = REFERENCE / "benchmarks" / "differentiation.csv"


def compute(context: Context) -> pd.DataFrame:
    runs = context.sweep("parameters.count", [{"ansatz": ansatz, "sizes": SIZES} for ansatz in ANSATZE])
    return pd.DataFrame(
        {"ansatz": ansatz, "modes": modes, "gaussians": gaussians, "parameters": parameters}
        for ansatz, run in zip(ANSATZE, runs, strict=True)
        for (modes, gaussians), parameters in zip(SIZES, run["parameters"], strict=True)
    )


def differentiation() -> pd.DataFrame:
    """The stored benchmark, with what nested differentiation costs as a multiple of Taylor mode."""
    table = read_table(BENCHMARK, ["order", "taylor_seconds", "nested_seconds", "taylor_bytes", "nested_bytes"])
    return table.assign(
        time=table.nested_seconds / table.taylor_seconds, memory=table.nested_bytes / table.taylor_bytes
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

    benchmark = differentiation()
    for name, line in (("time", "-"), ("memory", "--")):
        cost.semilogy(benchmark.order, benchmark[name], label=name, color=style.BLACK, ls=line, marker=".")
    cost.axhline(1, color=style.GREY, lw=0.5)
    cost.set(xlabel="order of the derivatives", ylabel="nested / Taylor mode", xticks=benchmark.order)
    cost.legend(loc="best")

    for ansatz, rows in eigenvalues(context).query("smallest_eigenvalue < -1e-14").groupby("ansatz"):
        value = rows.smallest_eigenvalue
        bars = [rows.smallest_eigenvalue_max - value, value - rows.smallest_eigenvalue_min]
        positivity.errorbar(rows.gaussians, -value, bars, **look(str(ansatz)))
    positivity.set(yscale="log", xlabel="$N_G$", ylabel=r"$-$ smallest eigenvalue of $\rho$")
    style.caption(
        figure,
        f"""(a) The parameters of 16 Gaussians on a ring, counted by the engine. (b) The cost of nested
        differentiation over that of Taylor mode (stored; {COMMAND} bench measures it). (c) The most negative
        eigenvalue along figure 3’s runs, median and range over seeds. A run that stays positive to within
        rounding is not drawn.""",
    )
    return figure


def judge_size(table: pd.DataFrame) -> list[Verdict]:
    found = []
    for ansatz, rows in table.groupby("ansatz", sort=False):
        count = rows.set_index(["modes", "gaussians"]).parameters
        by_modes, by_gaussians = count[16, 16] / count[8, 16], count[8, 32] / count[8, 16]
        measured = f"twice the modes take {by_modes:.2f} times the parameters, twice the Gaussians {by_gaussians:.2f}"
        note = "the paper makes this claim for its squeezed ansatz only" if ansatz in ("full", "complex") else ""
        holds = max(by_modes, by_gaussians) <= 2.1
        found.append(Verdict.judge("Ma", f"{ansatz} ({ANSATZE[str(ansatz)]})", measured, holds, note))
    return found


def judge_differentiation(benchmark: pd.DataFrame) -> Verdict:
    high = benchmark[benchmark.order >= 4]
    ratios = "; ".join(f"{row.time:.2g} and {row.memory:.2g} at order {row.order}" for row in high.itertuples())
    holds = len(high) and (high[["time", "memory"]] > 1).all(axis=None)
    measured = f"nested over Taylor mode, in time and in memory: {ratios}"
    return Verdict.judge(
        "Mb", "the generating function", measured, holds, "our two implementations, in the stored benchmark"
    )


def judge_positivity(scan: pd.DataFrame) -> list[Verdict]:
    found = []
    for ansatz, rows in scan.groupby("ansatz"):
        most, worst = (rows.loc[k] for k in (rows.gaussians.idxmax(), rows.smallest_eigenvalue.idxmin()))
        measured = (
            f"the smallest eigenvalue goes from {worst.smallest_eigenvalue:.1e} at N_G = {worst.gaussians} to "
            f"{with_range(most, 'smallest_eigenvalue')} at N_G = {most.gaussians}"
        )
        holds = most.smallest_eigenvalue > max(-1e-4, worst.smallest_eigenvalue / 100)
        note = "ρ approaches positivity, and is not exactly positive" if most.smallest_eigenvalue < 0 else ""
        found.append(Verdict.judge("Mc", subject(str(ansatz)), measured, holds, note if holds else ""))
    return found


def verdicts(table: pd.DataFrame, context: Context) -> list[Verdict]:
    return [*judge_size(table), judge_differentiation(differentiation()), *judge_positivity(eigenvalues(context))]


TARGET = Target(
    description="the method's size, Taylor-mode differentiation and positivity",
    keys=["ansatz", "modes", "gaussians"],
    compared={"parameters": 0.0},
    compute=compute,
    plot=plot,
    verdicts=verdicts,
    after=["fig3"],
)
