"""Which kind of transition the exponents show, and what follows for figure 8. The criteria are in paper/claims.toml."""

from collections.abc import Mapping

import pandas as pd

from ..analysis.rows import select
from ..harness.claims import DIFFERS, REPRODUCED, UNDECIDED, Finding
from ..lattice.fits.finite_size import Estimate
from ..lattice.rate_verdicts import NU_MARGIN, QUANTUM_ISING_Z, VANISHING_POWER, Z_MARGIN
from ..lattice.verdicts import on_one_side, within
from ..runs.paper import BETA, NU, Z

CLASSICAL, PAPERS, JUMP = "classical 2D Ising", "the paper’s exponents", "a first-order jump"
# Each quantity's value and margin. The paper's exponents are large, and small lattices miss them by more.
KINDS = {
    CLASSICAL: {
        "beta/nu": (1 / 8, 0.05),
        "nu": (1, 0.15),
        "z": (2.167, Z_MARGIN),
        "decay": (1 / 8 / 2.167, 0.03),
        "binder": (0.611, 0.015),
    },
    PAPERS: {"beta/nu": (BETA / NU, 0.1), "nu": (NU, 0.15), "z": (Z, Z_MARGIN), "decay": (BETA / NU / Z, 0.06)},
    JUMP: {"beta/nu": (0, 0.05), "nu": (1 / 2, 0.15), "decay": (0, 0.03)},  # the step sharpens as the area grows
}

APPROXIMATE = "by Gaussian trajectories, which are approximate, and checked against exact values up to 20×20 only"

Results = Mapping[str, Estimate]


def results(table: pd.DataFrame) -> Results:
    return {row.quantity: Estimate(row.value, row.low, row.high) for row in select(table, study="result").itertuples()}


def is_of_kind(results: Results, kind: str) -> str:
    return _all([_has(results[name], *expected) for name, expected in KINDS[kind].items()])


def is_classical_ising(results: Results) -> Finding:
    """Claim Ta. The other two kinds must be ruled out as well."""
    kinds = {kind: is_of_kind(results, kind) for kind in KINDS}
    verdict = kinds[CLASSICAL] if kinds[PAPERS] == kinds[JUMP] == DIFFERS or kinds[CLASSICAL] == DIFFERS else UNDECIDED
    brief = f"at G = {results['G_c']:.2f}, β/ν = {results['beta/nu']:.3f} and z = {results['z']:.2f}"
    measured = (
        f"{brief}; ν = {results['nu']:.2f}, the Binder cumulant is {results['binder']:.3f}, and the order decays with "
        f"the power {results['decay']:.3f}. " + "; ".join(f"{kind}: {each}" for kind, each in kinds.items())
    )
    return Finding(verdict, measured, brief)


def figure_8(results: Results) -> dict[str, Finding]:
    """Claims 8b, 8c and 8d for the model, about its own transition."""
    z, nu, about = results["z"], results["nu"], f"about the true transition, at G = {results['G_c']:.2f},"
    exponents = f"{about} the gap collapses with z = {z:.2f} and ν = {nu:.2f}"
    vanishes = _all([on_one_side(z, VANISHING_POWER), on_one_side(results["slowing"], 0)])
    quantum = _all([_has(z, QUANTUM_ISING_Z, Z_MARGIN), _has(nu, NU, NU_MARGIN)])
    G_c = f"G = {results['G_c'].value:.2f}"
    return {
        "8b": Finding(_has(z, Z, Z_MARGIN), exponents, f"z = {z:.1f}, but about {G_c}"),
        "8c": Finding(
            vanishes,
            f"{about} the gap falls as 1/L to the power {z:.2f}. At a stronger drive it is lower still: its logarithm "
            f"falls by {results['slowing']:.1f} across the drives of the fit, on the largest lattice",
            f"judged from {G_c} on, and not from 1",
        ),
        "8d": Finding(quantum, exponents, f"z = {z:.1f} and ν = {nu:.1f}"),
    }


def _has(estimate: Estimate, value: float, margin: float) -> str:
    return within(estimate.low, estimate.high, value, margin)


def _all(verdicts: list[str]) -> str:
    return DIFFERS if DIFFERS in verdicts else UNDECIDED if UNDECIDED in verdicts else REPRODUCED
