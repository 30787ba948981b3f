"""Time steps through the pieces of a model's coefficients."""

import warnings
from collections.abc import Callable, Iterator

import numpy as np
from scipy.integrate import OdeSolver
from scipy.linalg import LinAlgWarning

from ..._problem.method import GiveUp, require_time
from ..._problem.problem import Problem


def stepped(
    problem: Problem,
    stepper_for: Callable[[Callable, float, float, np.ndarray], OdeSolver],
    y: np.ndarray,
    times: np.ndarray,
    crawls: Callable[[OdeSolver], bool],
) -> Iterator[np.ndarray]:
    """The complex vector y at each of the times. A stepper takes it as real numbers, which halves its own sums.

    `stepper_for` is given the strengths as a function of time, the two ends of a piece, and y at the first.
    """
    done = int(np.searchsorted(times, times[0], "right"))
    yield from [y] * done
    for piece in problem.equation.pieces:
        start, end = max(piece.start, times[0]), min(piece.end, times[-1])
        if start >= end:
            continue
        stepper = stepper_for((lambda t: np.ones(1)) if problem.equation.is_constant else piece.at, start, end, y)
        while stepper.status == "running":
            require_time(problem, stepper.t)
            with warnings.catch_warnings(action="ignore", category=LinAlgWarning):  # it then blows up
                has_failed = stepper.step()
            if has_failed or crawls(stepper):
                raise GiveUp(f"it blew up or crawled near t = {stepper.t:.3g}")
            if len(passed := times[done : np.searchsorted(times, stepper.t, "right")]):
                interpolant = stepper.dense_output()
                yield from (interpolant(t).view(complex) for t in passed)
                done += len(passed)
        y = stepper.y.view(complex)
