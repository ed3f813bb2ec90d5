"""Finds a strategy by its name."""

import inspect
from collections.abc import Callable, Collection
from typing import Any

from mgsim.ems.day_ahead import DayAhead
from mgsim.ems.observation import Strategy
from mgsim.ems.outlook import Outlook
from mgsim.ems.rules import BatteryFirst, CycleCharging, LoadFollowing
from mgsim.errors import InputError, suggest, warn
from mgsim.plugins import find_code, instantiate, load_class
from mgsim.scenario.loading import Scenario
from mgsim.scheduling.registry import make_scheduler

_RULES: dict[str, Callable[..., Strategy]] = {
    "battery_first": BatteryFirst,
    "load_following": LoadFollowing,
    "cycle_charging": CycleCharging,
}
_OPTIONS = {"cycle_charging": ("soc_stop",)}


def make_strategy(
    scenario: Scenario, own: object, own_scheduler: object, outlook: Callable[[], Outlook], swapped: bool
) -> Strategy:
    """The user's `own` object or class, or else the strategy that the scenario names.

    If that was `swapped` for the file's own, the file's options may not all be meant for it.
    """
    name = scenario.spec.ems.strategy
    if own is None and ":" not in name:
        options = _options(scenario, name, _OPTIONS.get(name, ()), swapped)
        if name in _RULES:
            return _RULES[name](scenario.site, **options)
        return DayAhead(scenario, make_scheduler(scenario, own_scheduler), outlook())
    own = load_class(name, scenario.folder) if own is None else own
    if isinstance(own, type):
        takes = inspect.signature(own).parameters
        is_open = any(parameter.kind is parameter.VAR_KEYWORD for parameter in takes.values())
        options = _options(scenario, own.__name__, scenario.spec.ems.options if is_open else takes, swapped)
        own = instantiate(own, options, f"{scenario.label}: ems.options", "decide")
    if not isinstance(own, Strategy):
        raise InputError(f"{own!r:.60} is no strategy. Give a name, or an object with a method decide(now).")
    return own


def check_choices(scenario: Scenario) -> None:
    """What a run would refuse, as far as that shows without running any of the user's code."""
    spec, faults = scenario.spec, []
    named = {
        "ems.strategy": spec.ems.strategy,
        "ems.scheduler": spec.ems.scheduler,
        "forecast.method": spec.forecast.method,
    }
    named.update({f"external.{name}.model": table.model or "" for name, table in spec.external.items()})
    for key, reference in named.items():
        try:
            if ".py:" in reference:
                find_code(reference.rpartition(":")[0], scenario.folder)
        except InputError as error:
            faults.append(f"{scenario.label}: {key}: {error}")
    if faults:
        raise InputError(*faults)
    if ":" not in (name := spec.ems.strategy):
        options = _options(scenario, name, _OPTIONS.get(name, ()), swapped=False)
        if name in _RULES:
            _RULES[name](scenario.site.window(0, 1), **options)


def _options(scenario: Scenario, name: str, takes: Collection[str], swapped: bool) -> dict[str, Any]:
    options = scenario.spec.ems.options
    for key in (key for key in options if key not in takes):
        fault = f"{scenario.label}: ems.options.{key} is no option of {name}"
        if not swapped:
            raise InputError(f"{fault}. {suggest(key, takes, 'options')}")
        warn(f"{fault}, so it is not used.")
    return {key: value for key, value in options.items() if key in takes}
