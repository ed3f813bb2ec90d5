"""The schema of a whole scenario. It gives each key its type, default, bounds and description."""

import re
from datetime import datetime
from functools import cache
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, create_model, model_validator

from mgsim.components.kind import Kind
from mgsim.components.registry import KINDS
from mgsim.components.reserve import ReserveTable
from mgsim.dispatch.objective import ObjectiveTable
from mgsim.errors import suggest
from mgsim.fields import (
    Count,
    Moment,
    Name,
    Number,
    Positive,
    Series,
    Share,
    Span,
    Table,
    Text,
    Zone,
    key,
)
from mgsim.limits import MAX_STEPS
from mgsim.series import clock

RULES = ("battery_first", "load_following", "cycle_charging")
STRATEGIES = ("day_ahead", "stochastic", *RULES)
FORECASTS = ("perfect", "persistence", "adaptive", "learned", "noisy")


class TimeTable(Table):
    """When the run takes place."""

    start: Moment = key("By the local clock.", datetime(2025, 1, 1))
    step: Span = key("From a second to an hour.", "10min")
    duration: Span = key("A whole number of steps. Days are calendar days.", "1d")
    timezone: Zone | None = key('Such as "Europe/Berlin" or "UTC+1". Without it the clock never changes.', None)

    def axis(self) -> clock.TimeAxis:
        zone = clock.parse_zone(self.timezone) if self.timezone else None
        if zone is None and (offset := self.start.utcoffset()) is not None:
            zone = clock.fixed_zone(offset.total_seconds())
        step_s, duration = clock.parse_duration(self.step).nominal_s, clock.parse_duration(self.duration)
        start = clock.to_instant(self.start, zone)
        self.refuse(
            step_s > clock.HOUR_S and f'step is "{self.step}", but the longest is "1h".',
            duration.nominal_s > MAX_STEPS * step_s
            and f'duration "{self.duration}" at a step of "{self.step}" makes {duration.nominal_s // step_s:,} '
            f"steps, above the limit of {MAX_STEPS:,}. Shorten the run or lengthen the step.",
            not self.start.tzinfo and clock.to_datetime(start, zone).replace(tzinfo=None) != self.start
            and f"start is {self.start}, which the clocks of {zone} skip. Start an hour later.",
        )  # fmt: skip
        steps, rest = divmod(clock.later(start, duration, zone) - start, step_s)
        self.refuse(
            bool(rest) and f'duration "{self.duration}" is no whole number of steps of "{self.step}". Change one.'
        )
        return clock.TimeAxis(start, step_s, steps, zone)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.axis()
        return self


class DpOptions(Table):
    """Dynamic programming."""

    states: Count = key("Levels of stored energy in the first pass. Later passes refine it.", 61, ge=5, le=5001)


class MilpOptions(Table):
    """Mixed-integer linear programming."""

    time_limit: Positive | Span = key(
        'For one plan, in seconds or such as "5min". Then it gives a good plan and its bound so far.', 60.0
    )
    gap: Share = key("It stops when its plan is within this share of its bound.", 1e-4)

    @property
    def time_limit_s(self) -> float:
        return clock.parse_duration(self.time_limit).nominal_s if isinstance(self.time_limit, str) else self.time_limit


class SearchOptions(Table):
    """A population method."""

    population: Count = key("The number of candidates.", 100, ge=4, le=100_000)
    iterations: Count = key("Each evaluates the population once.", 100, le=1_000_000)
    encoding: Literal["value", "power"] = key("Genes are values of stored energy, or powers.", "value")


class SchedulerTables(Table):
    """Options by scheduler. Those of a user's own go under the name of its class."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Any] = Field(init=False)

    dp: DpOptions = key("Dynamic programming.", DpOptions())
    milp: MilpOptions = key("Mixed-integer linear programming.", MilpOptions())
    jaya: SearchOptions = key("JAYA.", SearchOptions())
    woa: SearchOptions = key("The whale optimisation algorithm.", SearchOptions())
    gwo: SearchOptions = key("The grey wolf optimiser.", SearchOptions())
    pso: SearchOptions = key("Particle swarm optimisation.", SearchOptions())
    ga: SearchOptions = key("A genetic algorithm.", SearchOptions())
    ica: SearchOptions = key("The imperialist competitive algorithm.", SearchOptions())
    random: SearchOptions = key("Random search, as the control.", SearchOptions())
    mojaya: SearchOptions = key("JAYA for a front.", SearchOptions())
    emojaya: SearchOptions = key("Its enhanced form.", SearchOptions())
    mogwo: SearchOptions = key("The grey wolf optimiser for a front.", SearchOptions())
    mmogwo: SearchOptions = key("Its modified form.", SearchOptions())
    mopso: SearchOptions = key("Particle swarm optimisation for a front.", SearchOptions())

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.refuse(
            *(
                f"{name} is no table of a built-in scheduler or of a class. {suggest(name, type(self).model_fields)}"
                for name, options in self.__pydantic_extra__.items()
                if not (name[:1].isupper() and isinstance(options, dict))
            )
        )
        return self


SCHEDULERS = ("dp", "milp", "jaya", "woa", "gwo", "pso", "ga", "ica", "random")


def _built_in_or_class(names: tuple[str, ...]) -> AfterValidator:
    def check(text: str) -> str:
        if text not in names and not re.fullmatch(r".+:\w+", text):
            raise ValueError(f'that is neither built in nor a class like "my_file.py:Class". {suggest(text, names)}')
        return text

    return AfterValidator(check)


class EmsTable(Table):
    """The energy management system."""

    strategy: Annotated[Text, _built_in_or_class(STRATEGIES)] = key(
        f"One of {', '.join(STRATEGIES)}, or `file.py:Class` or `package.module:Class`.", "day_ahead"
    )
    scheduler: Annotated[Text, _built_in_or_class(SCHEDULERS)] = key(
        f"One of {', '.join(SCHEDULERS)}, or a class likewise.", "dp"
    )
    horizon: Span = key("How far each plan looks.", "2d")
    replan: Span = key("The time between plans. At most the horizon is used.", "1d")
    options: dict[Text, Any] = key("Arguments for the strategy, such as `soc_stop` of `cycle_charging`.", {})


class ForecastTable(Table):
    """What plans and strategies know of the demand and the renewable output to come."""

    method: Annotated[Text, _built_in_or_class(FORECASTS)] = key(
        f"One of {', '.join(FORECASTS)}, or `file.py:Class` or `package.module:Class`.", "perfect"
    )
    history: Span | None = key('How much of the data before `time.start` may be learnt from, such as "35d".', None)
    relative_sd: Share = key("For `noisy`: the errors' deviation, as a share of the value.", 0.1)
    autocorrelation: Share = key("For `noisy`: how much of an error is left an hour later.", 0.9)
    options: dict[Text, Any] = key("Arguments for a class.", {})


Correlation = tuple[Text, Text, Annotated[Number, Field(ge=-1, le=1)]]


class UncertaintyTable(Table):
    """Which of the named series are uncertain."""

    relative_sd: dict[Text, Share] = key("The deviation as a share of the value, by name in `[series]`.", {})
    block: Span = key("Each block of time has its own factor.", "1h")
    correlation: list[Correlation] = key('Joins two series within a block: `[["market", "demand", 0.5]]`.', [])
    autocorrelation: Number = key("Joins successive blocks.", 0.0, gt=-1, lt=1)


Rate = Annotated[Number, Field(gt=-1, le=1)]


class EscalationTable(Table):
    """How prices rise from year to year, as a share."""

    grid: Rate = key("For the whole bill of each grid connection, exports included.", 0.0)
    fuel: Rate = key("For `fuel_price_per_l`.", 0.0)
    upkeep: Rate = key("For the yearly O&M in `capital`.", 0.0)


class EconomicsTable(Table):
    """The project's life, for its net present cost."""

    years: Positive = key("How long it lasts.", le=200)
    discount_rate: Number = key("Per year, as a share.", gt=-1, le=1)
    escalation: EscalationTable = key("How prices rise.", EscalationTable())
    baseline_without: list[Text] = key("The components that are the investment. The baseline has them at size 0.", [])


class Spec(Table):
    """A microgrid, its data and how it is run."""

    name: Text = key("A title. The default is the file's name.", "")
    currency: Text = key("A label for money.", "")
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**63)] = key("Fixes everything that is random.", 0)
    time: TimeTable = key("When the run takes place.", TimeTable())
    series: dict[Text, Series] = key("Series with names, for use in several places.", {})
    reserve: dict[Name, ReserveTable] = key("By bus.", {})
    objective: ObjectiveTable = key("What schedulers minimise.", ObjectiveTable())
    ems: EmsTable = key("The energy management system.", EmsTable())
    scheduler: SchedulerTables = key("Options by scheduler.", SchedulerTables())
    forecast: ForecastTable = key("What is known ahead.", ForecastTable())
    uncertainty: UncertaintyTable | None = key("Which series are uncertain.", None)
    economics: EconomicsTable | None = key("The project's life.", None)

    @property
    def tables(self) -> list[tuple[str, str, Kind]]:
        """Each component's kind, name and table. The class that `spec_class` makes has a key for each kind."""
        return [(kind, name, table) for kind in KINDS for name, table in sorted(getattr(self, kind, {}).items())]

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle cannot find the class that `spec_class` makes by its name."""
        return _blank_spec, (), self.__getstate__()


def spec_class() -> type[Spec]:
    """The schema with the kinds of component that are registered."""
    return _with_kinds(tuple(KINDS.items()))


@cache
def _with_kinds(kinds: tuple[tuple[str, Any], ...]) -> type[Spec]:
    keys: dict[str, Any] = {name: (dict[Name, table], key("By name.", {})) for name, table in kinds}  # type: ignore[valid-type]
    return create_model("Spec", __base__=Spec, __doc__=Spec.__doc__, **keys)


def _blank_spec() -> Spec:
    return object.__new__(spec_class())
