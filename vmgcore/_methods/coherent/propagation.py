"""ρ(t) under a small master equation: by its exponential, or by steps in the interaction picture."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, reduce
from operator import add

import numpy as np
import scipy.linalg as la
from scipy.integrate import DOP853

from ..._gaussians import Matrix
from ..._model.coefficients import Piece
from ..._problem.method import Budget, GiveUp
from .lindblad import Part, hermitian, real_form

TOLERANCE = 1e-6
LARGEST_EXPONENTIAL = 45  # levels
Report = Callable[[float, Matrix], None]  # is told the time and the state after each step


def propagate(
    parts: Sequence[Part], pieces: Sequence[Piece], rho: Matrix, times: np.ndarray, budget: Budget, report: Report
) -> Iterator[Matrix]:
    """ρ at each of the times, by the way that takes fewer operations."""
    parts = [part.centred() for part in parts]
    size = len(rho)
    intervals = [float(f"{interval:.12g}") for interval in np.diff(times, prepend=times[0])]
    turns = 1 + 2 * la.norm(parts[0].D, 2) * (times[-1] - times[0])
    exponential_cost = len(set(intervals) - {0}) * 2 * size**6 * (8 + np.log2(turns)) + 20 * size**4 * len(times)
    if len(parts) > 1 or size > LARGEST_EXPONENTIAL or exponential_cost > (100 + turns) * parts[0].cost:
        yield from _by_steps(parts, pieces, rho, times, budget, report)
        return

    budget.spend(exponential_cost)
    L = parts[0].superoperator()
    propagator = cache(lambda interval: la.expm(interval * L))
    for t, interval in zip(times, intervals, strict=True):
        rho = hermitian(propagator(interval) @ real_form(rho)) if interval else rho
        report(t, rho)
        yield rho


def _by_steps(
    parts: Sequence[Part], pieces: Sequence[Piece], rho: Matrix, times: np.ndarray, budget: Budget, report: Report
) -> Iterator[Matrix]:
    """The constant Hamiltonian is taken exactly, so a fast level sets no step while it is nearly empty."""
    energies, levels = la.eigh(0.5j * (parts[0].D - parts[0].D.conj().T))
    parts = [part.rotated(levels) for part in parts]
    parts[0] = parts[0]._replace(D=parts[0].D + 1j * np.diag(energies))
    cost = sum(part.cost for part in parts) + 1000 * rho.size

    def phases(t: float) -> Matrix:
        turned = np.exp(-1j * energies * (t - times[0]))
        return np.outer(turned, turned.conj())

    def slope(t: float, y: np.ndarray) -> np.ndarray:
        budget.spend(cost)
        turned = phases(t)
        now = turned * hermitian(y)
        strengths = piece.at(t) if len(parts) > 1 else [1]
        half = reduce(add, (strength * part(now) for strength, part in zip(strengths, parts, strict=True)))
        return real_form((half + half.conj().T) * turned.conj())

    def state(t: float, y: np.ndarray) -> Matrix:
        return levels @ (phases(t) * hermitian(y)) @ levels.conj().T

    y = real_form(levels.conj().T @ rho @ levels)
    done = int(np.searchsorted(times, times[0], "right"))
    yield from [rho] * done
    for piece in pieces:
        start = max(piece.start, times[0])
        end = min(piece.end, times[-1])
        if start >= end:
            continue
        stepper = DOP853(slope, start, y, end, rtol=TOLERANCE, atol=TOLERANCE / 10 / len(rho))
        while stepper.status == "running":
            if stepper.step():  # a message of failure
                raise GiveUp("its time steps failed")
            report(stepper.t, state(stepper.t, stepper.y))
            if len(passed := times[done : np.searchsorted(times, stepper.t, "right")]):
                interpolant = stepper.dense_output()
                yield from (state(t, interpolant(t)) for t in passed)
                done += len(passed)
        y = stepper.y
