"""The verdicts on the lattice's parities, on made-up data."""

import numpy as np
import pandas as pd
import pytest

from figures.analysis.rows import early_and_late, select
from figures.harness.claims import DIFFERS, REPRODUCED, UNDECIDED, Finding, withheld
from figures.lattice import verdicts as judge
from figures.lattice.fits.critical_point import PARITY_EXPONENTS
from figures.runs.paper import NU
from tests.figures.regression import baseline, scaling_rows


def test_a_chaotic_curve_is_compared_by_its_early_times_and_its_late_mean():
    curve = early_and_late(pd.DataFrame({"t": range(5), "n": [1.0, 2, 3, 4, 8]}), "n", until=1, early=0.01, late=0.1)
    np.testing.assert_allclose(curve.n_repeatable, [1, 2, np.nan, np.nan, 5])
    np.testing.assert_allclose(curve.n_tolerance, [0.01, 0.02, np.nan, np.nan, 0.5])


@pytest.mark.parametrize(
    ("G_c", "nu", "crossing", "collapse"),
    [(1.0, NU, REPRODUCED, REPRODUCED), (1.3, NU, DIFFERS, REPRODUCED), (1.0, 0.45, REPRODUCED, DIFFERS)],
)
def test_parity_verdicts_follow_the_crossing_and_the_exponents(G_c, nu, crossing, collapse):
    rows = scaling_rows("parity", G_c, PARITY_EXPONENTS.x, nu)
    assert (judge.crosses_at_G_c(rows).verdict, judge.parities_collapse(rows).verdict) == (crossing, collapse)


@pytest.mark.parametrize(
    ("shift", "error", "expected"), [(0.005, 1e-3, REPRODUCED), (0.03, 1e-3, DIFFERS), (0.03, 0.03, UNDECIDED)]
)
def test_the_6x6_verdict_follows_the_distance_from_the_true_lattice(shift, error, expected):
    truth = select(baseline("fig6"), ansatz="fock", L=6)
    rows = truth.assign(parity=truth.parity - shift, parity_error=error)
    assert judge.matches_true_parity(rows, truth).verdict == expected
    assert judge.matches_true_parity(rows.assign(largest_shift=1e-5), truth).verdict != DIFFERS


def test_unconverged_points_and_unfinished_runs_decide_nothing():
    parities = scaling_rows("parity", 1.0, 0.5).assign(converged=False)
    findings = [judge.crosses_at_G_c(parities), judge.parities_collapse(parities)]
    assert {finding.verdict for finding in findings} == {UNDECIDED}
    (verdict,) = withheld([Finding(DIFFERS, "1.3").on("6b", "made up")], "runs are missing")
    assert (verdict.verdict, verdict.measured) == (UNDECIDED, "so far, 1.3")
