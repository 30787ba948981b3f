"""Wick's theorem as a table. The table is data, so one compiled program serves every model of its size."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import prod
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex, Int

from ..._arrays import Array, matmul, matvec, outer, transpose
from ..._gaussians import Gaussian, moments_between, shape_gradient
from ..._model.liouvillian import Superoperator, Term
from ..._state.layout import Layout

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
    """A polynomial in the variables (1, means, contractions), and its derivatives in them."""

    polynomial: Products
    derivatives: Products

    def between(
        self, bra: Gaussian, ket: Gaussian, P: Array, u: Array, strengths: Complex[Array, " part"]
    ) -> tuple[Complex[Array, "*batch"], Complex[Array, "coordinate block *batch"]]:
        """The ratio Tr[bra 𝓛 ket] / Tr[bra ket], and its gradient in the bra's shape."""
        means, contractions, R = moments_between(bra, ket, P, u)
        width, blocks, *batch = means.shape
        contractions = jnp.broadcast_to(contractions, (width, *means.shape))
        variables = jnp.concatenate(
            [jnp.ones((1, prod(batch))), *(x.reshape(-1, prod(batch)) for x in (means, contractions))]
        )
        ratio = self.polynomial.evaluate(variables, strengths, targets=1)
        slopes = self.derivatives.evaluate(variables, strengths, targets=len(variables))

        by_mean, by_contraction = jnp.split(slopes[1:], [width * blocks])

        # The chain rule, with dm = R (dμ − dN u) and dC = R dN Rᵀ.
        by_centre = matvec(transpose(R), by_mean.reshape(means.shape))
        through_contractions = matmul(transpose(R), matmul(by_contraction.reshape(contractions.shape), R))
        return ratio.reshape(batch), shape_gradient(by_centre, through_contractions - outer(by_centre, u))


@dataclass(frozen=True)
class _Numbering:
    """Where each mean and each contraction stands among a table's variables."""

    blocks: int
    block_modes: int

    def _slot(self, site: int, kind: int) -> int:
        return kind * self.block_modes + site % self.block_modes

    def mean(self, site: int, kind: int) -> int:
        return 1 + self._slot(site, kind) * self.blocks + site % self.blocks

    def contraction(self, first: tuple[int, int], second: tuple[int, int]) -> int | None:
        """None if it vanishes, as it does between two blocks."""
        if (block := first[0] % self.blocks) != second[0] % self.blocks:
            return None
        slots = 4 * self.block_modes
        low, high = sorted((self._slot(*first), self._slot(*second)))
        return 1 + (slots + low * slots + high) * self.blocks + block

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


def wick_table(parts: Sequence[Superoperator], layout: Layout) -> WickTable:
    numbering = _Numbering(len(layout.multiplicity), layout.block_modes)
    polynomial: Rows = defaultdict(lambda: np.zeros(len(parts), complex))
    derivatives: Rows = defaultdict(lambda: np.zeros(len(parts), complex))
    for index, part in enumerate(parts):
        for term, coefficient in part.items():
            for pairing in map(sorted, numbering.pairings(term)):
                polynomial[0, *pairing][index] += coefficient
                for k, variable in enumerate(pairing):
                    derivatives[variable, *pairing[:k], *pairing[k + 1 :]][index] += coefficient

    return WickTable(Products.pack(polynomial, len(parts)), Products.pack(derivatives, len(parts)))
