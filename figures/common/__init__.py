"""What the figure scripts share: cache, sweeps, tables, exact solvers, plot style, command line."""
