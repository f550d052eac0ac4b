"""Penalties and changeover costs that are meant to forbid.

Lower costs make no schedule dearer, so a bound stays one. A schedule that pays none of them costs the same in both
plants, so if it is optimal here it is optimal there. ``conclude`` checks that, at the true prices.
"""

import math
from collections.abc import Container, Iterator

from idaes_batch.plant.data import Plant
from idaes_batch.plant.records import key_path
from idaes_batch.plant.timed_keys import timed_keys
from idaes_batch.problem.clamping.clamps import PLENTY, Clamps, changed
from idaes_batch.problem.clamping.reach import Reach

# A cost forbids if it is this many times the next lower one. That step is narrowed to PLENTY.
_FORBIDDING = 1e6
# Forbidding costs keep their ratios up to this one.
_SPREAD = 10.0

Place = tuple[str | int, ...]


def clamp_costs(reach: Reach, clamps: Clamps) -> Plant:
    plant = reach.plant
    costs = [entry for entry in _plain_costs(reach) if entry[0] > 0]
    deterrents = sorted((entry for entry in _deterrents(reach) if entry[0] > 0), key=lambda entry: entry[0])
    below = max((cost for cost, _ in costs), default=0.0)
    factor, top = 1.0, math.inf
    factors: dict[Place, float] = {}
    for cost, place in deterrents:
        if factor == 1 and cost > _FORBIDDING * below > 0:
            factor, top = PLENTY * below / cost, _SPREAD * PLENTY * below
        below = max(below, cost)
        costs.append((min(factor * cost, top), place))
        if factor < 1:
            factors[place] = min(factor, top / cost)
    if costs:
        low, high = (pick(costs, key=lambda entry: entry[0]) for pick in (min, max))
        clamps.cost_range = (low[0], key_path(low[1])), (high[0], key_path(high[1]))
    if not factors:
        return plant
    clamps.lowered = [key_path(place) for place in factors]
    clamps.markup, clamps.other_costs = 1 / max(factors.values()), sum(_most_spent(reach, factors))
    orders = list(plant.orders)
    for k, order in enumerate(orders):
        if order.penalty and ("orders", k, "penalty") in factors:
            orders[k] = changed(order, penalty=order.penalty * factors["orders", k, "penalty"])
            clamps.dear_orders.add(k)
    units = {}
    for name, unit in plant.units.items():
        rows = (
            changed(row, cost=row.cost * factors.get(("units", name, "changeovers", k, "cost"), 1.0))
            for k, row in enumerate(unit.changeovers)
        )
        units[name] = changed(unit, changeovers=tuple(rows))
    return changed(plant, orders=tuple(orders), units=units)


def _most_spent(reach: Reach, lowered: Container[Place]) -> Iterator[float]:
    """Parts that add up to more than any schedule spends on the costs that were not lowered."""
    plant = reach.plant
    # The totals below take no account of batches that are running already, nor of prices over time.
    yield math.inf if plant.fixed or any(timed_keys(plant)) else 0.0
    yield sum((order.late_cost or 0.0) * (plant.horizon - order.due) for order in plant.orders)
    for item in plant.each_sized().values():
        yield plant.capital_factor * max(map(item.capital, item.sizes or [item.max_size])) if item.capital else 0.0
    yield plant.capital_factor * sum(pipe.cost or 0.0 for pipe in plant.each_pipe().values())
    for k, order in enumerate(plant.orders):
        yield 0.0 if ("orders", k, "penalty") in lowered else (order.penalty or 0.0) * order.amount
    for name, data in plant.materials.items():
        if data.cost:
            yield data.cost * sum(share * reach.totals[task] for task, share in reach.takers[name].items())
        if fee := -min(data.price or 0.0, data.final_value, 0.0):
            yield fee * reach.supply(name)
    for name, unit in plant.units.items():
        rows = enumerate(unit.changeovers)
        switch = max((r.cost for k, r in rows if ("units", name, "changeovers", k, "cost") not in lowered), default=0)
        drawn = (r.time * sum(plant.utilities[u].price * rate for u, rate in r.uses.items()) for r in unit.changeovers)
        switch += max(drawn, default=0.0)
        for task, run in unit.tasks.items():
            batch = reach.batch(task, unit, run)
            rate = sum(plant.utilities[utility].price * law(batch) for utility, law in run.steady_uses.items())
            if each := switch + run.cost(batch) + rate * run.duration(batch):
                yield each * reach.count(unit, run)


def _deterrents(reach: Reach) -> Iterator[tuple[float, Place]]:
    for k, order in enumerate(reach.plant.orders):
        yield (order.penalty or 0.0) * min(reach.usual, order.amount or reach.usual), ("orders", k, "penalty")
    for name, unit in reach.plant.units.items():
        for k, row in enumerate(unit.changeovers):
            if row.cost:
                yield row.cost, ("units", name, "changeovers", k, "cost")


def _plain_costs(reach: Reach) -> Iterator[tuple[float, Place]]:
    """For a usual batch."""
    plant, usual = reach.plant, reach.usual
    for name, data in plant.materials.items():
        for key in ("cost", "price", "final_value"):
            yield usual * abs(getattr(data, key) or 0.0), ("materials", name, key)
    quickest = min(run.duration(usual) for unit in plant.units.values() for run in unit.tasks.values())
    for name, data in plant.materials.items():
        for key in ("holding_cost", "safety_penalty"):
            yield usual * min(quickest, plant.horizon) * (getattr(data, key) or 0.0), ("materials", name, key)
    for name, vessel in plant.vessels.items():
        yield from ((row.cost, ("vessels", name, "changeovers", k, "cost")) for k, row in enumerate(vessel.changeovers))
    for k, order in enumerate(plant.orders):
        yield (order.late_cost or 0.0) * min(quickest, plant.horizon), ("orders", k, "late_cost")
    for k, pipe in enumerate(plant.pipes):
        yield plant.capital_factor * (pipe.cost or 0.0), ("pipes", k, "cost")
    for name, supply in plant.utilities.items():
        if supply.capital:
            yield plant.capital_factor * supply.capital(supply.max_size), ("utilities", name, "cost")
    for table, items in (("units", plant.units), ("vessels", plant.vessels)):
        for name, item in items.items():
            if item.capital:
                size = min(max(usual * reach.bulk(item), item.min_size), item.max_size)
                yield plant.capital_factor * item.capital(size), (table, name, "cost")
    for name, unit in plant.units.items():
        for task, run in unit.tasks.items():
            batch = reach.batch(task, unit, run)
            yield run.cost(batch), ("units", name, "tasks", task, "cost")
            for utility, draw in run.each_draw():
                drawn, supply = draw.rate(batch) * run.duration(batch), plant.utilities[utility]
                yield supply.price * drawn, ("utilities", utility, "price")
                for k, row in enumerate(supply.tariffs):
                    yield row.price * drawn, ("utilities", utility, "tariffs", k, "price")
