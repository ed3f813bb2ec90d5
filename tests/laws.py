"""What must hold in every run, checked from the log and the scenario's own numbers."""

from itertools import groupby

import numpy as np

TINY = 1e-7


def assert_lawful(scenario, run):
    frame, site = run.frame(), scenario.site
    net = {bus: -frame[bus, "dumped_kw"] for bus in site.buses}
    assert min(frame[bus, "dumped_kw"].min() for bus in site.buses) >= 0
    for unit in site.components:
        own, table = frame[unit.name], unit.table
        if unit.kind == "link":
            net[unit.bus], net[table.to] = net[unit.bus] + own["from_kw"], net[table.to] + own["to_kw"]
            _link(unit, own, table)
        else:
            net[unit.bus] = net[unit.bus] + own["power_kw"]
            _LIMITS[unit.kind](unit, own, table)
    assert max(np.abs(kw).max() for kw in net.values()) < TINY
    for grid in (own for own in site.components if own.kind == "grid"):
        for unit in (u for u in site.units if u.bus == grid.bus and not u.may_export):
            assert (frame[grid.name, "power_kw"] * frame[unit.name, "on"]).min() > -TINY
    _joint_limits(site, frame)
    if len(site.stores) == 1 or run.summary["planned_by"] is None:  # a plan may keep another store for later load
        for battery in (own for own in site.components if "soc_reserve" in frame[own.name]):
            _backup(site, frame, battery)
    for bus, table in scenario.spec.reserve.items():
        _reserve(site, frame, bus, table, scenario)


def _total(site, frame, kinds, key, bus=None):
    names = [own.name for own in site.components if own.kind in kinds and bus in (None, own.bus)]
    return sum((frame[name, key].to_numpy() for name in names if key in frame[name]), np.zeros(len(frame)))


def _joint_limits(site, frame):
    def sum_of(sign, is_counted):
        powers = (sign * frame[own.name, "power_kw"] for own in site.components if is_counted(own))
        return sum((kw.clip(lower=0) for kw in powers), np.zeros(len(frame)))

    charge_kw = sum_of(-1, lambda own: own.kind == "battery" and own.table.charge_from == "renewables")
    _between(0, charge_kw, sum_of(1, lambda own: own.kind in ("pv", "wind")))
    discharge_kw = sum_of(1, lambda own: own.kind == "battery" and own.table.discharge_to == "loads")
    _between(0, discharge_kw, sum_of(-1, lambda own: own.kind in ("load", "deferrable", "external")))


def _backup(site, frame, battery):
    """While it is used, its bus has nothing to spare, and nothing there takes power that is no load."""
    own = frame[battery.name]
    is_used = ((own["power_kw"] > TINY) & (own["soc"] < own["soc_reserve"] - TINY)).to_numpy()
    spare_kw = frame[battery.bus, "dumped_kw"].to_numpy().copy()
    for other in (other for other in site.components if other.bus == battery.bus):
        theirs = frame[other.name]
        if other.kind == "grid":
            spare_kw += other.profiles["import_kw"] * other.profiles["available"] - theirs["power_kw"]
        elif other.kind == "generator":
            spare_kw += theirs["max_kw"] * theirs["on"] - theirs["power_kw"]
        elif other.kind == "battery":
            spare_kw += np.maximum(-theirs["power_kw"], 0)
        elif other.kind in ("pv", "wind"):
            spare_kw += theirs["available_kw"].clip(lower=0) - theirs["power_kw"].clip(lower=0)
    _between(0, spare_kw[is_used], 1e-6)


def _reserve(site, frame, bus, table, scenario):
    """Worked out again from the components' own datasets, where the batteries follow the energy model."""
    here = [own for own in site.components if own.bus == bus]
    needed_kw = next(need.kw for need in site.needs if need.bus == bus) + np.zeros(len(frame))
    needed_kw += table.load_share * _total(site, frame, ("load", "deferrable"), "demand_kw", bus)
    needed_kw += _total(site, frame, ("load", "deferrable", "pv", "wind", "link"), "unserved_kw", bus)
    held_kw = -_total(site, frame, ("generator", "battery", "grid"), "power_kw", bus)
    for unit in here:
        own = frame[unit.name]
        if unit.kind in ("pv", "wind"):
            needed_kw += getattr(table, f"{unit.kind}_share") * own["available_kw"].clip(lower=0).to_numpy()
        elif unit.kind == "generator":
            held_kw += own["max_kw"] * own["on"]
        elif unit.kind == "grid":
            held_kw += unit.profiles["import_kw"] * unit.profiles["available"]
        elif unit.kind == "battery" and unit.table.capacity_kwh:
            usable_kwh = (_rested(unit, own) - unit.table.lowest_soc).clip(0) * _capacity_kwh(unit, own)
            lasting_kw = usable_kwh * unit.table.discharge_efficiency / unit.context.step_h
            held_kw += np.minimum(lasting_kw, unit.primitives[0].pack.discharge_kw)
    assert np.allclose(frame[bus, "reserve_needed_kw"], needed_kw)
    if not any(own.kind == "battery" and own.table.model == "tremblay" for own in here):
        assert np.allclose(frame[bus, "reserve_shortfall_kw"], np.maximum(needed_kw - held_kw, 0), atol=1e-6)


def _link(unit, own, table):
    share = unit.profiles["available"] + np.zeros(len(own))
    from_kw = own["from_kw"] + table.standby_kw * (share > 0) - own.get("unserved_kw", 0.0)
    taken, given = -np.minimum(from_kw, own["to_kw"]), np.maximum(from_kw, own["to_kw"])
    _between(-share * (table.rated_kw if table.reverse_kw is None else table.reverse_kw), own["to_kw"], np.inf)
    _between(-share * table.rated_kw, from_kw, np.inf)
    lost = np.interp(taken, *np.transpose(table.loss_curve)) if table.loss_curve else taken * (1 - table.efficiency)
    assert np.allclose(given, taken - lost, atol=TINY)


def _jobs(table, start, run_s):
    """Listed sessions as the run cuts them, in seconds from its start."""
    listed = [
        ((own.arrival - start).total_seconds(), (own.departure - start).total_seconds()) for own in table.sessions
    ]
    whole_s = np.transpose(listed)
    arrival_s, departure_s = whole_s.clip(0, run_s)
    kw = np.array([own.kwh for own in table.sessions]) / np.maximum(whole_s[1] - whole_s[0], 1) * 3600
    return arrival_s, departure_s, np.minimum(kw, table.max_kw) * (departure_s - arrival_s) / 3600


def _deferrable(unit, own, table):
    """No car is charged that is not there, and each kWh is served or lost between its arrival and its departure."""
    step_s = unit.context.step_s
    arrival_s, departure_s, kwh = _jobs(table, own.index[0].tz_localize(None), len(own) * step_s)
    begins, step_h = np.arange(len(own))[:, None] * step_s, unit.context.step_h
    shares = (np.minimum(departure_s, begins + step_s) - np.maximum(arrival_s, begins)).clip(0) / step_s
    _between(0, -own["power_kw"], np.minimum(table.max_kw * shares.sum(axis=1), table.total_kw or np.inf))
    assert np.allclose(own["demand_kw"] + own["power_kw"], own["unserved_kw"]) and own["unserved_kw"].min() >= 0
    arrived_kwh, left_kwh = (arrival_s < begins + step_s) @ kwh, (departure_s <= begins + step_s) @ kwh
    _between(left_kwh, own["demand_kw"].cumsum() * step_h, arrived_kwh)
    assert np.allclose(own["demand_kw"].cumsum() * step_h + own["remaining_kwh"], arrived_kwh, atol=TINY)


def _rested(unit, own):
    table = unit.table
    return np.append(table.soc_initial, own["soc"][:-1]) * (1 - table.self_discharge_per_h) ** unit.context.step_h


def _capacity_kwh(unit, own):
    return unit.table.capacity_kwh * (np.append(1, own["health"][:-1]) if "health" in own else 1)


def _between(low, values, high):
    assert (values >= low - TINY).all() and (values <= high + TINY).all()


def _load(unit, own, table):
    _between(-own["demand_kw"], own["power_kw"], 0)
    assert np.allclose(own["demand_kw"] + own["power_kw"], own["unserved_kw"] + own["reduced_kw"])


def _renewable(unit, own, table):
    output = own["available_kw"].clip(lower=0)
    _between(own["available_kw"] - output * getattr(table, "curtailable", False), own["power_kw"], output)


def _battery(unit, own, table):
    power, soc = own["power_kw"], own["soc"]
    _between(-unit.primitives[0].pack.charge_kw, power, unit.primitives[0].pack.discharge_kw)
    _between(np.where(power > TINY, table.lowest_soc, 0), soc, np.where(power < -TINY, table.soc_max, 1))
    if table.capacity_kwh and table.soc_final != "cyclic":
        taken = (
            np.where(power > 0, power / table.discharge_efficiency, power * table.charge_efficiency)
            * unit.context.step_h
        )
        assert np.allclose((_rested(unit, own) - soc) * _capacity_kwh(unit, own), taken, atol=TINY)


def _generator(unit, own, table):
    on, max_kw, duty = own["on"].to_numpy(), own["max_kw"].to_numpy(), unit.primitives[0].duty
    assert np.array_equal(max_kw, unit.profiles["max_kw"] + 0 * max_kw) and max_kw.max() <= table.rated_kw
    _between(on * table.min_kw, own["power_kw"], on * max_kw)
    step = 0
    for is_on, spell in groupby(on):
        first, step = step, step + len(list(spell))
        continues_the_past = first == 0 and is_on == table.initially_on
        if step < len(on) and not continues_the_past and max_kw[step] > 0:
            assert step - first >= (duty.min_up_steps if is_on else duty.min_down_steps)


def _grid(unit, own, table):
    least_price, share = table.min_export_price_per_kwh, unit.profiles["available"]
    sells = 1 if least_price is None or table.net_metering else own["export_price_per_kwh"] >= least_price - 1e-9
    _between(-unit.profiles["export_kw"] * share * sells, own["power_kw"], unit.profiles["import_kw"] * share)


_LIMITS = {
    "load": _load,
    "deferrable": _deferrable,
    "pv": _renewable,
    "wind": _renewable,
    "external": _renewable,
    "battery": _battery,
    "generator": _generator,
    "grid": _grid,
}
