"""Ensembles whose rates are known: an exact parity, with the wandering of figure 6's runs added to each seed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...runs.paper import G_C, NU
from ...storage.runs import times
from .. import plans
from ..fits.readings import Curves

GROWTH_TIME = 3  # the seeds of a real ensemble start alike, and have parted by then


def scaling_curves(points: Curves, z: float) -> Curves:
    """Plain decays whose rates collapse exactly with this z, and are about as large as ours."""
    curves = {}
    for L, G in points:
        t = times(plans.decay_time(L, G))
        rate = 0.4 * (8 / L) ** z * np.exp(-(G - G_C) * L ** (1 / NU) / 40)
        curves[L, G] = pd.DataFrame(0.5 + 0.25 * np.exp(-rate * t), t)
    return curves


def studies(exact: Curves, long_runs: Curves, trials: int, seed: int = 0) -> Iterator[Curves]:
    """Each has as many seeds as figure 8. The noise is the second half of the long runs, less their means."""
    rng = np.random.default_rng(seed)
    late = {point: curves.iloc[len(curves) // 2 :] for point, curves in long_runs.items()}
    noises = {point: (curves - curves.mean()).to_numpy().T for point, curves in late.items()}
    for _ in range(trials):
        yield {
            point: _with_noise(curve[0].loc[: plans.decay_time(*point)], noises[point], plans.ensemble(*point), rng)
            for point, curve in exact.items()
        }


def _with_noise(exact: pd.Series, noises: np.ndarray, plan: plans.Plan, rng: np.random.Generator) -> pd.DataFrame:
    """Each seed gets one of the noises, with either sign, from a random time on. It runs back when it runs out."""
    there_and_back = np.concatenate([noises, noises[:, ::-1]], axis=1)
    which, first = (rng.integers(count, size=len(plan.seeds)) for count in there_and_back.shape)
    stretches = there_and_back[which, (first + np.arange(len(exact))[:, None]) % there_and_back.shape[1]]
    growth = np.minimum(exact.index.to_numpy() / GROWTH_TIME, 1)[:, None]
    return pd.DataFrame(exact.to_numpy()[:, None] + rng.choice([-1, 1], len(which)) * growth * stretches, exact.index)
