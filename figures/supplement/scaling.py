"""Finite-size scaling with free exponents, for both ansätze, and the drift of the site-uniform ones with L."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..analysis import finite_size as scaling
from ..analysis import lattice_plots as plots
from ..analysis.critical import G_C, NU, PARITY_EXPONENTS, SIZES, Z
from ..analysis.finite_size import Exponents, Scan
from ..analysis.lattice_stored import momentum_rows, parity_curves, rate_curves
from ..analysis.lattice_tables import CONVERGED_PARITY, point, rate_rows, select, steady_rows
from ..analysis.lattice_verdicts import own_critical_drive, scan_of, window_of
from ..harness import style
from ..harness.target import Context, Target

Row = dict[str, Any]

# The drives close in on G_c as the critical region narrows.
LARGE = {16: (0.88, 0.94, 1.0, 1.06, 1.12), 24: (0.92, 0.96, 1.0, 1.04, 1.08), 32: (0.94, 0.97, 1.0, 1.03, 1.06)}
LARGE_BASIS = {"duration": 15, "snapshots": 16}  # large lattices relax later
# name: (β/ν, z, ν). The mean field is that of one Kerr mode at zero detuning, a sextic potential.
CANDIDATES = {
    "paper": (PARITY_EXPONENTS.x, Z, NU),
    "z = 1": (PARITY_EXPONENTS.x, 1.0, NU),
    "mean field": (2 / 3, 4 / 3, 3 / 4),
}
SECTORS = ("even", "odd")
SYNTHETIC_DRIVES, SYNTHETIC_NOISE = np.linspace(0.5, 1.5, 11), 0.01
CANDIDATE_LOOK = {name: style.series(index) for index, name in enumerate([*CANDIDATES, "fitted"])}


def compute(context: Context) -> pd.DataFrame:
    samples = 30 if context.quick else 60
    parity, rates = parity_curves(context.stored("fig6").table), rate_curves(context.stored("fig8").table)
    parity = parity.assign(parity_leak_left_error=parity.parity_basis_error)
    rows = list(recovery(samples))
    rows += analysis("uniform", parity, rates, samples)
    momentum_parity, momentum_rates = momentum_rows(context, "parity"), momentum_rows(context, "rate")
    if momentum_parity is not None and momentum_rates is not None:
        rows += analysis("momentum", momentum_parity, momentum_rates, samples)
    if not context.quick:
        large = [point(L, G_C, sector=sector, options=LARGE_BASIS) for L in reversed(LARGE) for sector in SECTORS]
        parity, rates = pd.concat([parity, large_parities(context)]), pd.concat([rates, rate_rows(context, large)])
    table = pd.DataFrame([*rows, *drift(parity, select(rates, G=G_C))])
    return table.assign(tolerance=((table.high - table.low) / 2).fillna(0) + 0.05 * abs(table.value))


def large_parities(context: Context) -> pd.DataFrame:
    """With the leak left, the parity converges where it does not with the trace enforced. A second seed tells."""
    grid = [(L, G) for L in reversed(LARGE) for G in LARGE[L]]
    first, second = (
        steady_rows(context, [point(L, G, seed=seed, options=LARGE_BASIS) for L, G in grid]) for seed in (0, 1)
    )
    moves = abs(first.parity_leak_left - second.parity_leak_left)
    return first.assign(parity_leak_left_error=moves.groupby(first.L).transform("max"))


def estimates(fit: scaling.Fit) -> Iterator[Row]:
    for quantity in Exponents._fields:
        yield {"quantity": quantity, "converged": not fit.at_bound} | getattr(fit, quantity)._asdict()


def recovery(samples: int) -> Iterator[Row]:
    """Free fits, from a wrong guess, to noisy data that scale with known exponents on the paper's sizes."""
    L, G = (grid.ravel() for grid in np.meshgrid(np.array(SIZES, float), SYNTHETIC_DRIVES))
    rng = np.random.default_rng(0)
    for name, (_, z, nu) in CANDIDATES.items():
        truth = Exponents(G_C, z, nu)
        clean = L**-z / (1 + np.exp((G - G_C) * L ** (1 / nu) / 10))
        noisy = Scan(L, G, clean * (1 + SYNTHETIC_NOISE * rng.normal(size=len(L))), SYNTHETIC_NOISE * clean)
        for row in estimates(scaling.fit(noisy, Exponents(0.9, 1.6, 0.9), samples=samples)):
            yield {"study": "synthetic", "variant": name, "truth": getattr(truth, row["quantity"])} | row


def analysis(ansatz: str, parity: pd.DataFrame, rates: pd.DataFrame, samples: int) -> Iterator[Row]:
    """Each observable's free fits, and its collapse under each candidate with G_c alone fitted."""
    G_c = own_critical_drive(parity)
    observables = {"parity": parity} | {f"{sector} rate": select(rates, sector=sector) for sector in SECTORS}
    for observable, rows in observables.items():
        labels, column = {"ansatz": ansatz, "observable": observable}, observable.split()[-1]
        starts = {name: Exponents(G_c, z if column == "rate" else x, nu) for name, (x, z, nu) in CANDIDATES.items()}
        try:
            scan = window_of(rows, column, G_c)
            fits = {name: scaling.fit(scan, start, fixed=("x", "nu"), samples=1) for name, start in starts.items()}
            guess = min(fits.values(), key=lambda fit: fit.quality.chi2).exponents
            fits["fitted"] = scaling.fit(scan, guess, samples=samples)
            for name, fit in fits.items():
                for quantity in ("scatter", "chi2"):
                    found = {"quantity": quantity, "value": getattr(fit.quality, quantity), "converged": True}
                    yield {"study": "collapse", "variant": name, "points": fit.quality.points} | labels | found
            yield from ({"study": "fit", "variant": "all sizes"} | labels | row for row in estimates(fits["fitted"]))
            fewer = scaling.fit(scan, guess, drop_smallest=True, samples=samples)
            yield from ({"study": "fit", "variant": "without smallest"} | labels | row for row in estimates(fewer))
        except ValueError:  # which is how the fits refuse a scan that is too small
            yield {"study": "fit", "variant": "too few converged points", "converged": False} | labels


def drift(parity: pd.DataFrame, rates: pd.DataFrame) -> Iterator[Row]:
    """Exponents between successive sizes at the paper's G_c. The parity's bars are those of the basis; what the
    leak does to them shows in the gap between its two treatments. The rates' bars include the leak."""

    def row(observable: str, variant: str, quantity: str, L: float, value: float, error: float, good: bool) -> Row:
        labels = {"study": "drift", "ansatz": "uniform", "observable": observable, "variant": variant, "L": L}
        interval = {"value": value, "low": value - error, "high": value + error}
        return labels | {"quantity": quantity, "converged": good} | interval

    treatments = {
        "trace enforced": (parity.parity, parity.parity_basis_error),
        "leak left": (parity.parity_leak_left, parity.parity_leak_left_error),
    }
    for variant, (value, error) in treatments.items():
        rows = parity.assign(parity=value, parity_error=error, converged=True)
        near = rows[abs(rows.G - G_C) < 0.15]
        converged = near.groupby("L").parity_error.max() <= CONVERGED_PARITY
        for pair in scaling.effective_exponents(scan_of(rows, "parity"), G_C).to_dict("records"):
            good = converged[pair["L_small"]] and converged[pair["L_large"]]
            for name in ("x", "inverse_nu"):
                yield row("parity", variant, name, pair["L"], pair[name], pair[f"{name}_error"], good)
    for sector in SECTORS:
        sizes = select(rates, sector=sector).sort_values("L").to_dict("records")
        for small, large in pairwise(sizes):
            step, good = np.log(large["L"] / small["L"]), small["converged"] and large["converged"]
            error = np.hypot(*(size["rate_error"] / size["rate"] for size in (small, large))) / step
            z = np.log(small["rate"] / large["rate"]) / step
            yield row(f"{sector} rate", "spectrum", "x", np.sqrt(small["L"] * large["L"]), z, error, good)
    for own in select(parity, G=G_C).to_dict("records"):
        yield row("leak", "steady state", "leak", own["L"], own["leak"], np.nan, own["converged"])


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, axes = style.panels(3, 3, height=6.9)
    _draw_drifts(axes[0], select(table, study="drift"))
    fits = select(table, study="fit")
    groups = [(ansatz, name) for ansatz in dict.fromkeys(fits.ansatz) for name in dict.fromkeys(fits.observable)]
    names = {"G_c": r"$G_c/\gamma$", "x": r"$\beta/\nu$ or $z$", "nu": r"$\nu$"}
    for panel, (quantity, label) in zip(axes[1], names.items(), strict=True):
        for offset, variant, face in ((-0.15, "all sizes", style.BLACK), (0.15, "without smallest", "white")):
            rows = _placed(select(fits, quantity=quantity, variant=variant), groups, offset)
            _draw_intervals(panel, rows, "place", color=style.BLACK, marker="o", linestyle="none", mfc=face)
        _name_groups(panel, groups, label)
    for index, (name, look) in enumerate(CANDIDATE_LOOK.items()):
        for panel, quantity in zip(axes[2], ("scatter", "chi2"), strict=False):
            rows = _placed(
                select(table, study="collapse", variant=name, quantity=quantity), groups, 0.14 * index - 0.21
            )
            panel.semilogy(rows.place, rows.value, linestyle="none", **look)
        rows = select(table, study="synthetic", variant=name)
        ratios = {column: rows[column] / rows.truth for column in ("value", "low", "high")}
        rows = rows.assign(place=np.arange(len(rows)) + 0.2 * index - 0.2, **ratios)
        _draw_intervals(axes[2, 2], rows, "place", linestyle="none", **look)
    _name_groups(axes[2, 0], groups, "relative scatter of the collapse")
    _name_groups(axes[2, 1], groups, r"$\chi^2$ for each degree of freedom")
    axes[2, 2].axhline(1, **plots.GUIDE)
    axes[2, 2].set(ylabel="fitted / true, synthetic data", xticks=range(3), xticklabels=["$G_c$", "$z$", r"$\nu$"])
    keys = [plots.key(name, **look) for name, look in CANDIDATE_LOOK.items()]
    plots.legend_above(figure, [*keys, plots.key("not converged", marker="x", linestyle="none")])
    leak = select(table, quantity="leak").sort_values("L").iloc[-1]
    style.caption(
        figure,
        f"""(a–c) Exponents between successive sizes at G = γ, with the paper's ansatz in its site-uniform form. The
        coloured lines are the candidates, of which the first two differ in z alone. In (a, b) filled points have the
        trace enforced and open ones the leak left, which reaches {abs(leak.value):.3f}γ at L = {leak.L:g};
        in (c) they are the even and the odd sector, with the leak in
        their bars. A cross involves a size that has not converged. (d–f) Free fits with 95% bootstrap intervals, with
        all sizes (filled) and without the smallest (open), for the uniform (U) and the momentum (M) ansatz; a fit that
        ends at a bound has not converged. (g, h) The collapse under each set of exponents, with G_c fitted. (i) The fit
        on data with known exponents and {SYNTHETIC_NOISE:.0%} noise. Sizes up to {max(SIZES)} come from the tables of
        fig6, fig8 and lattice.""",
    )
    return figure


def _draw_drifts(axes: np.ndarray, rows: pd.DataFrame) -> None:
    for face, variant, sector in ((style.BLACK, "trace enforced", "even"), ("white", "leak left", "odd")):
        curves = [select(rows, variant=variant, quantity=name) for name in ("x", "inverse_nu")]
        for panel, own in zip(axes, [*curves, select(rows, observable=f"{sector} rate")], strict=True):
            _draw_intervals(panel, own, "L", color=style.BLACK, marker="o", mfc=face, linewidth=0.6)
    for name, (x, z, nu) in reversed(CANDIDATES.items()):  # the paper's lines go on top of equal ones
        for panel, value in zip(axes, (x, 1 / nu, z), strict=True):
            panel.axhline(value, color=CANDIDATE_LOOK[name]["color"], zorder=0)
    for panel, label in zip(axes, (r"$\beta/\nu$", r"$1/\nu$", "$z$"), strict=True):
        panel.set(xscale="log", xlabel="$L$", ylabel=f"effective {label}")
        panel.set_xticks([5, 8, 12, 20, 32], ["5", "8", "12", "20", "32"])
        panel.set_xticks([], minor=True)


def _draw_intervals(panel: Axes, rows: pd.DataFrame, x: str, **look: Any) -> None:
    good, bad = select(rows, converged=True), select(rows, converged=False)
    panel.errorbar(good[x], good.value, [good.value - good.low, good.high - good.value], elinewidth=0.6, **look)
    panel.plot(bad[x], bad.value, "x", color=look["color"], markersize=4, scaley=False)


def _placed(rows: pd.DataFrame, groups: list[tuple[str, str]], offset: float) -> pd.DataFrame:
    return rows.assign(place=[groups.index(group) + offset for group in zip(rows.ansatz, rows.observable, strict=True)])


def _name_groups(panel: Axes, groups: list[tuple[str, str]], label: str) -> None:
    names = [f"{ansatz[0].upper()}, {observable.split()[0]}" for ansatz, observable in groups]
    panel.set_xticks(range(len(groups)), names, rotation=40, ha="right")
    panel.set(ylabel=label, xlim=(-0.6, len(groups) - 0.4))


TARGET = Target(
    description="critical exponents fitted freely for both ansätze, and their drift up to L = 32",
    keys=["study", "ansatz", "observable", "variant", "quantity", "L"],
    compared={"value": "tolerance"},
    compute=compute,
    plot=plot,
    after=["fig6", "fig8", "lattice"],
)
