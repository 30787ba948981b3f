"""Time-dependent coefficients, as piecewise polynomials.

Any Python function will do, since it is sampled and never traced. The solver stops at the end of every piece,
and a piece must match all of a fine scan, so a pulse is resolved before the first step is taken.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.polynomial import chebyshev

from .._arrays import Array, namespace

DEGREE = 12
SCAN = 2**20  # points, for a function that takes arrays
SCALAR_SCAN = 2**17


class Piece(NamedTuple):
    start: Array
    end: Array
    series: Array  # [Chebyshev order, part]

    def at(self, t: Array) -> Array:
        xp = namespace(self.series, t)
        x = xp.clip((2 * t - self.start - self.end) / (self.end - self.start), -1, 1)
        return xp.cos(np.arange(len(self.series)) * xp.arccos(x)) @ self.series


def constant(start: float, end: float) -> list[Piece]:
    return [Piece(start, end, np.ones((1, 1), complex))]


def _sampler(function: Callable, start: float, end: float) -> tuple[Callable, int]:
    """The function on arrays, and how finely it can be scanned."""
    probe = np.linspace(start, end, 7)
    expected = np.array([complex(function(t)) for t in probe.tolist()])
    try:
        if np.allclose(np.broadcast_to(function(probe), probe.shape), expected, rtol=1e-12, atol=0):
            return lambda t: np.broadcast_to(function(t), t.shape), SCAN
    except (TypeError, ValueError):  # it branches on t, or uses the math module
        pass
    slow = isinstance(function(start), jnp.ndarray)
    return lambda t: np.array([function(x) for x in t.tolist()], complex), SCALAR_SCAN // (8 if slow else 1)


def pieces(functions: Sequence[Callable], times: np.ndarray) -> list[Piece]:
    """Part 0 is the constant 1, and the functions follow."""
    start, end = float(times[0]), float(times[-1])
    if not functions or start == end:
        return constant(start, end)
    samplers, counts = zip(*(_sampler(f, start, end) for f in functions), strict=True)

    def sample(t: np.ndarray) -> np.ndarray:
        values = np.stack([t**0, *(f(t) for f in samplers)], axis=1).astype(complex)
        for row, column in np.argwhere(~np.isfinite(values))[:1]:
            raise ValueError(
                f"Time-dependent coefficient {column} must be finite, but is NaN or infinite at t = {t[row]:g}."
            )
        return values

    scan = np.union1d(np.linspace(start, end, min(counts) + 1), times)
    values, nodes = sample(scan), chebyshev.chebpts1(DEGREE + 1)
    # Judged by the area between fit and function, so that a kink or a jump takes only a few pieces.
    allowed = 1e-11 * abs(values).mean(0) * (end - start)
    allowed[1:] *= [1e5 if np.asarray(f(start)).dtype in (np.float32, np.complex64) else 1 for f in functions]
    found, waiting = [], [(start, end)]
    while waiting:
        low, high = waiting.pop()
        series = chebyshev.chebfit(nodes, sample(low + (nodes + 1) * (high - low) / 2), DEGREE)
        inside = slice(*np.searchsorted(scan, [low, high]))
        x = np.concatenate([[-1 + 1e-9, 1 - 1e-9], 2 * (scan[inside][1:] - low) / (high - low) - 1])
        truth = np.concatenate([sample(low + (x[:2] + 1) * (high - low) / 2), values[inside][1:]])
        misfit = abs(series[-1]) + abs(chebyshev.chebval(x, series).T - truth).max(0)
        if (misfit * (high - low) <= allowed).all() or high - low < 1e-13 * max(abs(start), abs(end)):
            found.append(Piece(low, high, series))
        else:  # kinks and jumps often lie on output times
            nearest = float(times[np.argmin(abs(times - (low + high) / 2))])
            middle = nearest if abs(2 * nearest - low - high) < (high - low) / 2 else (low + high) / 2
            waiting += [(middle, high), (low, middle)]
        if len(found) > 20_000:
            raise ValueError(f"A time-dependent coefficient is too rough to follow: 20000 pieces reach t = {low:g}.")
    return found
