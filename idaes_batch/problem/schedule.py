"""A design and its schedule, as plain rows."""

from dataclasses import dataclass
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


@dataclass(frozen=True)
class Schedule:
    equipment: tuple[Item, ...] = ()
    batches: tuple[Batch, ...] = ()
    deliveries: tuple[Delivery, ...] = ()
    storage: tuple[Storage, ...] = ()

    def sizes(self) -> dict[str, float]:
        return dict(self.equipment)

    def by_unit(self) -> dict[str, list[Batch]]:
        """Each unit's batches in order of time."""
        sequences: dict[str, list[Batch]] = {}
        for batch in sorted(self.batches, key=lambda batch: (batch.start, batch.discharge)):
            sequences.setdefault(batch.unit, []).append(batch)
        return sequences
