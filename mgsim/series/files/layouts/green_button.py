"""Green Button XML, which is NAESB's ESPI in an Atom feed.

Each entry of the feed holds one thing, and links say what belongs together: an IntervalBlock of readings belongs to a
MeterReading, whose ReadingType gives the unit, its power of ten and the direction. Times are seconds since 1970.
"""

import io
import re
from dataclasses import dataclass, field
from xml.etree.ElementTree import ParseError

import numpy as np

from mgsim.errors import InputError
from mgsim.limits import MAX_TREE_BYTES, MAX_TREE_NESTING
from mgsim.series.clock import DAY_S, HOUR_S, fixed_zone, spell_duration
from mgsim.series.files.cells import cells_of
from mgsim.series.files.documents import Document
from mgsim.series.files.numbers import small_numbers
from mgsim.series.files.table import Column, Stamps, Table

_MOST_SERIES = 250
_UNITS = {"72": "Wh", "38": "W"}
_FLOWS = {"1": "delivered", "4": "net", "19": "received", "20": "total"}
_OF_A_READING = ("start", "duration", "value")
_THINGS = ("ReadingType", "MeterReading", "LocalTimeParameters", "IntervalBlock")


@dataclass
class _Entry:
    thing: str = ""
    links: dict[str, list[str]] = field(default_factory=dict)
    facts: dict[str, str] = field(default_factory=dict)
    readings: list[tuple[str | None, ...]] = field(default_factory=list)

    def link(self, relation: str) -> str:
        return self.links.get(relation, [""])[0]


def green_button(document: Document) -> list[Table] | None:
    """A table for each series of electricity. Its column `flow` says "delivered" or "received"."""
    if not re.match(r"\s*<(?:[?!]|[\w:]+[\s>]\s*[\w<])", document.head):
        return None
    entries = _entries(document.text)
    types, meters = ([entry for entry in entries if entry.thing == thing] for thing in _THINGS[:2])
    types = types or [_Entry()]  # some utilities state the unit in the block instead
    if max(len(types), len(meters)) > _MOST_SERIES:
        raise InputError(f"it has more than the limit of {_MOST_SERIES} series. Export fewer meters.")
    series: dict[tuple[int, str], tuple[dict[str, str], list[tuple[str | None, ...]]]] = {}
    latest: _Entry | None = None
    for before, entry in zip([_Entry(), *entries], entries):
        if entry.thing == "ReadingType":  # without links, a type holds for the blocks that follow it alone
            latest = None if before.thing == "ReadingType" else entry
        if entry.readings:
            kind, meter = _type_of(entry, types, meters, latest)
            series.setdefault((id(kind), meter), ({**entry.facts, **kind.facts}, []))[1].extend(entry.readings)
    if not series:
        raise InputError("it is XML or a web page, but has no readings of Green Button. Save the data as CSV or xlsx.")
    clock = next((entry.facts for entry in entries if entry.thing == "LocalTimeParameters"), {})
    tables = [_table(facts, readings, meter, clock) for (_, meter), (facts, readings) in series.items()]
    if electric := [table for table in tables if table.columns[-1].unit]:
        return electric
    raise InputError("none of its readings says that it is in Wh or W. Export those of electricity.")


def _entries(text: bytes) -> list[_Entry]:
    from defusedxml import DefusedXmlException, ElementTree

    if len(text) > MAX_TREE_BYTES:
        raise InputError(f"it is XML above the size limit of {MAX_TREE_BYTES / 1e6:,.0f} MB. Export a shorter time.")
    entries, path, reading = [_Entry()], list[str](), dict[str, str]()
    try:
        for event, element in ElementTree.iterparse(
            io.StringIO(text.decode(errors="replace").lstrip()), ("start", "end")
        ):
            if event == "start":
                path.append(name := element.tag.rpartition("}")[2])
                if len(path) > MAX_TREE_NESTING:
                    raise InputError(
                        f"it goes beyond the nesting limit of {MAX_TREE_NESTING}. Use the file as published."
                    )
                if name == "entry" or (name in _THINGS and entries[-1].thing not in ("", name)):
                    entries.append(_Entry())
                entries[-1].thing = name if name in _THINGS else entries[-1].thing
                continue
            name, entry = path.pop(), entries[-1]
            if name == "IntervalReading":
                entry.readings.append(tuple(reading.pop(key, None) for key in _OF_A_READING))
            elif "IntervalReading" in path:
                reading[name] = element.text
            elif name == "link":
                entry.links.setdefault(element.get("rel", ""), []).append(element.get("href", "").rstrip("/"))
            elif element.text and element.text.strip():
                entry.facts.setdefault(name, element.text.strip())
            element.clear()
    except DefusedXmlException:
        raise InputError("it is XML that defines entities, which are not read. Use the file as published.") from None
    except (ParseError, ValueError) as error:
        raise InputError(f"it begins like XML, but is not well formed: {error}. Save the data again.") from None
    return entries


def _type_of(block: _Entry, types: list[_Entry], meters: list[_Entry], latest: _Entry | None) -> tuple[_Entry, str]:
    """The ReadingType of a block, and the name of its meter."""
    place = f"{block.link('self') or block.link('up')}/"
    owners = [meter for meter in meters if block.link("up") in meter.links.get("related", ())]
    owners = owners or [meter for meter in meters if meter.link("self") and place.startswith(f"{meter.link('self')}/")]
    linked = [kind for meter in owners[:1] for kind in types if kind.link("self") in meter.links.get("related", ())]
    meter = place.partition("UsagePoint/")[2].partition("/")[0]
    if len(linked) == 1 or all(kind.facts == types[0].facts for kind in types):
        return (linked or types)[0], meter
    if latest is None or owners:
        raise InputError("it has several ReadingTypes, and no links say which readings they are for. Export it as CSV.")
    return latest, meter


def _stated(facts: dict[str, str], *keys: str) -> float:
    return float(small_numbers(cells_of([next((facts[key] for key in keys if key in facts), "0")]))[0])


def _site_offsets_s(clock: dict[str, str]) -> tuple[int, int] | None:
    winter_s = _stated(clock, "tzOffset")
    if "tzOffset" not in clock or not abs(winter_s) < DAY_S:
        return None
    return int(winter_s), int(winter_s) + HOUR_S * (_stated(clock, "dstOffset") > 0)


def _table(facts: dict[str, str], readings: list[tuple[str | None, ...]], meter: str, clock: dict[str, str]) -> Table:
    start, duration, value = (small_numbers(cells_of(texts)) for texts in zip(*readings))
    duration = np.where(duration > 0, duration, _stated(facts, "intervalLength", "secondsPerInterval"))
    power = _stated(facts, "powerOfTenMultiplier")
    if not abs(power) < 20 or not ((start > 0) & (start < 7e9)).any():
        raise InputError("its readings have no start in seconds since 1970, or no power of ten. Export it as CSV.")
    start[~((start > 0) & (start < 7e9))] = np.nan
    lengths = duration if ((duration >= 1) & (duration < 1e9)).all() else None
    labels = {
        "flow": _FLOWS.get(facts.get("flowDirection", ""), facts.get("flowDirection", "")),
        "meter": meter,
        "interval": "" if lengths is None else spell_duration(int(np.median(lengths))),
    }
    unit = _UNITS.get(facts.get("uom", ""), facts.get("unitOfMeasure", "")) if facts.get("commodity") != "7" else ""
    columns = [Column.constant(name, label, len(start)) for name, label in labels.items()]
    return Table(
        "Green Button XML",
        [*columns, Column.of("value", value * 10.0**power, unit)],
        np.arange(1, len(start) + 1),
        line_word="reading",
        heading=" ".join(filter(None, labels.values())),
        site_offsets_s=_site_offsets_s(clock),
        stamps=Stamps(start, zone=fixed_zone(0), are_starts=True, lengths=lengths),
    )
