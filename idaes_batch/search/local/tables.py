"""The part of the decoder's tables that a problem settles, and the entries that each design sets."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import product, starmap
from typing import Any

from idaes_batch.plant.calendars import Windows
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.problem import core, phases
from idaes_batch.problem.changeovers import OPENING
from idaes_batch.problem.hours import Hours
from idaes_batch.problem.operations import Operation
from idaes_batch.search.local.demands import STEADY_PARTS, Part, Purpose
from idaes_batch.search.local.kernel.rows import (
    FOREVER,
    Changeover,
    Law,
    Material,
    Mode,
    Phase,
    Price,
    Resource,
    Room,
    Unit,
    Window,
)
from idaes_batch.search.local.network import Network, in_order, parted_output
from idaes_batch.search.local.quotas import shipped_totals


class PlantTables:
    """``rows`` has the tables by name. ``vessels`` has the resource of each vessel that is not just a larger store."""

    def __init__(self, problem: core.Problem) -> None:
        self.problem, self._counts_money = problem, not problem.minimises_makespan
        self.rows: dict[str, list[Any]] = defaultdict(list)
        self.items = {name: k for k, name in enumerate(problem.items)}
        self._ranges: dict[tuple[str, tuple[Any, ...]], tuple[int, int]] = {}
        self._utilities = {name: self._resource(limit) for name, limit in problem.utility_limits.items()}
        self.vessels = {
            name: self._resource(0.0, vessel.is_shared)
            for name, vessel in problem.vessels.items()
            if vessel.is_shared or vessel.materials[0] in problem.piping.restricted
        }
        self._changeover(0.0, 0.0, None)
        for name, resource in self.vessels.items():
            self._tend(self.rows["resources"][resource], problem.vessels[name])
        for unit in problem.units.values():
            self._add_unit(unit)
        families, index = dict[str, int](), {name: k for k, name in enumerate(problem.stocks)}
        for op in in_order(problem):
            groups = problem.units[op.unit].changeovers.groups
            slots = groups.group[op.task], families.setdefault(groups.family[op.task], len(families))
            hours = op.hours or Hours(problem.units[op.unit].downtime)
            costs = [Law(0.0, op.price, 1.0, -1), *map(self._law, op.costs)] if self._counts_money else []
            self.rows["modes"].append(
                Mode(
                    *(self.items[op.unit], *slots, op.least, op.most, op.size_factor),
                    *(min(op.max_hold, FOREVER), op.drain),
                    self._range("laws", [self._law(op.duration)])[0],
                    *self._range("laws", costs),
                    *self._range("laws", [self._law(law, self._utilities[name]) for name, law in op.uses.items()]),
                    *self._windows(hours.away),
                    *self._windows(hours.shut),
                    *self._windows(hours.dry),
                    hours.pauses,
                    self._range("laws", [self._law(op.fill)])[0] if op.fill else -1,
                    index.get(parted_output(problem, op) or "", -1),
                    *self._range("phases", map(self._phase, op.phases)),
                    *self._looseness(op),
                )
            )
        parted = {mode.parted for mode in self.rows["modes"]}
        for name, stock in problem.stocks.items():
            life = min(stock.shelf_life, FOREVER) if stock.shelf_life < problem.horizon or not problem.year else FOREVER
            row = Material(*self._rooms(name), self._pipes(name), life, holding=stock.holding_cost)
            row.price, row.final_value = self._counts_money * stock.price, self._counts_money * stock.final_value
            row.is_unmixed, row.is_traced = stock.is_unmixed, stock.is_unmixed or index[name] in parted
            if stock.safety_stock or (problem.year and name in problem.filled_materials):
                row.safety, row.gauge = stock.safety_stock, self._resource(FOREVER)
                self.rows["resources"][row.gauge].circulates = True
                row.penalty = -1.0 if stock.safety_penalty is None else stock.safety_penalty
            self.rows["materials"].append(row)
        self.rows["last_parts"] = [0.0] * len(problem.orders)

    def equip(self, network: Network, demands: Sequence[Part]) -> None:
        """Set the sizes and pipes of a design, and what may be left over once these demands are served."""
        problem, rows, sizes = network.problem, self.rows, network.design.sizes
        for name, unit in zip(problem.units, rows["units"], strict=True):
            unit.size = sizes.get(name, 0.0)
        for name, resource in (*self.vessels.items(), *((u, self._utilities[u]) for u in problem.sized_utilities)):
            rows["resources"][resource].capacity = sizes.get(name, 0.0)
        optional = {(d.material, d.purpose) for d, _ in demands if d.most is not None and d.order is None}
        shipped = shipped_totals(problem)
        for (name, stock), row in zip(problem.stocks.items(), rows["materials"], strict=True):
            row.is_recycled, row.circulates = name in network.recycled, name in network.circulating
            unsold = stock.has_market and stock.most_sold - max(stock.least_sold, shipped.get((name, None), 0.0))
            # What is limited is left to the lots, if they can choose it.
            row.for_sale = 0.0 if (name, Purpose.DELIVERY) in optional and unsold < math.inf else min(unsold, FOREVER)
            max_final = 0.0 if problem.year else stock.max_final - stock.min_final
            row.max_final = min(
                0.0 if (name, Purpose.FINAL) in optional and max_final < math.inf else max_final, FOREVER
            )
            if row.rooms0 < row.rooms1:
                store = rows["resources"][rows["rooms"][row.rooms0].resource]
                room = stock.room if name in problem.piping.restricted else network.own_room[name]
                # The true stock differs from that of the parts by up to one of them.
                margin = abs(stock.inflow - stock.outflow) * problem.horizon / STEADY_PARTS
                store.capacity, store.circulates = max(room - margin, 0.0), row.circulates
                row.for_sale *= not row.circulates
            for pair in problem.piping.dear.keys() & problem.piping.routes[name] if row.pipes >= 0 else ():
                place = row.pipes + self.items[pair[0]] * len(self.items) + self.items[pair[1]]
                rows["pipes"][place] = int(pair not in network.design.barred)

    def _range(self, table: str, rows: Iterable[Any]) -> tuple[int, int]:
        """Rows that are there already are not added again."""
        key = table, tuple(rows)
        if key not in self._ranges:
            self._ranges[key] = len(self.rows[table]), len(self.rows[table]) + len(key[1])
            self.rows[table] += key[1]
        return self._ranges[key]

    def _windows(self, windows: Windows) -> tuple[int, int]:
        return self._range("windows", (Window(max(since, -FOREVER), min(until, FOREVER)) for since, until in windows))

    def _law(self, law: PowerLaw, resource: int = -1) -> Law:
        return Law(float(law.fixed), float(law.coefficient), float(law.exponent), resource)

    def _resource(self, capacity: float, is_shared: bool = False) -> int:
        resources = self.rows["resources"]
        resources.append(Resource(capacity, is_shared, len(resources)))
        return len(resources) - 1

    def _add_unit(self, unit: core.Unit) -> None:
        table, groups = self.rows["changeover_of"], unit.changeovers.groups
        width = groups.count if unit.changeovers else 0
        self.rows["units"].append(Unit(len(table), width, unit.cleans_from, unit.min_fill))
        for kind in product(range(width), range(width), (False, True)):
            pair = groups.examples.get(kind, (OPENING, OPENING))
            (time, cost), crew = unit.changeover(*pair), unit.crews.get(pair)
            table.append(self._changeover(max(time - groups.drain[pair[0]], 0.0), cost, crew))

    def _changeover(self, time: float, cost: float, crew: core.Crew | None) -> int:
        rates = [Law(rate, 0.0, 1.0, self._utilities[name]) for name, rate in crew.rates] if crew else []
        uses, dry = self._range("laws", rates), self._windows(crew.dry if crew else ())
        return self._range("changeovers", [Changeover(time, self._counts_money * cost, *uses, *dry, bool(crew))])[0]

    def _tend(self, resource: Resource, vessel: core.Vessel) -> None:
        """A downtime that reaches the horizon includes it."""
        table, horizon = self.rows["changeover_of"], self.problem.horizon
        downtime = tuple((since, until if until < horizon else math.inf) for since, until in vessel.downtime)
        resource.away0, resource.away1 = self._windows(downtime)
        resource.opens_with = list(self.problem.stocks).index(vessel.last_material) if vessel.last_material else -1
        if vessel.washes:
            resource.table, resource.width, resource.cleans_from = len(table), len(vessel.materials), vessel.cleans_from
            pairs = product(vessel.materials, vessel.materials)
            table += [self._changeover(*vessel.washes.get(pair, core.Wash())) for pair in pairs]
            table += [self._changeover(*vessel.first_washes.get(name, core.Wash())) for name in vessel.materials]

    def _phase(self, phase: phases.Phase) -> Phase:
        rate = self._law(phase.draw.rate, self._utilities[phase.utility] if phase.is_limited else -1)
        prices = self._range("prices", starmap(Price, zip(*phase.tariff or (), strict=True)))
        span = phase.draw.since, min(phase.draw.until, FOREVER)
        return Phase(self._range("laws", [rate])[0], *span, *self._windows(phase.dry), *prices)

    def _looseness(self, op: Operation) -> tuple[bool, float]:
        problem, (inputs, outputs, _) = self.problem, op.recipe
        saving = sum(
            sign * share * problem.stocks[name].holding_cost
            for sign, shares in ((1, outputs), (-1, inputs))
            for name, share in shares.items()
        )
        stocks = (problem.stocks[name] for name in (*inputs, *outputs))
        is_tied = any(stock.is_tight or stock.safety_stock or stock.is_unmixed for stock in stocks) or op.in_parts
        return not (
            is_tied or op.uses or op.phases or problem.units[op.unit].crews or problem.year
        ) and saving >= 0, saving

    def _rooms(self, name: str) -> tuple[int, int]:
        problem, rooms, first = self.problem, self.rows["rooms"], len(self.rows["rooms"])
        stock = problem.stocks[name]
        if stock.room < math.inf and not stock.is_endless:
            own = [vessel for vessel in self.vessels if name in problem.vessels[vessel].materials]
            rooms.append(Room(self._resource(0.0), 1.0, -1, 0))
            rooms += [
                Room(
                    self.vessels[vessel],
                    stock.size_factor,
                    self.items[vessel],
                    problem.vessels[vessel].materials.index(name),
                )
                for vessel in own
            ]
        return first, len(rooms)

    def _pipes(self, name: str) -> int:
        piping = self.problem.piping
        if name not in piping.restricted:
            return -1
        return self._range("pipes", (int(pair in piping.routes[name]) for pair in product(self.items, repeat=2)))[0]
