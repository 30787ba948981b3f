"""The Kerr mode of figures 1 to 3. `calculations` names our runs, and `run` computes them."""
