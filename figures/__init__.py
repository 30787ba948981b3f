"""One script a figure of arXiv:2507.14076. Installed as `vmgcore_figures`, so imports are relative."""
