"""The bright states that cutoffs must hold, since raising them step by step could stop short of one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from .core.band import Band, Real
from .couplings import Lattice

MOST_POINTS = 2000  # of a distribution of bosons


class Reach(NamedTuple):
    bosons: float  # at the brightest peak
    budget: float


def reach(lattice: Lattice, band: Band, least_share: float) -> Reach:
    """Each wave packet is solved as if it were the only mode. A peak counts if it has this share of its bosons."""
    peaks = [Reach(0, 0)]
    for packet in _packets(lattice, band):
        weights = packet**2 / (packet**2).sum()
        bosons = _peak(lattice, packet, weights, least_share)
        peaks.append(Reach(bosons, bosons * weights.ravel() @ band.costs))
    return Reach(*np.max(peaks, axis=0))


def _packets(lattice: Lattice, band: Band) -> Iterator[Real]:
    """Each shell of momenta, and about the band's edges and its darkest point, droplets down to one site."""
    energies, gamma = lattice.pair_energies, lattice.losses.min()
    for k in np.unique(band.representative):
        yield np.isclose(energies, energies.flat[k], rtol=0, atol=1e-6 * gamma) * 1.0
    for k in (energies.real.argmin(), energies.real.argmax(), energies.imag.argmax()):
        distances = abs(energies - energies.flat[k])
        for width in np.geomspace(gamma / 4, 4 * distances.max() + gamma, 16):
            yield np.exp(-distances / width)


def _peak(lattice: Lattice, packet: Real, weights: Real, least_share: float) -> float:
    """The last peak in the bosons of one Kerr mode, by the closed form of Roberts and Clerk (arXiv:2208.05451)."""
    energy = (weights * lattice.pair_energies).sum()
    D = lattice.screening(1 - packet, lattice.pair_energies.flat[packet.argmax()].real)
    kerr = lattice.u / D * (abs(np.fft.ifftn(np.sqrt(weights), norm="ortho")) ** 4).sum()
    drive = abs(lattice.G / D)
    most = (abs(energy) + drive) / abs(kerr) + 2
    step = np.ceil(most / MOST_POINTS)
    N = np.arange(0, most, step)
    ratios = drive**2 * (N + 0.5) / (N + 1) / abs(energy + kerr * (N + 0.5)) ** 2  # of the weights of N + 1 and N
    if not (ratios > 1).any():
        return 0.0
    last = np.flatnonzero(ratios > 1)[-1]
    bosons = (N + step) * softmax(step * np.cumsum(np.log(ratios)))
    first = np.flatnonzero(ratios[:last] <= 1).max(initial=-1) + 1
    return float(N[last] + step) * (bosons[first:].sum() >= least_share * bosons.sum())
