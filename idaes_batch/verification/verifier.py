"""The verifier. It replays a schedule in real time and shares no code with the models that make schedules."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from idaes_batch.errors import suggest
from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import ROW_TABLES, Schedule
from idaes_batch.verification.age_rules import check_ages
from idaes_batch.verification.batch_rules import check_batches
from idaes_batch.verification.carried_stock import carried, check_carried, last_turn
from idaes_batch.verification.costs import capital_of, cost_breakdown, objective_value
from idaes_batch.verification.delivery_rules import check_deliveries, check_market, check_orders
from idaes_batch.verification.fixed_rules import check_fixed
from idaes_batch.verification.lot_rules import check_lots
from idaes_batch.verification.pipe_rules import check_pipes, check_transfers
from idaes_batch.verification.replay import RELATIVE_TOLERANCE, Replay
from idaes_batch.verification.rolling import roll_on
from idaes_batch.verification.scenario_rules import check_listing, check_same_design
from idaes_batch.verification.stock_rules import check_fills_under_way, check_stocks
from idaes_batch.verification.turn_replay import TurnReplay
from idaes_batch.verification.violation import Violation, exceeds
from idaes_batch.verification.year_rules import check_year

if TYPE_CHECKING:
    from idaes_batch.results.solution import Solution


def verify(plant: Plant, solution: Solution) -> list[Violation]:
    """Replay a solution against the rules of a plant.

    Args:
        plant: The plant.
        solution: Any solution, which may have been edited or come from a file.

    Returns:
        A sentence for each fault, with its kind in `kind`. The list is empty if the solution is valid.

    Examples:
        >>> assert ib.verify(plant, solution) == []
    """
    if not solution.has_schedule:
        return [Violation.of("no schedule", f"the solution's status is {solution.status!r}")]
    if solution.scenario in plant.scenarios:
        plant = plant.each_scenario()[solution.scenario]
    if plant.scenarios or solution.scenarios:
        return list(check_listing(plant, solution)) or _verify_scenarios(plant, solution)
    schedule = solution.current_schedule(plant)
    if unreadable := list(unreadable_rows(plant, schedule)):
        return unreadable
    return [*_check_rules(plant, schedule), *_check_objective(plant, *_value_and_scale(plant, schedule), solution)]


def _verify_scenarios(plant: Plant, solution: Solution) -> list[Violation]:
    faults, whole, value, scale = list[Violation](), solution.current_schedule(), 0.0, 0.0
    for name, future in plant.each_scenario().items():
        own, probability = solution.scenarios[name], plant.scenarios[name].probability
        schedule = own.current_schedule(future)
        found = [*check_same_design(whole, schedule), *verify(future, own)]
        faults += [Violation(f"{fault} (scenario {name})") for fault in found]
        if not faults:
            own_value, own_scale = _value_and_scale(future, schedule)
            value, scale = value + probability * own_value, scale + probability * own_scale
    return faults or list(_check_objective(plant, value, scale, solution))


def violations(plant: Plant, schedule: Schedule) -> list[Violation]:
    """As ``verify``, for a schedule that claims no objective yet."""
    return list(unreadable_rows(plant, schedule)) or list(_check_rules(plant, schedule))


def _check_rules(plant: Plant, schedule: Schedule) -> Iterator[Violation]:
    yield from _check_equipment(plant, schedule)
    yield from check_pipes(plant, schedule)
    yield from check_year(plant, schedule)
    if schedule.as_of:
        yield from _check_from_the_facts_on(plant, schedule)
        return
    if schedule.facts or schedule.is_closest:
        yield Violation.of("wrong fact", "there are facts, but no 'facts_until' says until when")
    if plant.cycle:
        for number, campaign in enumerate(schedule.campaigns, 1):
            for fault in _check_replay(TurnReplay(plant, schedule, campaign)):
                yield Violation(f"{fault} (campaign {number})")
            for fault in check_stocks(last_turn(plant, schedule, campaign)) if carried(plant) else ():
                yield Violation(f"{fault} (last turn of campaign {number})")
        yield from check_carried(plant, schedule)
    else:
        yield from _check_replay(Replay(plant, schedule))
    yield from check_market(plant, schedule)


def _check_from_the_facts_on(plant: Plant, schedule: Schedule) -> Iterator[Violation]:
    """The past is not judged. The rest must keep every rule of the plant as the past has left it."""
    if plant.cycle or not 0 < schedule.as_of < plant.horizon:
        yield Violation.of(
            "wrong fact", f"facts_until is {schedule.as_of:g}, which is not within the horizon of a plan"
        )
        return
    for row in (row for row in schedule.facts if row.start >= schedule.as_of or row.good_amount < 0):
        yield Violation.of("wrong fact", f"{row} is not before facts_until, or has a negative amount")
    rolled = roll_on(plant, schedule, schedule.as_of)
    for position in rolled.overdue:
        yield Violation.of("missed order", f"order {plant.order_name(position)} was not met in time")
    since = f" (times count from {plant.when(schedule.as_of)})"
    yield from (Violation(fault + since) for fault in violations(rolled.plant, rolled.rest))
    yield from check_fills_under_way(Replay(plant, schedule))


def _check_replay(replay: Replay) -> Iterator[Violation]:
    for check in (
        check_batches,
        check_fixed,
        check_stocks,
        check_ages,
        check_lots,
        check_transfers,
        check_deliveries,
        check_orders,
    ):
        yield from check(replay)


def unreadable_rows(plant: Plant, schedule: Schedule) -> Iterator[Violation]:
    """Unknown names and unusable numbers, which make a replay impossible."""
    for part in schedule.parts():
        yield from _unreadable_in(plant, part)
    for number, campaign in enumerate(schedule.campaigns, 1):
        for name in campaign.stock:
            if name not in plant.materials:
                hint = suggest(name, plant.materials)
                yield Violation.of("unknown name", f"{name!r} is no material in this plant. {hint}")
        if not all(map(math.isfinite, (campaign.cycle, campaign.repeats, *campaign.stock.values()))):
            yield Violation.of("bad number", f"campaign {number} holds a value that is not a finite number")
        elif campaign.cycle <= 0:
            yield Violation.of("bad number", f"campaign {number} has a cycle of {campaign.cycle:g}")


def _unreadable_in(plant: Plant, schedule: Schedule) -> Iterator[Violation]:
    units, vessels = plant.each_unit(), plant.each_vessel()
    items, sized = plant.each_item(), plant.each_sized()
    named: list[tuple[str, str, dict]] = [("equipment", item.name, sized) for item in schedule.equipment]
    for batch in schedule.batches:
        named.append(("unit", batch.unit, units))
        if batch.unit in units:
            named.append((f"task of {batch.unit}", batch.task, units[batch.unit].tasks))
    named += [("material", delivery.material, plant.materials) for delivery in schedule.deliveries]
    for period in schedule.storage:
        named += [("vessel", period.vessel, vessels), ("material", period.material, plant.materials)]
    named += [("unit or vessel", end, items) for pipe in schedule.pipes for end in pipe]
    named += [("unit or vessel", row.unit, items) for row in schedule.cleanings]
    named += [("unit", row.unit, units) for row in schedule.portions]
    named += [("unit", row.unit, units) for row in schedule.facts]
    for feed in schedule.feeds:
        named += [
            ("material", feed.material, plant.materials),
            *[("vessel", feed.vessel or "", vessels)] * bool(feed.vessel),
        ]
        named += [("unit", end, units) for end in (feed.source, feed.target) if end is not None]
    for move in schedule.transfers:
        named.append(("material", move.material, plant.materials))
        named += [("unit or vessel", end, items) for end in (move.source, move.target) if end is not None]
    for kind, name, known in named:
        if name not in known:
            yield Violation.of("unknown name", f"{name!r} is no {kind} in this plant. {suggest(name, known)}")
    for delivery in schedule.deliveries:
        if delivery.order is not None and not 0 <= delivery.order < len(plant.orders):
            yield Violation.of("unknown name", f"there is no order {delivery.order}; orders count from 0")
    for row in (row for table in ("equipment", "facts", *ROW_TABLES) for row in getattr(schedule, table)):
        if any(isinstance(value, float) and not math.isfinite(value) for value in row):
            yield Violation.of("bad number", f"{row} holds a value that is not a finite number")


def _check_equipment(plant: Plant, schedule: Schedule) -> Iterator[Violation]:
    for name, times in Counter(item.name for item in schedule.equipment).items():
        if times > 1:
            yield Violation.of("wrong equipment", f"{name} is listed {times} times")
    sizes, used = schedule.sizes(), {batch.unit for batch in schedule.all_batches()}
    used |= {period.vessel for part in schedule.parts() for period in part.storage}
    if exceeds(capital := sum(capital_of(plant, schedule)), plant.max_capital):
        yield Violation.of("over budget", f"the capital is {capital:.10g}, above max_capital {plant.max_capital:.10g}")
    for name, item in plant.each_sized().items():
        size = sizes.get(name)
        if size is None:
            if not item.is_candidate:
                yield Violation.of("wrong equipment", f"{name} stands already, but is not listed")
            elif name in used:
                yield Violation.of("not built", f"{name} is used, but is not among the equipment")
        elif item.sizes:
            if not any(math.isclose(size, standard, rel_tol=RELATIVE_TOLERANCE) for standard in item.sizes):
                yield Violation.of("wrong size", f"{name} has size {size:g}, which is not one of its standard sizes")
        elif exceeds(item.min_size, size) or exceeds(size, item.max_size):
            yield Violation.of(
                "wrong size", f"{name} has size {size:g}, outside {item.min_size:g} to {item.max_size:g}"
            )


def _value_and_scale(plant: Plant, schedule: Schedule) -> tuple[float, float]:
    """The objective, and the size of the parts that it is made of."""
    value = objective_value(plant, schedule)
    return value, value if plant.objective == "makespan" else sum(map(abs, cost_breakdown(plant, schedule).values()))


def _check_objective(plant: Plant, value: float, scale: float, solution: Solution) -> Iterator[Violation]:
    slack = RELATIVE_TOLERANCE * abs(scale) + 1e-12
    if solution.objective is None or not abs(solution.objective - value) <= slack:
        yield Violation.of("wrong objective", f"the {plant.objective} is {value:.10g}, not {solution.objective}")
    elif solution.bound is not None and (solution.bound - value) * (-1 if plant.objective == "profit" else 1) > slack:
        yield Violation.of(
            "wrong bound", f"the {plant.objective} of {value:.10g} beats the bound {solution.bound:.10g}"
        )
