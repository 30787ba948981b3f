"""What a constant 𝓛 has: a steady state, and decay rates, which are its slowest eigenvalues."""

from typing import Any

from .. import _checks as checks
from .._problem.arguments import Hamiltonian, Jumps, equation
from .._problem.problem import Decay, Steady, settings
from .._state.observables import Observables, mean, named, warn_if_doubtful
from .._state.state import State
from .drive import drive
from .errors import Rate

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
        warn_if_doubtful(
            f"e_ops[{name!r}]", operator, [state], [mean(operator, state.representation)], stats["stopped"]
        )
    return state.with_stats(**{"method": method, "ansatz": "complex"} | (_STATS if method == "linear" else {}) | stats)


def rates(
    H: Hamiltonian,
    c_ops: Jumps = None,
    e_ops: Observables = None,
    *,
    sector: str = "even",
    gaussians: int | None = None,
    ansatz: str | None = None,
    seed: int = 0,
    options: dict[str, Any] | None = None,
) -> list[Rate]:
    """The slowest modes of 𝓛. In the even and odd sectors, they have the model's site symmetries.

    A projection also has eigenvalues of its own making, so only those that two independent bases confirm are listed.

    Args:
        H: A constant polynomial, or a model.
        c_ops: The jump operators.
        e_ops: Observables whose amplitudes in each mode are wanted, in the even sector.
        sector: "even" or "odd" under a → −a, or "any" for all modes, whatever the model's symmetries.
        gaussians: How many moving Gaussians each run uses. By default the solver chooses its method, and its size.
        ansatz: As in `mesolve`.
        seed: For the placing of the Gaussians. The same seed repeats a run.
        options: As in `mesolve`.

    Returns:
        Up to 30 rates, slowest first.

    Raises:
        ValueError: If the model has no unique steady state.
        ConvergenceError: If none is confirmed.

    Example:
        >>> import vmgcore as vmg
        >>> (a,) = vmg.modes(1)
        >>> slowest = vmg.rates(2 * a.dag() * a + 0.1 * (a + a.dag()), [a])[0]
        >>> round(slowest, 3), round(slowest.frequency, 3)
        (0.5, 2.0)
    """
    common = settings(options, seed=seed, gaussians=gaussians, ansatz=ansatz)
    model = equation(H, c_ops)
    checks.choice("sector", sector, ("even", "odd", "any"))
    problem = Decay(equation=model, sector=sector, observables=named(e_ops, model.modes), **common)
    if sector == "odd" and not len(model.flips):
        raise ValueError('sector="odd" needs a model with the symmetry a → −a on some modes, and this one lacks it.')
    if sector == "odd" and problem.observables:
        raise ValueError("e_ops must be left out in the odd sector, which the vacuum does not excite.")

    found, stats = drive(problem, "the slowest rate, as a fraction of it,")
    if not found:
        raise checks.ConvergenceError("No decay rate is confirmed by two independent bases. Try more gaussians.")
    for rate in found:
        rate.stats = stats
    return found


def gap(
    H: Hamiltonian,
    c_ops: Jumps = None,
    *,
    sector: str = "even",
    gaussians: int | None = None,
    ansatz: str | None = None,
    seed: int = 0,
    options: dict[str, Any] | None = None,
    e_ops: Observables = None,
) -> Rate:
    """The slowest decay rate in a sector.

    Args:
        H: A constant polynomial, or a model.
        c_ops: The jump operators.
        sector: "even" or "odd" under a → −a, or "any".
        gaussians: As in `rates`.
        ansatz: Likewise.
        seed: Likewise.
        options: Likewise.
        e_ops: Likewise.

    Returns:
        The first entry of `rates`.

    Example:
        >>> import vmgcore as vmg
        >>> (a,) = vmg.modes(1)
        >>> round(vmg.gap(2 * a.dag() * a + 0.1 * (a + a.dag()), [a]), 3)
        0.5
    """
    return rates(H, c_ops, e_ops, sector=sector, gaussians=gaussians, ansatz=ansatz, seed=seed, options=options)[0]
