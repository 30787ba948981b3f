"""One evaluation of θ̇ for the paper's lattice with 16 Gaussians."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import pandas as pd

import vmgcore as vmg
from figures.runs.paper import G_C, LATTICE
from vmgcore._engine.compiling import jit
from vmgcore._engine.core.velocity import Regulariser
from vmgcore._engine.settings import Settings
from vmgcore._engine.setup import set_up
from vmgcore._model.arguments import equation

from .timing import best_times, ratio

# name: (solver, L, evaluations in one call)
CASES = {
    "dense 6": ("dense", 6, 3),
    "structured 6": ("structured", 6, 3),
    "structured 12": ("structured", 12, 3),
    "dense 12": ("dense", 12, 1),
}


def evaluations(solver: str, L: int, repeats: int) -> Callable[[], Any]:
    """In a compiled loop, as the integrator makes them."""
    model = vmg.models.bose_hubbard((L, L), G=G_C, **LATTICE)
    setup = set_up(equation(model, None), vmg.vacuum(L * L).representation.as_sum()[0], Settings(solver=solver))
    start = np.random.default_rng(0).normal(size=(8, setup.ansatz.size)) * 0.7 / np.sqrt(setup.ansatz.size)

    @jit
    def loop(route: Any, anchor: Any) -> Any:
        def nudge(_: Any, theta: Any) -> Any:
            regulariser = Regulariser(np.array(1e-5), np.array(1.0), anchor)
            return theta + 1e-9 * route.velocity(setup.ansatz, np.ones(1), regulariser, theta)[0]

        return jax.lax.fori_loop(0, repeats, nudge, anchor)

    return lambda: loop(setup.route, start)


def measure(quick: bool) -> pd.DataFrame:
    calls = best_times({name: evaluations(*case) for name, case in CASES.items() if name != "dense 12"}, rounds=7)
    if not quick:  # apart, since freeing its gigabytes would be charged to the next in turn
        calls |= best_times({"dense 12": evaluations(*CASES["dense 12"])}, rounds=3)
    t = {name: seconds / CASES[name][-1] for name, seconds in calls.items()}
    rows = [
        ratio("site-resolved structured: 12×12 / 6×6", t["structured 12"], t["structured 6"], most=6),
    ]
    if not quick:
        rows.append(ratio("12×12: site-resolved dense / structured", t["dense 12"], t["structured 12"], least=30))
    return pd.DataFrame(rows)
