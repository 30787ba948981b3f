"""A state as a sum of Gaussians: how it is laid out, observed and saved."""
