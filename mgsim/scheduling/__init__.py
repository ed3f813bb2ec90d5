"""Planning: from a `Problem` to a `Schedule`."""
