"""The public solvers, and the choices that they make for the user."""
