"""Figure 4 with 128 Gaussians: the error rule, the criteria, and the stored runs."""

import numpy as np
import pytest

from figures.harness import resume
from figures.harness.claims import DIFFERS, REPRODUCED, UNDECIDED
from figures.harness.verify import verify
from figures.ring import pairs, plans
from figures.ring import run as ring_run
from figures.ring import verdicts as ring
from figures.storage import runs
from tests.figures.regression import strengthen_the_drive, sweeper


def series(density, offsets=(0, 0, 0)):
    """With g1 = −0.4 on every bond."""
    t = np.linspace(0, 2, 21)
    n = density(t)
    return {"t": t, "density": n, "sites": n[:, None] + offsets, "bonds": np.outer(-0.4 * n, np.ones(3))}


def test_a_bar_adds_the_second_runs_distance_the_late_drift_and_the_difference_of_the_sites():
    row = pairs.steady_values(series(lambda t: 1 + 0.02 * t, (0.003, -0.001, -0.002)), series(np.ones_like))
    assert (row["density"], row["density_error"]) == pytest.approx((1.03, 0.03 + 0.01 + 0.003))
    assert (row["g1"], row["g1_error"]) == pytest.approx((-0.4, 0))


def made_up(context, shift, error):
    truth = ring.exact_rows(context)
    ours = truth.assign(ansatz="full", g1=truth.g1 + shift, g1_error=error)
    return ring.beside_exact(ours, truth).query("ansatz == 'full'"), truth


@pytest.mark.parametrize(
    ("shift", "error", "expected"), [(0.005, 1e-3, REPRODUCED), (0.1, 1e-3, DIFFERS), (0.1, 0.2, UNDECIDED)]
)
def test_verdicts_on_the_ring_follow_the_table(context, shift, error, expected):
    rows, truth = made_up(context, shift, error)
    assert ring.judge_match(rows).verdict == expected
    assert ring.judge_limit(rows, truth).verdict == expected


def test_one_version_of_the_source_made_all_the_stored_runs(context):
    found = [run for both in pairs.both_runs(context) for run in both]
    assert all(run.is_finished for run in found)
    assert len({source for run in found for source in run.sources}) == 1


@pytest.mark.slow
def test_a_run_nears_the_exact_state_and_passes_verify_unless_the_drive_is_off(
    context, shipped_runs, tmp_path, monkeypatch, capsys
):
    plan = plans.ring(kappa=10, gaussians=16, seed=0, hold=1, drives=(2, 5))
    (run,) = resume.compute([plan], tmp_path / "runs", sweeper(tmp_path / "cache"))
    late, (truth,) = pairs.by_drive(run)[5], ring.exact_rows(context, [(10, 5)]).itertuples()
    found = pairs.steady_values(late, late)
    assert (found["density"], found["g1"]) == pytest.approx((truth.density, truth.g1), rel=0.08)
    assert late["t"] == pytest.approx(np.arange(0, 1.01, ring_run.INTERVAL))

    runs.store([run])
    assert verify(sweeper(tmp_path / "sound"))
    strengthen_the_drive(monkeypatch)
    assert not verify(sweeper(tmp_path / "faulty"))
    assert "ring-kappa10-N16, seed 0: at t = 3.02, pairs" in capsys.readouterr().out
