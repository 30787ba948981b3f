"""Programs and files from the release bdd02ec still work. That release wrote the files: never write them again."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import qutip

import vmgcore as vmg
from figures.harness import cli, registry
from tests.engine.fock_space import TIGHT, driven_kerr

FILES = Path(__file__).with_name("bdd02ec")
(a,), Q = vmg.modes(1), qutip.destroy(25)


def test_every_flag_and_target_is_still_known():
    flags = ["--quick", "--recompute", "--accept", "--jobs", "1", "--scheduler", "tcp://127.0.0.1:1", "--out", "here"]
    assert cli._parser().parse_args(["fig6", *flags]).jobs == 1
    extras = ["errata", "exact", "method", "ring-pairs", "scaling", "sites", "starts"]
    assert {*(f"fig{k}" for k in range(1, 9)), *extras} <= set(registry.names())
    assert {"all", "report", "test", "bench", "list"} <= set(cli.COMMANDS)


def test_a_saved_result_loads_whole():
    """It holds mesolve of driven_kerr from the vacuum, with six Gaussians."""
    with h5py.File(FILES / "result.h5") as file:
        assert file.attrs["vmgcore_format"] == 1
    result, (H, c_ops) = vmg.load(FILES / "result.h5"), driven_kerr(Q)
    truth = qutip.mesolve(H, qutip.basis(25, 0), result.times, c_ops, e_ops=[Q.dag() * Q, Q], options=TIGHT).expect
    np.testing.assert_allclose(result.e_data["n"], truth[0], atol=1e-3)
    np.testing.assert_allclose(vmg.expect(a, result.states), truth[1], atol=1e-3)
    assert 0 < vmg.expect_error(a, result.final_state) < 1e-2


def test_a_saved_steady_state_keeps_its_values_its_error_and_its_form():
    state, truth = vmg.load(FILES / "steady_state.h5"), qutip.steadystate(*driven_kerr(Q))
    assert vmg.expect(a, state) == pytest.approx(qutip.expect(Q, truth), abs=1e-3)
    assert len(state.alternatives) == 3 and state.error >= state.stats["least_error"] == 1e-7
    assert state.form == vmg.from_dict(state.to_dict()).form == "linear solution"
