"""From a solver's numbers to a schedule fit to read: no empty rows, no noise in the last digits."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Container
from dataclasses import replace
from itertools import accumulate, product

from idaes_batch.plant.data import Plant
from idaes_batch.plant.materials import Utility
from idaes_batch.problem.circle import on_circle, shifted
from idaes_batch.problem.ledger import portions_by_batch
from idaes_batch.problem.schedule import (
    Batch,
    Campaign,
    Cleaning,
    Delivery,
    Feed,
    Item,
    Move,
    Portion,
    Schedule,
    Storage,
)
from idaes_batch.verification.age_rules import ripe_stock
from idaes_batch.verification.batch_rules import EMPTY_SHARE
from idaes_batch.verification.carried_stock import carried, last_turn
from idaes_batch.verification.costs import replays
from idaes_batch.verification.lot_rules import loads, stays_of
from idaes_batch.verification.plumbing import Plumbing
from idaes_batch.verification.replay import Replay, time_tolerance
from idaes_batch.verification.turn_replay import TurnReplay


def tidy(plant: Plant, schedule: Schedule) -> Schedule:
    """The same schedule, sorted, merged and rounded. Times that differ by noise become equal.

    A pattern begins with a batch, and gets the least opening stock that it needs. An idle one is left out.
    """
    equipment = tuple(Item(name, rounded(max(size, 0.0))) for name, size in schedule.equipment)
    if plant.cycle is None:
        rows = _tidy_rows(plant, schedule, plant.horizon)
        return replace(rows, equipment=equipment, pipes=schedule.pipes, cleanings=cleanings_of(Replay(plant, rows)))
    flows = any(data.inflow or data.outflow for data in plant.materials.values())
    campaigns = (_tidy_campaign(plant, campaign) for campaign in schedule.campaigns)
    busy = tuple(c for c in campaigns if flows or c.pattern.batches or c.pattern.deliveries)
    for name in carried(plant):
        busy = _carrying(plant, busy, name)
    return Schedule(equipment, campaigns=busy, pipes=schedule.pipes)


def _carrying(plant: Plant, campaigns: tuple[Campaign, ...], name: str) -> tuple[Campaign, ...]:
    """Each opens with what those before have left, and the year with the least that keeps every turn supplied."""
    drifts = [TurnReplay(plant, Schedule(), campaign).net_change(name) for campaign in campaigns]
    gained = list(accumulate((c.repeats * drift for c, drift in zip(campaigns, drifts, strict=True)), initial=0.0))
    needs = (
        c.stock.get(name, 0.0) - min((c.repeats - 1) * drift, 0.0) - before
        for c, drift, before in zip(campaigns, drifts, gained, strict=False)
    )
    opening = max(needs, default=0.0)
    noise = 1e-12 * max(map(abs, gained))
    stocks = ({name: rounded(opening + before)} if opening + before > noise else {} for before in gained)
    return tuple(
        c._replace(stock={other: amount for other, amount in c.stock.items() if other != name} | stock)
        for c, stock in zip(campaigns, stocks, strict=False)
    )


def _tidy_campaign(plant: Plant, campaign: Campaign) -> Campaign:
    cycle, pattern = rounded(campaign.cycle), campaign.pattern
    first = min((batch.start for batch in pattern.batches), default=0.0)
    campaign = Campaign(cycle, rounded(campaign.repeats), {}, shifted(pattern, -first))
    # The first pass moves times that are near the seam onto it.
    for _ in range(2):
        campaign = campaign._replace(pattern=_tidy_rows(plant, on_circle(campaign).pattern, cycle))
    replay, stock = TurnReplay(plant, Schedule(), campaign), {}
    for name in (name for name, data in plant.materials.items() if not data.is_endless):
        lowest = min(min(level.before, level.after) for level in replay.levels(name))
        if plant.materials[name].min_age:
            lowest = min([lowest, *(ripe for _, ripe in ripe_stock(replay, name))])
        if plant.is_piped(name):
            lowest = min(lowest, -Plumbing(replay, name).least_opening())
        lowest -= plant.materials[name].safety_stock
        if -lowest > 0.1 * replay.amount_tolerance(name):
            stock[name] = rounded(-lowest)
    return campaign._replace(stock=stock, pattern=replace(campaign.pattern, cleanings=cleanings_of(replay)))


def cleanings_of(replay: Replay) -> tuple[Cleaning, ...]:
    """One for each changeover that takes time: at once, unless it draws on a utility and has a time of its own."""
    rows = []
    for gap in (gap for gap in replay.changes if gap.time):
        start = gap.cleaning.start if gap.cleaning and gap.changeover and gap.changeover.draws else gap.opens
        start = rounded(replay.on_circle(start))
        rows.append(Cleaning(gap.item, start, rounded(start + gap.time)))
    return tuple(sorted(rows, key=lambda row: (row.start, row.unit)))


def _tidy_rows(plant: Plant, schedule: Schedule, span: float) -> Schedule:
    units = plant.each_unit()
    largest = max((batch.amount for batch in schedule.batches), default=0.0)
    holds = {
        (name, task): unit.max_size / run.size_factor
        for name, unit in units.items()
        for task, run in unit.tasks.items()
    }
    noise = 1e-12 * min(holds.values())
    kept = [b for b in schedule.batches if b.amount > max(noise, EMPTY_SHARE * min(holds[b.unit, b.task], largest))]
    snap = _time_snapper(plant, schedule, span)
    batches = [Batch(b.unit, b.task, rounded(b.amount), snap(b.start), snap(b.end), snap(b.discharge)) for b in kept]
    batches, portions = _in_parts(
        plant, batches, [row._replace(time=snap(row.time)) for row in schedule.portions], span
    )

    totals: dict[tuple[str, float, int | None], float] = defaultdict(float)
    for delivery in schedule.deliveries:
        totals[delivery.material, snap(delivery.time), delivery.order] += delivery.amount
    replay = Replay(plant, schedule)
    smallest = {name: max(noise, 1e-3 * replay.amount_tolerance(name)) for name in plant.materials}
    deliveries = [
        Delivery(s, rounded(amount), time, k) for (s, time, k), amount in totals.items() if amount > smallest[s]
    ]

    moved: dict[tuple[float, str, str | None, str | None], float] = defaultdict(float)
    for move in schedule.transfers:
        moved[snap(move.time), move.material, move.source, move.target] += move.amount
    moves = [Move(s, a, b, rounded(amount), time) for (time, s, a, b), amount in moved.items() if amount > smallest[s]]

    fed: dict[Feed, float] = defaultdict(float)
    for feed in schedule.feeds:
        fed[feed.with_times(snap)._replace(amount=0.0)] += feed.amount
    feeds = [feed._replace(amount=rounded(amount)) for feed, amount in fed.items() if amount > smallest[feed.material]]

    periods = [Storage(p.vessel, p.material, snap(p.start), snap(p.end)) for p in replay.schedule.storage]
    return Schedule(
        (),
        tuple(sorted(batches, key=lambda batch: (batch.start, batch.unit))),
        tuple(sorted(deliveries, key=lambda delivery: (delivery.time, delivery.material))),
        _merge_periods(periods, math.inf if plant.cycle else span),
        cleanings=tuple(row._replace(start=snap(row.start)) for row in schedule.cleanings),
        transfers=tuple(sorted(moves, key=lambda move: (move.time, move.material))),
        portions=portions,
        feeds=tuple(sorted(feeds, key=lambda feed: (feed.given, feed.material, feed.taken is None, feed.taken or 0.0))),
    )


def _in_parts(
    plant: Plant, batches: list[Batch], rows: list[Portion], span: float
) -> tuple[list[Batch], tuple[Portion, ...]]:
    """One portion for each time before the discharge, which is when the last of a batch leaves."""
    portions, cycle = [], span if plant.cycle else None
    for b, own in portions_by_batch(Schedule(batches=tuple(batches), portions=tuple(rows)), cycle).items():
        batch, amounts = batches[b], defaultdict[float, float](float)
        for row in own.values():
            amounts[row.time] += row.amount
        early = sorted(
            t for t, x in amounts.items() if x > EMPTY_SHARE * batch.amount and t < batch.discharge - 1e-9 * span
        )
        if early and sum(amounts[time] for time in early) >= batch.amount * (1 - EMPTY_SHARE):
            batches[b] = batch._replace(discharge=early.pop())
        portions += [Portion(batch.unit, rounded(amounts[time]), time % cycle if cycle else time) for time in early]
    return batches, tuple(sorted(portions, key=lambda row: (row.time, row.unit)))


def trim_equipment(plant: Plant, schedule: Schedule) -> Schedule:
    """Leave out the candidates that the schedule does not need, and shrink the rest to fit.

    An objective that ignores capital, such as the makespan, would otherwise buy at random.
    """
    sizes, units = schedule.sizes(), plant.each_unit()
    filled: dict[str, float] = defaultdict(float)
    passed = {end for part in schedule.parts() for move in part.transfers for end in (move.source, move.target)}
    passed |= {feed.vessel for part in schedule.parts() for feed in part.feeds}
    for batch in schedule.all_batches():
        filled[batch.unit] = max(filled[batch.unit], batch.amount * units[batch.unit].tasks[batch.task].size_factor)
    for name, item in reversed(plant.each_sized().items()):
        if not item.capital or name not in sizes:
            continue
        if isinstance(item, Utility):
            filled[name] = max([0.0, *(rate for _, own in replays(plant, schedule) for _, rate in own.rates(name))])
        elif name not in units:
            filled[name] = _needed_size(plant, replace(schedule, equipment=_items(sizes)), name)
        needed, price = filled[name], item.capital
        if needed == 0 and name not in passed:
            del sizes[name]
        else:
            fitting = [
                size for size in item.sizes or [max(item.min_size, rounded(needed))] if size >= needed * (1 - 1e-9)
            ]
            smaller = (size for size in (*fitting, sizes[name]) if size <= sizes[name])
            sizes[name] = min(smaller, key=lambda size: (price(size), size))
    return using_only(replace(schedule, equipment=_items(sizes)), sizes.keys() | units.keys())


def using_only(schedule: Schedule, items: Container[str]) -> Schedule:
    return replace(
        schedule,
        storage=tuple(period for period in schedule.storage if period.vessel in items),
        cleanings=tuple(row for row in schedule.cleanings if row.unit in items),
        campaigns=tuple(c._replace(pattern=using_only(c.pattern, items)) for c in schedule.campaigns),
    )


def _items(sizes: dict[str, float]) -> tuple[Item, ...]:
    return tuple(Item(*entry) for entry in sizes.items())


def _needed_size(plant: Plant, schedule: Schedule, vessel: str) -> float:
    """For the most stock that finds no room without this vessel, or that transfers leave in it."""
    materials = {period.material for part in schedule.parts() for period in part.storage if period.vessel == vessel}
    piped = set(filter(plant.is_piped, materials)) if any(part.transfers for part in schedule.parts()) else set()
    needed = 0.0
    for material, (_, replay) in product(piped, replays(plant, schedule) if piped else ()):
        peak = max(
            (content.stock + content.filling for content in Plumbing(replay, material).contents().get(vessel, ())),
            default=0.0,
        )
        if peak > 0.1 * replay.amount_tolerance(material):
            needed = max(needed, peak * plant.materials[material].size_factor)
    unmixed = {name for name in materials if not plant.materials[name].mixing}
    for material, (_, replay) in product(unmixed, replays(plant, schedule) if unmixed else ()):
        stays = [stay for stay in stays_of(replay, material) if stay.feed.vessel == vessel]
        needed = max(
            [needed, *(amount * plant.materials[material].size_factor for _, amount, _ in loads(replay, stays))]
        )
    without = using_only(schedule, schedule.sizes().keys() - {vessel})
    last_turns = [last_turn(plant, without, c) for c in without.campaigns if materials.intersection(carried(plant))]
    for replay in (*(replay for _, replay in replays(plant, without)), *last_turns):
        for material in materials - piped - unmixed:
            excess = max(
                max(
                    level.after + level.filling - level.room,
                    (level.before + level.filling_before - level.room_before) if level.time > 0 else 0,
                )
                for level in replay.levels(material)
            )
            if excess > 0.1 * replay.amount_tolerance(material):
                needed = max(needed, excess * plant.materials[material].size_factor)
    return needed


def rounded(number: float) -> float:
    """A short decimal where the number is one but for noise."""
    short = float(f"{number:.8g}")
    return (short if abs(short - number) <= 1e-11 * abs(number) else float(number)) + 0.0


def _time_snapper(plant: Plant, schedule: Schedule, span: float) -> Callable[[float], float]:
    """Maps each time to its cluster's, which is a date of the plant's own where one is in the cluster."""
    dates = {0.0, span, *(arrival.time for arrival in plant.arrivals)}
    dates.update(time for order in plant.orders for time in (order.opens, order.due))
    dates.update(time for name in plant.calendars for window in plant.closed_times(name) for time in window)
    dates.update(time for name, data in plant.utilities.items() if data.tariffs for time, _ in plant.prices(name))
    dates.update((plant.past.until, *(batch.start for batch in plant.each_fixed())))
    dates.update(
        time for item in plant.each_item().values() for window in item.downtime for time in window if time < math.inf
    )
    times = {time for batch in schedule.batches for time in (batch.start, batch.end, batch.discharge)}
    times.update(row.start for row in schedule.cleanings)
    times.update(row.time for rows in (schedule.deliveries, schedule.transfers, schedule.portions) for row in rows)
    times.update(time for feed in schedule.feeds for time in (feed.given, feed.taken or 0.0))
    times.update(time for period in schedule.storage for time in (period.start, period.end))
    noise = 0.1 * time_tolerance(plant)
    firsts: list[float] = []
    chosen: list[float] = []
    for time in sorted(times | dates):
        if not firsts or time - firsts[-1] > noise:
            firsts.append(time)
            chosen.append(rounded(time))
        if time in dates:
            chosen[-1] = time
    return lambda time: chosen[bisect_right(firsts, time) - 1]


def _merge_periods(periods: list[Storage], horizon: float) -> tuple[Storage, ...]:
    merged: list[Storage] = []
    for period in sorted(periods, key=lambda period: (period.vessel, period.start, period.end)):
        if merged and merged[-1][:2] == period[:2] and period.start <= merged[-1].end:
            merged[-1] = merged[-1]._replace(end=max(merged[-1].end, period.end))
        elif period.start < period.end or period.end == horizon:
            merged.append(period)
    return tuple(merged)
