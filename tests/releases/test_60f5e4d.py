"""Programs and files from the release 60f5e4d still work. That release wrote the files: never write them again."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import qutip

import vmgcore as vmg
from figures.analysis import older_runs
from figures.harness import cli, registry
from figures.storage import cache, ensembles, ring_runs, runs, trajectories
from tests.engine.fock_space import TIGHT, driven_kerr
from tests.figures.regression import quick_context
from vmgcore._model.options import Options

FILES = Path(__file__).with_name("60f5e4d")
INTERFACE = json.loads((FILES / "interface.json").read_text())
(a,), Q = vmg.modes(1), qutip.destroy(25)


def test_every_flag_target_and_choice_is_still_known():
    assert set(INTERFACE["flags"]) <= {flag for action in cli._parser()._actions for flag in action.option_strings}
    assert set(INTERFACE["commands"]) <= set(cli.COMMANDS)
    assert set(INTERFACE["targets"]) - set(registry.names()) == {"lattice"}
    for option, choices in INTERFACE["choices"].items():
        for choice in choices:
            Options.read({option: choice})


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


def test_a_cached_run_opens_whole():
    run = cache.load(FILES / "cached_run.h5")
    assert len(run.output) == 6 and run.output["parity"] == pytest.approx(0.93571, abs=1e-5)
    assert run.wall_time > 0 and run.peak_memory > 0 and run.versions["jaxlib"] == "0.10.1"


def test_a_long_run_opens_whole():
    found = trajectories.read(FILES / "long_run.h5")
    assert (found.run.L, found.run.G, found.run.start) == (5, 2, "W0")
    assert found.series["t"][-1] == 20 and set(found.checkpoints) == {5, 10, 20} and len(found.legs) == 4


def test_an_ensemble_opens_whole():
    found = ensembles.read(FILES / "ensemble.h5")
    assert (found.plan.L, found.plan.G) == (5, 2) and found.checkpoint["weights"].shape == (8,)
    assert found.series["parity"].shape[0] == len(found.members) == found.plan.seeds


def test_a_ring_run_opens_whole():
    found = ring_runs.read(FILES / "ring_run.h5")
    assert (found.run.kappa, found.run.gaussians) == (10, 64)
    assert len(found.stages) == len(found.legs) == len(found.run.drives)


def migrated(name, folder):
    """As today's kind of run, saved and read again."""
    run = older_runs.read(FILES / name)
    run.save(folder)
    return runs.read(runs.path(run.plan, folder))


def test_a_long_run_becomes_todays_kind_whole(tmp_path):
    old, new = trajectories.read(FILES / "long_run.h5"), migrated("long_run.h5", tmp_path)
    np.testing.assert_equal({name: new.series[name] for name in old.series}, old.series)
    np.testing.assert_equal(new.checkpoints[old.run.seed], old.checkpoints)
    assert new.is_finished and all(a.items() <= b.items() for a, b in zip(old.legs, new.legs, strict=True))
    assert len(older_runs.as_table([old.run], [new])) == 81


def test_an_ensemble_becomes_todays_kind_whole_and_its_call_still_finds_it(tmp_path):
    old, new = ensembles.read(FILES / "ensemble.h5"), migrated("ensemble.h5", tmp_path)
    np.testing.assert_equal({name: new.series[name].reshape(x.shape) for name, x in old.series.items()}, old.series)
    np.testing.assert_equal(new.checkpoints[200][2], old.checkpoint)
    assert new.is_finished and all(a.items() <= b.items() for a, b in zip(old.members, new.legs, strict=True))
    (shipped,) = quick_context(tmp_path, tmp_path / "cache").ensembles([old.plan])
    assert shipped.curves("parity").equals(new.curves("parity"))


def test_a_ring_run_becomes_todays_kind_whole_and_its_call_still_finds_it(tmp_path):
    old = ring_runs.read(FILES / "ring_run.h5")
    (shipped,) = quick_context(tmp_path, tmp_path / "cache").ring_runs([old.run])
    for new in (older_runs.as_stages(old.run, migrated("ring_run.h5", tmp_path)), shipped):
        for before, after in zip(old.stages, new.stages, strict=True):
            for name, values in before["series"].items():
                np.testing.assert_allclose(after["series"][name], values, rtol=1e-12)
            np.testing.assert_equal(after | {"series": None}, before | {"series": None})
