from itertools import combinations, permutations

import numpy as np
import pytest
import qutip

from figures.exact.closed_forms import Resonator
from figures.exact.symmetric import project
from figures.runs.exact_models import Lattice


def test_projection_matches_an_explicit_projector_on_three_sites():
    m = Lattice(G=1.5, delta=-1, U=2, J=1.3, gamma=0.9, eta=0.4)
    a = [qutip.Qobj(x.full()) for x in qutip.enr_destroy([5] * 3, 4)]
    _, index, _ = qutip.enr_state_dictionaries([5] * 3, 4)
    orbits = sorted({tuple(sorted(state)) for state in index})
    V = np.array([[state in set(permutations(orbit)) for orbit in orbits] for state in index], float)
    V /= np.linalg.norm(V, axis=0)
    H = sum(-m.delta * x.dag() * x + m.U / 2 * x.dag() ** 2 * x**2 + m.G / 2 * (x.dag() ** 2 + x**2) for x in a)
    H -= m.J / 2 * sum(x.dag() * y + y.dag() * x for x, y in combinations(a, 2))
    jumps = [m.gamma**0.5 * x for x in a] + [m.eta**0.5 * x**2 for x in a]
    L = np.kron(V, V).T @ qutip.liouvillian(H, jumps).full() @ np.kron(V, V)
    bosons = np.array([sum(orbit) for orbit in orbits])
    even = (np.add.outer(bosons, bosons) % 2 == 0).ravel()
    identity = np.eye(len(orbits)).ravel()

    def slowest(matrix):
        values, vectors = np.linalg.eig(matrix[even][:, even])
        order = np.argsort(-values.real)
        P = vectors[identity[even] == 1, order[0]]
        return *values[order[:2]].real, (P @ (-1) ** bosons / P.sum()).real, (P @ bosons / P.sum()).real / 3

    p = project(3, m, max_bosons=4)
    assert (p.leak, -p.even_rate, p.parity, p.density) == pytest.approx(slowest(L), abs=1e-7)
    enforced = slowest(L - np.outer(identity, identity @ L) / len(orbits))
    assert (0, -p.even_rate_enforced, p.parity_enforced, p.density_enforced) == pytest.approx(enforced, abs=1e-7)
    assert p.odd_rate == pytest.approx(-np.linalg.eigvals(L[~even][:, ~even]).real.max(), abs=1e-7)


def test_one_site_has_nothing_to_leak_to():
    p, exact = project(1, Lattice(1, delta=0.5, U=1), max_bosons=16), Resonator(1, 0.5, 1, 1, 1)
    assert (p.leak, p.parity, p.density_enforced) == pytest.approx((0, exact.parity, exact.density), abs=1e-7)


@pytest.mark.parametrize("L, expected", [(5, (-0.0017, 0.7414, 0.7387)), (6, (-0.0031, 0.6774, 0.6733))])
def test_leak_and_parities_at_the_critical_drive(L, expected):
    p = project(L * L, Lattice(G=1))
    assert (p.leak, p.parity, p.parity_enforced) == pytest.approx(expected, abs=5e-5)
