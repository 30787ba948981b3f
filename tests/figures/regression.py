"""Build targets as the command does, but in this process, where compiled code is shared and a fault can be planted."""

import json

import numpy as np
import pandas as pd

import vmgcore as vmg
from figures.harness import registry
from figures.harness.build import build
from figures.harness.sweep import Sweeper
from figures.harness.target import Context
from figures.runs.paper import NU, SIZES
from figures.storage import cache
from figures.storage.results import Results


class InProcess:
    """Stands in for the pool of workers."""

    def __init__(self, folder):
        self.folder = folder

    def compute(self, runs):
        for run in runs:
            (self.folder / run.filename).write_bytes(cache.compute(run))
            yield run, None

    def close(self):
        pass


def sweeper(folder, recompute=False):
    folder.mkdir(exist_ok=True)
    made = Sweeper(folder, jobs=1, recompute=recompute)
    made.backend = InProcess(folder)
    return made


def quick_context(out, cache_folder):
    return Context(quick=True, recompute=False, out=out, sweeper=sweeper(cache_folder))


def build_quick(name, context):
    """The record of a target's quick form."""
    build(name, registry.load(name), context, accept=False)
    return json.loads((context.out / f"{name}.json").read_bytes())


def strengthen_the_drive(monkeypatch, factor=1.02):
    """A fault in the engine's models, which leaves the exact solvers right."""
    sound = vmg.models.bose_hubbard
    monkeypatch.setattr(vmg.models, "bose_hubbard", lambda shape, G, **rest: sound(shape, G=factor * G, **rest))


def baseline(name, quick=False):
    return Results.baseline(name, quick).table


def scaling_rows(column, G_c, x, nu=NU, error=1e-3):
    """Data that collapse exactly with these exponents."""
    L, G = (grid.ravel() for grid in np.meshgrid(SIZES, np.arange(5, 21) / 10))
    value = L**-x / (1 + np.exp((G - G_c) * L ** (1 / nu) / 20))
    return pd.DataFrame({"L": L, "G": G, column: value, f"{column}_error": error * value, "converged": True})
