"""The Dirac–Frenkel equations (T + λ)θ̇ = V, with T = Tr[∂ρ ∂ρ] and V = Tr[∂ρ 𝓛ρ]."""

from typing import NamedTuple, Protocol

import numpy as np
from jaxtyping import Complex, Float

from ..._arrays import Array
from .ansatz import Ansatz
from .woodbury import Memory


class Regulariser(NamedTuple):
    """What makes θ̇ unique: the shift λ, a pull of λ·rate towards the anchor that keeps unused parameters from
    drifting, and the trace multiplier."""

    shift: Float[Array, ""]
    rate: Float[Array, ""]
    anchor: Float[Array, "gaussian parameter"]
    keeps_trace: Float[Array, ""] = np.ones(())  # 1 or 0, as a number so that neither compiles anew
    accuracy: Float[Array, ""] = np.array(1e-10)  # of a solve that iterates

    def pull(self, theta: Float[Array, "gaussian parameter"]) -> Float[Array, "gaussian parameter"]:
        return self.shift * self.rate * (theta - self.anchor)


class Metric(Protocol):
    def apply(self, vector: Float[Array, "gaussian parameter"]) -> Float[Array, "gaussian parameter"]:
        """T · vector."""


class Route(Protocol):
    """A way to θ̇: `Dense` or `SiteResolved`. It holds 𝓛 as data, so that changing the model recompiles nothing."""

    def velocity(
        self,
        ansatz: Ansatz,
        strengths: Complex[Array, " part"],
        regulariser: Regulariser,
        theta: Float[Array, "gaussian parameter"],
        memory: Memory | None = None,
    ) -> tuple[Float[Array, "gaussian parameter"], Metric, Memory | None]:
        """θ̇ from (T + λ)θ̇ = V − λk(θ − θ₀) − νt, and T. The multiplier ν keeps the trace, whose gradient is t.

        The Woodbury solve takes and returns a memory, which only saves it work.
        """
