"""Taylor mode against nested forward differentiation, for all derivatives of one order of the generating function.

A mode has four sources. Nested differentiation builds the whole tensor, as the paper describes it. `pruned` is the
same, but returns only the distinct entries, so the compiler may drop the rest. Taylor mode follows one direction for
each distinct entry. It is not charged for interpolating the entries from those, which favours it.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement, product
from math import factorial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.experimental.jet import jet

from vmgcore.paper import exponent as log_generating_function

from .timing import best_times, timed

PAIRS = 64  # of Gaussians, in one batch
MODES, ORDERS = (1, 2, 3), (2, 4)


def generating_function(gaussians: tuple) -> Callable:
    return lambda sources: jnp.exp(log_generating_function(sources, *gaussians))


def distinct_entries(sources: int, order: int) -> np.ndarray:
    return np.array(list(combinations_with_replacement(range(sources), order)))


def powers_of(entries: np.ndarray) -> np.ndarray:
    """How often each entry has each source. Taylor mode takes these as its directions."""
    return np.array([np.bincount(entry, minlength=entries.max() + 1) for entry in entries])


def interpolate(along_directions: np.ndarray, entries: np.ndarray) -> np.ndarray:
    powers = powers_of(entries)
    orderings = factorial(entries.shape[1]) / np.vectorize(factorial)(powers).prod(1)
    return np.linalg.solve(orderings * (powers[:, None] ** powers).prod(-1), along_directions.T).T


def methods(entries: np.ndarray) -> dict[str, Callable]:
    order = entries.shape[1]
    directions = powers_of(entries) + 0j
    zero = jnp.zeros_like(directions[0])

    def taylor(*gaussians: Any) -> Any:
        def along(direction: Any) -> Any:
            return jet(generating_function(gaussians), (zero,), ([direction] + [zero] * (order - 1),))[1][-1]

        return jax.vmap(along)(directions)

    def nested(*gaussians: Any) -> Any:
        derivative = generating_function(gaussians)
        for _ in range(order):
            derivative = jax.jacfwd(derivative, holomorphic=True)
        return derivative(zero)

    def pruned(*gaussians: Any) -> Any:
        return nested(*gaussians)[tuple(entries.T)]

    return {"taylor": taylor, "nested": nested, "pruned": pruned}


def measure_one(modes: int, order: int) -> dict[str, Any]:
    rng = np.random.default_rng(0)
    n = 2 * modes
    centre, d = rng.normal(size=(2, PAIRS, n)) + 1j * rng.normal(size=(2, PAIRS, n))
    covariance, P = (m + m.mT + 0j for m in rng.normal(size=(2, PAIRS, n, n)) / 4)
    gaussians = jax.device_put((centre, covariance, P, d))
    row: dict[str, Any] = {"modes": modes, "order": order}
    entries = distinct_entries(2 * n, order)
    programs = {}
    for name, method in methods(entries).items():
        programs[name], row[f"{name}_compile_seconds"] = timed(jax.jit(jax.vmap(method)).lower(*gaussians).compile)
        memory = programs[name].memory_analysis()
        row[f"{name}_bytes"] = memory.temp_size_in_bytes + memory.output_size_in_bytes
    taylor, pruned = (programs[name](*gaussians) for name in ("taylor", "pruned"))
    row["difference"] = float(abs(interpolate(np.asarray(taylor), entries) - pruned).max() / abs(pruned).max())
    seconds = best_times({name: jax.tree_util.Partial(p, *gaussians) for name, p in programs.items()}, rounds=10)
    return row | {f"{name}_seconds": value for name, value in seconds.items()}


def measure(quick: bool) -> pd.DataFrame:
    return pd.DataFrame([measure_one(*case) for case in product(MODES[:2] if quick else MODES, ORDERS)])
