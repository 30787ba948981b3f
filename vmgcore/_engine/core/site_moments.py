"""Tr[g 𝓛 h] / Tr[g h] for products of pure Gaussians over the sites (docs/method.md, "The Woodbury solve").

Such a Gaussian is a dyad |A⟩⟨B| of two kets exp(b a† + ½ z a†²)|0⟩, so a term L ρ R gives ⟨B|L|A′⟩⟨B′|R|A⟩. The second
factor is the conjugate of a first factor between the adjoints, and so only left-hand moments are computed. A site
feels the others as fields that multiply its own moments. Forms of term are compiled in; their coefficients are data.

Moments run over [site, the ket's sign, the ket's adjoint, the bra's adjoint, pair], and `pair` over [ket, bra].
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, reduce
from math import perm
from operator import add, mul
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex, Float, Int

from ..._arrays import LARGEST_UNROLLED_SUM, Array, add_up
from ..._model.liouvillian import LEFT_A, LEFT_ADAG, RIGHT_A, RIGHT_ADAG, Superoperator, Term
from .split import Split

Powers = tuple[int, int]  # p and q in a†ᵖ a^q
Factor = tuple[Powers, Powers]  # one site's part of a term: on the left of ρ, and on the right
Form = tuple[Factor, ...]  # the factor on the site itself, and then that on each partner
Moment = Callable[[int, int], Split]
NONE = (0, 0)
LARGEST_INLINED_DEGREE = 3  # a lower moment costs less to compute again in each use than to fetch from memory


class Kets(NamedTuple):
    b: Complex[Array, "site adjoint gaussian"]  # of A, and then of B
    z: Complex[Array, "site 1 gaussian"]


class Coupling(NamedTuple):
    """All terms of one form, listed for each site and padded with zeros."""

    coefficients: Complex[Array, "part term site"]
    partners: Int[Array, "partner term site"]


class SiteTable(NamedTuple):
    """Each term is listed at every site on which it acts from the left."""

    couplings: dict[Form, Coupling]

    def weighted_slope(
        self,
        kets: Kets,
        signs: Float[np.ndarray, " sign"],
        strengths: Complex[Array, " part"],
        amplitudes: Complex[Array, "sign adjoint ket bra"],
    ) -> tuple[Complex[Array, "sign adjoint ket bra"], Kets]:
        """Each ratio Tr[bra 𝓛 ket] / Tr[bra ket], and Σ amplitude · ∂ratio in the conjugates of the bra's kets."""
        count = kets.z.shape[-1]
        of_bra = Kets(*(jnp.tile(part[:, None, None, ::-1].conj(), count) for part in kets))
        of_ket = Kets(*(jnp.repeat(part[:, None, :, None], count, axis=-1) for part in kets))
        bra_b, bra_z = (Split.of(part).materialised() for part in of_bra)
        ket_b, ket_z = (Split.of(part).materialised() for part in of_ket)
        ket_b = ket_b * signs[:, None, None, None]

        # With c = 1/(1 − z*z′): ⟨a⟩ = c(b′ + z′b*), ⟨a†⟩ = c(b* + z*b′), and their contractions.
        c = Split.of(1 / (1 - of_bra.z * of_ket.z)).materialised()
        aa = (c * ket_z).materialised()
        adag_adag = (c * bra_z).materialised()
        adag_a = (aa * bra_z).materialised()
        a = (c * ket_b + aa * bra_b).materialised()
        adag = (c * bra_b + adag_adag * ket_b).materialised()
        left = _wick(adag, a, adag_adag, adag_a, aa)

        def right(p: int, q: int) -> Split:
            return _between_adjoints(left(q, p))

        fields = {form: _field(form, coupling, left, right, strengths) for form, coupling in self.couplings.items()}
        shares = [_share(form) * _times(field, left, form[0][0]) for form, field in fields.items()]
        half = reduce(add, shares, a * 0).materialised().map(lambda part: part.sum(0, keepdims=True))
        ratios = (half + _between_adjoints(half)).joined()[0, :, :, 0].reshape(amplitudes.shape)

        def derivative(by_adag: int, by_a: int) -> Split:
            """Of the ratio, in one site's means."""
            terms = [
                ways * _times(field, left, (p - by_adag, q - by_a))
                for (((p, q), _), *_), field in fields.items()
                if (ways := perm(p, by_adag) * perm(q, by_a))
            ]
            return reduce(add, terms) if terms else c * 0

        # A derivative in b* puts in an a, whose contractions with a term are c ∂/∂⟨a†⟩ + cz′ ∂/∂⟨a⟩.
        # One in z* puts in ½a².
        once = (c * derivative(1, 0) + aa * derivative(0, 1)).materialised()
        twice = c * (c * derivative(2, 0) + 2 * aa * derivative(1, 1)) + aa * aa * derivative(0, 2)
        by_z = (a * once + 0.5 * twice).materialised()

        both = jnp.stack([amplitudes, amplitudes[:, ::-1].conj()], axis=2)
        weights = Split.of(both.reshape(len(signs), 2, 2, -1)).materialised()

        def summed(slopes: Split) -> Complex[Array, "site adjoint bra"]:
            weighted = weights * slopes
            by_pair = reduce(add, (weighted[:, *image] for image in np.ndindex(len(signs), 2))).materialised()
            return by_pair.map(lambda part: add_up(jnp.split(part, count, axis=-1))).joined()

        return ratios, Kets(summed(once)[:, ::-1], summed(by_z).sum(1, keepdims=True))


def _between_adjoints(values: Split) -> Split:
    """The conjugate of what the adjoint bra has with the adjoint ket."""
    return values[:, :, ::-1, ::-1].conj()


def _times(values: Split, moment: Moment, powers: Powers) -> Split:
    return values if powers == NONE else values * moment(*powers)


def _share(form: Form) -> float:
    """A term is counted at each of its left-hand factors and, by way of its adjoint, at each right-hand one."""
    return 1 / (sum(powers != NONE for factor in form for powers in factor) or 2)


def _wick(adag: Split, a: Split, adag_adag: Split, adag_a: Split, aa: Split) -> Moment:
    @cache
    def moment(p: int, q: int) -> Split:
        """⟨a†ᵖ a^q⟩. Its first operator is replaced by its mean, or contracted with one of the others."""
        if p:
            choices = [(1, adag, (p - 1, q)), (p - 1, adag_adag, (p - 2, q)), (q, adag_a, (p - 1, q - 1))]
        else:
            choices = [(1, a, (0, q - 1)), (q - 1, aa, (0, q - 2))]
        value = reduce(add, (_times(ways * first, moment, rest) for ways, first, rest in choices if ways))
        return value.materialised() if p + q > LARGEST_INLINED_DEGREE else value

    return moment


def _field(form: Form, coupling: Coupling, left: Moment, right: Moment, strengths: Array) -> Split:
    """What multiplies a site's own left-hand moment: the coefficient, its right-hand moment, and its partners'."""
    coefficients = Split.of(
        jnp.tensordot(strengths, coupling.coefficients, 1)[..., None, None, None, None]
    ).materialised()
    on_partners = [
        reduce(mul, (side(*powers) for side, powers in zip((left, right), factor, strict=True) if powers != NONE))
        for factor in form[1:]
    ]

    def term(k: int | Array) -> Split:
        partners = zip(on_partners, coupling.partners, strict=True)
        return reduce(mul, (moments[sites[k]] for moments, sites in partners), coefficients[k])

    terms = coupling.coefficients.shape[1]
    if terms > LARGEST_UNROLLED_SUM:
        total = jax.lax.fori_loop(1, terms, lambda k, so_far: so_far + term(k), term(0))
    else:
        total = reduce(add, map(term, range(terms)))
    return _times(total.materialised() if on_partners else total, right, form[0][1])


def _factors_by_site(term: Term) -> list[tuple[Factor, int]]:
    def factor(site: int) -> Factor:
        i, j, k, m = (term.count((site, kind)) for kind in (LEFT_ADAG, LEFT_A, RIGHT_ADAG, RIGHT_A))
        return (i, j), (k, m)

    return sorted((factor(site), site) for site in {site for site, _ in term})


def site_table(parts: Sequence[Superoperator], sites: int) -> SiteTable:
    listed: dict[Form, list[list]] = defaultdict(lambda: [[] for _ in range(sites)])
    for index, part in enumerate(parts):
        for term, coefficient in part.items():
            pieces = _factors_by_site(term)
            on_the_left = [piece for piece in pieces if piece[0][0] != NONE] if term else [((NONE, NONE), 0)]
            for own in on_the_left:
                partners = [piece for piece in pieces if piece is not own]
                form = (own[0], *(factor for factor, _ in partners))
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
