import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from figures.analysis.relaxation import decay

T = np.linspace(0, 40, 401)


def wander(size, seed=0, width=10):
    smooth = gaussian_filter1d(np.random.default_rng(seed).normal(size=len(T)), width)
    return size * smooth / smooth.std()


def ringing(t, rate=0.43):
    return 0.4 + 0.03 * np.exp(-rate * t) + 0.2 * np.exp(-t) * np.cos(2.3 * t + 1) + 0.3 * np.exp(-2 * t)


def test_a_clean_signal_gives_every_mode_and_its_limit():
    result = decay(T, ringing(T) + wander(1e-9, width=0.1))
    assert result.resolved
    assert abs(result.rate - 0.43) < 4 * result.error < 1e-4
    modes = np.array([(m.rate, m.frequency, m.amplitude) for m in result.modes])
    assert modes == pytest.approx(np.array([(0.43, 0, 0.03), (1, 2.3, 0.2), (2, 0, 0.3)]), abs=1e-5)
    assert result(T) == pytest.approx(ringing(T), abs=1e-8)


def test_the_slowest_mode_may_oscillate():
    result = decay(T, 1 + np.exp(-0.3 * T) * np.sin(1.7 * T) + np.exp(-0.9 * T) + wander(1e-5))
    assert (result.rate, result.modes[0].frequency) == pytest.approx((0.3, 1.7), abs=1e-3)


def test_an_unfinished_decay_is_not_mistaken_for_noise():
    result = decay(T, ringing(T, rate=0.05) + wander(1e-9, width=0.1))
    assert result.resolved
    assert (result.rate, result.limit) == pytest.approx((0.05, 0.4), abs=1e-6)


def test_a_nonlinear_transient_on_uneven_times_gives_its_linear_rate():
    t = 40 * np.linspace(0, 1, 401) ** 1.5
    result = decay(t, 1 / (1 + 0.8 * np.exp(-0.43 * t)) + wander(1e-7))
    assert result.resolved
    assert result.rate == pytest.approx(0.43, abs=2e-3)


def test_errors_cover_the_rate_of_a_wandering_signal():
    results = [decay(T, 0.45 + 0.55 * np.exp(-0.43 * T) + wander(1e-2, seed)) for seed in range(12)]
    resolved = [result for result in results if result.resolved]
    assert len(resolved) >= 9
    assert all(abs(result.rate - 0.43) < 3 * result.error for result in resolved)
    assert np.median([result.error for result in resolved]) < 0.07


@pytest.mark.parametrize("signal", [0 * T, 0 * T + 0.5, 0.5 + wander(1e-2), np.exp(-0.005 * T), np.cos(T), T])
def test_no_rate_is_claimed_without_a_visible_decay(signal):
    result = decay(T, signal)
    assert not result.resolved
    assert result.problem


def test_a_stated_noise_hides_a_weaker_mode():
    signal = np.exp(-T) + 1e-6 * np.exp(-0.2 * T)
    assert decay(T, signal).rate == pytest.approx(0.2, abs=1e-4)
    assert decay(T, signal, noise=1e-5).rate == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("times, signal", [(T[:5], T[:5]), (T[::-1], T), (T, T * np.nan), (T, 1j * T)])
def test_bad_samples_are_refused(times, signal):
    with pytest.raises(ValueError, match="signal"):
        decay(times, signal)
