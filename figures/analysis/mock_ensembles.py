"""Ensembles whose rates are known: an exact parity, with the wandering of the stored long runs added to each seed."""

import numpy as np
import pandas as pd

from . import ensemble_rates
from .paper_calculation import DRIVES, long_run
from .rows import second_half

GROWTH_TIME = 3  # the seeds of a real ensemble start alike, and have parted by then


def noise_runs(L: int, G: float) -> list:
    """The pilot's runs at the nearest drive that it has."""
    nearest = min(DRIVES, key=lambda drive: abs(drive - G))
    return [long_run(L, nearest, start) for start in ("W0", "W1")]


def wandering(series: pd.DataFrame, L: int, G: float) -> list[np.ndarray]:
    """The late parities of those runs, less their means."""
    late = [second_half(series[series.run == run.name]).parity.to_numpy() for run in noise_runs(L, G)]
    return [parity - parity.mean() for parity in late]


def mock_parities(exact: pd.Series, noises: list[np.ndarray], seeds: int, rng: np.random.Generator) -> pd.DataFrame:
    """Each seed gets one of the noises, with either sign, from a random time on. It runs back when it runs out."""
    columns = []
    for _ in range(seeds):
        noise = noises[rng.integers(len(noises))]
        there_and_back = np.concatenate([noise, noise[::-1]])
        stretch = there_and_back.take(rng.integers(len(there_and_back)) + np.arange(len(exact)), mode="wrap")
        columns.append(exact + rng.choice([-1, 1]) * stretch * np.minimum(exact.index / GROWTH_TIME, 1))
    return pd.concat(columns, axis=1, ignore_index=True)


def mock_rates(curves: pd.DataFrame, series: pd.DataFrame, trials: int, seed: int = 0) -> pd.DataFrame:
    """The rates of so many mock studies. `curves` has the columns L, G, start, t and parity."""
    rng = np.random.default_rng(seed)
    rows = []
    for (L, G, start), curve in curves.groupby(["L", "G", "start"]):
        exact = curve.set_index("t").parity.loc[: ensemble_rates.decay_time(L, G)]
        noises = wandering(series, L, G)
        seeds = ensemble_rates.usual_seeds(G, "W0" if start == "W0" else "")
        for trial in range(trials):
            fit = ensemble_rates.fitted_rate(L, G, mock_parities(exact, noises, seeds, rng))
            rows.append({"L": L, "G": G, "start": start, "trial": trial, "converged": fit["resolved"]} | fit)
    return pd.DataFrame(rows)
