"""The limits of a plant, each with a way to relax it."""

import math
from collections.abc import Iterator

from idaes_batch.diagnosis.ages import age_limits
from idaes_batch.diagnosis.changes import changed, with_entry
from idaes_batch.diagnosis.commitments import commitment_limits
from idaes_batch.diagnosis.cures import Attempt, Limit, by_degrees, removal
from idaes_batch.diagnosis.due_dates import order_limits
from idaes_batch.diagnosis.extra_hours import calendar_limits
from idaes_batch.diagnosis.wording import moment, on_the_minute
from idaes_batch.plant.data import Plant
from idaes_batch.plant.equipment import copy_names
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.problem.operations import plant_operations
from idaes_batch.problem.schedule import Schedule
from idaes_batch.verification.age_rules import ripe_stock
from idaes_batch.verification.costs import capital_of, replays
from idaes_batch.verification.replay import Replay

_WEEK_SECONDS = 604_800


def planning_limits(plant: Plant) -> Iterator[Limit]:
    """What a planner can change without touching the equipment."""
    yield from calendar_limits(plant)
    yield from order_limits(plant)
    yield from (_utility(plant, name) for name, utility in plant.utilities.items() if utility.highest_limit < math.inf)
    yield from commitment_limits(plant)
    yield from age_limits(plant)
    for name in (name for name, data in plant.materials.items() if data.least_stock):
        yield removal(with_entry(plant, "materials", name, safety_stock=0.0), f"the safety_stock of {name}")
    for name in (name for name, vessel in plant.vessels.items() if vessel.downtime):
        yield removal(with_entry(plant, "vessels", name, downtime=()), f"the downtime of {name}")


def design_limits(plant: Plant) -> Iterator[Limit]:
    if plant.max_capital < math.inf:
        yield _budget(plant)
    yield _horizon(plant)
    if plant.start_up:
        yield removal(changed(plant, start_up=False), "start_up")
    if plant.cycle:
        yield from _year_limits(plant, plant.cycle)
    for name, data in plant.materials.items():
        if plant.free_room(name) < math.inf:
            yield _storage(plant, name)
        if not data.is_endless and (data.initial or any(arrival.material == name for arrival in plant.arrivals)):
            yield _supply(plant, name)
        if data.max_final < math.inf:
            yield removal(with_entry(plant, "materials", name, max_final=math.inf), f"the max_final of {name}")
        if not data.mixing:
            yield removal(with_entry(plant, "materials", name, mixing=True), f"the rule that {name} is not mixed")
    for name in (name for name, vessel in plant.vessels.items() if vessel.changeovers):
        yield removal(with_entry(plant, "vessels", name, changeovers=()), f"the changeovers of {name}")
    for name, unit in plant.units.items():
        if not plant.past.until:
            yield _unit_size(plant, name)
        if unit.min_fill or any(task.min_batch for task in unit.tasks.values()):
            tasks = {task: changed(data, min_batch=0.0) for task, data in unit.tasks.items()}
            yield removal(with_entry(plant, "units", name, min_fill=0.0, tasks=tasks), f"the least batch of {name}")
        if any(task.fill_time for task in unit.tasks.values()):
            tasks = {task: changed(data, fill=PowerLaw()) for task, data in unit.tasks.items()}
            yield removal(with_entry(plant, "units", name, tasks=tasks), f"the time to fill {name}")
        if unit.changeovers:
            yield removal(with_entry(plant, "units", name, changeovers=()), f"the changeovers of {name}")


def _year_limits(plant: Plant, cycle: tuple[float, float]) -> Iterator[Limit]:
    def other_cycle(_: Plant, schedule: Schedule) -> str:
        cycles = " and ".join(f"{c:.6g}" for c in sorted({campaign.cycle for campaign in schedule.campaigns}))
        given = " to ".join(f"{end:g}" for end in dict.fromkeys(cycle))
        return f"another cycle: {cycles} {plant.measures.time} will do, in place of {given}"

    def more_campaigns(schedule: Schedule, _: Attempt) -> str:
        return f"more campaigns: {len(schedule.campaigns)} are enough, in place of {plant.campaigns}"

    longer = max(3 * cycle[1], sum(op.longest for op in plant_operations(plant)))
    yield by_degrees(
        lambda degree: changed(plant, cycle=(cycle[0] / (1 + degree), cycle[1] + degree * longer)), other_cycle
    )
    products = sum(bool(data.demand) for data in plant.materials.values())
    if products > plant.campaigns:
        yield Limit(changed(plant, campaigns=products), more_campaigns)


def _budget(plant: Plant) -> Limit:
    dearest = sum(max(map(i.capital, i.sizes or [i.max_size])) for i in plant.each_sized().values() if i.capital)
    dearest += sum(pipe.cost or 0.0 for pipe in plant.each_pipe().values())

    def advice(relaxed: Plant, schedule: Schedule) -> str:
        capital = sum(capital_of(relaxed, schedule))
        return f"a higher max_capital: {capital:.7g} is enough, in place of {plant.max_capital:g}"

    return by_degrees(lambda degree: changed(plant, max_capital=plant.max_capital + degree * dearest), advice)


def _horizon(plant: Plant) -> Limit:
    def advice(relaxed: Plant, _: Schedule) -> str:
        return f"a longer horizon: {moment(plant, relaxed.horizon)} is enough, in place of {plant.when(plant.horizon)}"

    chain = sum({op.task: op.longest for op in plant_operations(plant)}.values())
    chain += sum(data.min_age for data in plant.materials.values())
    week = _WEEK_SECONDS / plant.clock.seconds if plant.clock and plant.calendars else 0.0
    more = max(4 * plant.horizon, chain + week)
    return by_degrees(lambda d: changed(plant, horizon=on_the_minute(plant, plant.horizon + d * more)), advice)


def _ample(plant: Plant) -> float:
    """An amount that is large for this plant."""
    amounts = [unit.max_size / run.size_factor for unit in plant.units.values() for run in unit.tasks.values()]
    amounts += [order.amount for order in plant.orders]
    amounts += [arrival.amount for arrival in plant.arrivals]
    for data in plant.materials.values():
        amounts += [
            (data.demand or 0) * plant.span / plant.horizon,
            data.min_final,
            0 if data.is_endless else data.initial,
        ]
        amounts.append((data.inflow + data.outflow) * plant.span)
    return 4 * max(amounts)


def _storage(plant: Plant, name: str) -> Limit:
    def advice(relaxed: Plant, schedule: Schedule) -> str:
        levels = (level for _, replay in replays(relaxed, schedule) for level in replay.levels(name))
        peak = max(
            (max(level.after + level.filling, level.before if level.time else 0) for level in levels), default=0.0
        )
        sizes = sum(vessel.max_size for vessel in plant.each_vessel().values() if name in vessel.materials)
        room = plant.free_room(name) + sizes / plant.materials[name].size_factor
        enough = f"room for {peak:.6g} {plant.measures.amount} is enough, in place of {room:g}"
        return f"more storage of {name}: {enough if peak > room else 'it needs room of its own'}"

    return by_degrees(
        lambda d: with_entry(plant, "materials", name, storage=plant.free_room(name) + d * _ample(plant)), advice
    )


def _supply(plant: Plant, name: str) -> Limit:
    initial = plant.materials[name].initial

    def relaxed(degree: float) -> Plant:
        more = degree * _ample(plant)
        return with_entry(plant, "materials", name, initial=initial + more, storage=plant.free_room(name) + more)

    def advice(supplied: Plant, schedule: Schedule) -> str:
        replay = Replay(supplied, schedule)
        spare = min([*(level.after for level in replay.levels(name)), *(ripe for _, ripe in ripe_stock(replay, name))])
        needed = supplied.materials[name].initial - spare + plant.materials[name].least_stock
        if needed <= initial:
            return f"more room for the initial stock of {name}"
        return f"more initial stock of {name}: {needed:.6g} {plant.measures.amount} is enough, in place of {initial:g}"

    return by_degrees(relaxed, advice)


def _unit_size(plant: Plant, name: str) -> Limit:
    unit = plant.units[name]
    bulk = max(run.size_factor for run in unit.tasks.values())

    def relaxed(degree: float) -> Plant:
        size = unit.min_size, unit.max_size + degree * max(_ample(plant) * bulk, 4 * unit.max_size)
        free = changed(plant, max_capital=math.inf)
        return with_entry(free, "units", name, size=size, sizes=None, cost=PowerLaw(0, 1 / unit.max_size))

    def advice(_: Plant, schedule: Schedule) -> str:
        size = max(schedule.sizes().get(copy, 0.0) for copy in copy_names(name, unit.count))
        measure, budget = (
            unit.size_measure or plant.measures.of_size,
            ", with no max_capital" * (plant.max_capital < math.inf),
        )
        return f"another size of {name}{budget}: {size:.6g} {measure} is enough, in place of {unit.max_size:g}"

    return by_degrees(relaxed, advice)


def _utility(plant: Plant, name: str) -> Limit:
    limit = plant.utilities[name].highest_limit
    everything = sum(
        unit.count * draw.rate(unit.largest_batch(run))
        for unit in plant.units.values()
        for run in unit.tasks.values()
        for utility, draw in run.each_draw()
        if utility == name
    )
    cleaning = sum(
        max((row.uses.get(name, 0.0) for row in item.changeovers if row.draws), default=0.0)
        for item in plant.each_item().values()
    )
    everything += cleaning
    title = f"{name}, which the cleanings draw on" if cleaning else name

    def advice(relaxed: Plant, schedule: Schedule) -> str:
        peak = max((rate for _, replay in replays(relaxed, schedule) for _, rate in replay.rates(name)), default=0.0)
        return f"a higher limit of {title}: {peak:.6g} is enough, in place of {limit:g}"

    def relaxed(degree: float) -> Plant:
        return with_entry(
            plant, "utilities", name, **dict(plant.utilities[name].with_limit(limit + degree * everything))
        )

    return by_degrees(relaxed, advice)
