"""The `dp` scheduler."""
