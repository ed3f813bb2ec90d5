"""The HDF5 log: what it holds, how it is written so that a kill cannot spoil it, and how it is read."""
