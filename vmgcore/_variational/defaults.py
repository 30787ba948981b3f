"""How many Gaussians move, how finely they step, and how long that takes."""

from collections.abc import Sequence

import numpy as np

from .. import _checks as checks
from .._problem.method import Forecast, seconds
from .core.ansatz import Theta
from .evolution import Evolution
from .setup import Setup

COMPILING = 10  # seconds
STEPS_A_TURN = 3  # for each natural time of the model
OPERATIONS_AN_ENTRY = 3000  # for each entry of a covariance, in each pair of Gaussians


def ladder(setup: Setup, gaussians: int | None, least: int = 1) -> list[int]:
    """The numbers of independent Gaussians to try in turn. The start already takes `least`."""
    if gaussians is not None:
        count = setup.independent(checks.integer("gaussians", gaussians, 1, checks.MAX_GAUSSIANS))
        if count < least:
            raise ValueError(f"gaussians must be at least the start's {least * setup.pairing}, not {gaussians}.")
        return [count]
    if least * setup.pairing > checks.MAX_GAUSSIANS:
        raise ValueError(f"The start has {least * setup.pairing} Gaussians, above the limit of {checks.MAX_GAUSSIANS}.")
    if setup.layout.kind == "dense":
        cost_of_one = setup.ansatz.size * (setup.pairing * len(setup.ansatz.group.permutations)) ** 0.25
        counts = [count for count in (9, 14, 21, 30) if count * cost_of_one <= 1300] or [6]
    else:
        counts = [5 if setup.layout.kind == "momentum" else 8]
    counts = [count for count in counts if count >= least] or [least]
    setup.independent(counts[-1] * setup.pairing)
    return counts


def basis_ladder(setup: Setup, gaussians: int | None) -> list[int]:
    """A linear solve gains more from many samples of a run than from many Gaussians in each."""
    if gaussians is None and setup.layout.block_modes > 2:
        return [5, 9]
    counts = ladder(setup, gaussians)
    return counts[1:3] if setup.layout.modes == 1 and len(counts) > 2 else counts[:2]


def evolution(setup: Setup, theta: Theta, count: int, seed: Sequence[int], coarseness: float = 1) -> Evolution:
    """A run from θ with `count` Gaussians. One that only collects a basis can be coarse."""
    has_few_modes = setup.layout.kind == "dense" or setup.layout.modes <= 3
    usual_tolerance = 1e-5 if has_few_modes else 1e-4
    usual_effort = 20 if has_few_modes else 2
    tolerance = setup.options.tolerance or usual_tolerance
    # Steps that are short for accuracy's sake, as the cube root of the tolerance, must not be taken for stiffness.
    effort = setup.options.effort or usual_effort * (usual_tolerance / tolerance) ** (1 / 3)
    rng = np.random.default_rng(seed)
    return Evolution(setup, setup.padded(theta, count, rng), rng, tolerance * coarseness, effort / coarseness**0.6)


def forecast(setup: Setup, count: int, duration: float) -> Forecast:
    """Of one run. It is good to a factor of a few, since the steps depend on how the Gaussians fare."""
    ansatz, equation = setup.ansatz, setup.equation
    rate = max(equation.fastest_rate(piece, 1.0) for piece in equation.pieces)
    rate = min(rate, equation.damping_rate or rate) if setup.rotation else rate
    steps = duration / (setup.options.step or 1 / (STEPS_A_TURN * rate))
    pairs = count**2 * ansatz.group.order
    unknowns = 7 * count**2 if setup.uses_woodbury else count * ansatz.size
    stage = unknowns**3 / 3 + pairs * ansatz.blocks * (OPERATIONS_AN_ENTRY * ansatz.width**2 + 10 * ansatz.width**4)
    return Forecast(f"{count * setup.pairing} Gaussians", COMPILING + seconds(operations=3 * steps * stage))
