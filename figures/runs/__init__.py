"""The paper's parameters, what the topics' runs share, and the cached computations that belong to no topic."""
