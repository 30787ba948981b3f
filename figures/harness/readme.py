"""The parts of the README and of the manual that are written from the stored records: the findings, and the costs."""

from collections.abc import Iterable, Sequence

from ..storage import paths
from ..storage.errors import Failure
from ..storage.files import write_atomic
from ..storage.results import Results
from . import registry
from .overview import FIGURE_HEADER, shipped

BEGIN = "<!-- `./reproduce.sh report --accept` writes from here -->\n"
END = "<!-- to here -->\n"
COST_HEADER = ["Minutes of one core", "GiB for each core", "MB of disk"]


def findings() -> str:
    overview = shipped()
    return "\n\n".join(["\n".join(overview.findings()), _table(FIGURE_HEADER, overview.figure_rows())])


def costs() -> str:
    """Of the targets that take a minute or more."""
    rows = [[f"`{name}`", *cost_of(Results.baseline(name).record)] for name in registry.names()]
    return _table(["Target", *COST_HEADER], (row for row in rows if row[1].isdecimal()))


PARTS = {"README.md": findings, "docs/command.md": costs}


def cost_of(record: dict) -> list[str]:
    """The command's own time counts too, unless it already holds that of some runs."""
    minutes = (record["compute_time"] + (0 if record["runs_computed"] else record["wall_time"])) / 60
    memory = f"{record['peak_memory'] / 2**30:.1f}" if record.get("peak_memory") else "–"
    disk = f"{record['disk'] / 1e6:.1f}" if "disk" in record else "–"
    return [f"{minutes:.0f}" if minutes >= 1 else "under 1", memory, disk]


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in [header, ["---"] * len(header), *rows])


def brought_up_to_date(page: str, text: str) -> str:
    before, begin, rest = text.partition(BEGIN)
    _, end, after = rest.partition(END)
    if not end:
        raise Failure(f"{page} has lost its marks {BEGIN.strip()} and {END.strip()}; put them back")
    return f"{before}{begin}\n{PARTS[page]()}\n\n{end}{after}"


def write_readme() -> None:
    for page in PARTS:
        if (file := paths.ROOT / page).is_file():
            write_atomic(file, brought_up_to_date(page, file.read_text(encoding="utf-8")).encode())
