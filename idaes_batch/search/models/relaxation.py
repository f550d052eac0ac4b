"""The event-free relaxation. Every valid schedule maps to one of its points, so it bounds them all.

Time is cut into a few periods. Of the batches of each operation that start in one period and are discharged in
another, only the number and the total amount are kept. Stocks are checked at the cuts, and each unit's work must fit
between any two. With one period this is a pure capacity model; cuts near the ends add the head and tail times.
"""

import math
from collections import defaultdict
from functools import lru_cache
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

from idaes_batch.backends.matrix import Builder, Terms, scaled
from idaes_batch.plant.calendars import Windows, merged
from idaes_batch.problem.core import Problem, Unit
from idaes_batch.problem.features import FLOWING_NETWORK, PIPING, PLANNING, PURCHASE_TERMS, TIMED
from idaes_batch.problem.hours import Hours, closed_time
from idaes_batch.problem.lead_times import earliest_starts, running_outputs, time_to_product
from idaes_batch.problem.operations import Operation
from idaes_batch.search.models.envelopes import product_laws, total_below
from idaes_batch.search.models.linear_parts import Design, Knots, Market
from idaes_batch.search.models.pipe_totals import add_pipe_totals

RELAXED_FEATURES = FLOWING_NETWORK | PIPING | PLANNING | PURCHASE_TERMS | TIMED
# Comparisons of times err on the side of keeping a batch.
_SLACK = 1e-9


class Group(NamedTuple):
    """The batches of one operation that start in period ``first`` and are discharged in period ``last``."""

    operation: Operation
    first: int
    last: int
    batches: int
    amount: int
    work: Terms


def choose_cuts(problem: Problem, finish: float, most_tails: int, most_heads: int = 0) -> list[float]:
    """Dates first, then the times just before a first start or just after a last useful one."""
    operations = problem.operations
    nudge = 1e-4 * min((op.shortest or op.longest for op in operations), default=0.0)
    dates = sorted(
        {order.wanted_by for order in problem.orders} | {arrival.time - nudge for arrival in problem.arrivals}
    )
    heads = sorted({start - nudge for start in earliest_starts(problem).values()})
    remaining = time_to_product(problem, operations)
    tails = sorted({finish - op.shortest - remaining[name] + nudge for op in operations for name in op.recipe.outputs})
    cuts: set[float] = set()
    for times, allowed in ((dates, most_tails), (tails, most_tails), (heads, most_heads)):
        inside = [time for time in times if 0 < time < finish and allowed]
        cuts.update(inside[:: math.ceil(len(inside) / max(allowed, 1)) or 1])
    return sorted(cuts)


@lru_cache(maxsize=64)
def _idle(hours: Hours) -> Windows:
    return merged((*hours.away, *hours.dry, *(hours.shut if hours.pauses else ())))


def idle_hours(op: Operation) -> Windows:
    """When the operation does no work, if that is more than the unit's downtime."""
    return _idle(op.hours) if op.hours else ()


class Relaxation:
    """``finish`` limits the last discharge. Period p runs from ``edges[p]``, exclusive but for 0, to ``edges[p+1]``."""

    def __init__(
        self, problem: Problem, cuts: list[float], finish: float | None = None, knots: Knots | None = None
    ) -> None:
        self.problem = problem
        self.finish = problem.horizon if finish is None else finish
        self.edges = [0.0, *sorted({*cuts, self.finish, problem.horizon})]
        self.lp = Builder()
        self.design = Design(self.lp, problem, knots)
        self.market = Market(self.lp, problem)
        self.makespan = self.lp.column(0, self.finish)
        operations = problem.operations
        self.earliest = earliest_starts(problem)
        self.groups = [group for operation in operations for group in self._groups(operation)]
        by_unit = defaultdict(list)
        for group in self.groups:
            by_unit[group.operation.unit].append(group)
        for name, groups in by_unit.items():
            self._add_unit(name, problem.units[name], groups)
        self._add_pins()
        self._add_stocks()
        self._add_utilities()
        if problem.piping.restricted:
            amounts = ((group.operation, group.amount) for group in self.groups)
            add_pipe_totals(self.lp, problem, self.design, amounts, self.lp.column(problem.horizon, problem.horizon))
        self.market.close()
        if problem.minimises_makespan:
            self.lp.minimise_only([(self.makespan, 1)])

    def _groups(self, op: Operation) -> list[Group]:
        lp, edges, groups = self.lp, self.edges, []
        for first, last in combinations_with_replacement(range(edges.index(self.finish, 1)), 2):
            opens = max(edges[first], self.earliest[op.key])
            span = (edges[last + 1] - opens) * (1 + _SLACK)
            reaches = op.longest + op.max_hold >= edges[last] - edges[first + 1] - _SLACK
            reaches |= op.hours is not None and op.hours.pauses
            if opens > edges[first + 1] + _SLACK or span < op.shortest or not reaches:
                continue
            limit = 1 if first < last else math.floor(span / op.shortest) if op.shortest else math.inf
            # A coefficient near the solver's tolerance would derail its presolve.
            most = max(op.amount_within(span), op.least, 1e-3 * op.most)
            # A count without a limit cannot usefully be branched on.
            count = lp.column(0, limit, integer=limit < math.inf)
            amount = lp.column(cost=op.price)
            lp.at_most([(amount, 1), (count, -most)])
            lp.at_least([(amount, 1), (count, -op.least)])
            for law in op.costs:
                lp.charge(total_below(lp, law, op.least, most, count, amount))
            groups.append(
                Group(op, first, last, count, amount, total_below(lp, op.duration, op.least, most, count, amount))
            )
        return groups

    def _add_unit(self, name: str, unit: Unit, groups: list[Group]) -> None:
        lp, exists, edges = self.lp, self.design.exists[name], self.edges
        table = unit.changeovers
        pause = {
            task: min(unit.changeover(other, task)[0] for other in (task, *table.groups.predecessors(task)))
            for task in unit.operations
        }
        for a, b in combinations(range(len(edges)), 2):
            inside = [group for group in groups if a <= group.first and group.last < b]
            if not inside:
                continue
            opens = max(edges[a], min(self.earliest[group.operation.key] for group in inside))
            available = unit.open_time(opens, edges[b])
            work = [term for group in inside for term in group.work]
            lp.at_most([*work, (exists, -available)])
            for idle in {idle_hours(group.operation) for group in inside} - {()}:
                own = [term for group in inside if idle_hours(group.operation) == idle for term in group.work]
                lp.at_most([*own, (exists, min(opens - edges[b] + closed_time(idle, opens, edges[b]), 0.0))])
            if any(pause.values()):
                pauses = [(group.batches, pause[group.operation.task]) for group in inside]
                lp.at_most([*work, *pauses, (exists, opens - edges[b] - max(pause.values()))])
        for cut in range(1, len(edges) - 1):
            lp.at_most([(exists, -1), *((group.batches, 1) for group in groups if group.first < cut <= group.last)])
        if unit.min_size < unit.max_size:
            self._add_sizing(name, unit, groups)
        self._add_whole_run(unit, groups)

    def _add_whole_run(self, unit: Unit, groups: list[Group]) -> None:
        """The unit's first start, its work and its changeovers fit in the makespan, and the changeovers are paid."""
        lp, table = self.lp, unit.changeovers
        if not table and not self.problem.minimises_makespan:
            return
        busy = [term for group in groups for term in group.work]
        openers = []
        by_task = defaultdict(list)
        for group in groups:
            by_task[group.operation.task].append(group)
        for task, own in by_task.items():
            operation = own[0].operation
            used, opens = lp.binary(), lp.column(0, 1)
            lp.at_least([(opens, -1), (used, 1)])
            lp.at_least([(used, -1), *((group.batches, 1) for group in own)])
            lp.at_most([*(term for group in own for term in group.work), (used, -self.finish)])
            openers.append((opens, used))
            busy.append((opens, self.earliest[operation.key]))
            for part in (0, 1):
                # A task's first batch follows another task, unless it opens the unit. Its others follow any task.
                switch = min((unit.changeover(a, task)[part] for a in table.groups.predecessors(task)), default=0)
                repeat = min(switch if len(unit.operations) > 1 else math.inf, table.get((task, task), (0, 0))[part])
                terms = [(used, switch - repeat), (opens, -switch), *((group.batches, repeat) for group in own)]
                if part == 0:
                    busy += terms
                else:
                    lp.charge(terms)
        lp.at_most([(opens, 1) for opens, _ in openers], 1)
        for _, used in openers:
            lp.at_least([(used, -1), *((opens, 1) for opens, _ in openers)])
        lp.at_most([*busy, (self.makespan, -1)])

    def _add_sizing(self, name: str, unit: Unit, groups: list[Group]) -> None:
        """min_fill·size·count ≤ amount ≤ size·count, made linear through the binary digits of the count."""
        lp, size, top = self.lp, self.design.size[name], unit.max_size
        lp.at_most(
            [
                *((group.amount, group.operation.shortest * group.operation.size_factor) for group in groups),
                (size, -self.finish),
            ]
        )
        for operation in {group.operation.task: group.operation for group in groups}.values():
            own = [group for group in groups if group.operation is operation]
            if not operation.shortest:
                continue
            digits, volume = [], []
            for place in range(int(self.finish * (1 + _SLACK) / operation.shortest).bit_length()):
                digit, product = lp.binary(), lp.column()
                lp.at_most([(product, 1), (size, -1)])
                lp.at_most([(product, 1), (digit, -top)])
                lp.at_least([(product, 1), (size, -1), (digit, -top)], -top)
                digits.append((digit, -(2.0**place)))
                volume.append((product, -(2.0**place)))
            total = [(group.amount, operation.size_factor) for group in own]
            lp.equal([*digits, *((group.batches, 1) for group in own)])
            lp.at_most([*total, *volume])
            lp.at_least([*total, *scaled(volume, unit.min_fill)])

    def _add_pins(self) -> None:
        """Those that are running already are in no group."""
        pinned = defaultdict(list)
        for pin in self.problem.pins:
            self.lp.at_least([(self.makespan, 1)], pin.end * (1 - _SLACK))
            if pin.start < 0:
                self.lp.offset += pin.cost
            else:
                pinned[pin.operation.key].append(pin.amount)
        for key, amounts in pinned.items():
            own = [group for group in self.groups if group.operation.key == key]
            self.lp.at_least([(group.batches, 1) for group in own], len(amounts))
            self.lp.at_least([(group.amount, 1) for group in own], sum(amounts) * (1 - 1e-5))

    def _add_stocks(self) -> None:
        lp, problem, edges = self.lp, self.problem, self.edges
        periods = range(len(edges) - 1)
        change: dict[tuple[str, int], Terms] = defaultdict(list)
        for group in self.groups:
            recipe = group.operation.recipe
            for name, share in recipe.inputs.items():
                change[name, group.first].append((group.amount, -share))
            for name, share in recipe.outputs.items():
                # An early output, or a portion, may leave in any period that its batch touches.
                is_early = name in recipe.release or group.operation.in_parts
                parts = {p: lp.column() for p in range(group.first, group.last)} if is_early else {}
                for p, part in parts.items():
                    change[name, p].append((part, share))
                    change[name, group.last].append((part, -share))
                if parts:
                    lp.at_most([(group.amount, -1), *((part, 1) for part in parts.values())])
                change[name, group.last].append((group.amount, share))
        for name, time, amount in running_outputs(problem):
            parts = {p: lp.column() for p in periods if edges[p + 1] >= time - _SLACK}
            lp.equal([(part, 1) for part in parts.values()], amount)
            for p, part in parts.items():
                change[name, p].append((part, 1))
        for p in periods:
            for k, order in enumerate(problem.orders):
                if order.opens <= edges[p + 1] and (order.due > edges[p] or p == 0):
                    change[order.material, p].append((self.market.delivery(order.material, k), -1))
                    # The last part is at least as late as the mean of all.
                    if order.late_cost and order.amount and edges[p] > order.late_from:
                        lp.charge(
                            change[order.material, p][-1:],
                            -order.late_cost * (edges[p] - order.late_from) / order.amount,
                        )
            for name in problem.markets:
                change[name, p].append((self.market.delivery(name), -1))
        room = self._vessel_room(periods)
        for name, data in problem.stocks.items():
            if data.is_endless:
                continue
            stock = lp.column(data.initial, data.initial)
            for p in periods:
                due = [a for a in problem.arrivals if a.material == name and a.time <= edges[p + 1]]
                supply = sum(a.amount for a in due if a.time > edges[p] or p == 0)
                supply += (data.inflow - data.outflow) * (edges[p + 1] - edges[p])
                before, stock = stock, lp.column()
                lp.equal([(stock, 1), (before, -1), *scaled(change[name, p], -1)], supply)
                if problem.stocks[name].room < math.inf:
                    lp.at_most([(stock, 1), *room[name, p]], problem.stocks[name].room)
            self.market.final_stock(name, [(stock, 1)])

    def _vessel_room(self, periods: range) -> dict[tuple[str, int], Terms]:
        """Minus the room in vessels at the end of each period. A shared vessel is divided freely."""
        room = defaultdict(list)
        for name, vessel in self.problem.vessels.items():
            for p in periods:
                shares = {material: self.lp.column() for material in vessel.materials}
                self.lp.at_most([(self.design.size[name], -1), *((share, 1) for share in shares.values())])
                for material, share in shares.items():
                    room[material, p].append((share, -self.problem.room_in(1.0, material)))
        return room

    def _add_utilities(self) -> None:
        """Σ rate × duration ≤ limit × makespan."""
        for name, limit in self.problem.utility_limits.items():
            use: Terms = []
            for group in self.groups:
                op = group.operation
                for law in product_laws(op.uses[name], op.duration) if name in op.uses else ():
                    use += total_below(self.lp, law, op.least, op.most, group.batches, group.amount)
            self.lp.at_most([*use, (self.makespan, -limit)])
            if name in self.problem.sized_utilities:
                self.design.within_limit(name, use, self.finish)
