"""The paper's printed formulas beside derived ones. Fock space or quadrature decides between them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import qutip
from scipy.special import eval_hermite

import vmgcore as vmg

from . import printed
from .printed import Terms

Operators = Callable[..., tuple[Any, list[Any]]]  # from the modes' a, of either library, to H and the jumps

RATE, G = 3.0, 3 + 2j  # not 1 or 2, where a stray η or η/2 would hide
ROOT = RATE**0.5
LIOUVILLIANS: dict[str, tuple[int, Terms, Operators]] = {
    "L_G": (1, printed.drive(G), lambda a: (G / 2 * a.dag() ** 2 + G.conjugate() / 2 * a**2, [])),
    "L_Δ": (1, printed.detuning(RATE), lambda a: (-RATE * a.dag() * a, [])),
    "L_U": (1, printed.kerr(RATE), lambda a: (RATE / 2 * a.dag() ** 2 * a**2, [])),
    "L_J": (2, printed.hopping(RATE), lambda a, b: (-RATE * (a.dag() * b + b.dag() * a), [])),
    "L_γ": (1, printed.loss(RATE), lambda a: (0 * a, [ROOT * a])),
    "L_η": (1, printed.pair_loss(RATE), lambda a: (0 * a, [ROOT * a**2])),
    "L_η, bracket closed early": (1, printed.pair_loss(RATE, True), lambda a: (0 * a, [ROOT * a**2])),
    "L_κ": (3, printed.correlated_loss(RATE), lambda a, b, c: (0 * a, [ROOT * x for x in (a + b, b + c, c + a)])),
}

# The coherent state and the point of phase space at which 𝓛W is evaluated, as (q + ip)/√2 on each mode.
STATE, POINT = np.array([0.2 + 0.1j, -0.1 + 0.15j, 0.05 - 0.2j]), np.array([0.5 - 0.3j, 0.3 + 0.4j, -0.2 + 0.1j])
LEVELS = 12


def compare() -> dict[str, Any]:
    rows = [row for formula, case in LIOUVILLIANS.items() for row in compare_liouvillian(formula, *case)]
    return {"rows": rows + compare_gaussians() + [compare_commutator()]}


def compare_liouvillian(formula: str, modes: int, terms: Terms, operators: Operators) -> list[dict[str, Any]]:
    """A row for the whole formula, and one for each term whose coefficient differs."""
    derived = vmg.wigner_liouvillian(*operators(*vmg.modes(modes)))
    keys = sorted(terms.keys() | derived.keys(), key=lambda key: (len(key[1]), key))
    values = [_at_point(terms, modes), _at_point(derived, modes), _in_fock_space(operators, modes)]
    rows = [_row(formula, f"all {len(keys)} terms, on a coherent state", *values)]
    for key in keys:
        if abs(terms.get(key, 0) - derived.get(key, 0)) > 1e-12:
            rows.append(_row(formula, printed.name(key, modes), terms.get(key, 0), derived.get(key, 0)))
    return rows


def compare_gaussians() -> list[dict[str, Any]]:
    """On one mode, by sums over a grid, with generic complex centres, covariances and sources."""
    axis, rng = np.linspace(-12, 12, 241), np.random.default_rng(0)
    xi, cell = np.stack(np.meshgrid(axis, axis), axis=-1), (axis[1] - axis[0]) ** 2
    means = 0.5 * (rng.normal(size=(2, 2)) + 1j * rng.normal(size=(2, 2)))
    bra, ket = zip(means, [np.eye(2) / 2 + L @ L.T for L in 0.4 * rng.normal(size=(2, 2, 2))], strict=True)

    def engine(gaussian: Sequence[np.ndarray], shift: Sequence[float] = (0, 0)) -> np.ndarray:
        return vmg.wigner(vmg.gaussian([gaussian[0]], [gaussian[1]]), axis + shift[0], axis + shift[1])

    rows = []
    for place, appendix in (("main text", False), ("appendix", True)):
        weight = printed.normal(xi, *bra, appendix).real.sum() * cell
        rows.append(_row(f"Gaussian, {place}", "its integral", weight, engine(bra).sum() * cell, 1.0))
    J, dual = 0.5 * rng.normal(size=(2, 2))
    derived = (engine(bra) * np.exp(xi @ J) * engine(ket, dual)).sum() * cell
    defined = (printed.normal(xi, *bra).real * np.exp(xi @ J) * printed.normal(xi + dual, *ket).real).sum() * cell
    Z = printed.generating_function(J, dual, *bra, *ket)
    for formula, value in (("Z", Z), ("Z, with (2π)^M outside the root", Z / np.sqrt(2 * np.pi))):
        rows.append(_row(formula, "at generic sources", value, derived, defined))
    return rows


def compare_commutator() -> dict[str, Any]:
    (a,), fock = vmg.modes(1), qutip.destroy(LEVELS)
    derived = vmg.expect(a.dag() * a - a * a.dag(), vmg.vacuum())
    return _row(
        "[a†, a]", "in the vacuum", printed.COMMUTATOR, derived.real, qutip.commutator(fock.dag(), fock)[0, 0].real
    )


def _row(formula: str, term: str, *values: float) -> dict[str, Any]:
    columns = zip(("printed", "derived", "independent"), map(float, values), strict=False)
    return {"formula": formula, "term": term, **dict(columns)}


def _at_point(terms: Terms, modes: int) -> float:
    """π^M 𝓛W. The derivatives of exp(−x²) are Hermite polynomials."""
    xi, centre = (np.sqrt(2) * np.r_[alpha[:modes].real, alpha[:modes].imag] for alpha in (POINT, STATE))
    return np.exp(-((xi - centre) ** 2).sum()) * sum(
        c
        * xi[list(coordinates)].prod()
        * eval_hermite(np.bincount(derivatives, minlength=2 * modes), centre - xi).prod()
        for (coordinates, derivatives), c in terms.items()
    )


def _in_fock_space(operators: Operators, modes: int) -> float:
    """The same, as the trace of 𝓛ρ with the displaced parity."""
    H, jumps = operators(*(qutip.expand_operator(qutip.destroy(LEVELS), [LEVELS] * modes, j) for j in range(modes)))
    psi = qutip.tensor([qutip.coherent(LEVELS, alpha, method="analytic") for alpha in STATE[:modes]])
    signs = (-1.0) ** np.arange(LEVELS)
    sites = [qutip.Qobj(qutip.displace(4 * LEVELS, 2 * alpha).full()[:LEVELS, :LEVELS] * signs) for alpha in POINT]
    parity = qutip.tensor(sites[:modes])
    no_jump = -1j * H * psi - sum((c.dag() * c * psi / 2 for c in jumps), 0 * psi)
    return 2 * psi.overlap(parity * no_jump).real + sum((c * psi).overlap(parity * (c * psi)).real for c in jumps)
