"""Follow θ(t) without stalling: between compiled stretches, adapt λ and put idle Gaussians back to work."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NoReturn

import jax
import numpy as np

from .._checks import StalledError, StallReason
from .._gaussians import overlap, unpack
from .._model.invariance import conserves_parity
from .._state.gaussian_sum import inner
from .._state.outputs import progress_bar
from .._state.sums import overlap_matrix
from .core.ansatz import Theta
from .core.site_resolved import empty_memory
from .core.stepper import STEPS_PER_CALL, Carry, Stretch, advance
from .core.velocity import Regulariser
from .setup import Setup

USUAL_CEILING = 1e-4  # on λ. A larger one costs too much accuracy, unless the run is about to stall.
LARGEST_SHIFT = 1e-2
STRIDE = 2.0  # in phase space
FINEST_SOLVE, COARSEST_SOLVE = 1e-10, 1e-3


class Evolution:
    """A stable step is about λ over the defect ‖ρ̇ − 𝓛ρ‖. So λ rises while steps are much shorter than the
    model's own time scale, by the factor `effort`, and otherwise falls back to a floor set by the tolerance."""

    def __init__(self, setup: Setup, theta: Theta, count: int, rung: int, coarseness: float = 1) -> None:
        """From θ, with `count` Gaussians. Each rung places them differently, and a run that checks can be coarse."""
        self.setup = setup
        self.rng = np.random.default_rng([setup.settings.seed, rung])
        has_few_modes = setup.layout.kind == "dense" or setup.layout.modes <= 3
        usual_tolerance, usual_effort = (1e-5, 20) if has_few_modes else (1e-4, 2)
        tolerance = setup.settings.tolerance or usual_tolerance
        # Steps that are short for accuracy's sake, as the cube root of the tolerance, must not be taken for stiffness.
        effort = setup.settings.effort or usual_effort * (usual_tolerance / tolerance) ** (1 / 3)
        self.tolerance = tolerance * coarseness
        self.effort = effort / coarseness**0.6
        self.max_steps = setup.settings.max_steps

        self.theta = theta = setup.padded(theta, count, self.rng)
        self.anchor = theta.copy()
        memory = empty_memory(setup.ansatz, len(theta)) if setup.uses_woodbury else None
        self.carry = jax.device_put(Carry(np.zeros_like(theta), np.array(0), np.array(0.0), memory))
        self.slope_inputs: list[np.ndarray] = []  # all that the carry's slope depends on
        self.conserved_parity = setup.state(theta).parity if conserves_parity(setup.equation.parts) else None
        self.t = 0.0
        self.step = setup.settings.step or 0.0
        self.least_shift = max(1e-13, self.tolerance**2)
        self.shift = setup.settings.shift or self.least_shift

        self.piece = setup.equation.pieces[0]
        self.rate = 1.0  # the model's own, which `_take_stock` keeps up to date
        self.steps = 0
        self.revivals = 0
        self.largest_shift = self.shift

    @property
    def stats(self) -> dict[str, object]:
        return {
            "ansatz": self.setup.name,
            "gaussians": len(self.theta) * self.setup.pairing,
            "steps": self.steps,
            "parameters": self.theta.size,
            "tolerance": self.tolerance,
            "largest_shift": self.largest_shift,
            "revivals": self.revivals,
        }

    def through(self, times: np.ndarray) -> Iterator[Theta]:
        """θ at each of the times, the first being the start."""
        pieces = iter(self.setup.equation.pieces)
        self.piece = next(pieces)
        self.t = float(times[0])
        self._take_stock()
        self.step = self.step or (1 if self.setup.rotation else 0.01) / self.rate
        title = f"{len(self.theta) * self.setup.pairing} Gaussians"
        with progress_bar(self.setup.settings, title, times[-1] - times[0]) as bar:
            for target in times:
                most_steps = self.steps + (self.setup.settings.steps_per_output or np.inf)
                while self.t < target:
                    if self.steps >= most_steps:
                        self._stall("max_steps", f"it took {self.setup.settings.steps_per_output} steps for one output")
                    if self.t >= self.piece.end:
                        self.piece = next(pieces)
                        self.rate = self.setup.equation.fastest_rate(self.piece, self.density)
                    # A drive carries the state away from its idle Gaussians, which must be brought along in time.
                    longest = STRIDE / (self.setup.equation.drive_strength(self.piece) + 1e-300)
                    self._advance(min(target, self.piece.end, self.t + longest))
                    self._tend()
                    bar.update(min(self.t - times[0], bar.total) - bar.n)
                yield self.theta

    def _take_stock(self) -> None:
        state = self.setup.state(self.theta)
        self.density = state.density()
        self.purity = abs(inner(state, state))
        self.rate = self.setup.equation.fastest_rate(self.piece, self.density)
        self.steps_at_stocktaking = self.steps

    def _advance(self, end: float) -> None:
        """One compiled stretch. Every number goes in as float64, so that none causes a new compilation."""
        setup = self.setup
        setup.settings.require_time(self.t)
        if self.steps >= self.max_steps:
            self._stall("max_steps", f"it took max_steps = {self.max_steps} steps")
        shift = setup.settings.shift or self.shift * self.purity
        pull = setup.settings.pull * min(self.rate, setup.equation.damping_rate or self.rate / 10)
        # A step moves the state by far less than its size, so θ̇ may err by a tolerance. Fixed steps have none.
        accuracy = FINEST_SOLVE if setup.settings.step else np.clip(self.tolerance, FINEST_SOLVE, COARSEST_SOLVE)
        numbers = np.array([shift, pull, setup.settings.keep_trace, accuracy], float)
        regulariser = Regulariser(numbers[0], numbers[1], self.anchor, *numbers[2:])
        piece = self.piece._replace(start=np.float64(self.piece.start), end=np.float64(min(self.piece.end, 1e300)))
        # With a fixed λ, nothing else looks after light Gaussians.
        guards = bool(setup.rotation and setup.settings.shift)
        stretch = Stretch(*np.array([self.t, end, self.tolerance, guards]))
        inputs = [numbers, np.array(piece.start), self.theta]
        has_slope = bool(self.slope_inputs) and all(map(np.array_equal, inputs, self.slope_inputs))
        first_stage = np.array(self.carry.first_stage) * has_slope
        carry = self.carry._replace(first_stage=first_stage, next_step=np.float64(self.step))

        equations = (setup.route, setup.rotation, piece, regulariser)
        progress = advance(setup.ansatz, setup.settings.step is None, *equations, self.theta, carry, stretch)
        theta = np.array(progress.theta)
        if not np.isfinite(theta).all() or abs(theta).max() > 1e12:
            self._stall("diverged", "the parameters diverged")
        self.theta = theta
        self.t = float(progress.time)
        self.carry = progress.carry
        self.slope_inputs = [*inputs[:-1], theta.copy()]
        self.step = float(progress.carry.next_step)
        self.steps += int(progress.steps)

    def _tend(self) -> None:
        if self.steps - self.steps_at_stocktaking >= STEPS_PER_CALL:
            self._take_stock()
            self._adapt()
        elif self._has_moved_away():
            self._take_stock()
            self._revive()
        if self.conserved_parity is not None and self.setup.settings.pull:
            self._restore_parity(self.conserved_parity)

    def _has_moved_away(self) -> bool:
        settings = self.setup.settings
        if settings.step or settings.shift or not self.setup.equation.drive_strength(self.piece):
            return False
        before, now = np.sqrt(np.abs([self.density, self.setup.state(self.theta).density()]) * self.setup.layout.modes)
        return abs(now - before) > STRIDE / 2

    def _adapt(self) -> None:
        settings = self.setup.settings
        if settings.step:
            return
        slowness = 1 / (self.step * self.rate * self.effort)
        if slowness > 1e7 and (settings.shift or self.shift >= LARGEST_SHIFT):
            self._stall("vanishing step", f"the step fell to {self.step:.1e}")
        if settings.shift:
            return
        usual_ceiling = min(USUAL_CEILING, 10 * self.tolerance)
        ceiling = LARGEST_SHIFT if slowness > 300 else max(usual_ceiling, self.shift / 3)
        self.shift = float(np.clip(self.shift * np.clip(slowness, 0.3, 10), self.least_shift, ceiling))
        self.largest_shift = max(self.shift, self.largest_shift)
        self.step = max(self.step, 1e-9 / self.rate)
        self._revive()

    def _revive(self) -> None:
        """Move a Gaussian that adds nothing to the state next to one that does."""
        state = self.setup.state(self.theta)
        adjoints = state.shapes.conj()[state.group.sources()[1, 0]]
        log_norms = (state.layout.multiplicity @ overlap(unpack(adjoints), unpack(state.shapes)).log).real / 2
        shares = abs(state.weights) * np.exp(np.clip(log_norms, 0, 300))
        is_idle = shares < self.tolerance / 30
        if not is_idle.any():
            return
        busiest_first = np.argsort(-shares)
        self.theta = self.theta.copy()
        self.theta[busiest_first[0], 0] += self.theta[is_idle, 0].sum()  # keeps the trace
        hosts = self.theta[self.rng.permutation(busiest_first[: (~is_idle).sum()])]
        self.theta[is_idle] = self.setup.companions(hosts, is_idle.sum(), self.rng)
        self.anchor[is_idle] = self.theta[is_idle]
        self.revivals += int(is_idle.sum())

    def _restore_parity(self, parity: float) -> None:
        """Errors in a conserved quantity never decay, so the least change of the weights undoes them."""
        state = self.setup.state(self.theta)
        basis = self.setup.ansatz.weight_basis
        unit_weights = np.kron(np.eye(len(self.theta)), basis[:, None])  # one row for each real parameter
        terms = [replace(state, weights=weights) for weights in unit_weights]

        _, images = state.expanded()
        image_weights = np.transpose([term.expanded()[0] for term in terms])
        S = (unit_weights @ overlap_matrix(state.layout, state.shapes, images) @ image_weights).real

        # Minimise the change of the state, given that of the trace and of the parity.
        constraints = np.array([unit_weights.sum(1).real, [term.parity for term in terms]])
        moves = np.linalg.solve(S + np.diag(self.shift + 1e-12 * np.diag(S)), constraints.T)
        multipliers = np.linalg.lstsq(constraints @ moves, [0, parity - state.parity], rcond=1e-9)[0]
        self.theta[:, : len(basis)] += (moves @ multipliers).reshape(-1, len(basis))

    def _stall(self, reason: StallReason, explanation: str) -> NoReturn:
        is_fixed = self.setup.settings.shift or self.setup.settings.step
        advice = "leaving the shift and the step to the solver" if is_fixed else "more gaussians or another seed"
        message = f"The evolution stalled at t = {self.t:.6g}: {explanation}. Try {advice}."
        raise StalledError(message, self.t, reason=reason)
