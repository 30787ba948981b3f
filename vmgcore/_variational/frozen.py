"""Freeze the Gaussians and the problem is linear: 𝓛 becomes a matrix on them and their first derivatives.

The Gaussians come from *samples*: the parameters θ of a run at a few times.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg as la
from jaxtyping import Bool, Complex, Float, Int

from .. import _checks as checks
from .._arrays import Array, jit
from .._state.representation import Representation
from .core.ansatz import Ansatz, Theta
from .core.metric import dense_metric, metric_parts
from .core.pairs import System
from .core.velocity import complex_force
from .setup import Setup

RANK_CUT = 1e-10  # directions whose squared norm is below this are rounding
SHELL_PROFILES = 6
CIRCLE_POINTS = 6
CIRCLE_RADIUS = 0.02
FEWER = "Use fewer gaussians or snapshots, or fewer modes."

Vector = Float[np.ndarray, " rank"]  # an operator, in the orthonormal basis


class Basis(NamedTuple):
    """The independent derivatives, and the triangular matrix whose columns combine them orthonormally."""

    kept: Int[np.ndarray, " rank"]
    combinations: Float[np.ndarray, "rank rank"]


class NullVectors(NamedTuple):
    """The steady state with the trace enforced and with the leak left, and the two eigenvalues nearest zero."""

    enforced: Vector
    leaking: Vector
    leak: complex
    second_eigenvalue: complex
    second_trace: float  # of that eigenvalue's mode, at the norm of a pure state. A true mode has none


@dataclass(frozen=True)
class Frozen:
    """Gaussians θ of unit weight, and the matrices S and A between their derivatives along `directions`."""

    setup: Setup
    theta: Theta
    directions: Float[np.ndarray, "parameter direction"]
    S: Float[np.ndarray, "gaussian*direction gaussian*direction"]
    A: Float[np.ndarray, "gaussian*direction gaussian*direction"]

    def halves(self) -> list[Self]:
        """The same with only the first half of the Gaussians, and with only the second."""
        is_first = np.arange(len(self.theta)) < len(self.theta) / 2
        return [self.subset(is_first), self.subset(~is_first)]

    def subset(self, chosen: Bool[np.ndarray, " gaussian"]) -> Self:
        rows = np.repeat(chosen, self.directions.shape[1])
        return replace(self, theta=self.theta[chosen], S=self.S[np.ix_(rows, rows)], A=self.A[np.ix_(rows, rows)])

    @cached_property
    def basis(self) -> Basis:
        squared_norms = np.diag(self.S).reshape(len(self.theta), -1)
        # A derivative can vanish by symmetry, and its rounding must not be scaled up.
        scale = (abs(squared_norms) + 1e-3 * squared_norms.max(1, keepdims=True) + 1e-300).ravel() ** -0.5
        factor, pivots, rank, _ = la.lapack.dpstrf(scale[:, None] * self.S * scale, tol=RANK_CUT)
        kept = pivots[:rank] - 1
        inverse_factor, _ = la.lapack.dtrtri(np.triu(factor[:rank, :rank]))
        return Basis(kept, scale[kept, None] * inverse_factor)

    @cached_property
    def generator(self) -> Float[np.ndarray, "rank rank"]:
        """L = BᵀAB."""
        kept, B = self.basis
        AB = la.blas.dtrmm(1, B, self.A[np.ix_(kept, kept)], side=1)
        return la.blas.dtrmm(1, B, AB, trans_a=1)

    @cached_property
    def trace(self) -> Vector:
        """t. Only a Gaussian itself has a trace, and it is the derivative along its weight."""
        kept, B = self.basis
        return (kept % self.directions.shape[1] == 0) @ B

    @property
    def trace_keeping_generator(self) -> Float[np.ndarray, "rank rank"]:
        """L′ = L − t tᵀL / tᵀt."""
        return self.generator - np.outer(self.trace, self.trace @ self.generator) / (self.trace @ self.trace)

    def null_vectors(self) -> NullVectors:
        rank = len(self.trace)
        # The tiny shift keeps an exact steady state from making the matrix singular.
        factors = la.lu_factor(self.generator - 1e-10 * self.setup.equation.damping_rate * np.eye(rank))
        enforced = la.lu_solve(factors, self.trace)

        # Inverse iteration finds the few eigenvalues nearest zero.
        block = np.random.default_rng(0).normal(size=(rank, min(6, rank)))
        for _ in range(20):
            block, _ = la.qr(la.lu_solve(factors, block), mode="economic")
        values, vectors = la.eig(block.T @ self.generator @ block)
        nearest, second = np.argsort(abs(values))[:2]
        leaking = block @ vectors[:, nearest]
        return NullVectors(
            enforced=enforced / (self.trace @ enforced),
            leaking=(leaking / (self.trace @ leaking)).real,
            leak=values[nearest],
            second_eigenvalue=values[second],
            second_trace=abs(self.trace @ block @ vectors[:, second]),
        )

    def project(self, theta: Theta) -> Vector:
        """The coordinates of the state θ, which has as many Gaussians as a sample."""
        kept, B = self.basis
        weights = len(self.setup.ansatz.weight_basis)
        coefficients = theta[:, :weights] @ self.directions[:weights]
        S, _ = _matrices(self.setup.ansatz, self.setup.system, self.directions, self.theta, theta)
        return (np.asarray(S) @ coefficients.ravel())[kept] @ B

    def state(self, vector: Vector) -> Representation:
        """Each derivative is written as a few Gaussians on a small circle, by Cauchy's formula."""
        setup = self.setup
        multiplicity = setup.layout.multiplicity
        kept, B = self.basis
        coefficients = np.zeros(len(self.S))
        coefficients[kept] = B @ vector
        direction = coefficients.reshape(len(self.theta), -1) @ self.directions.T
        own_weights, tangents = map(np.asarray, _tangents(setup.ansatz, multiplicity, self.theta, direction))

        lengths = np.sqrt(multiplicity @ (abs(tangents) ** 2).sum(0))
        radii = CIRCLE_RADIUS / np.maximum(lengths, CIRCLE_RADIUS)
        offsets = radii * np.exp(2j * np.pi * np.arange(CIRCLE_POINTS) / CIRCLE_POINTS)[:, None]
        shapes = setup.state(self.theta).shapes[:, :, None] + offsets * tangents[:, :, None]
        weights = (own_weights + 1 / offsets) / CIRCLE_POINTS
        shapes = shapes.reshape(*shapes.shape[:2], -1)
        return Representation(setup.layout, setup.ansatz.group, weights.ravel(), shapes, "linear solution")


def freeze(setup: Setup, samples: list[Theta], sector: float = 1.0) -> Frozen:
    """The samples are of one size, so a single compiled program serves each of them."""
    samples = [_with_unit_weights(setup.ansatz, theta) for theta in samples]
    theta = np.concatenate(samples)
    directions = _directions(setup, theta)
    size = len(theta) * directions.shape[1]
    checks.fits_in_memory(
        80.0 * size**2 + 40.0 * theta.size * samples[0].size,
        f"A linear solve in {size} dimensions",
        FEWER,
    )
    system = setup.system._replace(sector=np.array(float(sector)))
    columns = [_matrices(setup.ansatz, system, directions, theta, sample) for sample in samples]
    S = np.hstack([S for S, _ in columns])
    A = np.hstack([A for _, A in columns])
    return Frozen(setup, theta, directions, S, A)


def sample_count(setup: Setup, gaussians: int) -> int:
    """As many from one run as keep the linear solve to a few seconds."""
    directions = setup.ansatz.size
    if setup.layout.kind == "momentum":
        directions = min(directions, 12 + 6 * SHELL_PROFILES)
    elif setup.layout.kind == "sites" and setup.equation.lattice:
        directions = 7
    count = setup.options.snapshots or int(np.clip(1500 // (gaussians * directions), 1, 6))
    what = f"A linear solve with moving Gaussians on {setup.layout.modes} modes"  # which is refused before its runs
    checks.fits_in_memory(40.0 * count * (gaussians * setup.ansatz.size) ** 2, what, FEWER)
    return count


def _with_unit_weights(ansatz: Ansatz, theta: Theta) -> Theta:
    theta = theta.copy()
    theta[:, : len(ansatz.weight_basis)] = ansatz.weight_basis.real
    return theta


def _directions(setup: Setup, theta: Theta) -> Float[np.ndarray, "parameter direction"]:
    """The directions in one Gaussian's parameters that are worth a derivative, as orthonormal columns.

    Shells and sites vary together, in the few profiles that the samples show. Keeping only those leaves room
    for more Gaussians, which matter more.
    """
    is_momentum = setup.layout.kind == "momentum"
    blocks = setup.ansatz.blocks - is_momentum  # k = 0 keeps all its own
    directions = np.eye(theta.shape[1])
    if blocks > SHELL_PROFILES:
        slots = int(setup.ansatz.free[-1].sum())
        by_block = theta[:, -blocks * slots :].reshape(len(theta), blocks, slots).swapaxes(0, 1).reshape(blocks, -1)
        profiles, sizes, _ = la.svd(by_block, full_matrices=False)
        kept = SHELL_PROFILES if is_momentum else int((sizes > 1e-5 * sizes[0]).sum())
        others = np.eye(theta.shape[1] - blocks * slots)
        directions = la.block_diag(others, np.kron(profiles[:, :kept], np.eye(slots)))
    real_parts_first = np.argsort(directions[setup.ansatz.is_imaginary].any(0), kind="stable")
    return directions[:, real_parts_first]


@partial(jit, static_argnames="ansatz")
def _matrices(
    ansatz: Ansatz,
    system: System,
    directions: Float[Array, "parameter direction"],
    bras: Float[Array, "bra parameter"],
    kets: Float[Array, "ket parameter"],
) -> tuple[Float[Array, "bra*direction ket*direction"], Float[Array, "bra*direction ket*direction"]]:
    """S = Tr[∂ρ(bra) ∂ρ(ket)] and A = Tr[∂ρ(bra) 𝓛 ∂ρ(ket)], with each Gaussian varied along `directions`."""
    count = directions.shape[1]

    def columns_of_A(ket: Array) -> Float[Array, "ket_direction bra direction"]:
        _, derivative = jax.linearize(lambda x: complex_force(ansatz, system, jnp.ones(1), bras, x[None]), ket)
        if ansatz.covariance != "complex":
            return jax.lax.map(derivative, directions.T).sum(1).real @ directions
        # The second half of the directions is i times the first, and a Gaussian is holomorphic in them.
        direct, adjoint = jax.lax.map(derivative, directions.T[: count // 2]).swapaxes(0, 1)
        return jnp.concatenate([(direct + adjoint).real, (adjoint - direct).imag]) @ directions

    A = jax.lax.map(columns_of_A, kets).reshape(len(kets) * count, -1).T
    T = dense_metric(ansatz, metric_parts(ansatz, system, bras, kets)).reshape(len(bras), ansatz.size, len(kets), -1)
    S = jnp.einsum("ax,iajy->ixjy", directions, T @ directions).reshape(A.shape)
    return S, A


@partial(jit, static_argnames="ansatz")
def _tangents(
    ansatz: Ansatz, multiplicity: Array, theta: Array, direction: Array
) -> tuple[Complex[Array, " gaussian"], Complex[Array, "coordinate block gaussian"]]:
    """How the weights and the shapes change as θ moves in this direction."""
    return jax.jvp(lambda x: ansatz.decode(x, multiplicity), (theta,), (direction,))[1]
