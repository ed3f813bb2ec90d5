"""Studies, each of which is many runs."""
