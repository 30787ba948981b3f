"""Where things are, in a checkout and in an installed wheel."""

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


def script(target: str) -> Path:
    """A target's module: a figure's script, or else one of the supplement."""
    file = f"{target.replace('-', '_')}.py"
    return SOURCE / file if (SOURCE / file).is_file() else SOURCE / "supplement" / file
