"""The design for one product to a campaign, with like units of one size, and lots that never wait.

It is convex in the logarithms of sizes, lots and times (Grossmann and Sargent, 1979; Kocis and Grossmann, 1988), so
tangents to its exponentials solve it as a series of linear models. Beyond the classical model, each product may group
a stage's units in its own way: so many in phase, which split a lot, times so many out of phase, which take turns.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from idaes_batch.backends.matrix import Builder, Terms, Vector, scaled
from idaes_batch.problem.core import Problem
from idaes_batch.problem.operations import Operation
from idaes_batch.problem.schedule import Item
from idaes_batch.search import tuning
from idaes_batch.search.builders.annual.trees import Crew, Node, Run
from idaes_batch.search.models.year.totals import planned_time

# Sizes and lots are at least this share of the largest, so that their logarithms have a range.
_SMALLEST_SHARE = 1e-4
# A tangent is added where a function is underestimated by more than this share.
_CLOSE = 1e-4
# A year that is too long by all its length costs this many times the dearest design.
_OVERTIME_PRICE = 10

Pool = tuple[str, ...]


class _Way(NamedTuple):
    pool: Pool
    operation: Operation
    groups: int
    in_phase: int
    on: int


class _Convex(NamedTuple):
    """``above`` ≥ function(``argument``), unless ``off`` is 1. The function gives its value and its slope."""

    above: Terms
    argument: Terms
    function: Callable[[float], tuple[float, float]]
    ends: tuple[float, float]
    off: Terms = []  # noqa: RUF012
    lowest: float = 0.0


class LogModel:
    """Up to ``in_phase`` units may split a lot. The lots take ``busy_share`` of the year."""

    def __init__(
        self,
        problem: Problem,
        trees: Mapping[str, list[Node]],
        sales: Mapping[str, float],
        in_phase: int,
        busy_share: float,
    ) -> None:
        self.problem, self.trees, self.sales, self.lp = problem, trees, sales, Builder()
        self.busy_share = busy_share
        self._convex: list[_Convex] = []
        tasks = {node.task for tree in trees.values() for node in tree}
        pools = [names for names in problem.twins if names[0] in problem.units]
        self._size: dict[Pool, int] = {}
        self._counts: dict[Pool, list[int]] = {}
        for pool in pools:
            if not tasks.isdisjoint(problem.units[pool[0]].operations):
                self._add_pool(pool)
        self._lot: dict[str, int] = {}
        self._beat: dict[str, int] = {}
        self._ways: dict[str, list[list[_Way]]] = {}
        # Products that share a pattern have no cycle of their own to limit.
        self._limited = set() if problem.year and len(trees) <= problem.year.campaigns else set(trees)
        dearest = sum(item.capital(item.max_size) for item in problem.units.values() if item.capital)
        times = [(self._add_product(name, tree, in_phase), 1.0) for name, tree in trees.items()]
        self.lp.at_most([*times, (self.lp.column(cost=_OVERTIME_PRICE * max(dearest, 1.0)), -1)], 1)
        for convex in self._convex:
            for point in np.linspace(*convex.ends, 24).tolist():
                self._add_tangent(convex, point)

    def solve(self, seconds: Callable[[], float]) -> Vector | None:
        x = None
        for _ in range(tuning.TANGENT_ROUNDS):
            answer = self.lp.matrix().solve(seconds(), _CLOSE)
            if answer.x is None:
                return x
            x = answer.x
            if not (self._limit_cycles(x) | self._tighten(x)) or not answer.finished:
                break
        return x

    def forbid_counts(self, x: Vector) -> None:
        chosen = [(column, 1.0) for own in self._counts.values() for column in own if x[column] > 0.5]
        self.lp.at_most(chosen, len(chosen) - 1)

    def equipment(self, x: Vector) -> tuple[Item, ...]:
        used = {unit for run in self.runs(x) for crew in run.crews for group in crew.groups for unit in group}
        sizes = {name: math.exp(x[column]) for pool, column in self._size.items() for name in pool if name in used}
        standing = {name: item.max_size for name, item in self.problem.items.items() if not item.is_candidate}
        return tuple(Item(*entry) for entry in (sizes | standing).items())

    def runs(self, x: Vector) -> Iterator[Run]:
        for name, tree in self.trees.items():
            taken: dict[Pool, int] = defaultdict(int)
            crews = []
            for way in self._chosen(name, x):
                first, taken[way.pool] = taken[way.pool], taken[way.pool] + way.groups * way.in_phase
                units = way.pool[first : taken[way.pool]]
                crews.append(Crew(way.operation, [units[k :: way.groups] for k in range(way.groups)]))
            lot = math.exp(x[self._lot[name]])
            stays = (
                self._stay(crew.operation, lot * node.ratio / len(crew.groups[0])) / len(crew.groups)
                for node, crew in zip(tree, crews, strict=True)
            )
            yield Run(tree, crews, lot, max(math.exp(x[self._beat[name]]), *stays), self.sales[name] / lot)

    def _chosen(self, product: str, x: Vector) -> list[_Way]:
        return [max(ways, key=lambda way: x[way.on]) for ways in self._ways[product]]

    def _stay(self, op: Operation, amount: float) -> float:
        return op.duration(amount) + self.problem.units[op.unit].changeover(op.task, op.task)[0]

    def _add_pool(self, pool: Pool) -> None:
        lp, unit = self.lp, self.problem.units[pool[0]]
        low, high = math.log(max(unit.min_size, _SMALLEST_SHARE * unit.max_size)), math.log(unit.max_size)
        size = self._size[pool] = lp.column(low, high)
        if unit.sizes:
            choices = [(lp.binary(), math.log(standard)) for standard in unit.sizes]
            lp.equal([(size, -1), *choices])
            lp.equal([(choice, 1) for choice, _ in choices], 1)
        law = unit.capital
        counts = self._counts[pool] = [lp.binary(k * law.fixed if law else 0.0) for k in range(len(pool) + 1)]
        lp.equal([(column, 1) for column in counts], 1)
        if law is None:
            lp.lower[counts[-1]] = 1
        elif law.coefficient:
            argument = [(size, law.exponent), *((column, math.log(k)) for k, column in enumerate(counts) if k)]
            ends = law.exponent * low, law.exponent * high + math.log(len(pool))
            self._convex.append(
                _Convex([(lp.column(cost=1.0), 1.0)], argument, _exponential(law.coefficient), ends, [(counts[0], 1.0)])
            )

    def _add_product(self, name: str, tree: list[Node], in_phase: int) -> int:
        """Returns the column of its share of the year."""
        lp, problem = self.lp, self.problem
        options = [[(pool, problem.units[pool[0]].operations.get(node.task)) for pool in self._size] for node in tree]
        largest = min(
            max(op.most * min(len(pool), in_phase) for pool, op in own if op) / node.ratio
            for node, own in zip(tree, options, strict=True)
        )
        lot = self._lot[name] = lp.column(math.log(_SMALLEST_SHARE * largest), math.log(largest))
        beat = self._beat[name] = lp.column(math.log(_SMALLEST_SHARE * problem.span), math.log(problem.span))
        self._ways[name] = []
        for node, own in zip(tree, options, strict=True):
            ways = [
                _Way(pool, op, groups, split, lp.binary())
                for pool, op in own
                if op
                for split in range(1, min(len(pool), in_phase) + 1)
                for groups in range(1, len(pool) // split + 1)
            ]
            self._ways[name].append(ways)
            self._add_node(node, ways, lot, beat)
        for pool, counts in self._counts.items():
            taken = [(w.on, float(w.groups * w.in_phase)) for ways in self._ways[name] for w in ways if w.pool == pool]
            lp.at_most([*taken, *((column, -k) for k, column in enumerate(counts))])
        campaigns = min(len(self.trees), problem.year.campaigns if problem.year else 1)
        share, rate = (
            lp.column(),
            self.sales[name] / (self.busy_share * max(planned_time(problem, campaigns), problem.span)),
        )
        ends = math.log(1e-3 / rate), math.log(1 / rate)
        self._convex.append(_Convex([(share, 1.0)], [(beat, 1.0), (lot, -1.0)], _exponential(rate), ends))
        return share

    def _add_node(self, node: Node, ways: list[_Way], lot: int, beat: int) -> None:
        lp = self.lp
        lp.equal([(way.on, 1) for way in ways], 1)
        low, high = (
            lp.lower[lot] + math.log(node.ratio / tuning.MOST_UNITS_IN_PHASE),
            lp.upper[lot] + math.log(node.ratio),
        )
        amount = lp.column(low, high)
        lp.equal([(amount, 1), (lot, -1), *((way.on, math.log(way.in_phase)) for way in ways)], math.log(node.ratio))
        turn = [(beat, 1.0), *((way.on, math.log(way.groups)) for way in ways)]
        for pool, op in {way.pool: way.operation for way in ways}.items():
            size, unit = self._size[pool], self.problem.units[pool[0]]
            off = [(way.on, 1.0) for way in ways if way.pool != pool]
            filled = math.log(op.size_factor)
            self._at_most([(amount, 1), (size, -1)], -filled, off)
            self._at_most([(amount, 1)], math.log(op.most), off)
            if op.least:
                self._at_most([(amount, -1)], -math.log(op.least), off)
            if unit.min_fill:
                self._at_most([(size, 1), (amount, -1)], filled - math.log(unit.min_fill), off)
            self._convex.append(_Convex(turn, [(amount, 1.0)], self._log_stay(op), (low, high), off, lp.lower[beat]))

    def _log_stay(self, op: Operation) -> Callable[[float], tuple[float, float]]:
        def function(point: float) -> tuple[float, float]:
            law, stay = op.duration, self._stay(op, math.exp(point))
            return math.log(stay), law.exponent * law.coefficient * math.exp(law.exponent * point) / stay

        return function

    def _at_most(self, terms: Terms, limit: float, off: Terms) -> None:
        lp = self.lp
        highest = sum(max(factor * lp.lower[column], factor * lp.upper[column]) for column, factor in terms)
        lp.at_most([*terms, *scaled(off, -max(highest - limit, 0.0))], limit)

    def _add_tangent(self, convex: _Convex, point: float) -> None:
        value, slope = convex.function(point)
        excess = max(value + slope * (convex.ends[1] - point) - convex.lowest, 0.0)
        self.lp.at_least(
            [*convex.above, *scaled(convex.argument, -slope), *scaled(convex.off, excess)], value - slope * point
        )

    def _tighten(self, x: Vector) -> bool:
        def at(terms: Terms) -> float:
            return sum(float(x[column]) * factor for column, factor in terms)

        loose = [
            c
            for c in self._convex
            if at(c.off) < 0.5 and (v := c.function(at(c.argument))[0]) - at(c.above) > _CLOSE * abs(v)
        ]
        for convex in loose:
            self._add_tangent(convex, at(convex.argument))
        return bool(loose)

    def _limit_cycles(self, x: Vector) -> bool:
        """A turn is a whole number of lots, and of each node's rounds. That is added only where it binds."""
        assert self.problem.year
        lp, year, known = self.lp, self.problem.year, len(self._limited)
        for name in self.trees.keys() - self._limited:
            cycle = math.exp(x[self._beat[name]]) * math.lcm(*(way.groups for way in self._chosen(name, x)))
            if math.ceil(year.shortest / cycle * (1 - _CLOSE)) * cycle <= year.longest * (1 + _CLOSE):
                continue
            self._limited.add(name)
            lots = {count: lp.binary() for count in range(1, tuning.MOST_LOTS_IN_A_TURN + 1)}
            lp.equal([(on, 1) for on in lots.values()], 1)
            turn = [(self._beat[name], 1.0), *((on, math.log(count)) for count, on in lots.items())]
            lp.row(turn, math.log(year.shortest), math.log(year.longest))
            for way in (way for ways in self._ways[name] for way in ways if way.groups > 1):
                lp.at_most([(way.on, 1), *((on, -1) for count, on in lots.items() if count % way.groups == 0)])
        return len(self._limited) > known


def _exponential(factor: float) -> Callable[[float], tuple[float, float]]:
    return lambda point: (factor * math.exp(point),) * 2
