"""The three ways to solve a problem. None imports another, and `_solvers/plan.py` chooses among them."""
