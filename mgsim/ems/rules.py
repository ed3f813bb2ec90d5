"""Strategies that decide each step by a rule. They keep nothing from one step to the next."""

from abc import ABC, abstractmethod
from operator import attrgetter

from mgsim.ems.cheapest import Cheapest
from mgsim.ems.draft import NEAREST_BUSES, Area, Draft, Pick, Slot, draw, near_routes
from mgsim.ems.observation import Observation
from mgsim.errors import InputError
from mgsim.scenario.site import Site

_batteries: Pick = attrgetter("batteries")
_generators: Pick = attrgetter("generators")


def _cheapest_grids(area: Area) -> list[Slot]:
    return sorted(area.grids, key=lambda slot: slot.status.import_price_per_kwh)


def _best_paying_grids(area: Area) -> list[Slot]:
    return sorted(area.grids, key=lambda slot: -slot.status.export_price_per_kwh)


def _only(slot: Slot) -> Pick:
    return lambda area: [slot] if area is slot.area else []


class Rule(ABC):
    """A surplus charges the batteries and is then exported. Rules differ in how they meet a deficit."""

    def __init__(self, site: Site) -> None:
        self.draft = Draft(site)
        self.has_grid = bool(site.grids)

    def decide(self, now: Observation) -> dict[str, float]:
        draft = self.draft
        draft.begin(now)
        self.prepare()
        if draft.wires:
            draft.share_surplus(draft.areas)
        for area in draft.areas:
            if area.net_kw < -area.resolution_kw:
                self.meet_deficit(area, now.step)
        for area in draft.areas:
            if area.net_kw > area.resolution_kw:
                self._place_surplus(area)
        self.finish()
        return draft.setpoints()

    def prepare(self) -> None:  # noqa: B027
        """Runs before any deficit is met."""

    def finish(self) -> None:  # noqa: B027
        """Runs when every bus has had its turn."""

    @abstractmethod
    def meet_deficit(self, area: Area, step: int) -> None: ...

    def _place_surplus(self, area: Area) -> None:
        if self.has_grid:  # a generator's minimum may have overshot what was being imported
            draw(area, -area.net_kw, _cheapest_grids, to_zero=True)
        draw(area, -area.net_kw, _batteries)
        if self.has_grid and area.net_kw > area.resolution_kw:
            draw(area, -area.net_kw, _best_paying_grids)


class BatteryFirst(Rule):
    """A deficit takes the batteries, the grid, then generators: those that ran last, then the cheapest."""

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self.site = site
        self._in_reach: dict[Area, list[tuple[int, Slot]]] = {}

    def meet_deficit(self, area: Area, step: int) -> None:
        draw(area, -area.net_kw, _batteries)
        if self.has_grid and area.net_kw < -area.resolution_kw:
            draw(area, -area.net_kw, _cheapest_grids)
        if area.net_kw >= -area.resolution_kw:
            return
        for slot in self._generators_in_order(area):
            if area.net_kw >= -area.resolution_kw:
                break
            if slot.area is not area and not _reaches(area, slot):
                continue
            if not slot.on:
                slot.start()
                if slot.area is not area:
                    self.draft.share_surplus([area])
            if area.net_kw < 0:
                draw(area, -area.net_kw, _only(slot))
        if area.net_kw > area.resolution_kw and len(self.draft.generators) > 1:
            draw(area, -area.net_kw, _generators)

    def _generators_in_order(self, area: Area) -> list[Slot]:
        if area not in self._in_reach:
            near = self.site.reach(area.name, NEAREST_BUSES + 1).items()
            self._in_reach[area] = [(hops, s) for bus, hops in near for s in self.draft.by_name[bus].generators]
        able = [(hops, slot) for hops, slot in self._in_reach[area] if slot.status.max_kw > 0]
        if len(able) > 1:
            able.sort(key=lambda pair: (not (pair[1].on or pair[1].status.on), pair[0], _price_at_rated(pair[1])))
        return [slot for _, slot in able]


def _price_at_rated(slot: Slot) -> float:
    return float(slot.component.price_at_rated(slot.status.fuel_price_per_l))


def _reaches(area: Area, slot: Slot) -> bool:
    """Whether links have room from the slot's bus to the area."""
    return any(route.end.far is slot.area for route in near_routes(area, 1))


class LoadFollowing(Rule):
    """A deficit takes the cheapest combination of batteries, grids and generators at this step's costs."""

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self.cheapest = Cheapest(site, self.draft)

    def meet_deficit(self, area: Area, step: int) -> None:
        modes, taken = self.cheapest.choose(area, step)
        for _, base_kw, _, slot in modes:
            if slot is None or not (slot.area is area or slot.on or _reaches(area, slot)):
                continue
            before_kw = area.net_kw
            if not slot.on:
                slot.start()
                if slot.area is not area:
                    self.draft.share_surplus([area])
            if (more_kw := min(base_kw - (area.net_kw - before_kw), -area.net_kw)) > 0:
                draw(area, more_kw, _only(slot))
        for slot, kw in taken:
            if area.net_kw < 0:
                draw(area, min(kw, -area.net_kw), _only(slot))


class CycleCharging(LoadFollowing):
    """A generator that has to run also charges the batteries, and stays on until they reach `soc_stop`."""

    def __init__(self, site: Site, soc_stop: float = 0.8) -> None:
        if isinstance(soc_stop, bool) or not isinstance(soc_stop, int | float) or not 0 <= soc_stop <= 1:
            raise InputError(f"ems.options.soc_stop is {soc_stop!r}, but it is a share between 0 and 1.")
        super().__init__(site)
        self.soc_stop = soc_stop
        self.stores = {
            area: [s for near, _, _ in sources for s in near.batteries if s.component.pack.charge_kw > 0]
            for area, sources in self.cheapest.sources.items()
        }

    def prepare(self) -> None:
        for slot in self.draft.generators:
            if slot.status.on and not slot.on and slot.status.max_kw > 0 and self._wants_charge(slot.area):
                slot.start()

    def finish(self) -> None:
        for slot in self.draft.generators:
            area = slot.area
            if slot.on and slot.power_kw < slot.high_kw and area.net_kw <= area.resolution_kw:
                before_kw = area.net_kw
                draw(area, slot.power_kw - slot.high_kw, _batteries)
                area.net_kw += slot.shift(before_kw - area.net_kw)

    def _wants_charge(self, area: Area) -> bool:
        missing_kwh = 0.0
        for slot in self.stores[area]:
            goal = min(self.soc_stop, slot.component.pack.soc_max)
            missing_kwh += (goal - 1e-9 - slot.status.soc) * slot.status.capacity_kwh
        return missing_kwh > 0
