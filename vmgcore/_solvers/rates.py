"""Decay rates: the slowest eigenvalues of 𝓛."""

from typing import Any

from .. import _checks as checks
from .._problem.arguments import Hamiltonian, Jumps, equation
from .._problem.problem import Decay, settings
from .._state.observables import Observables, named
from .drive import drive
from .errors import Rate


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
