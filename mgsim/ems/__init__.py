"""Strategies, which decide each step's setpoints, and what they may observe."""
