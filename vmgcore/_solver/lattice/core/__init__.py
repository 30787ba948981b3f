"""The lattice at given cutoffs. It imports nothing else of ours, so the figures can judge the rest by it."""
