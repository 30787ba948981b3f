"""Many small least-squares problems at once. SciPy takes them singly, and then its overhead is nearly all the time."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]

MOST_STEPS = 100
DIFFERENCE = 1e-7  # for the Jacobian
SETTLED = 1e-7  # a step of the parameters


def minimise(residuals: Callable[[Real, Real], Real], data: Real, guesses: Real, lower: Real, upper: Real) -> Real:
    """By the Levenberg–Marquardt method within bounds. Each row of `data` and `guesses` is one problem."""
    x = np.clip(guesses, lower, upper)
    unit = np.eye(x.shape[1])
    damping, moving = np.full(len(x), 1e-3), np.arange(len(x))
    for _ in range(MOST_STEPS):
        own, here = data[moving], x[moving]
        r = residuals(own, here)
        J = np.stack([(residuals(own, here + DIFFERENCE * each) - r) / DIFFERENCE for each in unit], axis=-1)
        descent = -(r[:, None] @ J)[:, 0]
        is_free = ~((here <= lower) & (descent < 0) | (here >= upper) & (descent > 0))
        J = J * is_free[:, None]
        curvature = (J.mT @ J) * (1 + damping[moving, None, None] * unit)
        there = np.clip(here + (np.linalg.pinv(curvature) @ (descent * is_free)[..., None])[..., 0], lower, upper)

        is_better = (residuals(own, there) ** 2).sum(1) < (r**2).sum(1)
        x[moving[is_better]] = there[is_better]
        damping[moving] *= np.where(is_better, 0.2, 10)
        if not len(moving := moving[abs(there - here).max(1) > SETTLED]):
            break
    return x
