"""Where things are, in a checkout and in an installed wheel."""

import re
from functools import cache
from pathlib import Path

PACKAGE = __name__.partition(".")[0]
SOURCE = Path(__file__).resolve().parents[1]
IN_CHECKOUT = PACKAGE == "figures"
ROOT = SOURCE.parent if IN_CHECKOUT else SOURCE
COMMAND = "./reproduce.sh" if IN_CHECKOUT else "vmg-reproduce"

REFERENCE = ROOT / "data" / "reference"
BASELINES = REFERENCE / "snapshots"
RUNS = ROOT / "data" / "runs"
MANIFEST = REFERENCE / "manifest.json"
PAPER = ROOT / "paper"


def folders(out: Path | None) -> tuple[Path, Path]:
    """The output folder and the cache folder for a given `--out`."""
    if out is None and IN_CHECKOUT:
        return ROOT / "output", ROOT / "data" / "cache"
    out = (out or Path("vmg-output")).expanduser().absolute()
    return out, out / "cache"


def baseline(name: str, suffix: str, quick: bool = False) -> Path:
    return BASELINES / f"{name}{'.quick' if quick else ''}{suffix}"


@cache
def scripts() -> dict[str, Path]:
    """Every module that declares a `TARGET`, by the target's name. None is imported, since a run's would load JAX."""
    files = sorted(SOURCE.rglob("[a-z]*.py"), key=lambda file: (file.parent != SOURCE, file.name))
    return {file.stem.replace("_", "-"): file for file in files if re.search(rb"(?m)^TARGET\b", file.read_bytes())}


def run_module(name: str) -> str:
    """A run's module within the package, such as "lattice.run". One without a folder is in `runs/`."""
    return name if "." in name else f"runs.{name}"
