"""Steady states, evolutions, rates and correlations of any linear model (docs/solver.md, "The linear layer")."""
