"""Steady states, decay modes and evolutions of figure 6's lattice. A run that fails says why in `problem`."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

import vmgcore as vmg

from ..exact.model import Kerr
from .lattice_starts import random_start

Options = dict[str, Any] | None
STORED_STATES = 11  # of an evolution; its observables are kept at every time


def model(shape: Sequence[int], G: float) -> vmg.models.Model:
    return vmg.models.bose_hubbard(shape, **asdict(Kerr(G)))


def steady(
    shape: Sequence[int], G: float, ansatz: str, gaussians: int, seed: int = 0, options: Options = None
) -> dict[str, Any]:
    """The linear solve. A `_basis_error` is the move to either half of the basis, and leaves out the leak."""
    try:
        state = vmg.steadystate(model(shape, G), ansatz=ansatz, gaussians=gaussians, seed=seed, options=options)
    except vmg.StalledError as stall:
        return {"problem": str(stall)}
    output = {"leak": state.stats["leak"], "frozen": state.stats["frozen"], "state": state.to_dict()}
    output["parity_leak_left"] = state.alternatives[0].parity()
    for name, measure in (("parity", vmg.State.parity), ("density", vmg.State.density)):
        value = measure(state)
        leak_move, *basis_moves = (abs(measure(other) - value) for other in state.alternatives)
        basis_error = max(basis_moves)
        output |= {name: value, f"{name}_error": basis_error + leak_move, f"{name}_basis_error": basis_error}
    return output


def modes(
    shape: Sequence[int], G: float, ansatz: str, gaussians: int, sector: str, seed: int = 0, options: Options = None
) -> dict[str, Any]:
    """A sector's slow modes, slowest first; in the even one, with their weights in n(t) and parity(t)."""
    lattice = model(shape, G)
    e_ops = {"density": lattice.density, "parity": vmg.parity()} if sector == "even" else {}
    try:
        rates = vmg.spectrum(
            lattice, e_ops=e_ops, sector=sector, ansatz=ansatz, gaussians=gaussians, seed=seed, options=options
        )
    except vmg.ConvergenceError as error:
        return {"problem": str(error)}
    return {
        "rate": np.array(rates, float),
        "error": np.array([rate.error for rate in rates]),
        "frequency": np.array([rate.frequency for rate in rates]),
        "amplitude": {name: np.array([abs(rate.amplitudes[name].real) for rate in rates]) for name in e_ops},
        "leak": rates[0].leak,
    }


def evolve(
    L: int,
    G: float,
    ansatz: str,
    gaussians: int,
    start: str,
    end: float,
    interval: float,
    method: str = "evolve",
    seed: int = 0,
    options: Options = None,
) -> dict[str, Any]:
    """Observables at every `interval` from one of the paper's starts, as far as the run gets."""
    lattice, problem = model((L, L), G), ""
    rho0 = random_start(start, L * L, gaussians // 2, seed, uniform=ansatz != "squeezed")
    times = np.linspace(0, end, round(end / interval) + 1)
    settings: dict[str, Any] = {"ansatz": ansatz, "gaussians": gaussians, "method": method, "seed": seed}
    try:
        result = vmg.mesolve(lattice, rho0, times, options={"check": False} | (options or {}), **settings)
    except vmg.StalledError as stall:
        result, problem = stall.result, str(stall)
    states = result.states
    kept = np.unique(np.linspace(0, len(states) - 1, min(STORED_STATES, len(states))).astype(int))
    output = {
        "t": result.times,
        "parity": np.array([state.parity() for state in states]),
        "density": np.array([state.density() for state in states]),
        "problem": problem,
        "stats": result.stats,
        "states": {f"{result.times[k]:g}": states[k].to_dict() for k in kept},
    }
    if start == "displaced":
        output["field"] = np.real(vmg.expect(lattice.modes[0], states))
    if ansatz == "squeezed":
        output["density_spread"] = np.array([_density_spread(state) for state in states])
        output["centre_spread"] = np.array([_centre_spread(state) for state in states])
    return output


def _density_spread(state: vmg.State) -> float:
    """The standard deviation of ⟨nⱼ⟩ over the sites, relative to its mean."""
    occupations = state.occupations()
    return float(occupations.std() / abs(occupations.mean()))


def _centre_spread(state: vmg.State) -> float:
    """The rms distance of the Gaussians' centres from their site averages, relative to their rms size."""
    centres = state.shapes[:2]  # [α or α*, site, Gaussian]
    return float(np.sqrt(centres.var(axis=1).sum() / (abs(centres) ** 2).mean(axis=1).sum()))
