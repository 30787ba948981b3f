"""The figures' runs, as each release stored them, open whole. Those releases wrote them: never write them again."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import vmgcore as vmg
from figures.analysis import older_runs
from figures.exact import single_mode
from figures.lattice import plans
from figures.ring.pairs import by_drive
from figures.runs.paper import WEAK_KERR
from figures.storage import cache, hdf5, runs
from tests.figures.regression import sweeper

FILES = Path(__file__).parent


def as_stored_and_migrated(name, folder):
    """The file's own output and attributes, and today's kind of run, saved and read again."""
    output, attributes = hdf5.read(FILES / name, 1)
    run = older_runs.read(FILES / name)
    run.save(folder)
    new = runs.read(runs.path(run.plan, folder))
    legs = json.loads(attributes.get("legs") or attributes["members"])
    assert new.is_finished and all(old.items() <= leg.items() for old, leg in zip(legs, new.legs, strict=True))
    return output, new


@pytest.mark.parametrize(("release", "G"), [("0e70469", 0.5), ("60f5e4d", 2)])
def test_a_long_run_becomes_todays_kind_whole(release, G, tmp_path):
    old, new = as_stored_and_migrated(f"{release}/long_run.h5", tmp_path)
    assert new.plan.settings == {"L": 5, "G": G, "start": "W0", "gaussians": 16}
    np.testing.assert_equal({name: new.series[name] for name in old["series"]}, old["series"])
    np.testing.assert_equal(new.checkpoints[0], {float(t): state for t, state in old["checkpoints"].items()})


def test_an_ensemble_becomes_todays_kind_whole(tmp_path):
    old, new = as_stored_and_migrated("60f5e4d/ensemble.h5", tmp_path)
    assert new.plan == plans.ensemble(5, 2.0)
    np.testing.assert_equal({name: new.series[name].reshape(6, -1) for name in old["series"]}, old["series"])
    np.testing.assert_equal(new.checkpoints[200][2], old["checkpoint"])


def test_a_ring_run_becomes_todays_kind_whole(tmp_path):
    old, new = as_stored_and_migrated("60f5e4d/ring_run.h5", tmp_path)
    assert (new.plan.settings["kappa"], new.plan.settings["gaussians"]) == (10, 64)
    states = [stage[end] for stage in old["stages"] for end in ("first", "last")]
    np.testing.assert_equal(list(new.checkpoints[1].values()), states)
    for stage, series in zip(old["stages"], by_drive(new).values(), strict=True):
        for name, values in stage["series"].items():
            np.testing.assert_allclose(series[name], values, rtol=1e-12)


def test_a_resumable_run_opens_whole_and_knows_its_next_leg(tmp_path):
    old, attributes = hdf5.read(FILES / "e16f7c7/resumable_run.h5", 2)
    plan = plans.lattice(5, 2.0, 30)
    shutil.copy(FILES / "e16f7c7/resumable_run.h5", runs.path(plan, tmp_path))
    run = runs.load(plan, tmp_path)
    np.testing.assert_equal(run.series, old["series"])
    assert run.legs == json.loads(attributes["legs"])
    for leg, seed in zip(run.next_legs(), plan.seeds, strict=True):
        assert (leg["seed"], leg["since"], leg["until"]) == (seed, 20, 30)
        np.testing.assert_equal(leg["checkpoint"], *old["checkpoints"][str(seed)].values())


@pytest.mark.slow
def test_a_resumable_run_goes_on_in_the_module_that_it_names(tmp_path):
    run = runs.read(FILES / "e16f7c7/resumable_run.h5")
    (inputs,) = replace(run, plan=replace(run.plan, seeds=(300,), stops=(20.25,))).next_legs()
    ((_, leg),) = sweeper(tmp_path).sweep(f"{run.plan.module}.leg", [inputs])
    late = run.curves("density")[300].loc[10:]
    assert leg.output["checkpoint"] and leg.output["series"]["density"] == pytest.approx(late.mean(), rel=0.2)


@pytest.mark.parametrize("release", ["bdd02ec", "e16f7c7"])
def test_a_cached_run_loads_and_its_result_is_rebuilt(release):
    """It holds figure 3's model with six Gaussians."""
    run = cache.load(FILES / release / "cached_run.h5")
    result = vmg.from_dict(run.output["result"])
    np.testing.assert_allclose(vmg.expect(vmg.parity(), result.states), run.output["parity"], atol=1e-12)
    truth = single_mode.evolve(result.times, cutoff=20, **WEAK_KERR)
    np.testing.assert_allclose(run.output["parity"], truth.parity, atol=1e-2)
    assert run.versions["jaxlib"].startswith("0.10") and run.wall_time > 0 and run.warnings == []


def test_a_cached_run_keeps_its_values_and_its_cost():
    run = cache.load(FILES / "60f5e4d/cached_run.h5")
    assert len(run.output) == 6 and run.output["parity"] == pytest.approx(0.93571, abs=1e-5)
    assert run.wall_time > 0 and run.peak_memory > 0 and run.versions["jaxlib"] == "0.10.1"
