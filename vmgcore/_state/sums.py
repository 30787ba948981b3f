"""What is measured on a plain sum of Gaussians, one by one. `State` has the methods that call these."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from jaxtyping import Complex, Float

from .._gaussians import Gaussian, Matrix, Points, log_gram, overlap, overlap_with_origin, swap, unpack
from .._model.liouvillian import term
from .._model.operators import Polynomial
from .layout import Layout, Shapes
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


def fock_elements(gaussian: Gaussian, sizes: list[int]) -> Complex[np.ndarray, "*kets_then_bras"]:
    """exp(|β|²) ⟨β|ρ|β⟩ = Σ ρₘₙ β*ᵐ βⁿ / √(m! n!) is a Gaussian in (β, β*)."""
    log, P, u = map(np.asarray, overlap_with_origin(gaussian))
    return _taylor_coefficients(np.exp(log), -u, swap(len(u)) - P, sizes * 2)


def _taylor_coefficients(
    value: np.ndarray, b: Complex[np.ndarray, " n"], A: Complex[np.ndarray, "n n"], sizes: Sequence[int]
) -> Complex[np.ndarray, "*sizes"]:
    """Those of value · exp(b·x + ½ xᵀAx), times √n!, by the Hermite recurrence along one axis after another."""
    if not sizes:
        return np.array(value)
    layers = [_taylor_coefficients(value, b[1:], A[1:, 1:], sizes[1:])]
    for n in range(1, sizes[0]):
        layer = b[0] * layers[-1] + A[0, 0] * np.sqrt(n - 1) * layers[max(n - 2, 0)]
        for axis, size in enumerate(sizes[1:]):
            lowered = np.roll(layers[-1], 1, axis).swapaxes(axis, -1) * np.sqrt(np.arange(size))
            layer = layer + A[0, axis + 1] * lowered.swapaxes(axis, -1)
        layers.append(layer / np.sqrt(n))
    return np.stack(layers)
