"""The Liouvillian of any Hamiltonian and jump operators, as ladder operators and in phase space."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from math import prod

from .operators import Monomial, Polynomial, adjoint, modes

# A term a†ⁱ aʲ ρ a†ᵏ aˡ is a sorted tuple of factors (site, kind), and a superoperator maps terms to numbers.
RIGHT_A, LEFT_ADAG, LEFT_A, RIGHT_ADAG = range(4)
Term = tuple[tuple[int, int], ...]
Superoperator = dict[Term, complex]


def term(left: Monomial, right: Monomial = ()) -> Term:
    factors = [f for site, i, j in left for f in [(site, LEFT_ADAG)] * i + [(site, LEFT_A)] * j]
    factors += [f for site, i, j in right for f in [(site, RIGHT_ADAG)] * i + [(site, RIGHT_A)] * j]
    return tuple(sorted(factors))


def collect(pieces: Iterable[tuple[Term, complex]]) -> Superoperator:
    merged: Superoperator = defaultdict(complex)
    for key, coefficient in pieces:
        merged[key] += coefficient
    return {key: c for key, c in merged.items() if c}


def lindblad(hamiltonians: Iterable[Polynomial], jumps: Iterable[Polynomial]) -> Superoperator:
    """𝓛ρ = −i[H, ρ] + Σ (c ρ c† − ½ c†c ρ − ½ ρ c†c)."""
    pieces = []
    for H in hamiltonians:
        for m, h in H.terms.items():
            pieces += [(term(m), -1j * h), (term((), m), 1j * h)]
    for c in jumps:
        for m, h in (c.dag() * c).terms.items():
            pieces += [(term(m), -h / 2), (term((), m), -h / 2)]
        for m, h in c.terms.items():
            pieces += [(term(m, adjoint(n)), h * k.conjugate()) for n, k in c.terms.items()]
    return collect(pieces)


@cache
def _bopp(kinds: tuple[int, ...]) -> Polynomial:
    """One site's factors acting on W. As [∂, ξ] = 1, (q, p) and (∂q, ∂p) are the a† and a of two modes."""
    dq, dp = modes(2)
    q, p = dq.dag(), dp.dag()
    q_left, p_left, q_right, p_right = q + 0.5j * dp, p - 0.5j * dq, q - 0.5j * dp, p + 0.5j * dq
    shifts = {
        LEFT_A: q_left + 1j * p_left,
        LEFT_ADAG: q_left - 1j * p_left,
        RIGHT_A: q_right + 1j * p_right,
        RIGHT_ADAG: q_right - 1j * p_right,
    }
    return prod((shifts[kind] for kind in kinds), start=q**0) * 2 ** (-len(kinds) / 2)


def phase_space(superoperator: Superoperator, count: int) -> dict[tuple[tuple[int, ...], ...], complex]:
    """𝓛W as {(coordinates, derivatives): coefficient}, indices counting through (q₀, q₁, …, p₀, p₁, …)."""
    result: dict[tuple[tuple[int, ...], ...], complex] = defaultdict(complex)
    for key, coefficient in superoperator.items():
        pieces: list[tuple[list[tuple[int, int, int]], complex]] = [([], coefficient)]
        for site in {site for site, _ in key}:
            local = _bopp(tuple(kind for s, kind in key if s == site)).terms.items()
            pieces = [
                (f + [(site + axis * count, i, j) for axis, i, j in m], c * d) for f, c in pieces for m, d in local
            ]
        for factors, c in pieces:
            result[tuple(tuple(sorted(f[0] for f in factors for _ in range(f[k]))) for k in (1, 2))] += c
    scale = max(map(abs, result.values()), default=0)
    return {key: c for key, c in result.items() if abs(c) > 1e-14 * scale}
