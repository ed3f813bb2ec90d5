"""The figures and tables of a report, as plain text."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from mgsim.analysis.run import Run, log_of
from mgsim.analysis.summary import flatten
from mgsim.analysis.wording import (
    component_note,
    error_table,
    figure,
    foresight_line,
    headline,
    money_tables,
    run_line,
    spelt,
)
from mgsim.components.registry import KINDS
from mgsim.components.reserve import ReserveTable
from mgsim.fields import Table
from mgsim.series.clock import spell_duration

_TILES = (
    "Net present value",
    "Internal rate of return",
    "Payback",
    "Net present cost",
    "Cost of energy",
    "Operating cost",
    "Demand",
    "Renewable share",
    "Unserved",
    "Emissions",
    "Fuel",
)
_SETTINGS = ("time", "objective", "ems", "forecast", "economics")


def sections(run: Run, charts: Mapping[str, Any]) -> dict[str, Any]:
    log, summary = log_of(run), run.summary
    header, roles = log.header, {series["role"] for series in charts["series"]}
    figures = headline(summary, header.currency)
    tiles = [row for name in _TILES for row in figures if row[0] == name][:6]
    keys = ("energy_out_kwh", "energy_in_kwh", "cost", "emissions_kg")
    by_month = {
        month: {
            f"{part['label']}{' in' * (part['role'] == 'down')}": abs(part["kwh"][place]) for part in charts["energy"]
        }
        for place, month in enumerate(charts["months"])
    }
    return {
        "line": run_line(log).rpartition(", in ")[0],
        "foresight": foresight_line(log, summary["foresight"]),
        "forecast_errors": error_table(summary),
        "incomplete": not log.complete and f"{log.steps:,} of {header.axis.steps:,}",
        "tiles": tiles,
        "figures": [row for row in figures if row not in tiles],
        "averaged": charts["step"] > header.axis.step_s and spell_duration(charts["step"]),
        "has_plan": "planned" in roles,
        "has_battery": "soc" in roles,
        "limits": [title for title, _ in charts["limits"]],
        "components": [
            ["Component", "Kind", "Bus", "Gave, kWh", "Took, kWh", "Cost", "Emitted, kg", ""],
            *(
                [
                    name,
                    *(header.components[name][key] for key in ("kind", "bus")),
                    *(figure(own[key]) for key in keys),
                    component_note(own),
                ]
                for name, own in summary["components"].items()
            ),
        ],
        "energy": _energy_table(by_month),
        **money_tables(summary),
        "money": {"bill": summary["bill_by_month"], "cash": summary.get("cash_flow_by_year", {})},
        "baseline": _baseline(run),
        "emission_cost": summary.get("net_present_emission_cost") and figure(summary["net_present_emission_cost"]),
        "scenario": _settings(run.scenario),
    }


def comparison(runs: Sequence[Run], labels: Sequence[str]) -> dict[str, Any]:
    """Their figures side by side, and the keys in which their scenarios differ."""
    columns = [{row[0]: row[1:] for row in headline(run.summary, log_of(run).header.currency, True)} for run in runs]
    names = dict.fromkeys(name for column in columns for name in column)
    figures = [[name, *(" ".join(column.get(name, ("–",))) for column in columns)] for name in names]
    keys = [flatten(run.scenario) for run in runs]
    changes = [
        [key, *(_shown(own.get(key)) for own in keys)] for key in dict.fromkeys(key for own in keys for key in own)
    ]
    differences = [row for row in changes if len(set(row[1:])) > 1]
    return {
        "figures": [["", *labels], *(row for row in figures if any(cell.split()[0] != "0" for cell in row[1:]))],
        "differences": differences and [["Key", *labels], *differences[:60]],
        "bars": {
            spelt(key): [run.summary[key] for run in runs] for key in ("operating_cost", "emissions_kg", "unserved_kwh")
        },
    }


def _energy_table(by_month: Mapping[str, Mapping[str, float]]) -> list[list[str]]:
    """With a total below."""
    rows = {name: row for name, row in by_month.items() if any(row.values())}
    if not rows:
        return []
    keys = list(next(iter(rows.values())))
    totals = {"Total": {key: sum(row[key] for row in rows.values()) for key in keys}} if len(rows) > 1 else {}
    decimals = 0 if max(abs(value) for row in rows.values() for value in row.values()) >= 10_000 else 2
    cells = ([name, *(f"{row[key]:z,.{decimals}f}" for key in keys)] for name, row in [*rows.items(), *totals.items()])
    return [["Month, in kWh", *keys], *cells]


def _baseline(run: Run) -> list[list[str]]:
    """The figures of the run beside those of its baseline."""
    if not (baseline := run.summary.get("baseline")):
        return []
    currency, without = log_of(run).header.currency, ", ".join(run.scenario["economics"]["baseline_without"])
    ours, theirs = (
        {row[0]: " ".join(row[1:]) for row in headline(own, currency, True)} for own in (run.summary, baseline)
    )
    rows = [[label, ours.get(label, "–"), text] for label, text in theirs.items()]
    return [
        ["", "This system", f"Without {without}"],
        *(row for row in rows if any(c.split()[0] != "0" for c in row[1:])),
    ]


def _settings(scenario: Mapping[str, Any]) -> dict[str, list[tuple[str, str]]]:
    """By table, the keys that are not at their defaults."""
    found = {title: flatten(scenario[title]) for title in (*_SETTINGS, "series") if scenario.get(title)}
    classes: dict[str, type[Table]] = {**KINDS, "reserve": ReserveTable}
    for kind, table_class in classes.items():
        fields = table_class.model_fields
        for name, table in scenario.get(kind, {}).items():
            own = {key: value for key, value in table.items() if key not in fields or value != fields[key].default}
            found[f"{kind}.{name}"] = {key: value for key, value in flatten(own).items() if not _is_idle(key, value)}
    found["data files (SHA-256)"] = scenario["data_sha256"]
    return {title: [(key, _shown(value)) for key, value in keys.items()] for title, keys in found.items() if keys}


def _is_idle(key: str, value: object) -> bool:
    return "." in key and (not value or (key.endswith((".scale", ".max_share")) and value == 1))


def _shown(value: object) -> str:
    text = "–" if value is None else value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text.removesuffix(".0") if isinstance(value, float) else text if len(text) <= 200 else f"{text[:197]}…"
