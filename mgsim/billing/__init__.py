"""What a utility bills."""
