"""Resumable runs: their resumption, the source that made them, and the checks on what is stored."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import vmgcore as vmg
from figures.harness import resume
from figures.harness.summary import describe_stored_runs
from figures.harness.verify import verify
from figures.lattice import plans
from figures.lattice import run as lattice_run
from figures.storage import manifest, paths, runs
from figures.storage.errors import Failure
from tests.figures.regression import strengthen_the_drive, sweeper

LARGEST = plans.lattice(12, 1.0, 120)  # the figures' quick forms compile its shapes too
SHORT = plans.lattice(5, 1.0, 20)


def test_the_shipped_files_are_those_of_the_manifest_and_stay_small():
    assert list(manifest.file_problems()) == []
    assert sum(file.stat().st_size for folder in (paths.RUNS, paths.REFERENCE) for file in folder.rglob("*")) < 50e6


def test_one_version_of_the_source_made_all_the_runs_of_a_study():
    """A later one may have taken some of them further."""
    couplings = [plan for each in plans.OTHER_COUPLINGS for plan in plans.other_couplings(*each)]
    for study in (plans.figure_6() + plans.free_trace() + couplings + plans.more_gaussians(), plans.figure_8()):
        legs = [leg for plan in study for leg in runs.stored(plan).legs]
        assert len({leg["source"] for leg in legs if leg["until"] <= plans.GAUSSIANS_TIME}) == 1


@pytest.fixture
def one_stored_run(shipped_runs):
    run = runs.load(LARGEST, shipped_runs)
    runs.store([run])
    return run


def test_a_stored_run_passes_verify_unless_the_drive_is_half_a_percent_off(
    one_stored_run, tmp_path, monkeypatch, capsys
):
    assert verify(sweeper(tmp_path / "sound"))
    strengthen_the_drive(monkeypatch, 1.005)
    assert not verify(sweeper(tmp_path / "faulty"))
    assert "L12-G1-W0-N16, seed 301: at t = 120.02, pairs" in capsys.readouterr().out


@pytest.mark.slow
def test_a_seed_that_crawls_is_allowed_more_than_a_calm_one_and_both_pass(context):
    context.spot_check(plans.lattice(6, 1.0, 40))
    crawling, calm = (cached.output["margins"]["pairs"] for cached in context.runs.values())
    assert context.problems == [] and crawling > calm


@pytest.mark.slow
def test_verify_finds_a_series_that_is_not_that_of_its_checkpoints(one_stored_run, tmp_path, capsys):
    one_stored_run.series["parity"][one_stored_run.series["t"] == 120] += 1e-4
    runs.store([one_stored_run])
    assert not verify(sweeper(tmp_path / "cache"))
    assert "at t = 120, parity" in capsys.readouterr().out


def test_verify_fails_if_the_engine_stalls(one_stored_run, tmp_path, monkeypatch, capsys):
    def stall(model, state, times, *_):
        return vmg.Result(times[:1], [state], [], [], [], {"steps": 1})

    monkeypatch.setattr(lattice_run, "_evolve", stall)
    assert not verify(sweeper(tmp_path / "cache"))
    assert "where the stored run did not" in capsys.readouterr().out


def test_a_swapped_or_missing_run_is_named_when_it_is_read_and_by_verify(shipped_runs, tmp_path, capsys):
    runs.store([runs.load(plan, shipped_runs) for plan in (SHORT, LARGEST)])
    shutil.move(runs.path(LARGEST, paths.RUNS), runs.path(SHORT, paths.RUNS))
    with pytest.raises(Failure, match=r"L5-G1-W0-N16\.h5 is not the file that was stored"):
        runs.stored(SHORT)
    with pytest.raises(Failure, match=r"L12-G1-W0-N16\.h5 is missing"):
        runs.stored(LARGEST)
    runs.path(SHORT, paths.RUNS).unlink()
    assert not verify(sweeper(tmp_path / "cache")) and capsys.readouterr().out.count(".h5 is missing") == 2


@pytest.fixture
def legs(monkeypatch):
    """Stands in for the solver, and lists its calls. A state counts the legs that led to it."""
    calls = []

    def made_up(seed, since, until, checkpoint, **_):
        calls.append((seed, since))
        if len(calls) == 3:
            raise KeyboardInterrupt
        count = checkpoint.get("count", 0) + 1
        series = {"t": np.array([until]), "parity": np.array([seed + count / 10])}
        return {"series": series, "steps": 1, "checkpoint": {"count": count}}

    monkeypatch.setattr(lattice_run, "leg", made_up)
    return calls


def computed(plan, folder, **settings):
    return resume.compute([plan], folder / "runs", sweeper(folder / "cache", **settings))[0]


@pytest.fixture
def interrupted(legs, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        computed(SHORT, tmp_path)
    assert legs == [(300, 0), (301, 0), (300, 10)]
    return legs


def test_a_run_resumes_from_its_last_leg_and_can_gain_seeds_and_time(interrupted, tmp_path):
    assert computed(SHORT, tmp_path).is_finished and interrupted[3:] == [(300, 10), (301, 10)]
    grown = computed(replace(SHORT, seeds=(300, 301, 302), stops=(10, 20, 30)), tmp_path)
    assert grown.curves("parity").loc[30].to_dict() == {300: 300.3, 301: 301.3, 302: 302.3} and len(grown.legs) == 9


def test_a_run_of_other_source_is_set_aside_with_a_word_and_never_extended(interrupted, tmp_path, capsys):
    begun = runs.load(SHORT, tmp_path / "runs")
    replace(begun, legs=[leg | {"source": "0" * 64} for leg in begun.legs]).save(tmp_path / "runs")
    assert computed(SHORT, tmp_path).sources == begun.sources and interrupted[3:5] == [(300, 0), (301, 0)]
    assert "was made by other source, so it starts again" in capsys.readouterr().out
    assert len(runs.load(SHORT, tmp_path / "runs" / f"source-{'0' * 12}").legs) == 2


def test_recompute_starts_again(interrupted, tmp_path):
    assert computed(SHORT, tmp_path, recompute=True).is_finished and interrupted[3:5] == [(300, 0), (301, 0)]


def test_a_file_with_other_settings_is_refused(interrupted, tmp_path):
    with pytest.raises(Failure, match="holds a run of"):
        computed(replace(SHORT, settings=SHORT.settings | {"G": 2.0}), tmp_path)


def test_the_summary_names_runs_of_other_source_and_unfinished_ones():
    counts = {"used": 5, "finished": 3, "origin": "stored", "from_other_source": 4}
    (line,) = describe_stored_runs({"stored_runs": counts})
    assert "Earlier versions of the source made 4" in line and "UNFINISHED: 2" in line
    assert "computed on this machine" not in line
