"""Reads a column of numbers, and the times that they hold for, from files as people save them."""
