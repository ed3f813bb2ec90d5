"""A line or converter between two buses."""

from collections.abc import Sequence
from typing import ClassVar, Self

from pydantic import model_validator

from mgsim.components.kind import Capital, Context, Kind, Profiles
from mgsim.dispatch.primitives import Link
from mgsim.fields import Efficiency, Name, NonNegative, key


class LinkTable(Kind):
    """A line or converter between two buses."""

    COLOUR: ClassVar = "#9b72cf"
    LAYER: ClassVar = 6

    from_: Name = key("One bus. Power sent from here is positive.", alias="from")
    to: Name = key("The other bus.")
    rated_kw: NonNegative = key("The limit at the sending end, both ways.")
    efficiency: Efficiency = key("The share that arrives.", 1.0)
    capital: Capital | None = key("What it costs to own.", None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.refuse(self.from_ == self.to and f'to is "{self.to}", the same bus as from. Name another.')
        return self

    @property
    def buses(self) -> tuple[str, ...]:
        return self.from_, self.to

    def primitives(self, name: str, profiles: Profiles, context: Context) -> Sequence[Link]:
        return [Link(name=name, bus=self.from_, to=self.to, rated_kw=self.rated_kw, efficiency=self.efficiency)]
