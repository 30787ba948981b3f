"""Two-time correlation functions and the power spectrum, with QuTiP's arguments and conventions."""

import inspect
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._model import operators
from .._model.operators import Polynomial
from .._problem.arguments import Hamiltonian, Jumps, equation
from .._problem.problem import Correlate, Curve, settings
from .._solvers.drive import drive
from .._solvers.errors import Rate
from .._solvers.rates import rates
from .._state.observables import Observables
from .._state.state import State, checked, checked_start

Given = dict[str, Any] | None
Arguments = Mapping[str, object] | None


class Estimate(np.ndarray):
    """A NumPy array that also has `error`, an array of its shape, and `stats`. What is made from it is a plain one."""

    error: np.ndarray
    stats: dict[str, Any]

    def __array_wrap__(self, array: np.ndarray, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def __array_finalize__(self, source: Any) -> None:
        if hasattr(source, "error") and source.shape == self.shape:  # a copy, or its real part
            vars(self).update(vars(source))

    def __getitem__(self, index: Any) -> Any:
        return np.asarray(self)[index]

    def __reduce__(self) -> tuple:
        return _estimate, (np.asarray(self), self.error, self.stats)


def _estimate(values: np.ndarray, error: ArrayLike, stats: dict[str, Any]) -> Estimate:
    array = values.view(Estimate)
    array.error, array.stats = np.broadcast_to(error, values.shape).copy(), stats
    return array


def _solved(
    H: Hamiltonian,
    state0: State | None,
    points: ArrayLike,
    c_ops: Jumps,
    curves: list[dict[str, object]],
    options: Given,
    is_spectrum: bool = False,
) -> list[Estimate]:
    """Each curve is its measured, left and right operator, by the names that an error gives them."""
    common = settings(options)
    name = "wlist" if is_spectrum else "taulist"
    points = checks.finite(name, points, real=True)
    if points.ndim != 1 or not points.size:
        raise ValueError(f"{name} must be a non-empty list of numbers, not {checks.describe(points)}.")
    if not is_spectrum and points.min() < 0:
        raise ValueError("taulist must not be negative. In a steady state, ⟨A(−τ)B(0)⟩ is what reverse=True gives.")
    model = equation(H, c_ops, start_modes=None if state0 is None else checked("state0", state0).modes)
    one = Polynomial(model.modes, [((), 1)])

    def operator(name: str, given: Any) -> Polynomial:
        is_number = isinstance(given, numbers.Number)  # a multiple of the identity
        return operators.checked(name, one * given if is_number else given, model.modes)

    problem = Correlate(
        equation=model,
        start=None if state0 is None else checked_start("state0", state0, model.modes),
        curves=[Curve(*map(operator, curve, curve.values())) for curve in curves],
        points=points,
        times=np.zeros(1),
        is_spectrum=is_spectrum,
        **common,
    )
    (values, errors), stats = drive(
        problem, f"this {'spectrum' if is_spectrum else 'correlation'}, as a share of its peak,"
    )
    return [
        _estimate(curve.real if is_spectrum else curve, error, stats)
        for curve, error in zip(values, errors, strict=True)
    ]


def _check_solver(solver: str, args: Arguments) -> None:
    """QuTiP's choices give the same answer, so all are taken. A constant model has no use for `args`."""
    checks.choice("solver", solver, ("me", "es", "pi", "solve"))
    if not isinstance(args, Mapping | None):
        raise TypeError(f"args must be a dict, not {checks.describe(args)}.")


def correlation_2op_1t(
    H: Hamiltonian,
    state0: State | None,
    taulist: ArrayLike,
    c_ops: Jumps,
    a_op: Polynomial,
    b_op: Polynomial,
    solver: str = "me",
    reverse: bool = False,
    args: Arguments = None,
    options: Given = None,
) -> Estimate:
    """⟨A(τ)B(0)⟩.

    Args:
        H: A constant polynomial, or a model.
        state0: The state at time 0, or None for the steady state.
        taulist: The delays τ, none negative.
        c_ops: The jump operators.
        a_op: A.
        b_op: B.
        solver: Any of QuTiP's. It changes nothing.
        reverse: Gives ⟨A(0)B(τ)⟩ instead.
        args: As in QuTiP. A constant model does not use them.
        options: As in `mesolve`.

    Returns:
        A complex NumPy array, which also has `error` and `stats`.

    Example:
        >>> import vmgcore as vmg
        >>> (a,) = vmg.modes(1)
        >>> correlation = vmg.correlation_2op_1t(0 * a, vmg.thermal(3), [0, 2], [a], a.dag(), a)
        >>> correlation.real.round(4).tolist()
        [3.0, 1.1036]
    """
    _check_solver(solver, args)
    curve: dict[str, object] = {"b_op": b_op, "1": 1, "a_op": a_op} if reverse else {"a_op": a_op, "b_op": b_op, "1": 1}
    return _solved(H, state0, taulist, c_ops, [curve], options)[0]


def correlation_3op_1t(
    H: Hamiltonian,
    state0: State | None,
    taulist: ArrayLike,
    c_ops: Jumps,
    a_op: Polynomial,
    b_op: Polynomial,
    c_op: Polynomial,
    solver: str = "me",
    args: Arguments = None,
    options: Given = None,
) -> Estimate:
    """⟨A(0)B(τ)C(0)⟩.

    Args:
        H: A constant polynomial, or a model.
        state0: The state at time 0, or None for the steady state.
        taulist: The delays τ, none negative.
        c_ops: The jump operators.
        a_op: A.
        b_op: B.
        c_op: C.
        solver: Any of QuTiP's. It changes nothing.
        args: As in QuTiP. A constant model does not use them.
        options: As in `mesolve`.

    Returns:
        A complex NumPy array, which also has `error` and `stats`.

    Example:
        >>> import vmgcore as vmg
        >>> (a,) = vmg.modes(1)
        >>> pairs = vmg.correlation_3op_1t(0 * a, vmg.thermal(3), [0], [a], a.dag(), a.dag() * a, a)
        >>> pairs.real.round(9).tolist()
        [18.0]
    """
    _check_solver(solver, args)
    return _solved(H, state0, taulist, c_ops, [{"b_op": b_op, "c_op": c_op, "a_op": a_op}], options)[0]


def _coherence(
    order: int, H: Hamiltonian, state0: State | None, taulist: ArrayLike, c_ops: Jumps, a: Polynomial, options: Given
) -> tuple[Estimate, Estimate]:
    """n(0) is ⟨a†(0) 1(τ) a(0)⟩, so all three curves come from one solve."""
    number = operators.checked("a_op", a).dag() * a
    curves: list[dict[str, object]] = [
        {"a_op†": a.dag(), "a_op": a, "1": 1} if order == 1 else {"a_op† a_op": number, "a_op": a, "a_op†": a.dag()},
        {"a_op† a_op": number, "1": 1, "1 again": 1},
        {"1": 1, "a_op": a, "a_op†": a.dag()},
    ]
    G, later, first = _solved(H, state0, taulist, c_ops, curves, options)
    if not (first.real > 0).all() or not (later.real > 0).all():
        raise ValueError(
            "⟨a_op† a_op⟩ is zero, so the coherence is not defined. correlation_3op_1t gives its numerator."
        )
    norm = (first.real * later.real) ** (order / 2)
    error = G.error / norm + abs(G / norm) * order / 2 * (first.error / first.real + later.error / later.real)
    return _estimate(G / norm, error, G.stats), G


def coherence_function_g1(
    H: Hamiltonian,
    state0: State | None,
    taulist: ArrayLike,
    c_ops: Jumps,
    a_op: Polynomial,
    solver: str = "me",
    args: Arguments = None,
    options: Given = None,
) -> tuple[Estimate, Estimate]:
    """g1(τ) = ⟨a†(τ)a(0)⟩ / √(n(τ) n(0)).

    That is how QuTiP documents it. Its code divides by n(0), which differs unless the state is steady.

    Args:
        H: A constant polynomial, or a model.
        state0: The state at time 0, or None for the steady state.
        taulist: The delays τ, none negative.
        c_ops: The jump operators.
        a_op: The field a.
        solver: Any of QuTiP's. It changes nothing.
        args: As in QuTiP. A constant model does not use them.
        options: As in `mesolve`.

    Returns:
        g1 and its numerator, as complex NumPy arrays that also have `error` and `stats`.

    Example:
        >>> import vmgcore as vmg
        >>> (a,) = vmg.modes(1)
        >>> g1, _ = vmg.coherence_function_g1(0 * a, None, [0, 2], [2**0.5 * a, a.dag()], a)
        >>> g1.real.round(4).tolist()
        [1.0, 0.3679]
    """
    _check_solver(solver, args)
    return _coherence(1, H, state0, taulist, c_ops, a_op, options)


def coherence_function_g2(
    H: Hamiltonian,
    state0: State | None,
    taulist: ArrayLike,
    c_ops: Jumps,
    a_op: Polynomial,
    solver: str = "me",
    args: Arguments = None,
    options: Given = None,
) -> tuple[Estimate, Estimate]:
    """g2(τ) = ⟨a†(0)a†(τ)a(τ)a(0)⟩ / (n(τ) n(0)).

    Args:
        H: A constant polynomial, or a model.
        state0: The state at time 0, or None for the steady state.
        taulist: The delays τ, none negative.
        c_ops: The jump operators.
        a_op: The field a.
        solver: Any of QuTiP's. It changes nothing.
        args: As in QuTiP. A constant model does not use them.
        options: As in `mesolve`.

    Returns:
        g2 and its numerator, as complex NumPy arrays that also have `error` and `stats`.

    Example:
        >>> import vmgcore as vmg
        >>> (a,) = vmg.modes(1)
        >>> g2, _ = vmg.coherence_function_g2(0 * a, None, [0, 1], [2**0.5 * a, a.dag()], a)
        >>> g2.real.round(4).tolist()
        [2.0, 1.3679]
    """
    _check_solver(solver, args)
    return _coherence(2, H, state0, taulist, c_ops, a_op, options)


def _power_spectrum(
    H: Hamiltonian,
    wlist: ArrayLike,
    c_ops: Jumps,
    a_op: Polynomial,
    b_op: Polynomial,
    solver: str = "es",
    options: Given = None,
) -> Estimate:
    _check_solver(solver, None)
    return _solved(H, None, wlist, c_ops, [{"a_op": a_op, "b_op": b_op, "1": 1}], options, is_spectrum=True)[0]


@overload
def spectrum(
    H: Hamiltonian,
    c_ops: Jumps = None,
    e_ops: Observables = None,
    *,
    sector: str = "even",
    gaussians: int | None = None,
    ansatz: str | None = None,
    seed: int = 0,
    options: Given = None,
) -> list[Rate]: ...
@overload
def spectrum(
    H: Hamiltonian,
    wlist: ArrayLike,
    c_ops: Jumps,
    a_op: Polynomial,
    b_op: Polynomial,
    solver: str = "es",
    options: Given = None,
) -> Estimate: ...
def spectrum(H: Hamiltonian, *arguments: Any, **keywords: Any) -> list[Rate] | Estimate:
    """The power spectrum S(ω) = 2 Re ∫₀^∞ exp(−iωτ) [⟨A(τ)B⟩ − ⟨A⟩⟨B⟩] dτ in the steady state, as in QuTiP.

    Without frequencies, it is another name for `rates`.

    Args:
        H: A constant polynomial, or a model.
        *arguments: `wlist`, the frequencies ω; `c_ops`; `a_op` and `b_op`, which are A and B; `solver`, any of
            QuTiP's, which changes nothing; and `options`, as in `mesolve`.
        **keywords: The same, by name.

    Returns:
        A real NumPy array, which also has `error` and `stats`.

    Example:
        >>> import vmgcore as vmg
        >>> (a,) = vmg.modes(1)
        >>> vmg.spectrum(3 * a.dag() * a, [3, 3.5], [2**0.5 * a, a.dag()], a.dag(), a).round(9).tolist()
        [4.0, 2.0]
    """
    second = arguments[0] if arguments else None
    listed = list(second) if isinstance(second, Iterable) else [second]
    has_frequencies = bool(listed) and all(np.isscalar(w) or getattr(w, "shape", None) == () for w in listed)
    function: Any = _power_spectrum if has_frequencies or "wlist" in keywords or len(arguments) > 2 else rates
    try:
        inspect.signature(function).bind(H, *arguments, **keywords)
    except TypeError as error:
        forms = "spectrum(H, wlist, c_ops, a_op, b_op) for a power spectrum, or rates(H, c_ops) for decay rates"
        raise TypeError(f"spectrum(): {error}. Write {forms}.") from None
    return function(H, *arguments, **keywords)
