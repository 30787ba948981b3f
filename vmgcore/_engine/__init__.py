"""The paper's method made fast, in JAX (docs/method.md). Its entry is `moving.py`, which takes `Settings`."""
