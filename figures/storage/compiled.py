"""JAX's cache of compiled code. It writes in place and never replaces an entry, so a kill can spoil one for good."""

import os
import re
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
    """By JAX's own function, since it takes zstd where that is installed, and zlib elsewhere."""
    from jax._src.compilation_cache import decompress_executable

    try:
        return bool(decompress_executable(entry.read_bytes()))
    except Exception:  # each library has errors of its own
        return False
