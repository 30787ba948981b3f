from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from figures.lattice.fits.finite_size import Exponents, Scan, collapse, crossing, fit

ISING = Exponents(G_c=1.02, x=0.518, nu=0.63)
MEAN_FIELD = Exponents(G_c=1.02, x=2 / 3, nu=0.75)


def synthetic(truth=ISING, noise=2e-3, correction=0.0, seed=0):
    L, G = (grid.ravel() for grid in np.meshgrid([5, 6, 8, 10, 12], np.linspace(0.7, 1.3, 13)))
    master = 1.7 - np.tanh((G - truth.G_c) * L ** (1 / truth.nu) / 25)
    value = L**-truth.x * master * (1 + correction * (5 / L) ** 6)
    return Scan(L, G, value * (1 + noise * np.random.default_rng(seed).normal(size=len(L))), noise * value)


def test_rescaled_curves_cross_at_the_critical_drive():
    result = crossing(synthetic(), ISING.x)
    assert len(result.pairs) == 10
    assert result.G_c.value == pytest.approx(ISING.G_c, abs=0.01)
    assert result.G_c.covers(ISING.G_c)
    assert result.G_c.high - result.G_c.low < 0.06


def test_crossing_interval_includes_the_drift_between_sizes():
    result = crossing(synthetic(noise=1e-6, correction=0.03), ISING.x)
    assert np.ptp(list(result.pairs.values())) > 0.05
    assert result.G_c.high - result.G_c.low > 0.95 * np.ptp(list(result.pairs.values()))


def test_curves_that_never_meet_have_no_crossing():
    assert crossing(synthetic(), x=3) is None


def test_errors_common_to_a_size_widen_the_fit():
    scan = synthetic()
    own, shared = (fit(replace(scan, correlation=c), ISING, ["G_c", "nu"], samples=40).x for c in (0, 1))
    assert shared.high - shared.low > 2 * (own.high - own.low)


@pytest.mark.parametrize("wrong", [MEAN_FIELD, ISING._replace(nu=1), ISING._replace(nu=0.3), ISING._replace(G_c=0.9)])
def test_wrong_exponents_collapse_worse_on_the_same_points(wrong):
    scan = synthetic().window(1.0, 0.25)
    good, bad = collapse(scan, ISING), collapse(scan, wrong)
    assert 0.5 < good.chi2 < 1.6
    assert bad.points == good.points == 55
    assert bad.chi2 > 10 * good.chi2
    assert bad.scatter > 3 * good.scatter


def test_scatter_measures_the_noise_whatever_the_error_bars():
    scan = synthetic()
    honest, generous = collapse(scan, ISING), collapse(replace(scan, error=10 * scan.error), ISING)
    assert generous.scatter == honest.scatter == pytest.approx(2e-3, rel=0.25)
    assert generous.chi2 == pytest.approx(honest.chi2 / 100)


@pytest.mark.parametrize("truth", [ISING, MEAN_FIELD, ISING._replace(x=2.02)])
def test_free_fit_recovers_known_exponents_from_a_poor_start(truth):
    result = fit(synthetic(truth, seed=2), Exponents(0.9, 1, 1), samples=60)
    assert result.exponents == pytest.approx(truth, abs=0.02)
    assert all(getattr(result, name).covers(value) for name, value in truth._asdict().items())
    assert result.nu.high - result.nu.low < 0.1
    assert not result.at_bound


def test_dropping_the_smallest_size_lessens_corrections_to_scaling():
    scan = synthetic(noise=2e-4, correction=0.05)
    every, large = (fit(scan, ISING, ["G_c"], drop_smallest=drop, samples=10) for drop in (False, True))
    assert abs(large.x.value - ISING.x) < 0.6 * abs(every.x.value - ISING.x)
    assert large.G_c == (ISING.G_c,) * 3


def test_a_table_that_mixes_two_ansatze_is_refused():
    scan = synthetic()
    table = pd.DataFrame({"L": scan.L, "G": scan.G, "parity": scan.value, "parity_error": scan.error})
    assert Scan.from_table(table, "parity").sizes == [5, 6, 8, 10, 12]
    with pytest.raises(ValueError, match="occurs twice"):
        Scan.from_table(pd.concat([table, table]), "parity")
