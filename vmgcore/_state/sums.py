"""What is measured on a plain sum of Gaussians, one by one. `State` has the methods that call these."""

from functools import lru_cache

import numpy as np
from jaxtyping import Complex, Float

from .._gaussians import Gaussian, Matrix, Points, log_gram, overlap, overlap_with_origin, swap, unpack
from .._model.liouvillian import term
from .._model.operators import Polynomial
from .layout import Layout, Shapes
from .levels import Levels
from .wick import WickTable, wick_table

Weights = Complex[np.ndarray, " gaussian"]


def mean_on_sites(operator: Polynomial, layout: Layout, weights: Weights, shapes: Shapes) -> complex:
    """The table is one for a bra and a ket, whose bra has no part here."""
    table = _moment_table(operator, layout)
    centre, N = unpack(shapes)
    after_bra = (len(centre), 0)
    means = np.pad(centre, [after_bra, (0, 0), (0, 0)])
    contractions = np.pad(N, [after_bra, after_bra, (0, 0), (0, 0)])
    products = table.variables(means, contractions)[table.polynomial.factors].prod(1)
    return complex(table.polynomial.coefficients[0] @ products @ weights)


@lru_cache(64)
def _moment_table(operator: Polynomial, layout: Layout) -> WickTable:
    """Tr[a†ⁱ aʲ ρ] = Tr[aʲ ρ a†ⁱ], which involves the ket's variables alone."""
    moments = {}
    for monomial, coefficient in operator.terms.items():
        annihilations = tuple((mode, 0, j) for mode, _, j in monomial)
        creations = tuple((mode, i, 0) for mode, i, _ in monomial)
        moments[term(annihilations, creations)] = coefficient
    return wick_table([moments], layout)


def overlap_matrix(layout: Layout, bras: Shapes, kets: Shapes) -> Complex[np.ndarray, "bra ket"]:
    """Tr[bra · ket]."""
    block_logs = overlap(unpack(bras[..., None]), unpack(kets[:, :, None])).log
    return np.exp(np.tensordot(layout.multiplicity, block_logs, 1))


def wigner(weights: Weights, one_mode: Gaussian, alpha: np.ndarray) -> Float[np.ndarray, "y x"]:
    logs, P, u = overlap_with_origin(one_mode, blur=0.5)
    W = np.zeros(alpha.shape)
    for k, weight in enumerate(weights):
        linear = u[0, k] * alpha + u[1, k] * alpha.conj()
        quadratic = P[0, 0, k] * alpha**2 + 2 * P[0, 1, k] * abs(alpha) ** 2 + P[1, 1, k] * alpha.conj() ** 2
        W += (weight * np.exp(logs[k] - linear - quadratic / 2)).real
    return W / (2 * np.pi)


def between(weights: Weights, gaussians: Gaussian, points: Points) -> Matrix:
    """⟨β|ρ|α⟩ is ⟨β|α⟩ times the overlap with the dyad, whose exponent is quadratic in the centre (α, β*)."""
    logs, P, u = map(np.asarray, overlap_with_origin(gaussians))
    kets = np.pad(points, [(0, 0), (0, points.shape[1])])
    bras = np.pad(points.conj(), [(0, 0), (points.shape[1], 0)])
    log_overlaps = log_gram(points, points)
    matrix = np.zeros_like(log_overlaps)
    for k in np.flatnonzero(weights):
        of_bra, of_ket = (-xi @ u[:, k] - ((xi @ P[..., k]) * xi).sum(1) / 2 for xi in (bras, kets))
        exponents = logs[k] + of_bra[:, None] + of_ket - bras @ P[..., k] @ kets.T
        matrix += np.exp(np.log(weights[k]) + exponents + log_overlaps)
    return matrix


def fock_elements(gaussians: Gaussian, levels: Levels) -> Complex[np.ndarray, "ket bra gaussian"]:
    """exp(|β|²) ⟨β|ρ|β⟩ = Σ ρₘₙ β*ᵐ βⁿ / √(m! n!) is exp(b·x + ½ xᵀAx), a Gaussian in x = (β, β*).

    Hermite's recurrence gives each of its Taylor coefficients from lower ones, so `levels` must hold all those.
    """
    log, P, u = map(np.asarray, overlap_with_origin(gaussians))
    b, A = -u, swap(len(u))[..., None] - P
    modes, count = len(u) // 2, len(levels)
    lowered, roots = levels.lowered(), np.sqrt(levels.numbers.T)[..., None]
    totals, fullest = levels.numbers.sum(1), levels.numbers.argmax(1)
    shells = [np.flatnonzero(totals == total) for total in range(1, totals.max() + 1)]
    coupled = [x for x in np.flatnonzero(A.any((0, 2))) if roots[x % modes].any()]

    table = np.zeros((count + 1, count + 1, len(log)), complex)  # the last row and column stand for no level
    vacuum = totals.argmin()
    table[vacuum, vacuum] = np.exp(log)
    for half, rows in enumerate([table[vacuum, :, None], table]):
        for shell in shells:
            mode = fullest[shell]
            letter, parents = mode + half * modes, lowered[mode, shell]
            value = b[letter, None] * rows[parents]
            for x in coupled:
                k = x % modes
                if x // modes == half:
                    value += (A[letter, x] * roots[k, parents])[:, None] * rows[lowered[k, parents]]
                elif half:
                    value[:, :-1] += A[letter, x, None] * roots[k] * rows[parents][:, lowered[k]]
            rows[shell] = value / roots[mode, shell, None]
    return table[:-1, :-1]
