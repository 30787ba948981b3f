"""Closed-form integrals of complex Gaussians, for NumPy and JAX arrays.

A block of b modes has the 2b variables ξ = (α₁…α_b, α₁*…α_b*). Its *shape* is one vector: the centre μ, then
the upper triangle of the normal-ordered covariance N. The Wigner covariance is N + ½X, where X swaps α with α*,
so the vacuum's shape is zero. Every Gaussian has unit trace, and ħ = 1.

Vector and matrix indices come first and batch axes last, so that the innermost loops are long.
"""

from functools import cache, partial
from math import isqrt
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

Array = Any  # of NumPy or of JAX


def namespace(*arrays: Array) -> Any:
    return jnp if any(isinstance(array, jax.Array) for array in arrays) else np


def stored(array: Array) -> Array:
    """Have XLA compute this once. Left alone, it redoes whole chains of work inside each gather that follows."""
    return array if namespace(array) is np else jax.lax.optimization_barrier(array)


# Without this option, the CPU compiler drops the barriers of `stored` before it fuses.
jit = partial(jax.jit, compiler_options={"xla_disable_hlo_passes": "cse_barrier_expander"})


@cache
def upper(n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows and columns of the upper triangle, and where in it each entry of a symmetric matrix is found."""
    rows, columns = np.triu_indices(n)
    position = np.zeros((n, n), int)
    position[rows, columns] = position[columns, rows] = np.arange(len(rows))
    return rows, columns, position


def swap(n: int) -> np.ndarray:
    return np.roll(np.eye(n), n // 2, axis=0)


def to_ladder(n: int) -> np.ndarray:
    """The unitary from (q, p) to (α, α*), with α = (q + ip)/√2."""
    return np.kron([[1, 1j], [1, -1j]], np.eye(n // 2)) / np.sqrt(2)


def batched(constant: np.ndarray, like: Array) -> np.ndarray:
    return constant.reshape(constant.shape + (1,) * (like.ndim - constant.ndim))


def split(shape: Array) -> tuple[Array, Array]:
    n = (isqrt(9 + 8 * len(shape)) - 3) // 2
    return stored(shape[:n]), stored(shape[n + upper(n)[2]])


def join(centre: Array, covariance: Array) -> Array:
    rows, columns, _ = upper(len(centre))
    return namespace(centre, covariance).concatenate([centre, covariance[rows, columns]])


def transpose(matrix: Array) -> Array:
    return matrix.swapaxes(0, 1)


def matmul(left: Array, right: Array) -> Array:
    """XLA runs a batch of tiny products far faster as sums that it can fuse."""
    if len(right) > 16:
        return namespace(left, right).einsum("ik...,kj...->ij...", left, right)
    left, right = stored(left), stored(right)
    return stored(sum(left[:, k, None] * right[None, k] for k in range(len(right))))


def matvec(matrix: Array, vector: Array) -> Array:
    return matmul(matrix, vector[:, None])[:, 0]


def invert(S: Array) -> tuple[Array, Array]:
    """S⁻¹ and log det XS, by Gauss–Jordan in array operations: batched LAPACK calls can deadlock XLA's threads.

    XS has a positive Hermitian part. So no pivot leaves the right half-plane, and the sum of their
    logarithms is the branch that the integral takes.
    """
    xp, n = namespace(S), len(S)
    if n == 2:
        det = S[0, 1] ** 2 - S[0, 0] * S[1, 1]
        return S[::-1, ::-1] * batched(1 - 2 * np.eye(2), S) * (1 / det), xp.log(det)

    def eliminate(k: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        work, log_det = carry
        unit = batched(np.arange(n), S[0]) == k
        row = xp.where(unit, 1, work[k]) * (1 / work[k, k])
        rest = xp.where(unit, 0, work) - work[:, k, None] * row
        return xp.where(unit[:, None], row, rest), log_det + xp.log(work[k, k])

    carry = xp.roll(S, n // 2, axis=0), xp.zeros(S.shape[2:], S.dtype)
    if xp is np:
        for k in range(n):
            carry = eliminate(k, carry)
    else:
        carry = jax.lax.fori_loop(0, n, eliminate, carry)
    return xp.roll(carry[0], n // 2, axis=1), carry[1]


def overlap(bra: Array, ket: Array, blur: float = 1.0) -> tuple[Array, Array, Array]:
    """log Tr[bra · ket] = −½ log det XS − ½ d·u, P = S⁻¹ and u = Pd, with S = N + N′ + X and d = μ − μ′.

    With `blur` = ½ the bra is a point of phase space, and the result is log (2π)ᵇ W there.
    """
    (centre, N), (other_centre, other_N) = split(bra), split(ket)
    d = centre - other_centre
    P, log_det = invert(N + other_N + blur * batched(swap(len(d)), N))
    u = matvec(P, d)
    return -0.5 * log_det - 0.5 * sum(d * u), P, u


def moments_between(bra: Array, ket: Array, P: Array, u: Array) -> tuple[Array, Array, Array]:
    """Means m and contractions C for Wick's theorem inside Tr[bra · a†ⁱ aʲ ket a†ᵏ aˡ], and their response R.

    That trace is Tr[(aˡ bra a†ⁱ)(aʲ ket a†ᵏ)], a moment of the two Glauber P functions. Given the overlap, they
    are jointly Gaussian, with m = (μ − Nu, μ′ + N′u) and C = (N ⊕ N′) − KPKᵀ for K = (−N, N′).
    A change of the bra gives dm = R (dμ − dN u) and dC = R dN Rᵀ, with R = (1 − NP, N′P).
    """
    xp, half = namespace(P), len(u) // 2
    (centre, N), (other_centre, other_N) = split(bra), split(ket)
    NP, other_NP = matmul(N, P), matmul(other_N, P)
    means = xp.concatenate([centre - matvec(N, u), other_centre + matvec(other_N, u)])
    mixed = matmul(NP, other_N)  # and N − NPN = NPN′ + NPX
    top = xp.concatenate([stored(mixed + xp.roll(NP, half, 1)), mixed], axis=1)
    bottom = xp.concatenate([transpose(mixed), stored(transpose(mixed) + xp.roll(other_NP, half, 1))], axis=1)
    return (
        means,
        stored(xp.concatenate([stored(top), stored(bottom)])),
        xp.concatenate([batched(np.eye(len(u)), NP) - NP, other_NP]),
    )


def shape_gradient(by_centre: Array, by_covariance: Array) -> Array:
    """From derivatives in each entry of N to those in a shape, whose off-diagonal entries stand for two."""
    symmetric = by_covariance + transpose(by_covariance)
    return stored(join(by_centre, stored(symmetric * batched(1 - np.eye(len(by_centre)) / 2, symmetric))))


def log_overlap_gradient(P: Array, u: Array) -> Array:
    """In the bra's shape. In the ket's, the centre's part has the other sign."""
    return shape_gradient(-u, (u[:, None] * u - P) / 2)


@cache
def hermite_table(n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A shape coordinate acts on the overlap as ∂ᵢ, ∂ᵢ∂ⱼ or ½∂ᵢ², so second derivatives repeat.

    Returns the distinct sets of four indices (n stands for none), which one entry [k, l] is, and the halves.
    """
    rows, columns, _ = upper(n)
    pairs = np.concatenate([np.stack([np.arange(n), np.full(n, n)], 1), np.stack([rows, columns], 1)])
    both = np.concatenate(np.broadcast_arrays(pairs[:, None], pairs[None, :]), axis=-1)
    distinct, position = np.unique(np.sort(both).reshape(-1, 4), axis=0, return_inverse=True)
    return distinct, position.reshape(len(pairs), -1), np.where(pairs[:, 0] == pairs[:, 1], 0.5, 1.0)


def hermite_polynomials(P: Array, u: Array) -> Array:
    """∂ᵢ∂ⱼ∂ₖ∂ₗ of the overlap in d, over the overlap, for the index sets of `hermite_table`."""
    rest = [(0, 0)] * (u.ndim - 1)
    v = jnp.pad(-u, [(0, 1), *rest], constant_values=1)
    vv = v[:, None] * v
    Q = vv - jnp.pad(P, [(0, 1), (0, 1), *rest])

    def one(index: Array) -> Array:
        i, j, k, n = index
        return Q[i, j] * Q[k, n] + Q[i, k] * Q[j, n] + Q[i, n] * Q[j, k] - 2 * vv[i, j] * vv[k, n]

    return jax.lax.map(one, hermite_table(len(u))[0].astype(np.uint32))
