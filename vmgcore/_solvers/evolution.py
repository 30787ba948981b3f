"""Follow θ(t) without stalling: between compiled stretches, adapt λ and put idle Gaussians back to work."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import StalledError
from .._gaussians import overlap
from .._state.observables import inner
from .._state.symmetry import conserves_parity
from .._variational.stepper import STEPS_PER_CALL, advance
from .._variational.velocity import Regulariser
from .setup import Setup

USUAL_CEILING = 1e-4  # on λ. A larger one costs too much accuracy, unless the run is about to stall.
LARGEST_SHIFT = 1e-2


class Evolution:
    """A stable step is about λ over the defect ‖ρ̇ − 𝓛ρ‖. So λ rises while steps are much shorter than the
    model's own time scale, by the factor `effort`, and otherwise falls back to a floor set by the tolerance."""

    def __init__(self, setup: Setup, theta: np.ndarray, rng: np.random.Generator, tolerance: float, effort: float):
        self.setup, self.rng, self.tolerance, self.effort = setup, rng, tolerance, effort
        self.theta, self.anchor = theta, theta.copy()
        self.least_shift = max(1e-13, tolerance**2)
        self.shift = setup.options.shift or self.least_shift
        self.density = self.purity = self.rate = 1.0
        self.parity = setup.state(theta).parity() if conserves_parity(setup.equation.parts) else None
        self.t, self.step = 0.0, setup.options.step or 0.0
        self.stats: dict[str, Any] = {"ansatz": setup.name, "gaussians": len(theta) * setup.pairing, "steps": 0}
        self.stats |= {"parameters": theta.size, "tolerance": tolerance, "largest_shift": self.shift, "revivals": 0}

    def through(self, times: np.ndarray) -> Iterator[np.ndarray]:
        """θ at each of the times, the first being the start."""
        self.t, pieces = float(times[0]), iter(self.setup.equation.pieces)
        self.piece = next(pieces)
        self._take_stock()
        self.step = self.step or 0.01 / self.rate
        for target in times:
            while self.t < target:
                if self.t >= self.piece.end:
                    self.piece = next(pieces)
                    self.rate = self.setup.equation.fastest_rate(self.piece, self.density)
                self._advance(min(target, self.piece.end))
            yield self.theta

    def _take_stock(self) -> None:
        state = self.setup.state(self.theta)
        self.density, self.purity, self.reviewed = (
            state.density(),
            abs(inner(state, state)),
            self.stats["steps"],
        )
        self.rate = self.setup.equation.fastest_rate(self.piece, self.density)

    def _advance(self, end: float) -> None:
        setup, options = self.setup, self.setup.options
        if self.stats["steps"] >= options.max_steps:
            self._stall(f"it took max_steps = {options.max_steps} steps")
        pull = options.pull * min(self.rate, setup.equation.damping_rate or self.rate / 10)
        shift = self.shift * (1 if options.shift else self.purity)
        piece = self.piece._replace(start=np.float64(self.piece.start), end=np.float64(min(self.piece.end, 1e300)))
        theta, report = map(np.array, advance(
            setup.ansatz, options.step is None, setup.stepping_system, piece,
            Regulariser(np.float64(shift), np.float64(pull), self.anchor),
            self.theta, np.array([self.t, end, self.step, self.tolerance]),
        ))  # fmt: skip
        if not np.isfinite(theta).all() or abs(theta).max() > 1e12:
            self._stall("the parameters diverged")
        self.theta, self.t, self.step = theta, float(report[0]), float(report[1])
        self.stats["steps"] += int(report[2])
        if self.stats["steps"] - self.reviewed >= STEPS_PER_CALL:
            self._take_stock()
            self._adapt()
        if self.parity is not None and options.pull:
            self._restore_parity(self.parity)

    def _restore_parity(self, parity: float) -> None:
        """Errors in a conserved quantity never decay, so the least change of the weights undoes them."""
        state, basis = self.setup.state(self.theta), self.setup.ansatz.weight_basis
        units = np.kron(np.eye(len(self.theta)), basis[:, None])
        terms = [replace(state, weights=unit) for unit in units]
        logs = _ov(state.shapes[..., None], state.expanded()[1][:, :, None])[0]
        overlaps = units @ np.exp(np.tensordot(state.layout.multiplicity, logs, 1))
        S = (overlaps @ np.transpose([term.expanded()[0] for term in terms])).real
        kept = np.array([units.sum(1).real, [term.parity() for term in terms]])
        moves = np.linalg.solve(S + np.diag(self.shift + 1e-12 * np.diag(S)), kept.T)
        change = moves @ np.linalg.lstsq(kept @ moves, [0, parity - state.parity()], rcond=1e-9)[0]
        self.theta[:, : len(basis)] += change.reshape(-1, len(basis))

    def _adapt(self) -> None:
        options, slowness = self.setup.options, 1 / (self.step * self.rate * self.effort)
        if options.step:
            return
        if slowness > 1e7 and (options.shift or self.shift >= LARGEST_SHIFT):
            self._stall(f"the step fell to {self.step:.1e}")
        if not options.shift:
            ceiling = LARGEST_SHIFT if slowness > 300 else max(min(USUAL_CEILING, 10 * self.tolerance), self.shift / 3)
            self.shift = float(np.clip(self.shift * np.clip(slowness, 0.3, 10), self.least_shift, ceiling))
            self.stats["largest_shift"] = max(self.shift, self.stats["largest_shift"])
            self.step = max(self.step, 1e-9 / self.rate)
            self._revive()

    def _revive(self) -> None:
        """Move a Gaussian that adds nothing to the state next to one that does."""
        state = self.setup.state(self.theta)
        adjoints = state.shapes.conj()[state.group.sources()[1, 0]]
        log_norms = (state.layout.multiplicity @ _ov(adjoints, state.shapes)[0]).real / 2
        shares = abs(state.weights) * np.exp(np.clip(log_norms, 0, 300))
        idle, busy = shares < self.tolerance / 30, np.argsort(-shares)
        if idle.any():
            self.theta = self.theta.copy()
            self.theta[busy[0], 0] += self.theta[idle, 0].sum()
            hosts = self.theta[self.rng.permutation(busy[: (~idle).sum()])]
            self.theta[idle] = self.anchor[idle] = self.setup.companions(hosts, idle.sum(), self.rng)
            self.stats["revivals"] += int(idle.sum())

    def _stall(self, reason: str) -> None:
        fixed = self.setup.options.shift or self.setup.options.step
        advice = "leaving the shift and the step to the solver" if fixed else "more gaussians or another seed"
        raise StalledError(f"The evolution stalled at t = {self.t:.6g}: {reason}. Try {advice}.", self.t)


def _ov(a, b, blur=1.0):
    from .._gaussians import unpack
    return overlap(unpack(a), unpack(b), blur)
