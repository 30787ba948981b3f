"""States that go where no search from the vacuum looks, and small residuals that stand for large errors."""

from itertools import pairwise

import numpy as np
import pytest
import qutip
import scipy.linalg as la
from scipy import sparse
from scipy.sparse.linalg import eigs, splu

import vmgcore as vmg
from tests.engine.fock_space import TIGHT
from tests.engine.random_models import kerr, number, plus_adjoint
from vmgcore._model.arguments import equation
from vmgcore._model.options import Options
from vmgcore._solver.attractors import search
from vmgcore._solver.linear import model
from vmgcore._solver.orbits import stable_orbits
from vmgcore._solver.problem import Problem

pytestmark = pytest.mark.filterwarnings("error::vmgcore.AccuracyWarning")
(a,), (A, B) = vmg.modes(1), vmg.modes(2)
n, K, X, PAIRS = number(a), kerr(a), plus_adjoint(a), plus_adjoint(a**2)


def liouvillian(H, c_ops, levels):
    return qutip.liouvillian(H.to_qobj(levels), [c.to_qobj(levels) for c in c_ops]).to("csr")


def steady_mean(operator, H, c_ops, levels):
    return qutip.expect(operator.to_qobj(levels), qutip.steadystate(liouvillian(H, c_ops, levels)))


def test_a_qubit_that_decays_only_through_its_cavity_has_no_population_trapped_above_it():
    H = 2 * number(A) + 0.2 * number(B) + plus_adjoint(0.6 * A.dag() * B + A) + 100 * kerr(B)
    found = vmg.expect(number(B), vmg.steadystate(H, [A], e_ops=number(B)))
    assert found == pytest.approx(steady_mean(number(B), H, [A], [10, 4]), rel=1e-3)


@pytest.mark.parametrize("basis", ["auto", "expansion"])
def test_a_squeeze_that_is_undone_between_two_outputs_leaves_its_trace(basis):
    H = 1.05 * n + 0.5 * PAIRS + 1e-4 * K
    ket = la.expm(-9.8j * H.to_qobj(400).full()[::2, ::2])[:, 0]
    found = vmg.mesolve(H, vmg.vacuum(), [0, 9.8], [], n, options={"basis": basis}).expect[0][1]
    assert found == pytest.approx(abs(ket) ** 2 @ np.arange(0, 400, 2), rel=3e-3)


def test_the_gap_just_outside_a_bistability_is_that_of_the_vanished_branch():
    H = -3 * n + 0.05 * K + 2.7 * X
    slowest = eigs(liouvillian(H, [a], 70).data.as_scipy().tocsc(), 2, sigma=1e-3, return_eigenvectors=False)
    assert vmg.gap(H, [a]) == pytest.approx(-slowest.real.min(), rel=1e-3)


def test_a_ghost_lies_where_the_branch_ended_however_bright_that_is():
    """That is at resonance, where a drive F holds 4F² bosons."""
    near, far = (search(equation(-3 * n + 1.5e-4 * K + F * X, [a])) for F in (49.7, 45))
    assert [abs(alpha[0]) ** 2 for alpha in near.ghosts] == pytest.approx([1e4], rel=0.02) and not far.ghosts


def test_a_level_that_hardly_decays_sets_the_gap_though_nothing_fills_it():
    assert vmg.gap(0.2 * K, [0.1 * a * (n - 12), 0.03 * a]) == pytest.approx(0.03**2 * 12 / 2, rel=1e-3)


def test_a_gain_holds_a_bright_ring_that_dephasing_hides_from_the_mean_amplitude():
    c_ops = [a, 0.02**0.5 * a.dag() ** 2, 0.01 * a**3, 8**0.5 * n]
    rates = sum(abs(c.to_qobj(250).full()) ** 2 for c in c_ops[:3])
    populations = la.null_space(rates - np.diag(rates.sum(0)))[:, 0]
    truth = populations @ np.arange(250) / populations.sum()
    assert vmg.steadystate(0 * n, c_ops).density() == pytest.approx(truth, rel=1e-3)


def test_a_laser_about_a_displaced_centre_has_the_bosons_of_both():
    b = a - 20
    assert vmg.steadystate(0 * n, [b.dag(), b**2 / 600**0.5]).density() == pytest.approx(400 + 300.5, rel=1e-4)


def test_a_pair_drive_that_is_switched_on_slowly_fills_a_bright_branch():
    H = -3 * n + 0.05 * K
    kept = np.add.outer(np.arange(90), np.arange(90)).ravel() % 2 == 0
    L = liouvillian(H + 0.8 * PAIRS, [a], 90).data.as_scipy()[kept][:, kept]
    step, late = splu((sparse.eye(kept.sum()) - L / 2).tocsc()), np.eye(1, kept.sum())[0]
    for _ in range(200):  # implicit steps, which suit so slow a change
        late = step.solve(late + 0j)
    found = vmg.mesolve([H, [0.8 * PAIRS, lambda t: 1.0 * (t > 1)]], vmg.vacuum(), [0, 101], [a], n).expect[0][1]
    assert found == pytest.approx(n.to_qobj(90).full().ravel()[kept] @ late.real, rel=3e-3)


def test_every_stretch_of_a_switched_model_evolves_as_in_qutip():
    def model(convert):
        parts = [convert(n + 0.3 * K), [convert(X), lambda t: np.floor(t) % 2], [convert(PAIRS), lambda t: (t > 2) / 4]]
        return parts, [convert(0.5 * a)]

    (H, c_ops), times = model(lambda x: x.to_qobj(16)), np.linspace(0, 4, 7)
    truth = qutip.mesolve(H, qutip.basis(16), times, c_ops, e_ops=a.to_qobj(16), options=TIGHT | {"max_step": 0.1})
    H, c_ops = model(lambda x: x)
    assert vmg.mesolve(H, vmg.vacuum(), times, c_ops, a).expect[0] == pytest.approx(truth.expect[0], abs=1e-3)


@pytest.mark.parametrize(
    ("frequency", "U", "bosons", "drive", "levels"),
    [(7, 0.05, 1, 5.2, 90), pytest.param(8.5, 0.01, 2, 0.55, 230, marks=pytest.mark.slow)],
)
def test_a_bistable_state_is_the_same_in_the_laboratorys_frame(frequency, U, bosons, drive, levels):
    def wave(t):
        return drive * np.exp(10j * bosons * t)

    H = [frequency * n + U * K, [a**bosons, wave], [a.dag() ** bosons, lambda t: wave(-t)]]
    times, at_rest = (
        np.array([0, 0.1, np.pi / 5]) / bosons,
        (frequency - 10) * n + U * K + drive * plus_adjoint(a**bosons),
    )
    found, rho = vmg.periodic_state(H, times, [a], [n, a**2]), qutip.steadystate(liouvillian(at_rest, [a], levels))
    assert found.expect[0] == pytest.approx(qutip.expect(n.to_qobj(levels), rho), rel=2e-3)
    assert found.expect[1] == pytest.approx(qutip.expect((a**2).to_qobj(levels), rho) * np.exp(-20j * times), rel=2e-3)


def test_a_pair_drive_has_an_orbit_of_twice_its_period():
    """The rotating-wave approximation puts it at (1.5 + √(1.1² − 0.5²))/0.02 bosons."""
    H = [8.5 * n + 0.01 * K, [1.1 * PAIRS, lambda t: np.cos(20 * t)]]
    orbits = stable_orbits(Problem(equation=equation(H, [a], np.array([0, np.pi / 10])), options=Options()))
    assert [orbit.periods for orbit in orbits] == [1, 2]
    assert np.mean(abs(orbits[1].amplitudes) ** 2) == pytest.approx(124, rel=0.03)


def test_a_faint_harmonic_counts_where_it_is_resonant():
    """On its resonance, the amplifier's covariance and spectrum are those of the rotating-wave approximation."""
    c_ops = [0.11**0.5 * a, 0.01**0.5 * a.dag()]
    H = [6 * n, [PAIRS / 2, lambda t: 0.1 * np.cos(t) + 0.03 * np.cos(12 * t)]]
    fock = (0.03 / 4 * PAIRS).to_qobj(20), [0.0], [c.to_qobj(20) for c in c_ops], qutip.create(20), qutip.destroy(20)
    found = vmg.spectrum(H, [6], c_ops, a.dag(), a, period=2 * np.pi)
    assert found == pytest.approx(qutip.spectrum(*fock), rel=0.01)


def test_a_closed_transmon_turns_each_of_its_levels_at_its_own_energy():
    found = vmg.mesolve(K - n, vmg.coherent(1), [0, 5, 5e6], [], a).expect[0]
    times = np.array([0, 5, 5e6])
    assert found == pytest.approx(np.exp(1j * times + np.exp(-2j * times) - 1), abs=1e-3)


def test_a_closed_model_gives_no_value_once_rounding_has_lost_its_phases():
    with pytest.warns(vmg.AccuracyWarning, match="rounding loses its phases"):
        assert np.isnan(vmg.mesolve(n + 0.1 * K + X, vmg.coherent(1), [0, 1e14], [], n).expect[0][1])


def test_a_long_chain_that_amplifies_one_way_is_stable():
    x = vmg.modes(150)
    H = plus_adjoint(sum(0.5j * p.dag() * q + 0.25j * p.dag() * q.dag() for p, q in pairwise(x)))
    assert vmg.gap(H, [0.5**0.5 * each for each in x]) == pytest.approx(0.25)


def test_number_states_take_a_quadratic_model_if_they_are_asked_for():
    state = vmg.steadystate(X, [a], options={"basis": "number"})
    assert state.stats["basis"] == "number" and state.density() == pytest.approx(4, rel=1e-3)


def test_iterations_that_scipy_reports_as_failed_count_if_their_residual_is_small(monkeypatch):
    """It does so when they converge in their last cycle."""
    gcrotmk, H = model.gcrotmk, kerr(A) + kerr(B) + plus_adjoint(A + A.dag() * B)
    monkeypatch.setattr(model, "gcrotmk", lambda *given, **settings: (gcrotmk(*given, **settings)[0], 1))
    monkeypatch.setattr(model, "resolvent", lambda *_: pytest.fail("the solution was thrown away"))
    monkeypatch.setattr(model.Costs, "of_solving", lambda *_: 0)
    monkeypatch.setattr(model, "CYCLE", 100)
    found = vmg.expect(number(B), vmg.steadystate(H, [A, B], e_ops=number(B)))
    assert found == pytest.approx(steady_mean(number(B), H, [A, B], [6, 6]), rel=2e-3)


def test_a_factorisation_that_would_overrun_the_time_limit_is_not_begun():
    with pytest.raises(vmg.StalledError, match="time_limit of 20 s"):
        vmg.gap(-2 * n + 0.001 * K + 20 * X, [a], options={"time_limit": 20})


def test_a_ring_that_rivals_the_vacuum_still_does_so_under_a_modulation():
    """The jumps balance where 0.04(n + 1)(n + 2) = n + 0.0003n(n − 1)(n − 2), near 108 bosons."""
    c_ops = [a, 0.02**0.5 * a.dag() ** 2, 0.01 * a**3, 8**0.5 * n]
    modulated = equation([[0.01 * n, np.cos]], c_ops, np.array([0, 2 * np.pi]))
    orbits = stable_orbits(Problem(equation=modulated, options=Options()))
    assert [np.mean(abs(orbit.amplitudes) ** 2) for orbit in orbits] == pytest.approx([0, 108], rel=0.06, abs=1e-6)
