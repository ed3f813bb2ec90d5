"""Figures and pictures from a log."""
