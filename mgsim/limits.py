"""The most that a scenario may ask for. Each is checked before anything of that size is allocated."""

MAX_STEPS = 40_000_000
MAX_COMPONENTS = 20_000
MAX_COMPONENT_STEPS = 400_000_000
MAX_SCENARIO_BYTES = 10_000_000
MAX_NESTING = 20
MAX_MAGNITUDE = 1e12
