"""`python -m figures`, which is what reproduce.sh runs."""

import sys

from .harness.cli import main

if __name__ == "__main__":
    sys.exit(main())
