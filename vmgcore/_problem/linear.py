"""Correlation functions and spectra of any linear model (docs/method.md, "Correlation functions").

Arnoldi's method reduces 𝓛 to a few hundred poles λ with residues r. A correlation is then Σ r exp(λτ), and its
spectrum 2 Re Σ r/(iω − λ), so further delays or frequencies cost next to nothing.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from .._model.operators import Polynomial
from .method import require_time
from .problem import Correlate

Vector = np.ndarray
Map = Callable[[Vector], Vector]

MOST_POLES = 800
FACTORISED_AT_ONCE = 700  # unknowns
POLES_BEFORE_FACTORISING = 100
KEPT_ENTRIES = 1e6  # of the vectors that a new one is made orthogonal to
LEAST_KEPT = 4


class Linear(NamedTuple):
    """𝓛 on vectors of coefficients.

    Attributes:
        apply: 𝓛.
        resolvent: For a rate σ, the map (σ − 𝓛)⁻¹. None if 𝓛 is too large to factorise.
        prepared: left · ρ · right.
        functional: For an operator, the vector whose product with a state's gives its mean.
    """

    apply: Map
    resolvent: Callable[[float], Map] | None
    prepared: Callable[[Polynomial, Polynomial], Vector]
    functional: Callable[[Polynomial], Vector]


class Curves(NamedTuple):
    """Values, the part of each that never decays, and how far the reduction of 𝓛 may have left each off."""

    values: np.ndarray
    offsets: np.ndarray
    unsettled: np.ndarray


def curves(problem: Correlate, linear: Linear, precision: float) -> Curves:
    one = problem.curves[0].left ** 0
    trace = linear.functional(one)
    steady = linear.prepared(one, one) if problem.start is None else 0 * trace
    resolvent = cache(linear.resolvent) if linear.resolvent else None

    def decaying(vector: Vector) -> Vector:
        return vector - steady * (trace @ vector)

    def estimates(start: Vector, functional: Vector) -> Iterator[tuple[np.ndarray, bool]]:
        """From powers of 𝓛, which are cheap, and then from those of its resolvent, which suit a stiff model."""
        if not resolvent or len(start) > FACTORISED_AT_ONCE:
            most = POLES_BEFORE_FACTORISING if resolvent else MOST_POLES
            for poles, residues, is_whole in _reductions(lambda x: decaying(linear.apply(x)), start, functional, most):
                yield _evaluated(problem, poles, residues), is_whole
        if resolvent:
            rate = problem.damping_rate or 1.0
            solve = resolvent(rate)
            for values, residues, is_whole in _reductions(lambda x: decaying(solve(x)), start, functional, MOST_POLES):
                yield _evaluated(problem, rate - 1 / (values + 1e-100), residues), is_whole

    found = []
    for measured, left, right in problem.curves:
        functional, start = linear.functional(measured), linear.prepared(left, right)
        offset = 0 if problem.is_spectrum else (functional @ steady) * (trace @ start)
        values, unsettled = np.zeros(len(problem.points), complex), 0.0
        if not measured.degree:  # 𝓛 keeps the trace
            offset = 0 if problem.is_spectrum else functional @ start
        elif la.norm(decaying(start)) > 1e-13 * la.norm(start):
            for k, (latest, is_whole) in enumerate(estimates(decaying(start), functional)):
                require_time(problem)
                unsettled = 0.0 if is_whole else abs(latest - values).max()
                values = latest
                if is_whole or (k and unsettled <= precision * (abs(values).max() + 1e-6 * abs(offset))):
                    break
        found.append((values + offset, offset, unsettled))
    return Curves(*map(np.array, zip(*found, strict=True)))


def _reductions(step: Map, start: Vector, functional: Vector, most: int) -> Iterator[tuple[Vector, Vector, bool]]:
    """Eigenvalues and residues in ever larger Krylov spaces, and whether the space is closed.

    The relation step·V = V·H holds whatever V is orthogonal to. So long vectors keep only their last few.
    """
    kept = int(min(most, max(LEAST_KEPT, KEPT_ENTRIES // len(start))))
    basis = np.zeros((kept, len(start)), complex)
    H = np.zeros((most + 1, most), complex)
    measured = []
    vector = start / la.norm(start)
    next_report = 12
    for k in range(most):
        basis[k % kept] = vector
        measured.append(functional @ vector)
        vector = step(vector)
        size = la.norm(vector)
        recent = basis[: k + 1]
        for _ in range(2):
            overlaps = (recent @ vector.conj()).conj()
            vector = vector - overlaps @ recent
            H[k - (k - np.arange(len(recent))) % kept, k] += overlaps
        H[k + 1, k] = la.norm(vector)
        is_whole = H[k + 1, k].real <= 1e-13 * size or (k + 1 == len(start) and k < kept)
        if is_whole or k + 1 in (next_report, most):
            values, vectors = la.eig(H[: k + 1, : k + 1])
            yield values, la.norm(start) * (measured @ vectors) * np.linalg.solve(vectors, np.eye(k + 1)[0]), is_whole
            next_report = next_report * 4 // 3
        if is_whole:
            return
        vector /= H[k + 1, k]


def _evaluated(problem: Correlate, poles: Vector, residues: Vector) -> np.ndarray:
    """A pole that grows is one of the reduction's own, and is made to decay."""
    poles = -abs(poles.real) + 1j * poles.imag
    batches = np.array_split(problem.points[:, None], 1 + len(problem.points) // 2000)
    if problem.is_spectrum:
        return np.concatenate([2 * (1 / (1j * w - poles) @ residues).real for w in batches]) + 0j
    return np.concatenate([np.exp(tau * poles) @ residues for tau in batches])


def decaying_change(new: Curves, old: Curves) -> float:
    """Relative to the peak of what decays, which a bright state's offset can dwarf."""
    decaying, before = (each.values - each.offsets[:, None] for each in (new, old))
    return float((abs(decaying - before).max(1) / (abs(decaying).max(1) + 1e-6 * abs(new.offsets) + 1e-300)).max())
