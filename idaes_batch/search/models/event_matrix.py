"""The default event-point model as a matrix, built in milliseconds and without IDAES.

It only drafts: its laws are straightened, and no bound is taken from it.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from idaes_batch.backends.matrix import Mask, Terms, Vector, scaled
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.problem import ledger
from idaes_batch.problem.core import Equipment, Problem
from idaes_batch.problem.event_assignment import Assignment
from idaes_batch.problem.operations import HANDOVER_MARGIN, Operation
from idaes_batch.problem.pipe_flows import Node, PipeFlows
from idaes_batch.problem.schedule import Delivery, Schedule, Storage
from idaes_batch.search.models.envelopes import Line, secant, tangent
from idaes_batch.search.models.event_columns import EventBuilder
from idaes_batch.search.models.event_neighbourhood import Binaries
from idaes_batch.search.models.event_units import Flow, UnitEvents, total
from idaes_batch.search.models.linear_parts import Design, Market

# By event and vessel: the room that it gives one material.
Rooms = list[dict[str, Terms]]


class EventMatrix:
    """``columns`` are the binaries that have an event, and ``binaries`` describes them. The design is always free."""

    def __init__(self, problem: Problem, events: int, near: Schedule) -> None:
        self.problem = problem = _straightened(problem, near)
        self.events = events
        self.lp = lp = EventBuilder(events, problem.horizon)
        self.design, self.market = Design(lp, problem), Market(lp, problem)
        self.units = {
            name: UnitEvents(lp, name, unit, self.design.exists[name], self.design.size[name])
            for name, unit in problem.units.items()
            if unit.operations
        }
        self.vessel_clocks = {name: self._add_sharing(name) for name, v in problem.vessels.items() if v.is_shared}
        # Each possible delivery: its material, its order, its amount and its time.
        self.outlets: list[tuple[str, int | None, int, Terms]] = []
        for name, stock in problem.stocks.items():
            made = [flow for unit in self.units.values() for flow in unit.gives(name)]
            if not stock.is_endless:
                self._add_material(name, made, [flow for unit in self.units.values() for flow in unit.takes(name)])
        for utility, limit in problem.utility_limits.items():
            clock = lp.clock()
            for rates in zip(*(unit.draw(utility, clock) for unit in self.units.values()), strict=True):
                lp.at_most([term for rate in rates for term in rate], limit)
        self.market.close()
        self._rule_out_early_starts()
        if problem.minimises_makespan:
            makespan = lp.time()
            for unit in self.units.values():
                lp.at_most([*unit.discharge[-1], (makespan, -1)])
            lp.minimise_only([(makespan, 1)])
        self.matrix = lp.matrix()
        self.columns = np.array(list(lp.decisions.values()), dtype=int)
        self.binaries = Binaries(fact for fact, _ in lp.decisions)

    def pattern(self, schedule: Schedule, assignment: Assignment) -> Mask:
        """Which of the ``columns`` are 1 in this schedule."""
        return np.isin(self.columns, list(self._at_one(schedule, assignment)))

    def draft(self, x: Vector) -> Schedule:
        batches = tuple(batch for unit in self.units.values() for batch in unit.batches(x))
        deliveries = tuple(
            Delivery(material, float(x[amount]), total(time, x), order)
            for material, order, amount, time in self.outlets
            if x[amount] > 1e-9
        )
        built = self.design.built(x)
        storage = (row for name, _ in built if name in self.problem.vessels for row in self._periods(name, x))
        return Schedule(built, batches, deliveries, tuple(storage), pipes=self.design.pipes_built(x))

    def _at_one(self, schedule: Schedule, assignment: Assignment) -> Iterator[int]:
        lp, event = self.lp, assignment.event
        for b, batch in enumerate(schedule.batches):
            yield from self.units[batch.unit].at_one(b, batch, assignment)
        for k, arrival in enumerate(self.problem.arrivals):
            if not self.problem.stocks[arrival.material].is_endless:
                yield lp.decided("arrives", "", k, event.get(("arrival", k), 0))
        for k, delivery in enumerate(schedule.deliveries):
            if delivery.order is not None:
                yield lp.decided("collects", "", delivery.order, event.get(("delivery", k), 0))
        handovers = ledger.handovers(schedule)
        for vessel in self.vessel_clocks:
            periods = sorted((row for row in schedule.storage if row.vessel == vessel), key=lambda row: row.start)
            spells = [(periods[0].material, 0)] if periods else []
            ends = []
            for k, (before, after) in enumerate(handovers):
                if before.vessel == vessel:
                    ends.append(event.get(("handover", k, before.material), 0))
                    spells.append((after.material, event.get(("handover", k, after.material), 0)))
            for (material, since), end in zip(spells, [*ends, self.events], strict=False):
                yield from (lp.decided("holds", "", (vessel, material), n) for n in range(since, end))

    def _periods(self, name: str, x: Vector) -> Iterator[Storage]:
        materials, horizon = self.problem.vessels[name].materials, self.problem.horizon
        if name not in self.vessel_clocks:
            yield Storage(name, materials[0], 0.0, horizon)
            return
        times = [0.0, *x[self.vessel_clocks[name][1:]].tolist(), horizon]
        for n in self.lp.events:
            held = (material for material in materials if x[self.lp.decided("holds", "", (name, material), n)] > 0.5)
            yield from (Storage(name, material, times[n], times[n + 1]) for material in held)

    def _add_sharing(self, vessel: str) -> list[int]:
        """One material at a time. Returns the times at which it may change."""
        lp, materials = self.lp, self.problem.vessels[vessel].materials
        for n in lp.events:
            holds = [(lp.decision("holds", "", (vessel, material), n), 1.0) for material in materials]
            lp.at_most([*holds, (self.design.exists[vessel], -1)])
        clock = lp.clock()
        lp.upper[clock[-1]] *= 1 - HANDOVER_MARGIN
        return clock

    def _add_material(self, name: str, made: list[tuple[int, Flow]], taken: list[tuple[int, Flow]]) -> None:
        """What enters the balance at an event is there by its clock, and what leaves does so from then on.

        Where the stock is watched, both happen exactly then.
        """
        lp, problem, stock = self.lp, self.problem, self.problem.stocks[name]
        made = made + list(self._arrivals(name))
        orders = [k for k, order in enumerate(problem.orders) if order.material == name]
        vessels = [vessel for vessel in problem.vessels.values() if name in vessel.materials]
        is_routed = any(vessel.is_shared or name in problem.piping.routes for vessel in vessels)
        is_consumed = any(name in recipe.inputs for recipe in problem.recipes.values())
        gains: list[Terms] = [[] for _ in lp.events]
        sales: list[Terms] = [[] for _ in lp.events]
        for flows, sign in ((made, 1), (taken, -1)):
            for n, flow in flows:
                gains[n] += scaled(flow.amount, sign)
        clock = lp.clock()
        if not (is_consumed or orders or is_routed or stock.flows_steadily):
            # It only piles up or is sold, so no timing matters.
            self._sell_as_made(name, made, gains)
        else:
            for flows, enters in ((made, True), (taken, False)):
                for n, flow in flows:
                    if enters or stock.is_watched:
                        lp.precedes(flow.time, [(clock[n], 1)], flow.whether)
                    if not enters or stock.is_watched:
                        lp.precedes([(clock[n], 1)], flow.time, flow.whether)
            for n in lp.events:
                for k in [*orders, *([None] if stock.has_market else [])]:
                    sales[n].append((self._delivery(name, k, n, clock[n]), 1))
                gains[n] += scaled(sales[n], -1)
            if stock.flows_steadily or stock.initial > stock.room:
                lp.upper[clock[0]] = 0
        rooms = [dict(self._vessel_room(name, n, clock[n])) for n in lp.events]
        self._add_balance(name, gains, clock, rooms)
        if name in problem.piping.restricted:
            sold = [(n, Flow([], terms, [])) for n, terms in enumerate(sales) if terms]
            self._add_pipe_flows(name, made, taken + sold, clock, rooms)

    def _add_pipe_flows(
        self, name: str, made: list[tuple[int, Flow]], taken: list[tuple[int, Flow]], clock: list[int], rooms: Rooms
    ) -> None:
        lp, problem, stock = self.lp, self.problem, self.problem.stocks[name]
        gives, takes = ([defaultdict[Node, Terms](list) for _ in lp.events] for _ in range(2))
        for side, flows in ((gives, made), (takes, taken)):
            for n, flow in flows:
                side[n][flow.unit] += flow.amount
        gives[0][None].append((lp.column(1, 1), stock.initial))
        pipes, times = PipeFlows(lp, problem, name, self.design.pipes), [*clock, lp.column(lp.horizon, lp.horizon)]

        def gate(vessel: str, n: int) -> Terms:
            if problem.vessels[vessel].is_shared:
                return [(lp.decided("holds", "", (vessel, name), m), 1) for m in lp.events[max(n - 1, 0) : n + 1]]
            return [(self.design.exists[vessel], 1)]

        for n, room in enumerate(rooms):
            pipes.transfer(gives[n], takes[n], {vessel: gate(vessel, n) for vessel in room}, room)
            if rate := stock.inflow - stock.outflow:
                pipes.flow(rate, [(times[n + 1], 1), (times[n], -1)], room)

    def _arrivals(self, name: str) -> Iterator[tuple[int, Flow]]:
        lp = self.lp
        for k, arrival in enumerate(self.problem.arrivals):
            if arrival.material == name:
                time = lp.column(arrival.time, arrival.time)
                choices = [lp.decision("arrives", "", k, n) for n in lp.events]
                lp.equal([(choice, 1) for choice in choices], 1)
                for n, choice in enumerate(choices):
                    yield n, Flow([(choice, 1)], [(choice, arrival.amount)], [(time, 1)])

    def _outlet(self, name: str, order: int | None, time: Terms | float) -> int:
        amount = self.market.delivery(name, order)
        self.outlets.append(
            (name, order, amount, time if isinstance(time, list) else [(self.lp.column(time, time), 1)])
        )
        return amount

    def _sell_as_made(self, name: str, made: list[tuple[int, Flow]], gains: list[Terms]) -> None:
        stock = self.problem.stocks[name]
        if stock.has_market and not stock.is_watched:
            gains[-1].append((self._outlet(name, None, self.problem.horizon), -1))
        elif stock.has_market:
            sale = self._outlet(name, None, 0.0)
            self.lp.upper[sale] = stock.initial
            gains[0].append((sale, -1))
            for n, flow in made:
                sale = self._outlet(name, None, flow.time)
                self.lp.at_least([*flow.amount, (sale, -1)])
                gains[n].append((sale, -1))

    def _delivery(self, name: str, k: int | None, n: int, clock: int) -> int:
        lp, is_watched = self.lp, self.problem.stocks[name].is_watched
        if k is None:
            return self._outlet(name, None, [(clock, 1)] if is_watched else lp.horizon)
        order = self.problem.orders[k]
        amount = self._outlet(name, k, [(clock, 1)] if is_watched else order.due)
        collects = lp.decision("collects", "", k, n)
        lp.at_most([(amount, 1), (collects, -order.amount)])
        lp.at_most([(clock, 1), (collects, lp.horizon - order.due)], lp.horizon)
        if is_watched:
            lp.at_least([(clock, 1), (collects, -order.opens)])
        return amount

    def _add_balance(self, name: str, gains: list[Terms], clock: list[int], rooms: Rooms) -> None:
        lp, stock = self.lp, self.problem.stocks[name]
        rate = stock.inflow - stock.outflow
        level, times = lp.column(stock.initial, stock.initial), [*clock, lp.column(lp.horizon, lp.horizon)]

        def changed(change: Terms, room: Terms) -> int:
            after = lp.column()
            lp.equal([(level, 1), *change, (after, -1)])
            if stock.room < math.inf:
                lp.at_most([(after, 1), *scaled(room, -1)], stock.room)
            return after

        for n in lp.events:
            room = [term for terms in rooms[n].values() for term in terms]
            level = changed(gains[n], room)
            if rate:
                level = changed([(times[n + 1], rate), (times[n], -rate)], room)
        self.market.final_stock(name, [(level, 1)])

    def _vessel_room(self, name: str, n: int, clock: int) -> Iterator[tuple[str, Terms]]:
        """A material gives up a shared vessel by the vessel's clock, and takes one over from then on."""
        lp = self.lp
        for vessel, data in self.problem.vessels.items():
            if name not in data.materials:
                continue
            room = size = self.design.size[vessel]
            if data.is_shared:
                room, holds = lp.column(), lp.decided("holds", "", (vessel, name), n)
                lp.at_most([(room, 1), (size, -1)])
                lp.at_most([(room, 1), (holds, -data.max_size)])
                if n:
                    gained: Terms = [(holds, 1), (lp.decided("holds", "", (vessel, name), n - 1), -1)]
                    lp.precedes([(self.vessel_clocks[vessel][n], 1)], [(clock, 1)], gained)
                    lp.precedes([(clock, 1)], [(self.vessel_clocks[vessel][n], 1)], scaled(gained, -1))
            yield vessel, [(room, self.problem.room_in(1.0, name))]

    def _rule_out_early_starts(self) -> None:
        """A task whose inputs are k tasks away from any supply cannot start before event k."""
        problem = self.problem
        available = {name for name, stock in problem.stocks.items() if stock.initial or stock.flows_steadily}
        available |= {arrival.material for arrival in problem.arrivals}
        for n in self.lp.steps:
            ready = [op for op in problem.operations if available.issuperset(op.recipe.inputs)]
            for unit, task in {op.key for op in problem.operations} - {op.key for op in ready}:
                self.lp.upper[self.units[unit].starts[task][n]] = 0
            available.update(material for op in ready for material in op.recipe.outputs)


def _straightened(problem: Problem, near: Schedule) -> Problem:
    """The problem with straight lines for its curved laws, and with twins in any order, as a schedule may have them."""
    sizes, largest = near.sizes(), {(b.unit, b.task): b.amount for b in sorted(near.batches, key=lambda b: b.amount)}

    def law(line: Line) -> PowerLaw:
        return PowerLaw.model_construct(fixed=line.intercept, coefficient=line.slope, exponent=1.0)

    def capital(name: str, item: Equipment) -> PowerLaw | None:
        if item.capital is None or item.sizes:
            return item.capital
        size = sizes.get(name)
        return law(tangent([item.capital], size) if size else secant([item.capital], item.min_size, item.max_size))

    def operation(op: Operation) -> Operation:
        def chord(laws: Iterable[PowerLaw]) -> PowerLaw:
            return law(secant(laws, op.least, max(largest.get(op.key, op.most), op.least)))

        uses = {utility: chord([rate]) for utility, rate in op.uses.items()}
        return replace(op, duration=chord([op.duration]), costs=(chord(op.costs),), uses=uses)

    units = {
        name: replace(
            unit, capital=capital(name, unit), operations={i: operation(op) for i, op in unit.operations.items()}
        )
        for name, unit in problem.units.items()
    }
    vessels = {name: replace(vessel, capital=capital(name, vessel)) for name, vessel in problem.vessels.items()}
    return replace(problem, units=units, vessels=vessels, twins=tuple((name,) for name in problem.items))
