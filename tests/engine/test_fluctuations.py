"""Variances and covariances, against QuTiP and closed forms."""

import pickle

import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st

import vmgcore as vmg
from tests.engine.fock_space import driven_kerr, ladders, random_polynomial
from tests.engine.random_models import kerr, number, plus_adjoint

pytestmark = pytest.mark.filterwarnings("error::vmgcore.AccuracyWarning")
(a,), (A, B) = vmg.modes(1), vmg.modes(2)


def quadratures(modes):
    return [x for a in modes for x in (plus_adjoint(a) / 2**0.5, plus_adjoint(-1j * a) / 2**0.5)]


@settings(max_examples=8)
@given(st.integers(0, 2**32 - 1))
def test_those_of_any_start_are_qutips(seed):
    rng = np.random.default_rng(seed)
    alpha = rng.normal(size=(2, 2)) @ [0.3, 0.3j]
    state = 0.4 * vmg.cat(alpha + 0.2) + 0.6 * vmg.squeezed([0.1j, 0.1], alpha=alpha[::-1])
    build, rho, x = random_polynomial(rng, 2, 2, 3), vmg.to_qobj(state, 16), ladders(16, 16)
    assert vmg.variance(build([A, B]), state) == pytest.approx(qutip.variance(build(x), rho), abs=1e-5)
    truth = qutip.covariance_matrix(quadratures(x[::-1]), rho)
    assert vmg.covariance(state, [1, 0]) == pytest.approx(truth.real, abs=1e-5)


def test_the_covariance_gives_qutip_the_negativity_of_a_squeezed_pair():
    state = vmg.mesolve(plus_adjoint(A * B), vmg.coherent([3, 1j]), [0, 0.7]).final_state
    assert qutip.logarithmic_negativity(vmg.covariance(state)) == pytest.approx(1.4)


def test_a_bright_state_loses_no_digits():
    state = vmg.squeezed(1, alpha=2e7)
    assert vmg.variance(plus_adjoint(a), state) == pytest.approx(np.exp(-2), rel=1e-12)
    assert vmg.variance(number(a), state) == pytest.approx(4e14 * np.exp(-2), rel=1e-9)
    assert vmg.covariance(state) == pytest.approx(np.diag([np.exp(-2), np.exp(2)]) / 2)


@pytest.mark.parametrize(
    ("model", "levels", "basis"),
    [(driven_kerr(a), 20, "number"), ((0.005 * kerr(a) + 3 * plus_adjoint(a), [a]), 70, "expansion")],
)
def test_the_errors_of_a_solved_state_cover_qutips_values(model, levels, basis):
    (H, c_ops), q = model, qutip.destroy(levels)
    state, rho = vmg.steadystate(H, c_ops, options={"basis": basis}), qutip.steadystate(H.to_qobj(levels), [q])
    for found, truth in (
        (vmg.variance(number(a), state), qutip.variance(number(q), rho)),
        (vmg.covariance(state), qutip.covariance_matrix(quadratures([q]), rho).real),
    ):
        assert np.all(abs(found - truth) < found.error + 1e-7) and np.max(found.error) < 3e-3 * np.max(truth)
        assert np.all(pickle.loads(pickle.dumps(found)).error == found.error)


def test_a_list_of_states_gives_an_array_and_the_parity_has_a_variance_too():
    states = [vmg.thermal(0.5), vmg.coherent(2)]
    assert vmg.variance(number(a), states) == pytest.approx([0.75, 4])
    assert vmg.variance(vmg.parity(), states[0]) == pytest.approx(0.75)


def test_a_coarse_state_warns():
    with pytest.warns(vmg.AccuracyWarning):
        state = vmg.steadystate(*driven_kerr(a), options={"basis": "expansion", "target_error": 3}, e_ops=a)
    for call in (lambda: vmg.variance(number(a), state), lambda: vmg.covariance(state)):
        with pytest.warns(vmg.AccuracyWarning, match="variance.*target_error"):
            call()


@pytest.mark.parametrize(
    ("call", "message"),
    [(lambda: vmg.variance(a**5, vmg.vacuum()), "degree 5"), (lambda: vmg.covariance(vmg.vacuum(), [1]), "modes")],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
