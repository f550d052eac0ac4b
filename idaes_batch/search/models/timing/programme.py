"""One linear programme for the times, amounts and sizes of a draft whose order is kept."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from idaes_batch.backends.matrix import Vector
from idaes_batch.problem import ledger
from idaes_batch.problem.core import Problem
from idaes_batch.problem.operations import HANDOVER_MARGIN
from idaes_batch.problem.schedule import Batch, Delivery, Item, Schedule, Storage
from idaes_batch.search.models.envelopes import tangent
from idaes_batch.search.models.timing.clocks import Clocks
from idaes_batch.search.models.timing.stocks import add_material, add_utility

EXACT: dict[str, Any] = {"primal_feasibility_tolerance": 1e-9}


class Timing(Clocks):
    """With a ``cycle``, the draft is a pattern of that period. Its sizes and demands are then left to the year."""

    def __init__(
        self, problem: Problem, draft: Schedule, loosen: bool, trust: float, cycle: float | None = None
    ) -> None:
        super().__init__(problem, _with_optional_deliveries(problem, draft, cycle), loosen, trust, cycle)
        self.size = {item.name: self._size(item) for item in draft.equipment}
        self._add_batches()
        self._add_outside_moments()
        for name, transfers in ledger.material_ledgers(problem, self.draft, cycle).items():
            add_material(self, name, transfers)
        for name, transfers in ledger.utility_ledgers(problem, self.draft, cycle).items():
            add_utility(self, name, transfers)
        if cycle is None:
            self.market.close()
        if problem.minimises_makespan:
            makespan = self.lp.column()
            for b in range(len(draft.batches)):
                self.lp.at_least([(makespan, 1), (self.time["discharge", b][0], -1)])
            self.lp.minimise_only([(makespan, 1)])

    def solve(self, seconds: float) -> Vector | None:
        """The best amounts, and then for those the earliest times."""
        matrix = self.lp.matrix()
        best = matrix.solve(seconds, **EXACT).x
        if best is None:
            return None
        decided = [*self.quantity.values(), *self.size.values()]
        earliness = np.zeros(len(best))
        earliness[self.clocks] = 1
        early = replace(matrix.fixing(decided, best[decided]), cost=earliness).solve(seconds, **EXACT).x
        return best if early is None else early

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
            storage += [Storage(vessel, material, start, end) for (start, material), (end, _) in pairwise(steps)]
        equipment = tuple(Item(name, float(x[column])) for name, column in self.size.items())
        return Schedule(equipment, tuple(batches), deliveries, tuple(storage), pipes=self.draft.pipes)

    def _size(self, built: Item) -> int:
        item = self.problem.items[built.name]
        if item.capital is None or item.sizes:
            size = item.nearest_size(built.size)
            return self.lp.column(size, size)
        if self.cycle:
            return self.lp.column()
        ends = item.min_size, item.max_size
        price = tangent([item.capital], built.size).slope
        return self.lp.column(*(ends if item.capital.is_linear else self.trusted(built.size, *ends)), price)

    def _add_batches(self) -> None:
        sequences: dict[str, list[int]] = {}
        for b, batch in sorted(enumerate(self.draft.batches), key=lambda entry: entry[1].start):
            self._add_batch(b, batch)
            sequences.setdefault(batch.unit, []).append(b)
        for sequence in sequences.values():
            for a, b in pairwise(sequence):
                self._add_changeover(a, b, 0)
            if self.cycle:
                self._add_changeover(sequence[-1], sequence[0], 1)

    def _add_changeover(self, a: int, b: int, turns: int) -> None:
        before, after = self.draft.batches[a], self.draft.batches[b]
        pause, cost = self.problem.units[after.unit].changeover(before.task, after.task)
        self.lp.offset += cost
        self.lp.at_least([(self.time["start", b][0], 1), (self.time["discharge", a][0], -1), *self.turns(turns)], pause)

    def _add_batch(self, b: int, batch: Batch) -> None:
        lp, unit, middle = self.lp, self.problem.units[batch.unit], (batch.start + batch.discharge) / 2
        operation = unit.operations[batch.task]
        ends, cost = (operation.least, operation.most), tangent(operation.costs, batch.amount)
        is_linear = all(law.is_linear for law in operation.laws)
        amount = lp.column(*(ends if is_linear else self.trusted(batch.amount, *ends)), operation.price + cost.slope)
        lp.offset += cost.intercept
        self.quantity["batch", b] = amount
        if unit.min_size < unit.max_size:
            lp.at_most([(amount, operation.size_factor), (self.size[batch.unit], -1)])
            lp.at_least([(amount, operation.size_factor), (self.size[batch.unit], -unit.min_fill)])
        start = self.clock(earliest=max((to for since, to in unit.downtime if since < middle), default=0.0))
        closes = min((since for since, _ in unit.downtime if since >= middle), default=math.inf)
        end = discharge = self.clock(latest=closes)
        duration = tangent([operation.duration], batch.amount)
        lp.equal([(end, 1), (start, -1), (amount, -duration.slope)], duration.intercept)
        if hold := operation.max_hold:
            discharge = self.clock(latest=closes)
            lp.row([(discharge, 1), (end, -1)], 0, hold)
        self.time |= {("start", b): (start, 0.0), ("end", b): (end, 0.0), ("discharge", b): (discharge, 0.0)}
        self.time |= {("release", b, material): (start, delay) for material, delay in operation.recipe.release.items()}

    def _add_outside_moments(self) -> None:
        problem, lp = self.problem, self.lp
        self.time["zero", 0] = lp.column(0, 0), 0.0
        for k, arrival in enumerate(problem.arrivals):
            self.time["arrival", k] = lp.column(arrival.time, arrival.time), 0.0
            self.quantity["arrival", k] = lp.column(arrival.amount, arrival.amount)
        for k, delivery in enumerate(self.draft.deliveries):
            order = None if delivery.order is None else problem.orders[delivery.order]
            self.time["delivery", k] = (self.clock(order.opens, order.due) if order else self.clock()), 0.0
            self.quantity["delivery", k] = self.market.delivery(delivery.material, delivery.order)
        for k in range(len(self.handovers)):
            self.time["handover", k] = self.clock(latest=self.latest * (1 - HANDOVER_MARGIN)), 0.0


def _with_optional_deliveries(problem: Problem, draft: Schedule, cycle: float | None) -> Schedule:
    """Add empty deliveries wherever the programme may want one."""
    stocks = problem.stocks
    if cycle:
        extra = [Delivery(name, 0.0, 0.0) for name in problem.markets if not stocks[name].is_watched]
    else:
        extra = [Delivery(name, 0.0, problem.horizon) for name in problem.markets]
    extra += [
        Delivery(o.material, 0.0, o.due, k) for k, o in enumerate(problem.orders) if not stocks[o.material].is_watched
    ]
    return replace(draft, deliveries=(*draft.deliveries, *extra))
