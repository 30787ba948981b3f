"""The lattice of figures 6 to 8. `plans` names our runs, `run` computes them, and `paper_calculation` reads them."""
