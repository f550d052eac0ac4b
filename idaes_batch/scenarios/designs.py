"""What is bought once for all scenarios, and other designs that are worth a trial."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from idaes_batch.plant.data import Plant
from idaes_batch.plant.pipes import Pair
from idaes_batch.problem.schedule import Connection, Item, Schedule
from idaes_batch.results.tidy import rounded, using_only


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
        self.plant, self._items, self._pipes = plant, plant.each_item(), plant.each_pipe()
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

    def everything(self) -> Purchase:
        return self.purchase({name: item.max_size for name, item in self.items.items()}, self.pipes)

    def largest(self, purchases: Iterable[Purchase]) -> Purchase:
        """Each item that any has, at its largest."""
        sizes, pipes = defaultdict[str, float](float), set[Pair]()
        for purchase in purchases:
            sizes |= {name: max(size, sizes[name]) for name, size in purchase.equipment}
            pipes.update(purchase.pipes)
        return self.purchase(sizes, pipes)

    def capital(self, purchase: Purchase) -> float:
        """What the objective pays for it."""
        prices = [law(size) for name, size in purchase.equipment if (law := self.items[name].cost)]
        total = sum(prices) + sum(self.pipes[pair] for pair in purchase.pipes)
        return 0.0 if self.plant.objective == "makespan" else self.plant.capital_factor * total

    def equipped(self, schedule: Schedule, purchase: Purchase) -> Schedule:
        """The schedule with this purchase and all that stands."""
        sizes = purchase.sizes
        sizes = {n: sizes.get(n, item.max_size) for n, item in self._items.items() if n in sizes or n not in self.items}
        pipes = (Connection(*pair) for pair in self._pipes if pair in purchase.pipes or pair not in self.pipes)
        equipment = tuple(Item(*entry) for entry in sizes.items())
        return using_only(replace(schedule, equipment=equipment, pipes=tuple(pipes)), sizes)

    def neighbours(self, purchase: Purchase, wished: Purchase, step: float) -> Iterator[Purchase]:
        """One thing dropped, resized by a step, or taken from what some scenario has ``wished`` for."""
        sizes, pipes = purchase.sizes, set(purchase.pipes)

        def without(name: str) -> dict[str, float]:
            return {other: size for other, size in sizes.items() if other != name}

        yield from (self.purchase(without(name), pipes) for name in reversed(sizes))
        yield from (self.purchase(sizes, pipes - {pair}) for pair in purchase.pipes)
        for sign in (-1, 1):
            for name, size in sizes.items():
                standard = [other for other in self.items[name].sizes or () if sign * (other - size) > 0]
                next_size = min(standard, key=lambda other: sign * other, default=size * (1 + sign * step))
                yield self.purchase(sizes | {name: next_size}, pipes)
        for name, size in (item for item in wished.equipment if item.name not in sizes):
            joined = pipes | {pair for pair in wished.pipes if name in pair}
            yield self.purchase(sizes | {name: size}, joined)
            for rival in (other for other in sizes if self._jobs(other) & self._jobs(name)):
                yield self.purchase(without(rival) | {name: max(size, sizes[rival])}, joined)
        yield from (self.purchase(sizes, pipes | {pair}) for pair in wished.pipes)

    def is_ranged(self, name: str) -> bool:
        item = self.items[name]
        return not item.sizes and item.min_size < item.max_size

    def _jobs(self, name: str) -> set[str]:
        item = self.items[name]
        return set(getattr(item, "tasks", None) or getattr(item, "materials", ()))

    def _nearest(self, name: str, size: float) -> float:
        item = self.items[name]
        if item.sizes:
            return min(item.sizes, key=lambda standard: abs(standard - size))
        return min(max(rounded(size), item.min_size), item.max_size)
