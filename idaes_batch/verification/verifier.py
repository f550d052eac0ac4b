"""The verifier. It replays a schedule in real time and shares no code with the models that make schedules."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from itertools import combinations
from typing import TYPE_CHECKING, Self

from idaes_batch.errors import suggest
from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Batch, Schedule
from idaes_batch.verification.costs import collected, cost_breakdown, objective_value
from idaes_batch.verification.replay import RELATIVE_TOLERANCE, Replay

if TYPE_CHECKING:
    from idaes_batch.results.solution import Solution

# A batch below this share of its unit's size, and of the largest batch, is empty.
EMPTY_SHARE = 1e-7


class Violation(str):
    """A sentence that starts with the kind of fault, which is also in ``kind``."""

    @classmethod
    def of(cls, kind: str, detail: str) -> Self:
        return cls(f"{kind}: {detail}")

    @property
    def kind(self) -> str:
        return self.partition(":")[0]


def verify(plant: Plant, solution: Solution) -> list[Violation]:
    """Every way in which the solution breaks the plant's rules. Empty when it is valid."""
    if not solution.has_schedule:
        return [Violation.of("no schedule", f"the solution's status is {solution.status!r}")]
    schedule = solution.current_schedule()
    unreadable = list(unreadable_rows(plant, schedule))
    return unreadable or [*_check_rules(plant, schedule), *_check_objective(plant, schedule, solution)]


def violations(plant: Plant, schedule: Schedule) -> list[Violation]:
    """As ``verify``, for a schedule that claims no objective yet."""
    return list(unreadable_rows(plant, schedule)) or list(_check_rules(plant, schedule))


def _check_rules(plant: Plant, schedule: Schedule) -> Iterator[Violation]:
    replay = Replay(plant, schedule)
    yield from _check_equipment(replay)
    largest = max((batch.amount for batch in schedule.batches), default=0.0)
    for batch in schedule.batches:
        yield from _check_amount(replay, batch, largest)
        yield from _check_times(replay, batch)
    for check in (_check_sequences, _check_vessels, _check_stocks, _check_market, _check_orders, _check_utilities):
        yield from check(replay)


def _describe(batch: Batch) -> str:
    return f"{batch.task} in {batch.unit} at {batch.start:g}"


def _exceeds(value: float, limit: float) -> bool:
    return value > limit + RELATIVE_TOLERANCE * abs(limit)


def unreadable_rows(plant: Plant, schedule: Schedule) -> Iterator[Violation]:
    """Unknown names and unusable numbers, which make a replay impossible."""
    units, vessels = plant.each_unit(), plant.each_vessel()
    items = plant.each_item()
    named: list[tuple[str, str, dict]] = [("equipment", item.name, items) for item in schedule.equipment]
    for batch in schedule.batches:
        named.append(("unit", batch.unit, units))
        if batch.unit in units:
            named.append((f"task of {batch.unit}", batch.task, units[batch.unit].tasks))
    named += [("material", delivery.material, plant.materials) for delivery in schedule.deliveries]
    for period in schedule.storage:
        named += [("vessel", period.vessel, vessels), ("material", period.material, plant.materials)]
    for kind, name, known in named:
        if name not in known:
            yield Violation.of("unknown name", f"{name!r} is no {kind} in this plant. {suggest(name, known)}")
    for delivery in schedule.deliveries:
        if delivery.order is not None and not 0 <= delivery.order < len(plant.orders):
            yield Violation.of("unknown name", f"there is no order {delivery.order}; orders count from 0")
    for row in (*schedule.equipment, *schedule.batches, *schedule.deliveries, *schedule.storage):
        if any(isinstance(value, float) and not math.isfinite(value) for value in row):
            yield Violation.of("bad number", f"{row} holds a value that is not a finite number")


def _check_equipment(replay: Replay) -> Iterator[Violation]:
    for name, times in Counter(item.name for item in replay.schedule.equipment).items():
        if times > 1:
            yield Violation.of("wrong equipment", f"{name} is listed {times} times")
    used = {batch.unit for batch in replay.schedule.batches} | {period.vessel for period in replay.schedule.storage}
    for name, item in replay.plant.each_item().items():
        size = replay.sizes.get(name)
        if size is None:
            if not item.is_candidate:
                yield Violation.of("wrong equipment", f"{name} stands already, but is not listed")
            elif name in used:
                yield Violation.of("not built", f"{name} is used, but is not among the equipment")
        elif item.sizes:
            if not any(math.isclose(size, standard, rel_tol=RELATIVE_TOLERANCE) for standard in item.sizes):
                yield Violation.of("wrong size", f"{name} has size {size:g}, which is not one of its standard sizes")
        elif _exceeds(item.min_size, size) or _exceeds(size, item.max_size):
            yield Violation.of(
                "wrong size", f"{name} has size {size:g}, outside {item.min_size:g} to {item.max_size:g}"
            )


def _check_amount(replay: Replay, batch: Batch, largest: float) -> Iterator[Violation]:
    unit = replay.units[batch.unit]
    run = unit.tasks[batch.task]
    size = replay.sizes.get(batch.unit, unit.max_size)
    holds = f"{_describe(batch)} holds {batch.amount:.8g}"
    if batch.amount <= EMPTY_SHARE * min(size, largest) or batch.amount <= 0:
        yield Violation.of("empty batch", holds)
    if _exceeds(batch.amount, size):
        yield Violation.of("overfull unit", f"{holds}, but the unit's size is {size:.8g}")
    if _exceeds(batch.amount, run.max_batch):
        yield Violation.of("batch too large", f"{holds}, above max_batch {run.max_batch:g}")
    if _exceeds(run.min_batch, batch.amount):
        yield Violation.of("batch too small", f"{holds}, below min_batch {run.min_batch:g}")
    if _exceeds(unit.min_fill * size, batch.amount):
        yield Violation.of("batch too small", f"{holds}, below the unit's min_fill of {unit.min_fill * size:g}")


def _check_times(replay: Replay, batch: Batch) -> Iterator[Violation]:
    unit, slack, horizon = replay.units[batch.unit], replay.instant, replay.plant.horizon
    run = unit.tasks[batch.task]
    name, held = _describe(batch), batch.discharge - batch.end
    needed = replay.plant.stated_time(batch.unit, batch.task, batch.start) or run.duration(batch.amount)
    if batch.start < -slack or batch.discharge > horizon + slack:
        yield Violation.of(
            "outside horizon", f"{name} is discharged at {batch.discharge:g}; time runs 0 to {horizon:g}"
        )
    if abs(batch.end - batch.start - needed) > slack:
        yield Violation.of("wrong duration", f"{name} runs for {batch.end - batch.start:.8g}, but takes {needed:.8g}")
    if held < -slack:
        yield Violation.of(
            "early discharge", f"{name} is discharged at {batch.discharge:g}, before its end {batch.end:g}"
        )
    for material, delay in replay.plant.tasks[batch.task].release.items():
        if delay > needed + slack:
            yield Violation.of("wrong duration", f"{name} takes {needed:.8g}, but releases {material} after {delay:g}")
    if held > run.max_hold + slack:
        yield Violation.of("held too long", f"{name} waits {held:g} in the unit; max_hold is {run.max_hold:g}")
    for start, end in unit.downtime:
        if batch.start < end - slack and batch.discharge > start + slack:
            yield Violation.of("downtime", f"{name} is in the unit during its downtime from {start:g} to {end:g}")


def _check_sequences(replay: Replay) -> Iterator[Violation]:
    for unit, sequence in replay.schedule.by_unit().items():
        cleaning = {(entry.before, entry.after): entry.time for entry in replay.units[unit].changeovers}
        previous = sequence[0]
        for batch in sequence[1:]:
            pause, needed = batch.start - previous.discharge, cleaning.get((previous.task, batch.task), 0.0)
            if pause < -replay.instant:
                detail = f"{_describe(batch)} starts before {previous.task} is discharged at {previous.discharge:g}"
                yield Violation.of("overlap", detail)
            elif pause < needed - replay.instant:
                detail = f"{_describe(batch)} starts {pause:g} after {previous.task}; the changeover takes {needed:g}"
                yield Violation.of("changeover", detail)
            previous = max(batch, previous, key=lambda batch: batch.discharge)


def _check_vessels(replay: Replay) -> Iterator[Violation]:
    slack, horizon = replay.instant, replay.plant.horizon
    for name, vessel in replay.plant.each_vessel().items():
        periods = [period for period in replay.schedule.storage if period.vessel == name]
        for period in periods:
            if period.material not in vessel.materials:
                yield Violation.of("wrong vessel", f"{name} may not hold {period.material}")
            if not -slack <= period.start <= period.end + slack or period.end > horizon + slack:
                detail = f"{name} holds {period.material} from {period.start:g} to {period.end:g}"
                yield Violation.of("outside horizon", detail)
        for first, second in combinations(periods, 2):
            start = max(first.start, second.start)
            both_at_horizon = replay.lasts_to_horizon(first) and replay.lasts_to_horizon(second)
            if first.material != second.material and (both_at_horizon or start < min(first.end, second.end) - slack):
                yield Violation.of("mixed vessel", f"{name} holds {first.material} and {second.material} at {start:g}")


def _check_stocks(replay: Replay) -> Iterator[Violation]:
    for name, data in replay.plant.materials.items():
        if data.is_endless:
            continue
        slack = replay.amount_tolerance(name)
        previous = None
        for level in replay.levels(name):
            # Only a steady flow changes the stock between instants.
            flowed = [(level.before, level.room_before)] if data.inflow != data.outflow and level.time > 0 else []
            for stock, room in [*flowed, (level.after, level.room)]:
                if (stock, room) == previous:
                    continue
                previous = stock, room
                state = f"{name} stands at {stock:.8g} at time {level.time:g}"
                if stock < -slack:
                    yield Violation.of("negative stock", state)
                elif stock > room + slack and room <= slack:
                    yield Violation.of("waiting without a tank", f"{state}, with no storage or vessel for it")
                elif stock > room + slack:
                    yield Violation.of("overfull tank", f"{state}, with room for {room:.8g}")
        final = replay.final_stock(name)
        if (data.min_final and final < data.min_final - slack) or final > data.max_final + slack:
            detail = f"{name} ends at {final:.8g}, outside min_final {data.min_final:g} to max_final {data.max_final:g}"
            yield Violation.of("final stock", detail)


def _check_market(replay: Replay) -> Iterator[Violation]:
    plant = replay.plant
    sold = dict.fromkeys(plant.materials, 0.0)
    for delivery in replay.schedule.deliveries:
        name = f"{delivery.amount:g} of {delivery.material} is delivered at {delivery.time:g}"
        if delivery.amount < 0:
            yield Violation.of("negative delivery", name)
        if not -replay.instant <= delivery.time <= plant.horizon + replay.instant:
            yield Violation.of("outside horizon", name)
        if delivery.order is None:
            sold[delivery.material] += delivery.amount
    for material, amount in sold.items():
        least, most = plant.market_limits(material)
        if _exceeds(least, amount):
            yield Violation.of("missed demand", f"{amount:.8g} of {material} is delivered; the demand is {least:g}")
        elif _exceeds(amount, most) and plant.has_market(material):
            yield Violation.of("excess delivery", f"{amount:.8g} of {material} is delivered; max_demand is {most:g}")
        elif _exceeds(amount, most):
            yield Violation.of("no market", f"{amount:g} of {material} is delivered with no order, demand or price")


def _check_orders(replay: Replay) -> Iterator[Violation]:
    orders = replay.plant.orders
    for delivery in replay.schedule.deliveries:
        if delivery.order is None:
            continue
        order = orders[delivery.order]
        if delivery.material != order.material:
            yield Violation.of(
                "wrong material", f"order {delivery.order} is for {order.material}, not {delivery.material}"
            )
        if not order.opens - replay.instant <= delivery.time <= order.due + replay.instant:
            detail = (
                f"order {delivery.order} is collected at {delivery.time:g}, outside {order.opens:g} to {order.due:g}"
            )
            yield Violation.of("order window", detail)
    for index, (order, amount) in enumerate(zip(orders, collected(replay.plant, replay.schedule), strict=True)):
        detail = f"order {index} gets {amount:.8g} of its {order.amount:g} of {order.material}"
        if _exceeds(amount, order.amount):
            yield Violation.of("excess delivery", detail)
        elif order.penalty is None and _exceeds(order.amount, amount):
            yield Violation.of("missed order", detail)


def _check_utilities(replay: Replay) -> Iterator[Violation]:
    for name, utility in replay.plant.utilities.items():
        for time, rate in replay.rates(name):
            if _exceeds(rate, utility.limit):
                yield Violation.of(
                    "utility limit", f"{name} is drawn at {rate:.8g} at {time:g}; the limit is {utility.limit:g}"
                )


def _check_objective(plant: Plant, schedule: Schedule, solution: Solution) -> Iterator[Violation]:
    value = objective_value(plant, schedule)
    scale = value if plant.objective == "makespan" else sum(map(abs, cost_breakdown(plant, schedule).values()))
    slack = RELATIVE_TOLERANCE * abs(scale) + 1e-12
    if solution.objective is None or not abs(solution.objective - value) <= slack:
        yield Violation.of("wrong objective", f"the {plant.objective} is {value:.10g}, not {solution.objective}")
    elif solution.bound is not None and (solution.bound - value) * (-1 if plant.objective == "profit" else 1) > slack:
        yield Violation.of(
            "wrong bound", f"the {plant.objective} of {value:.10g} beats the bound {solution.bound:.10g}"
        )
