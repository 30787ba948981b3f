"""Figure 8: the lattice's slowest decay rates in both sectors, from the spectrum and from fits to the relaxation."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .analysis import lattice_plots as plots
from .analysis.critical import FINAL_TIME, G_C, NU, PLAIN, SIZES, SNAPSHOTS, SUBJECTS, Z
from .analysis.finite_size import Exponents
from .analysis.lattice_stored import momentum_origin, momentum_rows, parity_curves, rate_curves, uniform_note
from .analysis.lattice_tables import evolution, fitted_rate, point, rate_rows, select
from .analysis.lattice_verdicts import own_critical_drive, rate_verdicts
from .harness import style
from .harness.claims import DIFFERS, NOT_CHECKABLE
from .harness.target import Context, Target, Verdict

DRIVES = (0.5, 0.7, 0.85, 1.0, 1.15, 1.3, 1.5, 2.0)
QUICK_SIZES, QUICK_DRIVES = (5, 8, 12), (0.7, 1.0, 1.3)
SECTORS = {"even": ("W1", "parity"), "odd": ("displaced", "field")}  # the start, and the signal that is fitted
FIT_END, INTERVAL = 20, 0.1
SHIFT_SIZE, SHIFTS = 6, (1e-4, 1e-5, 1e-6)  # the test that λ does not set the rate
FITS = {"linear": "frozen fit", "evolve": "plain fit"}
LARGER = 8  # below this size the slowest even mode is another, oscillating one


def relaxation(L: int, sector: str, method: str, shift: float = PLAIN["shift"]) -> dict[str, Any]:
    """A run at G_c. Only the even, plain ones are the paper's, and go on to its final times."""
    end = FINAL_TIME[L] if (sector, method) == ("even", "evolve") else FIT_END
    options = PLAIN | {"shift": shift} if method == "evolve" else SNAPSHOTS
    return evolution(L, G_C, SECTORS[sector][0], end, INTERVAL, method=method, options=options)


def fit_rows(context: Context, cases: list[tuple[int, str, str, float]]) -> pd.DataFrame:
    runs = context.sweep("lattice.evolve", [relaxation(*case) for case in cases])
    return pd.DataFrame(
        {"ansatz": "uniform", "L": L, "G": G_C, "sector": sector, "method": FITS[method]}
        | {"shift": shift if method == "evolve" else np.nan}
        | fitted_rate(run, SECTORS[sector][1])
        for (L, sector, method, shift), run in zip(cases, runs, strict=True)
    )


def compute(context: Context) -> pd.DataFrame:
    sizes, drives = (QUICK_SIZES, QUICK_DRIVES) if context.quick else (SIZES, DRIVES)
    fitted, methods = (sizes[:1], ["linear"]) if context.quick else (sizes[::-1], list(FITS))
    parts = [
        fit_rows(context, [(L, s, method, PLAIN["shift"]) for L in fitted for s in SECTORS for method in methods]),
        rate_rows(context, [point(L, G, sector=s) for L in sizes for G in drives for s in SECTORS]),
    ]
    parts = [part.assign(study="rate") for part in parts]
    if not context.quick:
        cases = [(SHIFT_SIZE, s, "evolve", shift) for s in SECTORS for shift in SHIFTS]
        spectra = [point(L, G_C, sector=s, options={"shift": shift}) for L, s, _, shift in cases]
        parts.append(fit_rows(context, cases).assign(study="shift"))
        parts.append(rate_rows(context, spectra).assign(study="shift", shift=[case[-1] for case in cases]))
    table = pd.concat(parts, ignore_index=True)
    # Whether a wandering run resolves a rate at all depends on rounding, so the snapshot cannot hold it to one.
    return table.assign(repeatable_rate=table.rate.where(table.method != FITS["evolve"]))


def critical_drive(context: Context, ansatz: str) -> float:
    if ansatz == "uniform":
        rows = parity_curves(context.stored("fig6").table) if context.has_stored("fig6") else None
    else:
        rows = momentum_rows(context, "parity")
    return G_C if rows is None else own_critical_drive(rows)


def plot(table: pd.DataFrame, context: Context) -> Figure:
    momentum, G_c = momentum_rows(context, "rate"), critical_drive(context, "uniform")
    figure, axes = style.panels(2 if momentum is None else 3, 3, height=4.6 if momentum is None else 6.7)
    rates = select(table, study="rate")
    for (decay, sweep, collapse), sector in zip(axes, SECTORS, strict=False):
        own = select(rates, sector=sector)
        _draw_relaxation(decay, own, sector, context)
        _draw_rates(sweep, select(own, method="spectrum"), f"site-uniform, {sector}")
        plots.by_size(sweep, select(own, method=FITS["linear"]), "rate", zorder=1, **plots.OPEN)
        plots.collapse(collapse, select(own, method="spectrum"), "rate", Exponents(G_c, Z, NU), plots.SCALED_RATE)
    text = f"""Slowest decay rates, with the parameters of figure 6. (a–c) The even sector, which n and the parity feel,
        and (d–f) the odd one, which ⟨a⟩ feels, with the paper's ansatz in its site-uniform form. (a, d) Relaxation at
        G = γ from W1, and from an unpaired, displaced start: pale lines are plain evolutions, which wander; full lines
        are propagated in a frozen basis. (b, e) Filled points are eigenvalues on a frozen basis, with the trace leak
        in their bars; open points are fits to the full lines. (c, f) The collapse with the paper's z = {Z} and ν,
        about G_c = {G_c:.2f}γ."""
    if momentum is not None:
        G_c = critical_drive(context, "momentum")
        for panel, sector in zip(axes[2], SECTORS, strict=False):
            _draw_rates(panel, select(momentum, sector=sector), f"momentum ansatz, {sector}")
        even = select(momentum, sector="even")
        plots.collapse(axes[2, 2], even, "rate", Exponents(G_c, Z, NU), plots.SCALED_RATE, "even")
        text += f" (g–i) Our momentum ansatz, with its own G_c = {G_c:.2f}γ, {momentum_origin(context)}."
        text += " A cross can lie outside its panel."
    shown = pd.concat([rates[rates.method != FITS["evolve"]], momentum])
    plots.legend(figure, shown, plots.key("fit", marker="o", **plots.OPEN))
    style.caption(figure, text)
    return figure


def _draw_relaxation(panel: Axes, rows: pd.DataFrame, sector: str, context: Context) -> None:
    for method, look in (("evolve", {"alpha": 0.3, "linewidth": 0.5}), ("linear", {})):
        fits = select(rows, method=FITS[method])
        runs = context.sweep("lattice.evolve", [relaxation(L, sector, method) for L in fits.L])
        for L, limit, run in zip(fits.L, fits.limit, runs, strict=True):
            distance = abs(run[SECTORS[sector][1]] - limit)
            panel.semilogy(run["t"], distance, color=style.size(L)["color"], **look)
    label = r"$|{\rm parity} - {\rm limit}|$" if sector == "even" else r"$|{\rm Re}\,\langle a\rangle - {\rm limit}|$"
    panel.set(xlabel=plots.TIME, ylabel=label, xlim=(0, FIT_END))
    panel.set_ylim((1e-5, 1) if sector == "even" else (3e-4, 0.2))
    plots.title(panel, r"$G = \gamma$")


def _draw_rates(panel: Axes, rows: pd.DataFrame, name: str) -> None:
    plots.by_size(panel, rows, "rate")
    top = 1.08 * select(rows, converged=True).rate.max()  # a cross must not set the scale
    panel.set(xlabel=plots.DRIVE, ylabel=r"rate$/\gamma$", xlim=(0.4, 2.1), ylim=(0, top if top > 0 else None))
    plots.title(panel, name)


def verdicts(table: pd.DataFrame, context: Context) -> list[Verdict]:
    found: list[Verdict] = []
    for ansatz, rows in (("uniform", rate_curves(table)), ("momentum", momentum_rows(context, "rate"))):
        if rows is not None:
            G_c, note = critical_drive(context, ansatz), uniform_note(context) if ansatz == "uniform" else ""
            for sector in SECTORS:
                own, subject = select(rows, sector=sector), f"{SUBJECTS[ansatz]}, {sector} sector"
                larger = rate_verdicts(own[own.L >= LARGER], G_c, subject)
                found += map(_with_larger_sizes, rate_verdicts(own, G_c, subject, note), larger)
    return sorted(found, key=lambda verdict: verdict.claim)


def _with_larger_sizes(verdict: Verdict, larger: Verdict) -> Verdict:
    """A claim that fails may fail through the small sizes alone, which the reader should be told."""
    if verdict.verdict != DIFFERS or larger.verdict == NOT_CHECKABLE:
        return verdict
    return replace(verdict, note=f"From L = {LARGER} on: {larger.verdict}; {larger.measured}. {verdict.note}".strip())


TARGET = Target(
    description="decay rates of the lattice in the even and the odd sector, and their collapse",
    keys=["study", "ansatz", "L", "G", "sector", "method", "shift"],
    compared={"repeatable_rate": "rate_tolerance"},
    compute=compute,
    plot=plot,
    verdicts=verdicts,
    after=["fig6", "lattice", "sites"],
)
