"""A sum of pairs ±μ as two arrays, which one run can hand to the next as its input."""

from typing import cast

import numpy as np

import vmgcore as vmg

PROBE = 0.02  # a leg has one more output, this long after its checkpoint, which `recheck` integrates up to

Packed = dict[str, list]


def pack(state: vmg.State) -> dict[str, np.ndarray]:
    return {"weights": state.weights, "shapes": state.shapes}


def unpack(packed: Packed, modes: int, layout: str = "sites") -> vmg.State:
    arrays = {name: np.array(packed[name], complex) for name in ("weights", "shapes")}
    form = {"layout": layout, "permutations": [range(modes if layout == "dense" else 1)], "mirror": True}
    return cast(vmg.State, vmg.from_dict(vmg.vacuum(modes).to_dict() | form | arrays))
