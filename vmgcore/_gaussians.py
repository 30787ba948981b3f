"""Closed-form integrals of complex Gaussians, for NumPy and JAX arrays (docs/method.md, "Integrals").

A block of b modes has the n = 2b variables ξ = (α₁…α_b, α₁*…α_b*). A Gaussian has a centre μ and a normal-ordered
covariance N. Its Wigner covariance is N + ½X, where X swaps α with α*, so the vacuum has μ = N = 0. Its *shape* is
both in one vector: μ, then the upper triangle of N. Every Gaussian has unit trace, and ħ = 1.
"""

from functools import lru_cache
from math import isqrt
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float, Int

from ._arrays import Array, add_up, batched, jax_of, materialise, matmul, matvec, namespace, outer, transpose

Matrix = Complex[np.ndarray, "bra ket"]

LARGEST_ELIMINATION = 64  # variables. Beyond that, NumPy inverts by halves, with matrix products


class Gaussian(NamedTuple):
    """The batch axes of the two need only broadcast, so Gaussians can share a covariance."""

    centre: Complex[Array, "n *batch"]
    covariance: Complex[Array, "n n *batch"]


class Overlap(NamedTuple):
    """log Tr[bra · ket], and the P = S⁻¹ and u = Pd that all its derivatives are made of."""

    log: Complex[Array, "*batch"]
    P: Complex[Array, "n n *batch"]
    u: Complex[Array, "n *batch"]


class Moments(NamedTuple):
    """What Wick's theorem needs, for the bra's n variables and then the ket's.

    A change of the bra gives dm = R (dμ − dN u) and dC = R dN Rᵀ, with the `response` R.
    """

    means: Complex[Array, "2*n *batch"]
    contractions: Complex[Array, "2*n 2*n *batch"]
    response: Complex[Array, "2*n n *batch"]


class Triangle(NamedTuple):
    """The upper triangle of a symmetric matrix, and the `position` in it of each of the matrix's entries."""

    rows: Int[np.ndarray, " entry"]
    columns: Int[np.ndarray, " entry"]
    position: Int[np.ndarray, "n n"]


@lru_cache(32)
def triangle(n: int) -> Triangle:
    rows, columns = np.triu_indices(n)
    position = np.zeros((n, n), int)
    position[rows, columns] = np.arange(len(rows))
    position[columns, rows] = np.arange(len(rows))
    return Triangle(rows, columns, position)


def swap(n: int) -> Float[np.ndarray, "n n"]:
    """X, which exchanges α with α*."""
    return np.roll(np.eye(n), n // 2, axis=0)


def to_ladder(n: int) -> Complex[np.ndarray, "n n"]:
    """The unitary from (q, p) to (α, α*), with α = (q + ip)/√2."""
    return np.kron([[1, 1j], [1, -1j]], np.eye(n // 2)) / np.sqrt(2)


def unpack(shape: Complex[Array, "coordinate *batch"]) -> Gaussian:
    n = (isqrt(9 + 8 * len(shape)) - 3) // 2  # a shape has n + n(n + 1)/2 coordinates
    return Gaussian(materialise(shape[:n]), materialise(shape[n + triangle(n).position]))


def pack(centre: Array, covariance: Array) -> Complex[Array, "coordinate *batch"]:
    rows, columns, _ = triangle(len(centre))
    return namespace(centre, covariance).concatenate([centre, covariance[rows, columns]])


def invert(S: Complex[Array, "n n *batch"]) -> tuple[Complex[Array, "n n *batch"], Complex[Array, "*batch"]]:
    """S⁻¹ and log det XS, by Gauss–Jordan in array operations: batched LAPACK calls can deadlock XLA's threads.

    XS has a positive Hermitian part. So no pivot leaves the right half-plane, and the sum of their
    logarithms is the branch that the integral takes.
    """
    xp = namespace(S)
    n = len(S)
    if n == 2:
        determinant = S[0, 1] ** 2 - S[0, 0] * S[1, 1]
        adjugate = S[::-1, ::-1] * batched(1 - 2 * np.eye(2), S)
        return adjugate * materialise(1 / determinant), materialise(xp.log(determinant))

    inverse_of_XS, log_determinant = _eliminated(xp.roll(S, n // 2, axis=0))
    return xp.roll(inverse_of_XS, n // 2, axis=1), log_determinant


def _eliminated(matrix: Array) -> tuple[Array, Array]:
    xp = namespace(matrix)
    n = len(matrix)
    if xp is np and n > LARGEST_ELIMINATION:
        (A, B), (C, D) = (np.split(rows, [n // 2], 1) for rows in np.split(matrix, [n // 2]))
        first, first_log = _eliminated(A)
        right, below = matmul(first, B), matmul(C, first)
        second, second_log = _eliminated(D - matmul(C, right))
        corner = -matmul(right, second)
        rows = [[first - matmul(corner, below), corner], [-matmul(second, below), second]]
        return np.concatenate([np.concatenate(row, 1) for row in rows]), first_log + second_log

    def eliminate(k: int | Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        work, log_determinant = carry
        is_pivot = batched(np.arange(n), matrix[0]) == k
        pivot_row = xp.where(is_pivot, 1, work[k]) * (1 / work[k, k])
        other_rows = xp.where(is_pivot, 0, work) - outer(work[:, k], pivot_row)
        return xp.where(is_pivot[:, None], pivot_row, other_rows), log_determinant + xp.log(work[k, k])

    carry = matrix, xp.zeros(matrix.shape[2:], matrix.dtype)
    if jax := jax_of(matrix):
        return jax.lax.fori_loop(0, n, eliminate, carry)
    for k in range(n):
        carry = eliminate(k, carry)
    return carry


def overlap(bra: Gaussian, ket: Gaussian, blur: float = 1.0) -> Overlap:
    """log Tr[bra · ket] = −½ log det XS − ½ d·u, with S = N + N′ + X, d = μ − μ′ and u = S⁻¹d.

    With `blur` = ½ in front of X the bra is a point of phase space, and the result is log (2π)ᵇ W there.
    """
    d = bra.centre - ket.centre
    S = bra.covariance + ket.covariance + blur * batched(swap(len(d)), bra.covariance)
    P, log_determinant = invert(S)
    u = matvec(P, d)
    return Overlap(-0.5 * log_determinant - 0.5 * add_up(d * u), materialise(P), u)


def overlap_with_origin(ket: Gaussian, blur: float = 1.0) -> Overlap:
    """With the vacuum or, for `blur` = ½, with the origin of phase space."""
    return overlap(Gaussian(0 * ket.centre, 0 * ket.covariance), ket, blur)


def log_overlap_gradient(P: Array, u: Array) -> Complex[Array, "coordinate *batch"]:
    """In the bra's shape: ∂/∂μ = −u and ∂/∂N = ½(uuᵀ − P)."""
    return shape_gradient(-u, (outer(u, u) - P) / 2)


def shape_gradient(by_centre: Array, by_covariance: Array) -> Complex[Array, "coordinate *batch"]:
    """From derivatives in each entry of N to those in a shape, whose off-diagonal entries stand for two."""
    diagonal_once = batched(1 - np.eye(len(by_centre)) / 2, by_covariance)
    symmetric = materialise((by_covariance + transpose(by_covariance)) * diagonal_once)
    return materialise(pack(by_centre, symmetric))


def moments_between(bra: Gaussian, ket: Gaussian, P: Array, u: Array) -> Moments:
    """For Wick's theorem inside Tr[bra · a†ⁱ aʲ ket a†ᵏ aˡ].

    That trace is Tr[(aˡ bra a†ⁱ)(aʲ ket a†ᵏ)], a moment of the two Glauber P functions. Given the overlap, they
    are jointly Gaussian, with m = (μ − Nu, μ′ + N′u) and C = (N ⊕ N′) − KPKᵀ for K = (−N, N′).
    """
    xp = namespace(P)
    n = len(u)

    def join(*parts: Array, axis: int = 0) -> Array:
        return materialise(xp.concatenate([materialise(part) for part in parts], axis))

    means = join(bra.centre - matvec(bra.covariance, u), ket.centre + matvec(ket.covariance, u))

    bra_NP = matmul(bra.covariance, P)
    ket_NP = matmul(ket.covariance, P)
    bra_ket = matmul(bra_NP, ket.covariance)
    ket_bra = transpose(bra_ket)
    # N − NPN = NPN′ + NPX, and the right side is no difference of large numbers.
    bra_bra = bra_ket + xp.roll(bra_NP, n // 2, axis=1)
    ket_ket = ket_bra + xp.roll(ket_NP, n // 2, axis=1)
    contractions = join(join(bra_bra, bra_ket, axis=1), join(ket_bra, ket_ket, axis=1))

    response = join(batched(np.eye(n), bra_NP) - bra_NP, ket_NP)
    return Moments(means, contractions, response)
