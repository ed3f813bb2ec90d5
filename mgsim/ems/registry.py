"""Finds a strategy by its name, and the options that are meant for it."""

import inspect
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any

from mgsim.ems.observation import Strategy
from mgsim.errors import InputError, suggest, warn
from mgsim.forecasting.forecast import Forecast
from mgsim.plugins import find_code, instantiate, load_class
from mgsim.scenario.loading import Scenario

if TYPE_CHECKING:
    from mgsim.ems.built_in import BuiltIn

_OPTIONS = {"cycle_charging": ("soc_stop",)}


def make_strategy(
    scenario: Scenario, own: object, own_scheduler: object, forecast: Callable[[], Forecast], swapped: bool
) -> "Strategy | BuiltIn":
    """The user's `own` object or class, or else the strategy that the scenario names.

    If that was `swapped` for the file's own, the file's options may not all be meant for it.
    """
    name = scenario.spec.ems.strategy
    if own is None and ":" not in name:
        from mgsim.ems.built_in import RuleStrategy  # these import the compiler, which `check` does without
        from mgsim.ems.day_ahead import DayAhead
        from mgsim.ems.stochastic import Stochastic
        from mgsim.scheduling.registry import make_scheduler

        options = _built_in_options(scenario, swapped)
        if name == "day_ahead":
            return DayAhead(scenario, make_scheduler(scenario, own_scheduler), forecast())
        if name == "stochastic":
            return Stochastic(scenario, forecast())
        return RuleStrategy(name, **options)
    own = load_class(name, scenario.folder) if own is None else own
    if isinstance(own, type):
        options = own_options(scenario, own.__name__, options_taken(scenario, own), swapped)
        own = instantiate(own, options, f"{scenario.label}: ems.options", "decide")
    if not isinstance(own, Strategy):
        raise InputError(f"{own!r:.60} is no strategy. Give a name, or an object with a method decide(now).")
    return own


def options_taken(scenario: Scenario, strategy: str | type) -> Collection[str]:
    """The options that a strategy takes. One that takes any takes the scenario's."""
    if isinstance(strategy, str) and ":" not in strategy:
        return _OPTIONS.get(strategy, ())
    takes = inspect.signature(
        load_class(strategy, scenario.folder) if isinstance(strategy, str) else strategy
    ).parameters
    is_open = any(parameter.kind is parameter.VAR_KEYWORD for parameter in takes.values())
    return scenario.spec.ems.options if is_open else takes


def check_choices(scenario: Scenario) -> None:
    """What a run would refuse, as far as that shows without running any of the user's code."""
    spec, faults = scenario.spec, []
    named = {
        "ems.strategy": spec.ems.strategy,
        "ems.scheduler": spec.ems.scheduler,
        "forecast.method": spec.forecast.method,
    }
    for component in scenario.site.components:
        named.update({f"{component.path}.{key}": reference for key, reference in component.table.code.items()})
    for key, reference in named.items():
        try:
            if ".py:" in reference:
                find_code(reference.rpartition(":")[0], scenario.folder)
        except InputError as error:
            faults.append(f"{scenario.label}: {key}: {error}")
    if faults:
        raise InputError(*faults)
    if ":" not in spec.ems.strategy:
        _built_in_options(scenario, swapped=False)


def _built_in_options(scenario: Scenario, swapped: bool) -> dict[str, Any]:
    name = scenario.spec.ems.strategy
    options = own_options(scenario, name, options_taken(scenario, name), swapped)
    soc_stop = options.get("soc_stop", 0)
    if isinstance(soc_stop, bool) or not isinstance(soc_stop, int | float) or not 0 <= soc_stop <= 1:
        raise InputError(f"ems.options.soc_stop is {soc_stop!r}, but it is a share between 0 and 1.")
    return options


def own_options(scenario: Scenario, name: str, takes: Collection[str], swapped: bool) -> dict[str, Any]:
    """Any other is an error, or gets a warning if the strategy was `swapped` for the file's own."""
    options = scenario.spec.ems.options
    for key in (key for key in options if key not in takes):
        fault = f"{scenario.label}: ems.options.{key} is no option of {name}"
        if not swapped:
            raise InputError(f"{fault}. {suggest(key, takes, 'options')}")
        warn(f"{fault}, so it is not used.")
    return {key: value for key, value in options.items() if key in takes}
