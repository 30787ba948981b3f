"""The steady state: by the general solver or, if moving Gaussians are asked for, as the paper's late average."""

from dataclasses import replace
from typing import Any

from . import _checks as checks
from ._engine.settings import Settings
from ._model.arguments import Hamiltonian, Jumps, equation
from ._solver.advice import branches
from ._solver.attractors import chosen
from ._solver.drive import drive
from ._solver.problem import Steady
from ._state.observables import Observables, mean, named, vouched_means
from ._state.starts import coherent
from ._state.state import State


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
        gaussians: How many moving Gaussians to use, for the late average of one long run, as in the paper.
        ansatz: As in `mesolve`.
        seed: For the placing of the Gaussians. The same seed repeats a run.
        method: "evolve" asks for that average too. Otherwise a linear equation is solved.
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
    settings = Settings.read(options, ansatz=ansatz, gaussians=gaussians, seed=seed)
    requests = ['method="evolve"'] if checks.choice("method", method, ("linear", "evolve")) == "evolve" else []
    model = equation(H, c_ops)
    if branch is not None and model.is_quadratic:
        raise ValueError("branch needs a nonlinear model, since a quadratic one has only one attractor.")
    problem = Steady(equation=model, options=settings, branch=branch, observables=named(e_ops, model.modes))
    if settings.ask_for_gaussians(model, *requests):
        state = _late_average(problem, settings)
    else:
        (state,), stats = drive(problem, "this steady state")
        state = replace(state, stats=stats | state.stats)
    for name, operator in problem.observables.items():
        values = [mean(operator, state.representation)]
        vouched_means(f"e_ops[{name!r}]", operator, [state], values, state.stats["stopped"])
    return state


def _late_average(problem: Steady, settings: Settings) -> State:
    from ._engine.moving import late_average  # which loads JAX

    start = problem.origin
    if problem.branch is not None:
        start = coherent(chosen(problem.attractors.branches, problem.branch).alpha)
    elif several := branches(problem):
        checks.warn(f"A run from the vacuum may stay on one branch, and its error does not allow for that. {several}")
    return late_average(problem.equation, start, settings)
