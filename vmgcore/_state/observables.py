"""Expectation values, Wigner functions, purity and Fock matrices of a sum of Gaussians."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from .. import _checks as checks
from .._gaussians import overlap, pack, swap, unpack
from .._model import operators
from .._model.liouvillian import term
from .._model.operators import Parity, Polynomial
from . import states
from .layout import Layout
from .states import State
from .wick import WickTable, wick_table


@lru_cache(64)
def _moment_table(operator: Polynomial, layout: Layout) -> tuple[WickTable, bool]:
    """Tr[a†ⁱ aʲ ρ] = Tr[aʲ ρ a†ⁱ], which involves the ket's variables alone."""
    moments = {
        term(tuple((s, 0, j) for s, _, j in m), tuple((s, i, 0) for s, i, _ in m)): c for m, c in operator.terms.items()
    }
    return wick_table([moments], layout), operator.isherm


def expect(operator: Polynomial | Parity | Sequence, state: State | Sequence[State]) -> Any:
    """Tr[operator ρ]: real for a Hermitian operator. Either argument may be a list, as in QuTiP."""
    if isinstance(operator, list | tuple):
        return [expect(each, state) for each in operator]
    if isinstance(state, list | tuple):
        return np.array([expect(operator, each) for each in state])
    state = states.checked("state", state)
    if isinstance(operator, Parity):
        return state.parity()
    table, hermitian = _moment_table(operators.checked("operator", operator, state.modes), state.layout)
    weights, shapes = state.expanded()
    centre, N = unpack(shapes)
    front, rest = (len(centre), 0), [(0, 0)] * 2
    values = table.variables(np.pad(centre, [front, *rest]), np.pad(N, [front, front, *rest]))
    value = table.polynomial.coefficients[0] @ values[table.polynomial.factors].prod(1) @ weights
    return float(value.real) if hermitian else complex(value)


def expect_error(operator: Polynomial | Parity | Sequence, state: Any) -> Any:
    """The estimated error of `expect`: its largest change among the state's alternatives."""
    if isinstance(operator, list | tuple):
        return [expect_error(each, state) for each in operator]
    if isinstance(state, list | tuple):
        return np.array([expect_error(operator, each) for each in state])
    value = expect(operator, state)
    least = state.stats.get("least_error", 0.0) * max(1, abs(value))
    return float(max([least, *(abs(expect(operator, other) - value) for other in state.alternatives)]))


def named(e_ops: Any, modes: int) -> dict[Any, Any]:
    """Observables by name, from a dict, a list or one operator."""
    if not isinstance(e_ops, dict):
        e_ops = dict(enumerate([] if e_ops is None else e_ops if isinstance(e_ops, list | tuple) else [e_ops]))
    for name, operator in e_ops.items():
        if not isinstance(operator, Parity):
            operators.checked(f"e_ops[{name!r}]", operator, modes)
    return e_ops


def _reduced(state: State, sites: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    weights, shapes = state.expanded()
    return weights, pack(*state.layout.restrict(shapes, sites))


def wigner(state: State, xvec: Any, yvec: Any = None, mode: int = 0) -> np.ndarray:
    """W[y, x] of one mode with the others traced out, where a = (x + iy)/√2 as in QuTiP."""
    mode = checks.integer("mode", mode, 0, states.checked("state", state).modes - 1)
    x = checks.finite("xvec", xvec, real=True).ravel()
    y = x if yvec is None else checks.finite("yvec", yvec, real=True).ravel()
    alpha = (x + 1j * y[:, None]) / np.sqrt(2)
    (weights, shapes), W = _reduced(state, [mode]), np.zeros(alpha.shape)
    logs, P, u = _ov(np.zeros_like(shapes), shapes, blur=0.5)
    for k, weight in enumerate(weights):
        quadratic = P[0, 0, k] * alpha**2 + 2 * P[0, 1, k] * abs(alpha) ** 2 + P[1, 1, k] * alpha.conj() ** 2
        W += (weight * np.exp(logs[k] - u[0, k] * alpha - u[1, k] * alpha.conj() - quadratic / 2)).real
    return W / (2 * np.pi)


def inner(first: State, second: State) -> float:
    """Tr[ρ σ], for states of one layout and symmetry."""
    weights, shapes = second.expanded()
    batches = 1 + first.shapes.size * len(weights) // 2**20
    bras = np.array_split(first.shapes[..., None], batches, axis=2)
    logs = (np.tensordot(first.layout.multiplicity, _ov(bra, shapes[:, :, None])[0], 1) for bra in bras)
    return float((np.concatenate([np.exp(batch) @ weights for batch in logs]) @ first.weights).real)


def purity(state: State) -> float:
    """Tr ρ²."""
    return inner(states.checked("state", state), state)


def _taylor_coefficients(value: complex, b: np.ndarray, A: np.ndarray, sizes: Sequence[int]) -> np.ndarray:
    """Those of value · exp(b·x + ½ xᵀAx), times √n!, by the Hermite recurrence along one axis after another."""
    if not sizes:
        return np.array(value)
    layers = [_taylor_coefficients(value, b[1:], A[1:, 1:], sizes[1:])]
    for n in range(1, sizes[0]):
        layer = b[0] * layers[-1] + A[0, 0] * np.sqrt(n - 1) * layers[max(n - 2, 0)]
        for axis, size in enumerate(sizes[1:]):
            lowered = np.roll(layers[-1], 1, axis).swapaxes(axis, -1) * np.sqrt(np.arange(size))
            layer = layer + A[0, axis + 1] * lowered.swapaxes(axis, -1)
        layers.append(layer / np.sqrt(n))
    return np.stack(layers)


def to_qobj(state: State, levels: Any) -> Any:
    """The density matrix on the lowest Fock `levels` of each mode, as a QuTiP `Qobj`. It is not renormalised."""
    import qutip

    count = states.checked("state", state).modes
    sizes = [checks.integer("levels", n, 1) for n in (levels if np.ndim(levels) else [levels] * count)]
    if len(sizes) != count:
        raise ValueError(f"levels must be one number, or one for each of {count} modes, not {len(sizes)} numbers.")
    dimension = np.exp(min(np.log(sizes).sum(), 200))
    checks.fits_in_memory(64 * dimension**2, "The Fock matrix", "Use fewer levels or modes.")
    # exp(|β|²) ⟨β|ρ|β⟩ = Σ ρₘₙ β*ᵐ βⁿ / √(m! n!) is a Gaussian in (β, β*).
    weights, shapes = _reduced(state, range(count))
    logs, P, u = _ov(np.zeros_like(shapes), shapes)
    transposed = sum(
        _taylor_coefficients(w * np.exp(logs[k]), -u[:, k], swap(2 * count) - P[..., k], sizes * 2)
        for k, w in enumerate(weights)
    )
    return qutip.Qobj(np.reshape(transposed, (round(dimension), -1)).T, dims=[sizes, sizes])


def _ov(a, b, blur=1.0):
    from .._gaussians import unpack
    return overlap(unpack(a), unpack(b), blur)
