"""`python -m figures`, which is what reproduce.sh runs."""

import sys

from .common.cli import main

if __name__ == "__main__":
    sys.exit(main())
