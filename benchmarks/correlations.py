"""A spectrum at 500 frequencies and g2 at 500 delays, against the time of the steady state, and beside QuTiP."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import qutip

import vmgcore as vmg

from .few_mode_models import DIMER, K, a, hc, n
from .networks import chain, operators
from .timing import timed

FREQUENCIES, DELAYS = np.linspace(-8, 8, 500), np.linspace(0, 8, 500)
A, B = vmg.modes(2)
DRUM = 5 * (n(A) + n(B)) + 2e-4 * n(A) * hc(B) + 310.1 * hc(A), [0.7**0.5 * A, 0.06494 * B, 0.06417 * B.dag()]

# H and the jumps, and the levels that QuTiP needs, if it can follow.
MODELS: dict[str, tuple[tuple[Any, list[Any]], list[int] | None]] = {
    "Kerr side peaks": ((0.1 * K(a) - n(a) + 2.5 * hc(a), [a]), [28]),
    "photon blockade": ((5 * K(a) + 0.3 * hc(a), [a]), [5]),
    "cat": ((0 * a, [a**2 - 3, 0.1 * a, 0.1 * n(a)]), [18]),
    "Kerr dimer": (DIMER, [6, 6]),
    "cooled drum": (DRUM, None),
    "dilute chain of 20": (operators(chain(20, 4, 1, 0.05), vmg.modes(20)), None),
    "bright chain of 20": (operators(chain(20, 0.05, 3, 18.6), vmg.modes(20)), None),
}


def _times(library: Any, H: Any, c_ops: list[Any], field: Any) -> list[tuple[Any, float]]:
    calls: list[Any] = [
        partial(library.steadystate, H, c_ops),
        partial(library.spectrum, H, FREQUENCIES, c_ops, field.dag(), field),
        lambda: library.coherence_function_g2(H, None, DELAYS, c_ops, field)[0],
    ]
    with warnings.catch_warnings(action="ignore"):
        return [timed(call) for call in calls]


def measure(quick: bool) -> pd.DataFrame:
    rows = []
    for name, ((H, c_ops), levels) in list(MODELS.items())[: 2 if quick else None]:
        field = vmg.modes(H.modes)[0]
        (_, steady), *ours = _times(vmg, H, c_ops, field)
        row = {"model": name, "steady": steady}
        for what, (curve, seconds) in zip(("spectrum", "g2"), ours, strict=True):
            row |= {
                what: seconds,
                f"{what}_ratio": seconds / steady,
                f"{what}_error": curve.error[0] / abs(curve).max(),
            }
        if levels:
            _, *theirs = _times(qutip, H.to_qobj(levels), [c.to_qobj(levels) for c in c_ops], field.to_qobj(levels))
            row |= {"qutip_spectrum": theirs[0][1], "qutip_g2": theirs[1][1]}
        rows.append(row)
    return pd.DataFrame(rows)
