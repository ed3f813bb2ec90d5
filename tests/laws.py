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
            taken, given = -np.minimum(own["from_kw"], own["to_kw"]), np.maximum(own["from_kw"], own["to_kw"])
            assert taken.max() <= table.rated_kw + TINY and np.allclose(given, taken * table.efficiency)
        else:
            net[unit.bus] = net[unit.bus] + own["power_kw"]
            _LIMITS[unit.kind](unit, own, table)
    assert max(np.abs(kw).max() for kw in net.values()) < TINY
    for grid in (own for own in site.components if own.kind == "grid"):
        for unit in (u for u in site.units if u.bus == grid.bus and not u.may_export):
            assert (frame[grid.name, "power_kw"] * frame[unit.name, "on"]).min() > -TINY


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
    _between(np.where(power > TINY, table.lowest_soc, 0), soc, table.soc_max)
    if table.capacity_kwh and table.soc_final != "cyclic":
        rested = np.append(table.soc_initial, soc[:-1]) * (1 - table.self_discharge_per_h) ** unit.context.step_h
        taken = (
            np.where(power > 0, power / table.discharge_efficiency, power * table.charge_efficiency)
            * unit.context.step_h
        )
        health = np.append(1, own["health"][:-1]) if "health" in own else 1
        assert np.allclose((rested - soc) * table.capacity_kwh * health, taken, atol=TINY)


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
    "pv": _renewable,
    "wind": _renewable,
    "external": _renewable,
    "battery": _battery,
    "generator": _generator,
    "grid": _grid,
}
