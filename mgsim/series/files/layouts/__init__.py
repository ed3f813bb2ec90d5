"""The layouts of data files. Each is one recogniser that yields plain tables, or None for what is not its own."""
