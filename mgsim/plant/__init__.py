"""The SimPy plant. A strategy asks, and the plant delivers what is possible."""
