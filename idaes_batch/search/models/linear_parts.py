"""The design and market columns that all matrix models share."""

import math
from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np

from idaes_batch.backends.matrix import Builder, Terms, Vector
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.problem.core import Equipment, Problem
from idaes_batch.problem.piping import Pair
from idaes_batch.problem.rules import Rules
from idaes_batch.problem.schedule import Connection, Item, Schedule
from idaes_batch.search.models.envelopes import Line, secant, tangent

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
        self._prices: Terms = []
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
        if problem.budget < math.inf:
            pipes = ((column, problem.piping.prices.get(pair, 0.0)) for pair, column in self.pipes.items())
            builder.at_most([*self._prices, *pipes], problem.budget)
        if problem.rules:
            self._add_rules(problem.rules)

    def _add_rules(self, rules: Rules) -> None:
        lp, shares = self.builder, list[tuple[int, Vector]]()
        for name in (name for name in self.exists if name in rules.shares):
            item, own = self.problem.items[name], rules.shares[name]
            if item.is_ranged:
                shares += zip((self.exists[name], self.size[name]), own.line(), strict=True)
            else:
                options = self.choices.get(name) or {item.max_size: self.exists[name]}
                shares += ((column, own.at(size)) for size, column in options.items())
        # The floor may rest on rows that are left out here, and only a price that is never negative may be ignored.
        is_priced = bool(rules.exact[rules.open_rows()].all())
        shares += ((lp.column(c.lower, c.upper, c.price * is_priced, c.is_whole), c.column) for c in rules.choices)
        lp.offset -= rules.floor * is_priced
        for row in np.flatnonzero(rules.exact):
            lp.row([(column, own[row]) for column, own in shares], rules.lower[row], rules.upper[row])

    def within_limit(self, utility: str, use: Terms, time: float = 1.0) -> None:
        """What is drawn of a utility in so long a time."""
        if utility in self.problem.sized_utilities:
            self.builder.at_most([*use, (self.size[utility], -time)])
        else:
            self.builder.at_most(use, time * self.problem.utility_limits[utility])

    def pipes_built(self, x: Vector) -> tuple[Connection, ...]:
        """Those that stand, and those that are bought."""
        bought = (pair for pair, column in self.pipes.items() if x[column] > 0.5)
        return tuple(Connection(*pair) for pair in (*self.problem.piping.standing, *bought))

    def _pipe(self, cost: float) -> int:
        return self.builder.binary(cost)

    def built(self, x: Vector) -> tuple[Item, ...]:
        return tuple(Item(name, float(x[self.size[name]])) for name, column in self.exists.items() if x[column] > 0.5)

    def _add_item(self, name: str, item: Equipment, exact_at: set[float]) -> None:
        builder, law, price = self.builder, item.capital, item.price
        if law is None or price is None:
            self.exists[name], self.size[name] = builder.column(1, 1), builder.column(item.max_size, item.max_size)
            return
        exists = self.exists[name] = builder.binary()
        size = self.size[name] = builder.column(0, item.max_size)
        low, high = item.min_size, item.max_size
        points = sorted({*np.linspace(low, high, 5).tolist(), *(point for point in exact_at if low < point < high)})
        if item.sizes:
            choices = self.choices[name] = {standard: builder.binary() for standard in set(item.sizes)}
            builder.equal([(exists, -1), *((choice, 1) for choice in choices.values())])
            builder.equal([(size, -1), *((choice, standard) for standard, choice in choices.items())])
            pieces = [(choice, size, standard, standard) for standard, choice in choices.items()]
        else:
            self._keep_in_range(exists, size, low, high)
            pieces = [(exists, size, low, high)]
        if item.is_ranged and self.problem.has_curved_price(item) and min(law.exponent, price.exponent) < 1:
            pieces = [(builder.binary(), builder.column(), *ends) for ends in pairwise(points)]
            for piece in pieces:
                self._keep_in_range(*piece)
            builder.equal([(exists, -1), *((piece[0], 1) for piece in pieces)])
            builder.equal([(size, -1), *((piece[1], 1) for piece in pieces)])

        def paid(law: PowerLaw) -> Terms:
            if not item.is_ranged:
                return [(on, law(standard)) for on, _, standard, _ in pieces]
            if law.is_linear or law.exponent < 1:
                return [term for on, part, *ends in pieces for term in secant([law], *ends).of(on, part)]
            cost = builder.column()
            for point in {*points, *np.linspace(low, high, 17).tolist()}:
                builder.at_most([*tangent([law], point).of(exists, size), (cost, -1)])
            return [(cost, 1.0)]

        builder.charge(paid(law))
        self._prices += paid(price) if self.problem.budget < math.inf else []

    def _keep_in_range(self, on: int, size: int, low: float, high: float) -> None:
        self.builder.at_least([(size, 1), (on, -low)])
        self.builder.at_most([(size, 1), (on, -high)])


def keep_to_budget(lp: Builder, problem: Problem, draft: Schedule, sizes: Mapping[str, int]) -> None:
    """For the columns of a draft's sizes, with each price on its tangent. The user's rules are kept too."""
    if rules := problem.rules:
        own = [(name, size, rules.shares[name]) for name, size in draft.equipment if name in rules.shares]
        lines = [(sizes[name], shares.line()) for name, _, shares in own if problem.items[name].is_ranged]
        parts = [shares.at(size) for name, size, shares in own if not problem.items[name].is_ranged]
        rest = sum((*parts, *(intercepts for _, (intercepts, _) in lines)), np.zeros_like(rules.lower))
        for row in np.flatnonzero(rules.exact & ~rules.open_rows()) if lines else ():
            slopes = [(column, own[row]) for column, (_, own) in lines]
            lp.row(slopes, rules.lower[row] - rest[row], rules.upper[row] - rest[row])
    spent, terms = sum(problem.piping.prices.get(pair, 0.0) for pair in draft.pipes), Terms()
    for name, size in draft.equipment if problem.budget < math.inf else ():
        if price := problem.items[name].price:
            line = tangent([price], size) if problem.items[name].is_ranged else Line(price(size), 0.0)
            spent, terms = spent + line.intercept, [*terms, (sizes[name], line.slope)]
    if terms:
        lp.at_most(terms, problem.budget * (1 + 1e-9) - spent)


class SharedDesign(Design):
    """One turn's copy of a design that is chosen and paid for elsewhere."""

    def _add_rules(self, rules: Rules) -> None:
        """They too are kept elsewhere."""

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
