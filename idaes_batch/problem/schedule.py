"""A design and its schedule, as plain rows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple


class Item(NamedTuple):
    name: str
    size: float


class Batch(NamedTuple):
    unit: str
    task: str
    amount: float
    start: float
    end: float
    discharge: float


class Delivery(NamedTuple):
    material: str
    amount: float
    time: float
    order: int | None = None


class Storage(NamedTuple):
    """A vessel is given to a material over [start, end); an end at the horizon includes it."""

    vessel: str
    material: str
    start: float
    end: float


class Cleaning(NamedTuple):
    """A changeover that takes time. The ``unit`` may be a vessel."""

    unit: str
    start: float
    end: float


class Portion(NamedTuple):
    """A part of a finished batch that leaves its unit before the rest, which leaves at the discharge."""

    unit: str
    amount: float
    time: float


class Feed(NamedTuple):
    """Some of one lot of a material that is not mixed, from when it is ``given`` until it is ``taken``.

    With no ``source`` it is the initial stock, or else an ``arrival``. With no ``vessel`` it waits in the store, or not
    at all. With no ``target`` it is delivered, unless it is never taken.
    """

    material: str
    amount: float
    source: str | None
    given: float
    vessel: str | None
    target: str | None
    taken: float | None
    arrival: int | None = None

    def with_times(self, moved: Callable[[float], float]) -> "Feed":
        return self._replace(given=moved(self.given), taken=None if self.taken is None else moved(self.taken))


class Fact(NamedTuple):
    """A batch that did not go to plan. Its times are as they were, and it gives the outputs of ``good_amount``."""

    unit: str
    start: float
    good_amount: float


class Connection(NamedTuple):
    """A pipe that is built or stands."""

    source: str
    target: str


class Move(NamedTuple):
    """A transfer of a piped material. ``None`` is the outside: initial stock, arrivals, steady flows and deliveries."""

    material: str
    source: str | None
    target: str | None
    amount: float
    time: float

    @classmethod
    def of_gain(cls, material: str, vessel: str, gain: float, time: float) -> "Move":
        return cls(material, None, vessel, gain, time) if gain > 0 else cls(material, vessel, None, -gain, time)


class Campaign(NamedTuple):
    """A pattern on a circle, which lists no equipment. ``stock`` stands just before the transfers at time 0."""

    cycle: float
    repeats: float
    stock: Mapping[str, float]
    pattern: "Schedule"


# The fields of a schedule that a pattern has too.
ROW_TABLES = ("batches", "deliveries", "storage", "transfers", "cleanings", "portions", "feeds")


@dataclass(frozen=True)
class Schedule:
    """With a cycle, all rows but the equipment and the pipes are in the campaigns.

    All that begins before ``as_of`` is fact, and need not keep the rules. If no plan could keep them from then on
    either, this one ``is_closest``: see ``verification.rolling``.
    """

    equipment: tuple[Item, ...] = ()
    batches: tuple[Batch, ...] = ()
    deliveries: tuple[Delivery, ...] = ()
    storage: tuple[Storage, ...] = ()
    campaigns: tuple[Campaign, ...] = ()
    pipes: tuple[Connection, ...] = ()
    transfers: tuple[Move, ...] = ()
    cleanings: tuple[Cleaning, ...] = ()
    portions: tuple[Portion, ...] = ()
    feeds: tuple[Feed, ...] = ()
    facts: tuple[Fact, ...] = ()
    as_of: float = 0.0
    is_closest: bool = False

    def turn(self, campaign: Campaign) -> "Schedule":
        """One turn of a campaign, with the equipment and the pipes."""
        return replace(campaign.pattern, equipment=self.equipment, pipes=self.pipes)

    def parts(self) -> "list[Schedule]":
        """All that holds rows: the schedule itself, and each pattern."""
        return [self, *(campaign.pattern for campaign in self.campaigns)]

    def with_times(self, moved: Callable[[float], float]) -> "Schedule":
        """With each time of its own rows changed. The campaigns stay as they are."""
        return replace(
            self,
            batches=tuple(
                b._replace(start=moved(b.start), end=moved(b.end), discharge=moved(b.discharge)) for b in self.batches
            ),
            deliveries=tuple(row._replace(time=moved(row.time)) for row in self.deliveries),
            storage=tuple(row._replace(start=moved(row.start), end=moved(row.end)) for row in self.storage),
            transfers=tuple(row._replace(time=moved(row.time)) for row in self.transfers),
            cleanings=tuple(row._replace(start=moved(row.start), end=moved(row.end)) for row in self.cleanings),
            portions=tuple(row._replace(time=moved(row.time)) for row in self.portions),
            feeds=tuple(row.with_times(moved) for row in self.feeds),
        )

    def without_transfers(self) -> "Schedule":
        campaigns = tuple(c._replace(pattern=c.pattern.without_transfers()) for c in self.campaigns)
        return replace(self, transfers=(), campaigns=campaigns)

    def all_batches(self) -> list[Batch]:
        return [batch for part in self.parts() for batch in part.batches]

    def sizes(self) -> dict[str, float]:
        return dict(self.equipment)

    def by_unit(self) -> dict[str, list[Batch]]:
        """Each unit's batches in order of time."""
        sequences: dict[str, list[Batch]] = {}
        for batch in sorted(self.batches, key=lambda batch: (batch.start, batch.discharge)):
            sequences.setdefault(batch.unit, []).append(batch)
        return sequences
