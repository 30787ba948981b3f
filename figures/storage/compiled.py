"""JAX's cache of compiled code. It writes in place and never replaces an entry, so a kill can spoil one for good."""

import os
import re
import zlib
from pathlib import Path

UNREADABLE = re.compile(r"Error reading persistent compilation cache entry for '([^']+)'")


def heal(warning: str) -> bool:
    """If this is JAX's warning about an entry, delete the spoilt ones of that name so that it writes them anew."""
    match = UNREADABLE.match(warning)
    folder = os.environ.get("JAX_COMPILATION_CACHE_DIR")
    if not match or not folder:
        return False
    entries = [entry for entry in Path(folder).glob("*-cache") if entry.name.startswith(f"{match[1]}-")]
    # If all of them unpack, the fault is in one's content, and nothing tells which.
    for entry in [entry for entry in entries if not _unpacks(entry)] or entries:
        entry.unlink(missing_ok=True)
    return True


def _unpacks(entry: Path) -> bool:
    try:
        zlib.decompress(entry.read_bytes())
    except (OSError, zlib.error):
        return False
    return True
