"""Small plans with dates, cleanings and late orders, written out."""

import math
from datetime import datetime

import idaes_batch as ib
from idaes_batch.problem.schedule import Batch, Cleaning, Delivery, Item, Schedule
from idaes_batch.verification.costs import objective_value
from tests.support import plant_of

WEEK = {
    "name": "Paints",
    "start": datetime(2027, 3, 5, 8),
    "horizon": 96,
    "measures": {"money": "$"},
    "calendars": {"Days": {"open": ["Mon-Fri 08:00-16:00"]}},
    "utilities": {"Crew": {"limit": 1, "calendar": "Days"}},
    "materials": {"Base": {"initial": math.inf}, "Red": {}, "Blue": {}},
    "tasks": {name: {"inputs": {"Base": 1}, "outputs": {name: 1}} for name in ("Red", "Blue")},
    "units": {
        "Kettle": {
            "size": 10,
            "calendar": "Days",
            "changeovers": [
                {"from": "Red", "to": "Blue", "time": 1, "uses": {"Crew": 1}},
                {"from": "Blue", "to": "Red", "time": 0.5},
            ],
            "tasks": {
                "Red": {"duration": 2, "drain": 0.5, "max_hold": 1},
                "Blue": {"duration": 5, "when_closed": "pauses"},
            },
        }
    },
    "fixed": [{"unit": "Kettle", "task": "Red", "amount": 10, "start": -1}],
    "orders": [
        {"name": "=SO-1", "material": "Red", "amount": 10, "due": 2},
        {"name": "<b>SO-2", "material": "Blue", "amount": 10, "due": 8, "late_cost": 2},
    ],
}


def checked(plant, schedule):
    solution = ib.Solution("feasible", objective_value(plant, schedule), plant=plant, _schedule=schedule)
    assert ib.verify(plant, solution) == []
    return solution


def week(changes=None):
    """From Friday 08:00. Red is running, Blue pauses over the weekend and is late, and Red runs again on Monday."""
    batches = ("Red", 10, -1, 1, 2), ("Blue", 10, 4, 73, 73), ("Red", 5, 75, 77, 77)
    schedule = Schedule(
        (Item("Kettle", 10),),
        tuple(Batch("Kettle", task, *map(float, numbers)) for task, *numbers in batches),
        (Delivery("Red", 10, 2, 0), Delivery("Blue", 10, 73, 1)),
        cleanings=(Cleaning("Kettle", 3, 4), Cleaning("Kettle", 73, 73.5)),
    )
    return checked(plant_of(WEEK, changes), schedule)
