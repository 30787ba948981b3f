"""Time to an error of 1e-3 in n on the driven site of a disordered chain, at t = 10, beside the other methods.

vmgcore has its default settings. Each rival is given its cheapest setting that agrees with a reference, and only that
run counts. The reference is positive-P sampling for the bright chain, and QuTiP for the dilute one.
"""

from collections.abc import Callable
from functools import partial
from math import comb

import numpy as np
import pandas as pd
import qutip
from scipy.integrate import solve_ivp

import vmgcore as vmg

from .networks import chain, operators
from .sampling import Network, Sampled, sample
from .timing import timed

END, GOAL = 10, 1e-3
MOST_LEVELS = 300
REFERENCE_SAMPLES = 200_000  # times the modes
PATIENCE = 2  # seconds for one run of QuTiP, after which no higher cutoff is tried
PILOT = 2000  # samples, from whose scatter and cost those needed are scaled
CHAINS = {
    "bright": (partial(chain, U=0.05, J=3, F=7), (2, 3, 5, 10, 20, 50, 100)),
    "dilute": (partial(chain, U=4, J=1, F=0.05), (2, 3, 5, 10, 20)),
}


def with_vmgcore(network: Network) -> float:
    a = vmg.modes(len(network.h))
    H, c_ops = operators(network, a)
    return vmg.mesolve(H, vmg.vacuum(len(a)), [0, END], c_ops, a[0].dag() * a[0]).expect[0][-1]


def with_qutip(network: Network, bosons: int, is_displaced: bool) -> float:
    """With a bound on the excitations and, for a bright state, in the frame of the classical motion."""
    modes = len(network.h)
    a = qutip.enr_destroy([bosons + 1] * modes, bosons)
    start = qutip.enr_fock([bosons + 1] * modes, bosons, [0] * modes)
    options = {"rtol": 1e-5, "atol": 1e-9, "nsteps": 10**6, "matrix_form": True}
    if not is_displaced:
        H, c_ops = operators(network, a)
        return qutip.mesolve(H, start, [0, END], c_ops, e_ops=a[0].dag() * a[0], options=options).expect[0][-1]

    def classical(_: float, z: np.ndarray) -> np.ndarray:
        return -1j * (network.h @ z + network.U * abs(z) ** 2 * z + network.F) - z / 2

    times = np.linspace(0, END, 401)
    alphas = solve_ivp(classical, (0, END), np.zeros(modes, complex), t_eval=times, rtol=1e-8, atol=1e-8).y
    H = [operators(network._replace(F=0 * network.F), a)[0]]
    for x, U, alpha in zip(a, network.U, alphas, strict=True):
        H += [[x.dag() * x, 2 * U * abs(alpha) ** 2]]
        for term, strength in ((x.dag() ** 2, U * alpha**2 / 2), (x.dag() ** 2 * x, U * alpha)):
            H += [[term, strength], [term.dag(), strength.conj()]]
    field = a[0] + alphas[0, -1] * a[0] ** 0
    model = qutip.QobjEvo(H, tlist=times)
    return qutip.mesolve(model, start, [0, END], a, e_ops=field.dag() * field, options=options).expect[0][-1].real


def sampled_reference(network: Network) -> tuple[float, float]:
    """With its standard error."""
    found = sample(network, END, 200, REFERENCE_SAMPLES // max(10, len(network.h)), seed=2)
    return found.means[0, 0], found.errors[0, 0]


def dilute_reference(network: Network) -> tuple[float, float]:
    """The chain holds under 0.02 bosons, so the next would change n by less than that share of what the last did."""
    most = 3 if len(network.h) <= 5 else 2
    fine, coarse = (with_qutip(network, bosons, is_displaced=False) for bosons in (most, most - 1))
    return fine, 0.02 * abs(fine - coarse)


def _in_fock_space(network: Network, is_displaced: bool, truth: float, slack: float) -> float:
    for bosons in (k for k in range(1, 9) if comb(len(network.h) + k, k) < MOST_LEVELS):
        value, seconds = timed(partial(with_qutip, network, bosons, is_displaced))
        if abs(value - truth) < slack:
            return seconds
        if seconds > PATIENCE:
            break
    return np.nan


def by_sampling(run: Callable[[int, int], Sampled], truth: float, slack: float) -> float:
    """The time for a standard error of half the goal, at the longest step whose pilot agrees with the truth."""
    for steps in (50, 100, 200):
        with np.errstate(all="ignore"):
            pilot, seconds = timed(partial(run, steps, PILOT))
        if abs(pilot.means[0, 0] - truth) < slack + 2 * pilot.errors[0, 0] < 0.05 * truth:
            return seconds * (pilot.errors[0, 0] / (GOAL / 2 * truth)) ** 2
    return np.nan


def measure(quick: bool) -> pd.DataFrame:
    rows = []
    with_vmgcore(chain(2, 0.05, 1, 1))
    with_qutip(chain(2, 0.05, 1, 1), 1, is_displaced=False)
    for name, (build, sizes) in CHAINS.items():
        for modes in sizes[: 3 if quick else None]:
            network, is_bright = build(modes), name == "bright"
            truth, doubt = sampled_reference(network) if is_bright else dilute_reference(network)
            slack = GOAL * truth + 2 * doubt
            rivals = {"QuTiP": _in_fock_space(network, is_bright, truth, slack)}
            for rival, wigner in (("positive P", False), ("truncated Wigner", True)) if is_bright else ():
                rivals[rival] = by_sampling(partial(sample, network, END, wigner=wigner), truth, slack)
            value, ours = timed(partial(with_vmgcore, network))
            row = {"chain": name, "modes": modes, "n": truth, "doubt": doubt / truth, "error": abs(value / truth - 1)}
            rows.append(row | {"vmgcore": ours} | rivals | {"ratio": pd.Series(rivals).min() / ours})
            print(" ", {key: f"{value:.3g}" for key, value in rows[-1].items() if key != "chain"}, flush=True)
    return pd.DataFrame(rows)
