"""From a scenario file to a `Site`: parameters and series on one time axis."""
