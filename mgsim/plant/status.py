"""What a strategy is told about each component. `min_kw` to `max_kw` is its range for this step."""

from typing import NamedTuple

packed = tuple.__new__
"""Makes a status from its fields in order, in half the time that its class takes."""


class LoadStatus(NamedTuple):
    min_kw: float
    max_kw: float
    demand_kw: float


class RenewableStatus(NamedTuple):
    min_kw: float
    max_kw: float
    available_kw: float


class BatteryStatus(NamedTuple):
    min_kw: float
    max_kw: float
    soc: float
    capacity_kwh: float


class GeneratorStatus(NamedTuple):
    min_kw: float
    """0 if it may be off."""
    max_kw: float
    """0 if it may not run."""
    min_running_kw: float
    may_stop: bool
    on: bool
    held_steps: int
    fuel_price_per_l: float


class GridStatus(NamedTuple):
    min_kw: float
    max_kw: float
    import_price_per_kwh: float
    export_price_per_kwh: float
    peak_kw: float
    """What the demand charge has billed so far in this period."""


class LinkStatus(NamedTuple):
    min_kw: float
    max_kw: float


class BusStatus(NamedTuple):
    net_load_kw: float
