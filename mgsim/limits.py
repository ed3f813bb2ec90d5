"""The most that a scenario may ask for. Each is checked before anything of that size is allocated."""

MAX_STEPS = 40_000_000
MAX_COMPONENTS = 20_000
MAX_COMPONENT_STEPS = 400_000_000
MAX_SCENARIO_BYTES = 10_000_000
MAX_NESTING = 20
MAX_MAGNITUDE = 1e12

MAX_FILE_BYTES = 1_000_000_000
"""Of a data file, of all that it unpacks to, and of all the files of a pattern."""
MAX_TREE_BYTES = 200_000_000
"""Of JSON and XML, which take ten times their size in memory."""
MAX_TREE_NESTING = 40
MAX_ARCHIVE_NESTING = 3
MAX_FILES = 5000
"""In a pattern or an archive."""
MAX_TABLES = 5000
"""In one file."""
MAX_COLUMNS = 16_384
MAX_CELLS = 250_000_000
