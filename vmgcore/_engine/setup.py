"""Choose the ansatz and its symmetry for an equation, and place the Gaussians at the start."""

from dataclasses import dataclass
from functools import cached_property

import jax
import numpy as np

from .. import _checks as checks
from .._model.equation import Equation
from .._model.invariance import site_permutations
from .._state.gaussian_sum import GaussianSum, symmetrised
from .._state.layout import Layout
from .._state.symmetry import Group
from .compiling import require_sound_jax
from .core.ansatz import Ansatz, Theta, smallest_variance
from .core.rotation import Rotation, rotation
from .core.site_moments import site_table
from .core.site_resolved import SiteResolved
from .core.velocity import Route
from .settings import ANSATZE, Settings

MOST_MODES_FOR_FULL_COVARIANCE = 8
LEAST_SITES_OF_A_LATTICE = 4
LEAST_SITES_FOR_WOODBURY = 25


@dataclass(frozen=True)
class Setup:
    """An equation, with the ansatz that `name` stands for on it."""

    name: str
    equation: Equation
    settings: Settings
    layout: Layout
    ansatz: Ansatz

    @property
    def pairing(self) -> int:
        """Gaussians for each independent one. As in the paper, both members of a pair ±μ count."""
        return len(self.ansatz.group.signs)

    @property
    def uses_woodbury(self) -> bool:
        if self.layout.kind != "sites" or self.settings.backend == "taylor":
            return False
        if self.settings.solver == "auto":
            return self.layout.modes >= LEAST_SITES_FOR_WOODBURY
        return self.settings.solver == "structured"

    @cached_property
    def route(self) -> Route:
        """Only the one that is taken is loaded."""
        parts, layout = self.equation.parts, self.layout
        if self.uses_woodbury:
            return jax.device_put(SiteResolved(site_table(parts, layout.modes)))
        from .core import dense, wick

        if self.settings.backend == "wick":
            return jax.device_put(dense.Dense(wick.wick_table(parts, layout)))
        from .core import taylor

        return jax.device_put(dense.Dense(taylor.taylor_table(parts, layout)))

    @cached_property
    def rotation(self) -> Rotation | None:
        return jax.device_put(rotation(self.equation.H, self.ansatz, self.equation.damping_rate))

    def state(self, theta: Theta) -> GaussianSum:
        weights, shapes = self.ansatz.decode(theta)
        return GaussianSum(self.layout, self.ansatz.group, np.asarray(weights), np.asarray(shapes))

    def encode(self, state: GaussianSum) -> Theta:
        reduced = symmetrised(self.layout, self.ansatz.group, *state.laid_out(self.layout))
        if reduced is not None:
            theta = self.ansatz.encode(reduced.weights, reduced.shapes)
            held = self.state(theta)
            has_shapes = np.allclose(held.shapes, reduced.shapes, rtol=1e-9, atol=1e-9)
            has_weights = np.allclose(held.weights, reduced.weights, rtol=1e-9, atol=0)
            if has_shapes and has_weights:
                return theta
        raise ValueError(f'ansatz={self.name!r} cannot hold rho0, whose Gaussians are more general. Use "complex".')

    def independent(self, gaussians: int) -> int:
        """How many independent Gaussians that is, once it is known that they fit in memory."""
        ansatz = self.ansatz
        count = -(-gaussians // self.pairing)
        pairs = count**2 * ansatz.group.order
        matrix_entries = 4 * pairs**2 if self.uses_woodbury else (count * ansatz.size) ** 2
        integral_entries = pairs * ansatz.blocks * ansatz.width**2
        checks.fits_in_memory(
            48 * matrix_entries + 400 * integral_entries + 200 * (ansatz.size // ansatz.blocks) ** 2,
            f"{gaussians} Gaussians of ansatz {self.name!r} on {self.layout.modes} modes",
            'Use fewer gaussians, or ansatz="squeezed".',
        )
        return count

    def companions(self, hosts: Theta, count: int, rng: np.random.Generator) -> Theta:
        """Gaussians of weight zero around the hosts. They change no state, and keep T from being singular."""
        ansatz = self.ansatz
        centre_slots = 2 * ansatz.width
        sites_move_alike = self.layout.kind == "sites" and self.equation.lattice is not None
        draws = rng.normal(size=(count, 1 if sites_move_alike else ansatz.blocks, centre_slots))
        scale = self.settings.spread / np.sqrt(ansatz.blocks * np.sqrt(self.layout.block_modes))
        moves = np.zeros((count, ansatz.blocks, ansatz.slots))
        moves[..., :centre_slots] = scale * draws

        weights = len(ansatz.weight_basis)
        new = hosts[np.arange(count) % len(hosts)].copy()
        new[:, weights:] += moves.reshape(count, ansatz.size - weights)
        new[:, :weights] = 0
        return new

    def padded(self, theta: Theta, count: int, rng: np.random.Generator) -> Theta:
        """The same state with `count` Gaussians. The heaviest and broadest get companions first."""
        state = self.state(theta)
        hosts = theta[np.argsort(-abs(state.weights) * smallest_variance(state.shapes))]
        return np.concatenate([theta, self.companions(hosts, max(0, count - len(theta)), rng)])


def set_up(equation: Equation, start: GaussianSum, settings: Settings) -> Setup:
    require_sound_jax()
    name = settings.ansatz or _usual_ansatz(equation, start)
    kind, covariance = ANSATZE[name]
    layout = Layout(kind, (equation.modes,))
    checks.fits_in_memory(
        2000.0 * layout.block_modes**4, f"ansatz {name!r} on {layout.modes} modes", 'Use ansatz="squeezed".'
    )
    if settings.coordinates == "polar":
        if covariance != "pure":
            raise ValueError(f'Polar coordinates are for ansatz "squeezed", not {name!r}.')
        covariance = "polar"
    ansatz = Ansatz(covariance, len(layout.multiplicity), _group(equation, start, layout, settings.symmetry))
    return Setup(name, equation, settings, layout, ansatz)


def _usual_ansatz(equation: Equation, start: GaussianSum) -> str:
    """The paper's on many modes, and on a lattice whose start it can hold: pure products, with real weights."""
    if equation.modes > MOST_MODES_FOR_FULL_COVARIANCE:
        return "squeezed"
    if equation.modes < LEAST_SITES_OF_A_LATTICE or not equation.lattice or start.layout.block_modes > 1:
        return "complex"
    pairs, bosons, _ = start.shapes[2:]
    return (
        "squeezed"
        if np.allclose(bosons * (1 + bosons), abs(pairs) ** 2) and np.isreal(start.weights).all()
        else "complex"
    )


def _group(equation: Equation, start: GaussianSum, layout: Layout, symmetry: str) -> Group:
    """The symmetries that both the model and the start have."""
    identity = Group.trivial(layout.block_modes).permutations
    weights, shapes = start.laid_out(layout)

    def start_has(group: Group) -> bool:
        return symmetrised(layout, group, weights, shapes) is not None

    mirror = symmetry != "none" and equation.has_mirror and start_has(Group(identity, mirror=True))
    if symmetry == "all" and layout.kind == "dense":
        whole = Group(tuple(site_permutations(equation.parts, layout.modes)), mirror)
        if start_has(whole):
            return whole
    return Group(identity, mirror)
