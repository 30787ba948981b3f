"""How hard the solvers work unless told otherwise, and when they warn."""

import warnings
from typing import Any

import numpy as np

from . import _checks as checks
from ._evolution import Evolution
from ._setup import Setup
from ._states import State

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


def evolution(setup: Setup, theta: np.ndarray, count: int, seed: Any, coarseness: float = 1) -> Evolution:
    """A run from θ with `count` Gaussians. One that only collects a basis can be coarse."""
    rng, options, few_modes = np.random.default_rng(seed), setup.options, setup.layout.kind == "dense"
    tolerance = options.tolerance or (1e-5 if few_modes else 1e-4)
    effort = options.effort or (20 if few_modes else 2)
    return Evolution(setup, setup.padded(theta, count, rng), rng, tolerance * coarseness, effort / coarseness**0.6)


def snapshot_count(setup: Setup, count: int) -> int:
    return setup.options.snapshots or int(np.clip(1500 // (count * setup.ansatz.size), 1, 6))


def warn_if_large(error: float, what: str) -> None:
    if LARGE_ERROR < error < np.inf:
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
