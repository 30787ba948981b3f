"""Choose the ansatz and its symmetry for an equation, and place the Gaussians at the start."""

from dataclasses import dataclass
from functools import cached_property

import jax
import numpy as np

from .. import _checks as checks
from .._state.layout import Layout, momentum_layout
from .._state.states import State, symmetrised
from .._state.symmetry import Group, has_mirror, is_periodic, site_permutations
from .._state.wick import wick_table
from .._variational.ansatz import ANSATZE, Ansatz, smallest_variance
from .._variational.pairs import System
from .._variational.site_moments import site_table
from .._variational.taylor import taylor_table
from .equation import Equation
from .options import Options


@dataclass(frozen=True)
class Setup:
    name: str
    equation: Equation
    options: Options
    layout: Layout
    ansatz: Ansatz

    @property
    def pairing(self) -> int:
        """Gaussians for each independent one. As in the paper, both members of a pair ±μ count."""
        return len(self.ansatz.group.signs)

    @property
    def uses_woodbury(self) -> bool:
        if self.layout.kind != "sites" or self.options.backend == "taylor":
            return False
        return self.options.solver == "structured" or (self.options.solver == "auto" and self.layout.modes >= 25)

    @cached_property
    def system(self) -> System:
        table = (taylor_table if self.options.backend == "taylor" else wick_table)(self.equation.parts, self.layout)
        return jax.device_put(System(table, self.layout.multiplicity, np.ones(())))

    @cached_property
    def stepping_system(self) -> System:
        if not self.uses_woodbury:
            return self.system
        table = site_table(self.equation.parts, self.layout.modes)
        return jax.device_put(System(table, self.layout.multiplicity, np.ones(())))

    def state(self, theta: np.ndarray) -> State:
        return State(self.layout, self.ansatz.group, *self.ansatz.decode(theta, self.layout.multiplicity))

    def encode(self, state: State) -> np.ndarray:
        reduced = symmetrised(self.layout, self.ansatz.group, *state.laid_out(self.layout))
        if reduced is not None:
            theta = self.ansatz.encode(reduced.weights, reduced.shapes, self.layout.multiplicity)
            held = self.state(theta)
            if np.allclose(held.shapes, reduced.shapes, 1e-9, 1e-9) and np.allclose(
                held.weights, reduced.weights, 1e-9, 0
            ):
                return theta
        raise ValueError(f'ansatz={self.name!r} cannot hold rho0, whose Gaussians are more general. Use "complex".')

    def independent(self, gaussians: int) -> int:
        """How many independent Gaussians that is, once it is known that they fit in memory."""
        count, ansatz = -(-gaussians // self.pairing), self.ansatz
        pairs = 2 * count**2 * self.pairing * len(ansatz.group.permutations)
        metric = (count * ansatz.size) ** 2 if not self.uses_woodbury else 4 * pairs**2
        checks.fits_in_memory(
            48 * metric + 400 * pairs * ansatz.blocks * ansatz.width**2 + 200 * (ansatz.size // ansatz.blocks) ** 2,
            f"{gaussians} Gaussians of ansatz {self.name!r} on {self.layout.modes} modes",
            'Use fewer gaussians, or ansatz="squeezed", "uniform" or "momentum".',
        )
        return count

    def companions(self, hosts: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Gaussians of weight zero around the hosts. They change no state, and keep T from being singular."""
        ansatz, weights = self.ansatz, len(self.ansatz.weight_basis)
        new = hosts[np.arange(count) % len(hosts)].copy()
        shifts = np.zeros((count, *ansatz.free.shape))
        alike = self.layout.kind == "sites" and self.equation.lattice is not None
        size = (count, 1 if alike else ansatz.centred_blocks, 2 * ansatz.width)
        scale = self.options.spread / np.sqrt(ansatz.centred_blocks * np.sqrt(self.layout.block_modes))
        shifts[:, : ansatz.centred_blocks, : 2 * ansatz.width] = scale * rng.normal(size=size)
        new[:, weights:] += shifts[:, ansatz.free]
        new[:, :weights] = 0
        return new

    def padded(self, theta: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        state = self.state(theta)
        hosts = theta[np.argsort(-abs(state.weights) * smallest_variance(state.shapes))]
        return np.concatenate([theta, self.companions(hosts, max(0, count - len(theta)), rng)])


def default_ansatz(equation: Equation, start: State) -> str:
    if start.layout.kind in ("uniform", "momentum") and equation.lattice:
        return start.layout.kind
    uniform = start.layout.convert(start.shapes, Layout("uniform", (start.modes,))) is not None
    if equation.modes > 3 and uniform and equation.lattice and is_periodic(equation.parts, equation.lattice, True):
        return "momentum"
    return "complex" if equation.modes <= 8 else "squeezed"


def _layout(name: str, equation: Equation) -> Layout:
    kind = ANSATZE[name][0]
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


def _group(equation: Equation, start: State, layout: Layout, symmetry: str) -> Group:
    """The symmetries that both the model and the start have."""
    identity, gaussians = Group.trivial(layout.block_modes).permutations, start.laid_out(layout)

    def kept(group: Group) -> bool:
        return symmetrised(layout, group, *gaussians) is not None

    mirror = symmetry != "none" and has_mirror(equation.parts) and kept(Group(identity, mirror=True))
    if symmetry != "all" or layout.kind != "dense":
        return Group(identity, mirror)
    whole = Group(tuple(site_permutations(equation.parts, layout.modes)), mirror)
    return whole if kept(whole) else Group(identity, mirror)


def set_up(equation: Equation, start: State, name: str | None, options: Options) -> Setup:
    if not jax.config.read("jax_enable_x64"):
        raise RuntimeError("vmgcore needs float64, but jax_enable_x64 has been switched off.")
    name = default_ansatz(equation, start) if name is None else checks.choice("ansatz", name, ANSATZE)
    layout, covariance = _layout(name, equation), ANSATZE[name][1]
    checks.fits_in_memory(
        2000.0 * layout.block_modes**4, f"ansatz {name!r} on {layout.modes} modes", 'Use ansatz="squeezed".'
    )
    if options.coordinates == "polar":
        if covariance != "pure":
            raise ValueError(f'Polar coordinates are for ansatz "squeezed" or "uniform", not {name!r}.')
        covariance = "polar"
    blocks = len(layout.multiplicity)
    group = _group(equation, start, layout, options.symmetry)
    ansatz = Ansatz(covariance, blocks, group, 1 if layout.kind == "momentum" else blocks)
    return Setup(name, equation, options, layout, ansatz)
