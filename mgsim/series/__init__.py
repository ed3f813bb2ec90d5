"""The time axis of a run, and the way from a user's numbers onto it."""
