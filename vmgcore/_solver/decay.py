"""Decay rates, which are the slowest eigenvalues of a constant 𝓛."""

from typing import Any

from .. import _checks as checks
from .._habits import LEAVE_OUT
from .._model.arguments import Hamiltonian, Jumps, equation
from .._model.options import Options
from .._state.observables import Observables, named
from .drive import drive
from .errors import Rate
from .problem import Decay


def rates(
    H: Hamiltonian,
    c_ops: Jumps = None,
    e_ops: Observables = None,
    *,
    sector: str = "any",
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
        e_ops: Observables whose amplitudes in each mode are wanted.
        sector: "any" for all modes, whatever the model's symmetries, or "even" or "odd" under a → −a.
        gaussians: Refused, since moving Gaussians give no rates.
        ansatz: Likewise.
        seed: It changes nothing.
        options: As in `mesolve`.

    Returns:
        Up to 30 rates, slowest first.

    Raises:
        ValueError: If the model has no unique steady state.

    Example:
        >>> import vmgcore as vmg
        >>> (a,) = vmg.modes(1)
        >>> slowest = vmg.rates(2 * a.dag() * a + 0.1 * (a + a.dag()), [a])[0]
        >>> round(slowest, 3), round(slowest.frequency, 3)
        (0.5, 2.0)
    """
    if gaussians is not None or ansatz is not None:
        raise ValueError(
            f"rates and gap take no gaussians or ansatz, since moving Gaussians give no rates. {LEAVE_OUT}"
        )
    aims = Options.read(options)
    model = equation(H, c_ops)
    checks.choice("sector", sector, ("even", "odd", "any"))
    problem = Decay(equation=model, sector=sector, observables=named(e_ops, model.modes), options=aims)
    if sector == "odd" and not len(model.flips):
        raise ValueError('sector="odd" needs a model with the symmetry a → −a on some modes, and this one lacks it.')
    if sector == "odd" and problem.observables:
        raise ValueError("e_ops must be left out in the odd sector, which the vacuum does not excite.")

    found, stats = drive(problem, "the slowest rate, as a fraction of it,")
    for rate in found:
        rate.stats = stats
    return found


def gap(
    H: Hamiltonian,
    c_ops: Jumps = None,
    *,
    sector: str = "any",
    gaussians: int | None = None,
    ansatz: str | None = None,
    seed: int = 0,
    options: dict[str, Any] | None = None,
    e_ops: Observables = None,
) -> Rate:
    """The slowest decay rate, of all modes or of one sector.

    Args:
        H: A constant polynomial, or a model.
        c_ops: The jump operators.
        sector: "any", or "even" or "odd" under a → −a.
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
