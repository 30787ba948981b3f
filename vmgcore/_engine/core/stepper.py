"""One compiled diffrax loop of Runge–Kutta steps, whose error is measured on the state and not on θ."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
from jaxtyping import Float, Int

from ..._arrays import Array
from ..._model.liouvillian import Piece
from ..compiling import jit
from .ansatz import Ansatz
from .rotation import Rotation
from .tableaus import bogacki_shampine, for_rotation
from .velocity import Metric, Regulariser, Route
from .woodbury import Memory

STEPS_PER_CALL = 40
SAFETY = 0.85
LARGEST_GROWTH = 2
LARGEST_ROTATING_WEIGHTS = 10  # the sum of their sizes

# The state hardly feels a light Gaussian, so a long step can fling it away unseen, and it returns with a weight that
# cancels another's. Under guard, its error counts as if it had the first weight, and below the second, steps are plain.
GUARDED_WEIGHT, LEAST_ROTATING_WEIGHT = 0.03, 0.002

Scalar = Float[Array, ""]
Motion = Callable[[Scalar, Array, Memory | None], tuple[Array, Metric, Memory | None]]


class Stretch(NamedTuple):
    """Where to step from and to, and how finely."""

    start: Scalar
    end: Scalar
    tolerance: Scalar
    guards: Scalar  # 1 to guard light Gaussians, or 0


class Carry(NamedTuple):
    """What a step hands to the next, in the same stretch or a later one."""

    slope: Array  # θ̇ at its end
    first_stage: Int[Array, ""]  # 1 while that slope holds, and 0 if it must be computed
    next_step: Scalar
    memory: Memory | None


class Progress(NamedTuple):
    theta: Float[Array, "gaussian parameter"]
    time: Scalar
    steps: Int[Array, ""]
    carry: Carry


class StateErrorSolver(diffrax.AbstractAdaptiveSolver):
    """Exponential steps if there is a rotation. The error is √(eᵀTe / Tr ρ²), in units of the tolerance.

    A term gives θ̇ alone, so the steps call the motion in `args`, which gives T with it.
    """

    tolerance: Scalar
    guards: Scalar
    first_carry: Carry
    weight_count: int
    rotation: Rotation | None
    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar = diffrax.LocalLinearInterpolation

    def order(self, terms: object) -> int:
        return 3

    def func(self, terms: Any, t0: Any, y0: Array, args: Motion) -> Array:
        return terms.vf(t0, y0, args)

    def init(self, terms: object, t0: object, t1: object, y0: Array, args: Motion) -> Carry:
        return self.first_carry

    def step(
        self, terms: object, t0: Any, t1: Any, y0: Array, args: Motion, solver_state: Carry, made_jump: object
    ) -> tuple:
        h = t1 - t0
        rotation = self.rotation
        rates = rotation.rates * self._may_rotate(y0[:, 0]) if rotation else jnp.zeros(1)
        to_modes, from_modes = (rotation.to_modes, rotation.from_modes) if rotation else (jnp.asarray, jnp.asarray)
        tableau = for_rotation(h * rates) if rotation else bogacki_shampine(rates)
        first = to_modes(solver_state.slope)

        # A loop, so that the equations of motion are compiled once and not once a stage.
        def stage(k: Array, carry: tuple) -> tuple:
            forces, memory, *_ = carry
            move = h * (tableau.stages[k, :, None] * forces).sum(0)
            theta = jnp.asarray(y0 + from_modes(move))
            slope, metric, memory = args(t0 + h * tableau.nodes[k], theta, memory)
            forces = forces.at[k].set(to_modes(slope) - rates * move - (k > 0) * forces[0])

            def error() -> Scalar:
                return self._relative_size(from_modes(h * (tableau.error[:, None] * forces).sum(0)), theta, metric)

            return forces, memory, theta, slope, jax.lax.cond(k == tableau.order, error, lambda: 0.0)

        known = jnp.zeros((len(tableau.nodes), *first.shape), first.dtype).at[0].set(first)
        before = (known, solver_state.memory, y0, y0, 0.0)
        _, memory, y1, slope, error = jax.lax.fori_loop(solver_state.first_stage, tableau.order + 1, stage, before)
        error = jnp.nan_to_num(error / self.tolerance, nan=1e9, posinf=1e9)

        # A step that was cut short to land on an output time says nothing against a longer one.
        proposal = h * jnp.minimum(SAFETY * error ** (-1 / tableau.order), LARGEST_GROWTH)
        proposal = jnp.where(error < 0.07, jnp.maximum(proposal, solver_state.next_step), proposal)
        carry = Carry(slope, jnp.array(1), proposal, memory)
        return y1, jnp.full_like(y1, error), {"y0": y0, "y1": y1}, carry, diffrax.RESULTS.successful

    def _relative_size(self, change: Array, theta: jax.Array, metric: Metric) -> Scalar:
        """‖δρ‖ / ‖ρ‖. ρ is linear in the weights, so it is itself the change that they make."""
        weights = theta.at[:, self.weight_count :].set(0)
        squared_change, purity = jax.lax.map(lambda x: jnp.vdot(x, metric.apply(x)), jnp.stack([change, weights]))
        largest_own = (change[:, self.weight_count :] ** 2).sum(1).max()
        return jnp.sqrt(abs(squared_change / purity) + self.guards * GUARDED_WEIGHT**2 * largest_own)

    def _may_rotate(self, weights: Array) -> Array:
        """Where weights cancel, a long step spoils the state at second order, which its error estimate cannot see."""
        shares = jnp.abs(weights / weights.sum())
        return (shares.sum() < LARGEST_ROTATING_WEIGHTS) & (shares.min() >= self.guards * LEAST_ROTATING_WEIGHT)


class Controller(diffrax.PIDController):
    """Holds the first step itself. Given to `diffeqsolve`, that would be checked by a callback, and JAX keeps no
    program with callbacks in its disk cache."""

    first_step: Scalar | None = None

    def init(self, terms: Any, t0: Any, t1: Any, y0: Array, dt0: object, *rest: Any) -> tuple:
        return super().init(terms, t0, t1, y0, self.first_step, *rest)


@partial(jit, static_argnames=("ansatz", "adaptive"))
def advance(
    ansatz: Ansatz,
    adaptive: bool,
    route: Route,
    rotation: Rotation | None,
    piece: Piece,
    regulariser: Regulariser,
    theta: Float[Array, "gaussian parameter"],
    carry: Carry,
    stretch: Stretch,
) -> Progress:
    """Step towards the end of the stretch, at most `STEPS_PER_CALL` times."""

    @partial(jax.jit, inline=True)  # diffrax asks for it three times, and so it is traced once
    def motion(t: Scalar, theta: Array, memory: Memory | None) -> tuple:
        return route.velocity(ansatz, piece.at(t), regulariser, theta, memory)

    step = carry.next_step
    bounds: dict[str, Any] = {} if adaptive else {"dtmin": step, "dtmax": step}
    controller = Controller(
        rtol=0, atol=1, norm=jnp.max, safety=SAFETY, factormax=LARGEST_GROWTH, first_step=step, **bounds
    )
    solution: Any = diffrax.diffeqsolve(
        diffrax.ODETerm(lambda t, theta, motion: motion(t, theta, carry.memory)[0]),
        StateErrorSolver(stretch.tolerance, stretch.guards, carry, len(ansatz.weight_basis), rotation),
        stretch.start,
        stretch.end,
        None,
        theta,
        args=motion,
        saveat=diffrax.SaveAt(t1=True, solver_state=True),
        stepsize_controller=controller,
        max_steps=STEPS_PER_CALL,
        adjoint=diffrax.ForwardMode(),
        throw=False,
    )

    # Steps that shrank to nothing are accepted too, so a stretch that fell short is judged by how far it came.
    reached = solution.ts[0]
    next_step = solution.solver_state.next_step
    covered = jnp.maximum(reached - stretch.start, step / 1e6)
    next_step = jnp.where(reached < stretch.end, jnp.minimum(next_step, covered), next_step)
    carry = solution.solver_state._replace(next_step=next_step if adaptive else step)
    return Progress(solution.ys[0], reached, solution.stats["num_steps"], carry)
