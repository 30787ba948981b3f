"""Execute `paper/report.ipynb` and write its output as one page that fetches nothing."""

import importlib.util
import os
from pathlib import Path
from typing import Any

from ..storage import paths
from ..storage.errors import Failure, UsageError
from ..storage.files import write_atomic

CELL_SECONDS = 300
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


def write_report(out: Path, quick: bool) -> Path:
    """It fails, once the page is written, if that shows a change from the stored results."""
    if not all(importlib.util.find_spec(name) for name in ("nbconvert", "ipykernel")):
        raise UsageError("the report needs nbconvert and ipykernel: pip install nbconvert ipykernel")
    import nbformat
    from jupyter_client.kernelspec import KernelSpecManager
    from jupyter_client.manager import AsyncKernelManager
    from nbclient.exceptions import CellExecutionError
    from nbconvert import TemplateExporter
    from nbconvert.preprocessors import ExecutePreprocessor

    from .report import Report

    class OwnKernel(AsyncKernelManager):
        """With no folders to search, this is our interpreter, never a "python3" that the user installed."""

        kernel_spec_manager: Any = KernelSpecManager(kernel_dirs=[])

    changes = Report(str(out), quick).changes()
    file = out / "report.html"
    file.unlink(missing_ok=True)  # an older page must not pass for this one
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
    if changes:
        raise Failure("\n  ".join([f"wrote {file}, but it shows changes from the stored results:", *changes]))
    return file
