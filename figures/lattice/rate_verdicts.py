"""Verdicts on the claims of figures 7 and 8, by the criteria in paper/claims.toml. Every interval holds 95%.

`rows` hold one rate for each L and G, and only the converged ones count. The same tests judge our reimplementation
and the model.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..analysis.rows import select
from ..harness.claims import DIFFERS, REPRODUCED, UNDECIDED, Finding
from ..runs.paper import G_C, NU, Z
from .fits.critical_point import dynamical_exponents, power_of_size
from .fits.finite_size import Estimate
from .fits.readings import PLAINEST, Reading
from .fits.relaxation import Relaxation
from .verdicts import BEST_FIRST, TOO_FEW, on_one_side, within

# Over the paper's sizes, the true lattice's even rate falls with powers of 1/L up to 1.45 where its gap is open.
VANISHING_POWER, LEVEL_POWER = 1.5, 0.5
Z_MARGIN, NU_MARGIN = 0.25, 0.1
QUANTUM_ISING_Z = 1.0
LARGEST_SCATTER, LARGEST_CHI2 = 0.1, 2

RELAXED_BY, STILL_FAR_AT, STEADY_FROM = 10, 20, 30
FAR = 0.1
SLOWER = 1.5  # times, from the weakest drive to G_c


def slows_down(weak: pd.DataFrame, critical: pd.DataFrame) -> Finding:
    """Claim 7a, from densities with a row for each time and a column for each seed, or one for the model."""
    findings = []
    for name, of_change in (("its steady value", False), ("its whole change", True)):
        near, far = distance(weak, RELAXED_BY, of_change), distance(critical, STILL_FAR_AT, of_change)
        holds, fails = near.high < FAR <= far.low, near.low >= FAR or far.high < FAR
        measured = f"as a share of {name}, n is {_percent(far)} from steady at G = {G_C:g} and t = {STILL_FAR_AT}"
        measured += f", and {_percent(near)} at the weak drive and t = {RELAXED_BY}"
        verdict = REPRODUCED if holds else DIFFERS if fails else UNDECIDED
        findings.append(Finding(verdict, measured, f"n is {_percent(far)} from steady"))
    first, second = findings
    verdict = first.verdict if first.verdict == second.verdict else UNDECIDED
    return Finding(verdict, "; ".join(f"{each.measured} ({each.verdict})" for each in findings), first.brief)


def distance(densities: pd.DataFrame, time: float, of_change: bool) -> Estimate:
    """Of the seeds' mean about this time from their late mean."""
    late = densities.loc[STEADY_FROM:].mean()
    scale = abs(late.mean() - of_change * densities.iloc[0].mean())
    by_seed = (densities.loc[time - 1 : time + 1].mean() - late) / scale
    margin = stats.t.ppf(0.975, len(by_seed) - 1) * by_seed.sem() if len(by_seed) > 1 else 0
    value = abs(by_seed.mean())
    return Estimate(value, max(value - margin, 0), value + margin)


def slower_with_the_drive(densities: Mapping[float, pd.DataFrame], opens: float) -> Finding:
    """Claim 7b, from such densities at each drive, under figure 8's fit from this time on."""
    decays = {G: Relaxation(curves.index, curves).decay(opens) for G, curves in sorted(densities.items())}
    errors = {G: np.hypot(decay.seed_error, decay.window_error) for G, decay in decays.items()}
    listed = ", ".join(f"{decays[G].rate:.2f} ± {errors[G]:.2f} at G = {G:g}" for G in decays)
    weak, critical = ends = min(decays), G_C
    if not all(decays[G].resolved for G in ends):
        return Finding(UNDECIDED, f"n relaxes at the rate {listed}", "a rate is not resolved")
    value = decays[weak].rate / decays[critical].rate
    factor = np.exp(1.96 * np.hypot(*(errors[G] / decays[G].rate for G in ends)))
    ratio = Estimate(value, value / factor, value * factor)
    measured = f"n relaxes at the rate {listed}; the first is {ratio:.1f} times the last"
    return Finding(on_one_side(ratio, SLOWER), measured, f"it is {ratio:.1f} times slower at G = {G_C:g}")


def _percent(share: Estimate) -> str:
    value, low, high = (f"{100 * each:.2g}" for each in share)
    return f"{value}%" if low == high else f"{value}% ({low} to {high})"


def vanishes(rows: pd.DataFrame, G: float) -> Finding:
    """Claim 8a, over the sizes from half the largest up."""
    sizes = select(rows, G=G, converged=True).sort_values("L")
    sizes = sizes[sizes.L.max() <= 2 * sizes.L]
    power = power_of_size(sizes)
    if power is None:
        return Finding(UNDECIDED, f"at G = {G:g} under three sizes have a rate", f"too few rates at G = {G:g}")
    small, large = sizes.iloc[0], sizes.iloc[-1]
    fall = f"from {small.rate:.2f} (L = {small.L:g}) to {large.rate:.2f} (L = {large.L:g})"
    measured = f"at G = {G:g} the rate goes {fall}, as 1/L to the power {power:.2f}"
    if power.high < LEVEL_POWER:
        return Finding(DIFFERS, measured, f"it stays near {large.rate:.2f}γ at G = {G:g}")
    verdict = REPRODUCED if power.low > VANISHING_POWER else UNDECIDED
    return Finding(verdict, measured, f"it falls as L^(−x), with x = {power:.1f}")


def vanishes_above_G_c(rows: pd.DataFrame) -> Finding:
    """Claim 8c."""
    findings = {G: vanishes(rows, G) for G in sorted(set(rows.G[rows.G > G_C]))}
    if not findings:
        return TOO_FEW
    drives = {verdict: [f"{G:g}" for G in findings if findings[G].verdict == verdict] for verdict in BEST_FIRST}
    words = {REPRODUCED: "true", UNDECIDED: "undecided", DIFFERS: "false"}
    brief = "; ".join(f"{words[verdict]} at G = {', '.join(each)}" for verdict, each in drives.items() if each)
    worst = max((finding.verdict for finding in findings.values()), key=BEST_FIRST.index)
    return Finding(worst, "; ".join(f"{each.measured} ({each.verdict})" for each in findings.values()), brief)


def reading_verdict(fit: Any) -> str:
    """Whether one reading gives the paper's z. `fit` is its row of the map, as from `readings.exponents`."""
    if not fit.converged:
        return UNDECIDED
    if fit.best_scatter > LARGEST_SCATTER and fit.chi2 > LARGEST_CHI2:
        return DIFFERS
    return within(fit.z_low, fit.z_high, Z, Z_MARGIN)


def some_reading_gives_papers_z(from_W1: pd.DataFrame, from_W0: pd.DataFrame) -> Finding:
    """Claim 8b for fitted rates, from the map's rows for each start. The plainest reading goes first."""
    rows = from_W1[from_W1.converged].merge(from_W0, on=list(Reading._fields), how="left", suffixes=("", "_W0"))
    if rows.empty:
        return TOO_FEW
    verdicts = pd.Series(map(reading_verdict, rows.itertuples()))
    is_confirmed = (verdicts == REPRODUCED) & (rows.z_low_W0 <= Z + Z_MARGIN) & (rows.z_high_W0 >= Z - Z_MARGIN)
    is_plainest = rows.index.isin(select(rows, **PLAINEST.columns).index)
    shown = rows.loc[(2 * is_confirmed + is_plainest).idxmax()]
    z, z_W0 = (Estimate(*shown[[f"z{end}", f"z_low{end}", f"z_high{end}"]]) for end in ("", "_W0"))
    measured = (
        f"fitted by the function “{shown.function}” from t = {shown.opens}, the rates from W1 give z = {z:.2f}, and "
        f"scatter by {shown.scatter:.0%} with the paper’s z. From W0 they give {z_W0:.2f}. Of {len(rows)} readings, "
        f"{(verdicts == REPRODUCED).sum()} pass from W1, {is_confirmed.sum()} of those agree from W0, and "
        f"{(verdicts == DIFFERS).sum()} fail; z runs from {rows.z.min():.1f} to {rows.z.max():.1f}"
    )
    verdict = REPRODUCED if is_confirmed.any() else DIFFERS if (verdicts == DIFFERS).all() else UNDECIDED
    return Finding(verdict, measured, f"z = {z:.1f} by the {'plainest' if is_plainest[shown.name] else 'best'} fit")


def is_quantum_ising(rows: pd.DataFrame) -> Finding:
    """Claim 8d. A class has a ν too, which is fitted as well. A wrong ν alone may be the sizes' fault."""
    if not (fit := dynamical_exponents(rows)):
        return TOO_FEW
    z, nu, quality = fit.x, fit.nu, fit.quality
    measured = (
        f"about G = {G_C:g} the best collapse has z = {z:.2f} and ν = {nu:.2f}, and its {quality.points} points "
        f"scatter by {quality.scatter:.0%} (χ² = {quality.chi2:.1f} a degree of freedom)"
    )
    collapses = quality.scatter <= LARGEST_SCATTER or quality.chi2 <= LARGEST_CHI2
    verdict = within(z.low, z.high, QUANTUM_ISING_Z, Z_MARGIN)
    if verdict == REPRODUCED and not (collapses and within(nu.low, nu.high, NU, NU_MARGIN) == REPRODUCED):
        verdict = UNDECIDED
    of_nu = "ν is not determined" if fit.at_bound or nu.high - nu.low > 1 else f"ν = {nu:.1f}"
    return Finding(verdict, measured, f"z = {z:.1f}" if verdict == DIFFERS else f"z = {z:.1f}, and {of_nu}")


def best_reading(findings: dict[str, Finding]) -> tuple[Finding, str]:
    """If one reading gives a claim, we have it under that one. The first wins a tie. Also a note on each reading."""
    name, best = min(findings.items(), key=lambda item: BEST_FIRST.index(item[1].verdict))
    note = "; ".join(f"{other}: {each.verdict}, {each.brief}" for other, each in findings.items() if other != name)
    depends = "; depends on the reading" * (len({each.verdict for each in findings.values()}) > 1)
    return Finding(best.verdict, f"{name}, {best.measured}", best.brief + depends), note
