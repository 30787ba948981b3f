"""Freeze the Gaussians and the problem is linear: 𝓛 becomes a matrix on them and their first derivatives."""

from dataclasses import dataclass
from functools import cached_property, partial

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg as la

from . import _checks as checks
from ._ansatz import Ansatz
from ._gaussians import Array
from ._setup import Setup
from ._states import State
from ._variational import System, dense_metric, force, metric_parts

RANK_CUT = 1e-10  # directions whose squared norm is below this are rounding


@partial(jax.jit, static_argnames="ansatz")
def _blocks(ansatz: Ansatz, system: System, bra: Array, ket: Array) -> tuple[Array, Array]:
    """S = Tr[∂ρ(bra) ∂ρ(ket)] and A = Tr[∂ρ(bra) 𝓛 ∂ρ(ket)]."""

    def columns(one: Array) -> Array:
        _, derivative = jax.linearize(lambda x: force(ansatz, system, jnp.ones(1), bra, x[None]).ravel(), one)
        return jax.lax.map(derivative, jnp.eye(ansatz.size))

    A = jax.lax.map(columns, ket).reshape(ket.size, bra.size).T
    return dense_metric(ansatz, metric_parts(ansatz, system, bra, ket)), A


@dataclass(frozen=True)
class Frozen:
    """Gaussians θ of unit weight, and the matrices S and A between all their derivatives."""

    setup: Setup
    theta: np.ndarray
    S: np.ndarray
    A: np.ndarray

    def subset(self, chosen: np.ndarray) -> "Frozen":
        rows = np.repeat(chosen, self.theta.shape[1])
        return Frozen(self.setup, self.theta[chosen], self.S[np.ix_(rows, rows)], self.A[np.ix_(rows, rows)])

    @cached_property
    def basis(self) -> np.ndarray:
        """Orthonormal combinations of the derivatives, as columns."""
        squares = np.diag(self.S).reshape(self.theta.shape)
        # A derivative can vanish by symmetry, and its rounding must not be scaled up.
        scale = (abs(squares) + 1e-3 * squares.max(1, keepdims=True) + 1e-300).ravel() ** -0.5
        factor, pivots, rank, _ = la.lapack.dpstrf(scale[:, None] * self.S * scale, tol=RANK_CUT)
        kept, basis = pivots[:rank] - 1, np.zeros((len(scale), rank))
        basis[kept] = scale[kept, None] * la.lapack.dtrtri(np.triu(factor[:rank, :rank]))[0]
        return basis

    @cached_property
    def generator(self) -> np.ndarray:
        return self.basis.T @ self.A @ self.basis

    @cached_property
    def trace(self) -> np.ndarray:
        return self.basis[:: self.theta.shape[1]].sum(0)

    @cached_property
    def trace_keeping_generator(self) -> np.ndarray:
        return self.generator - np.outer(self.trace, self.trace @ self.generator) / (self.trace @ self.trace)

    def steady_vectors(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The steady state with the trace enforced, that with the leak left, and the two eigenvalues nearest 0."""
        # The tiny shift keeps an exact steady state from making the matrix singular.
        shift = 1e-10 * self.setup.equation.damping_rate
        factors = la.lu_factor(self.generator - shift * np.eye(len(self.trace)))
        enforced = la.lu_solve(factors, self.trace)
        block = np.random.default_rng(0).normal(size=(len(enforced), min(6, len(enforced))))
        for _ in range(20):
            block = la.qr(la.lu_solve(factors, block), mode="economic")[0]
        values, vectors = la.eig(block.T @ self.generator @ block)
        order = np.argsort(abs(values))
        leaking = block @ vectors[:, order[0]]
        return enforced / (self.trace @ enforced), (leaking / (self.trace @ leaking)).real, values[order[:2]]

    def project(self, theta: np.ndarray) -> np.ndarray:
        """The coordinates of the state θ, which has as many Gaussians as a snapshot."""
        ansatz, weights = self.setup.ansatz, len(self.setup.ansatz.weight_basis)
        coefficients = np.pad(theta[:, :weights], [(0, 0), (0, ansatz.size - weights)]).ravel()
        snapshots = np.split(self.theta, len(self.theta) // len(theta))
        S = np.concatenate([_blocks(ansatz, self.setup.system, bra, theta)[0] for bra in snapshots])
        return self.basis.T @ (S @ coefficients)

    def state(self, vector: np.ndarray) -> State:
        """Each derivative is written as six Gaussians on a small circle, by Cauchy's formula."""
        setup, direction = self.setup, (self.basis @ vector).reshape(self.theta.shape)
        centre = setup.state(self.theta)
        weights, tangents = map(np.asarray, _tangents(setup.ansatz, setup.layout.multiplicity, self.theta, direction))
        radius = 0.02 / np.maximum(np.sqrt(setup.layout.multiplicity @ (abs(tangents) ** 2).sum(0)), 0.02)
        turns = np.exp(2j * np.pi * np.arange(6) / 6)[:, None]
        shapes = centre.shapes[:, :, None] + turns * radius * tangents[:, :, None]
        weights = (weights + 1 / (turns * radius)) / 6
        shapes, stats = shapes.reshape(*shapes.shape[:2], -1), {"frozen": len(self.theta) * setup.pairing}
        return State(setup.layout, centre.group, weights.ravel(), shapes, stats=stats)


@partial(jax.jit, static_argnames="ansatz")
def _tangents(ansatz: Ansatz, multiplicity: Array, theta: Array, direction: Array) -> tuple[Array, Array]:
    return jax.jvp(lambda x: ansatz.decode(x, multiplicity), (theta,), (direction,))[1]


def freeze(setup: Setup, snapshots: list[np.ndarray], sector: float = 1.0) -> Frozen:
    """The snapshots are of one size, so a single compiled program serves every pair of them."""
    weights = len(setup.ansatz.weight_basis)
    snapshots = [np.hstack([np.eye(weights)[[0] * len(theta)], theta[:, weights:]]) for theta in snapshots]
    size = sum(theta.size for theta in snapshots)
    checks.fits_in_memory(80.0 * size**2, f"A linear solve in {size} dimensions", "Use fewer gaussians or snapshots.")
    system = setup.system._replace(sector=np.array(float(sector)))
    blocks = [[_blocks(setup.ansatz, system, bra, ket) for ket in snapshots] for bra in snapshots]
    S, A = (np.block([[np.asarray(block[k]) for block in row] for row in blocks]) for k in (0, 1))
    return Frozen(setup, np.concatenate(snapshots), S, A)
