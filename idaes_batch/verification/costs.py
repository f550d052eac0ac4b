"""What a schedule costs, from the plant data alone."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise

from idaes_batch.plant.data import Plant
from idaes_batch.plant.tariffs import Prices
from idaes_batch.problem.schedule import Schedule
from idaes_batch.verification.campaign_changes import campaign_changes
from idaes_batch.verification.carried_stock import carried, last_turn
from idaes_batch.verification.replay import Replay
from idaes_batch.verification.turn_replay import TurnReplay

_PARTS = ("capital", "batches", "changeovers", "utilities", "purchases", "penalties", "sales", "final stock")


def collected(plant: Plant, schedule: Schedule) -> list[float]:
    """The amount delivered against each order."""
    amounts = [0.0] * len(plant.orders)
    for delivery in schedule.deliveries:
        if delivery.order is not None:
            amounts[delivery.order] += delivery.amount
    return amounts


def lateness(plant: Plant, schedule: Schedule) -> list[float]:
    """The time by which the last part of each order is after its due time."""
    times = [0.0] * len(plant.orders)
    for delivery in schedule.deliveries:
        if delivery.order is not None and delivery.amount > 0:
            times[delivery.order] = max(times[delivery.order], delivery.time - plant.orders[delivery.order].due)
    return times


def replays(plant: Plant, schedule: Schedule) -> list[tuple[float, Replay]]:
    """(how often it runs, its replay) for each campaign, or for a schedule without a cycle."""
    if plant.cycle is None:
        return [(1.0, Replay(plant, schedule))]
    return [(campaign.repeats, TurnReplay(plant, schedule, campaign)) for campaign in schedule.campaigns]


def capital_of(plant: Plant, schedule: Schedule) -> tuple[float, float]:
    """The prices of the equipment, and those of the pipes."""
    sized, pipes = plant.each_sized(), plant.each_pipe()
    equipment = sum(law(size) for name, size in schedule.equipment if (law := sized[name].capital))
    return equipment, sum(pipes[pair].cost or 0.0 for pair in schedule.pipes if pair in pipes)


def cost_breakdown(plant: Plant, schedule: Schedule) -> dict[str, float]:
    """The parts of the cost, which add up to it. Income is negative."""
    equipment, pipes = capital_of(plant, schedule)
    parts = dict.fromkeys(_PARTS, 0.0) | {"capital": plant.capital_factor * equipment}
    if plant.pipes:
        parts["pipes"] = plant.capital_factor * pipes
    for repeats, replay in replays(plant, schedule):
        for part, cost in _running_costs(replay):
            parts[part] = parts.get(part, 0.0) + repeats * cost
    for campaign in schedule.campaigns if "holding" in parts and carried(plant) else ():
        # A stock that is carried over changes evenly from the first turn to the last.
        first, last = TurnReplay(plant, schedule, campaign), last_turn(plant, schedule, campaign)
        gains = (
            plant.materials[name].holding_cost * (last.opening(name) - first.opening(name)) for name in carried(plant)
        )
        parts["holding"] += campaign.repeats * campaign.cycle * sum(gains) / 2
    if plant.campaigns > 1:
        parts["changes of campaign"] = sum((cost for _, cost in campaign_changes(plant, schedule)), 0.0)
    if plant.added_cost:
        parts["added by the model"] = plant.added_cost
    return parts


def _running_costs(replay: Replay) -> Iterator[tuple[str, float]]:
    plant, schedule, materials = replay.plant, replay.schedule, replay.plant.materials
    for batch in schedule.batches:
        yield "batches", replay.units[batch.unit].tasks[batch.task].cost(batch.amount)
        yield "purchases", -sum(materials[name].cost * change for name, _, change in replay.moved_by(batch))
    prices = {name: plant.prices(name) for name in plant.utilities}
    for utility, start, end, rate in replay.draws():
        yield "utilities", rate * _price_over(prices[utility], start, end)
    yield from (("changeovers", gap.changeover.cost) for gap in replay.changes if gap.changeover)
    for order, late in zip(plant.orders, lateness(plant, schedule), strict=True):
        if order.late_cost is not None:
            yield "lateness", order.late_cost * late
    for order, got in zip(plant.orders, collected(plant, schedule), strict=True):
        yield "penalties", (order.penalty or 0.0) * max(order.amount - got, 0.0)
    for delivery in schedule.deliveries:
        yield _sale(materials[delivery.material].price or 0, delivery.amount)
    for name, data in materials.items():
        yield _sale(data.price or 0, data.outflow * replay.span)
        if data.final_value:
            yield "final stock", -data.final_value * replay.final_stock(name)
        if data.holding_cost:
            yield "holding", data.holding_cost * stock_time(replay, name)
        if data.safety_penalty is not None:
            yield "safety stock", data.safety_penalty * _time_short(replay, name, data.safety_stock)


def _price_over(prices: Prices, start: float, end: float) -> float:
    """What a rate of 1 costs in this period."""
    cost = 0.0
    for k in range(max(bisect_right(prices, (start, math.inf)) - 1, 0), len(prices)):
        until = min(prices[k + 1][0] if k + 1 < len(prices) else math.inf, end)
        cost, start = cost + prices[k][1] * (until - start), until
        if until == end:
            break
    return cost


def stock_time(replay: Replay, material: str) -> float:
    """The stock, added up over time."""
    levels = pairwise(replay.levels(material))
    return math.fsum((first.after + second.before) / 2 * (second.time - first.time) for first, second in levels)


def _time_short(replay: Replay, material: str, floor: float) -> float:
    """What the stock lacks to this floor, added up over time."""
    total = 0.0
    for first, second in pairwise(replay.levels(material)):
        low, high = sorted((floor - first.after, floor - second.before))
        if high > 0:
            total += (second.time - first.time) * ((low + high) / 2 if low >= 0 else high**2 / (high - low) / 2)
    return total


def _sale(price: float, amount: float) -> tuple[str, float]:
    return "disposal" if price < 0 else "sales", -price * amount


def objective_value(plant: Plant, schedule: Schedule) -> float:
    if plant.objective == "makespan":
        return max((batch.discharge for batch in schedule.batches), default=0.0)
    cost = math.fsum(cost_breakdown(plant, schedule).values())
    return 0.0 - cost if plant.objective == "profit" else cost
