"""Optimisers over a box. They know nothing of microgrids."""
