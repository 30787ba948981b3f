"""Every resumable run of the ring."""

from ..runs.paper import RING_GAUSSIANS
from ..storage.runs import Plan

DRIVES: tuple[float, ...] = (5, 10, 20, 30)
HOLD = {1: 2.0, 3: 1.5, 10: 1.0}  # for each κ. A large one relaxes soonest
RAMP = 0.5  # the time in which the drive rises to its next value


def ring(kappa: float, gaussians: int, seed: int, hold: float, drives: tuple[float, ...]) -> Plan:
    """It goes through the drives in turn, and stays at each for the time `hold`."""
    settings = {"kappa": kappa, "gaussians": gaussians, "ramp": RAMP, "hold": hold, "drives": list(drives)}
    stops = tuple((RAMP + hold) * (index + 1) for index in range(len(drives)))
    return Plan(f"ring-kappa{kappa:g}-N{gaussians}", "ring.run", settings, (seed,), stops)


def main_run(kappa: int) -> Plan:
    return ring(kappa, RING_GAUSSIANS, 0, HOLD[kappa], DRIVES)


def second_run(kappa: int) -> Plan:
    return ring(kappa, RING_GAUSSIANS // 2, 1, 2 * HOLD[kappa], DRIVES)
