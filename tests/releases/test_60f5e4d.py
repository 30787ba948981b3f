"""Programs and files from the release 60f5e4d still work. That release wrote the files: never write them again."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import qutip

import vmgcore as vmg
from figures.harness import cli, registry
from tests.engine.fock_space import TIGHT, driven_kerr

FILES = Path(__file__).with_name("60f5e4d")
INTERFACE = json.loads((FILES / "interface.json").read_text())
(a,), Q = vmg.modes(1), qutip.destroy(25)


def test_every_flag_target_and_choice_is_still_known():
    assert set(INTERFACE["flags"]) <= {flag for action in cli._parser()._actions for flag in action.option_strings}
    assert set(INTERFACE["commands"]) <= set(cli.COMMANDS)
    assert set(INTERFACE["targets"]) - set(registry.names()) == {"lattice"}


@pytest.mark.parametrize(
    ("form", "alternatives"), [("dyads", 1), ("expansion", 1), ("linear solution", 3), ("time average", 24)]
)
def test_a_steady_state_keeps_its_values_its_error_and_its_form(form, alternatives):
    path = FILES / f"{form.replace(' ', '_')}.h5"
    with h5py.File(path) as file:
        assert file.attrs["vmgcore_format"] == 3
    state, truth = vmg.load(path), qutip.steadystate(*driven_kerr(Q))
    assert vmg.expect(a, state) == pytest.approx(qutip.expect(Q, truth), abs=1e-3)
    assert (vmg.to_qobj(state, 25) - truth).norm() < 1e-2
    assert (state.form, len(state.alternatives)) == (form, alternatives) and 0 < state.error < 1e-3


def test_the_states_that_a_user_made_load_whole():
    cat, mixture = vmg.load(FILES / "sum.h5"), vmg.load(FILES / "mixture.h5")
    assert (cat.form, mixture.form) == ("sum", "mixture")
    assert cat.density() == pytest.approx(1.5**2 * np.tanh(1.5**2))
    assert mixture.parity() == pytest.approx((np.exp(-2) - 1) / 2, abs=1e-3)  # half coherent(1), half fock(1)


@pytest.mark.parametrize("basis", ["coherent", "expansion", "moving"])
def test_a_result_loads_whole_and_goes_on(basis):
    """It holds mesolve of driven_kerr from the vacuum."""
    result, (H, c_ops) = vmg.load(FILES / f"result_{basis}.h5"), driven_kerr(Q)
    truth = qutip.mesolve(H, qutip.basis(25, 0), [*result.times, 2], c_ops, e_ops=Q.dag() * Q, options=TIGHT).expect[0]
    np.testing.assert_allclose(result.e_data["n"], truth[:-1], atol=1e-4)
    np.testing.assert_allclose(vmg.expect(a.dag() * a, result.states), truth[:-1], atol=1e-4)
    H, c_ops = driven_kerr(a)
    assert vmg.mesolve(H, result.final_state, [1, 2], c_ops).final_state.density() == pytest.approx(truth[-1], abs=1e-3)
