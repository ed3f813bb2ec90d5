"""Creates the models of the components that are someone else's, and finds out what plans should expect of them."""

from contextlib import ExitStack
from dataclasses import replace

from mgsim.components.component import Component
from mgsim.components.kind import Coupling
from mgsim.errors import InputError
from mgsim.scenario.loading import Scenario


def make_couplings(scenario: Scenario, closing: ExitStack) -> dict[str, Coupling]:
    coupled = (component for component in scenario.site.components if component.table.is_coupled)
    return {component.name: _couple(scenario, component, closing) for component in coupled}


def foreseen(scenario: Scenario) -> Scenario:
    """A copy in which those without a `forecast_kw` have what their models expect."""
    changes = {}
    for component in scenario.site.components:
        if component.table.is_coupled and "forecast_kw" not in component.profiles:
            with ExitStack() as closing:
                changes[component.name] = {
                    str(component.table.FORECAST): _couple(scenario, component, closing).rehearse()
                }
    if not changes:
        return scenario
    return replace(scenario, site=scenario.site.changed(changes), told=scenario.told and scenario.told.changed(changes))


def _couple(scenario: Scenario, component: Component, closing: ExitStack) -> Coupling:
    try:
        return component.table.couple(component.path, component.profiles, scenario.site.axis, scenario.folder, closing)
    except InputError as error:
        raise InputError(*(f"{scenario.label}: {fault}" for fault in error.faults)) from error.__cause__
