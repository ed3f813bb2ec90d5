"""The plant: its state, its SimPy processes, and how it closes the gap that setpoints leave."""
