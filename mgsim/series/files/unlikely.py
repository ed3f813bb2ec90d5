"""What a file may mean as it is read, but seldom does. Each warning names the key that settles it."""

import re
from collections.abc import Iterator

import numpy as np

from mgsim.arrays import Floats
from mgsim.series.clock import DAY_S, HOUR_S, spell_span
from mgsim.series.files import counter, words
from mgsim.series.files.readings import Readings
from mgsim.series.units import Unit

_FEWEST_RISES = 6
_PROBED_ROWS = 10_000
_HIGH_PRICE_PER_KWH = 3.0
_HIGH_LOAD_KW = 100.0
_SMALL_CURRENCY = re.compile(
    r"(?i)(?<![a-z])(?:jpy|yen|krw|won|inr|rs|huf|ft|czk|kč|sek|nok|dkk|isk|kr|rub|zar|php|thb|twd|clp|cop|ngn|kes|pkr|idr"
    r"|try|tl|uah|mxn|r|ars|egp|vnd|bdt|lkr|tzs|ugx|xof|fcfa)"
    r"(?![a-z])|[¥円₩₹₽]"
)
_NO_NAME = re.compile(r"|state|values?|valeur|valor|wert|mean|\d+", re.IGNORECASE)
_OTHER_UNIT = re.compile(
    r"[\[(]\s*(k?[AV]|m[3³]|therms?|[cm]cf|[kMG]J|[kM]*BTU\S*|hp|\S+[kM]Wh?|[€$£]|EUR|USD)\s*[\])]"
)


def unlikely(
    readings: Readings, dimension: str, unit: Unit | None, scale: float, cumulative: bool | None
) -> Iterator[str]:
    """`unit` is the one that the scenario states."""
    if readings.sign_of_ends:
        yield (
            f"{readings.sign_of_ends}, so its stamps may be meant as the ends of their intervals. "
            'They were taken for the starts. Set stamp = "end", or stamp = "start" to confirm.'
        )
    if readings.stated_factor and unit is None and scale == 1:
        yield f'it says "{readings.stated_factor}", but no factor was applied. Set scale, or set unit to confirm.'
    elif dimension == "power" and cumulative is None and seems_to_count(readings, unit):
        yield (
            "its values hardly ever fall, like those of a meter that counts up, but were taken as they are. "
            "Set cumulative = true, or cumulative = false to confirm."
        )
    elif unit is None and dimension == "price" and (doubt := _doubt_of_price(readings, scale)):
        yield doubt
    elif unit is None and readings.unit is None and dimension == "power":
        yield from filter(None, [_doubt_of_power(readings, scale, cumulative)])


def seems_to_count(readings: Readings, unit: Unit | None = None) -> bool:
    """Whether the values only rise, but for a few false readings or a reset to zero each day."""
    unit, values = unit or readings.unit, readings.profile.values[:_PROBED_ROWS]
    if unit is not None and unit.dimension != "power":
        return False
    if 3 * (np.diff(values) < 0).sum() > len(values):  # as most series do, which spares looking at the rest
        return False
    values = readings.profile.values[~np.isnan(readings.profile.values)]
    if _creeps(values, readings.name, unit):
        return True
    return (unit is None or unit.per_row) and _climbs(values, np.ptp(readings.profile.edges) / DAY_S)


def _creeps(values: Floats, name: str, unit: Unit | None) -> bool:
    """A meter that has long been running never falls, and moves by little of what it shows, or not at all."""
    counts = values[values != 0]  # loggers write a zero where they miss a reading
    moves = np.diff(counts)
    if len(counts) < max(4, 0.75 * len(values)) or moves.min() < 0 or counts[0] <= np.ptp(counts):
        return False
    rises_often = np.count_nonzero(moves) >= 4 * _FEWEST_RISES
    if unit and not unit.per_row:  # a header may say kW for kWh
        return bool(rises_often and not _are_equal_steps(moves))
    if not moves.any():
        is_no_flat_load = counts[0] >= _HIGH_LOAD_KW or words.direction(name) == "fed"
        return bool(unit and words.COUNTER(name) and is_no_flat_load and len(counts) == len(values))
    return words.COUNTER(name) or bool(rises_often or (unit and 0 < np.ptp(counts) < 0.1 * counts[0]))


def _are_equal_steps(rises: Floats) -> bool:
    """As those of a ramp are, and no measured ones."""
    return len(np.unique(rises.round(6))) <= 3


def _climbs(values: Floats, days: float) -> bool:
    moves = np.diff(values)
    rises, falls = moves[moves > 0], np.flatnonzero(moves < 0)
    is_reset = values[falls + 1] <= 0.1 * values[falls]
    if len(rises) < max(_FEWEST_RISES, min(len(moves) / 20, 100)) or values.min() < 0:
        return False
    if 20 * (~is_reset).sum() > len(rises) or is_reset.sum() > days + 1 + len(rises) / 50:
        return False
    is_a_ramp = _are_equal_steps(rises) and 2 * len(falls) >= days - 1 > 0
    return not is_a_ramp and bool(counter.true_readings(values[:_PROBED_ROWS]).mean() > 0.95)


def surely_counts(readings: Readings, unit: Unit | None) -> bool:
    """A single day that rises from near zero proves too little."""
    values = readings.profile.values[~np.isnan(readings.profile.values)]
    is_long = np.ptp(readings.profile.edges) > 1.5 * DAY_S
    return seems_to_count(readings, unit) and bool(
        is_long or values.min() > np.ptp(values) or _creeps(values, readings.name, unit)
    )


def may_be_watts(readings: Readings, counts: bool) -> bool:
    """Whether numbers with no unit are as likely those of a house in W or Wh as of a large site in kW or kWh."""
    values, hours = readings.profile.values, readings.row_s / HOUR_S
    if counts:
        return usual_size(values) / hours > _HIGH_LOAD_KW and not np.nan_to_num(values % 1).any()
    if _NO_NAME.fullmatch(readings.name) and readings.anchor == "dated":
        return usual_size(values) > _HIGH_LOAD_KW / 4 * max(hours, 1)
    return hours != 1 and usual_size(values) > _HIGH_LOAD_KW * max(hours, 0.25)


def usual_size(values: Floats) -> float:
    sizes = np.abs(values[:: len(values) // 10_000 + 1])
    return float(np.median(sizes[sizes > 0])) if (sizes > 0).any() else 0.0


def is_a_high_price(readings: Readings, scale: float = 1.0) -> bool:
    """For a kWh, where the file does not name a currency of small worth."""
    unit = readings.unit
    is_explained = unit is not None and (unit.factor != 1 or bool(_SMALL_CURRENCY.search(unit.name)))
    return not is_explained and usual_size(readings.profile.values) * abs(scale) > _HIGH_PRICE_PER_KWH


def _doubt_of_price(readings: Readings, scale: float) -> str | None:
    if not is_a_high_price(readings, scale):
        return None
    return (
        f"{f'it was read as {readings.unit.name}' if readings.unit else 'it states no unit'}, and "
        f"{usual_size(readings.profile.values) * abs(scale):.4g} is a high price per kWh. "
        'Set unit to such as "EUR/MWh" or "ct/kWh", or to "EUR/kWh" to confirm.'
    )


def _doubt_of_power(readings: Readings, scale: float, cumulative: bool | None) -> str | None:
    size, hours = usual_size(readings.profile.values), readings.row_s / HOUR_S
    conversions = [factor / span for factor in (1e-3, 1.0, 1e3) for span in (1.0, hours)]
    if size == 0 or (scale != 1 and np.isclose(abs(scale), conversions, rtol=0.01).any()):
        return None
    if other := _OTHER_UNIT.search(readings.name):
        return f'"{other[1]}" is no known unit, so it was taken for kW. Convert it with scale, and set unit = "kW".'
    if cumulative and may_be_watts(readings, True):
        return 'it states no unit, so it was taken to count kWh, and many. Set unit = "Wh", or "kWh" to confirm.'
    if hours != 1 and not cumulative:
        return (
            f"it states no unit, so it was taken for kW. If each row holds the energy of its "
            f'{spell_span(readings.row_s)}, set unit = "kWh" or "Wh". Otherwise set "W", or "kW" to confirm.'
        )
    if may_be_watts(readings, False) and abs(scale) >= 1 and not cumulative:
        return f'it states no unit, so it was taken for {size:,.0f} kW or so. Set unit = "W", or "kW" to confirm.'
    return None
