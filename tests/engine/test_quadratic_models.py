"""Quadratic models, whose moment equations are closed, and the coefficients that may drive any model."""

import contextlib
import math
import warnings

import jax.numpy as jnp
import numpy as np
import pytest
import qutip
from scipy.integrate import solve_ivp

import vmgcore as vmg
from tests.engine.fock_space import TIGHT, coherent_ket, ladders, total_parity

(a,) = vmg.modes(1)


class Chain:
    """Fifty disordered modes with open ends, driven, squeezed and in thermal baths."""

    def __init__(self, modes=50):
        rng, self.a = np.random.default_rng(0), vmg.modes(modes)
        hopping = np.diag(rng.uniform(0.5, 1, modes - 1) * np.exp(1j * rng.random(modes - 1)), 1)
        self.h = np.diag(rng.normal(size=modes)) + hopping + hopping.conj().T
        self.g, self.f = rng.uniform(0, 0.15, modes), rng.normal(size=modes) * 0.3
        self.loss, self.gain = rng.uniform(0.8, 1.2, modes), rng.uniform(0, 0.2, modes)
        x = self.a
        self.H = sum(self.h[i, j] * x[i].dag() * x[j] for i, j in zip(*np.nonzero(self.h), strict=True))
        self.H += sum(g / 2 * (b**2 + b.dag() ** 2) for g, b in zip(self.g, x, strict=True))
        self.drive = sum(f * (b + b.dag()) for f, b in zip(self.f, x, strict=True))
        self.c_ops = [*np.sqrt(self.loss) * np.array(x), *np.sqrt(self.gain) * np.array([b.dag() for b in x])]
        self.e_ops = [x[7], x[0].dag() * x[0], x[-1].dag() * x[-1], x[20].dag() * x[22], x[30] * x[31]]

    def moments(self, alpha, z, times, envelope):
        """The e_ops from Heisenberg's equations for ⟨a⟩, N = ⟨δa†δa⟩ and S = ⟨δa δa⟩."""
        M, K, G = len(self.a), -1j * self.h - np.diag(self.loss - self.gain) / 2, -1j * np.diag(self.g)

        def motion(t, y):
            mean, (N, S) = y[:M], y[M:].reshape(2, M, M)
            dN, dS = K.conj() @ N + G.conj() @ S + np.diag(self.gain) / 2, K @ S + G @ N + G / 2
            dmean = K @ mean + G @ mean.conj() - 1j * self.f * envelope(t)
            return np.concatenate([dmean, (dN + dN.conj().T).ravel(), (dS + dS.T).ravel()])

        start = [alpha, np.diag(np.sinh(z) ** 2).ravel(), np.diag(-np.sinh(2 * z) / 2).ravel()]
        y = solve_ivp(motion, times[[0, -1]], np.concatenate(start), "DOP853", times, rtol=1e-12, atol=1e-13).y
        mean, (N, S) = y[:M], y[M:].reshape(2, M, M, -1)
        N, S = N + mean.conj()[:, None] * mean, S + mean[:, None] * mean
        return np.array([mean[7], N[0, 0], N[-1, -1], N[20, 22], S[30, 31]])


@pytest.fixture(scope="module")
def chain():
    return Chain()


@pytest.mark.parametrize("modulated", [False, True])
def test_fifty_modes_follow_their_moment_equations(chain, modulated):
    alpha, z, times = np.exp(1j * np.arange(50)), np.linspace(0, 0.5, 50), np.linspace(0, 2, 5)
    H = [chain.H, [chain.drive, np.cos] if modulated else chain.drive]
    result = vmg.mesolve(H, vmg.squeezed(z, alpha=alpha), times, chain.c_ops, chain.e_ops)
    truth = chain.moments(alpha, z, times, np.cos if modulated else np.ones_like)
    np.testing.assert_allclose(result.expect, truth, rtol=0, atol=1e-8)
    assert result.error < 1e-8


def test_fifty_modes_relax_to_their_steady_state(chain):
    truth = chain.moments(np.zeros(50, complex), np.zeros(50), np.array([0, 90.0]), np.ones_like)[:, -1]
    state = vmg.steadystate(chain.H + chain.drive, chain.c_ops)
    np.testing.assert_allclose(vmg.expect(chain.e_ops, state), truth, rtol=0, atol=1e-8)


def test_a_cat_decoheres_through_a_lossy_beam_splitter_as_in_qutip():
    def model(a, b):
        return a.dag() * b + b.dag() * a + 0.3 * b.dag() * b, [0.6 * (a - 0.5j * b), 0.2 * b + 0.1]

    levels, times = [14, 14], [0, 0.5, 1.5]
    (H, c_ops), (fock_H, fock_c_ops) = model(*vmg.modes(2)), model(*ladders(*levels))
    result = vmg.mesolve(H, vmg.cat([0.8, 0], parity=-1), times, c_ops, vmg.parity())
    cat = (coherent_ket([0.8, 0], levels) - coherent_ket([-0.8, 0], levels)).unit()
    truth = qutip.mesolve(fock_H, cat, times, fock_c_ops, options=TIGHT).states
    np.testing.assert_allclose(result.expect[0], qutip.expect(total_parity(*levels), truth), atol=1e-8)
    assert vmg.purity(result.final_state) == pytest.approx(truth[-1].purity(), abs=1e-8)


@pytest.mark.slow
def test_the_variational_equations_are_exact_for_a_quadratic_model():
    H, options = 0.5j * (a.dag() ** 2 - a**2), {"tolerance": 1e-10, "check": False}
    result = vmg.mesolve(H, vmg.vacuum(), [0, 0.5], [], [a.dag() * a], ansatz="squeezed", gaussians=1, options=options)
    assert result.stats["ansatz"] == "squeezed"
    assert result.expect[0][-1] == pytest.approx(np.sinh(0.5) ** 2, abs=1e-8)


def test_extreme_squeezing_gives_the_right_parity_or_says_that_it_cannot():
    with warnings.catch_warnings():
        warnings.simplefilter("error", vmg.AccuracyWarning)
        for end in (2, 4, 5, 10):  # the squeezing parameter is twice that
            with contextlib.suppress(vmg.AccuracyWarning, vmg.StalledError, ValueError):
                result = vmg.mesolve(a**2 + a.dag() ** 2, vmg.vacuum(), [0, end], [], vmg.parity())
                assert abs(result.expect[0][-1] - 1) <= 3 * result.errors[0][-1]


def displacement(coefficient, times=(0, 2), **keywords):
    """i⟨a⟩ at the end, which under H = f(t)(a + a†) is the area under f."""
    return 1j * vmg.mesolve([[a + a.dag(), coefficient]], vmg.vacuum(), times, [], [a], **keywords).expect[0][-1]


@pytest.mark.parametrize(
    "cosine",
    [
        lambda t: jnp.cos(3 * t),
        lambda t: math.cos(3 * t),
        lambda t, w: np.cos(w * t),
        lambda t, args: np.cos(args["w"] * t),
        qutip.coefficient(lambda t: math.cos(3 * t)),
    ],
    ids=["jax", "math", "keyword", "args", "qutip"],
)
def test_a_coefficient_may_be_written_in_any_of_qutips_styles(cosine):
    assert displacement(cosine, args={"w": 3}) == pytest.approx(np.sin(6) / 3, abs=3e-7)  # JAX may be in float32


def test_a_coefficient_may_be_sampled_at_the_output_times():
    times = np.linspace(0, 2, 101)
    assert displacement(np.cos(times), times) == pytest.approx(np.sin(2), abs=1e-8)


@pytest.mark.parametrize(
    "pulse",
    [
        lambda t: np.exp(-(((t - 613.7) / 1e-3) ** 2)) / (1e-3 * np.sqrt(np.pi)),
        lambda t: 100.0 if 271.83 < t < 271.84 else 0.0,
        lambda t: 500.0 * ((t > 999.9) & (t < 999.902)),
    ],
    ids=["gaussian", "branching", "square"],
)
def test_a_short_pulse_between_two_distant_outputs_is_not_stepped_over(pulse):
    assert displacement(pulse, [0, 1000]) == pytest.approx(1, abs=1e-5)


def test_a_rotating_drive_written_as_two_conjugate_terms_is_resonant():
    H = [2 * a.dag() * a, [a, lambda t: np.exp(2j * t)], [a.dag(), lambda t: np.exp(-2j * t)]]
    np.testing.assert_allclose(vmg.mesolve(H, vmg.vacuum(), [0, 1, 3], [], a.dag() * a).expect[0], [0, 1, 9], atol=1e-8)


def test_a_jumps_coefficient_is_an_amplitude_as_in_qutip():
    result = vmg.mesolve(0 * a, vmg.coherent(1), [-1, 1, 1], [[a, lambda t: 1j * t]], a.dag() * a)
    np.testing.assert_allclose(result.expect[0], np.exp([0, -2 / 3, -2 / 3]), atol=1e-8)
