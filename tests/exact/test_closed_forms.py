import numpy as np
import pytest
import qutip

from figures.exact.closed_forms import Resonator, weak_drive_density, weak_drive_parity
from figures.exact.lattice import steady_state
from figures.exact.single_mode import evolve
from figures.runs.exact_models import Lattice


@pytest.mark.parametrize("G, delta, U, eta", [(0.3 + 0.3j, 0.1, 0.2, 0), (3 - 2j, -1, 1, 1), (2, 3, 0, 0.5)])
def test_resonator_closed_form_is_the_fock_space_steady_state(G, delta, U, eta):
    a = qutip.destroy(40)
    H = -delta * a.dag() * a + U / 2 * a.dag() ** 2 * a**2 + (G * a.dag() ** 2 + np.conj(G) * a**2) / 2
    rho = qutip.steadystate(H, [a, np.sqrt(eta) * a**2])
    exact = Resonator(G, delta, U, 1, eta)
    for i, j in [(0, 1), (1, 1), (0, 2), (2, 2), (3, 1)]:
        assert exact.moment(i, j) == pytest.approx(qutip.expect(a.dag() ** i * a**j, rho), abs=1e-8)
    assert exact.parity == pytest.approx(rho.diag().real @ (-1.0) ** np.arange(40), abs=1e-9)


def test_resonator_runs_from_the_vacuum_to_the_classical_limit():
    assert (Resonator(0, 0, 1, 1, 1).density, Resonator(0, 0, 1, 1, 1).parity) == (0, 1)
    assert Resonator(2000, 0, 1, 1, 1).density == pytest.approx(2000 / abs(1 - 1j), rel=1e-3)


@pytest.mark.parametrize("lattice", ["ring2", "ring5", "2x3", "3x4", "all5"])
def test_weak_drive_formula_matches_diagonalisation(lattice):
    model = Lattice(G=0.02)
    state = steady_state(lattice, model, max_bosons=2)
    assert weak_drive_density(lattice, model) == pytest.approx(state.density, rel=1e-3)
    assert 1 - weak_drive_parity(lattice, model) == pytest.approx(1 - state.parity, rel=1e-3)


def test_one_mode_evolves_to_its_closed_form():
    model = {"G": 0.3 + 0.3j, "delta": 0.1, "U": 0.2, "gamma": 1, "eta": 0}
    run, exact = evolve([0, 10, 150], **model, cutoff=30), Resonator(**model)
    assert run.density == pytest.approx([0, 0.58777987, exact.density], abs=1e-8)
    assert run.parity == pytest.approx([1, 0.6283254, exact.parity], abs=1e-7)


def test_two_boson_loss_makes_an_even_cat_with_negative_fringes():
    run = evolve([5], G=3 + 3j, delta=0, U=1, gamma=0, eta=1, cutoff=30)
    W = run.wigner(np.linspace(-4, 4, 41), np.linspace(-4, 4, 21))
    assert run.density[0] == pytest.approx(3 * np.tanh(3), abs=1e-6)
    assert W.shape == (21, 41)
    assert np.pi * W[10, 20] == pytest.approx(1)
    assert W.min() < -0.1
