"""The compiled pipes: which item may pass which material to which other."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import NamedTuple

from idaes_batch.plant.data import Plant
from idaes_batch.plant.pipes import Pair, piped_materials

__all__ = ["Pair", "Piping", "compile_piping"]


@dataclass(frozen=True)
class Piping:
    """``routes`` has the pipes that can carry each piped material, and ``costs`` what a horizon pays for a candidate.

    A material that has a free pipe for every move it could make is not ``restricted``: it behaves as if its vessels
    were one store, and only its transfers must be worked out in the end.
    """

    routes: Mapping[str, frozenset[Pair]] = field(default_factory=dict)
    restricted: frozenset[str] = frozenset()
    costs: Mapping[Pair, float] = field(default_factory=dict)
    standing: tuple[Pair, ...] = ()
    # What each counts against a budget, if there is one.
    prices: Mapping[Pair, float] = field(default_factory=dict)

    @cached_property
    def dear(self) -> dict[Pair, float]:
        """The candidates that cost something, and may be worth it."""
        useful = {pair for name in self.restricted for pair in self.routes[name]}
        return {pair: cost for pair, cost in self.costs.items() if (cost or self.prices.get(pair)) and pair in useful}

    def tells_apart(self, first: str, second: str) -> bool:
        """Whether two items could not trade names without changing the pipes."""
        swap = {first: second, second: first}
        ends = self._ends
        return any(
            end._replace(other=swap.get(end.other, end.other)) not in ends[twin]
            for name, twin in swap.items()
            for end in ends[name]
        )

    @cached_property
    def _ends(self) -> "dict[str, set[_End]]":
        ends = defaultdict(set)
        for name in self.restricted:
            for source, target in self.routes[name]:
                cost = self.prices.get((source, target)) or self.costs.get((source, target), 0.0)
                ends[source].add(_End(target, True, name, cost))
                ends[target].add(_End(source, False, name, cost))
        return ends


class _End(NamedTuple):
    other: str
    is_outlet: bool
    material: str
    cost: float


def compile_piping(plant: Plant) -> Piping:
    if not plant.pipes:
        return Piping()
    pipes, (given, taken) = plant.each_pipe(), piped_materials(plant)
    costs = {pair: plant.capital_factor * pipe.cost for pair, pipe in pipes.items() if pipe.cost is not None}
    prices = {pair: pipes[pair].cost or 0.0 for pair in costs if plant.max_capital < math.inf}
    routes, restricted = {}, set()
    for name in filter(plant.is_piped, plant.materials):
        sources, targets = ([item for item, own in side.items() if name in own] for side in (given, taken))
        moves = [pair for pair in product(sources, targets) if pair[0] != pair[1]]
        routes[name] = frozenset(pair for pair in moves if pair in pipes and pipes[pair].carries(name))
        if len(routes[name]) < len(moves) or any(map(costs.get, moves)) or any(map(prices.get, moves)):
            restricted.add(name)
    return Piping(routes, frozenset(restricted), costs, tuple(pair for pair in pipes if pair not in costs), prices)
