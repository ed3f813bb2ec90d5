"""Writes a first scenario for a user's own load file, and for a weather file and a tariff if there are any."""

import math
import tomllib
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats
from mgsim.errors import InputError, listing
from mgsim.scenario.loading import Scenario, checked
from mgsim.scenario.proposals import Proposal, Proposer, likely_target
from mgsim.scenario.saving import path_from
from mgsim.scenario.site_clock import zone_name, zones_near
from mgsim.series.files import words
from mgsim.series.files.options import Keys, as_toml, spell_keys
from mgsim.series.files.source import open_source

_PV_SHARE_OF_LOAD, _PV_CAPACITY_FACTOR = 0.5, 0.15
_WAYS_TO_LAY_WEATHER: list[Keys] = [{}, {"repeat": True}, {"repeat": True, "fill": "linear"}]


class Started(NamedTuple):
    path: Path
    scenario: Scenario
    series: str
    """The one that was taken for the load."""
    assumed: list[str]


def start(target: Path, load: str, keys: Keys, weather: str | None, tariff: str | None) -> Started:
    """`keys` are those of the load's series, but that `timezone` is the site's. The scenario is loaded before it is kept."""
    path = target / "site.toml" if target.is_dir() or not target.suffix else target
    if path.exists():
        raise InputError(f"{path} exists already, and is left as it is. Name another place with -o.")
    place, near = _place(weather) if weather else (None, [])
    proposer = Proposer(load, {key: value for key, value in keys.items() if key != "timezone"}, near)
    if "timezone" in keys:
        proposer.set_zone(keys["timezone"])
    chosen = _the_load(proposer)
    time = proposer.time_covered(chosen.readings)
    try:
        load_kw = proposer.load(chosen, time)[0]
    except InputError as error:
        raise InputError(
            str(error) if str(error).startswith(load) else f"{load}, column {chosen.label}: {error}"
        ) from None
    assumed = [*chosen.assumed, *_of_the_clock(proposer, bool(tariff))]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        folder = path.parent.resolve()
        series = chosen.keys | {"file": path_from(folder, load, Path())}
        tables = [
            _heading(chosen, series, time, assumed, tariff, weather),
            _grid(load_kw, tariff and path_from(folder, tariff, Path())),
        ]
        for way in _WAYS_TO_LAY_WEATHER if weather and place else [{}]:
            pv = (
                _pv(load_kw, place[0], {"file": path_from(folder, weather, Path()), **way}) if weather and place else ""
            )
            text = "".join([*tables, pv, _BATTERY])
            try:
                scenario = checked(tomllib.loads(text), {}, path, folder)
                break
            except InputError as error:
                if "pv.roof.weather" not in str(error) or way is _WAYS_TO_LAY_WEATHER[-1]:
                    raise
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Name another place with -o.") from None
    return Started(path, scenario, chosen.label, assumed)


def _place(weather: str) -> tuple[tuple[float, float], list[tzinfo]]:
    table = open_source(weather, Path()).files[0][0]
    if table.place is None or table.stamps is None:
        raise InputError(
            f"{weather} does not say where it is from. Name a TMY3, EPW, PVGIS or NSRDB file as published."
        )
    return table.place, zones_near(table.place, table.stamps.zone)


def _the_load(proposer: Proposer) -> Proposal:
    """Consumption rather than what is drawn from the grid, and that rather than a series with no telling name."""

    def rank(proposal: Proposal) -> tuple[bool, ...]:
        name = f"{proposal.readings.name} {proposal.words}"
        return (
            bool(np.nanmax(proposal.readings.profile.values) > 0),
            not words.PART(name),
            words.WHOLE_LOAD(name),
            words.direction(name) == "drawn",
        )

    found, file = proposer.proposals(), proposer.given["file"]
    targets = [likely_target(own, len(found) == 1) for own in found]
    loads = [own for own, target in zip(found, targets) if target == "demand_kw"]
    if len(found) == 1 and ("column" in proposer.given or targets == ["available_kw"]):
        loads = found
    best = [own for own in loads if rank(own) == max(map(rank, loads))]
    for own in best:
        proposer.settle(own, "demand_kw")
    if not best or not _agree(proposer, best):
        choices = (
            spell_keys({key: own.keys[key] for key in ("column", "where", "block", "sheet") if key in own.keys})
            for own in best or found
        )
        raise InputError(
            f"{file}: it is not clear which of its series is the load. Set one of: {listing((f'[{own}]' for own in choices), 12)}."
        )
    return best[0]


def _agree(proposer: Proposer, proposals: Sequence[Proposal]) -> bool:
    """Some meters give one load twice, as energy and as power."""
    if len(proposals) == 1:
        return True
    try:
        time = proposer.time_covered(proposals[0].readings)
        means = [proposer.load(own, time)[0].mean() for own in proposals]
    except InputError:
        return False
    return bool(np.ptp(means) <= 0.001 * max(means))


def _of_the_clock(proposer: Proposer, has_tariff: bool) -> Iterator[str]:
    zone = proposer.zone
    if zone and proposer.zone_reason not in ("as given", "as the file states"):
        yield f"the site keeps the clock of {zone_name(zone)}, {proposer.zone_reason}"
    elif zone and proposer.zone_reason != "as given" and str(zone) == "UTC":
        yield "the site keeps UTC, as its file does" + ". The hours of the tariff are wrong if it does not" * has_tariff


def _comment(text: str) -> str:
    return "# " + "".join(letter if letter.isprintable() else " " for letter in text)


def _rounded_up(value: float) -> float:
    """To two digits."""
    size = 10.0 ** (math.floor(math.log10(max(value, 0.1))) - 1)
    return float(f"{math.ceil(max(value, 0.1) / size) * size:.2g}")


def _heading(
    chosen: Proposal, series: Keys, time: Keys, assumed: Sequence[str], tariff: str | None, weather: str | None
) -> str:
    checks = "".join(f"{_comment(f'Check: {own}.')}\n" for own in assumed)
    zone = (
        ""
        if "timezone" in time
        else '# timezone = "Europe/Berlin"  # Without one, the clock of each file counts as written.\n'
    )
    entries = "".join(f"{key} = {as_toml(value)}\n" for key, value in time.items())
    currency = 'currency = "USD"\n' if tariff else ""
    return f"""\
# A first scenario for your own files. Paths are from this file's folder. `mgsim check` shows what is read.
{checks}name = {as_toml(Path(series["file"]).name.partition(".")[0] or "Site")}
{currency}
[time]  # All that the load file covers.
{entries}{zone}
[ems]
strategy = "battery_first"  # A simple rule. "stochastic" plans ahead, on forecasts.

[economics]  # Made-up figures, like all the costs of equipment below. Put in your own.
years = 20
discount_rate = 0.06
baseline_without = {as_toml(["roof"] * bool(weather) + ["store"])}  # The savings are measured against the site without these.

[load.site]
demand_kw = {as_toml(series)}
"""


def _grid(load_kw: Floats, tariff: str | None) -> str:
    limit_kw = _rounded_up(max(2 * load_kw.max(), 1.5 * _pv_kw(load_kw)))
    prices = "import_price_per_kwh = 0.25  # Made up. A calendar, a price file or a `tariff` can stand here.\n"
    prices += "export_price_per_kwh = 0.05  # Made up.\n"
    prices = f"tariff = {as_toml(tariff)}\n" if tariff else prices
    return f"""
[grid.utility]
import_kw = {limit_kw}  # Well above the load's peak of {load_kw.max():,.4g} kW. Put in the rating of your connection.
export_kw = {limit_kw}
{prices}"""


def _pv_kw(load_kw: Floats) -> float:
    return _rounded_up(float(load_kw.mean()) * _PV_SHARE_OF_LOAD / _PV_CAPACITY_FACTOR)


def _pv(load_kw: Floats, latitude_deg: float, weather: Keys) -> str:
    laid = "  # The file is of other dates than the load, so it is used again." * ("repeat" in weather)
    return f"""
[pv.roof]
model = "pvwatts"
rated_kw = {_pv_kw(load_kw)}  # A first guess, which makes about half of the load's energy. `mgsim size` finds the best.
weather = {as_toml(weather if laid else weather["file"])}{laid}
tilt_deg = {round(float(np.clip(0.8 * abs(latitude_deg), 10, 45)))}
azimuth_deg = {180 if latitude_deg >= 0 else 0}  # Toward the equator.
capital = {{ cost_per_kw = 1400, upkeep_per_kw_year = 18, life_years = 25 }}
"""


_BATTERY = """
[battery.store]
capacity_kwh = 0  # None yet. Set a size, or let `mgsim size` vary battery.store.capacity_kwh.
c_rate = 0.5
charge_efficiency = 0.95
discharge_efficiency = 0.95
capital = { cost_per_kwh = 450, life_years = 15 }
"""
