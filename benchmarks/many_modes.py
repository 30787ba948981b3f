"""Time to an error of 1e-3 in n on the driven site of a disordered chain, at t = 10, beside the other methods.

Each solver is given its cheapest setting that is accurate enough, and only that run counts.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from math import comb

import numpy as np
import pandas as pd
import qutip
from scipy.integrate import solve_ivp

import vmgcore as vmg

from .networks import chain, operators
from .sampling import Network, sample
from .timing import timed

END, GOAL = 10, 1e-3
PATIENCE = 5  # seconds for one run of QuTiP, after which no higher cutoff is tried
PILOT = 2000  # samples, from whose scatter and cost those needed are scaled
CHAINS = {
    "bright": (partial(chain, U=0.05, J=3, F=7), (2, 3, 5, 10, 20, 50, 100)),
    "dilute": (partial(chain, U=4, J=1, F=0.05), (2, 3, 5, 10, 20)),
}


def with_vmgcore(network: Network, target: float) -> tuple[float, float]:
    a = vmg.modes(len(network.h))
    H, c_ops = operators(network, a)
    options = {"target_error": target, "progress_bar": False}
    with warnings.catch_warnings(action="ignore"):
        result = vmg.mesolve(H, vmg.vacuum(len(a)), [0, END], c_ops, a[0].dag() * a[0], options=options)
    return result.expect[0][-1], result.errors[0][-1]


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


def _first_accurate(runs: Iterator[Callable[[], float]], truth: float, patience: float) -> float:
    for run in runs:
        value, seconds = timed(run)
        if abs(value / truth - 1) < GOAL:
            return seconds
        if seconds > patience:
            break
    return np.nan


def _by_sampling(network: Network, truth: float, wigner: bool) -> float:
    """The time for a standard error of half the goal, at the longest step that a run with half that error passes."""
    for steps in (50, 100, 200):
        run = partial(sample, network, END, steps, wigner=wigner)
        with np.errstate(all="ignore"):
            pilot, seconds = timed(partial(run, PILOT))
        factor = (pilot.errors[0, 0] / (GOAL / 2 * truth)) ** 2
        if not factor * seconds < 100 * PATIENCE:  # it diverges, or its scatter is hopeless
            continue
        check = run(int(PILOT * min(max(4 * factor, 1), PATIENCE / seconds)), seed=1)
        if abs(check.means[0, 0] - truth) < GOAL * truth + max(0, 2 * check.errors[0, 0] - GOAL / 2 * truth):
            return seconds * factor
    return np.nan


def measure(quick: bool) -> pd.DataFrame:
    rows = []
    with_vmgcore(chain(2, 0.05, 1, 1), 1e-2)
    for name, (build, sizes) in CHAINS.items():
        for modes in sizes[: 3 if quick else None]:
            network = build(modes)
            (truth, error), by_default = timed(partial(with_vmgcore, network, GOAL))
            looser = (lambda x=x, network=network: with_vmgcore(network, x)[0] for x in (0.3, 0.03, 0.003))
            cutoffs = (k for k in range(1, 9) if comb(modes + k, k) < 600)
            in_fock_space = (partial(with_qutip, network, k, name == "bright") for k in cutoffs)
            rivals = {
                "positive P": _by_sampling(network, truth, wigner=False),
                "truncated Wigner": _by_sampling(network, truth, wigner=True),
                "QuTiP": _first_accurate(in_fock_space, truth, PATIENCE),
            }
            ours = np.nanmin([_first_accurate(looser, truth, np.inf), by_default])
            row = {"chain": name, "modes": modes, "n": truth, "error": error, "default": by_default, "vmgcore": ours}
            rows.append(row | rivals | {"ratio": pd.Series(rivals).min() / ours})
            print(" ", {key: f"{value:.3g}" for key, value in rows[-1].items() if key != "chain"}, flush=True)
    return pd.DataFrame(rows)
