"""The plant: recipe, equipment, market and horizon."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, field_validator, model_validator

from idaes_batch.errors import PlantWarning, fold_alike
from idaes_batch.files import FilePath
from idaes_batch.plant import checks, cycle_checks, planning_checks
from idaes_batch.plant.calendars import Calendar, Windows
from idaes_batch.plant.changeovers import ChangeoverRules
from idaes_batch.plant.dates import Clock, as_start, seconds_in
from idaes_batch.plant.dating import without_dates
from idaes_batch.plant.economics import Annuity, Economics
from idaes_batch.plant.equipment import FixedBatch, Sized, Unit, Vessel, expand_copies
from idaes_batch.plant.given_dates import GivenDates
from idaes_batch.plant.laws import holds_pyomo
from idaes_batch.plant.materials import Arrival, Material, Order, Task, Utility
from idaes_batch.plant.order_import import OrderImport
from idaes_batch.plant.past import KeptBatch, Past
from idaes_batch.plant.pipes import Pair, Pipe, check_pipes, each_pipe, idle_pipes
from idaes_batch.plant.records import (
    Amount,
    Limit,
    Name,
    Positive,
    Record,
    Whole,
    as_name,
    as_number,
    plain_errors,
)
from idaes_batch.plant.scenarios import Scenario, scenario_plants
from idaes_batch.plant.tariffs import Prices, prices_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

FORMAT = 1
# Some centuries, beyond which a time is shown as a number.
_FARTHEST_SECONDS = 1e10

Objective = Literal["cost", "profit", "makespan"]


def check_format(version: int) -> int:
    if version != FORMAT:
        raise ValueError(f"this release reads format {FORMAT}, not {version}. Upgrade idaes-batch, or mend the number")
    return version


class Measures(Record):
    time: Name = "h"
    amount: Name = "kg"
    money: Annotated[str, AfterValidator(lambda label: as_name(label) if label.strip() else "")] = ""
    size: Name | None = None

    @property
    def of_size(self) -> str:
        return self.size or self.amount


class Change(Record):
    """What is lost between two campaigns."""

    time: Amount = 0.0
    cost: Amount = 0.0

    @property
    def is_given(self) -> bool:
        return not isinstance(self, ByChangeovers)


class ByChangeovers(Change):
    """Where nothing is given, a change takes the longest changeover that any unit then needs, and costs them all."""


def _as_cycle(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return (as_number(value),) * 2
    if len(value) != 2:
        raise ValueError("must be a number or [min, max]")
    return value


class Recipe(Record):
    """The State-Task Network: materials, and the tasks that turn them into one another.

    If any number is a Pyomo quantity or Param, the tables stay as given, and the `BatchFlowsheet` checks them.

    Examples:
        >>> recipe = ib.Recipe(
        ...     materials={"Feed": {"initial": math.inf}, "Resin": {"demand": 300}},
        ...     tasks={"React": {"inputs": {"Feed": 1}, "outputs": {"Resin": 1}}},
        ... )
    """

    materials: dict[Name, Material]
    tasks: dict[Name, Task]

    def __init__(self, /, **keys: Any) -> None:
        if type(self) is Recipe and keys.keys() == Recipe.model_fields.keys() and holds_pyomo(keys):
            self.__setstate__(Recipe.model_construct(**keys).__getstate__())
            return
        with plain_errors():
            super().__init__(**keys)
        for doubt in fold_alike(self._doubts()):
            warnings.warn(doubt, PlantWarning, stacklevel=2)

    def doubts(self) -> list[str]:
        """What is valid but worth a second look, in full: the warnings fold many of a kind into one."""
        return [message for _, message in self._doubts()]

    def _doubts(self) -> list[checks.Doubt]:
        return [] if type(self) is Recipe and holds_pyomo(dict(self)) else list(checks.unbalanced_tasks(self))

    @model_validator(mode="after")
    def _check_recipe(self) -> Self:
        checks.check_recipe(self)
        return self


class Site(Recipe):
    """Everything about a plant but its equipment."""

    format: Whole = FORMAT
    name: Name = "plant"
    horizon: Positive
    objective: Objective = "cost"
    capital_factor: Amount = 1.0
    max_capital: Limit = math.inf
    economics: Economics | None = None
    measures: Measures = Measures()
    utilities: dict[Name, Utility] = Field(default_factory=dict)
    orders: tuple[Order, ...] = ()
    arrivals: tuple[Arrival, ...] = ()
    cycle: Annotated[tuple[Positive, Positive], BeforeValidator(_as_cycle)] | None = None
    campaigns: Whole = 1
    between_campaigns: Change = ByChangeovers()
    start_up: bool = False
    start: Annotated[datetime, BeforeValidator(as_start)] | None = None
    calendars: dict[Name, Calendar] = Field(default_factory=dict)
    _dates: GivenDates = PrivateAttr(default=GivenDates())

    _check_format = field_validator("format")(check_format)

    @model_validator(mode="wrap")
    @classmethod
    def _read_dates(cls, keys: Any, validate: Callable[[Any], Self]) -> Self:
        if not isinstance(keys, dict):
            return validate(keys)
        if isinstance(keys.get("capital_factor"), Annuity):
            keys = {key: value for key, value in keys.items() if key != "capital_factor"}
        site = validate(without_dates(keys))
        site._dates = GivenDates.of(keys, site)
        return site

    @model_validator(mode="after")
    def _check_site(self) -> Self:
        if self.economics and "capital_factor" not in self.model_fields_set:
            vars(self)["capital_factor"] = self.economics.annuity()
        checks.check_site(self)
        cycle_checks.check_site(self)
        planning_checks.check_site(self)
        return self

    @property
    def span(self) -> float:
        """The longest time that one schedule covers: the horizon, or a turn."""
        return min(self.cycle[1], self.horizon) if self.cycle else self.horizon

    @property
    def most_campaigns(self) -> int:
        """Of those that are allowed, as many as fit in the year."""
        if self.cycle is None:
            return 1
        change = self.between_campaigns.time
        return min(self.campaigns, int((self.horizon + change) / (self.cycle[0] + change) * (1 + 1e-9)))

    @property
    def clock(self) -> Clock | None:
        """Between times and dates, for a plant with a ``start``."""
        return Clock(self.start, seconds_in(self.measures.time)) if self.start else None

    def when(self, time: float) -> str:
        """A point in time for a message: its date if the plant has a start."""
        clock = self.clock
        if clock is None or not abs(time) * clock.seconds < _FARTHEST_SECONDS:
            return f"{time:g}"
        return f"{clock.moment_of(time):%a %Y-%m-%d %H:%M}"

    def with_given_dates(self, keys: dict[str, Any]) -> dict[str, Any]:
        """Puts the dates that the plant was given with back among its keys."""
        return self._dates.put_into(keys, self)

    def dated_places(self) -> list[tuple[str | int, ...]]:
        """The paths of the keys that were given with dates."""
        return self._dates.places_in(self)

    def order_name(self, index: int) -> str:
        return self.orders[index].name or str(index)

    def last_delivery(self, order: Order) -> float:
        """The last time at which the order may be collected."""
        return order.due if order.late_cost is None else self.horizon if order.latest is None else order.latest

    def closed_times(self, calendar: str | None) -> Windows:
        return self.calendars[calendar].closed_times(self.clock, self._first_time(), self.horizon) if calendar else ()

    def _first_time(self) -> float:
        return 0.0

    def prices(self, utility: str) -> Prices:
        data = self.utilities[utility]
        return prices_of(data.price, data.tariffs, self.closed_times, self.horizon)

    def changeover_rules(self, item: Unit | Vessel) -> ChangeoverRules:
        named: Mapping[str, Task | Material] = self.tasks if isinstance(item, Unit) else self.materials
        return ChangeoverRules(item, {name: data.family or name for name, data in named.items()})

    def has_market(self, material: str) -> bool:
        """Whether the material may be delivered without an order."""
        data = self.materials[material]
        if data.demand is not None or data.max_demand is not None:
            return True
        return data.price is not None and not any(order.material == material for order in self.orders)

    def market_limits(self, material: str) -> tuple[float, float]:
        """The least and most that goes to the open market."""
        data = self.materials[material]
        if not self.has_market(material):
            return 0.0, 0.0
        return data.demand or 0.0, math.inf if data.max_demand is None else data.max_demand


class Plant(Site):
    """A whole problem: the recipe, the equipment and the demand. The keywords are the keys of a plant file.

    A plant is checked when it is made, and cannot be changed afterwards.

    Examples:
        >>> plant = ib.Plant(
        ...     horizon=8,
        ...     materials={"Feed": {"initial": math.inf}, "Resin": {"demand": 300}},
        ...     tasks={"React": {"inputs": {"Feed": 1}, "outputs": {"Resin": 1}}},
        ...     units={"Reactor": {"size": 150, "tasks": {"React": {"duration": 4}}}},
        ... )
    """

    units: dict[Name, Unit]
    vessels: dict[Name, Vessel] = Field(default_factory=dict)
    pipes: tuple[Pipe, ...] = ()
    fixed: tuple[FixedBatch, ...] = ()
    scenarios: dict[Name, Scenario] = Field(default_factory=dict)
    order_import: OrderImport = OrderImport()
    _past: Past = PrivateAttr(default=Past())
    _futures: "dict[str, Plant]" = PrivateAttr(default_factory=dict)

    @model_validator(mode="after")
    def _check_plant(self) -> Self:
        checks.check_plant(self)
        check_pipes(self)
        self._futures = scenario_plants(self) if self.scenarios else {}
        return self

    def _doubts(self) -> list[checks.Doubt]:
        own = [*super()._doubts(), *checks.idle_parts(self), *idle_pipes(self), *planning_checks.idle_keys(self)]
        if not self.scenarios:
            return own
        # What idles in the plant as written may be there for a scenario.
        futures = {name: plant._doubts() for name, plant in self._futures.items()}
        return [doubt for doubt in own if all(doubt in doubts for doubts in futures.values())] + [
            (kind, f"scenario {name}: {message}")
            for name, doubts in futures.items()
            for kind, message in doubts
            if (kind, message) not in own
        ]

    def each_scenario(self) -> "dict[str, Plant]":
        """The plant as it is in each scenario."""
        return dict(self._futures) if self.scenarios else {}

    def with_futures(self, futures: "dict[str, Plant]") -> Self:
        """With these plants for its scenarios. No file holds that."""
        plant = self.model_copy()
        plant._futures = futures
        return plant

    @classmethod
    def from_frames(cls, /, **tables_and_keys: Any) -> "Plant":
        """A plant from DataFrames named and laid out as the workbook's sheets, and keys such as ``horizon``."""
        from idaes_batch.plant.frames import from_frames

        return from_frames(tables_and_keys)

    def with_orders(self, path: FilePath) -> "Plant":
        """With the orders of an exported CSV file or workbook in place of its own. It warns of each row left out."""
        from idaes_batch.plant.order_book import import_orders

        plant, notes = import_orders(self, path)
        for note in notes:
            warnings.warn(note, PlantWarning, stacklevel=2)
        return plant

    def to_frames(self) -> "dict[str, pd.DataFrame]":
        """A DataFrame for each sheet of the plant's workbook."""
        from idaes_batch.plant.frames import to_frames

        return to_frames(self)

    def plot_network(self, ax: "Axes | None" = None, *, products: str | Iterable[str] | None = None) -> "Axes":
        """The State-Task Network, or the routes to the given products. Of a large one, as many routes as fit."""
        from idaes_batch.reports.plots.networks import plot_network

        return plot_network(self, ax, products)

    def plot_superstructure(self, ax: "Axes | None" = None) -> "Axes":
        """The equipment on offer, and the materials that each item takes and gives."""
        from idaes_batch.reports.plots.networks import plot_superstructure

        return plot_superstructure(self, None, ax)

    def _repr_png_(self) -> bytes:
        from idaes_batch.reports.plots.image import picture

        return picture(self.plot_network(), "png")

    def stated_time(self, unit: str, task: str, start: float) -> float | None:
        """The duration of this very batch, where a user's model has set one in place of the task's law."""
        return None

    @property
    def added_cost(self) -> float:
        """What a user's model costs beyond the plant's own laws."""
        return 0.0

    def each_unit(self) -> dict[str, Unit]:
        return expand_copies(self.units)

    def each_vessel(self) -> dict[str, Vessel]:
        return expand_copies(self.vessels)

    def each_item(self) -> dict[str, Unit | Vessel]:
        return {**self.each_unit(), **self.each_vessel()}

    def each_sized(self) -> dict[str, Sized]:
        """All that a solution's equipment may list: the items, and the utilities whose limit is bought."""
        return {**self.each_item(), **{name: data for name, data in self.utilities.items() if data.is_candidate}}

    def size_measure(self, name: str) -> str:
        """A utility's rate has no measure unless it is given one."""
        sized = self.each_item().get(name) or self.utilities[name]
        return sized.size_measure or ("" if isinstance(sized, Utility) else self.measures.of_size)

    @property
    def past(self) -> Past:
        """What a replanning keeps. No file holds it."""
        return self._past

    def with_past(self, past: Past) -> Self:
        plant = self.model_copy()
        plant._past = past
        return plant

    def each_fixed(self) -> list[KeptBatch]:
        """The batches that are in every schedule: those kept, and the fixed ones that are not among them."""
        kept, noise = self.past.batches, 1e-9 * self.horizon
        fixed = (KeptBatch(b.unit, b.task, b.amount, b.start) for b in self.fixed)
        return [*kept, *(b for b in fixed if not any(k[:2] == b[:2] and abs(k.start - b.start) <= noise for k in kept))]

    def _first_time(self) -> float:
        return min([0.0, *(batch.start for batch in self.fixed)])

    def each_pipe(self) -> dict[Pair, Pipe]:
        return each_pipe(self)

    def is_piped(self, material: str) -> bool:
        """Whether it moves through pipes only, so that each vessel has a stock of its own."""
        return bool(self.pipes) and self.free_room(material) == 0

    def free_room(self, material: str) -> float:
        """The room for a material that needs no vessel."""
        storage = self.materials[material].storage
        if storage is not None:
            return storage
        return 0.0 if any(material in vessel.materials for vessel in self.vessels.values()) else math.inf
