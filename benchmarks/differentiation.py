"""Taylor mode against nested forward differentiation, for all derivatives of one order of the generating function.

Both work on one mode's four sources, for a batch of pairs of Gaussians. Nested differentiation builds the whole
tensor. Taylor mode follows one direction for each distinct entry, and interpolates the entries from those.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement
from math import factorial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.experimental.jet import jet

from vmgcore._variational.taylor import log_generating_function

from .timing import best_times, timed

SOURCES, PAIRS = 4, 256


def generating_function(gaussians: tuple) -> Callable:
    return lambda sources: jnp.exp(log_generating_function(sources, *gaussians))


def methods(order: int) -> dict[str, Callable]:
    entries = np.array(list(combinations_with_replacement(range(SOURCES), order)))
    powers = np.array([np.bincount(entry, minlength=SOURCES) for entry in entries])
    directions = powers / order + 0j
    orderings = factorial(order) / np.vectorize(factorial)(powers).prod(1)
    interpolation = np.linalg.inv(orderings * (directions[:, None] ** powers).prod(-1))
    zero = jnp.zeros(SOURCES, complex)

    def taylor(*gaussians: Any) -> Any:
        def along(direction: Any) -> Any:
            return jet(generating_function(gaussians), (zero,), ([direction] + [zero] * (order - 1),))[1][-1]

        return interpolation @ jax.vmap(along)(directions)

    def nested(*gaussians: Any) -> Any:
        derivative = generating_function(gaussians)
        for _ in range(order):
            derivative = jax.jacfwd(derivative, holomorphic=True)
        return derivative(zero)[tuple(entries.T)]

    return {"taylor": taylor, "nested": nested}


def measure(quick: bool) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    centre, d = rng.normal(size=(2, PAIRS, 2)) + 1j * rng.normal(size=(2, PAIRS, 2))
    covariance, P = (m + m.mT + 0j for m in rng.normal(size=(2, PAIRS, 2, 2)) / 4)
    gaussians, rows = jax.device_put((centre, covariance, P, d)), []
    for order in range(2, 5 if quick else 7):
        row: dict[str, Any] = {"order": order}
        programs = {}
        for name, method in methods(order).items():
            programs[name], row[f"{name}_compile_seconds"] = timed(
                lambda method=method: jax.jit(jax.vmap(method)).lower(*gaussians).compile()  # type: ignore[misc]
            )
            memory = programs[name].memory_analysis()
            row[f"{name}_bytes"] = memory.temp_size_in_bytes + memory.output_size_in_bytes
        taylor, nested = (programs[name](*gaussians) for name in ("taylor", "nested"))
        row["difference"] = float(abs(taylor - nested).max() / abs(nested).max())
        seconds = best_times({name: jax.tree_util.Partial(p, *gaussians) for name, p in programs.items()}, rounds=20)
        rows.append(row | {f"{name}_seconds": value for name, value in seconds.items()})
    return pd.DataFrame(rows)
