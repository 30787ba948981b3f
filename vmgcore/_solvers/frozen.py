"""Freeze the Gaussians and the problem is linear: 𝓛 becomes a matrix on them and their first derivatives."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg as la

from .. import _checks as checks
from .._arrays import Array, jit
from .._state.states import State
from .._variational.ansatz import Ansatz
from .._variational.metric import dense_metric, metric_parts
from .._variational.pairs import System
from .._variational.velocity import complex_force
from .setup import Setup

RANK_CUT = 1e-10  # directions whose squared norm is below this are rounding
SHELL_PROFILES = 6


@partial(jit, static_argnames="ansatz")
def _blocks(ansatz: Ansatz, system: System, directions: Array, bra: Array, ket: Array) -> tuple[Array, Array]:
    """S = Tr[∂ρ(bra) ∂ρ(ket)] and A = Tr[∂ρ(bra) 𝓛 ∂ρ(ket)], with each Gaussian varied along `directions`."""

    holomorphic = ansatz.covariance == "complex"  # then the second half of the directions is i times the first

    def columns(one: Array) -> Array:
        _, derivative = jax.linearize(lambda x: complex_force(ansatz, system, jnp.ones(1), bra, x[None]), one)
        slopes = jax.lax.map(derivative, directions.T[: directions.shape[1] // (1 + holomorphic)])
        turned = [(slopes[:, 1] - slopes[:, 0]).imag] if holomorphic else []
        return jnp.concatenate([slopes.sum(1).real, *turned]) @ directions

    A = jax.lax.map(columns, ket).reshape(len(ket) * directions.shape[1], -1).T
    T = dense_metric(ansatz, metric_parts(ansatz, system, bra, ket)).reshape(len(bra), ansatz.size, len(ket), -1)
    return jnp.einsum("ax,iajy->ixjy", directions, T @ directions).reshape(A.shape), A


@partial(jit, static_argnames="ansatz")
def _tangents(ansatz: Ansatz, multiplicity: Array, theta: Array, direction: Array) -> tuple[Array, Array]:
    return jax.jvp(lambda x: ansatz.decode(x, multiplicity), (theta,), (direction,))[1]


def _directions(setup: Setup, theta: np.ndarray) -> np.ndarray:
    """The directions in one Gaussian's parameters that are worth a derivative, as orthonormal columns.

    Shells and sites vary together, in the few profiles that the snapshots show. Keeping only those leaves room
    for more Gaussians, which matter more.
    """
    momentum = setup.layout.kind == "momentum"
    blocks = setup.ansatz.blocks - momentum
    if blocks <= SHELL_PROFILES:
        return _real_parts_first(setup.ansatz, np.eye(theta.shape[1]))
    width = int(setup.ansatz.free[-1].sum())
    samples = theta[:, -blocks * width :].reshape(len(theta), blocks, width).swapaxes(0, 1).reshape(blocks, -1)
    profiles, sizes, _ = la.svd(samples, full_matrices=False)
    kept = SHELL_PROFILES if momentum else int((sizes > 1e-5 * sizes[0]).sum())
    directions = la.block_diag(np.eye(theta.shape[1] - blocks * width), np.kron(profiles[:, :kept], np.eye(width)))
    return _real_parts_first(setup.ansatz, directions)


def _real_parts_first(ansatz: Ansatz, directions: np.ndarray) -> np.ndarray:
    return directions[:, np.argsort(directions[ansatz.is_imaginary].any(0), kind="stable")]


def snapshot_count(setup: Setup, gaussians: int) -> int:
    """As many from one run as keep the linear solve to a few seconds."""
    size = setup.ansatz.size
    if setup.layout.kind == "momentum":
        size = min(size, 12 + 6 * SHELL_PROFILES)
    elif setup.layout.kind == "sites" and setup.equation.lattice:
        size = 7
    return setup.options.snapshots or int(np.clip(1500 // (gaussians * size), 1, 6))


@dataclass(frozen=True)
class Frozen:
    """Gaussians θ of unit weight, and the matrices S and A between their derivatives along `directions`."""

    setup: Setup
    theta: np.ndarray
    directions: np.ndarray
    S: np.ndarray
    A: np.ndarray

    def subset(self, chosen: np.ndarray) -> "Frozen":
        rows = np.ix_(*[np.repeat(chosen, self.directions.shape[1])] * 2)
        return replace(self, theta=self.theta[chosen], S=self.S[rows], A=self.A[rows])

    @cached_property
    def basis(self) -> tuple[np.ndarray, np.ndarray]:
        """The independent derivatives, and the triangular matrix whose columns combine them orthonormally."""
        squares = np.diag(self.S).reshape(len(self.theta), -1)
        # A derivative can vanish by symmetry, and its rounding must not be scaled up.
        scale = (abs(squares) + 1e-3 * squares.max(1, keepdims=True) + 1e-300).ravel() ** -0.5
        factor, pivots, rank, _ = la.lapack.dpstrf(scale[:, None] * self.S * scale, tol=RANK_CUT)
        kept = pivots[:rank] - 1
        return kept, scale[kept, None] * la.lapack.dtrtri(np.triu(factor[:rank, :rank]))[0]

    @cached_property
    def generator(self) -> np.ndarray:
        kept, B = self.basis
        return la.blas.dtrmm(1, B, la.blas.dtrmm(1, B, self.A[np.ix_(kept, kept)], side=1), trans_a=1)

    @cached_property
    def trace(self) -> np.ndarray:
        kept, B = self.basis
        return (kept % self.directions.shape[1] == 0) @ B

    @property
    def trace_keeping_generator(self) -> np.ndarray:
        return self.generator - np.outer(self.trace, self.trace @ self.generator) / (self.trace @ self.trace)

    def steady_vectors(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The steady state with the trace enforced, that with the leak left, and the two eigenvalues nearest 0."""
        # The tiny shift keeps an exact steady state from making the matrix singular.
        factors = la.lu_factor(self.generator - 1e-10 * self.setup.equation.damping_rate * np.eye(len(self.trace)))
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
        ansatz, weights, (kept, B) = self.setup.ansatz, len(self.setup.ansatz.weight_basis), self.basis
        coefficients = theta[:, :weights] @ self.directions[:weights]
        S = np.asarray(_blocks(ansatz, self.setup.system, self.directions, self.theta, theta)[0])
        return (S @ coefficients.ravel())[kept] @ B

    def state(self, vector: np.ndarray) -> State:
        """Each derivative is written as six Gaussians on a small circle, by Cauchy's formula."""
        setup, (kept, B), coefficients = self.setup, self.basis, np.zeros(len(self.S))
        coefficients[kept], centre, multiplicity = B @ vector, setup.state(self.theta), setup.layout.multiplicity
        direction = coefficients.reshape(len(self.theta), -1) @ self.directions.T
        weights, tangents = map(np.asarray, _tangents(setup.ansatz, multiplicity, self.theta, direction))
        radius = 0.02 / np.maximum(np.sqrt(multiplicity @ (abs(tangents) ** 2).sum(0)), 0.02)
        turns = np.exp(2j * np.pi * np.arange(6) / 6)[:, None]
        shapes = centre.shapes[:, :, None] + turns * radius * tangents[:, :, None]
        weights = (weights + 1 / (turns * radius)) / 6
        stats = {"frozen": len(self.theta) * setup.pairing}
        return State(setup.layout, centre.group, weights.ravel(), shapes.reshape(*shapes.shape[:2], -1), stats=stats)


def freeze(setup: Setup, snapshots: list[np.ndarray], sector: float = 1.0) -> Frozen:
    """The snapshots are of one size, so a single compiled program serves each of them."""
    weights = len(setup.ansatz.weight_basis)
    snapshots = [np.hstack([np.eye(weights)[[0] * len(theta)], theta[:, weights:]]) for theta in snapshots]
    theta = np.concatenate(snapshots)
    directions = _directions(setup, theta)
    size = len(theta) * directions.shape[1]
    checks.fits_in_memory(
        80.0 * size**2 + 40.0 * theta.size * snapshots[0].size,
        f"A linear solve in {size} dimensions",
        "Use fewer gaussians or snapshots.",
    )
    system = setup.system._replace(sector=np.array(float(sector)))
    blocks = [_blocks(setup.ansatz, system, directions, theta, ket) for ket in snapshots]
    S, A = (np.hstack([np.asarray(block[k]) for block in blocks]) for k in (0, 1))
    return Frozen(setup, theta, directions, S, A)
