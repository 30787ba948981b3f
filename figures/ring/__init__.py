"""The ring of figure 4. `plans` names our runs, `run` computes them, and `pairs` reads them."""
