"""The lattice targets: a few points recomputed against the snapshots, and verdicts on made-up data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from figures import fig6, fig7, fig8
from figures.analysis.critical import NU, PARITY_EXPONENTS, SIZES, SNAPSHOTS, Z
from figures.analysis.lattice_stored import parity_curves, rate_curves
from figures.analysis.lattice_tables import evolution, late_average, point, rate_rows, select, steady_rows
from figures.analysis.lattice_verdicts import exact_parity, parity_verdicts, rate_verdicts
from figures.exact import reference, symmetric
from figures.exact.model import Kerr
from figures.harness.claims import DIFFERS, NOT_CHECKABLE, REPRODUCED
from figures.runs import lattice as runs
from figures.runs.lattice_starts import random_start
from figures.supplement import lattice, scaling, sites
from tests.figures.regression import drift_of_some_rows as drift
from tests.figures.regression import snapshot

pytestmark = pytest.mark.filterwarnings("ignore::vmgcore.AccuracyWarning")


def test_steady_parity_matches_the_snapshot(context):
    assert drift(fig6.TARGET, steady_rows(context, [point(5, 1.0), point(12, 0.5)]), snapshot("fig6")) == []


@pytest.mark.parametrize("term", ["U", "J"])
def test_a_flipped_sign_in_the_liouvillian_fails_the_comparison(context, monkeypatch, term):
    monkeypatch.setattr(runs, "Kerr", lambda G: replace(Kerr(G), **{term: -getattr(Kerr(G), term)}))
    found = drift(fig6.TARGET, steady_rows(context, [point(5, 1.0)]), snapshot("fig6"))
    assert any("parity = 0." in line for line in found)


def test_decay_rates_match_the_snapshot(context):
    table = rate_rows(context, [point(6, 1.0, sector=sector) for sector in fig8.SECTORS])
    assert drift(fig8.TARGET, table.assign(study="rate", repeatable_rate=table.rate), snapshot("fig8")) == []


def test_relaxation_matches_the_snapshot(context):
    run = runs.evolve(**evolution(12, 0.2, "W1", fig7.END, fig7.INTERVAL, method="linear", options=SNAPSHOTS))
    table = pd.DataFrame({name: run[name] for name in ("t", "parity", "density")})
    assert drift(fig7.TARGET, table.assign(ansatz="uniform", method="linear", G=0.2), snapshot("fig7")) == []


def test_the_scaling_snapshot_follows_the_tables_that_it_fits(context):
    assert drift(scaling.TARGET, scaling.compute(context), snapshot("scaling", quick=True)) == []


@pytest.mark.slow
@pytest.mark.parametrize("script", [lattice, sites])
def test_the_quick_forms_of_the_slow_targets_match_their_snapshots(context, script):
    stored = snapshot(script.__name__.rpartition(".")[2], quick=True)
    assert drift(script.TARGET, script.compute(context), stored) == []


@pytest.mark.parametrize("L", [5, 6])
def test_stored_uniform_results_agree_with_the_projection_in_fock_space(L):
    exact = symmetric.project(L * L, Kerr(G=1))
    (steady,) = select(parity_curves(snapshot("fig6")), L=L, G=1).itertuples()
    rates = select(rate_curves(snapshot("fig8")), L=L, G=1).set_index("sector").rate
    assert steady.parity == pytest.approx(exact.parity_enforced, abs=3e-3)
    assert steady.parity_leak_left == pytest.approx(exact.parity, abs=3e-3)
    assert [rates["even"], rates["odd"]] == pytest.approx([exact.even_rate, exact.odd_rate], rel=0.01)


def test_stored_error_bars_cover_another_seed_and_the_plain_evolution():
    table = snapshot("fig6")
    seeds = parity_curves(table).merge(select(table, method="linear", seed=1), on=["L", "G"])
    evolved = parity_curves(table).merge(select(table, method="evolve"), on=["L", "G"])
    assert len(seeds) == len(evolved) == 3 * len(SIZES)
    assert (abs(seeds.parity_x - seeds.parity_y) <= np.minimum(seeds.parity_error_x, 5e-3)).all()
    assert (abs(evolved.parity_x - evolved.parity_y) <= evolved.parity_error_x + evolved.parity_error_y).all()


def test_w1_has_the_density_of_its_centres_on_every_site():
    resolved, uniform = (random_start("W1", 9, 8, seed=0, uniform=flag).occupations() for flag in (False, True))
    assert resolved == pytest.approx(np.full(9, 0.135**2), rel=0.05)
    assert resolved.std() > 1e-5 > uniform.std()
    assert uniform.mean() == pytest.approx(resolved.mean(), rel=2e-3)


def test_a_stalled_run_gives_no_average(context):
    run = runs.evolve(**evolution(5, 1.0, "W0", 20, 0.5, options={"max_steps": 10}))
    row = late_average(run, since=0)
    assert "stalled" in run["problem"]
    assert not row["converged"] and np.isnan(row["parity"])


def scaling_rows(column, G_c, x, nu=NU):
    """Data that collapse exactly with these exponents."""
    L, G = (grid.ravel() for grid in np.meshgrid(SIZES, np.arange(5, 21) / 10))
    value = L**-x / (1 + np.exp((G - G_c) * L ** (1 / nu) / 20))
    return pd.DataFrame({"L": L, "G": G, column: value, f"{column}_error": 1e-3 * value, "converged": True})


def outcomes(verdicts):
    return {verdict.claim: verdict.verdict for verdict in verdicts}


@pytest.mark.parametrize(
    ("G_c", "nu", "crossing", "collapse"),
    [(1.0, NU, REPRODUCED, REPRODUCED), (1.3, NU, DIFFERS, REPRODUCED), (1.0, 0.45, REPRODUCED, DIFFERS)],
)
def test_parity_verdicts_follow_the_crossing_and_the_exponents(G_c, nu, crossing, collapse):
    found = outcomes(parity_verdicts(scaling_rows("parity", G_c, PARITY_EXPONENTS.x, nu), "made up"))
    assert (found["6b"], found["6c"]) == (crossing, collapse)


@pytest.mark.parametrize(
    ("shift", "error", "expected"), [(0.005, 1e-3, REPRODUCED), (0.03, 1e-3, DIFFERS), (0.03, 0.03, NOT_CHECKABLE)]
)
def test_the_6x6_verdict_follows_the_distance_from_exact(shift, error, expected):
    exact = select(reference.load("lattice"), lattice="6x6")
    rows = exact.assign(L=6, parity=exact.parity - shift, parity_error=error, converged=True)
    assert exact_parity(rows, "made up").verdict == expected


@pytest.mark.parametrize(("z", "holding"), [(Z, {"8a", "8b", "8c"}), (1.0, {"8a", "8c", "8d"})])
def test_rate_verdicts_tell_the_papers_exponent_from_the_quantum_ising_one(z, holding):
    found = outcomes(rate_verdicts(scaling_rows("rate", 1.0, z), 1.0, "made up"))
    assert found == {claim: REPRODUCED if claim in holding else DIFFERS for claim in ("8a", "8b", "8c", "8d")}


def test_a_rate_that_stays_finite_meets_no_claim():
    rows = scaling_rows("rate", 1.0, 0.0).assign(rate=0.5, rate_error=0.01)
    assert set(outcomes(rate_verdicts(rows, 1.0, "made up")).values()) == {DIFFERS}


def test_unconverged_points_decide_nothing():
    verdicts = parity_verdicts(scaling_rows("parity", 1.0, 0.5).assign(converged=False), "made up")
    verdicts += rate_verdicts(scaling_rows("rate", 1.0, Z).assign(converged=False), 1.0, "made up")
    assert set(outcomes(verdicts).values()) == {NOT_CHECKABLE}


@pytest.mark.parametrize(
    ("weak", "critical", "expected"), [(1, 0.03, REPRODUCED), (1, 0.4, DIFFERS), (0.1, 0.03, DIFFERS)]
)
def test_the_relaxation_verdict_needs_a_fast_weak_drive_and_a_slow_critical_one(weak, critical, expected):
    t = np.linspace(0, fig7.END, 161)
    curves = [pd.DataFrame({"G": G, "t": t, "density": np.exp(-rate * t)}) for G, rate in ((0.2, weak), (1, critical))]
    assert fig7.relaxation_verdict(pd.concat(curves).assign(converged=True), "made up").verdict == expected
