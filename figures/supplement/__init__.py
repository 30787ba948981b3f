"""Our own studies that belong to no topic."""
