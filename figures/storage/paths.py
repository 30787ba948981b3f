"""Where things are, in a checkout and in an installed wheel."""

from pathlib import Path

PACKAGE = __name__.partition(".")[0]
SOURCE = Path(__file__).resolve().parents[1]
IN_CHECKOUT = PACKAGE == "figures"
ROOT = SOURCE.parent if IN_CHECKOUT else SOURCE
COMMAND = "./reproduce.sh" if IN_CHECKOUT else "vmg-reproduce"

REFERENCE = ROOT / "data" / "reference"
SNAPSHOTS = REFERENCE / "snapshots"
PAPER = ROOT / "paper"


def folders(out: Path | None) -> tuple[Path, Path]:
    """The output folder and the cache folder for a given `--out`."""
    if out is None and IN_CHECKOUT:
        return ROOT / "output", ROOT / "data" / "cache"
    out = (out or Path("vmg-output")).expanduser().absolute()
    return out, out / "cache"


def snapshot(name: str, suffix: str, quick: bool = False) -> Path:
    return SNAPSHOTS / f"{name}{'.quick' if quick else ''}{suffix}"
