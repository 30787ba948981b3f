"""Fits of finite-size scaling and of decay rates."""
