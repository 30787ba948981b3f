"""Exact results that owe nothing to the engine. Import the module you need; docs/exact.md lists them."""
