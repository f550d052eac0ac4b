"""How many units of each kind and size the workload needs. Every valid schedule or year maps to one of its points.

Like units are counted together, so it stays small where the choice of equipment is large. Of each operation in each
size it keeps the number of batches and their total amount. A size range is cut into pieces. The work for the orders
that are due by one date must also fit before it.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from idaes_batch.backends.matrix import Builder, Terms, Vector
from idaes_batch.problem.core import Equipment, Problem
from idaes_batch.problem.hours import closed_time
from idaes_batch.problem.lead_times import earliest_starts, tails
from idaes_batch.problem.operations import Operation
from idaes_batch.problem.schedule import Item
from idaes_batch.search.models.envelopes import product_laws, total_below
from idaes_batch.search.models.linear_parts import Knots, Market
from idaes_batch.search.models.relaxation import idle_hours

_PIECES = 3
# Comparisons of times and amounts err on the side of keeping a batch.
_SLACK = 1e-9


class Piece(NamedTuple):
    """Like items with sizes from ``low`` to ``high``: the columns of their number, and of their sizes added up."""

    names: tuple[str, ...]
    low: float
    high: float
    number: int
    size: int


class Load(NamedTuple):
    operation: Operation
    least: float
    most: float
    batches: int
    amount: int
    units: int


class Fleet:
    """With ``busy``, units may work only for that share of the time. It then gives no bound, but a likely design."""

    def __init__(self, problem: Problem, knots: Knots | None = None, busy: float | None = None) -> None:
        self.problem, self.busy, self.lp = problem, busy or 1.0, Builder()
        self._prices: Terms = []
        self.pieces = [piece for names in problem.twins for piece in self._add_items(names, knots or {})]
        self.lp.at_most(self._prices, problem.budget)
        self._heads = defaultdict[tuple[str, str], float](float) if problem.year else earliest_starts(problem)
        loads = self._add_work(problem.horizon, defaultdict(float))
        self._needs = self._needed(dict.fromkeys(load.operation.task for load in loads))
        self._add_costs(loads)
        self._add_balances(loads)
        self._add_utilities(loads)
        self._add_covers(loads)
        for date in self._dates() if busy is None else ():
            self._add_due(date)

    def built(self, x: Vector) -> tuple[Item, ...]:
        sizes: dict[tuple[str, ...], list[float]] = defaultdict(list)
        for piece in self.pieces:
            count = round(x[piece.number])
            sizes[piece.names] += [min(max(float(x[piece.size]) / max(count, 1), piece.low), piece.high)] * count
        return tuple(Item(*entry) for names, own in sizes.items() for entry in zip(names, own[::-1], strict=False))

    def _add_items(self, names: tuple[str, ...], knots: Knots) -> Iterator[Piece]:
        lp, item, counts = self.lp, self.problem.items[names[0]], []
        for low, high in _size_ranges(item, {size for name in names for size in knots.get(name, ())}):
            count, size = lp.column(0 if item.is_candidate else len(names), len(names), integer=True), lp.column()
            lp.at_least([(size, 1), (count, -low)])
            lp.at_most([(size, 1), (count, -high)])
            if item.capital and item.price:
                lp.charge(
                    [(count, item.capital(low))]
                    if low == high
                    else total_below(lp, item.capital, low, high, count, size)
                )
                self._prices += (
                    [(count, item.price(low))] if low == high else total_below(lp, item.price, low, high, count, size)
                )
            counts.append((count, 1.0))
            yield Piece(names, low, high, count, size)
        lp.at_most(counts, len(names))

    def _add_work(self, finish: float, ends: dict[tuple[str, str], float]) -> list[Load]:
        """Of the batches that are done so long before the finish."""
        lp, problem, loads = self.lp, self.problem, []
        for names, low, high, count, size in (piece for piece in self.pieces if piece.names[0] in problem.units):
            unit, own = problem.units[names[0]], list[tuple[Load, Terms, float]]()
            for op in unit.operations.values():
                least, most = op.limits_in(low, unit.min_fill)[0], op.limits_in(high, unit.min_fill)[1]
                time = min(finish - self._heads[op.key] - ends[op.key], problem.span) * (1 + _SLACK)
                if least <= most * (1 + _SLACK) and op.duration(least) <= time:
                    load = Load(op, least, max(most, least), lp.column(), lp.column(), count)
                    lp.at_most([(load.amount, 1), (load.batches, -load.most)])
                    lp.at_least([(load.amount, 1), (load.batches, -least)])
                    work = total_below(lp, op.duration, least, load.most, load.batches, load.amount)
                    own.append((load, work, self._least_changeover(op)[0]))
            if not own:
                continue
            opens = min(self._heads[load.operation.key] for load, _, _ in own)
            closes = finish - min(ends[load.operation.key] for load, _, _ in own)
            time = self.busy * unit.open_time(opens, closes)
            lp.at_most([*(term for _, work, _ in own for term in work), (count, -time)])
            lp.at_most(
                [
                    *((n.amount, n.operation.duration(n.least) * n.operation.size_factor) for n, _, _ in own),
                    (size, -time),
                ]
            )
            for idle in {idle_hours(load.operation) for load, _, _ in own} - {()}:
                idling = (term for load, work, _ in own if idle_hours(load.operation) == idle for term in work)
                lp.at_most([*idling, (count, -self.busy * (closes - opens - closed_time(idle, opens, closes)))])
            if longest := max(pause for _, _, pause in own):
                # On a line, no changeover follows a unit's last batch.
                stays = (term for load, work, pause in own for term in (*work, (load.batches, pause)))
                lp.at_most([*stays, (count, -self.busy * (closes - opens) - longest * (not problem.year))])
            loads += [load for load, _, _ in own]
        return loads

    def _least_changeover(self, op: Operation) -> tuple[float, float]:
        """After a batch. Its own task is the likeliest to need none."""
        unit = self.problem.units[op.unit]
        if unit.changeover(op.task, op.task) == (op.drain, 0.0):
            return op.drain, 0.0
        times, costs = zip(*(unit.changeover(op.task, task) for task in unit.operations), strict=True)
        return min(times), min(costs)

    def _add_costs(self, loads: list[Load]) -> None:
        for op, least, most, batches, amount, _ in loads:
            self.lp.charge([(amount, op.price), (batches, self._least_changeover(op)[1] * bool(self.problem.year))])
            for law in op.costs:
                self.lp.charge(total_below(self.lp, law, least, most, batches, amount))

    def _add_balances(self, loads: list[Load]) -> None:
        lp, problem, change = self.lp, self.problem, _changes(loads)
        market = Market(lp, problem)
        for k, order in enumerate(problem.orders):
            change[order.material].append((market.delivery(order.material, k), -1.0))
        for name, stock in problem.stocks.items():
            sold = [(market.delivery(name), -1.0)] if stock.has_market else []
            if not stock.is_endless:
                final = lp.column(0, 0 if problem.year else math.inf)
                lp.equal([*change[name], *sold, (final, -1.0)], -self._supply(name, problem.horizon))
                market.final_stock(name, [(final, 1.0)])
                self._add_room(name, final, loads)
        market.close()

    def _add_room(self, name: str, final: int, loads: list[Load]) -> None:
        """What is left at the horizon needs room, and so does a batch whose output must rest."""
        lp, problem, stock = self.lp, self.problem, self.problem.stocks[name]
        vessels = self._vessels_for(name)
        lp.at_most([(final, 1.0), *((piece.size, -1 / stock.size_factor) for piece in vessels)], stock.room)
        if stock.min_age and not stock.room:
            made = [(load.amount, load.operation.recipe.outputs.get(name, 0.0)) for load in loads]
            # Nothing leaves before it has rested, so the room is filled at most once in each such time.
            fills = (problem.horizon + problem.span * bool(problem.year)) / stock.min_age + 1
            lp.at_most([*made, *((piece.size, -fills / stock.size_factor) for piece in vessels)])

    def _add_utilities(self, loads: list[Load]) -> None:
        lp, problem = self.lp, self.problem
        for name, limit in problem.utility_limits.items():
            use: Terms = []
            for op, least, most, batches, amount, _ in (load for load in loads if name in load.operation.uses):
                for law in product_laws(op.uses[name], op.duration):
                    use += total_below(lp, law, least, most, batches, amount)
            bought = [(piece.size, -self.busy * problem.horizon) for piece in self.pieces if piece.names == (name,)]
            for task in self._needs if bought else ():
                rates = (op.uses[name](least) if name in op.uses else 0.0 for op, least, *_ in loads if op.task == task)
                lp.at_least([(size, 1.0) for size, _ in bought], min(rates))
            lp.at_most([*use, *bought], 0.0 if bought else self.busy * limit * problem.horizon)

    def _add_covers(self, loads: list[Load]) -> None:
        """A task that must run needs a whole unit and whole batches. The solver would find that out late."""
        by_task, covers = defaultdict(list), set[frozenset[int]]()
        for load in loads:
            by_task[load.operation.task].append(load)
        for task, total in self._needs.items():
            covers.add(frozenset(load.units for load in by_task[task]))
            if not self.problem.year:
                fewest = math.ceil(total / max(load.most for load in by_task[task]) * (1 - 1e-6))
                self.lp.at_least([(load.batches, 1.0) for load in by_task[task]], fewest)
        covers.update(filter(None, map(self._vessels_on_the_way, self.problem.piping.restricted)))
        for cover in sorted(map(sorted, covers)):
            self.lp.at_least([(count, 1.0) for count in cover], 1)

    def _vessels_on_the_way(self, material: str) -> frozenset[int]:
        """Those of which one is needed, if a task must take the material and no pipe brings it straight from a unit."""
        problem = self.problem
        makers, takers = (
            {op.unit for op in problem.operations if material in getattr(op.recipe, side)}
            for side in ("outputs", "inputs")
        )
        is_taken = any(material in problem.recipes[task].inputs for task in self._needs)
        is_direct = makers & takers or any(a in makers and b in takers for a, b in problem.piping.routes[material])
        if not is_taken or is_direct or self._supply(material, problem.horizon):
            return frozenset()
        return frozenset(piece.number for piece in self._vessels_for(material))

    def _vessels_for(self, material: str) -> list[Piece]:
        vessels = self.problem.vessels
        return [own for own in self.pieces if own.names[0] in vessels and material in vessels[own.names[0]].materials]

    def _needed(self, tasks: Iterable[str]) -> dict[str, float]:
        """The least totals of the tasks that alone can make something that the firm demand needs."""
        problem, makers, totals = self.problem, defaultdict(list), dict[str, float]()
        for task in tasks:
            for name in problem.recipes[task].outputs:
                makers[name].append(task)
        firm = {
            name: s.least_sold + s.min_final - self._supply(name, problem.horizon) for name, s in problem.stocks.items()
        }
        for order in problem.orders:
            firm[order.material] += order.amount * (order.penalty is None)
        for _ in makers:
            needs, before = dict(firm), dict(totals)
            for task, total in before.items():
                for name, share in problem.recipes[task].inputs.items():
                    needs[name] += share * total
            for name, (task, *others) in makers.items():
                if not others and needs[name] > 1e-6 * problem.typical_amount:
                    totals[task] = max(totals.get(task, 0.0), needs[name] / problem.recipes[task].outputs[name])
            if totals == before:
                break
        return totals

    def _dates(self) -> list[float]:
        """The one by which the firm orders are densest, with the time for a first batch taken off."""
        orders = sorted((order for order in self.problem.orders if order.penalty is None), key=lambda order: order.due)
        totals = dict(zip((order.due for order in orders), accumulate(order.amount for order in orders), strict=True))
        lead = max((head for head in self._heads.values() if head < math.inf), default=0.0)
        dates = sorted(
            (date for date in totals if date > 0), key=lambda date: -totals[date] / max(date - lead, 0.1 * date)
        )
        return dates[:1]

    def _add_due(self, date: float) -> None:
        """Only the batches count that lead to a firm order, first in and first out. Each leaves time for its chain."""
        # A batch that releases an output in time may itself end at any time.
        late = {op.key: date - self.problem.horizon for op in self.problem.operations if op.recipe.release}
        change, needs = _changes(self._add_work(date, tails(self.problem) | late)), defaultdict[str, float](float)
        for order in self.problem.orders:
            needs[order.material] += order.amount * (order.penalty is None and order.due <= date)
        for name, stock in self.problem.stocks.items():
            if not stock.is_endless:
                self.lp.at_least(change[name], (needs[name] - self._supply(name, date)) * (1 - _SLACK))

    def _supply(self, name: str, date: float) -> float:
        arrivals = (row.amount for row in self.problem.arrivals if row.material == name and row.time <= date)
        return self.problem.stocks[name].initial + sum(arrivals)


def _changes(loads: list[Load]) -> dict[str, Terms]:
    change: dict[str, Terms] = defaultdict(list)
    for load in loads:
        for sign, shares in ((-1, load.operation.recipe.inputs), (1, load.operation.recipe.outputs)):
            for name, share in shares.items():
                change[name].append((load.amount, sign * share))
    return change


def _size_ranges(item: Equipment, knots: set[float]) -> list[tuple[float, float]]:
    low, high = item.min_size, item.max_size
    if not item.is_ranged:
        return [(size, size) for size in sorted(set(item.sizes or [high]))]
    points = {low, high, *np.geomspace(max(low, high / 16), high, _PIECES + 1).tolist()[1:-1]}
    return list(pairwise(sorted(points | {knot for knot in knots if low < knot < high})))
