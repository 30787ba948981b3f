"""The paper's method: moving Gaussians, and the frozen ones that they leave."""
