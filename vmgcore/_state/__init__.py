"""States and results: how they are held, made, observed and saved."""
