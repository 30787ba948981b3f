"""T and V for many sites with parameters of their own: the paper's lattice ansatz.

These are the integrals of `metric.py` and `dense.py`, arranged for speed. In the quadratures (q, p) a covariance is
real, and the four images of a centre x + iy are sx + ity, with signs s and t. So all arithmetic is real, and little of
it is done for each image. In the types, `*pairs` is [bra, ket, site].
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex, Float

from ..._arrays import Array, add_up, materialise, matmul, matvec
from ..._gaussians import to_ladder, unpack
from .ansatz import Ansatz
from .site_moments import Kets, SiteTable
from .split import Split
from .velocity import Regulariser
from .woodbury import Memory, Scores, WoodburyMetric

CENTRE_SLOTS = 4  # of a site's six parameters, the first four move its centre and the others its covariance
T = np.array([1.0, -1.0])[:, None, None]  # the signs t, against [t, bra, ket]


class Overlaps(NamedTuple):
    """As in `_gaussians.overlap`. The real part of u depends on s alone, and the imaginary part on t."""

    values: Complex[Array, "s t bra ket"]  # with each image's share of the average
    P: Float[Array, "2 2 *pairs"]
    u: Split  # [2, s, t, *pairs]


class SiteResolved(NamedTuple):
    table: SiteTable

    def velocity(
        self, ansatz: Ansatz, strengths: Array, regulariser: Regulariser, theta: Array, memory: Memory | None = None
    ) -> tuple[Array, WoodburyMetric, Memory]:
        shift, _, _, keeps_trace, accuracy = regulariser
        metric, force = site_resolved_equations(ansatz, self.table, strengths, theta)
        memory = memory or empty_memory(ansatz, len(theta))
        slope, memory = metric.solve(force - regulariser.pull(theta), shift, keeps_trace, accuracy, memory)
        return slope, metric, memory


def site_resolved_equations(
    ansatz: Ansatz, table: SiteTable, strengths: Complex[Array, " part"], theta: Float[Array, "gaussian parameter"]
) -> tuple[WoodburyMetric, Float[Array, "gaussian parameter"]]:
    """T and V."""
    count = len(theta)
    weights = theta[:, 0]
    parameters = materialise(theta[:, 1:].reshape(count, -1, ansatz.slots).transpose(2, 0, 1))
    centres, covariances = _in_quadratures(ansatz, parameters)
    units = np.eye(len(parameters))[CENTRE_SLOTS:, :, None, None] * np.ones(parameters.shape)
    tangents = jax.vmap(lambda unit: jax.jvp(lambda x: _in_quadratures(ansatz, x)[1], (parameters,), (unit,))[1])
    E = materialise(jnp.moveaxis(tangents(units), 0, 2))  # [2, 2, slot, Gaussian, site]

    overlaps = _overlaps(ansatz, Split.of(centres).materialised(), materialise(covariances))
    expansion = _independent_columns(ansatz)
    scores = Scores(
        U=_scores(overlaps, E, weights, columns=expansion.shape[1]),
        U_weight=np.tile(np.arange(expansion.shape[1]) >= ansatz.group.order, count).astype(float),
        C=expansion.T @ _pair_products(ansatz, overlaps.values) @ expansion,
    )
    metric = WoodburyMetric(_curvature(ansatz, overlaps, E, weights), scores, _slots_in_quadratures(ansatz))

    # V = Re Σ amplitude · (ratio · score + w ∂ratio), and the scores are the columns of U.
    amplitudes = overlaps.values * weights
    kets, pull_back = jax.vjp(lambda x: _kets(ansatz, x), parameters)
    ratios, slopes = table.weighted_slope(kets, ansatz.group.signs, strengths, _by_adjoint(amplitudes).mT)
    forces = (amplitudes * _by_adjoint(ratios).mT).reshape(-1, count, count).transpose(1, 2, 0)
    by_column = jnp.concatenate([-forces.imag, forces.real], axis=-1) @ expansion
    (by_parameter,) = pull_back(Kets(slopes.b.conj(), slopes.z.conj()))
    by_site = weights[:, None] * by_parameter.transpose(1, 2, 0).reshape(count, -1)
    return metric, metric.combine_scores(by_column.reshape(count, -1)) + jnp.pad(by_site, [(0, 0), (1, 0)])


def empty_memory(ansatz: Ansatz, count: int) -> Memory:
    """For the first solve with this many Gaussians."""
    return Memory.empty(count, _independent_columns(ansatz).shape[1], ansatz.slots, ansatz.blocks)


def _in_quadratures(
    ansatz: Ansatz, parameters: Float[Array, "slot gaussian site"]
) -> tuple[Complex[Array, "2 gaussian site"], Float[Array, "2 2 gaussian site"]]:
    """The centres, and the Wigner covariances."""
    centres, N = unpack(ansatz.block_shape(parameters))
    squeezing, variance = N[0, 0], N[0, 1].real + 0.5
    rows = [[variance + squeezing.real, squeezing.imag], [squeezing.imag, variance - squeezing.real]]
    return jnp.tensordot(to_ladder(2).conj().T, centres, 1), jnp.array(rows)


def _slots_in_quadratures(ansatz: Ansatz) -> Float[np.ndarray, "new slot"]:
    """The rotation from a site's parameters to x, y and the squeezing's."""
    moves = to_ladder(2).conj().T @ ansatz.linear_map[:2]
    return np.vstack([moves.real, moves.imag, np.eye(moves.shape[1])[CENTRE_SLOTS:]])


def _kets(ansatz: Ansatz, parameters: Float[Array, "slot gaussian site"]) -> Kets:
    """Each ket is an eigenvector of a − za†, with the eigenvalue b."""
    centres, N = unpack(ansatz.block_shape(parameters).mT[:, :, None])
    z = N[0, 0] / (1 + N[0, 1].real)
    return Kets(jnp.concatenate([centres[0] - z * centres[1], centres[1].conj() - z * centres[0].conj()], axis=1), z)


def _by_adjoint(values: Complex[Array, "s t bra ket"]) -> Complex[Array, "s adjoint bra ket"]:
    """An image is an adjoint where t = −s. This is its own inverse."""
    return jnp.concatenate([values[:1], values[1:, ::-1]])


def _overlaps(ansatz: Ansatz, centres: Split, covariances: Float[Array, "2 2 gaussian site"]) -> Overlaps:
    S = _of_bra(covariances) + _of_ket(covariances)
    determinant = materialise(S[0, 0] * S[1, 1] - S[0, 1] ** 2)
    adjugate = S[::-1, ::-1] * (2 * np.eye(2) - 1)[:, :, None, None, None]
    P = materialise(adjugate * materialise(1 / determinant))

    dx = _of_bra(centres.real)[:, None, None] - _s(ansatz)[..., None] * _of_ket(centres.real)[:, None, None]
    dy = _of_bra(centres.imag)[:, None, None] - T[..., None] * _of_ket(centres.imag)[:, None, None]
    d = Split(dx, dy).materialised()
    u = d.map(lambda part: matvec(P[:, :, None, None], part))

    def total(left: Array, right: Array) -> Float[Array, "s t bra ket"]:
        return materialise(_dot(left, right)).sum(-1)

    squares = total(d.real, u.real) - total(d.imag, u.imag) + 2j * total(d.imag, u.real)
    logs = -(materialise(jnp.log(determinant)).sum(-1) + squares) / 2
    return Overlaps(materialise(jnp.exp(logs) / ansatz.group.order), P, u)


def _scores(overlaps: Overlaps, E: Array, weights: Array, columns: int) -> Float[Array, "bra column row"]:
    """w ∂ log overlap, which is −u for x, −iu for y, and ½ u·Eu − ½ tr PE where a slot moves the covariance by E."""
    _, P, u = overlaps
    E = _of_bra(E)[:, :, :, None, None]
    square = u[0] * u[0] * E[0, 0] + u[0] * u[1] * (2 * E[0, 1]) + u[1] * u[1] * E[1, 1]
    by_squeezing = Split(square.real - materialise(_trace(P, E)), square.imag) * 0.5
    parts = [(-1 * u), (-1 * u).times_i(), by_squeezing.materialised()]

    def by_image(values: Array) -> Float[Array, "slot image *pairs"]:
        return jnp.broadcast_to(values, square.real.shape).reshape(len(values), -1, *P.shape[2:])

    rows = [jnp.concatenate([by_image(part.imag), by_image(part.real)], axis=1)[:, :columns] for part in parts]
    U = weights[:, None, None, None, None] * materialise(jnp.concatenate(rows)).transpose(2, 3, 1, 0, 4)
    return materialise(U.reshape(len(weights), len(weights) * columns, -1))


def _curvature(ansatz: Ansatz, overlaps: Overlaps, E: Array, weights: Array) -> Float[Array, "row column site"]:
    """Re Σ w w′ overlap · (f·Pf′ + ½ tr PEPE′), with f = δ − Eu and f′ = δ′ + E′u where a slot moves a centre by δ."""
    values, P, u = overlaps
    amplitudes = values * weights[:, None] * weights
    bra_deltas = np.array([1, 1j])[:, None, None, None, None]
    ket_deltas = np.stack(np.broadcast_arrays(_s(ansatz), 1j * T))

    def summed(factors: Array, terms: Split) -> Array:
        """Re Σ factor · amplitude · term, over the images."""
        products = (Split.of((factors * amplitudes)[..., None]).materialised() * terms).real
        return materialise(add_up(products[..., *image, :, :, :] for image in np.ndindex(values.shape[:2])))

    # Between centres, [δ, k, δ′, k′]. Between a centre and a squeezing, [δ, k, slot′], whose transpose is the rest.
    totals = (bra_deltas[:, None] * ket_deltas * amplitudes).real.sum((2, 3))
    centres = materialise(totals)[:, None, :, None, :, :, None] * P[:, None]
    ket_PE = matmul(P[:, :, None], _of_ket(E))
    mixed = matvec(ket_PE[:, :, None], summed(bra_deltas, u[:, None])[:, :, None]).swapaxes(0, 1)

    Q = materialise(amplitudes.real.sum((0, 1))[..., None] * P / 2 - summed(np.ones(()), u[:, None] * u))
    squeezings = _trace(matmul(ket_PE, Q[:, :, None])[:, :, None], _of_bra(E)[:, :, :, None])

    mixed = mixed.reshape(CENTRE_SLOTS, *mixed.shape[2:])
    top = jnp.concatenate([materialise(centres).reshape(CENTRE_SLOTS, CENTRE_SLOTS, *P.shape[2:]), mixed], axis=1)
    bottom = jnp.concatenate([mixed.transpose(1, 0, 3, 2, 4), materialise(squeezings)], axis=1)
    D = materialise(jnp.concatenate([top, bottom])).transpose(2, 0, 3, 1, 4)
    return materialise(D.reshape(len(weights) * len(top[0]), -1, P.shape[-1]))


def _s(ansatz: Ansatz) -> Float[np.ndarray, "s 1 1 1"]:
    return ansatz.group.signs[:, None, None, None]


def _of_bra(values: Float[Array, "*front gaussian site"]) -> Float[Array, "*front bra 1 site"]:
    return values[..., None, :]


def _of_ket(values: Float[Array, "*front gaussian site"]) -> Float[Array, "*front 1 ket site"]:
    return values[..., None, :, :]


def _dot(left: Array, right: Array) -> Array:
    return left[0] * right[0] + left[1] * right[1]


def _trace(symmetric: Array, other: Array) -> Array:
    """Of their product."""
    return _dot(symmetric[0], other[0]) + _dot(symmetric[1], other[1])


def _pair_products(ansatz: Ansatz, overlaps: Complex[Array, "s t bra ket"]) -> Float[Array, "bra ket column column"]:
    """Re(x · overlap · y) as a real bilinear form in (Im x, Re x) and (Im y, Re y), for each image.

    The ket's score is the bra score y of the reversed pair, or y* where the image is an adjoint.
    """
    by_image = overlaps.reshape(-1, *overlaps.shape[2:]).transpose(1, 2, 0)
    diagonal = by_image[..., None] * np.eye(ansatz.group.order)
    conjugation = np.outer(ansatz.group.signs, T).ravel()
    return jnp.block([[-conjugation * diagonal.real, -diagonal.imag], [-conjugation * diagonal.imag, diagonal.real]])


def _independent_columns(ansatz: Ansatz) -> Float[np.ndarray, "column independent"]:
    """The imaginary and then the real parts of a pair's scores, in terms of the first few.

    No term of a score's real part holds both s and t, so the fourth is the second plus the third less the first.
    """
    if not ansatz.group.mirror:
        return np.eye(4)
    return np.vstack([np.eye(7), [0, 0, 0, 0, -1, 1, 1]])
