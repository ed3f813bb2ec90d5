"""Net present cost. It is a later stage, which reads a run's totals."""

from collections.abc import Mapping
from math import inf
from typing import Any

from mgsim.physics import finance

_YEAR_H = 8760


def life_cycle(
    scenario: Mapping[str, Any], components: Mapping[str, Mapping[str, Any]], summary: Mapping[str, Any], hours: float
) -> dict[str, Any]:
    """The keys that `[economics]` adds to a summary. A year is 8,760 hours of the run's average."""
    years, rate = scenario["economics"]["years"], scenario["economics"]["discount_rate"]
    annuity, runs_a_year = finance.annuity(years, rate), _YEAR_H / hours
    breakdown = {}
    for name, attrs in components.items():
        figures, capital = summary["components"][name], scenario[attrs["kind"]][name].get("capital")
        parts = dict.fromkeys(["investment", "replacement", "upkeep", "operation", "salvage"], 0.0)
        parts["operation"] = (figures["cost"] - figures.get("wear_cost", 0.0)) * runs_a_year * annuity
        if capital:
            kw, kwh = attrs["rated_kw"], attrs.get("capacity_kwh", 0.0)
            price = parts["investment"] = capital["cost_per_kw"] * kw + capital["cost_per_kwh"] * kwh
            life = _life_years(capital, figures, runs_a_year, years)
            parts["replacement"] = price * finance.replacements(life, years, rate)
            parts["upkeep"] = (capital["upkeep_per_kw_year"] * kw + capital["upkeep_per_kwh_year"] * kwh) * annuity
            parts["salvage"] = 0.0 - price * finance.salvage(life, years, rate)
        breakdown[name] = {**parts, "total": sum(parts.values())}
    for_emissions = summary["emission_cost"] * runs_a_year * annuity
    total = sum(parts["total"] for parts in breakdown.values()) + for_emissions
    served_kwh = (summary["demand_kwh"] - summary["unserved_kwh"] - summary["reduced_kwh"]) * runs_a_year
    return {
        "net_present_cost": total,
        "cost_of_energy": total / annuity / served_kwh if served_kwh > 0 else None,
        "net_present_emission_cost": for_emissions,
        "net_present_cost_by_component": breakdown,
    }


def _life_years(capital: Mapping[str, float], figures: Mapping[str, float], runs_a_year: float, years: float) -> float:
    """The shortest of those that are given. Without any, it lasts just as long as the project."""
    used_a_year = {"life_years": 1.0, "life_cycles": figures.get("cycles", 0.0) * runs_a_year}
    used_a_year["life_hours"] = figures.get("hours_on", 0.0) * runs_a_year
    return min(
        (capital[key] / used if used else inf for key, used in used_a_year.items() if key in capital), default=years
    )
