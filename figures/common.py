"""Import paths that earlier releases documented. New code uses the folders that they point to."""

import sys
from types import ModuleType

from .exact import closed_forms, dynamics, lattice, recompute, reference, symmetric
from .exact.model import adjacency, checked_times
from .harness import style, target
from .runs.exact_models import Lattice, frustrated_ring
from .storage import cache

__path__: list[str] = []  # which lets Python treat this module as a package


def _package(name: str, **members: object) -> ModuleType:
    package = ModuleType(f"{__name__}.{name}")
    vars(package).update(members, __path__=[])
    return package


_model = _package(
    "exact.model", Kerr=Lattice, frustrated_ring=frustrated_ring, adjacency=adjacency, checked_times=checked_times
)
_exact = {
    "closed_forms": closed_forms,
    "dynamics": dynamics,
    "lattice": lattice,
    "model": _model,
    "recompute": recompute,
    "reference": reference,
    "symmetric": symmetric,
}
exact = _package("exact", **_exact)

_aliases = {"cache": cache, "style": style, "target": target, "exact": exact}
_aliases |= {f"exact.{name}": module for name, module in _exact.items()}
sys.modules.update({f"{__name__}.{name}": module for name, module in _aliases.items()})
