"""Choose the ansatz and its symmetry for an equation, and place the Gaussians at the start."""

from dataclasses import dataclass, replace
from functools import cached_property

import jax
import numpy as np

from .. import _checks as checks
from .._arrays import not_forked
from .._model.invariance import is_periodic, site_permutations
from .._problem.equation import Equation
from .._problem.options import Options
from .._problem.problem import MOST_MODES_FOR_FULL_COVARIANCE, Problem
from .._state.layout import Layout, momentum_layout
from .._state.representation import Representation, symmetrised
from .._state.symmetry import Group
from .._state.wick import wick_table
from .core.ansatz import ANSATZE, Ansatz, Theta, smallest_variance
from .core.pairs import LiouvillianTable, System
from .core.rotation import Rotation, rotation
from .core.site_moments import SiteTable, site_table

LEAST_SITES_FOR_WOODBURY = 25


@dataclass(frozen=True)
class Setup:
    """An equation, with the ansatz that `name` stands for on it."""

    name: str
    equation: Equation
    options: Options
    layout: Layout
    ansatz: Ansatz
    problem: Problem | None = None  # whose clock a run watches

    @property
    def pairing(self) -> int:
        """Gaussians for each independent one. As in the paper, both members of a pair ±μ count."""
        return len(self.ansatz.group.signs)

    @property
    def uses_woodbury(self) -> bool:
        if self.layout.kind != "sites" or self.options.backend == "taylor":
            return False
        if self.options.solver == "auto":
            return self.layout.modes >= LEAST_SITES_FOR_WOODBURY
        return self.options.solver == "structured"

    @cached_property
    def system(self) -> System:
        if self.options.backend == "wick":
            return self._with_table(wick_table(self.equation.parts, self.layout))
        from .core.taylor import taylor_table

        return self._with_table(taylor_table(self.equation.parts, self.layout))

    @cached_property
    def stepping_system(self) -> System:
        """The system that time steps take. The kind of its table chooses the solve."""
        if self.uses_woodbury:
            return self._with_table(site_table(self.equation.parts, self.layout.modes))
        return self.system

    @cached_property
    def rotation(self) -> Rotation | None:
        return jax.device_put(rotation(self.equation.H, self.layout, self.ansatz, self.equation.damping_rate))

    def _with_table(self, table: LiouvillianTable | SiteTable) -> System:
        return jax.device_put(System(table, self.layout.multiplicity, sector=np.ones(())))

    def state(self, theta: Theta) -> Representation:
        weights, shapes = self.ansatz.decode(theta, self.layout.multiplicity)
        return Representation(self.layout, self.ansatz.group, np.asarray(weights), np.asarray(shapes))

    def vacuum(self) -> Theta:
        return np.eye(1, self.ansatz.size)

    def encode(self, state: Representation) -> Theta:
        reduced = symmetrised(self.layout, self.ansatz.group, *state.laid_out(self.layout))
        if reduced is not None:
            theta = self.ansatz.encode(reduced.weights, reduced.shapes, self.layout.multiplicity)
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
            'Use fewer gaussians, or ansatz="squeezed", "uniform" or "momentum".',
        )
        return count

    def companions(self, hosts: Theta, count: int, rng: np.random.Generator) -> Theta:
        """Gaussians of weight zero around the hosts. They change no state, and keep T from being singular."""
        ansatz = self.ansatz
        centre_slots = 2 * ansatz.width
        sites_move_alike = self.layout.kind == "sites" and self.equation.lattice is not None
        draws = rng.normal(size=(count, 1 if sites_move_alike else ansatz.centred_blocks, centre_slots))
        scale = self.options.spread / np.sqrt(ansatz.centred_blocks * np.sqrt(self.layout.block_modes))
        moves = np.zeros((count, *ansatz.free.shape))
        moves[:, : ansatz.centred_blocks, :centre_slots] = scale * draws

        weights = len(ansatz.weight_basis)
        new = hosts[np.arange(count) % len(hosts)].copy()
        new[:, weights:] += moves[:, ansatz.free]
        new[:, :weights] = 0
        return new

    def padded(self, theta: Theta, count: int, rng: np.random.Generator) -> Theta:
        """The same state with `count` Gaussians. The heaviest and broadest get companions first."""
        state = self.state(theta)
        hosts = theta[np.argsort(-abs(state.weights) * smallest_variance(state.shapes))]
        return np.concatenate([theta, self.companions(hosts, max(0, count - len(theta)), rng)])


def set_up(equation: Equation, start: Representation, name: str, options: Options) -> Setup:
    not_forked()
    layout = _layout(name, equation)
    checks.fits_in_memory(
        2000.0 * layout.block_modes**4, f"ansatz {name!r} on {layout.modes} modes", 'Use ansatz="squeezed".'
    )
    covariance = ANSATZE[name].covariance
    if options.coordinates == "polar":
        if covariance != "pure":
            raise ValueError(f'Polar coordinates are for ansatz "squeezed" or "uniform", not {name!r}.')
        covariance = "polar"
    blocks = len(layout.multiplicity)
    group = _group(equation, start, layout, options.symmetry)
    ansatz = Ansatz(covariance, blocks, group, centred_blocks=1 if layout.kind == "momentum" else blocks)
    return Setup(name, equation, options, layout, ansatz)


def set_up_for(problem: Problem, start: Representation) -> Setup:
    usual = "complex" if problem.equation.modes <= MOST_MODES_FOR_FULL_COVARIANCE else "squeezed"
    name = problem.ansatz or problem.lattice_ansatz or usual
    return replace(set_up(problem.equation, start, name, problem.options), problem=problem)


def _layout(name: str, equation: Equation) -> Layout:
    kind = ANSATZE[name].layout
    if kind in ("dense", "sites"):
        return Layout(kind, (equation.modes,))
    if equation.lattice is None:
        raise ValueError(
            f"ansatz={name!r} needs a translation-invariant model on a ring or a periodic rectangle, "
            'and this model is not one. Use "complex" or "squeezed".'
        )
    if kind == "uniform":
        return Layout(kind, (equation.modes,))
    if not is_periodic(equation.parts, equation.lattice, reflected=True):
        raise ValueError('ansatz="momentum" needs a model that treats k and −k alike. Use "complex".')
    return momentum_layout(equation.parts, equation.lattice)


def _group(equation: Equation, start: Representation, layout: Layout, symmetry: str) -> Group:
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
