"""The periodic state of a bright chain of 20 modes under a rippled drive, beside its steady state and positive P."""

from functools import partial

import numpy as np
import pandas as pd

import vmgcore as vmg

from .many_modes import CHAINS, GOAL, REFERENCE_SAMPLES, by_sampling
from .networks import operators
from .sampling import Sampled, sample
from .timing import best_times, ratio

MODES, DEPTH, TURN = 20, 0.3, 2 * np.pi / 2
SETTLED = 16  # a whole number of periods, after which an amplitude has 3e-4 left to go


def measure(quick: bool) -> pd.DataFrame:
    network, a = CHAINS["bright"][0](MODES), vmg.modes(MODES)
    (H, c_ops), n = operators(network, a), a[0].dag() * a[0]
    modulated: list = [H, [DEPTH * float(network.F[0]) * (a[0] + a[0].dag()), lambda t: np.cos(TURN * t)]]
    periodic = partial(vmg.periodic_state, modulated, np.linspace(0, 2 * np.pi / TURN, 21), c_ops)
    steady = partial(vmg.steadystate, H, c_ops)
    times = best_times({"periodic": partial(periodic, e_ops=n), "steady": partial(steady, e_ops=n)}, rounds=1)

    def sampled(steps: int, samples: int, seed: int = 0) -> Sampled:
        return sample(network, SETTLED, steps * SETTLED // 10, samples, seed, ripple=(DEPTH, TURN))

    reference = sampled(200, REFERENCE_SAMPLES // MODES, seed=2)
    truth, slack = reference.means[0, 0], GOAL * reference.means[0, 0] + 2 * reference.errors[0, 0]
    rows = [
        ratio("periodic / steady", times["periodic"], times["steady"], most=10),
        ratio("positive P / periodic", by_sampling(sampled, truth, slack), times["periodic"], least=1),
        ratio("our miss / the goal and two standard errors", abs(periodic(n).expect[0][0] - truth), slack, most=1),
    ]
    if not quick:
        times = best_times({"periodic": periodic, "steady": steady}, rounds=1)
        rows.append(ratio("periodic / steady, without e_ops", times["periodic"], times["steady"], most=10))
    return pd.DataFrame(rows)
