"""The public solvers, and the one plan, driver and error estimate that they share."""
