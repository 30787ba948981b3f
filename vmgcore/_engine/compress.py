"""Fit a few Gaussians to a state that has too many to evolve, as one that stands for number states does."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from .._arrays import Array
from .._gaussians import overlap, unpack
from .._state.gaussian_sum import GaussianSum
from .._state.representation import trace_of_product
from .compiling import jit
from .core.ansatz import Ansatz, Theta, smallest_variance
from .core.metric import dense_metric, metric_parts
from .setup import Setup

ITERATIONS = 150
LEAST_VARIANCE = 0.02


class Fit(NamedTuple):
    misfit: Float[Array, ""]  # ‖ρ(θ) − σ‖² − ‖σ‖², for the target σ
    gradient: Float[Array, " theta"]
    T: Float[Array, "theta theta"]


def compress(setup: Setup, target: GaussianSum, count: int, rng: np.random.Generator) -> tuple[GaussianSum, float]:
    """Levenberg–Marquardt steps at fixed trace, from some of the target's own Gaussians.

    It gives the fit and its error.
    """
    weights, shapes = target.laid_out(setup.layout)
    chosen = target.representatives(len(weights), count, rng)
    theta = setup.ansatz.encode(np.full(count, 1 / count), shapes[..., chosen])
    fit = _fit(setup.ansatz, theta, weights, shapes)
    damping = 1e-2
    for _ in range(ITERATIONS):
        trial = theta + _step(fit, damping, theta)
        trial_fit = _fit(setup.ansatz, trial, weights, shapes)
        if trial_fit.misfit < fit.misfit and smallest_variance(setup.state(trial).shapes).min() > LEAST_VARIANCE:
            theta = trial
            fit = trial_fit
            damping = max(damping / 3, 1e-10)
        else:
            damping = min(5 * damping, 1e6)

    fitted = setup.state(theta)
    distance = abs(float(fit.misfit) + trace_of_product(target, target)) ** 0.5
    return fitted, max(distance, fitted.move_to(target))


def _step(fit: Fit, damping: float, theta: Theta) -> Theta:
    trace = np.tile(np.eye(theta.shape[1])[0], len(theta))
    damped = np.asarray(fit.T) + damping * np.eye(theta.size)
    unconstrained, response = np.linalg.solve(damped, np.stack([-np.asarray(fit.gradient) / 2, trace], 1)).T
    return (unconstrained - response * (trace @ unconstrained) / (trace @ response)).reshape(theta.shape)


@partial(jit, static_argnames="ansatz")
def _fit(ansatz: Ansatz, theta: Array, target_weights: Array, target_shapes: Array) -> Fit:
    """The target has every image written out."""

    def misfit(theta: Array) -> Array:
        own_weights, own_shapes = ansatz.decode(theta)

        def overlap_with(weights: Array, shapes: Array) -> Array:
            logs = overlap(unpack(own_shapes[..., None]), unpack(shapes[:, :, None])).log
            return (own_weights @ jnp.exp(logs.sum(0)) @ weights).real

        image_weights, images = ansatz.group.images(own_weights, own_shapes)
        purity = overlap_with(image_weights.ravel(), images.reshape(*own_shapes.shape[:2], -1))
        return purity - 2 * overlap_with(target_weights, target_shapes)

    value, gradient = jax.value_and_grad(misfit)(theta)
    return Fit(value, gradient.ravel(), dense_metric(ansatz, metric_parts(ansatz, theta, theta)))
