"""A year's cost, divided among its products."""

from collections import defaultdict
from typing import NamedTuple

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Batch, Schedule
from idaes_batch.results.tracing import products, trace
from idaes_batch.results.year import output, runs
from idaes_batch.verification.costs import cost_breakdown
from idaes_batch.verification.replay import RELATIVE_TOLERANCE, Replay

DIVISION = (
    "A batch's own cost, utilities and purchases go to the products that it serves (running). "
    "A unit's capital charge is divided by the time that it spends on each product (capital). "
    "All else, such as vessels, changeovers, holding, disposal and changes of campaign, is divided by amount (shared). "
    "Sales of products are left out."
)


class ProductCost(NamedTuple):
    product: str
    amount: float
    capital: float
    running: float
    shared: float
    cost: float
    cost_per_amount: float


def divided_costs(plant: Plant, schedule: Schedule) -> list[ProductCost]:
    """A row for each product that leaves the plant. They add up to the cost before the products' sales."""
    amounts: dict[str, float] = defaultdict(float)
    running: dict[str, float] = defaultdict(float)
    hours: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for run in runs(plant, schedule):
        for name, amount in output(run).items():
            amounts[name] += amount
        for batch, served in zip(run.replay.schedule.batches, trace(run.replay), strict=True):
            for name, share in served.products.items():
                running[name] += run.repeats * share * _own_cost(run.replay, batch)
                hours[batch.unit][name] += run.repeats * share * (batch.discharge - batch.start)
    capital: dict[str, float] = defaultdict(float)
    units = plant.each_unit()
    for unit, size in schedule.equipment:
        if (total := sum(hours[unit].values())) > 0 and (law := units[unit].capital):
            for name, time in hours[unit].items():
                capital[name] += plant.capital_factor * law(size) * time / total
    parts = cost_breakdown(plant, schedule).values()
    sales = sum(max(plant.materials[name].price or 0.0, 0.0) * amount for name, amount in amounts.items())
    rest = sum(parts) + sales - sum(capital[name] + running[name] for name in amounts)
    if abs(rest) <= 1e-3 * RELATIVE_TOLERANCE * sum(map(abs, parts)):
        rest = 0.0
    rows = []
    for name in (name for name in products(plant) if name in amounts):
        shared = rest * amounts[name] / sum(amounts.values())
        cost = capital[name] + running[name] + shared
        rows.append(ProductCost(name, amounts[name], capital[name], running[name], shared, cost, cost / amounts[name]))
    return rows


def _own_cost(replay: Replay, batch: Batch) -> float:
    plant = replay.plant
    run, task = replay.units[batch.unit].tasks[batch.task], plant.tasks[batch.task]
    drawn = sum(plant.utilities[name].price * rate * (end - start) for name, start, end, rate in replay.draws_of(batch))
    bought = sum(plant.materials[name].cost * share for name, share in task.inputs.items())
    bought -= sum(plant.materials[name].cost * share for name, share in task.outputs.items())
    return float(run.cost(batch.amount) + drawn + bought * batch.amount)
