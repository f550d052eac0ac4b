"""The State-Task Network on a time grid, with every feature of a plant.

On an exact grid its optimum is the plant's. On any other its solutions are drafts, which re-timing makes exact.
"""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from idaes_batch.backends.matrix import Builder, Terms, Vector, scaled
from idaes_batch.problem.core import Problem, Unit
from idaes_batch.problem.lead_times import earliest_starts
from idaes_batch.problem.operations import Operation
from idaes_batch.problem.schedule import Batch, Delivery, Schedule, Storage
from idaes_batch.search import tuning
from idaes_batch.search.models.envelopes import secant, total_below
from idaes_batch.search.models.linear_parts import Design, Knots, Market
from idaes_batch.search.models.time_grid import ROUNDING_GRACE


class Grid(NamedTuple):
    """Batches lie on multiples of ``step`` and on the plant's dates, end by ``finish``, and take one of ``lengths``."""

    step: float
    finish: float
    lengths: Mapping[tuple[str, str], list[float]]
    is_exact: bool = False

    def size(self) -> float:
        """About how many binaries the model has."""
        return self.finish / self.step * sum(map(len, self.lengths.values()))

    def is_within_reach(self, problem: Problem) -> bool:
        """Whether it can be built in a few seconds. Each date is a point, and changeovers pair a unit's tasks."""
        pairs = sum(len(unit.operations) ** 2 for unit in problem.units.values() if unit.changeovers)
        points = self.finish / self.step + len(problem.dates)
        return (
            points * (pairs + tuning.COLUMNS_FOR_A_SLOT * sum(map(len, self.lengths.values()))) <= tuning.GRID_COLUMNS
        )


class Slot(NamedTuple):
    """A possible batch, from one point to another, and its two columns."""

    operation: Operation
    start: int
    end: int
    on: int
    amount: int


class GridModel:
    """With ``outlook`` periods, work may also be booked in bulk, to stand for a future that is not yet scheduled."""

    def __init__(self, problem: Problem, grid: Grid, knots: Knots | None = None, outlook: int = 0) -> None:
        self.problem, self.grid = problem, grid
        self._blur = 1e-9 * grid.step
        regular = (k * grid.step for k in range(int(grid.finish / grid.step + 1e-9) + 1))
        times = sorted({*regular, *problem.dates, problem.horizon})
        self.points = [time for time, after in pairwise([*times, math.inf]) if after - time > self._blur]
        self.lp = lp = Builder()
        self.design = Design(lp, problem, knots)
        self.market = Market(lp, problem, elastic=True)
        self.slots: list[Slot] = []
        # Columns by what they decide: (time, unit or None) for each that belongs to a point in time.
        self.tags: dict[int, tuple[float, str | None]] = {}
        self.bulk: dict[int, float] = {}
        self._waits: dict[tuple[str, str, int], int] = {}
        self._holds: dict[tuple[str, str, int], int] = {}
        self._deliveries: list[tuple[int, Delivery]] = []
        self._change: dict[str, dict[int, Terms]] = defaultdict(lambda: defaultdict(list))
        self._running = [lp.binary() for _ in self.points[1:]] if problem.minimises_makespan else []
        operations = problem.operations
        self._earliest = earliest_starts(problem)
        for name, own in groupby(operations, key=lambda operation: operation.unit):
            self._add_unit(name, problem.units[name], list(own), outlook)
        self._add_utilities()
        self._add_stocks()
        self.market.close()
        for earlier, later in pairwise(self._running):
            lp.at_least([(earlier, 1), (later, -1)])
        if self._running:
            lp.minimise_only([(on, b - a) for on, (a, b) in zip(self._running, pairwise(self.points), strict=True)])
        self.matrix = lp.matrix()

    def _at_or_after(self, time: float) -> int:
        return bisect_left(self.points, time - self._blur)

    def _at_or_before(self, time: float) -> int:
        return bisect_right(self.points, time + self._blur) - 1

    def _add_unit(self, name: str, unit: Unit, operations: list[Operation], outlook: int) -> None:
        lp, exists, size = self.lp, self.design.exists[name], self.design.size[name]
        closed = {p for since, to in unit.downtime for p in range(self._at_or_after(since), self._at_or_after(to))}
        busy: dict[int, Terms] = defaultdict(list)
        load: dict[int, Terms] = defaultdict(list)
        starting: dict[tuple[str, int], Terms] = defaultdict(list)
        leaving: dict[tuple[str, int], Terms] = {}
        for operation in operations:
            slots = list(self._slots(operation, closed))
            self.slots += slots
            for slot in slots:
                starting[operation.task, slot.start].append((slot.on, 1))
                for p in range(slot.start, slot.end):
                    busy[p].append((slot.on, 1))
                    load[p].append((slot.amount, 1))
                if unit.min_fill and unit.min_size < unit.max_size:
                    floor = unit.min_fill * unit.max_size
                    lp.at_least([(slot.amount, 1), (size, -unit.min_fill), (slot.on, -floor)], -floor)
            leaving |= {
                (operation.task, p): terms for p, terms in self._add_discharges(operation, slots, closed, busy).items()
            }
        for p, terms in busy.items():
            lp.at_most([*terms, (exists, -1)])
            if self._running:
                lp.at_most([*terms, (self._running[p], -1)])
            if unit.min_size < unit.max_size:
                lp.at_most([*load[p], (size, -1)])
        if unit.changeovers:
            self._add_changeovers(unit, starting, leaving)
        self._add_bulk(name, unit, operations, outlook, closed)

    def _slots(self, op: Operation, closed: set[int]) -> Iterator[Slot]:
        lp, points = self.lp, self.points
        price, grace = op.price, 0 if self.grid.is_exact else ROUNDING_GRACE
        for start in range(self._at_or_after(self._earliest[op.key]), len(points)):
            ends = {self._at_or_after(points[start] + length * (1 - grace)) for length in self.grid.lengths[op.key]}
            for end in sorted(ends):
                if (
                    end >= len(points)
                    or points[end] > self.grid.finish + self._blur
                    or not closed.isdisjoint(range(start, end))
                ):
                    continue
                most = op.amount_within((points[end] - points[start] + self._blur) / (1 - grace))
                if most <= 0 or most < op.least:
                    continue
                on, amount = lp.binary(), lp.column(0, most, price)
                lp.at_most([(amount, 1), (on, -most)])
                if op.least:
                    lp.at_least([(amount, 1), (on, -op.least)])
                for law in op.costs:
                    lp.charge(total_below(lp, law, op.least, most, on, amount))
                self.tags[on] = self.tags[amount] = points[start], op.unit
                for name, share in op.recipe.inputs.items():
                    self._change[name][start].append((amount, -share))
                for name, delay in op.recipe.release.items():
                    lands = min(self._at_or_after(points[start] + delay), end)
                    self._change[name][lands].append((amount, op.recipe.outputs[name]))
                yield Slot(op, start, end, on, amount)

    def _add_discharges(
        self, op: Operation, slots: list[Slot], closed: set[int], busy: dict[int, Terms]
    ) -> dict[int, Terms]:
        """Returns, by point, whether a batch is discharged there. It may first wait, whole, in the unit."""
        lp, points = self.lp, self.points
        leaves: dict[int, Terms] = defaultdict(list)
        amount: dict[int, Terms] = defaultdict(list)
        for slot in slots:
            leaves[slot.end].append((slot.on, 1))
            amount[slot.end].append((slot.amount, 1))
        hold, ends = op.max_hold, {p: list(terms) for p, terms in leaves.items()}
        for p in range(min(ends), self._at_or_before(self.grid.finish)) if hold and ends else ():
            since = self._at_or_after(points[p + 1] - hold)
            if p in closed or since > p:
                continue
            waits, waiting = lp.binary(), lp.column()
            self._waits[*op.key, p] = waits
            self.tags[waits] = points[p], op.unit
            busy[p].append((waits, 1))
            lp.at_most([(waiting, 1), (waits, -op.most)])
            if since > 0:
                lp.at_least([(waits, -1), *(term for q in range(since, p + 1) for term in ends.get(q, ()))])
            for point, sign in ((p, -1), (p + 1, 1)):
                leaves[point].append((waits, sign))
                amount[point].append((waiting, sign))
        for p, terms in amount.items():
            if hold:
                lp.at_least(terms)
                lp.at_most([*terms, *scaled(leaves[p], -op.most)])
            for name, share in op.recipe.outputs.items():
                if name not in op.recipe.release:
                    self._change[name][p] += scaled(terms, share)
        return leaves

    def _add_changeovers(
        self, unit: Unit, starting: dict[tuple[str, int], Terms], leaving: dict[tuple[str, int], Terms]
    ) -> None:
        """One token moves through time. It idles under the name of the latest task, and each start must fetch it."""
        lp, table = self.lp, unit.changeovers
        fetched: dict[tuple[str, int], Terms] = defaultdict(list)
        openers = []
        for (task, start), starts in starting.items():
            openers.append((lp.column(), 1.0))
            sources = [openers[-1]]
            for previous in unit.operations:
                time, cost = table.get((previous, task), (0.0, 0.0))
                if (p := self._at_or_before(self.points[start] - time)) > 0:
                    sources.append((lp.column(cost=cost), 1.0))
                    fetched[previous, p].append(sources[-1])
            lp.equal([*sources, *scaled(starts, -1)])
        lp.at_most(openers, 1)
        for task in unit.operations:
            idle: Terms = []
            for p in range(len(self.points)):
                if (task, p) in leaving or (task, p) in fetched:
                    before, idle = idle, [(lp.column(), 1.0)]
                    lp.equal([*before, *leaving.get((task, p), ()), *scaled(fetched[task, p] + idle, -1)])

    def _add_bulk(self, name: str, unit: Unit, operations: list[Operation], periods: int, closed: set[int]) -> None:
        """Work booked in bulk is netted at its period's end. It is taken to be slower, so that none is put off."""
        if not periods:
            return
        lp, last = self.lp, self._at_or_before(self.grid.finish)
        cleaning = float(np.mean([time for time, _ in unit.changeovers.values()] or [0])) / 2
        for first, end in pairwise(sorted({round(last * k / periods) for k in range(periods + 1)})):
            available = 0.8 * sum(self.points[p + 1] - self.points[p] for p in range(first, end) if p not in closed)
            work, volume = [], []
            for op in operations:
                amount = lp.column(cost=op.price + sum(law(op.most) for law in op.costs) / op.most)
                self.bulk[amount] = self.points[first]
                work.append((amount, (op.longest + cleaning) / op.most))
                volume.append((amount, op.shortest))
                for sign, shares in ((-1, op.recipe.inputs), (1, op.recipe.outputs)):
                    for material, share in shares.items():
                        self._change[material][end].append((amount, sign * share))
            lp.at_most([*work, (self.design.exists[name], -available)])
            lp.at_most([*volume, (self.design.size[name], -available)])

    def _add_utilities(self) -> None:
        for name, limit in self.problem.utility_limits.items():
            rates: dict[int, Terms] = defaultdict(list)
            for slot in self.slots:
                op = slot.operation
                if law := op.uses.get(name):
                    if self.grid.is_exact:
                        rate = total_below(self.lp, law, op.least, op.most, slot.on, slot.amount)
                    else:
                        rate = secant([law], op.least, self.lp.upper[slot.amount]).of(slot.on, slot.amount)
                    for p in range(slot.start, slot.end):
                        rates[p] += rate
            for terms in rates.values():
                self.lp.at_most(terms, limit)

    def _add_stocks(self) -> None:
        lp, problem, points = self.lp, self.problem, self.points
        last, room = len(points) - 1, self._vessel_room()
        self._add_deliveries()
        for name, data in problem.stocks.items():
            if data.is_endless:
                continue
            supply: dict[int, float] = defaultdict(float)
            for arrival in problem.arrivals:
                supply[self._at_or_after(arrival.time)] += arrival.amount * (arrival.material == name)
            rate, free = data.inflow - data.outflow, problem.stocks[name].room
            stock = lp.column(data.initial, data.initial)
            for p in range(len(points)):
                if rate and p:
                    stock = self._next_stock(stock, [], rate * (points[p] - points[p - 1]), free, room[name, p - 1])
                if p in (0, last) or self._change[name].get(p) or supply.get(p) or room[name, p]:
                    stock = self._next_stock(
                        stock, self._change[name][p], supply[p], free, room[name, min(p, last - 1)]
                    )
            self.market.final_stock(name, [(stock, 1)])

    def _next_stock(self, before: int, change: Terms, supply: float, free: float, vessels: Terms) -> int:
        stock = self.lp.column(0, math.inf if vessels else free)
        self.lp.equal([(stock, 1), (before, -1), *scaled(change, -1)], supply)
        if vessels and free < math.inf:
            self.lp.at_most([(stock, 1), *scaled(vessels, -1)], free)
        return stock

    def _add_deliveries(self) -> None:
        problem = self.problem
        windows: list[tuple[str, int | None, float, float]] = [
            (o.material, k, o.opens, o.due) for k, o in enumerate(problem.orders)
        ]
        windows += [(name, None, 0.0, problem.horizon) for name in problem.markets]
        for name, order, opens, due in windows:
            last = self._at_or_before(due)
            for p in range(self._at_or_after(opens) if problem.stocks[name].is_watched else last, last + 1):
                column = self.market.delivery(name, order)
                self._change[name][p].append((column, -1))
                self._deliveries.append((column, Delivery(name, 0.0, self.points[p], order)))

    def _vessel_room(self) -> dict[tuple[str, int], Terms]:
        """The room that vessels give each material from each point to the next."""
        lp, room = self.lp, defaultdict(list)
        for name, vessel in self.problem.vessels.items():
            size = self.design.size[name]
            for p in range(len(self.points) - 1):
                if not vessel.is_shared:
                    room[vessel.materials[0], p].append((size, 1.0))
                    continue
                parts = []
                for material in vessel.materials:
                    holds, part = lp.binary(), lp.column()
                    self._holds[name, material, p] = holds
                    self.tags[holds] = self.points[p], None
                    lp.at_most([(part, 1), (holds, -vessel.max_size)])
                    room[material, p].append((part, 1.0))
                    parts.append((part, 1.0))
                lp.at_most([(self.design.exists[name], -1), *((self._holds[name, s, p], 1) for s in vessel.materials)])
                lp.at_most([*parts, (size, -1)])
        return room

    def draft(self, x: Vector) -> Schedule:
        points, batches = self.points, []
        for op, start, end, on, amount in self.slots:
            if x[on] > 0.5 and x[amount] > 1e-7:
                discharge = end
                while (*op.key, discharge) in self._waits and x[self._waits[*op.key, discharge]] > 0.5:
                    discharge += 1
                batches.append(Batch(*op.key, float(x[amount]), points[start], points[end], points[discharge]))
        equipment, vessels = self.design.built(x), self.problem.vessels
        storage = [
            Storage(name, vessels[name].materials[0], 0.0, self.problem.horizon)
            for name, _ in equipment
            if name in vessels and not vessels[name].is_shared
        ]
        storage += [
            Storage(name, s, points[p], points[p + 1]) for (name, s, p), holds in self._holds.items() if x[holds] > 0.5
        ]
        deliveries = tuple(
            row._replace(amount=float(x[column])) for column, row in self._deliveries if x[column] > 1e-9
        )
        return Schedule(equipment, tuple(batches), deliveries, tuple(storage))
