"""What a series measures, and how the units that files state convert to it."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.errors import InputError
from mgsim.series.clock import HOUR_S


class Quantity(NamedTuple):
    """What a scenario key measures, in which unit, and the values that are physically possible."""

    dimension: str
    unit: str
    low: float = -math.inf
    high: float = math.inf


POWER = Quantity("power", "kW")
DEMAND = Quantity("power", "kW", 0)
PRICE = Quantity("price", "per kWh")
FUEL_PRICE = Quantity("number", "per L", 0)
IRRADIANCE = Quantity("irradiance", "W/m²", -50, 2500)  # pyranometers read a little below zero at night
SPEED = Quantity("speed", "m/s", 0, 150)
TEMPERATURE = Quantity("temperature", "°C", -100, 150)
SHARE = Quantity("number", "", 0, 1)
CAPACITY_FACTOR = Quantity("number", "", -0.5, 1.5)
EMISSION_FACTOR = Quantity("emission factor", "kg/MWh", 0)
NUMBER = Quantity("number", "")


class Unit(NamedTuple):
    """A value in this unit, times `factor` plus `offset`, is in the dimension's own unit."""

    name: str
    dimension: str
    factor: float = 1.0
    offset: float = 0.0
    per_row: bool = False
    """An amount for the row's whole interval, such as kWh, which is divided by its hours."""


_PREFIXES = {"": 1e-3, "k": 1.0, "M": 1e3, "G": 1e6}
_KNOWN = [
    *(Unit(f"{prefix}W", "power", factor) for prefix, factor in _PREFIXES.items()),
    *(Unit(f"{prefix}Wh", "power", factor, per_row=True) for prefix, factor in _PREFIXES.items()),
    *(Unit(f"{prefix}Wh/h", "power", factor) for prefix, factor in _PREFIXES.items()),
    Unit("W/m²", "irradiance"),
    Unit("kW/m²", "irradiance", 1e3),
    Unit("Wh/m²", "irradiance", per_row=True),
    Unit("kWh/m²", "irradiance", 1e3, per_row=True),
    Unit("J/m²", "irradiance", 1 / 3600, per_row=True),
    Unit("kJ/m²", "irradiance", 1 / 3.6, per_row=True),
    Unit("J/cm²", "irradiance", 1e4 / 3600, per_row=True),
    Unit("MJ/m²", "irradiance", 1e6 / 3600, per_row=True),
    Unit("m/s", "speed"),
    Unit("km/h", "speed", 1 / 3.6),
    Unit("mph", "speed", 0.44704),
    Unit("knots", "speed", 1852 / 3600),
    Unit("°C", "temperature"),
    Unit("°F", "temperature", 5 / 9, -160 / 9),
    Unit("K", "temperature", 1, -273.15),
    Unit("%", "number", 0.01),
    Unit("kg/MWh", "emission factor"),
    Unit("g/kWh", "emission factor"),
    Unit("kg/kWh", "emission factor", 1e3),
    Unit("t/MWh", "emission factor", 1e3),
    Unit("lb/MWh", "emission factor", 0.45359237),
    *(Unit(name, "apparent or reactive power") for name in ("VA", "kVA", "MVA", "kvar", "kvarh", "kVAh")),
]
_ALIASES = {
    **{"c": "°c", "degc": "°c", "celsius": "°c", "f": "°f", "degf": "°f", "kelvin": "k", "kn": "knots"},
    **{"kt": "knots", "kmh": "km/h", "kph": "km/h", "mp/h": "mph", "ms-1": "m/s", "wm-2": "w/m2"},
    **{"watt": "w", "watts": "w", "kilowatt": "kw", "kilowatts": "kw", "megawatt": "mw", "megawatts": "mw"},
    **{"kw-hr/m2": "kwh/m2", "mj/hr": "mj/m2", "wm2": "w/m2", "percent": "%", "lbs/mwh": "lb/mwh"},
}
_MONEY = r"eur|usd|gbp|chf|nok|sek|dkk|aud|cad|nzd|jpy|cny|inr|pln|czk|zar|brl|ct|cents?"
_CENTS = re.compile(
    r"(?:euro?|us|usd|aud?|cad|nzd?|chf|nok|sek|dkk|[€$])?[ -]?"
    r"(?:c|cts?|cents?|cent(?:imes?|avos?|esim[io])|céntimos?|¢|p|pence|[øöo]re|oere|rp|rappen|snt|senti?t?i?|gr|paise|gbx)"
    r"\.?[ -]?(?:euro?|usd|[€$])?",
    re.IGNORECASE,
)
_OF_MONEY = re.compile(
    rf"(?<![a-z])(?:{_MONEY}|euros?|dollars?|pence|[øö]re|rates?|lb?mp|rrp|spot)(?![a-z])|[€$£¥¢円]"
    r"|pri[cxsj]|preis|precio|preço|prezz|cost|kost|tari|\bcena|hinta|(?-i:[pP]erKwh)",
    re.IGNORECASE,
)
_SPELLED_OUT = re.compile(
    r"(?<![a-z])(?P<prefix>kilo|m[eé]ga|giga)?[ -]?watt(?:s|age)?"
    r"(?:[ -]?(?P<hours>hours?|hrs?|stunden?|heures?|horas?|or[ae]|uur|uren|timm?[ae]r?|h))?(?![a-z])",
    re.IGNORECASE,
)
_SYMBOL = re.compile(
    r"(?P<per>(?:/|\bper|\bpro|\bje|\bpar)[\s(]*)?(?<![^\W_])(?<![\d.,] )"
    r"(?P<prefix>[kMG]?)W(?:atts)?(?P<hours>[·*. -]?h(?:ours?|rs?|s)?)?(?![^\W\d_])"
    r"(?!\s?/\s?(?:m[²2^]|h\b|kW|da?y?\b|year|a\b))",
    re.IGNORECASE,
)
_WATTS_THEN_HOURS = re.compile(
    r"(?:watts?|(?<![a-z])[kMG]W)[ _*](?:h|hrs?|hours?|stunden?|heures?|horas?|uur)(?![a-z])", re.I
)
_LONE_WATT = re.compile(r"[\[(]W[\])]|\b(?:in|en|em|i) W\b|^\s*W\s*$")


def _fold(text: str) -> str:
    text = text.strip().strip("[]()").casefold().replace("²", "2").replace("º", "°").replace("^", "")
    text = re.sub(r"(?:^|[\s_])per[\s_]", "/", text)
    return re.sub(r"\s+|co2(?:eq?)?|co₂(?:eq?)?", "", text.replace("_", "/"))


_BY_SPELLING = {_fold(unit.name): unit for unit in _KNOWN}


@lru_cache(maxsize=1 << 14)
def parse_unit(text: str) -> Unit | None:
    folded = _fold(text)
    folded = re.sub(r"(?<=wh)/\d+min$", "", _ALIASES.get(folded, folded))
    if folded in _BY_SPELLING:
        return _BY_SPELLING[folded]
    price = re.fullmatch(r"([^/\d]{0,12})/([km])wh(?:el?)?", folded)
    if price is None or price[1] in _BY_SPELLING:
        return None
    is_in_cents = bool(_CENTS.fullmatch(price[1])) or "GBp" in text
    factor = (0.01 if is_in_cents else 1.0) / (1000 if price[2] == "m" else 1)
    return Unit(text.strip().strip("[]()"), "price", factor) if is_in_cents or len(price[1]) <= 6 else None


@lru_cache(maxsize=1 << 14)
def unit_in_name(name: str) -> Unit | None:
    """The unit that a column's name states, as in `Load [kW]`, `load_kw`, `wind:km/h` or `kWh used`."""
    for bracketed in reversed(re.findall(r"[\[(]([^\])]+)[\])]", name)):
        if unit := parse_unit(bracketed):
            return unit
    if _WATTS_THEN_HOURS.search(name):
        return None  # its first word alone would be a power; `unit_in_words` reads both
    if price := re.search(rf"(?<![a-z])(?:{_MONEY}|price)[\s_/]*(?:per[\s_])?([km]wh)(?![a-z])", name, re.I):
        return parse_unit(re.sub(r"(?i)[\s_/]*(?:per[\s_])?([km]wh)$", r"/\1", price[0]))
    words = [word for word in re.split(r"[\s_:,\[\]()]+|(?<=[a-z]{2})(?=k?Wh?$)", name) if word]
    tails = ["_".join(words[-count:]) for count in (3, 2, 1) if len(words) >= count]
    for candidate in [*tails, *reversed(words)]:
        unit = parse_unit(candidate) or parse_unit(candidate.rpartition("/")[2] if "/" in candidate else "")
        # A lone letter is as likely a label, as in "Phase C", so only watts count, and only at the end.
        if unit and (len(candidate) > 1 or (candidate in "Ww%" and candidate == words[-1])):
            return unit
    return None


@lru_cache(maxsize=1 << 14)
def unit_in_words(text: str, dimension: str | None = None) -> Unit | None:
    """A unit of power, of energy or of a price anywhere in a text, as in `Usage in kilowatt-hours` or `SEK_per_kWh`.

    Beside a word for money, or where the `dimension` is known to be a price, an energy is what the price is for.
    """
    text = re.sub(r"_|(?<=[a-z]{2})(?=[A-Z])|(?<=Wh)(?=[A-Z])|(?<=[a-z]{3})(?=k[Ww][Hh]\b)", " ", text[:300])
    text = _SPELLED_OUT.sub(lambda found: f" {_symbol(found)} ", text)
    found = [own for own in _SYMBOL.finditer(text) if own["prefix"] or own["hours"] or _LONE_WATT.search(text)]
    symbols = {f"{own['prefix'].upper().replace('K', 'k')}W{'h' * bool(own['hours'])}" for own in found}
    if len(symbols) != 1:
        return None
    symbol, is_per = symbols.pop(), any(own["per"] for own in found)
    if not (is_per or is_money(text) or (dimension == "price" and not re.search(r"[\[(]|\bin\b", text))):
        return parse_unit(symbol)
    coins = re.findall(r"(?i)([^\W\d]+|¢)\.?\s*(?:/|per\b|pro\b|je\b|par\b)|\b(cents?|ct|pence|[øö]re)\b", text)
    is_in_cents = any(_CENTS.fullmatch(before or anywhere) for before, anywhere in coins)
    currency = "ct" if is_in_cents else next(iter(re.findall(rf"(?i)\b(?:{_MONEY})\b|[€$£]", text)), "")
    return parse_unit(f"{currency}/{symbol}") if is_money(text) or dimension == "price" else None


def is_money(text: str) -> bool:
    return bool(_OF_MONEY.search(text))


def _symbol(spelled: re.Match[str]) -> str:
    symbol = f"{(spelled['prefix'] or '')[:1]}W{'h' * bool(spelled['hours'])}"
    return "(W)" if symbol == "W" else symbol


def fit_unit(unit: Unit, quantity: Quantity) -> Unit | None:
    """The unit as the key understands it, or None where it measures something else."""
    if unit.dimension == "power" and quantity.dimension == "irradiance":
        return unit._replace(factor=unit.factor * 1000)  # headers often leave the m² out
    return unit if unit.dimension == quantity.dimension else None


def _spelled_out(text: str) -> Unit | None:
    return unit_in_words(text) if _SPELLED_OUT.fullmatch(text.strip()) or "/" in text or " per " in text else None


def named_unit(text: str) -> Unit:
    if (unit := parse_unit(text) or _spelled_out(text)) is None:
        raise InputError(
            f'unit "{text}" is not known. Use W, kW, MW, Wh, kWh, MWh, a price like "EUR/MWh", W/m2, '
            "kW/m2, Wh/m2, m/s, km/h, °C or %, or convert with scale."
        )
    return unit


def convert(values: Floats, edges_s: Ints, unit: Unit) -> Floats:
    """Value i holds from edge i to the next."""
    values = values if (unit.factor, unit.offset) == (1, 0) else values * unit.factor + unit.offset
    return values / (np.diff(edges_s) / HOUR_S) if unit.per_row else values
