"""One linear programme for the times, amounts and sizes of a draft whose order is kept."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from idaes_batch.backends.clock import now
from idaes_batch.backends.matrix import Matrix, Vector, scaled
from idaes_batch.problem import ledger
from idaes_batch.problem.changeovers import OPENING
from idaes_batch.problem.core import Pin, Problem
from idaes_batch.problem.former import SAME_START, counterparts
from idaes_batch.problem.hours import TIME_TOL, free_span
from idaes_batch.problem.schedule import Batch, Cleaning, Delivery, Item, Portion, Schedule, Storage
from idaes_batch.search.models.envelopes import tangent
from idaes_batch.search.models.linear_parts import keep_to_budget
from idaes_batch.search.models.timing.clocks import Clocks
from idaes_batch.search.models.timing.hours import common, leeway_of
from idaes_batch.search.models.timing.phases import add_phases
from idaes_batch.search.models.timing.stocks import add_material, add_utility
from idaes_batch.search.models.timing.vessels import add_handovers, timed_washes, with_empty_periods

EXACT: dict[str, Any] = {"primal_feasibility_tolerance": 1e-9}
# The columns of a batch's start, end and discharge, and the delay of each early output.
Times = tuple[int, int, int, dict[str, float]]


class Timing(Clocks):
    """With a ``cycle``, the draft is a pattern of that period. Its sizes and demands are then left to the year."""

    def __init__(
        self, problem: Problem, draft: Schedule, loosen: bool, trust: float, cycle: float | None = None
    ) -> None:
        draft = draft if cycle else with_empty_periods(problem, draft)
        super().__init__(problem, _with_optional_deliveries(problem, draft, cycle), loosen, trust, cycle)
        self.size = {item.name: self._size(item) for item in draft.equipment}
        self._crews = ledger.crew_times(problem, draft, cycle)
        self._portions = ledger.portions_by_batch(draft, cycle)
        self._better_ends: dict[int, float] = {}
        self._add_batches()
        self._add_outside_moments()
        for name, transfers in ledger.material_ledgers(problem, self.draft, cycle).items():
            add_material(self, name, transfers)
        for name, transfers in ledger.utility_ledgers(problem, self.draft, cycle).items():
            add_utility(self, name, transfers)
        if cycle is None:
            self.market.close()
            keep_to_budget(self.lp, problem, draft, self.size)
        if problem.minimises_makespan:
            makespan = self.lp.column()
            for b in range(len(draft.batches)):
                self.lp.at_least([(makespan, 1), (self.time["discharge", b][0], -1)])
            self.lp.minimise_only([(makespan, 1)])
        self._distances = self._add_distances() if problem.former and not cycle else []

    def solve(self, seconds: float) -> Vector | None:
        """The best amounts and their earliest times, or of all best answers the nearest to a former schedule."""
        matrix = self.lp.matrix()
        best = matrix.solve(seconds, **EXACT).x
        if best is None:
            return None
        if self._better_ends and not self._distances:
            matrix, best = self._without_slivers(matrix, best, now() + seconds)
        earliness = np.zeros(len(best))
        earliness[self.clocks] = 1
        earliness[self._distances] = len(self.clocks)
        # Amounts that cost the same may lie nearer to the former ones.
        decided = [*self.size.values(), *(() if self._distances else self.quantity.values())]
        if self._distances or self.problem.prices_time:
            priced = [(column, cost) for column, cost in enumerate(self.lp.cost) if cost]
            self.lp.at_most(priced, sum(cost * best[column] for column, cost in priced))
            matrix = self.lp.matrix()
        early = replace(matrix.fixing(decided, best[decided]), cost=earliness).solve(seconds, **EXACT).x
        return best if early is None else early

    def _without_slivers(self, matrix: Matrix, best: Vector, deadline: float) -> tuple[Matrix, Vector]:
        """Leave real work after each pause wherever that costs nothing: for all at once, or else half by half."""
        limit = matrix.cost @ best + 1e-9 * (1 + abs(matrix.cost @ best))
        groups = [list(self._better_ends)]
        while groups and now() < deadline:
            ends, lower = groups.pop(), matrix.lower.copy()
            lower[ends] = np.maximum(lower[ends], [self._better_ends[end] for end in ends])
            x = replace(matrix, lower=lower).solve(deadline - now(), **EXACT).x
            if x is not None and matrix.cost @ x <= limit:
                matrix, best = replace(matrix, lower=lower), x
            elif len(ends) > 1:
                groups += [ends[::2], ends[1::2]]
        return matrix, best

    def schedule(self, x: Vector) -> Schedule:
        """A pattern's times may lie in any turn."""

        def at(*moment: object) -> float:
            return float(x[self.time[moment][0]])

        batches = []
        for b, batch in enumerate(self.draft.batches):
            amount = max(float(x[self.quantity["batch", b]]), 0.0)
            batches.append(Batch(batch.unit, batch.task, amount, at("start", b), at("end", b), at("discharge", b)))
        deliveries = tuple(
            Delivery(row.material, float(x[self.quantity["delivery", k]]), at("delivery", k), row.order)
            for k, row in enumerate(self.draft.deliveries)
        )
        storage = []
        for vessel, first in self.first_materials().items():
            steps = [
                (at("handover", k), after.material)
                for k, (_, after) in enumerate(self.handovers)
                if after.vessel == vessel
            ]
            if self.period is None:
                steps = [(0.0, first), *steps, (self.problem.horizon, "")]
            else:
                steps = steps or [(0.0, first)]
                steps.append((steps[0][0] + float(x[self.period]), ""))
            storage += [
                Storage(vessel, material, start, end) for (start, material), (end, _) in pairwise(steps) if material
            ]
        cleanings = tuple(
            Cleaning(batches[b].unit, at("cleaning", b), at("cleaning", b) + crew.time)
            for b, (_, crew) in self._crews.items()
        )
        equipment = tuple(Item(name, float(x[column])) for name, column in self.size.items())
        portions = tuple(
            Portion(row.unit, float(x[self.quantity["portion", b, k]]), at("portion", b, k))
            for b, own in self._portions.items()
            for k, row in own.items()
        )
        rows = Schedule(
            equipment, tuple(batches), deliveries, tuple(storage), pipes=self.draft.pipes, portions=portions
        )
        return replace(rows, cleanings=(*cleanings, *timed_washes(self, x)))

    def _size(self, built: Item) -> int:
        item = self.problem.items[built.name]
        if item.capital is None or item.sizes:
            size = item.nearest_size(built.size)
            return self.lp.column(size, size)
        if self.cycle:
            return self.lp.column()
        ends = item.min_size, item.max_size
        price = tangent([item.capital], built.size).slope
        return self.lp.column(
            *(self.trusted(built.size, *ends) if self.problem.has_curved_price(item) else ends), price
        )

    def _add_batches(self) -> None:
        for b, batch in enumerate(self.draft.batches):
            self._add_batch(b, batch)
        for succession in ledger.successions(self.draft, self.cycle):
            self._add_changeover(*succession)

    def _add_changeover(self, a: int | None, b: int, turns: int) -> None:
        lp, after = self.lp, self.draft.batches[b]
        unit, task = self.problem.units[after.unit], OPENING if a is None else self.draft.batches[a].task
        pause, cost = unit.changeover(task, after.task)
        lp.offset += cost
        start = [(self.time["start", b][0], 1.0), *self.turns(turns)]
        free = [] if a is None else [(self.vacated.get(a, self.time["discharge", a][0]), 1.0)]
        earliest = unit.cleans_from if after.start >= self.problem.opens - TIME_TOL else 0.0
        if b in self._crews:
            drafted, crew = self._crews[b]
            cleaning = self.clock(*common(free_span(crew.dry, drafted + crew.time / 2), (earliest, math.inf)))
            lp.upper[cleaning] -= crew.time
            lp.at_least([(cleaning, 1), *scaled(free, -1)], unit.drain(task))
            lp.at_least([*start, (cleaning, -1)], crew.time)
            self.time |= {("cleaning", b): (cleaning, 0.0), ("cleaned", b): (cleaning, crew.time)}
        elif free or pause:
            lp.at_least([*start, *scaled(free, -1)], pause)
            if earliest:
                lp.at_least(start, earliest + pause - unit.drain(task))

    def _add_batch(self, b: int, batch: Batch) -> None:
        lp, unit = self.lp, self.problem.units[batch.unit]
        operation, pin = unit.operations[batch.task], self.problem.pin_of(batch)
        ends = (pin.amount, pin.amount) if pin else (operation.least, operation.most)
        if self.loosen and self.problem.prices_time and not self.cycle:
            # The cost of time is exact only for the amounts of the draft.
            ends = (min(max(batch.amount, ends[0]), ends[1]),) * 2
        cost = tangent(operation.costs, batch.amount)
        is_linear = all(law.is_linear for law in operation.laws)
        amount = lp.column(*(ends if is_linear else self.trusted(batch.amount, *ends)), operation.price + cost.slope)
        lp.offset += cost.intercept
        self.quantity["batch", b] = amount
        if unit.min_size < unit.max_size:
            lp.at_most([(amount, operation.size_factor), (self.size[batch.unit], -1)])
            lp.at_least([(amount, operation.size_factor), (self.size[batch.unit], -unit.min_fill)])
        start, end, discharge, releases = self._pinned_times(batch, pin) if pin else self._free_times(batch, amount)
        if discharge != end:
            lp.row([(discharge, 1), (end, -1)], 0, operation.max_hold)
        self.time |= {("start", b): (start, 0.0), ("end", b): (end, 0.0), ("discharge", b): (discharge, 0.0)}
        self.time |= {("release", b, material): (start, delay) for material, delay in releases.items()}
        add_phases(self, b, operation, self._portions.get(b, {}))

    def _free_times(self, batch: Batch, amount: int) -> Times:
        unit, horizon = self.problem.units[batch.unit], self.problem.horizon
        operation = unit.operations[batch.task]
        leeway = leeway_of(batch, operation, unit.downtime, horizon)
        start = self.clock(*common(leeway.start, (self.problem.opens, math.inf)))
        end = self.clock(*(leeway.end if operation.max_hold else common(leeway.end, leeway.discharge)))
        if leeway.better_end is not None:
            self._better_ends[end] = leeway.better_end
        duration = tangent([operation.duration], batch.amount)
        self.lp.equal([(end, 1), (start, -1), (amount, -duration.slope)], duration.intercept + leeway.paused)
        return start, end, self.clock(*leeway.discharge) if operation.max_hold else end, leeway.releases

    def _pinned_times(self, batch: Batch, pin: Pin) -> Times:
        op, lp = pin.operation, self.lp
        leeway = leeway_of(batch, op, self.problem.units[op.unit].downtime, self.problem.horizon)
        leaves = common(leeway.discharge, (self.problem.opens, math.inf))
        discharge = self.clock(*(leaves if pin.discharge is None else (pin.discharge, pin.discharge)))
        releases = {name: op.advance(pin.start, delay) - pin.start for name, delay in op.recipe.release.items()}
        return lp.column(pin.start, pin.start), lp.column(pin.end, pin.end), discharge, releases

    def _add_distances(self) -> list[int]:
        """Columns for how far each batch's start and amount are from those of the former one that it stands for."""
        assert self.problem.former
        former, columns = self.problem.former.batches, []
        for new, old in counterparts(former, self.draft.batches, self.problem.horizon).items():
            wishes = {self.time["start", new][0]: former[old].start, self.quantity["batch", new]: former[old].amount}
            for column, wish in wishes.items():
                columns += [self.lp.column(), self.lp.column()]
                self.lp.equal([(column, 1), (columns[-1], -1), (columns[-2], 1)], wish)
        return columns

    def _add_outside_moments(self) -> None:
        problem, lp = self.problem, self.lp
        self.time["zero", 0] = lp.column(0, 0), 0.0
        for k, arrival in enumerate(problem.arrivals):
            self.time["arrival", k] = lp.column(arrival.time, arrival.time), 0.0
            self.quantity["arrival", k] = lp.column(arrival.amount, arrival.amount)
        lateness = {k: lp.column(cost=order.late_cost) for k, order in enumerate(problem.orders) if order.late_cost}
        for k, delivery in enumerate(self.draft.deliveries):
            time = self._add_delivery(k, delivery)
            if delivery.order in lateness and delivery.amount:
                lp.at_most([(time, 1), (lateness[delivery.order], -1)], problem.orders[delivery.order].late_from)
        add_handovers(self)

    def _add_delivery(self, k: int, delivery: Delivery) -> int:
        """Returns the column of its time. One that is drafted as empty may not be late."""
        problem, amount = self.problem, self.market.delivery(delivery.material, delivery.order)
        span = problem.opens, math.inf
        if k < len(problem.shipped):
            self.lp.lower[amount] = self.lp.upper[amount] = delivery.amount
            span = delivery.time, delivery.time
        elif delivery.order is not None:
            order = problem.orders[delivery.order]
            span = common(span, (order.opens, order.due if delivery.amount else order.wanted_by))
        self.time["delivery", k], self.quantity["delivery", k] = (self.clock(*span), 0.0), amount
        return self.clocks[-1]


def _with_optional_deliveries(problem: Problem, draft: Schedule, cycle: float | None) -> Schedule:
    """Add empty deliveries wherever the programme may want one."""
    stocks = problem.stocks
    if cycle:
        extra = [Delivery(name, 0.0, 0.0) for name in problem.markets if not stocks[name].is_watched]
    else:
        extra = [Delivery(name, 0.0, problem.horizon) for name in problem.markets]
    extra += [
        Delivery(o.material, 0.0, o.wanted_by, k)
        for k, o in enumerate(problem.orders)
        if not stocks[o.material].is_watched and min(o.due, o.late_from) >= problem.opens
    ]
    return replace(draft, deliveries=(*problem.shipped, *_unshipped(problem, draft), *extra))


def _unshipped(problem: Problem, draft: Schedule) -> Iterator[Delivery]:
    """The draft's deliveries, less what is fixed."""
    shipped = defaultdict(list)
    for row in problem.shipped:
        shipped[row.material, row.order].append(row)
    for row in draft.deliveries:
        own = shipped.get((row.material, row.order), ())
        fixed = sum(other.amount for other in own if abs(other.time - row.time) <= SAME_START * problem.horizon)
        if not fixed or row.amount > fixed * (1 + 1e-5):
            yield row._replace(amount=row.amount - fixed)
