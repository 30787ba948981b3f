import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d

from figures.lattice.fits.relaxation import EXPONENTIAL, LOGARITHM, OSCILLATION, PEAK, SHOULDER, Relaxation

T = np.arange(0, 30.1, 0.25)


def seeds(signal, size, seed=0, count=12):
    """Each wanders on its own, over about one unit of time, as a variational run does."""
    smooth = gaussian_filter1d(np.random.default_rng(seed).normal(size=(len(T), count)), 3, axis=0)
    return signal[:, None] + size * smooth / smooth.std()


def decay(signals, opens=2.0, function=EXPONENTIAL):
    return Relaxation(T, signals, function).decay(opens)


@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(
    rate=st.floats(0.5, 1.5),
    limit=st.floats(-1, 1),
    amplitude=st.sampled_from([0.05, 2]),
    opens=st.sampled_from([1.5, 4.0, PEAK, SHOULDER]),
    function=st.sampled_from([EXPONENTIAL, OSCILLATION, LOGARITHM]),
)
def test_one_exponential_gives_its_rate_and_its_limit_under_every_reading(rate, limit, amplitude, opens, function):
    fit = decay(seeds(limit + amplitude * np.exp(-rate * T), 0), opens, function)
    assert fit.resolved and fit.window_error < 0.02 * rate
    assert (fit.rate, fit.limit) == pytest.approx((rate, limit), rel=0.02, abs=1e-4)


def test_a_damped_oscillation_gives_the_rate_of_its_envelope_where_an_exponential_does_not():
    signals = seeds(0.7 + 0.5 * np.exp(-0.9 * T) * np.sin(0.7 * T), 0)
    assert decay(signals, function=OSCILLATION).rate == pytest.approx(0.9, rel=1e-4)
    assert decay(signals).rate > 1.2 * 0.9


@pytest.mark.parametrize("function", [EXPONENTIAL, LOGARITHM])
def test_the_error_is_the_scatter_of_the_rate_between_ensembles(function):
    fits = [decay(seeds(0.5 + 0.3 * np.exp(-0.3 * T), 0.01, seed), function=function) for seed in range(40)]
    assert all(fit.resolved for fit in fits)
    assert 0.75 < np.sqrt(np.mean([((fit.rate - 0.3) / fit.seed_error) ** 2 for fit in fits])) < 1.35


def test_a_window_that_opens_on_a_shoulder_reads_too_slow_a_rate():
    signals = seeds(np.exp(-0.4 * T) - 1.5 * np.exp(-T), 0)
    early, late = decay(signals, PEAK), decay(signals, SHOULDER)
    assert early.rate < late.rate < 0.4 and early.window_error > late.window_error > 0


@pytest.mark.parametrize("function", [EXPONENTIAL, LOGARITHM])
def test_a_rise_gives_the_same_rate_as_the_fall_that_mirrors_it(function):
    signals = seeds(np.exp(-T / 2), 0.002)
    fall, rise = decay(signals, function=function), decay(-signals, function=function)
    assert rise.resolved and rise.rate == pytest.approx(fall.rate, rel=1e-3) == pytest.approx(0.5, rel=0.1)


def test_noise_seldom_resolves_a_rate():
    assert sum(decay(seeds(0 * T, 0.01, seed)).resolved for seed in range(20)) <= 6


@pytest.mark.parametrize(
    ("times", "signals", "message"),
    [
        (T[:5], seeds(T, 0)[:5], "6 or more times"),
        (T, T, "one or more seeds"),
        (T[::-1], seeds(T, 0), "rise strictly"),
        (T, seeds(T, np.nan), "finite"),
        (T, seeds(1j * T, 0), "real"),
    ],
)
def test_bad_input_to_the_fit_is_named(times, signals, message):
    with pytest.raises(ValueError, match=message):
        Relaxation(times, signals)
