"""Tr[g 𝓛 h] for Gaussians that are products over the sites, with one site's formulas running over all at once.

Sites have no contractions with each other, so a term of 𝓛 is a product of one-site moments. Each site feels the
others as fields that multiply its own moments. The kinds of term are compiled in; their coefficients are data.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations_with_replacement
from math import prod
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex, Int

from .._arrays import LARGEST_UNROLLED_SUM, Array, add_up, materialise, outer
from .._gaussians import Gaussian, Moments, moments_between
from .._model.liouvillian import Superoperator, Term

Factors = tuple[int, ...]  # the kinds of the ladder operators on one site, sorted
KINDS = range(4)


class Coupling(NamedTuple):
    """All terms of one form, listed for each site and padded with zeros."""

    coefficients: Complex[Array, "part term site"]
    partners: Int[Array, "partner term site"]


class SiteTable(NamedTuple):
    """The terms by their factors on the site itself, and then on each partner. Each is listed at all its sites."""

    couplings: dict[tuple[Factors, ...], Coupling]

    def weighted_slope(
        self,
        bra: Gaussian,
        kets: Gaussian,
        P: Array,
        u: Array,
        strengths: Complex[Array, " part"],
        amplitudes: Complex[Array, "sign adjoint ket 1"],
    ) -> tuple[Complex[Array, "sign adjoint ket 1"], Gaussian]:
        """Each ratio Tr[bra 𝓛 ket] / Tr[bra ket], and Σ amplitude · ∂ratio in the bra's centre and covariance."""
        moments = moments_between(bra, kets, P, u)
        moment = _wick_recursion(moments)
        fields = {form: _field(coupling, form[1:], moment, strengths) for form, coupling in self.couplings.items()}
        on_each_site = [field * moment(form[0]) / len(form) for form, field in fields.items()]
        ratio = materialise(add_up([jnp.zeros_like(u[0]), *on_each_site])).sum(-1, keepdims=True)

        def derivative(*kinds: int) -> Array | None:
            """Of the ratio in these means, times the amplitude. None if no term holds them."""
            terms = []
            for form, field in fields.items():
                ways, rest = _remove(form[0], kinds)
                if ways:
                    terms.append(ways * field * moment(rest))
            return amplitudes * add_up(terms) if terms else None

        # The chain rule, with dm = R (dμ − dN u) and dC = R dN Rᵀ.
        R = moments.response
        by_centre: Array = jnp.zeros_like(u)
        for k in KINDS:
            if (slope := derivative(k)) is not None:
                by_centre += R[k] * materialise(slope)
        by_centre = materialise(by_centre)

        # A derivative in a contraction is a second derivative in the means, halved on the diagonal.
        by_covariance = -sum_over_images(outer(by_centre, u))
        for k, other in combinations_with_replacement(KINDS, 2):
            if (slope := derivative(k, other)) is not None:
                by_covariance += outer(R[k], R[other])[:, :, 0, 0] * sum_over_images(slope / (1 + (k == other)))
        return ratio, Gaussian(sum_over_images(by_centre).sum(-2), materialise(by_covariance).sum(-2))


def sum_over_images(values: Complex[Array, "*front sign adjoint ket site"]) -> Complex[Array, "*front ket site"]:
    return materialise(add_up(values[..., *image, :, :] for image in np.ndindex(*values.shape[-4:-2])))


def _remove(factors: Factors, kinds: Sequence[int]) -> tuple[int, Factors]:
    """The number of ways to take these kinds from the factors, and what is left."""
    ways = 1
    rest = list(factors)
    for kind in kinds:
        ways *= rest.count(kind)
        if ways:
            rest.remove(kind)
    return ways, tuple(rest)


def _wick_recursion(moments: Moments) -> Callable[[Factors], Array]:
    @cache
    def moment(factors: Factors) -> Array:
        """The first factor is replaced by its mean, or contracted with one of the others."""
        if not factors:
            return jnp.ones(())
        first, rest = factors[0], factors[1:]
        value = moments.means[first] * moment(rest)
        for kind in sorted(set(rest)):
            ways, remaining = _remove(rest, [kind])
            value += ways * moments.contractions[first, kind] * moment(remaining)
        return materialise(value)

    return moment


def _field(
    coupling: Coupling, on_partners: Sequence[Factors], moment: Callable[[Factors], Array], strengths: Array
) -> Complex[Array, "*batch site"]:
    """What multiplies each site's own moment: the coefficients, times the partners' moments."""
    coefficients = jnp.tensordot(strengths, coupling.coefficients, 1)

    def term(k: int | Array) -> Array:
        partners = zip(on_partners, coupling.partners, strict=True)
        return prod((moment(factors)[..., sites[k]] for factors, sites in partners), start=coefficients[k])

    if len(coefficients) > LARGEST_UNROLLED_SUM:
        return jax.lax.map(term, jnp.arange(len(coefficients))).sum(0)
    return materialise(add_up(term(k) for k in range(len(coefficients))))


def _factors_by_site(term: Term) -> list[tuple[Factors, int]]:
    sites = {site for site, _ in term}
    return sorted((tuple(kind for at, kind in term if at == site), site) for site in sites)


def site_table(parts: Sequence[Superoperator], sites: int) -> SiteTable:
    listed: dict[tuple[Factors, ...], list[list]] = defaultdict(lambda: [[] for _ in range(sites)])
    for index, part in enumerate(parts):
        for term, coefficient in part.items():
            pieces = _factors_by_site(term) or [((), 0)]
            for own in pieces:
                partners = [piece for piece in pieces if piece is not own]
                form = (own[0], *(factors for factors, _ in partners))
                listed[form][own[1]].append((index, coefficient, [site for _, site in partners]))

    couplings = {}
    for form, by_site in listed.items():
        most_terms = max(map(len, by_site))
        coefficients = np.zeros((len(parts), most_terms, sites), complex)
        partner_sites = np.zeros((len(form) - 1, most_terms, sites), np.uint32)
        for site, terms in enumerate(by_site):
            for position, (index, coefficient, others) in enumerate(terms):
                coefficients[index, position, site] = coefficient
                partner_sites[:, position, site] = others
        couplings[form] = Coupling(coefficients, partner_sites)
    return SiteTable(couplings)
