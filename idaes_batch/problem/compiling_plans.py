"""Calendars, tariffs, cleaning crews and fixed batches, compiled."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import permutations

from idaes_batch.plant import equipment, materials
from idaes_batch.plant.calendars import Windows, merged
from idaes_batch.plant.data import Plant
from idaes_batch.plant.past import KeptBatch
from idaes_batch.problem.changeovers import PairTable, TaskGroups
from idaes_batch.problem.core import Crew, Order, Pin, Unit, Wash
from idaes_batch.problem.hours import TIME_TOL, Hours, without
from idaes_batch.problem.phases import Phase, Tariff


class Calendars:
    """A calendar is plain downtime for a unit that stays empty while it is closed."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self._closed = {name: plant.closed_times(name) for name in (None, *plant.calendars)}
        self._prices = {name: plant.prices(name) for name in plant.utilities}

    def downtime(self, unit: equipment.Unit) -> Windows:
        return self._away(unit, self._stays_empty(unit))

    def hours(self, unit: equipment.Unit, run: equipment.UnitTask) -> Hours | None:
        shut = self._closed[unit.calendar]
        pauses = bool(shut) and run.when_closed == "pauses"
        dry = self._dry(name for name, law in run.steady_uses.items() if law.fixed or law.coefficient)
        if not dry and (not shut or self._stays_empty(unit)):
            return None
        return Hours(self._away(unit, run.when_closed == "empty"), shut, without(dry, shut) if pauses else dry, pauses)

    def phases(self, run: equipment.UnitTask) -> Iterator[Phase]:
        for name, draw in (own for own in run.each_draw() if own[1].rate.fixed or own[1].rate.coefficient):
            data = self.plant.utilities[name]
            if name in run.steady_uses:
                phase = Phase(name, draw, False, (), self._tariff(name, data.lowest_price))
            else:
                phase = Phase(name, draw, data.highest_limit < math.inf, self._dry([name]), self._tariff(name, 0.0))
            if phase.is_limited or phase.dry or phase.tariff:
                yield phase

    def washes(self, vessel: equipment.Vessel) -> Iterator[tuple[tuple[str, str], Wash]]:
        rules = self.plant.changeover_rules(vessel)
        for pair in permutations(vessel.materials, 2) if vessel.changeovers else ():
            if wash := self._wash(rules.between(*pair)):
                yield pair, wash

    def first_washes(self, vessel: equipment.Vessel) -> dict[str, Wash]:
        rules = self.plant.changeover_rules(vessel)
        return {name: wash for name in vessel.materials if (wash := self._wash(rules.first(name)))}

    def _wash(self, row: equipment.Changeover | None) -> Wash | None:
        if row is None or not (row.time or row.cost):
            return None
        drawn = row.time * sum(rate * self.plant.utilities[name].lowest_price for name, rate in row.uses.items())
        return Wash(row.time, row.cost + drawn, self._crew(row))

    def _tariff(self, utility: str, paid: float) -> Tariff | None:
        return None if self.plant.objective == "makespan" else Tariff.of(self._prices[utility], paid)

    def _crew(self, row: equipment.Changeover) -> Crew | None:
        """None for a changeover whose time is no decision."""
        utilities, drawn = self.plant.utilities, {name: rate for name, rate in row.uses.items() if rate and row.time}
        rates = tuple((name, rate) for name, rate in drawn.items() if utilities[name].highest_limit < math.inf)
        tariffs = ((rate, self._tariff(name, utilities[name].lowest_price)) for name, rate in drawn.items())
        crew = Crew(row.time, rates, self._dry(drawn), tuple((rate, tariff) for rate, tariff in tariffs if tariff))
        return crew if any(crew[1:]) else None

    def crews(self, unit: equipment.Unit) -> PairTable[Crew]:
        groups, crews = TaskGroups(self.plant, unit), dict[tuple[str, str, float], Crew | None]()

        def crew_for(before: str, after: str) -> Crew | None:
            if not (row := groups.rule(before, after)) or not row.draws:
                return None
            if (key := (row.before, row.after, row.time)) not in crews:
                crews[key] = self._crew(row)
            return crews[key]

        return PairTable.of(groups, crew_for)

    def _stays_empty(self, unit: equipment.Unit) -> bool:
        """A running batch could not even be discharged at 0 while the unit is closed, which downtime cannot say."""
        is_running = any(batch.start < 0 and batch.task in unit.tasks for batch in self.plant.fixed)
        is_shut_at_first = any(since < 0 < to for since, to in self._closed[unit.calendar])
        return all(run.when_closed == "empty" for run in unit.tasks.values()) and not (is_running and is_shut_at_first)

    def _away(self, unit: equipment.Unit, with_calendar: bool) -> Windows:
        return self.within_horizon((*unit.downtime, *self._closed[unit.calendar if with_calendar else None]))

    def within_horizon(self, windows: Windows) -> Windows:
        return merged((max(since, 0.0), to) for since, to in windows if since < self.plant.horizon and to > 0)

    def _dry(self, utilities: Iterable[str]) -> Windows:
        calendars = {self.plant.utilities[name].calendar for name in utilities} - {None}
        if len(calendars) == 1:
            return self._closed[calendars.pop()]
        return merged(window for calendar in calendars for window in self._closed[calendar])


def compile_order(plant: Plant, order: materials.Order) -> Order:
    firm = Order(order.material, order.amount, order.opens, plant.last_delivery(order), order.penalty)
    is_priced = order.late_cost and order.due < firm.due and plant.objective != "makespan"
    return firm._replace(late_from=order.due, late_cost=order.late_cost or 0.0) if is_priced else firm


def compile_pin(plant: Plant, batch: KeptBatch, run: equipment.UnitTask, units: Mapping[str, Unit]) -> Pin:
    op = units[batch.unit].operations[batch.task]
    end, cost = op.advance(batch.start, op.duration(batch.amount)), op.cost(batch.amount)
    if batch.start < 0:
        worked = max(op.hours.worked(0.0, end) if op.hours else end, 0.0)
        drawn = sum(plant.utilities[name].lowest_price * law(batch.amount) for name, law in run.steady_uses.items())
        past = {name for name, delay in op.recipe.release.items() if op.advance(batch.start, delay) < -TIME_TOL}
        credit = sum(
            plant.materials[name].cost * share for name, share in op.recipe.outputs.items() if name not in past
        )
        cost = run.cost(batch.amount) + drawn * worked - credit * batch.amount
    duration = op.duration(batch.amount)
    cost += sum(phase.draw.rate(batch.amount) * op.surcharge(phase, batch.start, duration) for phase in op.phases)
    discharge = batch.discharge and min(max(batch.discharge, end), end + op.max_hold)
    return Pin(op, batch.amount, batch.start, end, discharge, cost)
