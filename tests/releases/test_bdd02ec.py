"""Programs and files from the release bdd02ec still work. That release wrote the files: never write them again."""

import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import qutip

import vmgcore as vmg
from figures.exact import single_mode
from figures.harness import cli, registry
from figures.runs.paper import WEAK_KERR
from tests.engine.fock_space import TIGHT, driven_kerr

FILES = Path(__file__).with_name("bdd02ec")
(a,), Q = vmg.modes(1), qutip.destroy(25)


def test_every_flag_and_target_is_still_known():
    flags = ["--quick", "--recompute", "--accept", "--jobs", "1", "--scheduler", "tcp://127.0.0.1:1", "--out", "here"]
    assert cli._parser().parse_args(["fig6", *flags]).jobs == 1
    extras = ["errata", "exact", "method", "ring-pairs", "scaling", "sites", "starts"]
    assert {*(f"fig{k}" for k in range(1, 9)), *extras} <= set(registry.names())
    assert {"all", "report", "test", "bench", "list"} <= set(cli.COMMANDS)


def test_the_documented_imports_work_in_a_fresh_interpreter():
    program = """
from figures.common.exact.model import Kerr, frustrated_ring
from figures.common.exact import lattice, recompute, reference
from figures.common.cache import load
from figures.common.target import Context, Target, Verdict
from figures.common import style
import figures.common.exact.lattice

row = reference.load("lattice").query("lattice == 'ring4' and G == 1").iloc[0]
assert abs(figures.common.exact.lattice.steady_state("ring4", Kerr(G=1), max_bosons=6).parity - row.parity) < 1e-6
assert abs(recompute.recompute(row)["parity"] - row.parity) < 1e-6
assert frustrated_ring(5, 3).U == 10
style.caption(style.panels()[0], "text")
"""
    subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parents[2], check=True)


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


def test_a_cached_run_loads_and_its_result_is_rebuilt():
    """It holds figure 3's model with six complex Gaussians."""
    from figures.common.cache import load

    run = load(FILES / "cached_run.h5")
    result = vmg.from_dict(run.output["result"])
    np.testing.assert_allclose(vmg.expect(vmg.parity(), result.states), run.output["parity"], atol=1e-12)
    truth = single_mode.evolve(result.times, cutoff=20, **WEAK_KERR)
    np.testing.assert_allclose(run.output["parity"], truth.parity, atol=1e-2)
    assert run.versions["jaxlib"] == "0.10.2" and run.wall_time > 0 and run.warnings == []
