"""Check what the user gave as H and c_ops, and turn it into one Lindblad equation."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from .. import _checks as checks
from .._model import coefficients as drive
from .._model.liouvillian import Superoperator, lindblad, phase_space
from .._model.operators import Polynomial, adjoint, checked, spell, total
from .._state.symmetry import is_periodic, lattice_shape
from ..models import Model


@dataclass(frozen=True)
class Equation:
    """𝓛(t) = Σₖ fₖ(t) parts[k], with the fₖ in `pieces`. H and `jumps` are the constant operators."""

    parts: list[Superoperator]
    pieces: list[drive.Piece]
    H: Polynomial
    jumps: list[Polynomial]
    stated_lattice: tuple[int, ...] | None

    @property
    def modes(self) -> int:
        return self.H.modes

    @property
    def is_quadratic(self) -> bool:
        return all(len(term) <= 2 for part in self.parts for term in part)

    @cached_property
    def lattice(self) -> tuple[int, ...] | None:
        """The periodic lattice on which the model is translation-invariant, if there is one."""
        if self.stated_lattice and is_periodic(self.parts, self.stated_lattice):
            return self.stated_lattice
        return lattice_shape(self.parts, self.modes)

    @cached_property
    def _sizes(self) -> np.ndarray:
        """[part, degree]: the summed size of the coefficients, for each mode."""
        sums = [np.bincount([0, *map(len, p)], [0, *map(abs, p.values())], checks.MAX_DEGREE + 1) for p in self.parts]
        return np.array(sums) / self.modes

    def fastest_rate(self, piece: drive.Piece, density: float) -> float:
        """A rough scale for how fast a state of this density can change."""
        growth = (1 + abs(density)) ** np.maximum(np.arange(checks.MAX_DEGREE + 1) / 2 - 1, 0)
        return float(abs(piece.series).sum(0) @ self._sizes @ growth) + 1e-300

    @cached_property
    def damping_rate(self) -> float:
        """A rough scale for relaxation: that of the most damped mode's typical jump."""
        rates = [sum(abs(x) ** 2 for m, x in c.terms.items() if m) for c in self.jumps]
        rates = [rate for rate in rates if rate]
        return float(np.median([rate for rate in rates if rate >= max(rates) / 30])) if rates else 0.0


def _coefficient(name: str, function: Any, args: dict, tlist: np.ndarray | None) -> Callable:
    """Takes f(t), f(t, args) and f(t, **args) as QuTiP does."""
    if tlist is None:
        raise ValueError(f"{name} depends on time, but a steady state or a gap needs a constant model.")
    if isinstance(function, np.ndarray) and function.shape == tlist.shape and len(tlist) > 1:
        return CubicSpline(tlist, checks.finite(f"The coefficient of {name}", function))
    if not callable(function):
        expected = "a function of t, or an array with a value for each time"
        raise TypeError(f"The coefficient of {name} must be {expected}, not {checks.describe(function)}.")
    names = list(inspect.signature(function).parameters) if inspect.isfunction(function) else []
    takes_all = inspect.isfunction(function) and inspect.getfullargspec(function).varkw
    keywords = {key: value for key, value in args.items() if takes_all or key in names[1:]}
    bound = partial(function, **({"args": args} if names[1:] == ["args"] and not takes_all else keywords))
    try:
        complex(bound(float(tlist[0])))
    except TypeError as error:
        raise TypeError(f"The coefficient of {name} must be f(t) or f(t, args), giving a number: {error}") from error
    return bound


def _is_pair(entry: Any) -> bool:
    if not isinstance(entry, list | tuple) or len(entry) != 2:
        return False
    return not isinstance(entry[1], Polynomial | list | tuple) and not type(entry[1]).__name__.startswith("Qobj")


def _entries(name: str, given: Any) -> list[tuple[Any, ...]]:
    """(name, operator, coefficient or None) for each entry of a QuTiP-style list."""
    if not isinstance(given, list | tuple) or (
        _is_pair(given) and isinstance(given[0], Polynomial) and not np.isscalar(given[1])
    ):
        return [(name, *given) if _is_pair(given) else (name, given, None)]
    return [(f"{name}[{k}]", *(entry if _is_pair(entry) else (entry, None))) for k, entry in enumerate(given)]


def _require_hermitian(H: Polynomial, when: str = "") -> None:
    if not H.isherm:
        monomial = max(H.terms, key=lambda m: abs(H.terms[m] - H.terms.get(adjoint(m), 0j).conjugate()))
        c, partner = H.terms[monomial], adjoint(monomial)
        raise ValueError(
            f"H is not Hermitian{when}: {spell(monomial)} has coefficient {c:g}, "
            f"so {spell(partner)} needs {c.conjugate():g}, not {H.terms.get(partner, 0j):g}."
        )


def equation(H: Any, c_ops: Any, tlist: np.ndarray | None = None, args: dict | None = None) -> Equation:
    terms, jumps, lattice = _entries("H", H), _entries("c_ops", [] if c_ops is None else c_ops), None
    for k, (name, model, coefficient) in enumerate(terms):
        if isinstance(model, Model):
            terms[k], lattice = (name, model.H, coefficient), model.shape
            jumps += _entries("The model's c_ops", model.c_ops)
    if not isinstance(args, dict | None):
        raise TypeError(f"args must be a dict, not {checks.describe(args)}.")
    if not terms:
        raise ValueError("H must hold at least one operator; write 0 * a for none.")
    modes = checked(*terms[0][:2]).modes
    for entries, degree in ((terms, checks.MAX_DEGREE), (jumps, checks.MAX_DEGREE // 2)):
        for name, operator, _ in entries:
            checked(name, operator, modes, degree)

    static = total([Polynomial(modes, []), *(operator for _, operator, f in terms if f is None)])
    static_jumps = [c for _, c, f in jumps if f is None]
    driven, driven_jumps = (
        [(operator, _coefficient(name, f, args or {}, tlist)) for name, operator, f in entries if f is not None]
        for entries in (terms, jumps)
    )
    functions: list[Callable] = [f for _, f in driven] + [lambda t, f=f: abs(f(t)) ** 2 for _, f in driven_jumps]
    pieces = drive.constant(0.0, np.inf) if tlist is None else drive.pieces(functions, tlist)
    if driven and tlist is not None and tlist[-1] > tlist[0]:
        strongest = {max(pieces, key=lambda p: abs(p.series[:, k]).sum()).start for k in range(len(driven) + 1)}
        for piece in pieces[:: 1 + len(pieces) // 16] + [p for p in pieces if p.start in strongest]:
            t = float(piece.start + 0.382 * (piece.end - piece.start))
            _require_hermitian(total([static, *(complex(f(t)) * op for op, f in driven)]), f" at t = {t:g}")
    else:
        _require_hermitian(static)
    parts = [lindblad([static], static_jumps), *(lindblad([operator], []) for operator, _ in driven)]
    parts += [lindblad([], [c]) for c, _ in driven_jumps]
    return Equation(parts[: pieces[0].series.shape[1]], pieces, static, static_jumps, lattice)


def wigner_liouvillian(H: Any, c_ops: Any = None) -> dict[tuple[tuple[int, ...], ...], float]:
    """𝓛W as {(coordinates, derivatives): coefficient}, indices counting through (q₀, q₁, …, p₀, p₁, …).

    >>> import vmgcore as vmg
    >>> (a,) = vmg.modes(1)
    >>> round(vmg.wigner_liouvillian(a.dag() * a)[(0,), (1,)], 12)  # q ∂W/∂p
    1.0
    """
    model = equation(H, c_ops)
    return {key: c.real for key, c in phase_space(model.parts[0], model.modes).items()}
