"""Time-dependent coefficients, as piecewise polynomials.

Any Python function will do, since it is sampled and never traced. The solver stops at the end of every piece,
and a piece must match all of a fine scan, so a pulse is resolved before the first step is taken.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import chain

import numpy as np
from jaxtyping import Complex, Float
from numpy.polynomial import chebyshev
from scipy.interpolate import BSpline, CubicSpline, PPoly

from .. import _checks as checks
from .._arrays import jax_of
from .liouvillian import Piece

DEGREE = 12
SCAN = 2**20  # points, for a function that takes arrays
SCALAR_SCAN = 2**17
PROBES = 1000  # times at which its answer to an array is checked
BATCH = 2**12  # points of the scan, which stay in the processor's cache
MOST_PIECES = 20_000
NOTICEABLE_JUMP = 1e-3  # of a spline's largest value
SAME = 1e-6  # the share by which a coefficient may differ a period later


def function_of_time(
    name: str, given: object, args: Mapping[str, object], tlist: np.ndarray | None, is_period: bool
) -> Callable:
    """The f(t) that a coefficient stands for, as QuTiP reads it."""
    if tlist is None:
        raise ValueError(
            f"{name} depends on time, but a steady state, its rates and its correlations need a constant model. For a "
            "modulated one, use periodic_state or spectrum(..., period=T), or give a correlation function a state0."
        )
    if isinstance(given, np.ndarray) and given.shape == tlist.shape and len(tlist) > 1:
        return from_array(name, given, tlist, is_period)
    if not callable(given):
        expected = "a number, a function of t, or an array with a value for each time"
        raise TypeError(f"The coefficient of {name} must be {expected}, not {checks.describe(given)}.")
    function = from_spline(name, given, tlist, is_period) if is_spline(given) else _with_args(given, args)
    try:
        complex(function(float(tlist[0])))
    except TypeError as error:
        raise TypeError(f"The coefficient of {name} must be f(t) or f(t, args), giving a number: {error}") from error
    return function


def _with_args(function: Callable, args: Mapping[str, object]) -> Callable:
    """Takes f(t), f(t, args), f(t, w) and f(t, **args) as QuTiP does, by the signature of any callable."""
    if hasattr(function, "replace_arguments"):  # a qutip.coefficient
        return function.replace_arguments(dict(args))
    try:
        after_t = list(inspect.signature(function).parameters.values())[1:]
    except (TypeError, ValueError):  # a built-in may have no signature
        return function
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in after_t):
        return partial(function, **args)
    names = [parameter.name for parameter in after_t if parameter.kind is not parameter.POSITIONAL_ONLY]
    if [parameter.name for parameter in after_t] == ["args"]:
        return lambda t: function(t, args=args) if names else function(t, args)
    return partial(function, **{key: value for key, value in args.items() if key in names})


def is_spline(given: object) -> bool:
    """Whether it is one of SciPy's interpolants, whose further arguments are no business of `args`."""
    return callable(given) and any(kind.__module__.startswith("scipy.interpolate") for kind in type(given).__mro__)


def from_array(name: str, given: np.ndarray, times: Float[np.ndarray, " time"], is_period: bool) -> Callable:
    values = checks.finite(f"The coefficient of {name}", given * 1)
    if not is_period:
        return CubicSpline(times, values)
    if abs(values[-1] - values[0]) > SAME * abs(values).max():
        raise ValueError(f"The coefficient of {name} must end a period as it began, not at {given[-1]:g}.")
    return CubicSpline(times, np.append(values[:-1], values[0]), bc_type="periodic")


def from_spline(name: str, spline: Callable, times: Float[np.ndarray, " time"], is_period: bool = False) -> Callable:
    """As in QuTiP, a `PPoly` (such as a `CubicSpline`) or a `BSpline` is constant beyond its knots."""
    if not isinstance(spline, PPoly | BSpline) or (is_period and spline.extrapolate == "periodic"):
        return lambda t: spline(t)
    knots = np.unique(spline.x if isinstance(spline, PPoly) else spline.t)
    first, last = knots[0], knots[-1]
    held = knots[-2] if isinstance(spline, PPoly) else last  # QuTiP keeps the constant term of the last piece
    rounding = 1e-9 * (last - first)
    jumps = abs(spline(held) - spline(last)) > NOTICEABLE_JUMP * np.nanmax(abs(spline(knots)))
    is_periodic = spline.extrapolate == "periodic"
    if (times[-1] > last + rounding and (jumps or is_periodic)) or (times[0] < first - rounding and is_periodic):
        checks.warn(
            f"The spline of {name} has knots only from t = {first:g} to {last:g}. As in QuTiP, it keeps its value at "
            f"t = {first:g} before them, and that at t = {held:g} after them. Let its knots cover tlist, or pass "
            "lambda t: spline(t) for SciPy's own extrapolation.",
            UserWarning,
        )
    return lambda t: spline(np.where(t > last + rounding, held, np.clip(t, first, last)))


def pieces(functions: Sequence[Callable], times: Float[np.ndarray, " time"], max_step: float = np.inf) -> list[Piece]:
    """Split the span of the times until a polynomial follows every function on each piece.

    The scan leaves no gap longer than `max_step`.
    """
    start = float(times[0])
    end = float(times[-1])
    scan = _Scan(functions, times, max_step)
    shortest = 1e-13 * max(abs(start), abs(end))
    found: list[Piece] = []
    waiting = [(start, end)]
    while waiting:
        low, high = waiting.pop()
        piece = scan.fit(low, high)
        if scan.is_followed_by(piece) or high - low < shortest:
            found.append(piece)
        else:
            middle = _split_point(low, high, times)
            waiting += [(middle, high), (low, middle)]
        if len(found) > MOST_PIECES:
            raise ValueError(
                f"A time-dependent coefficient is too rough to follow: {MOST_PIECES} pieces reach t = {low:g}."
            )
    return found


def require_period(functions: Sequence[Callable], period: list[Piece]) -> None:
    """Judged by area, on points within each piece, so that neither a jump nor a narrow pulse misleads."""
    length = period[-1].end - period[0].start
    shares = np.arange(1, DEGREE) * 0.618034 % 1
    times = np.array([piece.start + shares * (piece.end - piece.start) for piece in period])
    widths = np.array([[piece.end - piece.start] for piece in period])
    for number, function in enumerate(functions, 1):
        now, later = (np.vectorize(function, [complex])(times + shift) for shift in (0, length))
        misfits = widths * abs(later - now)
        if not misfits.sum() <= SAME * (widths * abs(now)).sum():
            worst = misfits.argmax()
            raise ValueError(
                f"Time-dependent coefficient {number} does not have the period {length:.9g}: it is "
                f"{now.flat[worst]:.7g} at t = {times.flat[worst]:g}, and {later.flat[worst]:.7g} a period later."
            )


def _split_point(low: float, high: float, times: np.ndarray) -> float:
    """An output time near the middle if there is one, since kinks and jumps often lie on them."""
    middle = (low + high) / 2
    nearest = float(times[np.argmin(abs(times - middle))])
    return nearest if abs(nearest - middle) < (high - low) / 4 else middle


class _Scan:
    """The functions' values on a fine grid, against which a piece is judged."""

    def __init__(self, functions: Sequence[Callable], times: np.ndarray, max_step: float) -> None:
        start = float(times[0])
        end = float(times[-1])
        self.samplers, counts = zip(*(_sampler(function, times) for function in functions), strict=True)
        count = max(min(counts), (end - start) / max_step)
        what = f"A scan of {len(functions)} coefficients at {count:.3g} times"
        checks.fits_in_memory(100 * count * (len(functions) + 1), what, "Use fewer of them, or a larger max_step.")
        self.times = np.union1d(np.linspace(start, end, int(count) + 1), times)
        self.values = self.sample(self.times)
        # Judged by the area between fit and function, so that a kink or a jump takes only a few pieces.
        is_single_precision = [np.asarray(f(start)).dtype in (np.float32, np.complex64) for f in functions]
        precision = np.where([False, *is_single_precision], 1e-6, 1e-11)
        self.allowed_area = precision * abs(self.values).mean(0) * (end - start)

    def sample(self, t: np.ndarray) -> Complex[np.ndarray, "time part"]:
        values = np.stack([np.ones_like(t), *(sampler(t) for sampler in self.samplers)], axis=1).astype(complex)
        for row, part in () if np.isfinite(values).all() else np.argwhere(~np.isfinite(values)):
            raise ValueError(
                f"Time-dependent coefficient {part} must be finite, but is NaN or infinite at t = {t[row]:g}."
            )
        return values

    def fit(self, low: float, high: float) -> Piece:
        nodes = chebyshev.chebpts1(DEGREE + 1)
        return Piece(low, high, chebyshev.chebfit(nodes, self.sample(low + (nodes + 1) * (high - low) / 2), DEGREE))

    def is_followed_by(self, piece: Piece) -> bool:
        length, series = piece.end - piece.start, np.ascontiguousarray(piece.series)
        allowed = self.allowed_area / length - abs(series[-1])
        first, stop = np.searchsorted(self.times, [piece.start, piece.end])
        near_ends = piece.start + np.array([0.5e-9, 1 - 0.5e-9]) * length
        batches = (slice(k, min(k + BATCH, stop)) for k in range(first + 1, stop, BATCH))
        inside = ((self.times[batch], self.values[batch]) for batch in batches)
        for t, truth in chain([(near_ends, self.sample(near_ends))], inside):
            fitted = chebyshev.chebvander(2 * (t - piece.start) / length - 1, DEGREE) @ series.view(float)
            if not (abs(fitted.view(complex) - truth) <= allowed).all():
                return False
        return True


def _sampler(function: Callable, times: np.ndarray) -> tuple[Callable, int]:
    """The function on arrays, and how finely it can be scanned. It gets copies, since it may change them.

    It takes arrays if it answers one with the array of its single answers. One that calls np.all on t does not.
    """
    probe = np.union1d(np.linspace(times[0], times[-1], PROBES), times[:: 1 + len(times) // PROBES])
    expected = np.array([complex(function(t)) for t in probe.tolist()])
    try:
        reply = np.asarray(function(probe.copy()))
        if reply.shape == probe.shape and np.allclose(reply, expected, rtol=0, atol=1e-12 * abs(expected).max()):
            return lambda t: function(t.copy()), SCAN
    except (TypeError, ValueError, AttributeError, IndexError):  # it branches on t, or treats it as one number
        pass
    points = SCALAR_SCAN // 8 if jax_of(function(float(times[0]))) else SCALAR_SCAN
    return lambda t: np.array([function(x) for x in t.tolist()], complex), points
