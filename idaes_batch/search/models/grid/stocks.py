"""Stocks and deliveries on the grid."""

import math
from collections import defaultdict

from idaes_batch.backends.matrix import Terms, Vector, scaled
from idaes_batch.problem.core import Order
from idaes_batch.problem.pipe_flows import PipeFlows
from idaes_batch.problem.schedule import Delivery
from idaes_batch.search.models.grid.ageing import add_ageing
from idaes_batch.search.models.grid.frame import Frame
from idaes_batch.search.models.grid.pins import PIN_NOISE
from idaes_batch.search.models.grid.vessels import VesselsOnGrid


class StocksOnGrid:
    def __init__(self, frame: Frame, vessels: VesselsOnGrid) -> None:
        self.frame, self._holds, self._room, self._last = frame, vessels.holds, vessels.room, vessels.cells[-1]
        self._deliveries: list[tuple[int, Delivery]] = []
        # By material and point, for those that have a price over time.
        self.levels: dict[tuple[str, int], int] = {}
        self._add_deliveries()
        for name, stock in frame.problem.stocks.items():
            if not stock.is_endless:
                self._add_stock(name)
            if name in frame.problem.piping.restricted:
                self._add_pipe_flows(name)

    def deliveries(self, x: Vector) -> tuple[Delivery, ...]:
        return tuple(row._replace(amount=float(x[column])) for column, row in self._deliveries if x[column] > 1e-9)

    def _add_stock(self, name: str) -> None:
        frame, lp, points = self.frame, self.frame.lp, self.frame.points
        data, change, last = frame.problem.stocks[name], frame.change[name], frame.cells[-1]
        supply, rate = self._arrivals(name), data.inflow - data.outflow
        stock = opening = lp.column() if frame.is_circle else lp.column(data.initial, data.initial)
        filling, lacking = self._filling(name), None
        if data.safety_stock and data.safety_penalty is None:
            frame.market.shortfalls.append(lacking := lp.column())
        for p in frame.instants:
            has_room = self._room[name, p] or self._room[name, p - 1]
            if p in (0, last + 1) or change.get(p) or supply.get(p) or has_room or filling[p]:
                stock = self._next_stock(name, stock, change[p], supply[p], min(p, self._last), filling[p])
            first = stock
            if rate and p <= last:
                stock = self._next_stock(name, stock, [], rate * (points[p + 1] - points[p]), p, filling[p])
            if data.holding_cost or data.safety_stock:
                self.levels[name, p] = first
                self._price(name, p, first, stock, lacking)
        if data.min_age or data.spoils:
            add_ageing(frame, name, opening, self._arrivals(name))
        if frame.is_circle:
            lp.equal([(stock, 1), (opening, -1)])
        else:
            frame.market.final_stock(name, [(stock, 1)])

    def _arrivals(self, name: str) -> dict[int, float]:
        supply: dict[int, float] = defaultdict(float)
        for arrival in self.frame.problem.arrivals:
            if arrival.material == name:
                supply[self.frame.at_or_after(arrival.time)] += arrival.amount
        return supply

    def _add_pipe_flows(self, name: str) -> None:
        frame, data, last = self.frame, self.frame.problem.stocks[name], self.frame.cells[-1]
        flows, one = PipeFlows(frame.lp, frame.problem, name, frame.design.pipes), frame.lp.column(1, 1)
        supply = self._arrivals(name)
        supply[0] += data.initial
        vessels = [own for own, vessel in frame.problem.vessels.items() if name in vessel.materials]
        for p in frame.instants:
            room = {vessel: [term] for vessel, term in self._room[name, min(p, self._last)].items()}
            if supply[p]:
                frame.gives[name, p][None].append((one, supply[p]))
            gates = {vessel: self._gate(vessel, name, p) for vessel in vessels}
            flows.transfer(frame.gives[name, p], frame.takes[name, p], gates, room)
            if (rate := data.inflow - data.outflow) and p <= last:
                flows.flow(rate, [(one, frame.points[p + 1] - frame.points[p])], room)
        if frame.is_circle:
            flows.close()

    def _gate(self, vessel: str, material: str, p: int) -> Terms:
        """Between two points, a shared vessel could change hands many times. A proof must let all materials pass."""
        frame, data = self.frame, self.frame.problem.vessels[vessel]
        if data.is_shared and not frame.grid.is_exact:
            return [(self._holds[vessel, material, q], 1) for q in {frame.wrap(p - 1), p} if q in frame.cells]
        return [(frame.design.exists[vessel], 1)] if data.is_candidate else []

    def _next_stock(self, name: str, before: int, change: Terms, supply: float, cell: int, filling: Terms) -> int:
        lp, free, vessels = self.frame.lp, self.frame.problem.stocks[name].room, self._room[name, cell].values()
        stock = lp.column(0, math.inf if vessels else free)
        lp.equal([(stock, 1), (before, -1), *scaled(change, -1)], supply)
        if (vessels or filling) and free < math.inf:
            lp.at_most([(stock, 1), *filling, *scaled(vessels, -1)], free)
        return stock

    def _add_deliveries(self) -> None:
        frame, problem = self.frame, self.frame.problem
        parts: dict[int | None, dict[int, Terms]] = defaultdict(lambda: defaultdict(list))

        def add(name: str, order: int | None, p: int) -> int:
            column = frame.market.delivery(name, order)
            frame.take(None, name, p, [(column, 1)])
            parts[order][p].append((column, 1))
            self._deliveries.append((column, Delivery(name, 0.0, frame.points[p], order)))
            return column

        for row in problem.shipped:
            column = add(row.material, row.order, frame.at_or_after(row.time))
            frame.lp.lower[column], frame.lp.upper[column] = row.amount * (1 - PIN_NOISE), row.amount
        end = frame.points[frame.instants[-1]]
        windows: list[tuple[str, int | None, float, float, float]] = [
            (o.material, k, o.opens, o.wanted_by, o.due) for k, o in enumerate(problem.orders)
        ]
        for name, order, opens, wanted_by, due in (
            *windows,
            *((name, None, 0.0, end, end) for name in problem.markets),
        ):
            # Where stock can wait, nothing is gained by delivering before it is wanted.
            first = max(opens if problem.stocks[name].is_watched else wanted_by, problem.opens)
            for p in range(frame.at_or_after(first), frame.at_or_before(due) + 1):
                add(name, order, p)
        for k, own in enumerate(problem.orders):
            if own.late_cost:
                self._charge_lateness(own, parts[k])

    def _charge_lateness(self, order: Order, parts: dict[int, Terms]) -> None:
        """Each stretch of time is paid if any of the order comes after it. A draft pays only in proportion."""
        frame, lp, rest, is_later = self.frame, self.frame.lp, Terms(), Terms()
        # Where stock can wait, the first parts of a late order may as well go with its last.
        goes_whole = order.penalty is None and not (
            frame.problem.stocks[order.material].is_watched or frame.problem.shipped
        )
        late = sorted((p for p in parts if frame.points[p] > order.late_from), reverse=True)
        for p, since in zip(late, [*(frame.points[p] for p in late[1:]), order.late_from], strict=False):
            is_late = lp.column(0, 1, order.late_cost * (frame.points[p] - since), frame.grid.is_exact)
            later, rest = rest, [(lp.column(), 1.0)]
            lp.equal([*later, *parts[p], *scaled(rest, -1)])
            lp.row([*rest, (is_late, -order.amount)], 0 if goes_whole else -math.inf, 0)
            lp.at_most([*is_later, (is_late, -1)])
            is_later = [(is_late, 1.0)]

    def _filling(self, name: str) -> dict[int, Terms]:
        """By cell: what is on its way into batches and needs room, since no unit stays to hand it over."""
        frame, lp, filling = self.frame, self.frame.lp, defaultdict[int, Terms](list)
        most = 2 * max((op.most * op.recipe.outputs.get(name, 0.0) for op in frame.problem.operations), default=0.0)
        handed: dict[tuple[str, int], Terms] = defaultdict(list)
        for (start, end), drawn in frame.fills[name].items():
            cells, rest = frame.between(start, end), list(drawn)
            for unit in filter(None, frame.gives[name, start]):
                if frame.cells_in(frame.problem.units[unit].downtime).isdisjoint(cells):
                    rest.append((part := lp.column(), -1.0))
                    handed[unit, start].append((part, 1.0))
                    for p in (p for p in cells if frame.needed[unit, p]):
                        lp.at_most([(part, 1), *scaled(frame.needed[unit, p], most)], most)
            lp.at_least(rest)
            for p in cells:
                filling[p] += rest
        for (unit, p), terms in handed.items():
            lp.at_most([*terms, *scaled(frame.gives[name, p][unit], -1)])
        return filling

    def _price(self, name: str, p: int, stock: int, later: int, lacking: int | None) -> None:
        """For the stock at the beginning of a cell, and at its end."""
        frame, lp, data = self.frame, self.frame.lp, self.frame.problem.stocks[name]
        half = (frame.points[p + 1] - frame.points[p]) / 2 if p in frame.cells else 0.0
        lp.charge([(stock, half), (later, half)], data.holding_cost)
        for level in dict.fromkeys((stock, later)) if data.safety_stock else ():
            weight = half * (1 + (stock == later)) * (data.safety_penalty or 0.0)
            lp.at_least([(level, 1), (lp.column(cost=weight) if lacking is None else lacking, 1)], data.safety_stock)
