"""The `milp` scheduler. It states the laws a second time, which makes it a check on the others."""
