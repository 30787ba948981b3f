"""Seeded networks of 4 to 12 Kerr modes with no symmetry, and their truth by solvers that use no Gaussians."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import qutip
import scipy.linalg as la

import vmgcore as vmg
from benchmarks.networks import operators
from benchmarks.sampling import Network, sample
from tests.engine.random_models import kerr, log_uniform, number

KINDS = ("bright", "warm", "dilute", "between")
SETTLED = 20  # damping times


class Case(NamedTuple):
    """Without an `end`, the steady state is asked for. `bosons` bounds the excitations, if QuTiP gives the truth."""

    network: Network
    end: float | None
    bosons: int | None


def random_case(seed):
    rng, kind = np.random.default_rng([18, seed]), KINDS[seed % len(KINDS)]
    is_small = kind == "between" and seed // 8 % 2 == 0  # and more strongly nonlinear than sampling allows
    modes = 4 if is_small else int(rng.integers(4, 10 if kind == "dilute" else 13))
    bonds = np.eye(modes, k=1) + np.triu(rng.random((modes, modes)) < 1 / modes, 2)
    hopping = bonds * rng.uniform(0.4, 1.5, bonds.shape)
    h = np.diag(rng.uniform(-1, 1, modes)) - hopping - hopping.T
    kappa = rng.uniform(0.8, 1.3, modes)
    drive = rng.uniform(0.5, 1, modes) * (np.arange(modes) < rng.integers(1, 4))
    response = abs(np.linalg.solve(h - 0.5j * np.diag(kappa), drive)) ** 2
    warmth, bosons = np.zeros(modes), None
    if kind == "bright":
        brightest = log_uniform(rng, 5, 100)
        U, squared = rng.uniform(0.2, 1.5) / brightest, brightest / response.max()
    elif kind == "warm":
        warmth = log_uniform(rng, 0.5, 5) * rng.random(modes)
        U, squared = rng.uniform(0.03, 0.2) / warmth.max(), rng.choice([0, 3]) / response.max()
    elif kind == "dilute":
        bosons, most = (4, 0.15) if modes < 6 else (3, 0.03)
        U, squared = log_uniform(rng, 0.5, 8), log_uniform(rng, 0.003, most) / response.sum()
    elif is_small:
        U, squared, bosons = log_uniform(rng, 0.3, 1.5), rng.uniform(0.4, 1) / response.sum(), 6
    else:
        U, squared = rng.uniform(0.15, 0.35), rng.uniform(1, 3) / response.max()
    network = Network(h, U * rng.uniform(0.7, 1.3, modes), drive * squared**0.5, kappa, warmth)
    if kind == "between" and not is_small:  # positive P does not last until these are steady
        return Case(network, 2.0, None)
    return Case(network, 3.0 if seed // len(KINDS) % 2 else None, bosons)


def in_fock_space(network, end, bosons, levels=None, **options):
    levels = levels or [bosons + 1] * len(network.h)
    a = qutip.enr_destroy(levels, bosons)
    H, c_ops = operators(network, a)
    vacuum = qutip.enr_fock(levels, bosons, [0] * len(a))
    e_ops = [moment(x) for moment in (number, kerr) for x in a]
    options = {"atol": 1e-11, "rtol": 1e-5, "method": "vern7", "nsteps": 10**6} | options
    return np.real(qutip.mesolve(H, vacuum, [0, end], c_ops, e_ops=e_ops, options=options).expect)[:, 1].reshape(2, -1)


def truth(case, samples=8000, steps_a_time=25):
    """⟨a†a⟩ and ⟨a†²a²⟩ of each mode, and how far each may be off: by three standard errors, or by the next boson."""
    end = case.end or SETTLED
    if case.bosons:
        values, fewer = (in_fock_space(case.network, end, case.bosons - k) for k in (0, 1))
        return values, abs(values - fewer) * min(1, 3 * values[0].sum()) + 5e-4 * values
    steps = int(steps_a_time * end)
    pairs = sample(case.network, end, steps, samples).pairs
    if case.network.warmth.any():  # the thermal scatter is nearly that of the linear network, whose means are known
        linear = case.network._replace(U=0 * case.network.U)
        pairs = pairs - sample(linear, end, steps, samples).pairs + linear_moments(linear, end)[..., None]
    values = pairs.mean(-1)
    return values, 3 * pairs.std(-1) / pairs.shape[-1] ** 0.5 + 1e-3 * values  # the last is for its time step


def linear_moments(network, end):
    h, _, F, kappa, warmth = network
    A = -1j * h - np.diag(kappa) / 2
    X = la.expm(A * end)
    steady = la.solve_continuous_lyapunov(A, -np.diag(kappa * warmth) + 0j)
    coherent = abs(la.solve(A, (X - np.eye(len(h))) @ F)) ** 2
    thermal = np.diag(steady - X @ steady @ X.conj().T).real
    return np.array([coherent + thermal, coherent**2 + 4 * coherent * thermal + 2 * thermal**2])


def solved(case, **settings):
    a = vmg.modes(len(case.network.h))
    H, c_ops = operators(case.network, a)
    if case.end is None:
        return vmg.steadystate(H, c_ops, **settings)
    result = vmg.mesolve(H, vmg.vacuum(len(a)), [0, case.end], c_ops, **settings)
    return replace(result.final_state, stats=result.stats)
