"""Measures speed, memory and nearness to the optimum. Run it with `make benchmark`."""
