"""The experiments of five papers, rerun from bundled scenarios."""
