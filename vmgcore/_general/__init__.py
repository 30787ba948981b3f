"""The general solver. No figure needs it, and it is loaded on first use (docs/solver.md)."""
