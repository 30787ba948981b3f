"""One evaluation of θ̇ for the paper's lattice with 16 Gaussians."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import pandas as pd

import vmgcore as vmg
from figures.runs.paper import G_C, LATTICE
from vmgcore._arrays import jit
from vmgcore._engine.core.velocity import Regulariser, velocity
from vmgcore._engine.setup import set_up
from vmgcore._model.arguments import equation
from vmgcore._model.options import Options

from .timing import best_times, ratio

# name: (ansatz, solver, L, evaluations in one call)
CASES = {
    "uniform 5": ("uniform", "dense", 5, 200),
    "uniform 6": ("uniform", "dense", 6, 200),
    "uniform 12": ("uniform", "dense", 12, 200),
    "dense 6": ("squeezed", "dense", 6, 3),
    "structured 6": ("squeezed", "structured", 6, 3),
    "structured 12": ("squeezed", "structured", 12, 3),
    "dense 12": ("squeezed", "dense", 12, 1),
}


def evaluations(ansatz: str, solver: str, L: int, repeats: int) -> Callable[[], Any]:
    """In a compiled loop, as the integrator makes them."""
    model = vmg.models.bose_hubbard((L, L), G=G_C, **LATTICE)
    setup = set_up(equation(model, None), vmg.vacuum(L * L).representation, ansatz, Options(solver=solver))
    start = np.random.default_rng(0).normal(size=(8, setup.ansatz.size)) * 0.7 / np.sqrt(setup.ansatz.size)

    @jit
    def loop(system: Any, anchor: Any) -> Any:
        def nudge(_: Any, theta: Any) -> Any:
            regulariser = Regulariser(np.array(1e-5), np.array(1.0), anchor)
            return theta + 1e-9 * velocity(setup.ansatz, system, np.ones(1), regulariser, theta)[0]

        return jax.lax.fori_loop(0, repeats, nudge, anchor)

    return lambda: loop(setup.stepping_system, start)


def measure(quick: bool) -> pd.DataFrame:
    calls = best_times({name: evaluations(*case) for name, case in CASES.items() if name != "dense 12"}, rounds=7)
    if not quick:  # apart, since freeing its gigabytes would be charged to the next in turn
        calls |= best_times({"dense 12": evaluations(*CASES["dense 12"])}, rounds=3)
    t = {name: seconds / CASES[name][-1] for name, seconds in calls.items()}
    rows = [
        ratio("6×6: site-resolved dense / uniform", t["dense 6"], t["uniform 6"], least=300),
        ratio("uniform: 12×12 / 5×5", t["uniform 12"], t["uniform 5"], most=1.2),
        ratio("site-resolved structured: 12×12 / 6×6", t["structured 12"], t["structured 6"], most=6),
    ]
    if not quick:
        rows.append(ratio("12×12: site-resolved dense / structured", t["dense 12"], t["structured 12"], least=30))
    return pd.DataFrame(rows)
