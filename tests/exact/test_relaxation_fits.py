import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d

from figures.analysis.relaxation import decay

T = np.arange(0, 30.1, 0.25)


def seeds(signal, size, seed=0, count=12):
    """Each wanders on its own, over about one unit of time, as a variational run does."""
    smooth = gaussian_filter1d(np.random.default_rng(seed).normal(size=(len(T), count)), 3, axis=0)
    return signal[:, None] + size * smooth / smooth.std()


@settings(derandomize=True, database=None, deadline=None, max_examples=15)
@given(rate=st.floats(0.2, 1.5), limit=st.floats(-1, 1), amplitude=st.sampled_from([0.05, 2]))
def test_one_exponential_gives_its_rate_and_its_limit_in_every_window(rate, limit, amplitude):
    fits = decay(T, seeds(limit + amplitude * np.exp(-rate * T), 0))
    assert fits.main.resolved and fits.window_error < 1e-3
    assert (fits.main.rate, fits.main.limit) == pytest.approx((rate, limit), rel=1e-3, abs=1e-6)


def test_a_damped_oscillation_gives_the_rate_of_its_envelope_where_an_exponential_does_not():
    signals = seeds(0.7 + 0.5 * np.exp(-0.9 * T) * np.sin(0.7 * T), 0)
    assert decay(T, signals, oscillates=True).main.rate == pytest.approx(0.9, rel=1e-4)
    assert decay(T, signals).main.rate > 1.3


def test_the_error_is_the_scatter_of_the_rate_between_ensembles():
    fits = [decay(T, seeds(0.5 + 0.3 * np.exp(-0.3 * T), 0.01, seed)).main for seed in range(40)]
    assert all(fit.resolved for fit in fits)
    assert 0.75 < np.sqrt(np.mean([((fit.rate - 0.3) / fit.error) ** 2 for fit in fits])) < 1.35


def test_the_windows_effect_covers_a_shoulder():
    fits = decay(T, seeds(np.exp(-0.4 * T) - 1.5 * np.exp(-T), 0))
    assert fits.earlier.rate < fits.main.rate < fits.later.rate < 0.4 < fits.main.rate + 2 * fits.window_error


@pytest.mark.parametrize("signal", [0 * T, 0.005 * np.exp(-T), 1 - T / 100, 1 - np.exp(-T)])
def test_noise_an_unfinished_decay_and_a_plain_rise_resolve_no_rate(signal):
    assert not decay(T, seeds(signal, 0.01)).main.resolved


@pytest.mark.parametrize(
    ("times", "signals", "message"),
    [
        (T[:5], seeds(T, 0)[:5], "16 or more times"),
        (T, T[:, None], "two or more seeds"),
        (T[::-1], seeds(T, 0), "rise strictly"),
        (T, seeds(T, np.nan), "finite"),
        (T, seeds(1j * T, 0), "real"),
    ],
)
def test_bad_input_to_the_fit_is_named(times, signals, message):
    with pytest.raises(ValueError, match=message):
        decay(times, signals)
