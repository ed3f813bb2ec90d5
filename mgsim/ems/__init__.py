"""Strategies, which decide each step, and what they may observe."""
