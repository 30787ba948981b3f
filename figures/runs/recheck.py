"""A short stretch of a stored run, integrated again, and how far the stored run's own steps may have led it astray."""

from collections.abc import Callable
from typing import Any

import numpy as np

import vmgcore as vmg

TOLERANCE = 1e-3  # the most that a step of a stored run may change the state in error, as a share of it
ORDER = 3  # of those steps
MOST_STEPS = 1024

Evolve = Callable[[dict[str, Any]], list[vmg.State]]  # the states of the stretch, with these options
Observe = Callable[[list[vmg.State]], dict[str, np.ndarray]]


def integrate_again(start: vmg.State, times: list[float], G: float, evolve: Evolve, observe: Observe) -> dict[str, Any]:
    """The `series` at the start and the end, and the `margins` of the end. It has no end if the engine stalls.

    Equal steps are halved until that moves the state by less than their tolerance. The change in each value is then
    the error of these steps. The stored run's may have been longer, until they used up their tolerance or one of
    them spanned the stretch, and their error grows with them.
    """
    duration = times[-1] - times[0]
    if not duration:
        return {"series": observe([start])}

    def end_after(steps: int) -> vmg.State | None:
        # The first step would be halved if it missed the tolerance, and rounding must leave no sliver for a last one.
        options = {"step": (1 + 1e-6) * duration / steps, "tolerance": 0.5, "steps_per_output": 2 * MOST_STEPS}
        try:
            _, *reached = evolve(options)
        except vmg.StalledError:
            return None
        return reached[0] / reached[0].weights.sum().real if reached else None

    steps, fine = 1, end_after(1)
    while steps < MOST_STEPS:
        coarse, fine = fine, end_after(2 * steps)
        allowed = steps * TOLERANCE
        if coarse is not None and fine is not None and (distance := _distance(coarse, fine)) <= allowed:
            growth = allowed / max(distance, allowed / steps**ORDER)
            series, rough = observe([start, fine]), observe([coarse])
            # An error can pass through zero by chance, so each value also has the tolerance of its own size.
            # That of ⟨a²⟩ is what the drive adds to it.
            sizes = {"parity": 1, "density": abs(series["density"][1]), "pairs": G * duration}
            margins = {
                name: growth * abs(rough[name][0] - series[name][1]) + allowed * size for name, size in sizes.items()
            }
            return {"series": series, "margins": margins, "steps": steps}
        steps *= 2
    return {"series": observe([start])}


def _distance(left: vmg.State, right: vmg.State) -> float:
    """‖ρ − ρ′‖ / ‖ρ′‖, as the engine measures the error of a step."""
    purity = right.overlap(right)
    return float(np.sqrt(abs((left.overlap(left) - 2 * left.overlap(right).real + purity) / purity)))
