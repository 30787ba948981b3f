"""Formulas as arXiv:2507.14076 prints them. They are here to be checked; nothing is computed from them.

A term of 𝓛W is written "coordinates:derivatives", so "qp:qq" is q p ∂²W/∂q². Capitals belong to the next site.
"""

from collections import Counter
from collections.abc import Iterable

import numpy as np

Terms = dict[tuple[tuple[int, ...], tuple[int, ...]], float]  # as from `vmgcore.wigner_liouvillian`
Groups = list[tuple[float, str]]  # a coefficient and the terms that share it


def expand(groups: Groups, sites: Iterable[int] = (0,), modes: int = 1) -> Terms:
    terms: Terms = {}
    for j in sites:
        index = {"q": j, "p": modes + j, "Q": j + 1, "P": modes + j + 1}
        for coefficient, words in groups:
            for word in words.split():
                coordinates, derivatives = (tuple(sorted(index[letter] for letter in part)) for part in word.split(":"))
                key = coordinates, derivatives
                terms[key] = terms.get(key, 0.0) + coefficient
    return terms


def name(key: tuple[tuple[int, ...], ...], modes: int) -> str:
    """Such as "q₁ ∂p₂² W"."""

    def factors(indices: tuple[int, ...], prefix: str) -> list[str]:
        return [
            prefix + "qp"[k // modes] + ("₁₂₃"[k % modes] if modes > 1 else "") + ("", "", "²", "³", "⁴")[power]
            for k, power in Counter(indices).items()
        ]

    return " ".join([*factors(key[0], ""), *factors(key[1], "∂"), "W"])


def drive(G: complex) -> Terms:
    return expand([(G.real, "p:q q:p"), (-G.imag, "q:q"), (G.imag, "p:p")])


def detuning(delta: float) -> Terms:
    return expand([(delta, "p:q"), (-delta, "q:p")])


def kerr(U: float) -> Terms:
    classical = [(U / 2, "qqq:p ppq:p"), (-U / 2, "qqp:q ppp:q"), (U, "p:q"), (-U, "q:p")]
    return expand([*classical, (U / 8, "p:qqq p:qpp"), (-U / 8, "q:ppp q:pqq")])


def hopping(J: float) -> Terms:
    """One bond, with z = 1."""
    return expand([(-J, "q:P Q:p"), (J, "p:Q P:q")], modes=2)


def loss(gamma: float) -> Terms:
    return expand([(gamma / 2, "q:q p:p"), (gamma, ":"), (gamma / 4, ":qq :pp")])


def pair_loss(eta: float, close_bracket_early: bool = False) -> Terms:
    """The printed bracket puts η/2 before every group. The other reading puts it before the first alone."""
    rest = [(2, "qq: pp:"), (1, "q:q p:p"), (1 / 2, "qq:qq qq:pp pp:qq pp:pp"), (1 / 8, "q:qqq p:ppp q:ppp p:pqq")]
    outer = 1 if close_bracket_early else eta / 2
    return expand([(eta / 2, "qqq:q qpp:q ppp:p qqp:p"), *((outer * eta * c, words) for c, words in rest)])


def correlated_loss(kappa: float) -> Terms:
    on_sites = expand([(2 * kappa, ":"), (kappa, "p:p q:q"), (kappa / 2, ":pp :qq")], range(3), modes=3)
    on_bonds = expand([(kappa / 2, ":pP :qQ"), (kappa, "p:P q:Q")], range(2), modes=3)
    return on_sites | on_bonds


def normal(xi: np.ndarray, mean: np.ndarray, covariance: np.ndarray, appendix: bool = False) -> np.ndarray:
    """The Gaussian of unit weight at points xi[…, 2M]. The appendix has (2π)^M inside the root."""
    volume, d = (2 * np.pi) ** (len(mean) / 2), xi - mean
    norm = np.sqrt(volume * np.linalg.det(covariance)) if appendix else volume * np.sqrt(np.linalg.det(covariance))
    return np.exp(-((d @ np.linalg.inv(covariance)) * d).sum(-1) / 2) / norm


def generating_function(
    J: np.ndarray,
    dual: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    mean2: np.ndarray,
    covariance2: np.ndarray,
) -> float:
    """𝒵[J, J̃] for the real parts of two Gaussians, whose means are α + iβ."""
    total = covariance + covariance2
    P, zeta = np.linalg.inv(total), mean2.real - mean.real - covariance @ J - dual
    minus, plus = mean2.imag - mean.imag, mean2.imag + mean.imag
    M_minus, M_plus = np.exp(minus @ P @ minus / 2), np.exp(plus @ P @ plus / 2)
    C_minus, C_plus = np.cos(J @ mean.imag - minus @ P @ zeta), np.cos(J @ mean.imag + plus @ P @ zeta)
    norm = np.sqrt((2 * np.pi) ** (len(mean) / 2) * np.linalg.det(total))
    front = np.exp(J @ covariance @ J / 2 + J @ mean.real) / (2 * norm)
    return float(front * np.exp(-zeta @ P @ zeta / 2) * (M_minus * C_minus + M_plus * C_plus))


COMMUTATOR = 1.0  # [a†, a], below the Hamiltonian of one resonator
