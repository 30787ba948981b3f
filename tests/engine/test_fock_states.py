"""Fock states, and whatever needs many levels, against QuTiP and closed forms."""

import numpy as np
import pytest
import qutip
import scipy.linalg as la
from scipy.stats import binom

import vmgcore as vmg
from tests.engine.fock_space import driven_kerr
from vmgcore._solver.ladders import displacement

pytestmark = pytest.mark.filterwarnings("error::vmgcore.AccuracyWarning")
(a,), (A, B) = vmg.modes(1), vmg.modes(2)
n = a.dag() * a


def hopping(modes):
    x = vmg.modes(modes)
    H = sum(x[k].dag() * x[k + 1] + x[k + 1].dag() * x[k] for k in range(modes - 1))
    return x, H, lambda t: la.expm(-1j * t * (np.eye(modes, k=1) + np.eye(modes, k=-1)))


@pytest.mark.parametrize("number", [0, 1, 2, 12, 40])
def test_a_fock_state_is_qutips(number):
    state, truth, x = vmg.fock(number), qutip.fock_dm(45, number), np.linspace(-9, 9, 7)
    assert state.error == 0 and vmg.to_qobj(state, 45) == truth
    assert vmg.expect([n, vmg.parity()], state) == pytest.approx([number, (-1) ** number], rel=1e-14)
    assert vmg.wigner(state, x) == pytest.approx(qutip.wigner(truth, x, x), abs=1e-10)


@pytest.mark.parametrize("numbers", [[1] * 6, [2, 0, 3, 0, 3], [1] * 40, [1000, 1]], ids=str)
def test_a_product_of_fock_states_is_exact(numbers):
    for state in (vmg.fock(numbers), vmg.tensor([vmg.fock(each) for each in numbers])):
        assert state.occupations().tolist() == numbers and vmg.purity(state) == 1 and state.error == 0


def test_a_fock_state_joins_any_other_in_a_product_a_mixture_and_a_file(tmp_path):
    state = 0.3 * vmg.tensor(vmg.fock(3), vmg.squeezed(0.2, alpha=0.5j)) + 0.7 * vmg.tensor(vmg.cat(1), vmg.fock(2))
    parts = [vmg.to_qobj(each, 12) for each in (vmg.squeezed(0.2, alpha=0.5j), vmg.cat(1))]
    truth = 0.3 * qutip.tensor(qutip.fock_dm(12, 3), parts[0]) + 0.7 * qutip.tensor(parts[1], qutip.fock_dm(12, 2))
    vmg.save(state, tmp_path / "state.h5")
    assert vmg.to_qobj(vmg.load(tmp_path / "state.h5"), 12).full() == pytest.approx(truth.full(), abs=1e-5)


def test_a_high_level_decays_binomially():
    result = vmg.mesolve(n, vmg.fock(400), [0, 1], [a], [n, n**2])
    assert [x[1] for x in result.expect] == pytest.approx([binom.moment(k, 400, np.exp(-1)) for k in (1, 2)], rel=1e-4)


def test_two_bosons_on_a_beam_splitter_leave_together():
    result = vmg.mesolve(A.dag() * B + B.dag() * A, vmg.fock([1, 1]), [0, np.pi / 4], e_ops=A.dag() * A * B.dag() * B)
    assert result.expect[0] == pytest.approx([1, 0], abs=1e-9)


def test_two_bosons_walk_along_a_long_chain_as_a_permanent_says():
    x, H, U = hopping(60)
    result = vmg.mesolve(
        H, vmg.fock([0] * 29 + [1, 1] + [0] * 29), [0, 5], e_ops=x[20].dag() * x[20] * x[39].dag() * x[39]
    )
    (p, q), (r, s) = U(5)[np.ix_([20, 39], [29, 30])]
    assert result.expect[0][1] == pytest.approx(abs(p * s + q * r) ** 2, rel=1e-4)


def test_a_fock_state_on_many_modes_spreads_as_free_bosons_do():
    (x, H, U), numbers = hopping(24), [1, 0, 2, 0, 1, 0, 1, 1] * 3
    result = vmg.mesolve(H, vmg.fock(numbers), [0, 1], [0.5 * each for each in x], x[1].dag() * x[1])
    assert result.expect[0][1] == pytest.approx(np.exp(-0.25) * abs(U(1)[1]) ** 2 @ numbers, rel=1e-3)
    with pytest.warns(vmg.AccuracyWarning, match="e_ops"):
        assert np.isnan(vmg.expect(x[1].dag() ** 2 * x[1] ** 2, result.final_state))


def test_six_bosons_bunch_as_a_permanent_says():
    x, H, U = hopping(6)
    shares = abs(U(1)[0]) ** 2
    pairs = vmg.mesolve(H, vmg.fock([1] * 6), [0, 1], e_ops=x[0].dag() ** 2 * x[0] ** 2).expect[0]
    assert pairs == pytest.approx([0, 2 * (1 - shares @ shares)], abs=1e-3)


@pytest.mark.parametrize("warmth", [0.5, 20, 1000])
def test_a_photon_swaps_with_a_drum_of_any_warmth(warmth):
    start = vmg.tensor(vmg.fock(1), vmg.thermal(warmth))
    result = vmg.mesolve(A.dag() * B + B.dag() * A, start, [0, np.pi / 2], e_ops=B.dag() * B)
    assert result.expect[0] == pytest.approx([warmth, 1], rel=1e-3)


@pytest.mark.parametrize("solver", [{}, pytest.param({"gaussians": 9}, marks=pytest.mark.slow)], ids=str)
def test_a_kerr_mode_from_a_fock_state_follows_qutip(solver):
    (H, c_ops), times = driven_kerr(a), np.linspace(0, 0.3, 3)
    truth = qutip.mesolve(H.to_qobj(25), qutip.fock(25, 1), times, [c.to_qobj(25) for c in c_ops], e_ops=qutip.num(25))
    assert vmg.mesolve(H, vmg.fock(1), times, c_ops, n, **solver).expect[0] == pytest.approx(truth.expect[0], rel=3e-3)


def test_a_fock_state_mixes_with_one_that_is_too_wide_for_number_states():
    mixed = vmg.mixture([vmg.fock(2), vmg.thermal(300)], [0.75, 0.25])
    assert (mixed.density(), mixed.parity()) == pytest.approx((76.5, 0.75 + 0.25 / 601), rel=1e-4)


def test_the_displacement_of_many_levels_is_the_exponential():
    step, levels, ladder = 9 - 7j, np.arange(420)[:, None], np.diag(np.sqrt(np.arange(1, 1300)), 1)
    values, vectors = la.eigh_tridiagonal(np.zeros(1300), np.diag(ladder, 1))
    phases = np.exp(1j * levels * np.angle(1j * step))  # which turn the step onto the axis of p
    truth = (phases * vectors[:420] * np.exp(-1j * abs(step) * values)) @ (phases * vectors[:420]).conj().T
    assert abs(displacement(np.array([step]), levels[:, None], levels) - truth).max() < 1e-10


def test_the_wigner_function_of_a_laser_is_a_ring_that_holds_its_bosons():
    state = vmg.steadystate(0 * a, [a.dag(), a**2 / 800**0.5], e_ops=n)
    x = np.linspace(0, 40, 801)
    W = vmg.wigner(state, x, [0])[0] * 2 * np.pi * x
    assert np.trapezoid([W, W * (x**2 - 1) / 2], x) == pytest.approx([1, 400.5], rel=1e-3)


def test_a_displaced_state_in_number_states_has_its_wigner_function():
    state, x = vmg.tensor(vmg.fock(1), vmg.squeezed(0.4j, alpha=1 - 2j)), np.linspace(-4, 4, 9)
    assert vmg.wigner(state, x, mode=1) == pytest.approx(vmg.wigner(vmg.squeezed(0.4j, alpha=1 - 2j), x), abs=1e-6)
