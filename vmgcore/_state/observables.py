"""Expectation values, Wigner functions, purity and Fock matrices of a state."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, overload

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._model import operators
from .._model.operators import Parity, Polynomial
from .state import State, checked, observed, trace_of_product

if TYPE_CHECKING:
    import qutip

SWAMPED = 0.01  # a value that moves by this share of itself among the alternatives brings a warning
ROUNDING = 1e-13
NEGLIGIBLE = 1e-3  # for a value that may be zero by a symmetry

Observable: TypeAlias = Polynomial | Parity
Observables: TypeAlias = Observable | Sequence[Observable] | Mapping[Any, Observable] | None


@overload
def expect(operator: Observable, state: State) -> complex: ...
@overload
def expect(operator: Observable, state: Sequence[State]) -> np.ndarray: ...
@overload
def expect(operator: Sequence[Observable], state: State | Sequence[State]) -> list: ...
def expect(operator: Observable | Sequence[Observable], state: State | Sequence[State]) -> complex | np.ndarray | list:
    """Tr[operator · ρ].

    Args:
        operator: A polynomial or `parity()`, or a list of them.
        state: A state, or a list of them.

    Returns:
        A float for a Hermitian operator, and otherwise a complex. As in QuTiP, a list of operators gives a list,
        and a list of states an array. A value that its error swamps comes with an `AccuracyWarning`.

    Example:
        >>> import vmgcore as vmg
        >>> (a,) = vmg.modes(1)
        >>> vmg.expect([a.dag() * a, a], vmg.coherent(2j))
        [4.0, 2j]
    """
    if isinstance(operator, list | tuple):
        return [expect(each, state) for each in operator]
    is_list = isinstance(state, list | tuple)
    states = [observed("state", each) for each in (state if isinstance(state, list | tuple) else [state])]
    if not states:
        return np.zeros(0)
    observable = _checked_observable("operator", operator, states[0].modes)
    values = [mean(observable, each) for each in states]
    warn_if_swamped(checks.describe(observable), observable, states, values)
    return np.array(values) if is_list else values[0]


def warn_if_swamped(
    name: str, operator: Observable, states: Sequence[State], values: Sequence[complex] | np.ndarray
) -> None:
    """Judged where the value is largest, and at the end.

    A moment such as ⟨a†²a²⟩ is zero only in special states, so a small one is a quantity that someone needs. Any
    other may be zero by a symmetry, where its error would always look large.
    """
    is_positive = isinstance(operator, Polynomial) and all(
        c.real > 0 and all(i == j for _, i, j in monomial) for monomial, c in operator.terms.items()
    )
    largest = int(np.abs(values).argmax())
    for k in dict.fromkeys([largest, len(states) - 1] if is_positive else [largest]):
        size = abs(values[k])
        move = max((abs(mean(operator, other) - values[k]) for other in states[k].alternatives), default=0)
        move = max(move, _share(operator, states[k]) * size)
        if is_positive:
            is_zero = size <= (ROUNDING if k == largest else 1e-6 * abs(values[largest]))
            move = max(move, -np.real(values[k])) if states[k].alternatives else 0
        else:
            is_zero = size < max(3 * move, NEGLIGIBLE)
        if move > SWAMPED * size and not is_zero:
            error = expect_error(operator, states[k])
            checks.warn(f"The mean of {name} is {size:.2g} in size, beside an error of {error:.2g}.")
            return


def mean(operator: Observable, state: State) -> complex:
    """`expect` of one operator in one state, with no warnings."""
    if isinstance(operator, Parity):
        return state._known_parity
    value = state._mean(operators.checked("operator", operator, state.modes))
    return value.real if operator.isherm else value


@overload
def expect_error(operator: Observable, state: State) -> float: ...
@overload
def expect_error(operator: Observable, state: Sequence[State]) -> np.ndarray: ...
@overload
def expect_error(operator: Sequence[Observable], state: State | Sequence[State]) -> list: ...
def expect_error(
    operator: Observable | Sequence[Observable], state: State | Sequence[State]
) -> float | np.ndarray | list:
    """The estimated error of `expect`: its largest change among the state's alternatives.

    Args:
        operator: A polynomial or `parity()`, or a list of them.
        state: A state, or a list of them.

    Returns:
        The error, arranged as `expect` arranges the value. A start has none.

    Example:
        >>> import vmgcore as vmg
        >>> (a,) = vmg.modes(1)
        >>> vmg.expect_error(a, vmg.steadystate(a + a.dag(), [a])) < 1e-9
        True
    """
    if isinstance(operator, list | tuple):
        return [expect_error(each, state) for each in operator]
    if isinstance(state, list | tuple):
        return np.array([expect_error(operator, each) for each in state])
    state = checked("state", state)
    observable = _checked_observable("operator", operator, state.modes)
    value = mean(observable, state)
    moves = [abs(mean(observable, other) - value) for other in state.alternatives]
    return float(max([state.least_error * max(1, abs(value)), _share(observable, state) * abs(value), *moves]))


def _share(operator: Observable, state: State) -> float:
    return state._share(operator if isinstance(operator, Polynomial) else None)


def _checked_observable(name: str, operator: object, modes: int) -> Observable:
    return operator if isinstance(operator, Parity) else operators.checked(name, operator, modes)


def named(e_ops: Observables, modes: int) -> dict[Hashable, Observable]:
    """Observables by name, from a dict, a list or one operator."""
    if e_ops is None:
        return {}
    if not isinstance(e_ops, Mapping):
        e_ops = dict(enumerate(e_ops if isinstance(e_ops, Sequence) and not isinstance(e_ops, str) else [e_ops]))
    return {name: _checked_observable(f"e_ops[{name!r}]", operator, modes) for name, operator in e_ops.items()}


def wigner(state: State, xvec: ArrayLike, yvec: ArrayLike | None = None, mode: int = 0) -> Float[np.ndarray, "y x"]:
    """The Wigner function of one mode, with the others traced out. As in QuTiP, a = (x + iy)/√2.

    Args:
        state: The state.
        xvec: The values of x.
        yvec: The values of y. By default, those of x.
        mode: The mode that is kept.

    Returns:
        W[y, x].

    Example:
        >>> import vmgcore as vmg
        >>> (np.pi * vmg.wigner(vmg.cat(2, parity=-1), [0])).round(12).tolist()
        [[-1.0]]
    """
    mode = checks.integer("mode", mode, 0, observed("state", state).modes - 1)
    x = checks.finite("xvec", xvec, real=True).ravel()
    y = x if yvec is None else checks.finite("yvec", yvec, real=True).ravel()
    checks.fits_in_memory(100.0 * len(x) * len(y), f"A grid of {len(x)} by {len(y)} points", "Use fewer points.")
    return state._vouched("The Wigner function", lambda each: each._wigner(x, y, mode), least_size=1e-3)


def purity(state: State) -> float:
    """Tr ρ².

    Args:
        state: The state.

    Returns:
        1 for a pure state, and less for a mixed one.

    Example:
        >>> import vmgcore as vmg
        >>> round(vmg.purity(vmg.thermal(0.5)), 12)
        0.5
    """
    return observed("state", state)._vouched("The purity", lambda each: trace_of_product(each, each))


def to_qobj(state: State, levels: int | Sequence[int]) -> "qutip.Qobj":
    """The density matrix on the lowest Fock levels. It is not renormalised.

    Args:
        state: The state.
        levels: How many levels each mode keeps, or one number for all.

    Returns:
        A QuTiP matrix.

    Example:
        >>> import vmgcore as vmg
        >>> vmg.to_qobj(vmg.thermal(1), 3).diag().round(12).tolist()
        [0.5, 0.25, 0.125]
    """
    import qutip

    modes = observed("state", state).modes
    sizes = checks.fock_levels(levels, modes)
    dimension = np.exp(min(np.log(sizes).sum(), 200))
    checks.fits_in_memory(64 * dimension**2, "The Fock matrix", "Use fewer levels or modes.")
    matrix = state._vouched("The Fock matrix", lambda each: each._fock_matrix(sizes), least_size=1)
    return qutip.Qobj(matrix, dims=[sizes, sizes])
