"""Wick's theorem as a table. The table is data, so one compiled program serves every model of its size."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from math import prod
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._gaussians import Array, matmul, matvec, moments_between, namespace, shape_gradient, transpose
from .._model.liouvillian import Superoperator, Term, collect
from .layout import Layout


class Products(NamedTuple):
    """out[targets[t]] += coefficients[part, t] · Π_f values[factors[t, f]]."""

    coefficients: Array
    targets: Array
    factors: Array

    @classmethod
    def pack(cls, rows: dict[tuple[int, ...], np.ndarray], parts: int) -> "Products":
        """From {(target, *factors): coefficients}, padded so that similar models share one compiled program."""
        step = max(32, 2 ** (len(rows).bit_length() - 3))
        length = step * max(1, -(-len(rows) // step))
        coefficients = np.zeros((parts, length), complex)
        indices = np.zeros((length, max(map(len, [(0, 0), *rows]))), np.uint32)
        for t, (key, c) in enumerate(rows.items()):
            coefficients[:, t], indices[t, : len(key)] = c, key
        return cls(coefficients, indices[:, 0], indices[:, 1:])

    def accumulate(self, out: Array, values: Array, strengths: Array) -> Array:
        # A loop over whole rows runs many times faster than XLA's gather and scatter.
        def add(out: Array, row: tuple[Array, Array, Array]) -> tuple[Array, None]:
            coefficient, target, factors = row
            new = out[target] + prod((values[f] for f in factors), start=coefficient)
            return jax.lax.dynamic_update_index_in_dim(out, new, target, 0), None

        return jax.lax.scan(add, out, (strengths @ self.coefficients, self.targets, self.factors))[0]


class WickTable(NamedTuple):
    """A polynomial in (1, means, contractions), and its derivatives in them.

    In momentum space, `centre_map` and `bond_map` first mix the shells into a site's means, and into the
    contractions at each separation that the model uses.
    """

    polynomial: Products
    derivatives: Products
    centre_map: Array = None
    bond_map: Array = None

    def variables(self, means: Array, contractions: Array) -> Array:
        xp, count = namespace(means), means.shape[-1]
        if self.bond_map is not None:
            means, contractions = _mix(self.centre_map, means), _mix(self.bond_map, contractions)
        return xp.concatenate([xp.ones((1, count)), means.reshape(-1, count), contractions.reshape(-1, count)])

    def between(self, bra: Array, ket: Array, P: Array, u: Array, strengths: Array) -> tuple[Array, Array]:
        """Tr[bra 𝓛 ket] / Tr[bra ket] for each pair, and its gradient in the bra's shape."""
        means, contractions, R = moments_between(bra, ket, P, u)
        values, (width, blocks, count) = self.variables(means, contractions), means.shape
        ratio = self.polynomial.accumulate(jnp.zeros_like(values[:1]), values, strengths)[0]
        slopes = self.derivatives.accumulate(jnp.zeros_like(values), values, strengths)
        end = 1 + width * (blocks if self.bond_map is None else 1)
        by_mean, by_contraction = (
            slopes[1:end].reshape(width, -1, count),
            slopes[end:].reshape(width, width, -1, count),
        )
        if self.bond_map is not None:
            by_mean, by_contraction = _mix(self.centre_map.T, by_mean), _mix(self.bond_map.T, by_contraction)
        by_centre = matvec(transpose(R), by_mean)
        return ratio, shape_gradient(
            by_centre, matmul(transpose(R), matmul(by_contraction, R)) - by_centre[:, None] * u
        )


def _mix(matrix: Array, rows: Array) -> Array:
    return matrix @ rows.real + 1j * (matrix @ rows.imag)


def _pairings(factors: Term, mean: Callable, contraction: Callable) -> Iterator[tuple[int, ...]]:
    """Every way to leave factors alone or contract them in pairs, skipping contractions that vanish."""
    if not factors:
        yield ()
        return
    first, rest = factors[0], factors[1:]
    for tail in _pairings(rest, mean, contraction):
        yield mean(*first), *tail
    for k, second in enumerate(rest):
        if (index := contraction(*first, *second)) is not None:
            for tail in _pairings(rest[:k] + rest[k + 1 :], mean, contraction):
                yield index, *tail


def _representative(term: Term, layout: Layout) -> Term:
    """A term that the layout cannot tell from this one, so that a lattice is summed once, not once a site."""
    if layout.kind == "uniform":
        sites = list(dict.fromkeys(site for site, _ in term))
        return tuple((sites.index(site), kind) for site, kind in term)
    if layout.kind == "momentum" and term:
        steps = layout.coordinates[[site for site, _ in term]] - layout.coordinates[term[0][0]]
        moved = np.ravel_multi_index(tuple(steps.T), layout.lattice, mode="wrap").tolist()
        return tuple(zip(moved, (kind for _, kind in term), strict=True))
    return term


def wick_table(parts: Sequence[Superoperator], layout: Layout) -> WickTable:
    size, rows = layout.block_modes, layout.modes if layout.kind == "sites" else 1
    parts = [collect((_representative(term, layout), c) for term, c in part.items()) for part in parts]
    separations = []
    if layout.kind == "momentum":
        used = {(i, j) for part in parts for term in part for i, _ in term for j, _ in term}
        separations = sorted({0, *(layout.separation(i, j) for i, j in used)})

    def slot(site: int, kind: int) -> int:
        return kind * size + site % size

    def mean(site: int, kind: int) -> int:
        return 1 + slot(site, kind) * rows + site % rows

    @cache
    def contraction(i: int, first: int, j: int, second: int) -> int | None:
        if i != j and layout.kind in ("sites", "uniform"):
            return None
        bond = separations.index(layout.separation(i, j)) if separations else i % rows
        low, high = sorted((slot(i, first), slot(j, second)))
        return 1 + 4 * size * rows + (low * 4 * size + high) * (len(separations) or rows) + bond

    polynomial: dict[tuple[int, ...], np.ndarray] = defaultdict(lambda: np.zeros(len(parts), complex))
    derivatives = polynomial.copy()
    for index, part in enumerate(parts):
        for term, c in part.items():
            for pairing in map(sorted, _pairings(term, mean, contraction)):
                polynomial[0, *pairing][index] += c
                for k, variable in enumerate(pairing):
                    derivatives[variable, *pairing[:k], *pairing[k + 1 :]][index] += c
    table = WickTable(Products.pack(polynomial, len(parts)), Products.pack(derivatives, len(parts)))
    if not separations:
        return table
    bond_map = np.array([layout.projector(0, separation) for separation in separations])
    return table._replace(centre_map=layout.site_maps([0])[0], bond_map=bond_map)
