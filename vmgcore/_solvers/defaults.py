"""How hard the solvers work unless told otherwise, and when they warn."""

import warnings
from typing import Any

import numpy as np

from .. import _checks as checks
from .._state.states import State
from .evolution import Evolution
from .setup import Setup

TARGET_ERROR = 1e-3  # more Gaussians are added until the estimate is below this
LARGE_ERROR = 1e-2


def ladder(setup: Setup, gaussians: int | None, least: int = 1) -> list[int]:
    """The numbers of independent Gaussians to try in turn. The start already takes `least`."""
    if gaussians is not None:
        count = setup.independent(checks.integer("gaussians", gaussians, 1, checks.MAX_GAUSSIANS))
        if count < least:
            raise ValueError(f"gaussians must be at least the start's {least * setup.pairing}, not {gaussians}.")
        return [count]
    if least * setup.pairing > checks.MAX_GAUSSIANS:
        raise ValueError(f"The start has {least * setup.pairing} Gaussians, above the limit of {checks.MAX_GAUSSIANS}.")
    if setup.layout.kind != "dense":
        counts = [5 if setup.layout.kind == "momentum" else 8]
    else:
        cost = setup.ansatz.size * (setup.pairing * len(setup.ansatz.group.permutations)) ** 0.25
        counts = [count for count in (9, 14, 21, 30) if count * cost <= 1300] or [6]
    counts = [count for count in counts if count >= least] or [least]
    setup.independent(counts[-1] * setup.pairing)
    return counts


def basis_ladder(setup: Setup, gaussians: int | None) -> list[int]:
    """A linear solve gains more from many snapshots than from many Gaussians in each."""
    if gaussians is None and setup.layout.block_modes > 2:
        return [5, 9]
    counts = ladder(setup, gaussians)
    return counts[1:3] if setup.layout.modes == 1 and len(counts) > 2 else counts[:2]


def evolution(setup: Setup, theta: np.ndarray, count: int, seed: Any, coarseness: float = 1) -> Evolution:
    """A run from θ with `count` Gaussians. One that only collects a basis can be coarse."""
    rng, options = np.random.default_rng(seed), setup.options
    usual_tolerance, usual_effort = (1e-5, 20) if setup.layout.kind == "dense" or setup.layout.modes <= 3 else (1e-4, 2)
    tolerance = options.tolerance or usual_tolerance
    # Steps that are short for accuracy's sake, as the cube root of the tolerance, must not be taken for stiffness.
    effort = options.effort or usual_effort * (usual_tolerance / tolerance) ** (1 / 3)
    return Evolution(setup, setup.padded(theta, count, rng), rng, tolerance * coarseness, effort / coarseness**0.6)


def warn_if_large(error: float, what: str) -> None:
    if error > LARGE_ERROR:
        message = f"The estimated error of {what} is {error:.2g}. Try more gaussians, or another ansatz."
        warnings.warn(message, checks.AccuracyWarning, stacklevel=3)


def warn_if_biased(state: State) -> None:
    """Comparing bases cannot show what no basis of the ansatz holds."""
    bosons = state.occupations()
    if state.layout.kind == "momentum" and bosons[1:].sum() > 0.3 * bosons.sum() + 1e-6:
        message = (
            f"{bosons[1:].sum() / bosons.sum():.0%} of the bosons have k ≠ 0, where the momentum ansatz treats "
            'interactions as a mean field. The error estimate leaves that out; compare with ansatz="complex".'
        )
        warnings.warn(message, checks.AccuracyWarning, stacklevel=3)
