"""What must hold in every run, checked from the log and the scenario's own numbers."""

from itertools import groupby

import numpy as np

TINY = 1e-7


def assert_lawful(scenario, run):
    frame, site = run.frame(), scenario.site
    net = {bus: -frame[bus, "dumped_kw"] for bus in site.buses}
    assert min(frame[bus, "dumped_kw"].min() for bus in site.buses) >= 0
    for unit in site.components:
        own = frame[unit.name]
        if unit.kind == "link":
            net[unit.bus], net[unit.to] = net[unit.bus] + own["from_kw"], net[unit.to] + own["to_kw"]
            taken, given = -np.minimum(own["from_kw"], own["to_kw"]), np.maximum(own["from_kw"], own["to_kw"])
            assert taken.max() <= unit.rated_kw + TINY and np.allclose(given, taken * unit.efficiency)
        else:
            net[unit.bus] = net[unit.bus] + own["power_kw"]
            _LIMITS[unit.kind](unit, own, getattr(scenario.spec, unit.kind)[unit.name])
    assert max(np.abs(kw).max() for kw in net.values()) < TINY
    for grid in site.grids:
        for unit in (u for u in site.generators if u.bus == grid.bus and not u.table.may_export):
            assert (frame[grid.name, "power_kw"] * frame[unit.name, "on"]).min() > -TINY


def _between(low, values, high):
    assert (values >= low - TINY).all() and (values <= high + TINY).all()


def _load(unit, own, table):
    _between(-own["demand_kw"], own["power_kw"], 0)
    assert np.allclose(own["demand_kw"] + own["power_kw"], own["unserved_kw"] + own["reduced_kw"])


def _renewable(unit, own, table):
    output = own["available_kw"].clip(lower=0)
    _between(own["available_kw"] - output * unit.curtailable, own["power_kw"], output)


def _battery(unit, own, table):
    power, soc = own["power_kw"], own["soc"]
    _between(-unit.pack.charge_kw, power, unit.pack.discharge_kw)
    _between(np.where(power > TINY, table.lowest_soc, 0), soc, table.soc_max)
    if table.capacity_kwh and table.soc_final != "cyclic":
        rested = np.append(table.soc_initial, soc[:-1]) * (1 - table.self_discharge_per_h) ** unit.step_h
        taken = np.where(power > 0, power / table.discharge_efficiency, power * table.charge_efficiency) * unit.step_h
        health = np.append(1, own["health"][:-1]) if "health" in own else 1
        assert np.allclose((rested - soc) * table.capacity_kwh * health, taken, atol=TINY)


def _generator(unit, own, table):
    on = own["on"].to_numpy()
    _between(on * table.min_kw, own["power_kw"], on * unit.max_kw)
    step = 0
    for is_on, spell in groupby(on):
        first, step = step, step + len(list(spell))
        continues_the_past = first == 0 and is_on == table.initially_on
        if step < len(on) and not continues_the_past and unit.max_kw[step] > 0:
            assert step - first >= (unit.duty.min_up_steps if is_on else unit.duty.min_down_steps)


def _grid(unit, own, table):
    _between(-unit.export_kw, own["power_kw"], unit.import_kw)


_LIMITS = {
    "load": _load,
    "pv": _renewable,
    "wind": _renewable,
    "external": _renewable,
    "battery": _battery,
    "generator": _generator,
    "grid": _grid,
}
