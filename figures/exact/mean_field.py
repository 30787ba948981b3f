"""Gutzwiller's mean field: one site, driven by the mean ⟨a⟩ of its neighbours (Savona, arXiv:1705.02865)."""

from dataclasses import replace

import numpy as np
import qutip
from scipy.optimize import brentq

from .model import Kerr

LEVELS = 10  # a site holds about G²/U² bosons at the threshold


def dilute_threshold(model: Kerr) -> float:
    """For few bosons a site and Δ = −J: one mode's threshold, screened by momenta that all have the energy J."""
    return model.gamma * abs(1 + (model.U - 1j * model.eta) / (2 * model.J - 1j * model.gamma)) / 2


def threshold(model: Kerr, levels: int = LEVELS) -> float:
    """The drive at which the state with ⟨a⟩ = 0 becomes unstable. The model's own G plays no part."""
    guess = dilute_threshold(model)
    return float(brentq(lambda G: growth_rate(replace(model, G=G), levels), guess / 3, 3 * guess, xtol=1e-9))


def growth_rate(model: Kerr, levels: int = LEVELS) -> float:
    """Of the fastest uniform disturbance δρ that breaks a → −a. It feels the field −J(a† Tr[a δρ] + a Tr[a† δρ])."""
    a = qutip.destroy(levels)
    H = -model.delta * a.dag() * a + model.U / 2 * a.dag() ** 2 * a**2 + model.G / 2 * (a**2 + a.dag() ** 2)
    alone = qutip.liouvillian(H, [model.gamma**0.5 * a, model.eta**0.5 * a**2])
    rho = qutip.steadystate(alone)
    generator = alone.full()
    for pushes, mean in ((a.dag(), a), (a, a.dag())):
        response = 1j * model.J * qutip.commutator(pushes, rho)
        generator += np.outer(response.full().ravel("F"), mean.full().ravel())
    is_odd = np.add.outer(np.arange(levels), np.arange(levels)).ravel() % 2 == 1
    return float(np.linalg.eigvals(generator[np.ix_(is_odd, is_odd)]).real.max())
