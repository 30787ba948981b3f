"""One Kerr mode in Fock space, from the vacuum."""

from typing import Any

import numpy as np
import qutip

from ..exact import single_mode


def evolve(model: dict[str, Any], times: list[float], cutoff: int, grid: list[float] | None = None) -> dict[str, Any]:
    """n and parity at each time, and W on grid × grid if there is one."""
    exact = single_mode.evolve(times, cutoff=cutoff, **model)
    output = {"density": exact.density, "parity": exact.parity}
    if grid:
        output["wigner"] = np.array([exact.wigner(grid, grid, index) for index in range(len(times))])
    return output


def steady_cat(model: dict[str, Any], cutoff: int, grid: list[float]) -> dict[str, Any]:
    """Where the vacuum ends if γ = Δ = 0: the even cat that the no-jump Hamiltonian and a² both leave alone."""
    if model["gamma"] or model["delta"]:
        raise ValueError(f"The steady state is a cat only if gamma and delta are 0, not in {model}.")
    alpha = np.sqrt(-model["G"] / (model["U"] - 1j * model["eta"]))
    cat = (qutip.coherent(cutoff, alpha) + qutip.coherent(cutoff, -alpha)).unit()
    return {"wigner": qutip.wigner(cat, np.array(grid), np.array(grid))}
