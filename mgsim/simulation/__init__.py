"""Wires a site, a strategy and a log together, and steps them."""
