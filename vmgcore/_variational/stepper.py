"""One compiled diffrax loop of Runge–Kutta steps, whose error is measured on the state and not on θ."""

from functools import partial
from typing import Any, ClassVar, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

from .._arrays import Array, jit
from .._model.coefficients import Piece
from .ansatz import Ansatz
from .pairs import System
from .velocity import Regulariser, velocity

STEPS_PER_CALL = 40


class Carry(NamedTuple):
    slope: Array  # θ̇ at the end of the last step, which is the next step's first stage
    first_stage: Array
    next_step: Array


class StateErrorSolver(diffrax.AbstractAdaptiveSolver):
    """Bogacki–Shampine. `args(t, θ)` gives θ̇ and the metric, and the error reported is √(eᵀTe / Tr ρ²)."""

    tolerance: Array
    step_size: Array
    weight_count: int
    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar = diffrax.LocalLinearInterpolation

    def order(self, terms: Any) -> int:
        return 3

    def func(self, terms: Any, t0: Any, y0: Any, args: Any) -> Array:
        return terms.vf(t0, y0, args)

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any) -> Carry:
        return Carry(jnp.zeros_like(y0), jnp.array(0), self.step_size)

    def step(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: Any, made_jump: Any) -> Any:
        tableau, h = diffrax.Bosh3.tableau, t1 - t0
        a = jnp.array([np.pad(row, (0, 4 - len(row))) for row in (np.zeros(0), *tableau.a_lower)])

        # A loop, so that the equations of motion are compiled once and not once a stage.
        def stage(k: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            theta = y0 + h * jnp.tensordot(a[k], carry[0], 1)
            slope, metric = args(t0 + h * a[k].sum(), theta)
            slopes = carry[0].at[k].set(slope)
            error = h * jnp.tensordot(tableau.b_error, slopes, 1)
            vectors = jnp.stack([error.ravel(), theta.at[:, self.weight_count :].set(0).ravel()], axis=1)
            squares = (vectors * metric.apply(vectors)).sum(0)
            return slopes, jnp.sqrt(abs(squares[0] / squares[1]))

        slopes = jnp.zeros((4, *y0.shape)).at[0].set(solver_state.slope)
        slopes, error = jax.lax.fori_loop(solver_state.first_stage, 4, stage, (slopes, jnp.zeros(())))
        y1, error = (
            y0 + h * jnp.tensordot(a[3], slopes, 1),
            jnp.nan_to_num(error / self.tolerance, nan=1e9, posinf=1e9),
        )
        # A step that was cut short to land on an output time says nothing against a longer one.
        proposal = h * jnp.minimum(0.85 * error ** (-1 / 3), 2)
        proposal = jnp.where(error < 0.07, jnp.maximum(proposal, solver_state.next_step), proposal)
        carry = Carry(slopes[3], jnp.array(1), proposal)
        return y1, jnp.full_like(y1, error), dict(y0=y0, y1=y1), carry, diffrax.RESULTS.successful


class Controller(diffrax.PIDController):
    """Holds the first step itself. Given to `diffeqsolve`, that would be checked by a callback, and JAX keeps no
    program with callbacks in its disk cache."""

    first_step: Array = None

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, dt0: Any, *rest: Any) -> Any:
        return super().init(terms, t0, t1, y0, self.first_step, *rest)


@partial(jit, static_argnames=("ansatz", "adaptive"))
def advance(
    ansatz: Ansatz,
    adaptive: bool,
    system: System,
    piece: Piece,
    regulariser: Regulariser,
    theta: Array,
    controls: Array,
) -> tuple[Array, Array]:
    """Step from t towards `end`, at most `STEPS_PER_CALL` times. Gives θ and (time, next step, steps taken)."""
    t, end, step, tolerance = controls

    def motion(t: Array, theta: Array) -> tuple[Array, Any]:
        return velocity(ansatz, system, piece.at(t), regulariser, theta)

    fixed = {} if adaptive else {"dtmin": step, "dtmax": step}
    controller = Controller(rtol=0, atol=1, norm=jnp.max, safety=0.85, factormax=2, first_step=step, **fixed)
    solution: Any = diffrax.diffeqsolve(
        diffrax.ODETerm(lambda t, theta, args: theta),  # the solver takes the motion from `args`
        StateErrorSolver(tolerance, step, len(ansatz.weight_basis)),
        t,
        end,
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
    reached, next_step = solution.ts[0], solution.solver_state.next_step
    next_step = jnp.where(reached < end, jnp.minimum(next_step, jnp.maximum(reached - t, step / 1e6)), next_step)
    return solution.ys[0], jnp.stack([reached, next_step if adaptive else step, solution.stats["num_steps"]])
