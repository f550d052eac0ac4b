"""Exact times, amounts and sizes for a drafted order of batches, by linear programming.

The draft need not be valid: its times only say what comes before what. Curved laws are replaced by tangents, which are
moved until they touch.
"""

import math
from dataclasses import replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from idaes_batch.backends.matrix import Builder, Terms, Vector, scaled
from idaes_batch.problem import ledger
from idaes_batch.problem.core import Problem
from idaes_batch.problem.ledger import Transfer
from idaes_batch.problem.operations import HANDOVER_MARGIN, Operation
from idaes_batch.problem.schedule import Batch, Delivery, Item, Schedule, Storage
from idaes_batch.search import tuning
from idaes_batch.search.board import Board, Found, within_gap
from idaes_batch.search.models.envelopes import tangent
from idaes_batch.search.models.linear_parts import Market

# How far amounts and sizes may move in each round of tangents, as a share of their range.
_TRUST = (1.0, 0.3, 0.1, 0.03, 0.01, 2e-3, 2e-4, 1e-5, 1e-7)
_EXACT: dict[str, Any] = {"primal_feasibility_tolerance": 1e-9}


def refine(board: Board, draft: Schedule, source: str, rounds: int = tuning.RETIMING_ROUNDS) -> Found | None:
    """Re-time a draft for as long as that pays, and offer the result. Returns the best valid form of the draft."""
    given = board.appraise(draft, source)
    best, failures = None, 0
    for attempt in range(rounds):
        if failures == 2 or (best and board.time_left() < 0):
            break
        latest = best or given
        timed = retime(
            board.problem,
            latest.schedule if latest else draft,
            board.allow(tuning.RETIMING_SECONDS),
            loosen=attempt % 2 == 0,
        )
        found = board.appraise(timed, source) if timed else None
        failures = 0 if found and (latest is None or not within_gap(latest.value, found.value, 1e-7)) else failures + 1
        # A valid draft may owe its last digits to a solver's tolerance, so a re-timed equal is preferred to it.
        if found and (latest is None or within_gap(found.value, latest.value, 1e-9 if best else 1e-5)):
            best = found
            board.submit(best)
    if best is None and given:
        board.submit(given)
    return best or given


def retime(problem: Problem, draft: Schedule, seconds: float, loosen: bool) -> Schedule | None:
    """With ``loosen``, times are freer and amounts less so; see ``_Timing``."""
    result = None
    for trust in _TRUST if problem.has_curves else _TRUST[:1]:
        timing = _Timing(problem, draft, loosen, trust)
        x = timing.solve(seconds)
        if x is None:
            return result
        result = timing.schedule(x)
        # The order stays that of the draft, whose times may tie where the solution's do not.
        amounts = (old._replace(amount=new.amount) for old, new in zip(draft.batches, result.batches, strict=True))
        moved = max(
            (abs(old.amount - new.amount) for old, new in zip(draft.batches, result.batches, strict=True)), default=0
        )
        if moved < 1e-7 and result.equipment == draft.equipment:
            break
        draft = replace(draft, batches=tuple(amounts), equipment=result.equipment)
    return result


class _Timing:
    """One linear programme.

    A material with limited room passes through phases that fill it, drain it, or do both at one instant. Its stock is
    checked after each. Loosened, an instant is split into two phases where the draft's stock allows, and a supply of
    an unlimited material need only precede the first use that depends on it.
    """

    def __init__(self, problem: Problem, draft: Schedule, loosen: bool, trust: float) -> None:
        self.problem, self.loosen, self.trust = problem, loosen, trust
        self.draft = _with_optional_deliveries(problem, draft)
        self.lp = Builder()
        self.market = Market(self.lp, problem)
        self.units = problem.units
        self.operations = {operation.key: operation for operation in problem.operations}
        self.clocks: list[int] = []
        self.time: dict[tuple, tuple[int, float]] = {}
        self.quantity: dict[tuple[str, int], int] = {}
        self.size = {item.name: self._size(item) for item in draft.equipment}
        self.handovers = ledger.handovers(draft)
        self._add_batches()
        self._add_outside_moments()
        for name, transfers in ledger.material_ledgers(problem, self.draft).items():
            self._add_material(name, transfers)
        for name, transfers in ledger.utility_ledgers(problem, self.draft).items():
            self._add_supply_before_use(transfers, problem.utility_limits[name], name)
        self.market.close()
        if problem.minimises_makespan:
            makespan = self.lp.column()
            for b in range(len(draft.batches)):
                self.lp.at_least([(makespan, 1), (self.time["discharge", b][0], -1)])
            self.lp.minimise_only([(makespan, 1)])

    def solve(self, seconds: float) -> Vector | None:
        """The best amounts, and then for those the earliest times."""
        matrix = self.lp.matrix()
        best = matrix.solve(seconds, **_EXACT).x
        if best is None:
            return None
        decided = [*self.quantity.values(), *self.size.values()]
        earliness = np.zeros(len(best))
        earliness[self.clocks] = 1
        early = replace(matrix.fixing(decided, best[decided]), cost=earliness).solve(seconds, **_EXACT).x
        return best if early is None else early

    def schedule(self, x: Vector) -> Schedule:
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
        for vessel, first in self._first_materials().items():
            changes = [
                (at("handover", k), after.material)
                for k, (_, after) in enumerate(self.handovers)
                if after.vessel == vessel
            ]
            steps = [(0.0, first), *changes, (self.problem.horizon, "")]
            storage += [Storage(vessel, material, start, end) for (start, material), (end, _) in pairwise(steps)]
        equipment = tuple(Item(name, float(x[column])) for name, column in self.size.items())
        return Schedule(equipment, tuple(batches), deliveries, tuple(storage))

    def _first_materials(self) -> dict[str, str]:
        return {
            period.vessel: period.material for period in sorted(self.draft.storage, key=lambda p: (-p.start, -p.end))
        }

    def _trusted(self, value: float, low: float, high: float) -> tuple[float, float]:
        value, reach = min(max(value, low), high), self.trust * (high - low)
        return max(low, value - reach), min(high, value + reach)

    def _size(self, built: Item) -> int:
        item = self.problem.items[built.name]
        if item.capital is None or item.sizes:
            size = min(item.sizes or [item.max_size], key=lambda size: abs(size - built.size))
            return self.lp.column(size, size)
        ends = item.min_size, item.max_size
        price = tangent([item.capital], built.size).slope
        return self.lp.column(*(ends if item.capital.is_linear else self._trusted(built.size, *ends)), price)

    def _clock(self, earliest: float = 0.0, latest: float = math.inf) -> int:
        self.clocks.append(self.lp.column(earliest, min(latest, self.problem.horizon)))
        return self.clocks[-1]

    def _add_batches(self) -> None:
        previous: dict[str, int] = {}
        for b, batch in sorted(enumerate(self.draft.batches), key=lambda entry: entry[1].start):
            self._add_batch(b, batch, self.operations[batch.unit, batch.task])
            if batch.unit in previous:
                a = previous[batch.unit]
                pause = self.units[batch.unit].changeover(self.draft.batches[a].task, batch.task)[0]
                self.lp.at_least([(self.time["start", b][0], 1), (self.time["discharge", a][0], -1)], pause)
            previous[batch.unit] = b

    def _add_batch(self, b: int, batch: Batch, operation: Operation) -> None:
        lp, unit, middle = self.lp, self.units[batch.unit], (batch.start + batch.discharge) / 2
        ends = operation.least, operation.most
        price = operation.price + tangent(operation.costs, batch.amount).slope
        amount = lp.column(
            *(ends if all(law.is_linear for law in operation.laws) else self._trusted(batch.amount, *ends)), price
        )
        self.quantity["batch", b] = amount
        if unit.min_size < unit.max_size:
            lp.at_most([(amount, 1), (self.size[batch.unit], -1)])
            lp.at_least([(amount, 1), (self.size[batch.unit], -unit.min_fill)])
        start = self._clock(earliest=max((to for since, to in unit.downtime if since < middle), default=0.0))
        closes = min((since for since, _ in unit.downtime if since >= middle), default=math.inf)
        end = discharge = self._clock(latest=closes)
        duration = tangent([operation.duration], batch.amount)
        lp.equal([(end, 1), (start, -1), (amount, -duration.slope)], duration.intercept)
        if hold := operation.max_hold:
            discharge = self._clock(latest=closes)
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
            self.time["delivery", k] = (self._clock(order.opens, order.due) if order else self._clock()), 0.0
            self.quantity["delivery", k] = self.market.delivery(delivery.material, delivery.order)
        for k in range(len(self.handovers)):
            self.time["handover", k] = self._clock(latest=problem.horizon * (1 - HANDOVER_MARGIN)), 0.0

    def _tie(self, transfer: Transfer, clock: int, lower: float, upper: float) -> None:
        """lower ≤ the transfer's time − the clock ≤ upper."""
        column, delay = self.time.get(transfer.moment) or self.time[transfer.moment[:2]]
        self.lp.row([(column, 1), (clock, -1)], lower - delay, upper - delay)

    def _change(self, transfers: list[Transfer], utility: str | None = None) -> tuple[Terms, float]:
        terms, constant = [], 0.0
        for transfer in transfers:
            kind, index = transfer.moment[:2]
            if utility:
                batch = self.draft.batches[index]
                rate = tangent([self.operations[batch.unit, batch.task].uses[utility]], batch.amount)
                terms.append((self.quantity["batch", index], transfer.share * rate.slope))
                constant += transfer.share * rate.intercept
            elif transfer.share:
                terms.append(
                    (self.quantity[kind if kind in ("arrival", "delivery") else "batch", index], transfer.share)
                )
        return terms, constant

    def _stock_after(self, stock: int, change: Terms, constant: float = 0.0) -> int:
        after = self.lp.column()
        self.lp.equal([(after, 1), (stock, -1), *scaled(change, -1)], constant)
        return after

    def _next_clock(self, clock: int | None) -> int:
        following = self.lp.column(0, self.problem.horizon)
        if clock is not None:
            self.lp.at_least([(following, 1), (clock, -1)])
        return following

    def _add_material(self, name: str, transfers: list[Transfer]) -> None:
        if self.problem.stocks[name].is_watched:
            stock = self._add_phases(name, transfers)
        else:
            stock = self._add_supply_before_use(transfers, self.problem.stocks[name].initial)
        self.market.final_stock(name, [(stock, 1)])

    def _add_supply_before_use(self, transfers: list[Transfer], initial: float, utility: str | None = None) -> int:
        stock, clock = self.lp.column(initial, initial), None
        ordered = ledger.supplies_when_needed(transfers, initial) if self.loosen else transfers
        for fills, group in groupby(ordered, key=lambda transfer: transfer.fills):
            phase = list(group)
            if fills:
                clock = self._next_clock(clock)
            for transfer in phase if clock is not None else ():
                assert clock is not None
                self._tie(transfer, clock, *((-math.inf, 0) if fills else (0, math.inf)))
            stock = self._stock_after(stock, *self._change(phase, utility))
        return stock

    def _add_phases(self, name: str, transfers: list[Transfer]) -> int:
        data, free = self.problem.stocks[name], self.problem.stocks[name].room
        rate = data.inflow - data.outflow
        vessels = {vessel for vessel, material in self._first_materials().items() if material == name}
        stock, clock = self.lp.column(data.initial, data.initial), self.lp.column(0, 0)

        def check_room() -> None:
            if free < math.inf:
                self.lp.at_most([(stock, 1), *((self.size[vessel], -1) for vessel in vessels)], free)

        for is_instant, phase in self._phases(name, transfers, set(vessels)):
            opens, clock = clock, self._next_clock(clock)
            if rate and phase[0].time > 0:
                stock = self._stock_after(stock, [(clock, rate), (opens, -rate)])
                check_room()
            for transfer in phase:
                self._tie(transfer, clock, 0 if is_instant else -math.inf, 0)
                if not is_instant:
                    self._tie(transfer, opens, 0, math.inf)
            self._hand_over(name, phase, vessels)
            stock = self._stock_after(stock, *self._change(phase))
            check_room()
        if rate:
            stock = self._stock_after(stock, [(clock, -rate)], rate * self.problem.horizon)
            check_room()
        return stock

    def _hand_over(self, name: str, transfers: list[Transfer], vessels: set[str]) -> None:
        for k in sorted(transfer.moment[1] for transfer in transfers if transfer.moment[0] == "handover"):
            after = self.handovers[k][1]
            (vessels.add if after.material == name else vessels.discard)(after.vessel)

    def _phases(self, name: str, transfers: list[Transfer], vessels: set[str]) -> list[tuple[bool, list[Transfer]]]:
        """(whether its transfers are simultaneous, the transfers) for each phase."""
        sizes, stock = self.draft.sizes(), self.problem.stocks[name].initial
        phases: list[tuple[bool, list[Transfer]]] = []
        for group in ledger.instants(transfers):
            self._hand_over(name, group, vessels)
            room = self.problem.stocks[name].room + sum(sizes[vessel] for vessel in vessels)
            fills, drains = [t for t in group if t.fills], [t for t in group if not t.fills]
            gain, loss = sum(t.change for t in fills), sum(t.change for t in drains)
            is_pinned = self.problem.stocks[name].flows_steadily or any(t.share == 0 for t in group)
            if is_pinned:
                parts = None
            elif not fills or not drains or (self.loosen and stock + gain <= room + 1e-7):
                parts = [fills, drains]
            else:
                parts = [drains, fills] if self.loosen and stock + loss >= -1e-7 else None
            stock += gain + loss
            if parts is None:
                phases.append((True, group))
            for part in filter(None, parts or ()):
                if phases and not phases[-1][0] and phases[-1][1][0].fills == part[0].fills:
                    phases[-1][1].extend(part)
                else:
                    phases.append((False, part))
        return phases


def _with_optional_deliveries(problem: Problem, draft: Schedule) -> Schedule:
    """Add empty deliveries wherever the programme may want one."""
    extra = [Delivery(name, 0.0, problem.horizon) for name in problem.markets]
    extra += [
        Delivery(order.material, 0.0, order.due, k)
        for k, order in enumerate(problem.orders)
        if not problem.stocks[order.material].is_watched
    ]
    return replace(draft, deliveries=(*draft.deliveries, *extra))
