"""Compiled code. Importing this package imports numba."""
