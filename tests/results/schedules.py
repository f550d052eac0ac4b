"""Schedules that are written out, not solved, so that what each batch serves is known."""

import math

import idaes_batch as ib
from idaes_batch.problem.schedule import Batch, Delivery, Item, Schedule
from idaes_batch.verification.costs import objective_value
from tests.support import line, plant_of


def solution_of(plant, batches, deliveries=()):
    """Batches are (unit, task, amount, start), and do not wait."""
    units, rows = plant.each_unit(), []
    for unit, task, amount, start in batches:
        end = start + units[unit].tasks[task].duration(amount)
        rows.append(Batch(unit, task, amount, start, end, end))
    equipment = tuple(Item(name, unit.max_size) for name, unit in units.items())
    schedule = Schedule(equipment, tuple(rows), tuple(Delivery(*row) for row in deliveries))
    solution = ib.Solution("feasible", objective_value(plant, schedule), plant=plant, _schedule=schedule)
    assert ib.verify(plant, solution) == []
    return solution


def fork(a="A"):
    """Three batches of Mid: the first goes to both products, the second to B, and the third is left over."""
    plant = line(
        {
            "materials": {"Feed": {"initial": math.inf}, "Mid": {}, a: {}, "B": {}},
            "tasks.Finish": None,
            "tasks.To A": {"inputs": {"Mid": 1}, "outputs": {a: 1}},
            "tasks.To B": {"inputs": {"Mid": 1}, "outputs": {"B": 1}},
            "units.First.tasks.Make.duration": 1,
            "units.Second.tasks": {"To A": {"duration": 1}, "To B": {"duration": 1}},
            "orders": [
                {"material": a, "amount": 6, "due": 5},
                {"material": "B", "amount": 6, "due": 6},
                {"material": "B", "amount": 10, "due": 7, "penalty": 1},
            ],
        }
    )
    batches = [("First", "Make", 10, start) for start in range(3)]
    batches += [("Second", "To A", 6, 1), ("Second", "To B", 6, 2), ("Second", "To B", 8, 3)]
    return solution_of(plant, batches, [(a, 6, 5, 0), ("B", 8, 7, 2), ("B", 6, 6, 1)])


def many_orders():
    """200 orders, 800 batches and 330 materials. Order k is at stage s from time k + s; every fifth is 2 short."""
    kinds, stages, orders = range(66), range(4), range(200)
    materials = {f"P{p}.{s}": {} if s else {"initial": math.inf} for p in kinds for s in range(5)}
    keys = {
        "horizon": 210,
        "materials": materials | {"P40.4": {"storage": 30}},
        "tasks": {
            f"T{p}.{s}": {"inputs": {f"P{p}.{s}": 1}, "outputs": {f"P{p}.{s + 1}": 1}} for p in kinds for s in stages
        },
        "units": {f"U{s}": {"size": 10, "tasks": {f"T{p}.{s}": {"duration": 1} for p in kinds}} for s in stages},
        "orders": [
            {"material": f"P{k % 66}.4", "amount": 10 if k % 5 else 12, "earliest": 0, "due": 210, "penalty": 1}
            for k in orders
        ],
    }
    batches = [(f"U{s}", f"T{k % 66}.{s}", 10, k + s) for k in orders for s in stages]
    return solution_of(plant_of(keys), batches, [(f"P{k % 66}.4", 10, k + 6, k) for k in orders])
