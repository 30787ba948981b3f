"""The motion of kets within the budget (docs/lattice.md, "How it works").

Pairs that would take a state over the budget are not dropped. They follow the rest adiabatically, as in the
two-body T-matrix, and so screen the interaction and the drive. As the budget grows the model becomes exact.
"""

from functools import cached_property

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .band import Complex
from .states import Block, MomentumStates


class Screened:
    """For H = Σ ωₖnₖ + ½ Σⱼ (U aⱼ†²aⱼ² + G aⱼ†² + G* aⱼ²) and the jumps √γₖ aₖ and √η aⱼ², with u = U − iη.

    Its matrices share their entries, which lead from a state to the rest that is left when a pair is taken from it.
    `energies` has an E for each state, by which an excluded pair is further from resonance beside that rest.

    Attributes:
        kept: P = Σ aₖ a_(q−k), over the pairs within the budget.
        whole: Π = P − MBσ, the same with the excluded pairs.
        source: σ = uΠ/M + Gδ_q0, which creates pairs.
        screening: D = 1 + uB beside the vacuum.
        propagators: gₖ, by which an excluded pair has the amplitude −gₖσ. MB is their sum.
        case: For each entry, its row of `propagators`.
        partners: The q − k of each of the `propagators`.
    """

    def __init__(self, states: MomentumStates, u: complex, G: complex, energies: np.ndarray) -> None:
        self.states, self.u, self.G = states, u, G
        kept = (states.lowering @ states.lowering).tocoo()
        # The drive adds a pair to any state that has room, which is an entry on the diagonal.
        roomy = np.flatnonzero(states.bosons <= states.max_bosons - 2)
        self._entries = np.concatenate([kept.row, roomy]), np.concatenate([kept.col, roomy])
        self.kept = self._matrix(np.concatenate([kept.data, np.zeros(len(roomy))]))
        self._exclude(energies)

        M, MB = states.band.size, self.propagators.sum(axis=1)[self.case]
        drive = np.where(self.kept.row == self.kept.col, G, 0)
        D = 1 + u * MB / M
        self.screening = D[kept.nnz]
        self.source = self._matrix((u * self.kept.data / M + drive) / D)
        self.whole = self._matrix(self.kept.data - MB * self.source.data)

    def _matrix(self, values: np.ndarray) -> sp.coo_array:
        return sp.coo_array((values, self._entries), shape=(len(self.states),) * 2)

    def _exclude(self, of_rests: np.ndarray) -> None:
        """gₖ = 1/(E + ωₖ + ω_(q−k) − i(γₖ + γ_(q−k))/2) if the pair exceeds the budget, and otherwise 0."""
        states, band = self.states, self.states.band
        labels = np.column_stack([of_rests.real, of_rests.imag, states.spent]) / (band.costs.max() or 1)
        labels = np.column_stack([labels.round(11), states.holds_spectator])
        kind = np.unique(labels, axis=0, return_inverse=True)[1].ravel()
        q = band.representative[states.taken(self.kept)]
        takes_spectator = states.holds_spectator[self.kept.col] & ~states.holds_spectator[self.kept.row]
        keys = (2 * kind[self.kept.row] + takes_spectator) * band.size + q
        _, examples, self.case = np.unique(keys, return_index=True, return_inverse=True)
        rest = self.kept.row[examples]
        E = of_rests[rest] - takes_spectator[examples] * band.energies[band.spectator]  # it brings its own energy

        self.partners = band.add(q[examples, None], band.opposite)
        prices = states.prices(states.holds_spectator[rest])
        second_prices = np.where(self.partners == np.arange(band.size), band.costs, prices)  # only one goes free
        spent = states.spent[rest, None] + prices + np.take_along_axis(second_prices, self.partners, axis=1)
        energies = band.energies - 0.5j * band.losses
        self.propagators = (spent > states.budget) / (E[:, None] + energies + energies[self.partners])

    @cached_property
    def jumps(self) -> list[sp.coo_array]:
        """The loss of a boson, of a pair, and of a boson from an excluded pair. Each holds a jump for each momentum."""
        band, a = self.states.band, self.states.lowering
        single = sp.coo_array((np.sqrt(band.losses[self.states.taken(a)]) * a.data, a.coords), shape=a.shape)
        double = self._matrix(np.sqrt(abs(self.u.imag) / band.size) * self.whole.data)
        escape = self._matrix(np.sqrt(self.propagators.sum(axis=1).imag)[self.case] * self.source.data)
        return [single, double, escape]

    @cached_property
    def hamiltonian(self) -> sp.csr_array:
        """H_eff = Σ (ωₖ − iγₖ/2) nₖ + ½ Σ P†σ + ½ G*Π at q = 0, within the stored sectors."""
        states, kept, shape = self.states, self.kept, self.kept.shape
        i, j = states.alike(kept, self.source)
        interaction = sp.csr_array((kept.data[i] * self.source.data[j], (kept.col[i], kept.col[j])), shape=shape)
        drive = self._matrix(np.conj(self.G) * self.whole.data * (states.taken(kept) == 0))
        free = sp.diags_array(states.summed(states.band.energies - 0.5j * states.band.losses))
        return (free + (interaction + drive) / 2).tocsr()

    @cached_property
    def blocks(self) -> dict[Block, Complex]:
        """H_eff in each."""
        return {key: (basis.T @ (self.hamiltonian @ basis)).toarray() for key, basis in self.states.blocks.items()}

    @cached_property
    def eigen(self) -> dict[Block, tuple[Complex, Complex, Complex]]:
        """The eigenvalues of each block, its eigenvectors, and their inverse."""
        pairs = {key: la.eig(H) for key, H in self.blocks.items()}
        return {key: (values, vectors, la.inv(vectors)) for key, (values, vectors) in pairs.items()}
