"""Seeded random models that are not in the paper, solved with default settings and by QuTiP."""

import warnings
from itertools import pairwise

import numpy as np
import pytest
import qutip

import vmgcore as vmg
from tests.engine.fock_space import TIGHT, coherent_ket, ladders, total_parity

FEATURES = ["dephasing", "thermal bath", "cat jump", "modulated drive", "pair drive", "cross-Kerr"]
MODES = [1] * 10 + [2] * 8 + [3] * 3  # by seed
LEVELS = {1: 40, 2: 14, 3: 8}
QUICK = (0, 1, 2, 7)  # in 7, a Krylov space puts the steady pole a little to the right of zero
NEGLIGIBLE = 1e-5
TIMES = np.linspace(0, 2, 9)


def features(seed):
    """Two of them, so that each appears alongside several others."""
    pool = FEATURES if MODES[seed] > 1 else FEATURES[:-1]
    return {pool[seed % len(pool)], pool[(seed + 1 + seed // len(pool)) % len(pool)]}


def random_model(seed, a):
    """A disordered open chain of driven, lossy Kerr modes. Drives weaken with its length, for QuTiP's sake."""
    rng, has, strength = np.random.default_rng(seed), features(seed), {1: 1, 2: 0.6, 3: 0.35}[len(a)]

    def amplitude():
        return complex(strength * rng.uniform(0.4, 1) * np.exp(2j * np.pi * rng.random()))

    half, c_ops, driven = 0 * a[0], [], []
    for x in a:
        half += rng.uniform(-0.5, 0.5) * x.dag() * x + rng.uniform(0.05, 0.25) * x.dag() ** 2 * x**2 + amplitude() * x
        c_ops.append(rng.uniform(0.7, 1.1) * x)
        if "dephasing" in has:
            c_ops.append(rng.uniform(0.2, 0.5) * x.dag() * x)
        if "thermal bath" in has:
            c_ops.append(strength**0.5 * rng.uniform(0.2, 0.4) * x.dag())
        if "cat jump" in has:
            c_ops.append(rng.uniform(0.3, 0.6) * (x**2 - amplitude() ** 2))
        if "pair drive" in has:
            half += 0.3 * amplitude() * x**2
    for x, y in pairwise(a):
        half += rng.uniform(0.3, 1) * x.dag() * y
        if "cross-Kerr" in has:
            half += rng.uniform(0.1, 0.3) * x.dag() * x * y.dag() * y
    if "modulated drive" in has:
        frequency = rng.uniform(1, 4)
        driven.append([0.6 * strength * (a[0] + a[0].dag()), lambda t: np.sin(frequency * t)])
    return [half + half.dag(), *driven], c_ops, [amplitude() * (seed % 2) for _ in a]


def observables(a):
    return [*(x.dag() * x for x in a), a[0], a[0] * a[-1]]


def exact(seed, levels):
    sizes = [levels] * MODES[seed]
    a = ladders(*sizes)
    H, c_ops, alphas = random_model(seed, a)
    e_ops = [*observables(a), total_parity(*sizes)]
    return np.array(qutip.mesolve(H, coherent_ket(alphas, sizes), TIMES, c_ops, e_ops=e_ops, options=TIGHT).expect)


def test_the_set_holds_every_feature_at_least_three_times():
    assert len(MODES) >= 20
    assert all(sum(name in features(seed) for seed in range(len(MODES))) >= 3 for name in FEATURES)


@pytest.mark.parametrize(
    "seed", [seed if seed in QUICK else pytest.param(seed, marks=pytest.mark.slow) for seed in range(len(MODES))]
)
def test_random_model_matches_qutip_and_its_error_estimate_holds(seed, record_property):
    a = vmg.modes(MODES[seed])
    H, c_ops, alphas = random_model(seed, a)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = vmg.mesolve(H, vmg.coherent(alphas), TIMES, c_ops, [*observables(a), vmg.parity()])
    warned = any(issubclass(warning.category, vmg.AccuracyWarning) for warning in caught)

    truth = exact(seed, LEVELS[len(a)])
    cutoff_error = abs(truth - exact(seed, LEVELS[len(a)] - 1)).max()
    assert cutoff_error < 1e-4
    error = abs(np.array(result.expect) - truth)
    excess = ((error - cutoff_error - NEGLIGIBLE) / result.errors).max()  # for each observable, at each time
    record_property(
        "measured", f"error {error.max():.1e} excess {excess:.2f} cutoff {cutoff_error:.0e} warned {warned}"
    )
    assert not warned and excess <= 3
    assert error.max() <= 1e-3
