"""What clamping has changed, and the way from a schedule of the clamped plant to one of the user's."""

import math
from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from idaes_batch.plant.data import Plant
from idaes_batch.plant.records import Record
from idaes_batch.problem.schedule import Delivery, Item, Schedule, Storage

AnyRecord = TypeVar("AnyRecord", bound=Record)

# A number is clamped only if it is this many times what is usual in the plant.
PLENTY = 1e4
# A clamped number is this many times what could be used, so that no tolerance makes it bind.
MARGIN = 2.0
# Differences of this share are the solvers' noise.
_NOISE = 1e-9


def changed(record: AnyRecord, **changes: Any) -> AnyRecord:
    """The record itself if nothing differs."""
    is_same = all(getattr(record, key) == value for key, value in changes.items())
    return record if is_same else record.model_copy(update=changes)


@dataclass
class Clamps:
    """All in the user's units. The default is that of a plant that was left as it is."""

    plant: Plant | None = None
    # A schedule costs this much more in the user's plant.
    offset: float = 0.0
    # Schedules with a longer makespan were cut off.
    ceiling: float = math.inf
    # Far dates, in order: (clamped, true).
    dates: list[tuple[float, float]] = field(default_factory=list)
    # By item: (clamped size, true size).
    sizes: dict[str, tuple[float, float]] = field(default_factory=dict)
    # Vessels that were turned into plain storage, with their material.
    stores: list[tuple[Item, str]] = field(default_factory=list)
    # Stock that is sold whatever the schedule.
    sales: list[Delivery] = field(default_factory=list)
    # The keys of costs that were lowered, and the orders among them.
    lowered: list[str] = field(default_factory=list)
    dear_orders: set[int] = field(default_factory=set)
    # Each is truly at least this many times as high, and all other costs add up to no more than ``other_costs``.
    markup: float = 1.0
    other_costs: float = math.inf
    # The lowest and the highest cost that is left, with their keys.
    cost_range: tuple[tuple[float, str], tuple[float, str]] | None = None
    # Why the solvers' proofs cannot be trusted.
    doubts: list[str] = field(default_factory=list)

    def cost_bound(self, bound: float, noise: float) -> float:
        """From a bound on the clamped plant's cost. What the other costs cannot explain is paid at the true price."""
        return bound + (self.markup - 1) * max(bound - noise - self.other_costs, 0.0) + self.offset

    def restore(self, plant: Plant, schedule: Schedule) -> Schedule:
        """A schedule of the clamped plant, as one of ``plant``."""
        equipment = [*map(self._item, schedule.equipment), *(item for item, _ in self.stores)]
        deliveries = [row._replace(time=self._date(row.time)) for row in (*self.sales, *schedule.deliveries)]
        storage = [row._replace(start=self._date(row.start), end=self._date(row.end)) for row in schedule.storage]
        storage += [Storage(item.name, material, 0.0, plant.horizon) for item, material in self.stores]
        deliveries.sort(key=lambda row: (row.time, row.material))
        self._top_up(plant, deliveries)
        transfers = tuple(row._replace(time=self._date(row.time)) for row in schedule.transfers)
        return replace(
            schedule,
            equipment=tuple(equipment),
            deliveries=tuple(deliveries),
            storage=tuple(storage),
            transfers=transfers,
        )

    def _item(self, item: Item) -> Item:
        clamped, true = self.sizes.get(item.name, (math.inf, math.inf))
        return item._replace(size=true) if math.isclose(item.size, clamped, rel_tol=1e-6) else item

    def _date(self, time: float) -> float:
        passed = bisect_right(self.dates, time * (1 + _NOISE), key=lambda date: date[0])
        return self.dates[passed - 1][1] if passed else time

    def _top_up(self, plant: Plant, deliveries: list[Delivery]) -> None:
        """Noise in the last digit of a delivery, times a huge penalty, would be real money."""
        rows = defaultdict(list)
        for position, row in enumerate(deliveries):
            if row.order is not None and row.order in self.dear_orders:
                rows[row.order].append(position)
        for order, positions in rows.items():
            amount, got = plant.orders[order].amount, 0.0
            for position in positions:
                got += deliveries[position].amount
            if 0 < amount - got < 100 * _NOISE * amount:
                last = deliveries[positions[-1]]
                extra = amount - got + len(positions) * math.ulp(amount)
                deliveries[positions[-1]] = last._replace(amount=last.amount + extra)
