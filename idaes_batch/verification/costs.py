"""What a schedule costs, from the plant data alone."""

import math
from itertools import pairwise

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.verification.replay import Replay


def collected(plant: Plant, schedule: Schedule) -> list[float]:
    """The amount delivered against each order."""
    amounts = [0.0] * len(plant.orders)
    for delivery in schedule.deliveries:
        if delivery.order is not None:
            amounts[delivery.order] += delivery.amount
    return amounts


def cost_breakdown(plant: Plant, schedule: Schedule) -> dict[str, float]:
    """The parts of the cost, which add up to it. Income is negative."""
    items, units, materials = plant.each_item(), plant.each_unit(), plant.materials
    replay = Replay(plant, schedule)
    batches = utilities = purchases = changeovers = 0.0
    for batch in schedule.batches:
        run, task = units[batch.unit].tasks[batch.task], plant.tasks[batch.task]
        batches += run.cost(batch.amount)
        for utility, rate in run.uses.items():
            utilities += plant.utilities[utility].price * rate(batch.amount) * (batch.end - batch.start)
        purchases += batch.amount * sum(materials[name].cost * share for name, share in task.inputs.items())
        purchases -= batch.amount * sum(materials[name].cost * share for name, share in task.outputs.items())
    for unit, sequence in schedule.by_unit().items():
        prices = {(entry.before, entry.after): entry.cost for entry in units[unit].changeovers}
        changeovers += sum(prices.get((first.task, second.task), 0.0) for first, second in pairwise(sequence))
    capital = sum(law(size) for name, size in schedule.equipment if (law := items[name].cost))
    shortfalls = zip(plant.orders, collected(plant, schedule), strict=True)
    sales = sum((materials[delivery.material].price or 0) * delivery.amount for delivery in schedule.deliveries)
    sales += sum((data.price or 0) * data.outflow * plant.horizon for data in materials.values())
    stock = sum(data.final_value * replay.final_stock(name) for name, data in materials.items() if data.final_value)
    return {
        "capital": plant.capital_factor * capital,
        "batches": batches,
        "changeovers": changeovers,
        "utilities": utilities,
        "purchases": purchases,
        "penalties": sum((order.penalty or 0.0) * max(order.amount - got, 0.0) for order, got in shortfalls),
        "sales": 0.0 - sales,
        "final stock": 0.0 - stock,
        **({"added by the model": plant.added_cost} if plant.added_cost else {}),
    }


def objective_value(plant: Plant, schedule: Schedule) -> float:
    if plant.objective == "makespan":
        return max((batch.discharge for batch in schedule.batches), default=0.0)
    cost = math.fsum(cost_breakdown(plant, schedule).values())
    return 0.0 - cost if plant.objective == "profit" else cost
