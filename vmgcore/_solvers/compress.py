"""Fit a few Gaussians to a state that has too many to evolve, as one from a linear solve does."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from .._arrays import Array, jit
from .._gaussians import overlap
from .._state.observables import inner
from .._state.states import State
from .._variational.ansatz import Ansatz, smallest_variance
from .._variational.metric import dense_metric, metric_parts
from .._variational.pairs import System
from .setup import Setup

ITERATIONS = 150


@partial(jit, static_argnames="ansatz")
def _normal_equations(ansatz: Ansatz, system: System, theta: Array, weights: Array, shapes: Array) -> tuple[Array, ...]:
    """‖ρ(θ) − σ‖² − ‖σ‖², its gradient and T, where σ has these weights and shapes with every image written out."""

    def misfit(theta: Array) -> Array:
        def against(weights: Array, shapes: Array) -> Array:
            logs = _ov(own[..., None], shapes[:, :, None])[0]
            return (own_weights @ jnp.exp(jnp.tensordot(system.multiplicity, logs, 1)) @ weights).real

        own_weights, own = ansatz.decode(theta, system.multiplicity)
        image_weights, images = ansatz.group.images(own_weights, own)
        return against(image_weights.ravel(), images.reshape(*own.shape[:2], -1)) - 2 * against(weights, shapes)

    value, gradient = jax.value_and_grad(misfit)(theta)
    return value, gradient.ravel(), dense_metric(ansatz, metric_parts(ansatz, system, theta, theta))


def compress(setup: Setup, target: State, count: int, rng: np.random.Generator) -> State:
    """Levenberg–Marquardt steps at fixed trace, from some of the target's own Gaussians.

    The result's error includes its distance from the target.
    """
    weights, shapes = target.laid_out(setup.layout)
    chosen = rng.choice(len(weights), count, replace=count > len(weights))
    theta = setup.ansatz.encode(np.full(count, 1 / count), shapes[..., chosen], setup.layout.multiplicity)
    trace = np.tile(np.eye(theta.shape[1])[0], count)

    def at(theta: np.ndarray) -> list[np.ndarray]:
        return [np.asarray(part) for part in _normal_equations(setup.ansatz, setup.system, theta, weights, shapes)]

    (misfit, gradient, T), shift = at(theta), 1e-2
    for _ in range(ITERATIONS):
        free, correction = np.linalg.solve(T + shift * np.eye(len(T)), np.stack([-gradient / 2, trace], 1)).T
        trial = theta + (free - correction * (trace @ free) / (trace @ correction)).reshape(theta.shape)
        found = at(trial)
        if found[0] < misfit and smallest_variance(setup.state(trial).shapes).min() > 0.02:
            theta, (misfit, gradient, T), shift = trial, found, max(shift / 3, 1e-10)
        else:
            shift = min(5 * shift, 1e6)
    fitted = setup.state(theta)
    distance = abs(misfit + inner(target, target)) ** 0.5
    return fitted.with_stats(least_error=target.error + max(distance, replace(fitted, alternatives=(target,)).error))


def _ov(a, b, blur=1.0):
    from .._gaussians import unpack
    return overlap(unpack(a), unpack(b), blur)
