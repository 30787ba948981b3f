"""The cached computations. They live apart from the figure scripts, so editing a plot recomputes nothing."""
