"""Every pair of a bra and a ket Gaussian, and the chain rule from their shapes to θ.

ρ is the average of the Gaussians' images. That average is a projector, so the bra needs no images of its own.
In the types, `*images` stands for the ket's three axes [permutation, sign, adjoint], and `pair` runs over
[ket, bra]. What is the same for several images keeps an axis of length 1 there, and is computed once.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex, Float

from ..._arrays import Array, add_up, materialise
from ..._gaussians import Gaussian, overlap, unpack
from .ansatz import Ansatz

PERMUTATION, SIGN, ADJOINT = -4, -3, -2  # the axes of `*images`


class Pairs(NamedTuple):
    bra: Gaussian
    ket: Gaussian
    P: Complex[Array, "n n block *images pair"]
    u: Complex[Array, "n block *images pair"]
    overlaps: Complex[Array, "*images pair"]  # Tr[bra · image], times the image's share of the average
    bra_weights: Complex[Array, " bra"]
    ket_weights: Complex[Array, " ket"]

    def of_bra(self, values: Complex[Array, "*front bra"]) -> Complex[Array, "*front 1 1 1 pair"]:
        return _of_bra(values, len(self.ket_weights))

    def of_ket(self, values: Complex[Array, "*front ket"]) -> Complex[Array, "*front 1 1 2 pair"]:
        """The adjoint image has the complex conjugate."""
        both = jnp.stack([values, values.conj()], axis=ADJOINT)[..., None, None, :, :]
        return materialise(jnp.repeat(both, len(self.bra_weights), axis=-1))

    def unfold(self, values: Complex[Array, "*front pair"]) -> Complex[Array, "*front ket bra"]:
        return values.reshape(*values.shape[:-1], len(self.ket_weights), len(self.bra_weights))


def _of_bra(values: Array, kets: int) -> Array:
    return materialise(jnp.tile(values, kets))[..., None, None, None, :]


def make_pairs(
    ansatz: Ansatz, bra_theta: Float[Array, "bra parameter"], ket_theta: Float[Array, "ket parameter"]
) -> Pairs:
    bra_weights, bra_shapes = ansatz.decode(bra_theta)
    ket_weights, ket_shapes = ansatz.decode(ket_theta)
    bra = Gaussian(*(_of_bra(part, len(ket_theta)) for part in unpack(materialise(bra_shapes))))

    _, image_shapes = ansatz.group.images(ket_weights, materialise(ket_shapes))
    centres, covariances = unpack(materialise(image_shapes))
    covariances = covariances[..., :1, :, :]  # a → −a leaves a covariance as it is
    if ansatz.covariance != "complex":
        covariances = covariances[..., :1, :]  # and a real one is its own adjoint
    ket = Gaussian(*(materialise(jnp.repeat(part, len(bra_theta), axis=-1)) for part in (centres, covariances)))

    block_logs, P, u = overlap(bra, ket)
    overlaps = jnp.exp(materialise(block_logs.sum(0))) / ansatz.group.order
    return Pairs(bra, ket, P, u, materialise(overlaps), bra_weights, ket_weights)


def sum_over(axis: int, values: Array) -> Array:
    """Over one of the short axes of `*images`, which is kept with length 1."""
    return materialise(add_up(jnp.split(values, values.shape[axis], axis)))


def jacobian(ansatz: Ansatz, theta: Float[Array, "gaussian parameter"]) -> Complex[Array, "reach slot block gaussian"]:
    """∂shape/∂θ of each block, at the few coordinates in `ansatz.reach`."""
    parameters = ansatz.block_parameters(theta)
    slots = np.arange(len(parameters))
    if ansatz.covariance in ("real", "complex"):
        return ansatz.linear_map[ansatz.reach, slots][..., None, None] * jnp.ones(parameters.shape[1:])
    whole = jnp.vectorize(jax.jacfwd(ansatz.block_shape), signature="(slot)->(coordinate,slot)")(parameters.T).T
    return whole[slots, ansatz.reach]


def chain(
    ansatz: Ansatz, J: Complex[Array, "reach slot *batch"], by_shape: Complex[Array, "coordinate *batch"]
) -> Complex[Array, "slot *batch"]:
    """From derivatives in a block's shape to those in its parameters."""
    J = materialise(J)
    by_shape = materialise(by_shape)
    return materialise(add_up(J[r] * by_shape[coordinates] for r, coordinates in enumerate(ansatz.reach)))


def in_order_of_theta(
    ansatz: Ansatz, by_weight: Complex[Array, "weight *batch"], by_block: Complex[Array, "slot block *batch"]
) -> Complex[Array, "parameter *batch"]:
    block, slot = np.divmod(np.arange(ansatz.blocks * ansatz.slots), ansatz.slots)
    by_weight = jnp.broadcast_to(by_weight, (len(by_weight), *by_block.shape[2:]))
    return jnp.concatenate([by_weight, materialise(by_block)[slot, block]])
