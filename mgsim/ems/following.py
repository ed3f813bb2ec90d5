"""Turns a schedule into the setpoints of each step."""

import numpy as np

from mgsim.ems.observation import Observation
from mgsim.physics.commitment import ON
from mgsim.scenario.site import Site
from mgsim.scheduling.problem import Schedule


def setpoints_of(site: Site, plan: Schedule, steps: int) -> list[dict[str, float]]:
    """Loads and renewables get a setpoint only where the plan cuts them, and buses where it dumps."""
    power_kw = {name: kw[:steps] for name, kw in plan.power_kw.items()}
    columns = {unit.name: power_kw[unit.name] for unit in (*site.batteries, *site.grids, *site.links)}
    for name, on in plan.on.items():
        columns[name] = np.where(on[:steps], np.maximum(power_kw[name], ON), 0.0)
    values = zip(*(kw.tolist() for kw in columns.values())) if columns else [()] * steps
    rows = [dict(zip(columns, row)) for row in values]
    uncut = {
        **{load.name: -load.demand_kw[:steps] for load in site.loads},
        **{source.name: source.available_kw[:steps] for source in site.renewables},
        **dict.fromkeys(site.buses, np.zeros(steps)),
    }
    drawing = {source.name for source in site.renewables}
    for name, whole_kw in uncut.items():
        for step in np.flatnonzero(power_kw[name] != whole_kw).tolist():
            kw = power_kw[name].item(step)
            rows[step][name] = -ON if name in drawing and whole_kw[step] < 0 and kw == 0 else kw
    return rows


class Replay:
    """Follows one plan to the letter."""

    def __init__(self, site: Site, plan: Schedule) -> None:
        self.rows = setpoints_of(site, plan, site.axis.steps)

    def decide(self, now: Observation) -> dict[str, float]:
        return self.rows[now.step]
