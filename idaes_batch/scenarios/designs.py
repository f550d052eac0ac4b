"""What is bought once for all scenarios, and other designs that are worth a trial."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from idaes_batch.plant.data import Plant
from idaes_batch.plant.pipes import Pair
from idaes_batch.problem.schedule import Connection, Item, Schedule
from idaes_batch.results.tidy import rounded, trim_equipment, using_only


class Purchase(NamedTuple):
    """The candidates that are bought, in the plant's order."""

    equipment: tuple[Item, ...]
    pipes: tuple[Connection, ...]

    @property
    def sizes(self) -> dict[str, float]:
        return dict(self.equipment)


class Offer:
    """All that a plant could buy."""

    def __init__(self, plant: Plant) -> None:
        self.plant, self._items, self._pipes = plant, plant.each_sized(), plant.each_pipe()
        self.items = {name: item for name, item in self._items.items() if item.is_candidate}
        self.pipes = {pair: pipe.cost for pair, pipe in self._pipes.items() if pipe.cost is not None}

    def purchase(self, sizes: Mapping[str, float], pipes: Iterable[Pair]) -> Purchase:
        """With each size moved to the nearest on offer, and no pipe that lacks an end."""
        bought = {name: self._nearest(name, sizes[name]) for name in self.items if name in sizes}
        wanted, absent = set(pipes), self.items.keys() - bought.keys()
        return Purchase(
            tuple(Item(*entry) for entry in bought.items()),
            tuple(Connection(*pair) for pair in self.pipes if pair in wanted and absent.isdisjoint(pair)),
        )

    def purchase_in(self, schedule: Schedule) -> Purchase:
        return self.purchase(schedule.sizes(), schedule.pipes)

    def used_by(self, schedule: Schedule) -> Purchase:
        """The part of its equipment that a schedule needs."""
        used = {(move.source, move.target) for part in schedule.parts() for move in part.transfers}
        return self.purchase(
            trim_equipment(self.plant, schedule).sizes(), (pair for pair in schedule.pipes if pair in used)
        )

    def everything(self) -> Purchase:
        return self.purchase({name: item.max_size for name, item in self.items.items()}, self.pipes)

    def largest(self, purchases: Iterable[Purchase]) -> Purchase:
        """Each item that any has, at its largest."""
        sizes, pipes = defaultdict[str, float](float), set[Pair]()
        for purchase in purchases:
            sizes |= {name: max(size, sizes[name]) for name, size in purchase.equipment}
            pipes.update(purchase.pipes)
        return self.purchase(sizes, pipes)

    def price(self, purchase: Purchase) -> float:
        prices = [law(size) for name, size in purchase.equipment if (law := self.items[name].capital)]
        return sum(prices) + sum(self.pipes[pair] for pair in purchase.pipes)

    def capital(self, purchase: Purchase) -> float:
        """What the objective pays for it."""
        return 0.0 if self.plant.objective == "makespan" else self.plant.capital_factor * self.price(purchase)

    def is_within_budget(self, purchase: Purchase) -> bool:
        return self.price(purchase) <= self.plant.max_capital * (1 + 1e-7)

    def equipped(self, schedule: Schedule, purchase: Purchase) -> Schedule:
        """The schedule with this purchase and all that stands."""
        sizes = purchase.sizes
        sizes = {n: sizes.get(n, item.max_size) for n, item in self._items.items() if n in sizes or n not in self.items}
        pipes = (Connection(*pair) for pair in self._pipes if pair in purchase.pipes or pair not in self.pipes)
        equipment = tuple(Item(*entry) for entry in sizes.items())
        return using_only(replace(schedule, equipment=equipment, pipes=tuple(pipes)), sizes)

    def is_ranged(self, name: str) -> bool:
        item = self.items[name]
        return not item.sizes and item.min_size < item.max_size

    def _nearest(self, name: str, size: float) -> float:
        item = self.items[name]
        if item.sizes:
            return min(item.sizes, key=lambda standard: abs(standard - size))
        return min(max(rounded(size), item.min_size), item.max_size)
