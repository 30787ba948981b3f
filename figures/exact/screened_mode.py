"""The lattice as one Kerr mode: k = 0, with the other momenta summed into the two-body T-matrix."""

import numpy as np
import qutip
from scipy.sparse.linalg import eigs

from .liouvillian import Sector
from .model import Kerr


def screening(L: int, model: Kerr) -> complex:
    """D = 1 + (U − iη)B, where B is the sum over k ≠ 0 of 1/(2εₖ − iγ), over the number of sites."""
    cosines = np.cos(2 * np.pi * np.arange(L) / L)
    energies = model.J * (1 - np.add.outer(cosines, cosines).ravel()[1:] / 2)
    return complex(1 + (model.U - 1j * model.eta) * np.sum(1 / (2 * energies - 1j * model.gamma)) / L**2)


def threshold(L: int, model: Kerr) -> float:
    """The drive γ|D|/2, at which the mode's vacuum becomes unstable."""
    return model.gamma * abs(screening(L, model)) / 2


def _liouvillian(L: int, model: Kerr, levels: int) -> qutip.Qobj:
    """The mode has the interaction (U − iη)/(L²D), the drive G/|D| and the loss γ."""
    if model.delta != -model.J:
        raise ValueError(f"the drive must be resonant with k = 0, so delta must be −J, not {model.delta}.")
    D = screening(L, model)
    interaction = (model.U - 1j * model.eta) / (L**2 * D)
    a = qutip.destroy(levels)
    H = interaction.real / 2 * a.dag() ** 2 * a**2 + abs(model.G / D) / 2 * (a**2 + a.dag() ** 2)
    return qutip.liouvillian(H, [model.gamma**0.5 * a, (-interaction.imag) ** 0.5 * a**2]).to("csr")


def slowest_rate(L: int, model: Kerr, sector: Sector, levels: int) -> float:
    generator = _liouvillian(L, model, levels).data_as()
    kept = np.add.outer(np.arange(levels), np.arange(levels)).ravel() % 2 == (sector == "odd")
    eigenvalues = eigs(generator[kept][:, kept], 8, sigma=0.01, v0=np.ones(kept.sum()), return_eigenvectors=False)
    return float(np.sort(-eigenvalues.real)[int(sector == "even")])


def binder(L: int, model: Kerr, levels: int) -> float:
    """1 − ⟨x⁴⟩/3⟨x²⟩² in the steady state, for its widest quadrature x."""
    rho = qutip.steadystate(_liouvillian(L, model, levels))
    a = qutip.destroy(levels)
    turned = a * np.exp(-0.5j * np.angle(qutip.expect(a**2, rho)))
    second, fourth = (qutip.expect((turned + turned.dag()) ** power, rho).real for power in (2, 4))
    return 1 - fourth / (3 * second**2)
