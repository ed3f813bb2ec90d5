"""Thin adapters to other tools. Each needs the `cosim` extra."""
