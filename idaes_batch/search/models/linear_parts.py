"""The design and market columns that all matrix models share."""

import math
from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np

from idaes_batch.backends.matrix import Builder, Terms, Vector
from idaes_batch.problem.core import Equipment, Problem
from idaes_batch.problem.piping import Pair
from idaes_batch.problem.schedule import Connection, Item
from idaes_batch.search.models.envelopes import secant, tangent

# By item: sizes at which a curved capital cost is to be exact.
Knots = Mapping[str, Iterable[float]]


class Design:
    """``exists``, ``size`` and ``pipes`` columns. A curved capital cost is underestimated, to keep bounds valid."""

    def __init__(self, builder: Builder, problem: Problem, knots: Knots | None = None) -> None:
        self.builder = builder
        self.problem = problem
        self.exists: dict[str, int] = {}
        self.size: dict[str, int] = {}
        # By item and standard size.
        self.choices: dict[str, dict[float, int]] = {}
        typical = problem.typical_amount
        for names in problem.twins:
            item = problem.items[names[0]]
            exact_at = {typical, *(size for name in names for size in (knots or {}).get(name, ()))}
            for name in names:
                self._add_item(name, item, exact_at)
            # Identical copies are built in order, largest first.
            for first, second in pairwise(names if item.is_candidate else ()):
                builder.at_least([(self.exists[first], 1), (self.exists[second], -1)])
                builder.at_least([(self.size[first], 1), (self.size[second], -1)])
        self.pipes: dict[Pair, int] = {pair: self._pipe(cost) for pair, cost in problem.piping.dear.items()}
        for pair, column in self.pipes.items():
            for end in (end for end in pair if problem.items[end].is_candidate):
                builder.at_most([(column, 1), (self.exists[end], -1)])

    def pipes_built(self, x: Vector) -> tuple[Connection, ...]:
        """Those that stand, and those that are bought."""
        bought = (pair for pair, column in self.pipes.items() if x[column] > 0.5)
        return tuple(Connection(*pair) for pair in (*self.problem.piping.standing, *bought))

    def _pipe(self, cost: float) -> int:
        return self.builder.binary(cost)

    def built(self, x: Vector) -> tuple[Item, ...]:
        return tuple(Item(name, float(x[self.size[name]])) for name, column in self.exists.items() if x[column] > 0.5)

    def _add_item(self, name: str, item: Equipment, exact_at: set[float]) -> None:
        builder, law = self.builder, item.capital
        if law is None:
            self.exists[name], self.size[name] = builder.column(1, 1), builder.column(item.max_size, item.max_size)
            return
        exists = self.exists[name] = builder.binary()
        size = self.size[name] = builder.column(0, item.max_size)
        low, high = item.min_size, item.max_size
        points = sorted({*np.linspace(low, high, 5).tolist(), *(point for point in exact_at if low < point < high)})
        if item.sizes:
            choices = self.choices[name] = {standard: builder.binary(law(standard)) for standard in set(item.sizes)}
            builder.equal([(exists, -1), *((choice, 1) for choice in choices.values())])
            builder.equal([(size, -1), *((choice, standard) for standard, choice in choices.items())])
            return
        self._keep_in_range(exists, size, low, high)
        if law.is_linear or low == high:
            builder.charge(secant([law], low, high).of(exists, size))
        elif law.exponent > 1:
            cost = builder.column(cost=1.0)
            for point in {*points, *np.linspace(low, high, 17).tolist()}:
                builder.at_most([*tangent([law], point).of(exists, size), (cost, -1)])
        else:
            pieces = [(builder.binary(), builder.column(), *ends) for ends in pairwise(points)]
            for on, part, start, end in pieces:
                self._keep_in_range(on, part, start, end)
                builder.charge(secant([law], start, end).of(on, part))
            builder.equal([(exists, -1), *((piece[0], 1) for piece in pieces)])
            builder.equal([(size, -1), *((piece[1], 1) for piece in pieces)])

    def _keep_in_range(self, on: int, size: int, low: float, high: float) -> None:
        self.builder.at_least([(size, 1), (on, -low)])
        self.builder.at_most([(size, 1), (on, -high)])


class SharedDesign(Design):
    """One turn's copy of a design that is chosen and paid for elsewhere."""

    def _pipe(self, cost: float) -> int:
        return self.builder.column(0, 1)

    def _add_item(self, name: str, item: Equipment, exact_at: set[float]) -> None:
        stands = not item.is_candidate
        self.exists[name] = self.builder.column(stands, 1)
        self.size[name] = self.builder.column(stands * item.max_size, item.max_size)


class Market:
    """Delivery columns, and the demands, orders and final stocks that bind them.

    With ``elastic``, each firm requirement gets a column for its shortfall. The caller prices or fixes those.
    """

    def __init__(self, builder: Builder, problem: Problem, elastic: bool = False) -> None:
        self.builder = builder
        self.problem = problem
        self.elastic = elastic
        self.shortfalls: list[int] = []
        self.sold: dict[str, Terms] = {name: [] for name in problem.stocks}
        self._collected: list[Terms] = [[] for _ in problem.orders]

    def delivery(self, material: str, order: int | None = None) -> int:
        column = self.builder.column(cost=-(self.problem.stocks[material].price or 0.0))
        (self.sold[material] if order is None else self._collected[order]).append((column, 1.0))
        return column

    def final_stock(self, material: str, stock: Terms, constant: float = 0.0) -> None:
        data = self.problem.stocks[material]
        self.builder.charge(stock, -data.final_value)
        self.builder.offset -= data.final_value * constant
        if data.min_final or data.max_final < math.inf:
            self._require(stock, data.min_final - constant, data.max_final - constant, bool(data.min_final))

    def close(self) -> None:
        """Call once, after the last delivery."""
        for name, data in self.problem.stocks.items():
            self.builder.offset -= data.price * data.outflow * self.problem.horizon
            self._require(self.sold[name], data.least_sold, data.most_sold, data.least_sold > 0)
        for order, collected in zip(self.problem.orders, self._collected, strict=True):
            if order.penalty is None:
                self._require(collected, order.amount, order.amount, True)
            else:
                self.builder.equal([*collected, (self.builder.column(cost=order.penalty), 1.0)], order.amount)

    def _require(self, terms: Terms, least: float, most: float, can_fall_short: bool) -> None:
        if self.elastic and can_fall_short:
            self.shortfalls.append(self.builder.column())
            terms = [*terms, (self.shortfalls[-1], 1.0)]
        self.builder.row(terms, least, most)
