"""Steady states."""

from typing import Any

from .. import _checks as checks
from .._problem.arguments import Hamiltonian, Jumps, equation
from .._problem.problem import Steady, settings
from .._state.observables import Observables, mean, named, warn_if_doubtful
from .._state.state import State
from .drive import drive

# The keys that the `stats` of every linear solve have, where its method has no such thing.
_STATS = {"frozen": 1, "rank": 1, "leak": 0.0}


def steadystate(
    H: Hamiltonian,
    c_ops: Jumps = None,
    *,
    gaussians: int | None = None,
    ansatz: str | None = None,
    seed: int = 0,
    method: str = "linear",
    options: dict[str, Any] | None = None,
    branch: int | None = None,
    e_ops: Observables = None,
) -> State:
    """The state with 𝓛ρ = 0.

    Args:
        H: A constant polynomial, or a model.
        c_ops: The jump operators.
        gaussians: How many moving Gaussians each run uses. By default the solver chooses its method, and its size.
        ansatz: As in `mesolve`.
        seed: For the placing of the Gaussians. The same seed repeats a run.
        method: "linear" solves a linear equation. "evolve" is the paper's way: the late average of one long run.
        options: As in `mesolve`.
        branch: For the metastable state about one classical attractor. They are numbered from the emptiest.
        e_ops: The observables to aim at. Without them, those are ⟨a†a⟩ and ⟨a†²a²⟩ on every mode.

    Returns:
        The state. `expect_error` gives the errors of its observables.

    Raises:
        ValueError: If the model has no unique steady state.

    Example:
        >>> import vmgcore as vmg
        >>> (a,) = vmg.modes(1)
        >>> round(vmg.steadystate(a + a.dag(), [a]).density(), 9)
        4.0
    """
    common = settings(options, seed=seed, gaussians=gaussians, ansatz=ansatz)
    method = checks.choice("method", method, ("linear", "evolve"))
    model = equation(H, c_ops)
    problem = Steady(equation=model, method=method, branch=branch, observables=named(e_ops, model.modes), **common)
    (state,), stats = drive(problem, "this steady state")
    for name, operator in problem.observables.items():
        warn_if_doubtful(f"e_ops[{name!r}]", operator, [state], [mean(operator, state)])
    return state.with_stats(**{"method": method, "ansatz": "complex"} | (_STATS if method == "linear" else {}) | stats)
