"""A dilute periodic lattice in the Fock states of its momenta (docs/lattice.md)."""
