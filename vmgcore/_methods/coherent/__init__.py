"""Fixed coherent states, for a few modes. On their dyads |α⟩⟨β| the master equation is small and linear."""
