"""The Liouvillian projected on permutation-symmetric states: the limit of the site-uniform ansatz.

A site-uniform Gaussian is (|φ⟩⟨χ|)^⊗M, so any sum of them obeys ρ = PρP, with P the projector on symmetric
states. The best such evolution in the Hilbert–Schmidt norm is 𝓛_P ρ = P(𝓛ρ)P. Local loss leaves the
subspace, so 𝓛_P loses trace. All lattices with the same number of sites have the same projection.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from .krylov import Real
from .liouvillian import BlockSpace, Liouvillian
from .model import Kerr
from .spectrum import slow_modes


@dataclass(frozen=True)
class Projection:
    """Plain names belong to 𝓛_P, its slowest mode normalised; `_enforced` ones to `TraceEnforced`."""

    leak: float  # the eigenvalue nearest zero
    parity: float
    density: float
    even_rate: float  # of the next even mode, with the leak not subtracted
    odd_rate: float
    parity_enforced: float
    density_enforced: float
    even_rate_enforced: float


class TraceEnforced(Liouvillian):
    """𝓛_P ρ − 𝟙 Tr[𝓛_P ρ] / Tr 𝟙: the smallest change, in the Hilbert–Schmidt norm, that keeps the trace.

    This is what a Lagrange multiplier does. 𝟙 is the identity on the states kept, so the lost weight is
    spread evenly over them, and results depend on the cutoff at the order of the leak.
    """

    def jumps(self, x: Real) -> Real:
        y = super().jumps(x)
        lost = self.model.gamma * self.expect("gamma", x) + self.model.eta * self.expect("eta", x)
        refill = (lost - self.trace(y)) / sum(map(len, self.space.bosons.values()))
        for Y in self.blocks(y).values():
            Y[np.diag_indices_from(Y)] += refill
        return y


def partitions(total: int, parts: int, largest: int) -> Iterator[tuple[int, ...]]:
    """The occupations of the occupied sites, in falling order, with at most `total` bosons."""
    yield ()
    if parts:
        for first in range(1, min(total, largest) + 1):
            yield from ((first, *rest) for rest in partitions(total - first, parts - 1, first))


def symmetric_space(sites: int, max_bosons: int) -> BlockSpace:
    """The symmetric states, one for each partition, and the projected operators."""
    states = list(partitions(max_bosons, sites, max_bosons))
    index = {state: i for i, state in enumerate(states)}

    def lower(lost: int) -> sp.csr_array:
        """Σ_j a_j^lost: moves one of the m_k sites with k bosons to k − lost, as √(m_k (m_(k−lost) + 1))."""
        matrix = sp.lil_array((len(states), len(states)))
        for state in states:
            for k in {k for k in state if k >= lost}:
                i = state.index(k)
                after = tuple(sorted(filter(None, (*state[:i], k - lost, *state[i + 1 :])), reverse=True))
                landed = after.count(k - lost) if k > lost else sites - len(after)
                element = np.prod(np.arange(k - lost + 1, k + 1))
                matrix[index[after], index[state]] = np.sqrt(element * state.count(k) * landed)
        return matrix.tocsr()

    bosons = np.array([sum(state) for state in states])
    n = sp.diags_array(bosons.astype(float), format="csr")
    pairs = sp.diags_array([float(sum(k * (k - 1) for k in state)) for state in states], format="csr")
    one, two = lower(1), lower(2)
    hop = (one.T @ one - n) / max(sites - 1, 1)  # every bond projects on the mean over all pairs of sites
    operators = {"n": n, "U": pairs / 2, "G": (two + two.T) / 2, "hop": hop, "gamma": n, "eta": pairs}
    space = BlockSpace(sites)
    space.add_irrep(0, bosons, {name: sp.csr_array(op) for name, op in operators.items()})
    space.add_jump("gamma", 1, 0, 0, one / np.sqrt(sites))  # Σ_j P c_j ρ c_j† P = C ρ C†/M, C = Σ_j c_j
    space.add_jump("eta", 2, 0, 0, two / np.sqrt(sites))
    return space


def project(sites: int, model: Kerr, max_bosons: int = 8) -> Projection:
    """Steady values and slowest rates of the projection, with at most `max_bosons` on the whole lattice."""
    if sites < 1 or max_bosons < 2:
        raise ValueError(f"sites must be at least 1 and max_bosons at least 2, not {sites} and {max_bosons}.")
    if model.kappa or not model.G:
        raise ValueError(f"the projection needs kappa = 0 and G ≠ 0, not {model.kappa} and {model.G}.")
    space = symmetric_space(sites, max_bosons)
    leaky, leaky_next, *_ = slow_modes(Liouvillian(space, model), 30)
    kept, kept_next, *_ = slow_modes(TraceEnforced(space, model), 30)
    return Projection(
        leak=-leaky.rate,
        parity=(leaky.parity_amplitude / leaky.trace_amplitude).real,
        density=(leaky.density_amplitude / leaky.trace_amplitude).real,
        even_rate=leaky_next.rate,
        odd_rate=slow_modes(Liouvillian(space, model, "odd"), 15)[0].rate,
        parity_enforced=kept.parity_amplitude.real,
        density_enforced=kept.density_amplitude.real,
        even_rate_enforced=kept_next.rate,
    )
