"""Expectation values, Wigner functions, purity and Fock matrices of a state."""

from collections.abc import Hashable, Mapping, Sequence
from math import prod
from typing import TYPE_CHECKING, Any, TypeAlias, overload

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._checks import DOUBTFUL
from .._model import operators
from .._model.operators import Parity, Polynomial
from .representation import Representation, trace_of_product
from .state import State, checked, observed

if TYPE_CHECKING:
    import qutip

ROUNDING = 1e-15  # of each term of a mean
ZERO = 1e-8  # as a share of its terms, below which a value that a symmetry could forbid is taken to be forbidden
NEGLIGIBLE = 1e-3  # the same for moving Gaussians, which keep few symmetries exactly, and for the parity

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
    values = [mean(observable, each.representation) for each in states]
    is_aimed = states[0].representation.keeps_zeros
    advice = "Pass it to the solver in e_ops, to have it aimed at." if is_aimed else ""
    warn_if_doubtful(checks.describe(observable), observable, states, values, advice)
    return np.array(values) if is_list else values[0]


def warn_if_doubtful(name: str, operator: Observable, states: Sequence[State], values: Any, advice: str = "") -> None:
    share, k = worst_share(operator, states, values)
    if share > DOUBTFUL:
        error = expect_error(operator, states[k])
        checks.warn(
            f"The mean of {name} is {abs(values[k]):.2g} in size, beside an error of {error:.2g}. {advice}".strip()
        )


def worst_share(operator: Observable, states: Sequence[State], values: Any, faintest: float = 0) -> tuple[float, int]:
    """The share of a mean that is in doubt, where it is largest or at the end, and at which of the two.

    A moment such as ⟨a†²a²⟩ is zero only in special states, so a small one is a quantity that someone needs. Any
    other may pass through zero, or be zero by a symmetry, where its error would always look large.
    """
    is_positive = isinstance(operator, Polynomial) and all(
        c.real > 0 and all(i == j for _, i, j in monomial) for monomial, c in operator.terms.items()
    )
    largest = int(np.abs(values).argmax())
    least_size = max(faintest, abs(values[largest]) * (1e-6 if is_positive else DOUBTFUL), 1e-300)

    def share(k: int) -> float:
        state, held, size = states[k], states[k].representation, abs(values[k])
        move, doubt = _doubts(operator, state, values[k])
        doubt = max(doubt, -np.real(values[k])) if is_positive and state.alternatives else doubt
        if not doubt:
            return 0.0
        if isinstance(operator, Parity) and held.keeps_zeros:
            return doubt / max(size, NEGLIGIBLE)
        if isinstance(operator, Polynomial) and held.keeps_zeros:
            scale = min(1, held.bosons.max()) ** (operator.degree / 2) if is_positive else _terms(operator, held)
            is_zero = max(size, move) <= (ROUNDING if is_positive else ZERO) * min(1, scale)
            is_zero &= doubt <= max(size, move) if is_positive and not move else held.holds(operator)
        else:
            is_zero = size < 100 * ROUNDING if is_positive else size < max(3 * move, NEGLIGIBLE) and doubt < DOUBTFUL
        return 0.0 if is_zero else doubt / max(size, least_size)

    end_counts = is_positive or states[0].representation.keeps_zeros
    return max((share(k), k) for k in {largest, len(states) - 1 if end_counts else largest})


def _terms(operator: Polynomial, state: Representation) -> float:
    """The likely size of the terms of a mean, before they cancel."""
    sizes = (abs(c) * prod(state.bosons[m] ** ((i + j) / 2) for m, i, j in term) for term, c in operator.terms.items())
    return float(sum(sizes))


def _doubts(operator: Observable, state: State, value: complex) -> tuple[float, float]:
    """A mean's largest move among the alternatives, and its error by that, by what is left out, or by rounding."""
    held = state.representation
    move = max((abs(mean(operator, other.representation) - value) for other in state.alternatives), default=0.0)
    if isinstance(operator, Parity):
        return move, max(move, held.left_out(None))
    rounding = ROUNDING * _terms(operator, held) if len(operator.terms) > 1 else 0.0
    return move, max(move, held.left_out(operator), rounding)


def mean(operator: Observable, state: Representation) -> complex:
    """`expect` of one operator in one state, with no warnings."""
    if isinstance(operator, Parity):
        return state.parity
    value = state.mean(operators.checked("operator", operator, state.modes))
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
    """The estimated error of `expect`: from what the state leaves out, and its change among the alternatives.

    Args:
        operator: A polynomial or `parity()`, or a list of them.
        state: A state, or a list of them.

    Returns:
        The error, arranged as `expect` arranges the value. A start has none but rounding.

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
    value = mean(observable, state.representation)
    return float(max(state.least_error * max(1, abs(value)), _doubts(observable, state, value)[1]))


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
    return state._vouched("The Wigner function", lambda each: each.wigner(x, y, mode), least_size=1e-3)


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

    from .levels import Levels

    modes = observed("state", state).modes
    sizes = checks.fock_levels(levels, modes)
    dimension = np.exp(min(np.log(sizes).sum(), 200))
    checks.fits_in_memory(64 * dimension**2, "The Fock matrix", "Use fewer levels or modes.")
    box, centre = Levels.box(sizes), np.zeros(modes, complex)
    matrix = state._vouched("The Fock matrix", lambda each: each.elements(box, centre), least_size=1)
    return qutip.Qobj(matrix, dims=[sizes, sizes])
