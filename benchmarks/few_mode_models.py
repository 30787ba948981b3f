"""Ordinary models of one to three modes, and their solution with default settings."""

from typing import Any, NamedTuple

import numpy as np

import vmgcore as vmg

(a,) = vmg.modes(1)
A, B = vmg.modes(2)
X, Y, Z = vmg.modes(3)
TURN = 2 * np.pi


class Job(NamedTuple):
    """With an `end`, the first mode's n in time. Without, its steady n, or the gap of a `sector`."""

    H: Any
    c_ops: list[Any]
    levels: list[int]  # that QuTiP needs
    end: float | None = None
    start: Any = None
    sector: str | None = None
    observable: Any = None

    @property
    def times(self) -> np.ndarray:
        return np.linspace(0, self.end or 0, 21)

    @property
    def asked(self) -> Any:
        return self.observable or n(vmg.modes(len(self.levels))[0])


def n(x: Any) -> Any:
    return x.dag() * x


def K(x: Any) -> Any:
    return x.dag() ** 2 * x**2


def hc(x: Any) -> Any:
    return x + x.dag()


KERR = 0.3 * K(a) - 0.4 * n(a) + hc(a), [a]
DIMER = 0.5 * (K(A) + K(B) - n(A) - n(B)) + hc(A + 0.7 * A.dag() * B), [A, B]
TRIMER = sum(0.5 * K(x) - 0.3 * n(x) for x in (X, Y, Z)) + hc(0.6 * X + 0.7 * (X.dag() * Y + Y.dag() * Z)), [X, Y, Z]
READOUT = TURN * (-0.0025 * n(A) - 1.0025 * n(B) - 0.125 * K(B) + hc(0.05 * A.dag() * B + 0.005 * A))
MEMORY_BATH = [(1.1 * TURN * 9.3e-6) ** 0.5 * A, (0.1 * TURN * 9.3e-6) ** 0.5 * A.dag()]
BUFFER_BATH = [(1.011 * TURN * 2.6) ** 0.5 * B, (0.011 * TURN * 2.6) ** 0.5 * B.dag()]
CAT_BATH = [(1.04 / 15.5) ** 0.5 * a, (0.04 / 15.5) ** 0.5 * a.dag()]

JOBS = {
    "Kerr mode": Job(*KERR, [16], 5, vmg.vacuum()),
    "Kerr mode, steady": Job(*KERR, [16]),
    "Kerr dimer": Job(*DIMER, [9, 9], 5, vmg.vacuum(2)),
    "Kerr dimer, steady": Job(*DIMER, [8, 8]),
    "Kerr trimer": Job(*TRIMER, [5, 4, 4], 5, vmg.vacuum(3)),
    "strong Kerr from α = 2": Job(-K(a) + 3 * hc(a), [1.5**0.5 * a], [22], 5, vmg.coherent(2)),
    "anharmonic qubit": Job(-200 * K(a) + 40 * hc(a), [a], [6], TURN / 8, vmg.vacuum()),
    "Kerr cat, odd gap": Job(TURN * (17.5 * hc(a**2) - 6.7 * K(a)), CAT_BATH, [22], sector="odd"),
    "dispersive readout": Job(READOUT, [(0.005 * TURN) ** 0.5 * A], [15, 4], 100, vmg.vacuum(2)),
    "two-photon buffer": Job(
        1.2 * TURN * hc(A**2 * B.dag()),
        MEMORY_BATH + BUFFER_BATH,
        [15, 7],
        0.6,
        vmg.tensor(vmg.coherent(3**0.5), vmg.thermal(0.011)),
    ),
    "gate between two cats": Job(
        0.3 * hc(A) * (n(B) - 4),
        [A**2 - 4],
        [17, 17],
        TURN / 4.8,
        vmg.tensor(vmg.cat(2), vmg.cat(2)),
        observable=vmg.parity(),
    ),
}


def solve(job: Job) -> list[float]:
    if job.end:
        return np.real(vmg.mesolve(job.H, job.start, job.times, job.c_ops, [job.asked]).expect[0]).tolist()
    if job.sector:
        return [float(vmg.gap(job.H, job.c_ops, sector=job.sector))]
    return [vmg.expect(job.asked, vmg.steadystate(job.H, job.c_ops, e_ops=job.asked)).real]
