"""Execute `paper/report.ipynb` and write its output as one page that fetches nothing, and as a PDF."""

import importlib.util
import io
import os
from pathlib import Path
from typing import Any

from ..storage import paths
from ..storage.errors import Failure, UsageError
from ..storage.files import write_atomic
from ..storage.tables import write_table

CELL_SECONDS = 300
FONTS = {
    ("STIXGeneral", "font-style: normal"): "STIXGeneral",
    ("STIXGeneral", "font-style: italic"): "STIXGeneralItalic",
    ("STIXGeneral", "font-weight: bold"): "STIXGeneralBol",
    ("'DejaVu Sans'", "font-style: normal"): "DejaVuSans",
}
# nbconvert's own templates load MathJax and require.js from the network.
TEMPLATE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>A replication of arXiv:2507.14076</title>
<style>{{ resources.css | safe }}</style>
</head>
<body>
{% for cell in nb.cells %}{% for output in cell.outputs or [] %}
{% if output.data %}{{ output.data.get("text/html", "") | safe }}{% endif %}
{% endfor %}{% endfor %}
</body>
</html>
"""


def write_report(out: Path, quick: bool) -> str:
    """The names of its files. It fails, once the page is written, if that shows a change from the stored results."""
    if not all(importlib.util.find_spec(name) for name in ("nbconvert", "ipykernel")):
        raise UsageError("the report needs nbconvert and ipykernel: pip install nbconvert ipykernel")
    import nbformat
    from jupyter_client.kernelspec import KernelSpecManager
    from jupyter_client.manager import AsyncKernelManager
    from nbclient.exceptions import CellExecutionError
    from nbconvert import TemplateExporter
    from nbconvert.preprocessors import ExecutePreprocessor

    from .evidence import TABLES
    from .report import Report

    class OwnKernel(AsyncKernelManager):
        """With no folders to search, this is our interpreter, never a "python3" that the user installed."""

        kernel_spec_manager: Any = KernelSpecManager(kernel_dirs=[])

    report, file = Report(str(out), quick), out / "report.html"
    for older in (file, file.with_suffix(".pdf"), *(out / TABLES).glob("*.csv")):  # they must not pass for this one's
        older.unlink(missing_ok=True)
    (out / TABLES).mkdir(exist_ok=True)
    for name, result in report.found.items():
        if not result.table.empty:
            write_table(out / TABLES / f"{name}.csv", result.table)
    notebook = nbformat.read(paths.PAPER / "report.ipynb", as_version=4)
    os.environ.update(VMG_PACKAGE=paths.PACKAGE, VMG_OUT=str(out), VMG_QUICK="1" if quick else "")
    executor = ExecutePreprocessor(
        timeout=CELL_SECONDS, kernel_manager_class=OwnKernel, extra_arguments=["--log-level=CRITICAL"]
    )
    try:
        executor.preprocess(notebook, {"metadata": {"path": str(paths.SOURCE.parent)}})
    except CellExecutionError as error:
        raise Failure(f"the report failed: {error.evalue}") from error
    except TimeoutError as error:
        raise Failure(f"the report failed: a cell took over {CELL_SECONDS} s. Is the machine busy?") from error
    except (RuntimeError, OSError) as error:
        raise Failure(f"the report failed: its kernel died ({error}). Did memory run out?") from error
    css = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    page, _ = TemplateExporter(raw_template=TEMPLATE).from_notebook_node(notebook, {"css": css})
    write_atomic(file, page.encode())
    written = str(file)
    if importlib.util.find_spec("plutoprint"):  # it has no wheel for some platforms, where a browser prints the page
        write_atomic(file.with_suffix(".pdf"), _printed(page, file))
        written += f" and {file.with_suffix('.pdf')}"
    if changes := report.changes():
        raise Failure("\n  ".join([f"wrote {written}, but it shows changes from the stored results:", *changes]))
    return written


def _printed(page: str, file: Path) -> bytes:
    """In the fonts that come with matplotlib, since a system may have none with our symbols."""
    import matplotlib
    import plutoprint

    fonts = (Path(matplotlib.get_data_path()) / "fonts" / "ttf").as_uri()
    faces = [
        f"@font-face {{ font-family: {family}; {style}; src: url('{fonts}/{file}.ttf') }}"
        for (family, style), file in FONTS.items()
    ]
    book, pdf = plutoprint.Book(plutoprint.PAGE_SIZE_A4), io.BytesIO()
    book.load_html(page, user_style=" ".join(faces), base_url=file.absolute().as_uri())
    book.write_to_pdf_stream(pdf)
    return pdf.getvalue()
