"""Files from the release 0e70469 still open. That release wrote them: never write them again."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import qutip

import vmgcore as vmg
from tests.engine.fock_space import TIGHT, driven_kerr

FILES = Path(__file__).with_name("0e70469")
(a,), Q = vmg.modes(1), qutip.destroy(25)


def test_a_result_on_the_coherent_basis_loads_whole_and_goes_on():
    """It holds mesolve of driven_kerr from the vacuum."""
    with h5py.File(FILES / "result.h5") as file:
        assert file.attrs["vmgcore_format"] == 2
    result, (H, c_ops) = vmg.load(FILES / "result.h5"), driven_kerr(Q)
    truth = qutip.mesolve(H, qutip.basis(25, 0), [*result.times, 2], c_ops, e_ops=Q.dag() * Q, options=TIGHT).expect[0]
    np.testing.assert_allclose(result.e_data["n"], truth[:-1], atol=1e-4)
    assert result.stats["basis"] == "coherent" and 0 < result.error < 1e-3
    H, c_ops = driven_kerr(a)
    assert vmg.mesolve(H, result.final_state, [1, 2], c_ops).final_state.density() == pytest.approx(truth[-1], abs=1e-3)


def test_a_steady_state_keeps_its_values_its_error_and_its_form():
    state, truth = vmg.load(FILES / "steady_state.h5"), qutip.steadystate(*driven_kerr(Q))
    assert (vmg.to_qobj(state, 25) - truth).norm() < 1e-3
    assert (state.form, len(state.alternatives)) == ("dyads", 1) and state.error >= state.stats["least_error"] > 0


def test_a_result_of_one_gaussian_loads_whole():
    """It holds a nearly linear mode under the drive a + a†, with the jump a."""
    result = vmg.load(FILES / "one_gaussian.h5")
    assert vmg.expect(a, result.states) == pytest.approx(-2j * (1 - np.exp(-result.times / 2)), abs=1e-4)
    assert result.stats["basis"] == "one Gaussian" and len(result.final_state.alternatives) == 1
