"""Decay rates, from the eigenvalues of 𝓛 on frozen Gaussians."""

import warnings
from typing import Any

import numpy as np
import scipy.linalg as la

from .. import _checks as checks
from .._state.observables import expect, named
from .._state.states import vacuum
from . import defaults
from .equation import equation
from .frozen import freeze
from .options import Options
from .setup import set_up
from .steadystate import relaxation_snapshots, require_relaxation, with_halves

MOST_MODES = 30


class Rate(float):
    """A decay rate: the eigenvalue is −rate ± i·frequency.

    `error` is how far the eigenvalue moves with the basis, plus the size of the trace `leak`. From the vacuum, an
    observable relaxes as the sum of Re amplitude · exp((−rate + i·frequency) t) over the modes.
    """

    frequency: float
    error: float
    leak: float
    amplitudes: dict[Any, complex]


def spectrum(
    H: Any,
    c_ops: Any = None,
    e_ops: Any = None,
    *,
    sector: str = "even",
    gaussians: int | None = None,
    ansatz: str | None = None,
    seed: int = 0,
    options: dict[str, Any] | None = None,
) -> list[Rate]:
    """The slowest modes of operators that have the model's site symmetries, slowest first.

    The sector is "even" or "odd" under a → −a; a model without that symmetry has only the first. A projection
    also has eigenvalues of its own making, so only those that two independent bases confirm are listed.
    """
    model, odd = equation(H, c_ops), checks.choice("sector", sector, ("even", "odd")) == "odd"
    observables = named(e_ops, model.modes)
    setup = set_up(model, vacuum(model.modes), ansatz, Options.read(options))
    require_relaxation(model)
    if odd and not setup.ansatz.group.mirror:
        raise ValueError('sector="odd" needs a model with the symmetry a → −a, and this one lacks it.')
    if odd and observables:
        raise ValueError("e_ops must be left out in the odd sector, which the vacuum does not excite.")
    runs = relaxation_snapshots(setup, defaults.basis_ladder(setup, gaussians)[0], checks.integer("seed", seed, 0))
    snapshots = [theta for run in runs for theta in run[1:]]
    even = freeze(setup, snapshots)
    leak = float(even.steady_vectors()[2][0].real)
    bases = with_halves(freeze(setup, snapshots, sector=-1) if odd else even)
    whole, *halves = (basis.generator if odd else basis.trace_keeping_generator for basis in bases)
    values, vectors = la.eig(whole) if observables else (la.eigvals(whole), np.zeros(0))
    moves = np.max([abs(values[:, None] - la.eigvals(half)).min(1) for half in halves], axis=0)
    candidates = values.imag >= 0
    candidates[np.argmin(abs(values))] &= odd  # the steady state
    confirmed = candidates & (moves < -0.25 * values.real + abs(leak))
    shares = la.solve(vectors, even.project(runs[0][0])) if observables else None

    rates = []
    for k in sorted(np.flatnonzero(confirmed), key=lambda k: -values[k].real)[:MOST_MODES]:
        rate = Rate(-values[k].real)
        rate.frequency, rate.error, rate.leak = float(values[k].imag), float(moves[k] + abs(leak)), leak
        rate.amplitudes = {}
        if shares is not None:
            mode = vectors[:, k] * shares[k] * (2 if rate.frequency else 1)
            parts = [even.state(mode.real), even.state(mode.imag)]
            rate.amplitudes = {name: complex(expect(op, parts) @ [1, 1j]) for name, op in observables.items()}
        rates.append(rate)
    if not rates:
        raise RuntimeError("No decay rate is confirmed by two independent bases. Try more gaussians.")
    _warn_if_doubtful(rates[0], values[candidates & ~confirmed])
    return rates


def _warn_if_doubtful(slowest: Rate, unconfirmed: np.ndarray) -> None:
    if slowest.error > 0.05 * slowest:
        defaults.warn_if_large(slowest.error / abs(slowest), "the slowest rate, as a fraction of it,")
    if (nearest := abs(unconfirmed).min(initial=np.inf)) < slowest / 2:
        message = (
            f"The slowest confirmed rate is {slowest:.3g}, but an eigenvalue of size {nearest:.2g} was left out as "
            "unconfirmed, so the gap may be smaller. Try more gaussians."
        )
        warnings.warn(message, checks.AccuracyWarning, stacklevel=3)


def gap(H: Any, c_ops: Any = None, *, sector: str = "even", **settings: Any) -> Rate:
    """The slowest decay rate in a sector: the first entry of `spectrum`, whose settings it takes."""
    return spectrum(H, c_ops, sector=sector, **settings)[0]
