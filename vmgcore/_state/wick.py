"""Wick's theorem as a table. The table is data, so one compiled program serves every model of its size."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex, Float, Int

from .._arrays import Array, matmul, matvec, namespace, outer, transpose
from .._gaussians import Gaussian, moments_between, shape_gradient
from .._model.liouvillian import Superoperator, Term, collect
from .layout import Layout

Rows = dict[tuple[int, ...], np.ndarray]  # {(target, *factors): a coefficient for each part of 𝓛}


class Products(NamedTuple):
    """out[target] += coefficient · Π variables[factors], for each row. Variable 0 is the constant 1."""

    coefficients: Complex[Array, "part row"]
    targets: Int[Array, " row"]
    factors: Int[Array, "row factor"]

    @classmethod
    def pack(cls, rows: Rows, parts: int) -> Self:
        """Padded with zeros, so that similar models share one compiled program."""
        step = max(32, 2 ** (len(rows).bit_length() - 3))
        length = step * max(1, -(-len(rows) // step))
        width = max([2, *map(len, rows)])
        coefficients = np.zeros((parts, length), complex)
        indices = np.zeros((length, width), np.uint32)
        for row, (key, coefficient) in enumerate(rows.items()):
            coefficients[:, row] = coefficient
            indices[row, : len(key)] = key
        return cls(coefficients, indices[:, 0], indices[:, 1:])

    def evaluate(
        self, variables: Complex[Array, "variable batch"], strengths: Complex[Array, " part"], targets: int
    ) -> Complex[Array, "target batch"]:
        # A loop over whole rows runs many times faster than XLA's gather and scatter.
        def add_row(out: jax.Array, row: tuple[Array, Array, Array]) -> tuple[jax.Array, None]:
            coefficient, target, factors = row
            product = prod((variables[factor] for factor in factors), start=coefficient)
            return jax.lax.dynamic_update_index_in_dim(out, out[target] + product, target, 0), None

        rows = (strengths @ self.coefficients, self.targets, self.factors)
        return jax.lax.scan(add_row, jnp.zeros_like(variables[:targets]), rows)[0]


class WickTable(NamedTuple):
    """A polynomial in the variables (1, means, contractions), and its derivatives in them.

    In momentum space, `centre_map` and `bond_map` first mix the shells into a site's means, and into the
    contractions at each separation that the model uses.
    """

    polynomial: Products
    derivatives: Products
    centre_map: Float[Array, "1 block"] | None = None
    bond_map: Float[Array, "separation block"] | None = None

    def variables(
        self, means: Complex[Array, "m block batch"], contractions: Complex[Array, "m m block batch"]
    ) -> Complex[Array, "variable batch"]:
        xp = namespace(means)
        batch = means.shape[-1]
        means = _mix(self.centre_map, means).reshape(-1, batch)
        contractions = _mix(self.bond_map, contractions).reshape(-1, batch)
        return xp.concatenate([xp.ones((1, batch)), means, contractions])

    def between(
        self, bra: Gaussian, ket: Gaussian, P: Array, u: Array, strengths: Complex[Array, " part"]
    ) -> tuple[Complex[Array, "*batch"], Complex[Array, "coordinate block *batch"]]:
        """The ratio Tr[bra 𝓛 ket] / Tr[bra ket], and its gradient in the bra's shape."""
        means, contractions, R = moments_between(bra, ket, P, u)
        width, blocks, *batch = means.shape
        contractions = jnp.broadcast_to(contractions, (width, *means.shape))
        variables = self.variables(means.reshape(width, blocks, -1), contractions.reshape(width, width, blocks, -1))
        ratio = self.polynomial.evaluate(variables, strengths, targets=1)
        slopes = self.derivatives.evaluate(variables, strengths, targets=len(variables))

        first_contraction = 1 + width * (blocks if self.centre_map is None else 1)
        by_mean = slopes[1:first_contraction].reshape(width, -1, prod(batch))
        by_contraction = slopes[first_contraction:].reshape(width, width, -1, prod(batch))
        if self.centre_map is not None and self.bond_map is not None:
            by_mean = _mix(self.centre_map.T, by_mean)
            by_contraction = _mix(self.bond_map.T, by_contraction)

        # The chain rule, with dm = R (dμ − dN u) and dC = R dN Rᵀ.
        by_centre = matvec(transpose(R), by_mean.reshape(means.shape))
        through_contractions = matmul(transpose(R), matmul(by_contraction.reshape(contractions.shape), R))
        return ratio.reshape(batch), shape_gradient(by_centre, through_contractions - outer(by_centre, u))


def _mix(matrix: Array | None, rows: Array) -> Array:
    return rows if matrix is None else matrix @ rows.real + 1j * (matrix @ rows.imag)


@dataclass(frozen=True)
class _Numbering:
    """Where each mean and each contraction stands among `WickTable.variables`."""

    layout: Layout
    separations: list[int]  # in momentum space, those that the model uses

    @cached_property
    def _sites_told_apart(self) -> int:
        return self.layout.modes if self.layout.kind == "sites" else 1

    def _slot(self, site: int, kind: int) -> int:
        return kind * self.layout.block_modes + site % self.layout.block_modes

    def mean(self, site: int, kind: int) -> int:
        return 1 + self._slot(site, kind) * self._sites_told_apart + site % self._sites_told_apart

    def contraction(self, first: tuple[int, int], second: tuple[int, int]) -> int | None:
        """None if it vanishes."""
        site, other_site = first[0], second[0]
        if site != other_site and self.layout.kind in ("sites", "uniform"):
            return None
        if self.separations:
            bonds = len(self.separations)
            bond = self.separations.index(self.layout.separation(site, other_site))
        else:
            bonds = self._sites_told_apart
            bond = site % bonds
        slots = 4 * self.layout.block_modes
        low, high = sorted((self._slot(*first), self._slot(*second)))
        return 1 + slots * self._sites_told_apart + (low * slots + high) * bonds + bond

    def pairings(self, factors: Term) -> Iterator[tuple[int, ...]]:
        """Every way to leave factors alone or contract them in pairs, skipping contractions that vanish."""
        if not factors:
            yield ()
            return
        first, rest = factors[0], factors[1:]
        for tail in self.pairings(rest):
            yield self.mean(*first), *tail
        for k, second in enumerate(rest):
            if (index := self.contraction(first, second)) is not None:
                for tail in self.pairings(rest[:k] + rest[k + 1 :]):
                    yield index, *tail


def _representative(term: Term, layout: Layout) -> Term:
    """A term that the layout cannot tell from this one, so that a lattice is summed once, not once a site."""
    sites = [site for site, _ in term]
    if layout.kind == "uniform":
        distinct = list(dict.fromkeys(sites))
        sites = [distinct.index(site) for site in sites]
    elif layout.kind == "momentum" and term:
        steps = layout.coordinates[sites] - layout.coordinates[sites[0]]
        sites = np.ravel_multi_index(tuple(steps.T), layout.lattice, mode="wrap").tolist()
    return tuple(zip(sites, (kind for _, kind in term), strict=True))


def wick_table(parts: Sequence[Superoperator], layout: Layout) -> WickTable:
    parts = [collect((_representative(term, layout), c) for term, c in part.items()) for part in parts]
    separations = []
    if layout.kind == "momentum":
        site_pairs = {(i, j) for part in parts for term in part for i, _ in term for j, _ in term}
        separations = sorted({0, *(layout.separation(i, j) for i, j in site_pairs)})
    numbering = _Numbering(layout, separations)

    polynomial: Rows = defaultdict(lambda: np.zeros(len(parts), complex))
    derivatives: Rows = defaultdict(lambda: np.zeros(len(parts), complex))
    for index, part in enumerate(parts):
        for term, coefficient in part.items():
            for pairing in map(sorted, numbering.pairings(term)):
                polynomial[0, *pairing][index] += coefficient
                for k, variable in enumerate(pairing):
                    derivatives[variable, *pairing[:k], *pairing[k + 1 :]][index] += coefficient

    table = WickTable(Products.pack(polynomial, len(parts)), Products.pack(derivatives, len(parts)))
    if not separations:
        return table
    centre_map, _ = layout.site_maps([0])
    bond_map = np.array([layout.projector(0, separation) for separation in separations])
    return table._replace(centre_map=centre_map, bond_map=bond_map)
