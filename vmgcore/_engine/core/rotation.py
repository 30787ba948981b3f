"""The fast, linear part Aθ of θ̇: the rotation that H gives a Gaussian near the vacuum. Steps take it exactly."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex, Float

from ..._arrays import Array
from ..._model.operators import Polynomial
from .ansatz import Ansatz
from .split import Split

CONJUGATE_SECOND = np.array([[1], [-1]])
FAST = 3  # a frequency, in units of the damping
LEAST_SITES = 25  # on fewer, the Gaussians are nearly dependent, and that sets the step


class Rotation(NamedTuple):
    """A in its eigenbasis. The weight leads, with the rate 0. Then come μ₀ and μ₁*, each in the orbitals of the
    hopping, and each site's ⟨aa⟩."""

    orbitals: Split  # [site, orbital], unitary
    rates: Complex[Array, " mode"]

    def to_modes(self, theta: Float[Array, "gaussian parameter"]) -> Complex[Array, "gaussian mode"]:
        slots = theta[:, 1:].reshape(len(theta), -1, 6).mT
        centres = Split(slots[:, :2], slots[:, 2:4] * CONJUGATE_SECOND) @ self.orbitals.conj()
        squeezing = slots[:, 4] + 1j * slots[:, 5]
        return jnp.concatenate([theta[:, :1], centres.joined().reshape(len(theta), -1), squeezing], axis=1)

    def from_modes(self, z: Complex[Array, "gaussian mode"]) -> Float[Array, "gaussian parameter"]:
        modes = Split.of(z[:, 1:].reshape(len(z), 3, -1))
        centres = modes[:, :2] @ self.orbitals.map(jnp.transpose)
        slots = [centres.real, centres.imag * CONJUGATE_SECOND, modes.real[:, 2:], modes.imag[:, 2:]]
        return jnp.concatenate([z[:, :1].real, jnp.concatenate(slots, axis=1).mT.reshape(len(z), -1)], axis=1)


def rotation(H: Polynomial, ansatz: Ansatz, damping_rate: float) -> Rotation | None:
    """For the paper's ansatz on a lattice, if anything rotates fast. Polar coordinates do not rotate linearly."""
    if ansatz.blocks < LEAST_SITES or ansatz.covariance == "polar":
        return None
    hopping, interactions = _frequencies(H)
    if abs(hopping).max() <= FAST * damping_rate:
        return None
    doublons = 2 * (np.diag(hopping).real + interactions)
    energies, orbitals = np.linalg.eigh(hopping)
    return Rotation(Split.of(orbitals), -1j * np.concatenate([[0], energies, energies, doublons]))


def _frequencies(H: Polynomial) -> tuple[Complex[np.ndarray, "mode mode"], Float[np.ndarray, " mode"]]:
    """The coefficients of aᵢ†aⱼ and of aᵢ†²aᵢ²."""
    hopping = np.zeros((H.modes, H.modes), complex)
    interactions = np.zeros(H.modes)
    for monomial, coefficient in H.terms.items():
        created = [mode for mode, count, _ in monomial for _ in range(count)]
        removed = [mode for mode, _, count in monomial for _ in range(count)]
        if len(created) == len(removed) == 1:
            hopping[created[0], removed[0]] = coefficient
        elif len(created) == len(removed) == 2 and len(monomial) == 1:
            interactions[created[0]] = coefficient.real
    return hopping, interactions
