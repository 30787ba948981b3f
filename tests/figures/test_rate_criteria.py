"""The criteria of figures 7 and 8, each on a control for which its claim is true and on one for which it is false."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from figures.analysis.rows import select
from figures.exact import dilute, screened_mode
from figures.harness.claims import DIFFERS, REPRODUCED, UNDECIDED, Finding
from figures.lattice import plans
from figures.lattice import rate_verdicts as judge
from figures.lattice.fits.critical_point import power_of_size
from figures.lattice.studies import controls, mock_ensembles
from figures.runs.exact_models import Lattice
from figures.runs.paper import G_C, SIZES, Z
from tests.figures.regression import baseline, scaling_rows


def outcomes(rows, drive_error=0.0):
    findings = judge.rate_findings(rows, judge.CriticalDrive(G_C, (G_C - drive_error, G_C + drive_error)))
    return {claim: finding.verdict for claim, finding in findings.items()}


POINTS = list(product(SIZES, plans.DRIVES_NEAR_G_C))


@pytest.mark.slow
def test_the_careful_fit_gives_back_the_true_rates_and_finds_none_that_vanishes(context):
    """On the true lattice's parities, with the wandering of figure 6's runs added."""
    curves = select(baseline("controls"), study="true parity").set_index("t").groupby(["L", "G"])
    curves = {(int(L), G): pd.DataFrame({0: rows.parity}) for (L, G), rows in curves}
    fits = controls.mock_rates(curves, controls.long_runs(context, POINTS), baseline("fig8"), trials=6, seed=1)
    careful = select(fits, fit="careful")
    resolved = select(careful, converged=True)
    assert len(resolved) > 80 and resolved.is_covered.mean() > 0.8
    assert all(judge.vanishes(study, G_C).verdict != REPRODUCED for _, study in careful.groupby("trial"))


@pytest.mark.parametrize(("z", "expected"), [(Z, REPRODUCED), (1.0, DIFFERS)])
def test_the_test_of_the_papers_z_passes_and_fails_through_the_whole_fit_with_real_noise(context, z, expected):
    noise = controls.long_runs(context, POINTS)
    found = controls.plainest_verdicts(mock_ensembles.scaling_curves(noise, z), noise, trials=6, seed=1)
    assert found.count(expected) >= 5


@pytest.mark.parametrize("G", [0.5, 0.7, 0.85, 1.0, 1.15, 1.3])
def test_the_true_even_rates_of_the_papers_sizes_do_not_pass_for_vanishing(G):
    assert judge.vanishes(select(baseline("fig8"), ansatz="fock", sector="even"), G).verdict != REPRODUCED


def test_one_kerr_mode_has_neither_the_papers_z_nor_the_quantum_ising_class():
    findings = controls.one_mode_findings(select(baseline("controls"), study="one mode"))
    assert (findings["8b"].verdict, findings["8d"].verdict) == (DIFFERS, UNDECIDED)


def test_one_screened_mode_has_the_true_lattices_gap():
    truth = dilute.slowest_mode("6x6", Lattice(G=1), 16, 8, "odd").rate
    assert screened_mode.slowest_rate(6, Lattice(G=1), "odd", 30) == pytest.approx(truth, rel=0.04)


@pytest.mark.parametrize(
    ("z", "expected"),
    [(Z, [REPRODUCED, REPRODUCED, REPRODUCED, DIFFERS]), (1.0, [UNDECIDED, DIFFERS, UNDECIDED, REPRODUCED])],
)
def test_rate_verdicts_tell_the_papers_exponent_from_the_quantum_ising_one(z, expected):
    rows = scaling_rows("rate", G_C, z).query("G <= 1.1")
    assert list(outcomes(rows).values()) == expected


def test_the_right_z_with_another_nu_is_not_the_quantum_ising_class():
    assert outcomes(scaling_rows("rate", G_C, 1.0, nu=1.0))["8d"] == UNDECIDED


def test_an_exponent_differs_only_if_it_does_for_every_critical_drive_within_the_error():
    rows = scaling_rows("rate", 0.6, Z)
    found = [judge.collapses_with_papers_z(rows, judge.CriticalDrive(G_C, ends)).verdict for ends in (None, (0.6, 1.1))]
    assert found[0] == DIFFERS != found[1]


@pytest.mark.slow
def test_a_wide_error_bar_reproduces_no_exponent():
    found = outcomes(scaling_rows("rate", G_C, 1.5, error=0.32))
    assert found["8b"] == found["8d"] == UNDECIDED


@pytest.mark.slow
def test_a_rate_that_stays_finite_meets_no_claim():
    assert set(outcomes(scaling_rows("rate", G_C, 0.0).assign(rate=0.5, rate_error=0.01)).values()) == {DIFFERS}


def test_unresolved_rates_decide_nothing():
    assert set(outcomes(scaling_rows("rate", G_C, Z).assign(converged=False)).values()) == {UNDECIDED}


def test_the_power_of_the_size_has_the_interval_of_its_errors_and_ignores_a_wild_point():
    rows = select(scaling_rows("rate", G_C, Z, error=0.1), G=G_C)
    margin = 1.96 * 0.1 / np.sqrt(len(SIZES) * np.var(np.log(SIZES)))
    assert power_of_size(rows) == pytest.approx((Z, Z - margin, Z + margin))
    wild = pd.DataFrame({"L": [7], "rate": [3.0], "rate_error": [300.0]})
    assert power_of_size(pd.concat([rows, wild])).value == pytest.approx(Z, abs=1e-3)


@pytest.mark.parametrize(("even_z", "expected"), [(1.0, REPRODUCED), (0.0, UNDECIDED)])
def test_an_exponent_of_the_model_needs_both_sectors(even_z, expected):
    even, odd = (scaling_rows("rate", G_C, z) for z in (even_z, 1.0))
    assert judge.model_findings(even, odd, judge.CriticalDrive(G_C))["8d"].verdict == expected


def test_a_claim_that_one_reading_gives_is_reproduced_under_that_reading_and_says_so():
    finding, note = judge.best_reading({"early": Finding(DIFFERS, "", "z = 1"), "late": Finding(REPRODUCED, "z = 2")})
    assert (finding.verdict, finding.measured) == (REPRODUCED, "late, z = 2")
    assert "depends on the reading" in finding.brief and note == "early: differs, z = 1"


@pytest.mark.parametrize(
    ("weak", "critical", "noise", "expected"),
    [(1, 0.06, 0, REPRODUCED), (1, 0.4, 0, DIFFERS), (0.1, 0.06, 0, DIFFERS), (1, 0.06, 2, UNDECIDED)],
)
def test_slowing_down_needs_a_fast_weak_drive_and_a_slow_critical_one(weak, critical, noise, expected):
    """Both begin with a fast drop, which must not decide it."""
    t = np.arange(161) / 4
    wandering = noise * np.sin(t / 6)[:, None] * np.linspace(-1, 1, 6)
    curves = (0.03 + 2 * np.exp(-2 * t) + np.exp(-weak * t), 1 + 2 * np.exp(-2 * t) - np.exp(-critical * t))
    densities = [pd.DataFrame(curve[:, None] + share * wandering, t) for share, curve in enumerate(curves)]
    assert judge.slows_down(*densities).verdict == expected
