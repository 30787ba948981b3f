"""The criteria of figures 7 and 8, each on a control for which its claim is true and on one for which it is false."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from figures import fig7
from figures.analysis.rows import select
from figures.exact import dilute, screened_mode
from figures.harness.claims import DIFFERS, REPRODUCED, UNDECIDED, Finding
from figures.lattice import plans
from figures.lattice import rate_verdicts as judge
from figures.lattice.fits import readings
from figures.lattice.fits.critical_point import power_of_size
from figures.lattice.fits.relaxation import Relaxation
from figures.lattice.studies import controls, mock_ensembles, one_mode_run
from figures.runs.exact_models import Lattice
from figures.runs.paper import G_C, SIZES, Z
from tests.figures.regression import baseline, scaling_rows


def outcomes(rows):
    """Of claims 8a, 8c and 8d."""
    return [
        each.verdict
        for each in (judge.vanishes(rows, G_C), judge.vanishes_above_G_c(rows), judge.is_quantum_ising(rows))
    ]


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


def test_rates_count_whichever_side_the_parity_comes_from_so_the_ranges_of_drives_differ():
    curves = mock_ensembles.scaling_curves(list(product(SIZES, readings.DRIVES[readings.WIDE])), Z)
    noise = np.random.default_rng(0).normal(0, 1e-3, (200, 4))
    curves = {
        (L, G): pd.DataFrame(np.sign(G - 0.9) * curve.to_numpy() + noise[: len(curve)], curve.index)
        for (L, G), curve in curves.items()
    }
    found = readings.exponents(curves, [readings.Reading(drives=drives) for drives in readings.DRIVES])
    assert list(found.points) == [20, 30] and list(found.z) == pytest.approx([Z, Z], abs=0.05)


def test_the_fit_of_the_true_density_gives_back_the_even_eigenvalue_when_it_opens_later():
    density = select(baseline("fig7"), ansatz="fock", G=G_C).set_index("t")[["density"]]
    (rate,) = select(baseline("fig8"), ansatz="fock", sector="even", L=12, G=G_C).rate
    assert Relaxation(density.index, density).decay(max(fig7.OPENINGS)).rate == pytest.approx(rate, rel=0.05)


def test_below_its_threshold_a_large_modes_even_rate_is_twice_its_gap():
    even, odd = (screened_mode.slowest_rate(200, Lattice(G=1), sector, 30) for sector in ("even", "odd"))
    assert (even, 2 * odd) == pytest.approx([1 - 1 / screened_mode.threshold(200, Lattice(0))] * 2, rel=0.01)


def test_one_mode_in_closed_form_has_the_all_to_all_parity_but_for_its_excluded_pairs():
    for row in select(baseline("fig6"), ansatz="all-to-all", G=G_C).itertuples():
        assert one_mode_run.all_to_all_parity(row.L, G_C)["parity"] == pytest.approx(row.parity, rel=0.06)


def test_one_screened_mode_has_the_true_lattices_gap():
    truth = dilute.slowest_mode("6x6", Lattice(G=1), 16, 8, "odd").rate
    assert screened_mode.slowest_rate(6, Lattice(G=1), "odd", 30) == pytest.approx(truth, rel=0.04)


@pytest.mark.parametrize(
    ("z", "expected"), [(Z, [REPRODUCED, REPRODUCED, DIFFERS]), (1.0, [UNDECIDED, UNDECIDED, REPRODUCED])]
)
def test_rate_verdicts_tell_the_papers_exponent_from_the_quantum_ising_one(z, expected):
    rows = scaling_rows("rate", G_C, z).query("G <= 1.1")
    assert outcomes(rows) == expected


def test_the_right_z_with_another_nu_is_not_the_quantum_ising_class():
    assert judge.is_quantum_ising(scaling_rows("rate", G_C, 1.0, nu=1.0)).verdict == UNDECIDED


@pytest.mark.slow
def test_a_wide_error_bar_reproduces_no_exponent():
    assert judge.is_quantum_ising(scaling_rows("rate", G_C, 1.5, error=0.32)).verdict == UNDECIDED


@pytest.mark.slow
def test_a_rate_that_stays_finite_meets_no_claim():
    assert set(outcomes(scaling_rows("rate", G_C, 0.0).assign(rate=0.5, rate_error=0.01))) == {DIFFERS}


def test_unresolved_rates_decide_nothing():
    assert set(outcomes(scaling_rows("rate", G_C, Z).assign(converged=False))) == {UNDECIDED}


def test_the_power_of_the_size_has_the_interval_of_its_errors_and_ignores_a_wild_point():
    rows = select(scaling_rows("rate", G_C, Z, error=0.1), G=G_C)
    margin = 1.96 * 0.1 / np.sqrt(len(SIZES) * np.var(np.log(SIZES)))
    assert power_of_size(rows) == pytest.approx((Z, Z - margin, Z + margin))
    wild = pd.DataFrame({"L": [7], "rate": [3.0], "rate_error": [300.0]})
    assert power_of_size(pd.concat([rows, wild])).value == pytest.approx(Z, abs=1e-3)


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
