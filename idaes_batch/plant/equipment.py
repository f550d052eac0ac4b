"""Batch units and storage vessels, as data."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, TypeAdapter, model_validator

from idaes_batch.plant.draws import Draw, Use
from idaes_batch.plant.laws import Law, LawOrList, PowerLaw, PriceList
from idaes_batch.plant.records import (
    Amount,
    Limit,
    MisplacedError,
    Name,
    Number,
    Positive,
    Record,
    Whole,
    as_choice,
    as_number,
)
from idaes_batch.plant.spelling import is_number_text

MAX_COPIES = 500
_NO_TIME = PowerLaw()


def _as_range(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return (as_number(value),) * 2
    if len(value) != 2:
        raise ValueError("must be a number or [min, max]. For a list of standard sizes, use the key 'sizes'")
    return value


Range = Annotated[tuple[Amount, Amount], BeforeValidator(_as_range)]


def _as_period(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"must be [from, to], not {value!r}. Write downtime = [[from, to], ...]")
    return value


def _as_fill(value: Any) -> Any:
    if isinstance(value, str) and not is_number_text(value):
        if as_choice(value) != "duration":
            raise ValueError(f'must be a time, a law or "duration", not {value!r}')
        return "duration"
    return _LAW.validate_python(value)


_LAW: TypeAdapter[PowerLaw] = TypeAdapter(Law)
Fill = Annotated[PowerLaw | Literal["duration"], PlainValidator(_as_fill), PlainSerializer(lambda fill: fill, Any)]


class Sized(Record):
    """What units, vessels and utilities share: a size, and a cost if it is only a candidate."""

    size: Range | None = None
    sizes: tuple[Positive, ...] | None = None
    cost: LawOrList | None = None
    size_measure: Name | None = None

    @property
    def capital(self) -> PowerLaw | None:
        """The cost as a function of the size, whether it is a law or a list."""
        return PriceList.of(self.sizes or (), self.cost) if isinstance(self.cost, tuple) else self.cost

    @property
    def is_candidate(self) -> bool:
        return self.cost is not None

    @property
    def min_size(self) -> float:
        return min(self.sizes or self.size or ())

    @property
    def max_size(self) -> float:
        return max(self.sizes or self.size or ())

    def check_sizes(self) -> None:
        if self.size is None and not self.sizes:
            raise MisplacedError(["size"], "is missing. Give a number, a range [min, max], or a list as 'sizes'")
        if self.size is not None and self.sizes is not None:
            raise ValueError("has both 'size' and 'sizes'. Keep one")
        if self.size and self.size[0] > self.size[1]:
            raise MisplacedError(["size"], f"min {self.size[0]:g} is above max {self.size[1]:g}. Write [min, max]")
        if self.max_size == 0:
            raise MisplacedError(["size"], "must be above 0. To leave the item out, remove it")
        if not self.is_candidate and self.min_size < self.max_size:
            raise MisplacedError(
                ["sizes" if self.sizes else "size"],
                "offers a choice, but an item without a 'cost' stands already. Give one size, or add a 'cost'",
            )
        if isinstance(self.cost, tuple):
            self._check_price_list(self.cost)

    def _check_price_list(self, prices: tuple[float, ...]) -> None:
        if not self.sizes:
            raise MisplacedError(["cost"], "is a list, which needs 'sizes'. List the sizes, or give a number or a law")
        if len(prices) != len(self.sizes):
            raise MisplacedError(["cost"], f"has {len(prices)} prices for {len(self.sizes)} sizes. Give one for each")
        if len(set(self.sizes)) < len(self.sizes):
            raise MisplacedError(["sizes"], "lists a size twice, so its price is unclear. Keep one")


class Changeover(Record):
    """Cleaning between two batches of a unit, or two materials of a vessel. Each side may be a family or "*"."""

    before: Name = Field(alias="from")
    after: Name = Field(alias="to")
    time: Amount = 0.0
    cost: Amount = 0.0
    uses: dict[Name, Amount] = Field(default_factory=dict)

    @property
    def draws(self) -> bool:
        return bool(self.time) and any(self.uses.values())


class Equipment(Sized):
    count: Whole = 1
    downtime: tuple[Annotated[tuple[Amount, Limit], BeforeValidator(_as_period)], ...] = ()
    changeovers: tuple[Changeover, ...] = ()
    cleaned: Amount = 0.0
    cleans_from: Amount = 0.0

    @model_validator(mode="after")
    def _check_item(self) -> Self:
        self.check_sizes()
        if not 1 <= self.count <= MAX_COPIES:
            raise MisplacedError(["count"], f"must be from 1 to {MAX_COPIES}, not {self.count}")
        for position, (start, end) in enumerate(self.downtime):
            if start >= end:
                raise MisplacedError(
                    ["downtime", position], f"from {start:g} is not before to {end:g}. Write [from, to]"
                )
        seen = set()
        for position, changeover in enumerate(self.changeovers):
            if (changeover.before, changeover.after) in seen:
                raise MisplacedError(
                    ["changeovers", position], f"{changeover.before!r} to {changeover.after!r} is given twice. Keep one"
                )
            seen.add((changeover.before, changeover.after))
        return self


class UnitTask(Record):
    """How one unit runs one task."""

    duration: Law
    min_batch: Amount = 0.0
    max_batch: Limit = math.inf
    cost: Law = PowerLaw()
    max_hold: Limit = 0.0
    uses: dict[Name, Use] = Field(default_factory=dict)
    size_factor: Positive = 1.0
    when_closed: Literal["empty", "runs", "pauses"] = "empty"
    drain: Amount = 0.0
    fill: Fill = PowerLaw()
    in_parts: bool = False

    @property
    def fill_time(self) -> PowerLaw | None:
        """None for a batch that takes its inputs in an instant."""
        if isinstance(self.fill, str):
            return self.duration
        return None if self.fill == _NO_TIME else self.fill

    @property
    def steady_uses(self) -> dict[str, PowerLaw]:
        """The rates that are drawn all through a batch."""
        return {name: use for name, use in self.uses.items() if isinstance(use, PowerLaw)}

    def each_draw(self) -> Iterator[tuple[str, Draw]]:
        for name, use in self.uses.items():
            draws = (Draw.model_construct(rate=use),) if isinstance(use, PowerLaw) else use
            yield from ((name, draw) for draw in draws)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.duration.fixed == 0 and self.duration.is_constant:
            raise MisplacedError(["duration"], "is 0, which would allow endless batches. Give the time a batch takes")
        if self.min_batch > self.max_batch:
            raise ValueError(f"min_batch {self.min_batch:g} is above max_batch {self.max_batch:g}. Swap or mend them")
        return self


class Unit(Equipment):
    tasks: dict[Name, UnitTask]
    min_fill: Amount = 0.0
    calendar: Name | None = None
    last_task: Name | None = None
    cleans_repeats: bool = True

    def least_batch(self, run: UnitTask) -> float:
        """In the smallest size on offer."""
        return max(run.min_batch, self.min_fill * self.min_size / run.size_factor)

    def largest_batch(self, run: UnitTask) -> float:
        """In the largest size on offer."""
        return min(run.max_batch, self.max_size / run.size_factor)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.tasks:
            raise MisplacedError(["tasks"], "is empty. Give the unit a task, or remove it")
        if self.min_fill > 1:
            raise MisplacedError(["min_fill"], f"is a share of the size, from 0 to 1, not {self.min_fill:g}")
        for name, task in self.tasks.items():
            if task.min_batch * task.size_factor > self.max_size * (1 + 1e-12):
                raise MisplacedError(
                    ["tasks", name, "min_batch"],
                    f"{task.min_batch:g} is above {self.max_size / task.size_factor:g}, "
                    "which is all that the unit's largest size holds. Lower it",
                )
            for amount in (self.least_batch(task), self.largest_batch(task)) if task.fill_time else ():
                if task.fill_time and task.fill_time(amount) > task.duration(amount) * (1 + 1e-12):
                    raise MisplacedError(
                        ["tasks", name, "fill"],
                        f"{task.fill_time(amount):g} is longer than the {task.duration(amount):g} that a batch of "
                        f"{amount:g} takes. The fill is a part of the 'duration', so add it to that",
                    )
        return self


class FixedBatch(Record):
    """A batch that is in every schedule. With a ``start`` below 0 it is running already."""

    unit: Name
    task: Name
    amount: Positive
    start: Number


class Vessel(Equipment):
    last_material: Name | None = None
    materials: tuple[Name, ...]

    @property
    def is_shared(self) -> bool:
        return len(self.materials) > 1

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.materials:
            raise MisplacedError(["materials"], "is empty. List what the vessel may hold")
        if len(set(self.materials)) < len(self.materials):
            raise MisplacedError(["materials"], "lists a material twice. Keep one")
        if self.last_material not in (None, *self.materials):
            raise MisplacedError(["last_material"], f"{self.last_material!r} is not among its 'materials'. Mend one")
        for position, row in enumerate(self.changeovers):
            if row.before == row.after and row.before in self.materials:
                raise MisplacedError(
                    ["changeovers", position],
                    "has no effect, as a vessel is washed only between two materials. Remove it",
                )
        return self


AnyEquipment = TypeVar("AnyEquipment", bound=Equipment)


def copy_names(name: str, count: int) -> list[str]:
    return [name] if count == 1 else [f"{name} {number}" for number in range(1, count + 1)]


def expand_copies(items: Mapping[str, AnyEquipment]) -> dict[str, AnyEquipment]:
    """One entry for each physical item."""
    return {
        copy: item if item.count == 1 else item.model_copy(update={"count": 1})
        for name, item in items.items()
        for copy in copy_names(name, item.count)
    }
