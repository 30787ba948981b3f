"""The progress bar of an evolution."""

import sys
from typing import Any

from tqdm import tqdm

from .options import Options

QUIET_SECONDS = 15
FORMAT = "{desc}: {percentage:3.0f}% |{bar:20}| {elapsed} gone, {remaining} left"


def progress_bar(options: Options, title: str, duration: float) -> tqdm:
    """Unless it is asked for or refused, it appears once a run has taken a while."""
    wanted = options.progress_bar
    settings: dict[str, Any] = {"delay": QUIET_SECONDS} if wanted is None else {"disable": not wanted}
    interval = 0.2 if sys.stderr.isatty() else 5  # a log file keeps every update
    return tqdm(total=float(duration), desc=title, bar_format=FORMAT, mininterval=interval, **settings)
