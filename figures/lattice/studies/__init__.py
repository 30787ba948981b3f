"""Our own studies of the lattice, which are targets like the figures, and the runs that only they use."""
