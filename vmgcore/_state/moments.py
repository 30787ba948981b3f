"""Normal-ordered moments of Gaussians with a whole covariance, alone or times a polynomial in their derivatives."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from jaxtyping import Complex, Int

from .._gaussians import triangle
from .._model.operators import Polynomial

Letters = Int[np.ndarray, "degree moment"]  # each counts through (α₀, α₁, …, α₀*, α₁*, …)
Moments = Complex[np.ndarray, "moment gaussian"]


@lru_cache(256)
def by_degree(operator: Polynomial) -> list[tuple[Letters, Complex[np.ndarray, " moment"]]]:
    """The operator's monomials, in groups of one degree, with their coefficients."""
    groups = defaultdict(list)
    for monomial, coefficient in operator.terms.items():
        letters = [x for mode, i, j in monomial for x in [mode + operator.modes] * i + [mode] * j]
        groups[len(letters)].append((letters, coefficient))
    return [(np.array([x for x, _ in rows], int).T, np.array([c for _, c in rows])) for rows in groups.values()]


def gaussian_moments(
    shapes: Complex[np.ndarray, "coordinate gaussian"],
    variables: int,
    letters: Letters,
    of_derivatives: Callable[[Sequence[np.ndarray]], Moments] | None = None,
) -> Moments:
    """By Wick's theorem: a letter gives its centre, pairs with another, or is handed to `of_derivatives`."""
    position = variables + triangle(variables).position

    def moment(rest: list[np.ndarray], handed: list[np.ndarray]) -> Moments:
        if not rest:
            return of_derivatives(handed) if of_derivatives else np.ones((letters.shape[1], shapes.shape[1]), complex)
        first, *rest = rest
        value = shapes[first] * moment(rest, handed)
        for k, second in enumerate(rest):
            value = value + shapes[position[first, second]] * moment(rest[:k] + rest[k + 1 :], handed)
        return value + moment(rest, [*handed, first]) if of_derivatives else value

    return moment(list(letters), []) * np.ones((letters.shape[1], 1))
