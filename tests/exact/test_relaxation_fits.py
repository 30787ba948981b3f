import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d

from figures.analysis.relaxation import decay
from figures.exact import dilute
from figures.runs.exact_models import Lattice

T = np.arange(0, 60.1, 0.25)


def fluctuations(seed, size):
    """Correlated over about one unit of time, as those of a variational run are."""
    smooth = gaussian_filter1d(np.random.default_rng(seed).normal(size=len(T)), 3)
    return size * smooth / smooth.std()


@settings(derandomize=True, database=None, deadline=None, max_examples=15)
@given(rate=st.floats(0.1, 3), limit=st.floats(-1, 1), amplitude=st.sampled_from([-0.5, 0.01, 2]))
def test_one_exponential_gives_its_rate_and_its_limit(rate, limit, amplitude):
    fit = decay(T, limit + amplitude * np.exp(-rate * T))
    assert fit.resolved
    assert (fit.rate, fit.limit) == pytest.approx((rate, limit), rel=1e-4, abs=1e-6)


def test_the_error_covers_what_fluctuations_do_to_the_rate():
    fits = [decay(T, 0.5 - 0.5 * np.exp(-0.3 * T) + fluctuations(seed, 0.01)) for seed in range(12)]
    assert all(fit.resolved for fit in fits)
    assert 0.3 < np.sqrt(np.mean([((fit.rate - 0.3) / fit.error) ** 2 for fit in fits])) < 1.5


def test_the_window_leaves_out_a_fast_first_drop():
    fit = decay(T, np.exp(-0.2 * T) + 1.5 * np.exp(-8 * T))
    assert fit.window[0] > 0
    assert fit.rate == pytest.approx(0.2, abs=max(0.01, fit.error))


def test_after_an_overshoot_the_fit_finds_the_true_lattices_slowest_even_rate():
    model = Lattice(G=1)
    parity = dilute.relaxation("12x12", model, 4.2, 10, 0.095 * (1 + 1j), T).parity
    fit = decay(T, parity + fluctuations(0, 1e-3))
    assert fit.resolved and fit.window[0] > 2
    assert fit.rate == pytest.approx(dilute.slowest_mode("12x12", model, 4.2, 10, "even").rate, abs=1.5 * fit.error)


@pytest.mark.parametrize("signal", [fluctuations(0, 0.01), 0.01 * np.exp(-T) + fluctuations(1, 0.01), 1 - T / 600])
def test_noise_and_an_unfinished_decay_resolve_no_rate(signal):
    assert not decay(T, signal).resolved


@pytest.mark.parametrize(
    ("times", "signal", "message"),
    [(T[:5], T[:5], "length of 16"), (T[::-1], T, "rise strictly"), (T, T * np.nan, "finite"), (T, 1j * T, "real")],
)
def test_bad_input_to_the_fit_is_named(times, signal, message):
    with pytest.raises(ValueError, match=message):
        decay(times, signal)
