"""What the momentum ansatz cannot hold, as an error (docs/method.md, "The bias of the momentum ansatz")."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from .._model.operators import total
from .._problem.equation import Equation
from .._state.representation import Representation
from .core.ansatz import OCCUPATION
from .core.rotation import frequencies

# For each doubtful boson. Both were set on the paper's lattice, and are tested on others.
BOSONS_ADDED = 2
SHARE_OF_A_RATE = 20


def _scattering(equation: Equation, lattice: tuple[int, ...]) -> float:
    """The strongest interaction that changes a boson's momentum. One with the total number changes none."""
    terms = total([equation.H, *(-0.5j * c.dag() * c for c in equation.jumps)]).terms
    with_first_site = [terms.get(((0, 1, 1), (site, 1, 1)), 0) for site in range(1, equation.modes)]
    potential = np.reshape([2 * terms.get(((0, 2, 2),), 0), *with_first_site], lattice)
    return float(abs(np.fft.fftn(potential).ravel()[1:]).max(initial=0))


def caveat(equation: Equation, state: Representation) -> str | None:
    """A warning, where the state is beyond what the estimate of the bias was made for."""
    if state.layout.kind != "momentum":
        return None
    bosons = state.occupations()
    nonlinear = [monomial for monomial in equation.H.terms if sum(i + j for _, i, j in monomial) > 2]
    counts_only = all(i == j for monomial in nonlinear for _, i, j in monomial) and equation.H.degree <= 4
    is_global = counts_only and all(c.degree < 2 for c in equation.jumps) and equation.is_constant
    is_global = is_global and _scattering(equation, state.layout.lattice) < 1e-9
    if bosons[1:].sum() > 0.3 * bosons.sum() + 1e-6 and not is_global:
        return (
            f"{bosons[1:].sum() / bosons.sum():.0%} of the bosons have k ≠ 0, where the momentum ansatz treats "
            'interactions as a mean field. The error allows for that only roughly; compare with ansatz="complex".'
        )
    return None


def _doubtful_bosons(equation: Equation, state: Representation) -> Float[np.ndarray, " shell"]:
    """Bosons at k ≠ 0 feel the mean field 2Un, where the true interaction is the T-matrix U/(1 + UB).

    The difference, over their detuning, is the share of them that it may account for.
    """
    hopping, _ = frequencies(equation.H)
    band = np.fft.fftn(hopping[0].reshape(state.layout.lattice)).real.ravel()
    detunings = abs(band + 0.5j * equation.damping_rate) + 1e-12
    U = _scattering(equation, state.layout.lattice)
    B = (0.5 / detunings[1:]).sum() / equation.modes
    wrong_field = 2 * U * abs(state.density()) * U * B / (1 + U * B)
    shares = np.bincount(state.layout.shells, np.minimum(wrong_field / detunings, 1)) / state.layout.multiplicity
    shares[0] = 0
    return shares * abs(state.occupations())


def biased(equation: Equation, states: list[Representation]) -> list[list[Representation]]:
    """One more alternative, which has that many more bosons, or none for another ansatz."""

    def filled(state: Representation) -> Representation:
        shapes = state.shapes.copy()
        shapes[OCCUPATION] += (BOSONS_ADDED * _doubtful_bosons(equation, state) / state.layout.multiplicity)[:, None]
        return replace(state, shapes=shapes)

    return [list(map(filled, states))] if states[0].layout.kind == "momentum" else []


def of_rates(equation: Equation, steady: Representation) -> float:
    """As a share of each. It levels off at the doubtful share of the bosons at k ≠ 0."""
    if steady.layout.kind != "momentum":
        return 0.0
    doubtful = _doubtful_bosons(equation, steady).sum()
    return float(doubtful * min(SHARE_OF_A_RATE, 1 / (abs(steady.occupations()[1:].sum()) + 1e-12)))
