"""A list of lots, with the stock that they leave and the optional demand that they do not serve."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from idaes_batch.search.local.demands import Demand, Part, Purpose
from idaes_batch.search.local.lots import Lot


@dataclass
class Listing:
    """The first ``fixed`` lots stay where they are. ``stock`` below 0 is owed to lots that draw it."""

    lots: list[Lot]
    fixed: int
    stock: dict[str, float]
    unserved: dict[Demand, float]

    def copy(self) -> "Listing":
        return Listing(list(self.lots), self.fixed, dict(self.stock), dict(self.unserved))

    def insert(self, position: int, lot: Lot) -> None:
        self.lots.insert(max(position, self.fixed), lot)
        self.book(lot, 1)

    def book(self, lot: Lot, sign: int) -> None:
        for name, amount in lot.net.items():
            self.stock[name] = self.stock.get(name, 0.0) + sign * amount
        for demand, amount in lot.parts:
            if demand.most is not None and demand.most < math.inf:
                self.unserved[demand] -= sign * amount

    def position_by_date(self, date: float) -> int:
        """Behind as many lots as are dated earlier."""
        return self.fixed + sum(lot.date < date for lot in self.lots[self.fixed :])


def joined(parts: Iterable[Part]) -> list[Part]:
    """One part for each demand, and for each material that is made for stock, by date."""
    totals: dict[Demand | str, Part] = {}
    for demand, amount in sorted(parts, key=lambda part: part.demand.wanted_by):
        key = demand.material if demand.purpose is Purpose.STOCK else demand
        totals[key] = Part(totals[key].demand, totals[key].amount + amount) if key in totals else Part(demand, amount)
    return list(totals.values())


def cut(parts: Sequence[Part], loads: Sequence[float], limits: Iterable[float]) -> list[list[Part]]:
    """Into runs with these loads, and one with the rest. ``loads`` has what a unit of each part takes."""
    runs: list[list[Part]] = [[]]
    limits = iter(limits)
    room = next(limits, math.inf)
    for (demand, amount), load in zip(parts, loads, strict=True):
        while amount * load > room * (1 + 1e-7) + 1e-5:
            if room > 1e-5:
                runs[-1].append(Part(demand, room / load))
                amount -= room / load
            runs.append([])
            room = next(limits, math.inf)
        runs[-1].append(Part(demand, amount))
        room -= amount * load
    return [run for run in runs if run]
