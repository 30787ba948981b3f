"""Steady states and decay rates of a few modes."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import qutip

import vmgcore as vmg
from figures.exact import reference
from figures.exact.closed_forms import Resonator
from tests.engine.fock_space import TIGHT, driven_kerr

(a,) = vmg.modes(1)


@pytest.mark.parametrize(
    "parameters",
    [dict(G=0.3 + 0.3j, delta=0.1, U=0.2, gamma=1, eta=0), dict(G=2, delta=0.5, U=1, gamma=1, eta=1)],
    ids=["figure 3", "two-boson loss"],
)
def test_resonator_steady_state_matches_its_closed_form(parameters):
    state, truth = vmg.steadystate(vmg.models.bose_hubbard((1,), **parameters)), Resonator(**parameters)
    values = vmg.expect([vmg.parity(), a.dag() * a, a**2], state)
    np.testing.assert_allclose(values, [truth.parity, truth.density, truth.moment(0, 2)], rtol=0, atol=1e-4)


@pytest.fixture(scope="module")
def linear():
    return vmg.steadystate(*driven_kerr(a))


@pytest.mark.slow
def test_both_routes_reach_qutips_steady_state_within_their_errors(linear):
    evolved = vmg.steadystate(*driven_kerr(a), gaussians=9)
    rho = qutip.steadystate(*driven_kerr(qutip.destroy(30)))
    errors = [vmg.expect_error(a, state) for state in (linear, evolved)]
    assert abs(vmg.expect(a, linear) - vmg.expect(a, evolved)) <= sum(errors) < 2e-3
    for state, error in zip((linear, evolved), errors, strict=True):
        assert abs(vmg.expect(a, state) - qutip.expect(qutip.destroy(30), rho)) <= 3 * error + 1e-12
        assert vmg.purity(state) == pytest.approx(rho.purity(), abs=1e-3)
        np.testing.assert_allclose(vmg.to_qobj(state, 30).full(), rho.full(), atol=1e-3)


@pytest.mark.slow
def test_a_long_run_starts_on_the_branch_that_is_asked_for_and_warns_if_none_is():
    H, c_ops = 7.8 * a.dag() * a - 0.05 * a.dag() ** 2 * a**2 + 24 * (a + a.dag()), [2 * a]
    truth = qutip.expect(qutip.num(160), qutip.steadystate(H.to_qobj(160), [c.to_qobj(160) for c in c_ops]))
    with pytest.warns(vmg.AccuracyWarning, match="may stay on one branch.*branch=1"):
        assert vmg.steadystate(H, c_ops, gaussians=1).density() < truth / 3
    assert vmg.steadystate(H, c_ops, gaussians=1, branch=1).density() == pytest.approx(truth, rel=0.01)


@pytest.mark.slow
def test_a_saved_steady_state_keeps_its_error(linear, tmp_path):
    vmg.save(linear, tmp_path / "steady.h5")
    copy = vmg.load(tmp_path / "steady.h5")
    assert (copy.error, copy.stats, vmg.expect(a, copy)) == (linear.error, linear.stats, vmg.expect(a, linear))


@pytest.mark.slow
def test_a_quench_from_the_steady_state_follows_qutip(linear):
    times, q = [0, 0.5, 1], qutip.destroy(30)
    (H, c_ops), (exact_H, exact_c_ops) = driven_kerr(a, drive=0.2), driven_kerr(q, drive=0.2)
    result = vmg.mesolve(H, linear, times, c_ops, a, gaussians=9)
    truth = qutip.mesolve(exact_H, qutip.steadystate(*driven_kerr(q)), times, exact_c_ops, e_ops=q, options=TIGHT)
    assert abs(result.expect[0] - truth.expect[0]).max() < min(1e-3, 3 * result.error)


@pytest.mark.slow
def test_gap_is_the_slowest_eigenvalue_of_qutips_liouvillian():
    values = qutip.liouvillian(*driven_kerr(qutip.destroy(16))).eigenenergies()
    slowest = values[np.argsort(-values.real)[1]]
    rate = vmg.gap(*driven_kerr(a))
    assert complex(rate, rate.frequency) == pytest.approx(complex(-slowest.real, abs(slowest.imag)), abs=1e-3)


@pytest.mark.slow
def test_frustrated_ring_matches_exact_diagonalisation():
    truth = reference.load("ring").query("G == 2 and kappa == 3").iloc[0]
    model = vmg.models.bose_hubbard((3,), U=10, G=2, gamma=1, eta=1, kappa=3)
    state, (first, second, _) = vmg.steadystate(model), model.modes
    density = vmg.expect(model.density, state)
    assert density == pytest.approx(truth.density, rel=1e-3)
    assert vmg.expect(first.dag() * second, state) / density == pytest.approx(truth.g1, abs=1e-3)


@pytest.mark.slow
def test_a_slow_relaxation_to_many_bosons_is_waited_for():
    def bright(a):
        return 0.002 * a.dag() ** 2 * a**2 + 5 * (a + a.dag()), [a]

    truth = qutip.expect(qutip.num(150), qutip.steadystate(*bright(qutip.destroy(150))))
    assert vmg.expect(a.dag() * a, vmg.steadystate(*bright(a))) == pytest.approx(truth, abs=1e-3)


@pytest.mark.slow
def test_a_positive_moment_is_right_or_warns():
    """Photon blockade with moving Gaussians, against QuTiP. Rounding decides which moments the run resolves."""
    pairs = a.dag() ** 2 * a**2
    H = 5 * pairs + 0.01 * (a + a.dag())
    state, truth = vmg.steadystate(H, [a], gaussians=14), qutip.steadystate(H.to_qobj(6), [a.to_qobj(6)])
    for moment in (a.dag() * a, pairs):
        with warnings.catch_warnings(record=True, action="always") as caught:
            value = vmg.expect(moment, state)
        exact = qutip.expect(moment.to_qobj(6), truth)
        if any("beside an error of" in str(warning.message) for warning in caught):
            assert vmg.expect_error(moment, state) > abs(value - exact) / 3
        else:
            assert value == pytest.approx(exact, rel=0.03)


def test_a_positive_moment_that_its_alternatives_do_not_share_warns():
    state = replace(vmg.coherent(0.01), alternatives=(vmg.coherent(0.011),))
    with pytest.warns(vmg.AccuracyWarning, match="beside an error of"):
        vmg.expect(a.dag() ** 2 * a**2, state)
