"""The algorithm of arXiv:2507.14076 on one page, in the paper's order and notation.

This is for reading, and for checking the rest of the library, which solves the same equations faster. It is pure JAX,
so `jit`, `vmap` and `grad` work through it. Unlike the library's solvers, it gives no error estimate.

Phase space is ξ = (q₀, q₁, …, p₀, p₁, …) for M modes, and ħ = 1. The model comes as its phase-space Liouvillian,
a sum of terms ξ_i…ξ_j ∂_k…∂_l, which `vmgcore.wigner_liouvillian` derives from H and the jumps.

Example:
    >>> import jax, vmgcore as vmg
    >>> (a,) = vmg.modes(1)
    >>> H = 0.1 * a.dag() ** 2 * a**2 + 0.2 * (a**2 + a.dag() ** 2)
    >>> theta = vmg.paper.start(jax.random.key(0), pairs=4, modes=1)
    >>> run = vmg.paper.evolve(vmg.wigner_liouvillian(H, [a]), theta, [0, 1], shift=1e-6)
    >>> print(f"{vmg.paper.mean(vmg.paper.density(1), run.ys[-1]):.3f}")
    0.085
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product
from math import factorial
from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.experimental.jet import jet
from jax.typing import ArrayLike
from jaxtyping import Complex, Float, Inexact

jax.config.update("jax_enable_x64", True)

__all__ = ["W0", "W1", "combine", "density", "evolve", "mean", "parity", "start", "velocity", "wigner"]

Indices = tuple[int, ...]
Liouvillian = Mapping[tuple[Indices, Indices], Any]  # (which ξ, which ∂) → coefficient
Symbol = Mapping[Indices, Any]  # a polynomial: (which ξ) → coefficient
Pair = Float[Array, " parameter"]  # θᵢ = (c, α, β, r, φ), of lengths 1, 2M, 2M, M and M
Theta = Float[Array, "pair parameter"]
Scalar = Float[Array, ""]

# The paper's two starts: each parameter is uniform in its range. The centre is μ = α + iβ.
W0 = {"alpha": (0, 1e-3), "beta": (1e-5, 1e-3), "r": (0, 1e-4), "phi": (0, 1e-4)}
W1 = {"alpha": (0.13, 0.14), "beta": (1.6e-5, 1.4e-4), "r": (0, 1e-2), "phi": (0, 1e-2)}


# 1. The ansatz: W = Σᵢ cᵢ ½ Re[N(ξ; μᵢ, Σᵢ) + N(ξ; −μᵢ, Σᵢ)], with N the normal density. So Tr ρ = Σᵢ cᵢ.


def count_modes(theta: Array) -> int:
    modes, rest = divmod(theta.shape[-1] - 1, 6)
    if rest or not modes:
        raise ValueError(f"A pair of Gaussians on M modes has 6M + 1 parameters, but theta has {theta.shape[-1]}.")
    return modes


def unpack(pair: Pair) -> tuple[Scalar, Complex[Array, "sign xi"], Float[Array, "2 2 mode"]]:
    """c, the centres ±μ, and each mode's block Σ = ½ cosh 2r − ½ sinh 2r [[cos φ, sin φ], [sin φ, −cos φ]]."""
    M = count_modes(pair)
    c, alpha, beta, r, phi = jnp.split(pair, np.cumsum([1, 2 * M, 2 * M, M]))
    mu = alpha + 1j * beta
    S_phi = jnp.array([[jnp.cos(phi), jnp.sin(phi)], [jnp.sin(phi), -jnp.cos(phi)]])
    Sigma = (jnp.cosh(2 * r) * np.eye(2)[..., None] - jnp.sinh(2 * r) * S_phi) / 2
    return c[0], jnp.stack([mu, -mu]), Sigma


def matrix(blocks: Float[Array, "2 2 mode"]) -> Float[Array, "xi xi"]:
    return jnp.block([[jnp.diag(entry) for entry in row] for row in blocks])


def inverse_and_norm(blocks: Float[Array, "2 2 mode"]) -> tuple[Float[Array, "xi xi"], Scalar]:
    """Σ⁻¹ and (2π)ᴹ √det Σ, which N(ξ; μ, Σ) = exp(−½ (ξ − μ)ᵀ Σ⁻¹ (ξ − μ)) / ((2π)ᴹ √det Σ) needs."""
    (qq, qp), (_, pp) = blocks
    determinants = qq * pp - qp**2
    inverse = matrix(jnp.array([[pp, -qp], [-qp, qq]]) / determinants)
    return inverse, jnp.prod(2 * jnp.pi * jnp.sqrt(determinants))


def wigner(theta: Theta, xi: Float[Array, " xi"]) -> Scalar:
    """W at one point."""

    def of_pair(pair: Pair) -> Scalar:
        c, centres, Sigma = unpack(pair)
        P, norm = inverse_and_norm(Sigma)
        exponents = jax.vmap(lambda mu: -(xi - mu) @ P @ (xi - mu) / 2)(centres)
        return c * jnp.exp(exponents).real.mean() / norm

    return jax.vmap(of_pair)(theta).sum()


def start(key: Array, pairs: int, modes: int, ranges: Mapping[str, tuple[float, float]] = W0) -> Theta:
    """Random pairs of equal weight. If they were all alike, T would be degenerate."""
    lengths = {"alpha": 2 * modes, "beta": 2 * modes, "r": modes, "phi": modes}
    low, high = np.repeat([ranges[name] for name in lengths], list(lengths.values()), axis=0).T
    shapes = jax.random.uniform(key, (pairs, 6 * modes), minval=low, maxval=high)
    return jnp.column_stack([jnp.full(pairs, 1 / pairs), shapes])


# 2. The generating function: Z[J, J̃] = ∫ W(ξ; θᵢ) exp(J·ξ) W(ξ + J̃; θⱼ). Each ∂/∂J brings down a ξ, each ∂/∂J̃ a ∂.


def exponent(currents: Array, mu: Array, Sigma: Array, P: Array, mu_prime: Array) -> Complex[Array, ""]:
    """For two Gaussians: ½ JᵀΣJ + J·μ − ½ ζᵀPζ, with P = (Σ + Σ′)⁻¹ and ζ = μ′ − μ − ΣJ − J̃."""
    J = currents[: len(mu)]
    J_tilde = currents[len(mu) :]
    zeta = mu_prime - mu - Sigma @ J - J_tilde
    return J @ Sigma @ J / 2 + J @ mu - zeta @ P @ zeta / 2


def generating_function(left: Pair, right: Pair) -> Callable[[Array], Scalar]:
    """Z for two pairs, as a function of the currents (J, J̃). The real parts come from Re x Re y = ½ Re x(y + y*)."""
    c, centres, Sigma = unpack(left)
    c_prime, centres_prime, Sigma_prime = unpack(right)
    P, norm = inverse_and_norm(Sigma + Sigma_prime)
    mu, mu_prime = map(jnp.stack, zip(*product(centres, [*centres_prime, *centres_prime.conj()]), strict=True))

    def Z(currents: Array) -> Scalar:
        exponents = jax.vmap(exponent, (None, 0, None, None, 0))(currents, mu, matrix(Sigma), P, mu_prime)
        return c * c_prime * jnp.exp(exponents).real.mean() / norm

    return Z


# 3. Its derivatives at zero, the generalised Gaussian moments, by Taylor-mode differentiation.


class Directional(NamedTuple):
    """A differential operator as Σ weights[k, d] (sₖ·∂)ᵈ. Taylor mode gives all orders d along one direction s."""

    directions: Inexact[Array, "direction variable"]
    weights: Inexact[Array, "direction order"]

    def at_zero(self, function: Callable[[Array], Array]) -> Array:
        highest = self.weights.shape[1] - 1

        def derivatives_along(s: Array) -> Array:
            zero = jnp.zeros_like(s)
            value, derivatives = jet(function, (zero,), ([s] + [zero] * (highest - 1),))
            return jnp.stack([value, *derivatives])

        return jnp.sum(self.weights * jax.vmap(derivatives_along)(self.directions))


def directional(operator: Symbol, variables: int) -> Directional:
    """From Σ coefficient ∂_i…∂_j. A product of d derivatives is Σ (−1)^(d − |S|) (Σ_{i in S} ∂_i)ᵈ / d!, over their
    subsets S."""
    operator = operator or {(): 0.0}
    directions: dict[tuple, int] = {}
    entries = []
    for term, indices in enumerate(operator):
        d = len(indices)
        units = np.eye(variables)[list(indices)]
        for subset in product((0, 1), repeat=d):
            k = directions.setdefault(tuple(np.array(subset) @ units), len(directions))
            entries.append((term, k, d, (-1) ** (d - sum(subset)) / factorial(d)))
    terms, rows, orders, shares = map(np.array, zip(*entries, strict=True))
    values = jnp.array(list(operator.values()))[terms] * shares
    weights = jnp.zeros((len(directions), max(orders.max(), 1) + 1), values.dtype).at[rows, orders].add(values)
    return Directional(jnp.array(list(directions)), weights)


def in_currents(liouvillian: Liouvillian, modes: int) -> Symbol:
    """Each term ξ_i… ∂_k… becomes the derivative ∂/∂J_i… ∂/∂J̃_k… of Z."""
    return {(*xi, *(2 * modes + k for k in partials)): value for (xi, partials), value in liouvillian.items()}


def combine(parts: Sequence[tuple[ArrayLike, Liouvillian]]) -> Liouvillian:
    """Σ strength · 𝓛. A strength may be traced, so this is how to differentiate with respect to a coupling."""
    terms = {term for _, part in parts for term in part}
    return {term: sum(strength * part.get(term, 0) for strength, part in parts) for term in sorted(terms)}


# 4. The equations of motion, by the Dirac–Frenkel principle. Their integrals carry the measure (2π)ᴹ dq dp.


def for_all_pairs(function: Callable[[Pair, Pair], Array], theta: Theta) -> Float[Array, "left right *rest"]:
    return jax.vmap(jax.vmap(function, (None, 0)), (0, None))(theta, theta)


def geometric_tensor(theta: Theta) -> Float[Array, "theta theta"]:
    """T = ∫ ∇W ⊗ ∇W. Its block (i, j) is ∇ᵢ∇ⱼ Z[0, 0]."""
    M = count_modes(theta)

    def overlap(left: Pair, right: Pair) -> Scalar:
        return (2 * jnp.pi) ** M * generating_function(left, right)(jnp.zeros(4 * M))

    blocks = for_all_pairs(jax.jacfwd(jax.grad(overlap, argnums=0), argnums=1), theta)
    return blocks.swapaxes(1, 2).reshape(theta.size, theta.size)


def liouvillian_gradient(liouvillian: Liouvillian, theta: Theta) -> Float[Array, " theta"]:
    """V = ∫ ∇W 𝓛W. Its part i is Σⱼ ∇ᵢ ⟪𝓛⟫ᵢⱼ, where ⟪𝓛⟫ is the sum of the moments of 𝓛's terms."""
    M = count_modes(theta)
    if any(len(xi + partials) % 2 for xi, partials in liouvillian):
        raise ValueError("Pairs ±μ hold only an even W, so the model must be the same under a → −a on all modes.")
    if any(index >= 2 * M for xi, partials in liouvillian for index in xi + partials):
        raise ValueError(f"The model has more modes than theta, which has {M}.")
    moments = directional(in_currents(liouvillian, M), 4 * M)

    def element(left: Pair, right: Pair) -> Scalar:
        return (2 * jnp.pi) ** M * moments.at_zero(generating_function(left, right))

    return for_all_pairs(jax.grad(element, argnums=0), theta).sum(axis=1).ravel()


@jax.jit
def velocity(liouvillian: Liouvillian, theta: Theta, shift: ArrayLike) -> Theta:
    """θ̇ from (T + λ)θ̇ = V, by Cholesky's decomposition. Nothing holds Σc at 1."""
    T = geometric_tensor(theta)
    V = liouvillian_gradient(liouvillian, theta)
    factor = jax.scipy.linalg.cho_factor(T + shift * jnp.eye(theta.size))
    return jax.scipy.linalg.cho_solve(factor, V).reshape(theta.shape)


# 5. Time steps. The paper names no integrator, so this is a stock one.


@partial(jax.jit, static_argnames="max_steps")
def evolve(
    liouvillian: Liouvillian,
    theta: Theta,
    times: ArrayLike | Sequence[float],
    shift: ArrayLike,
    tolerance: ArrayLike = 1e-5,
    max_steps: int = 10_000,
) -> diffrax.Solution:
    """A solution whose `ys` is θ at each time. A small λ takes many steps: at times beyond the last, θ is infinite."""
    times = jnp.asarray(times, float)
    return diffrax.diffeqsolve(
        diffrax.ODETerm(lambda t, theta, args: velocity(liouvillian, theta, shift)),
        diffrax.Tsit5(),
        t0=times[0],
        t1=times[-1],
        dt0=None,
        y0=theta,
        saveat=diffrax.SaveAt(ts=times),
        stepsize_controller=diffrax.PIDController(rtol=tolerance, atol=tolerance),  # type: ignore[arg-type]
        max_steps=max_steps,
        throw=False,
    )


# 6. Observables: ⟨O⟩ = ∫ O_W W, with O_W the Weyl symbol. The paper asks for Σc = 1, so these divide by it.


def trace(theta: Theta) -> Scalar:
    return theta[:, 0].sum()


def mean(symbol: Symbol, theta: Theta) -> Array:
    """The moments of W are the derivatives of ∫ exp(J·ξ) W = Σᵢ cᵢ ½ Re Σ± exp(½ JᵀΣᵢJ ± J·μᵢ)."""
    moments = directional(symbol, 2 * count_modes(theta))

    def of_pair(pair: Pair) -> Array:
        c, centres, Sigma = unpack(pair)
        return c * moments.at_zero(lambda J: jnp.exp(J @ matrix(Sigma) @ J / 2 + centres @ J).real.mean())

    return jax.vmap(of_pair)(theta).sum() / trace(theta)


def density(modes: int) -> Symbol:
    """The symbol of the bosons a mode. That of a†a is ½(q² + p² − 1)."""
    return {(): -1 / 2} | {(k, k): 1 / (2 * modes) for k in range(2 * modes)}


def parity(theta: Theta) -> Scalar:
    """The symbol of (−1)^N is πᴹ δ(ξ)."""
    M = count_modes(theta)
    return jnp.pi**M * wigner(theta, jnp.zeros(2 * M)) / trace(theta)
