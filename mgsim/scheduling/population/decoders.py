"""The two decoders, by tables and by dispatching each step, and the choice between them."""

from collections.abc import Sequence
from math import prod

import numpy as np

from mgsim.arrays import Floats, Records, copied, each_step
from mgsim.dispatch import records as r
from mgsim.dispatch.bills import totals
from mgsim.dispatch.commitment import branches_for
from mgsim.dispatch.network import State
from mgsim.scenario.site import Site
from mgsim.scheduling.horizon import NO_STORE, Horizon
from mgsim.scheduling.peaks import allowances, billings
from mgsim.scheduling.population import live, tabulated
from mgsim.scheduling.population.decoder import Decoder
from mgsim.scheduling.population.peak_reserves import peaks_of
from mgsim.scheduling.population.policy import BOUND, Controls, Policy, Stretch, scales_of
from mgsim.scheduling.population.price_levels import LEVELS, blend_levels
from mgsim.scheduling.steps import POSITION

_MOST_TABULATED_SETTINGS = 32
_MOST_TABULATED_CURVES = 2_000_000
_MOST_EXACT_RING_BUSES = 32  # beyond that, the exact dispatch of a ring would take most of a search's time
_MOST_VALUES = 500_000  # in the arrays for one batch of candidates


def decoder_for(site: Site, state: State, by_power: bool) -> Decoder:
    horizon = _horizon(site, state)
    settings = prod(len(switch.modes) for switch in horizon.switches)
    is_small = settings <= min(_MOST_TABULATED_SETTINGS, _MOST_TABULATED_CURVES // horizon.steps)
    if is_small and len(site.stores) <= 1 and not site.billed and not (site.reserves and site.stores):
        return Tabulated(horizon, by_power)
    return Live([horizon], by_power)


def trade_off_decoder(site: Site, second: Site, state: State, by_power: bool) -> Decoder:
    """For one site under two objectives, with two more genes that weigh them in each step."""
    return Live([_horizon(site, state), _horizon(second, state)], by_power)


def _horizon(site: Site, state: State) -> Horizon:
    """The allowances are halfway, so that both prices of a billed flow show. Genes then move them."""
    horizon = Horizon(site, state)
    charges = billings(site, state)
    horizon.allow(allowances(site, charges, [own.peaks_kw(own.most_kw / 2) for own in charges]))
    return horizon


class Tabulated(Decoder):
    def __init__(self, horizon: Horizon, by_power: bool) -> None:
        super().__init__([horizon], np.zeros(1), by_power)
        site, state, self.all_running = horizon.site, horizon.state, horizon.idle(running=True)
        self.choices = horizon.choices(0 if site.stores else None, horizon.switches)[0]
        curves = horizon.curves(self.all_running, self.choices)
        points = slice(int(curves.first[-1]))
        widths, rises = (np.diff(values[points], append=0) for values in (curves.kw, curves.cost))
        slopes = np.divide(rises, widths, out=np.zeros(len(widths)), where=widths > 0)
        slopes[curves.first[1:] - 1] = 0
        free = [switch.unit for switch in horizon.switches if switch.unit is not None]
        running = np.ascontiguousarray(self.choices.settings["status"][:, self.choices.stoppable] == r.ON)
        available = np.array([each_step(site.units[place].max_kw, horizon.steps) > 0 for place in free], dtype=bool)
        by_step = np.ascontiguousarray(available.reshape(len(free), horizon.steps).T)
        self.table = tabulated.Table(curves, slopes, running, by_step, np.array(free, np.int64))
        self.policy = _with_a_store(self.policy)
        self.fixed_cost = site.cost_weight * sum(
            unit.switching_cost(np.append(state.on[unit.name], on)).sum()
            for place, (unit, on) in enumerate(zip(site.units, horizon.read(self.all_running)[1].values()))
            if place not in free
        )

    def _evaluate(self, stretch: Stretch, candidates: Floats, billed_kw: Floats | None, values: Floats) -> None:
        self._run(stretch, self.encoding.controls_of(candidates), values)
        values += self.fixed_cost

    def _state_after(self, stretch: Stretch, controls: Controls) -> tuple[Records, Records]:
        scratch = self._run(stretch, controls, np.zeros((1, 1)))
        return scratch.stores, scratch.units[0]

    def _dispatch(self, controls: Controls) -> Records:
        scratch, plan = self._run(self.whole, controls, np.zeros((1, 1))), self.all_running.copy()
        self.horizon.adopt(plan, self.choices, scratch.setting, scratch.kw)
        return plan

    def _run(self, stretch: Stretch, controls: Controls, values: Floats) -> tabulated.TableScratch:
        scratch = tabulated.TableScratch(
            stores=copied(self.policy.stores[0]),
            lanes=np.empty(1, tabulated.LANES),
            units=np.empty((tabulated.LANE_COUNT, len(stretch.units)), r.UNIT_STATE),
            thresholds=np.empty((len(self.table.units), 2, tabulated.LANE_COUNT)),
            setting=np.empty(self.horizon.steps, np.int64),
            kw=np.empty(self.horizon.steps),
        )
        tabulated.decode_tabulated(self.policy, self.table, scratch, stretch, controls, values)
        return scratch


def _with_a_store(policy: Policy) -> Policy:
    """The same policy, with a store of no size if it has none."""
    if len(policy.bounds):
        return policy
    return policy._replace(
        stores=NO_STORE[None].copy(),
        is_cyclic=np.zeros(1, bool),
        scales=scales_of(NO_STORE),
        bounds=np.zeros((1, *policy.bounds.shape[1:]), BOUND),
        levels=np.zeros((1, 1, LEVELS)),
        prices_ahead=np.zeros((1, *policy.prices_ahead.shape[1:])),
    )


class Live(Decoder):
    def __init__(self, horizons: Sequence[Horizon], by_power: bool) -> None:
        blends = blend_levels(*horizons) if len(horizons) > 1 else np.zeros(2)
        peaks, self.second = peaks_of(horizons, has_reserves=not by_power), horizons[-1]
        super().__init__(horizons, blends, by_power, peaks.controls)
        self.shared = live.Shared(peaks, blends, self.second.layout.offers)

    def _evaluate(self, stretch: Stretch, candidates: Floats, billed_kw: Floats | None, values: Floats) -> None:
        """The kernel counts all but the tariffs, and notes the power that they are then billed on."""
        site, readings = self.site, self.horizon.state.readings
        size = max(_MOST_VALUES // (max(len(site.billed), len(site.stores), 1) * site.axis.steps), 1)
        for rows in (slice(first, first + size) for first in range(0, len(candidates), size)):
            scratch = self._scratch(len(candidates[rows]), 0)
            if billed_kw is not None and site.billed:
                scratch.billed_kw[:] = billed_kw[:, None]
            controls = self.encoding.controls_of(candidates[rows])
            live.decode_live(self.policy, self.shared, scratch, stretch, controls, values[rows])
            for flow, power_kw in zip(site.billed, scratch.billed_kw):
                values[rows] += np.outer(totals(flow, readings[flow.name], power_kw), self.policy.cost_weights)

    def _state_after(self, stretch: Stretch, controls: Controls) -> tuple[Records, Records]:
        equipment = self._run(stretch, controls, 0).equipment
        return equipment.stores, equipment.units

    def _dispatch(self, controls: Controls) -> Records:
        return self._run(self.whole, controls, self.horizon.steps).plan

    def _run(self, stretch: Stretch, controls: Controls, kept_steps: int) -> live.LiveScratch:
        scratch, values = self._scratch(1, kept_steps), np.zeros((1, len(self.policy.cost_weights)))
        live.decode_live(self.policy, self.shared, scratch, stretch, controls, values)
        return scratch

    def _scratch(self, candidates: int, kept_steps: int) -> live.LiveScratch:
        shared, policy, step = self.equipment, self.policy, self.equipment.step.copy()
        step.tally["joins_buses"] |= len(self.site.buses) > _MOST_EXACT_RING_BUSES
        units, stores, meters = map(copied, (shared.units, shared.stores, shared.meters))
        return live.LiveScratch(
            equipment=shared._replace(step=step, units=units, stores=stores, meters=meters),
            second=self.second.layout.step.copy() if self.second is not self.horizon else step,
            levels=policy.levels[0].copy(),
            peak_reserves=np.zeros(policy.bounds.shape),
            branches=branches_for(shared.step),
            billed_kw=np.zeros((len(self.site.billed), candidates, self.horizon.steps)),
            plan=np.zeros((kept_steps, len(shared.step.ports)), POSITION),
        )
