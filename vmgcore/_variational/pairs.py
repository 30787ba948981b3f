"""Every pair of a bra and a ket Gaussian, and the chain rule from their shapes to θ.

ρ is the average of the Gaussians' images. That average is a projector, so the bra needs no images of its own.
Arrays over pairs end in one flat axis, which unfolds to [permutation g, sign s, conjugated c, ket j, bra i].
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._gaussians import Array, overlap, stored
from .ansatz import Ansatz


class System(NamedTuple):
    """The model as data: changing it recompiles nothing. `sector` is the character of a → −a."""

    table: Any
    multiplicity: Array
    sector: Array = 1.0


class Pairs(NamedTuple):
    bra: Array
    ket: Array
    P: Array
    u: Array
    overlaps: Array  # this and the weights are unfolded
    bra_weights: Array
    ket_weights: Array


def pairs(ansatz: Ansatz, system: System, bra_theta: Array, ket_theta: Array) -> Pairs:
    bra_weights, bra = ansatz.decode(bra_theta, system.multiplicity)
    ket_weights, ket = ansatz.group.images(*ansatz.decode(ket_theta, system.multiplicity))
    flat = stored(ket.reshape(*ket.shape[:2], -1))
    bra, ket = stored(jnp.tile(stored(bra), flat.shape[-1])), stored(jnp.repeat(flat, len(bra_theta), axis=-1))
    logs, P, u = overlap(bra, ket)
    overlaps = jnp.exp(stored((system.multiplicity[:, None] * logs).sum(0))).reshape(*ket_weights.shape, -1)
    character = jnp.where(ansatz.group.signs > 0, 1, system.sector)[:, None, None, None]
    return Pairs(bra, ket, P, u, stored(character * overlaps), bra_weights, ket_weights[..., None])


def jacobian(ansatz: Ansatz, theta: Array, multiplicity: Array) -> Array:
    """∂shape/∂θ at the entries in `ansatz.reach`, as [r, parameter, block, K]."""
    x, columns = ansatz.block_parameters(theta, multiplicity), np.arange(ansatz.reach.shape[1])
    if ansatz.covariance in ("real", "complex"):
        return ansatz.linear_map[ansatz.reach, columns][..., None, None] * jnp.ones(x.shape[1:])
    return jnp.vectorize(jax.jacfwd(ansatz.block_shape), signature="(a)->(k,a)")(x.T).T[columns, ansatz.reach]


def chain(ansatz: Ansatz, J: Array, by_shape: Array) -> Array:
    """From derivatives in the shape to those in a block's parameters, along the first axis."""
    J, by_shape = stored(J), stored(by_shape)
    return stored(sum(J[r] * by_shape[coordinates] for r, coordinates in enumerate(ansatz.reach)))


def by_parameter(ansatz: Ansatz, by_weight: Array, by_block: Array) -> Array:
    """Stack [weight parameter, …] and [parameter, block, …] in the order of θ."""
    block, slot = np.nonzero(ansatz.free)
    return jnp.concatenate(
        [jnp.broadcast_to(by_weight, (len(by_weight), *by_block.shape[2:])), stored(by_block)[slot, block]]
    )
