"""The general solver, in NumPy and SciPy: its methods, and one plan, one driver and one judge (docs/solver.md)."""
