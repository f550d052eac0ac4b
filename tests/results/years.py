"""Years of campaigns that are written out, not solved, so that every figure is known."""

import math

import idaes_batch as ib
from idaes_batch.problem.schedule import Batch, Campaign, Delivery, Item, Schedule, Storage
from idaes_batch.verification.costs import objective_value
from tests.support import plant_of

YEAR = {
    "name": "Seams",
    "horizon": 500,
    "cycle": [5, 10],
    "campaigns": 5,
    "between_campaigns": {"time": 20, "cost": 7},
    "capital_factor": 0.5,
    "measures": {"size": "L", "money": "$"},
    "materials": {
        "Feed": {"initial": math.inf, "cost": 0.1},
        "Mid": {"size_factor": 1.5},
        "A": {"demand": 400, "price": 2},
        "B": {"demand": 100},
    },
    "tasks": {
        "Make": {"inputs": {"Feed": 1}, "outputs": {"Mid": 1}},
        "To A": {"inputs": {"Mid": 1}, "outputs": {"A": 1}},
        "To B": {"inputs": {"Mid": 1}, "outputs": {"B": 1}},
    },
    "utilities": {"Steam": {"limit": 4, "price": 0.5}},
    "units": {
        "First": {
            "size": 20,
            "cost": 100,
            "tasks": {"Make": {"duration": 4, "size_factor": 2, "max_hold": 2, "uses": {"Steam": 3}}},
        },
        "Second": {
            "size": 10,
            "tasks": {"To A": {"duration": 3}, "To B": {"duration": 3, "cost": 1}},
            "changeovers": [{"from": "To B", "to": "To A", "time": 2, "cost": 1}],
        },
    },
    "vessels": {"Tank": {"size": 15, "cost": 10, "materials": ["Mid"]}},
}
EQUIPMENT = (Item("First", 20), Item("Second", 10), Item("Tank", 15))
# A batch with its steam, a changeover and the tank's contents all cross the seam.
MIXED = Campaign(
    10,
    30.5,
    {"Mid": 10},
    Schedule(
        batches=(
            Batch("First", "Make", 10, 7, 11, 12),
            Batch("First", "Make", 10, 2, 6, 6),
            Batch("Second", "To A", 10, 1, 4, 4),
            Batch("Second", "To B", 10, 6, 9, 9),
        ),
        deliveries=(Delivery("A", 10, 4), Delivery("B", 10, 9)),
        storage=(Storage("Tank", "Mid", 0, 1), Storage("Tank", "Mid", 2, 10)),
    ),
)


def only(product, repeats):
    """Here it is the holding that crosses the seam."""
    batches = (Batch("First", "Make", 8, 0.5, 4.5, 5.5), Batch("Second", f"To {product}", 8, 0.5, 3.5, 3.5))
    return Campaign(5, repeats, {}, Schedule(batches=batches, deliveries=(Delivery(product, 8, 3.5),)))


def year_of(*campaigns, changes=None):
    plant = plant_of(YEAR, changes)
    schedule = Schedule(EQUIPMENT, campaigns=campaigns)
    solution = ib.Solution("feasible", objective_value(plant, schedule), plant=plant, _schedule=schedule)
    assert ib.verify(plant, solution) == []
    return solution


def two_campaigns():
    return year_of(MIXED, only("A", 20))


def five_campaigns():
    return year_of(only("A", 20), MIXED._replace(repeats=12), only("B", 1), only("A", 15), only("B", 18))
