"""T and V for many sites with parameters of their own: the paper's lattice ansatz.

These are the integrals of `metric.py` and `velocity.py`, arranged for speed. The bras are taken one at a time, so
that the work stays in the processor's cache, and the batch axes are [sign, adjoint, ket, site].
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex, Float

from .._arrays import Array, materialise, matmul, matvec
from .._gaussians import Gaussian, overlap, unpack
from .ansatz import Ansatz
from .pairs import System
from .site_moments import SiteTable, sum_over_images
from .woodbury import WoodburyMetric

CENTRE_SLOTS = 4  # of a site's six parameters, the first four move its centre and the others its covariance


class Terms(NamedTuple):
    """Weighted Gaussians, and E = ∂N/∂θ for each site's two parameters of squeezing."""

    weights: Complex[Array, "*batch"]
    gaussians: Gaussian
    E: Complex[Array, "2 n n *batch"]


class Row(NamedTuple):
    """What one bra adds to T and V."""

    D: Float[Array, "slot ket slot site"]
    U: Float[Array, "ket column slot site"]
    overlaps: Complex[Array, "sign adjoint ket"]
    V: Float[Array, " parameter"]


def site_resolved_equations(
    ansatz: Ansatz, system: System, strengths: Complex[Array, " part"], theta: Float[Array, "gaussian parameter"]
) -> tuple[WoodburyMetric, Float[Array, "gaussian parameter"]]:
    """T and V."""
    table = system.table
    assert isinstance(table, SiteTable)
    weights, shapes = ansatz.decode(theta, system.multiplicity)
    parameters = ansatz.block_parameters(theta, system.multiplicity)
    units = np.eye(len(parameters))[CENTRE_SLOTS:, :, None, None] * np.ones(parameters.shape)
    tangents = [jax.jvp(ansatz.block_shape, (parameters,), (unit,))[1] for unit in units]
    E = jnp.stack([unpack(tangent.mT).covariance for tangent in tangents])
    centres, covariances = unpack(shapes.mT)

    # The adjoint has the centre (μ₁*, μ₀*), and a real covariance is the same for all images.
    image_centres = ansatz.group.signs[:, None, None, None] * jnp.stack([centres, centres[::-1].conj()], 1)[:, None]
    images = Gaussian(materialise(image_centres), covariances[:, :, None, None])
    kets = Terms(weights.real[:, None], images, materialise(E)[:, :, :, None, None])

    def row(i: Array) -> Row:
        def pick(values: Array) -> Array:
            return materialise(values[..., i, :])[..., None, None, None, :]

        bra = Terms(weights.real[i], Gaussian(pick(centres), pick(covariances)), pick(E))
        return _row(ansatz, table, strengths, bra, kets)

    rows = jax.lax.map(row, jnp.arange(len(theta), dtype=np.uint32))
    count, slots, _, _, sites = rows.D.shape
    expansion = _independent_columns(ansatz)
    is_real_part = np.arange(expansion.shape[1]) >= ansatz.group.order
    metric = WoodburyMetric(
        D=rows.D.reshape(count * slots, count * slots, sites),
        U=rows.U.reshape(count, -1, slots * sites),
        U_weight=np.tile(is_real_part, count).astype(float),
        C=expansion.T @ _pair_products(rows.overlaps) @ expansion,
    )
    return metric, rows.V


def _row(ansatz: Ansatz, table: SiteTable, strengths: Array, bra: Terms, kets: Terms) -> Row:
    logs, P, u = overlap(bra.gaussians, kets.gaussians)
    overlaps = materialise(jnp.exp(materialise(logs).sum(-1, keepdims=True)) / ansatz.group.order)
    amplitudes = materialise(kets.weights * overlaps)

    # A parameter moves the centre by δ, or the covariance by E. Then ∂ log overlap = −δ·u + ½ u·Eu − ½ tr PE.
    delta = ansatz.linear_map[:2, :CENTRE_SLOTS].T
    centre_scores = [-_dot(d, u) for d in delta]
    squeezing_scores = [(_dot(u, matvec(E, u)) - _trace(P, E)) / 2 for E in bra.E]
    scores = materialise(jnp.stack([materialise(score) for score in centre_scores + squeezing_scores]))

    # V = Σ amplitude · (∂ ratio + ratio · ∂ log overlap).
    ratio, slope = table.weighted_slope(bra.gaussians, kets.gaussians, P, u, strengths, amplitudes)
    forces = materialise(amplitudes * ratio)
    centre_slopes = [_dot(d, slope.centre) for d in delta]
    squeezing_slopes = [_trace(E[:, :, 0, 0, 0], slope.covariance) for E in bra.E]
    by_site = jnp.stack(centre_slopes + squeezing_slopes).real + sum_over_images((forces * scores).real).sum(1)
    V = jnp.concatenate([forces.real.sum()[None], bra.weights * by_site.T.ravel()])

    by_image = scores.reshape(len(scores), -1, *scores.shape[-2:])
    independent = _independent_columns(ansatz).shape[1]
    columns = materialise(jnp.concatenate([by_image.imag, by_image.real], axis=1)[:, :independent])
    U = bra.weights * columns.swapaxes(0, 2)

    D = bra.weights * _curvature(ansatz, delta, bra, kets, P, u, amplitudes).swapaxes(1, 2)
    return Row(D, U, overlaps[..., 0], V)


def _curvature(
    ansatz: Ansatz, delta: np.ndarray, bra: Terms, kets: Terms, P: Array, u: Array, amplitudes: Array
) -> Float[Array, "bra_slot ket_slot ket site"]:
    """Re Σ amplitude · ∂∂′ log overlap, which is f·Pf′ + ½ tr PEPE′ with f = δ − Eu and f′ = δ′ + E′u."""
    with_adjoint = np.stack([delta, delta[:, ::-1].conj()], axis=-1)
    image_delta = (ansatz.group.signs[:, None] * with_adjoint[:, :, None])[..., None, None]
    ket_f = [*image_delta, *(matvec(E, u) for E in kets.E)]
    weighted_Pf = [matvec(P, amplitudes * f) for f in ket_f]

    summed_Pf = materialise(jnp.stack([sum_over_images(Pf) for Pf in weighted_Pf], axis=1))
    centre_rows = [_dot(d, summed_Pf).real for d in delta]

    squeezing_rows = []
    summed_amplitudes = sum_over_images(amplitudes.real)
    for E in bra.E:
        f = -matvec(E, u)
        row = [sum_over_images(_dot(f, Pf).real) for Pf in weighted_Pf]
        PEP = matmul(matmul(P, E), P)
        for slot, ket_E in enumerate(kets.E, CENTRE_SLOTS):
            row[slot] = materialise(row[slot] + summed_amplitudes * _trace(PEP, ket_E).real[0, 0] / 2)
        squeezing_rows.append(jnp.stack(row))
    return materialise(jnp.stack([materialise(row) for row in centre_rows + squeezing_rows]))


def _dot(left: Array, right: Array) -> Array:
    return left[0] * right[0] + left[1] * right[1]


def _trace(symmetric: Array, other: Array) -> Array:
    """Of their product."""
    return _dot(symmetric[0], other[0]) + _dot(symmetric[1], other[1])


def _pair_products(overlaps: Complex[Array, "bra sign adjoint ket"]) -> Float[Array, "bra ket column column"]:
    """Re(x · overlap · y) as a real bilinear form in (Im x, Re x) and (Im y, Re y), for each image.

    The ket's score is the bra score y of the reversed pair, or y* where the image is an adjoint.
    """
    by_image = overlaps.reshape(len(overlaps), -1, len(overlaps)).mT
    images = by_image.shape[-1]
    diagonal = by_image[..., None] * np.eye(images)
    conjugation = np.tile([1, -1], images // 2)
    return jnp.block([[-conjugation * diagonal.real, -diagonal.imag], [-conjugation * diagonal.imag, diagonal.real]])


def _independent_columns(ansatz: Ansatz) -> Float[np.ndarray, "column independent"]:
    """The imaginary and then the real parts of a pair's scores, in terms of the first few.

    The four images change the signs of Re μ′ and Im μ′. With real covariances, no term of a score's real part
    holds both, so the fourth real part is the first less the second plus the third.
    """
    if not ansatz.group.mirror:
        return np.eye(4)
    return np.vstack([np.eye(7), [0, 0, 0, 0, 1, -1, 1]])
