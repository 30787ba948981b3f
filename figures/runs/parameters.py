"""How many real parameters the engine evolves."""

from typing import Any

import vmgcore as vmg


def count(ansatz: str, sizes: list[list[int]]) -> dict[str, Any]:
    """For each (modes, Gaussians) on a ring. As in the paper, a → −a is the only symmetry applied."""
    counts = []
    for modes, gaussians in sizes:
        ring = vmg.models.bose_hubbard((modes,), U=1, J=1, G=1, gamma=1)
        options = {"symmetry": "mirror", "check": False}
        start = vmg.mesolve(ring, vmg.vacuum(modes), [0], gaussians=gaussians, ansatz=ansatz, options=options)
        counts.append(start.stats["parameters"])
    return {"parameters": counts}
