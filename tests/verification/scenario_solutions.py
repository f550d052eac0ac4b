"""Valid solutions of plants with scenarios, written out."""

from dataclasses import replace

import idaes_batch as ib
from idaes_batch.problem.schedule import Batch, Campaign, Connection, Delivery, Item, Move, Schedule
from idaes_batch.results.alternatives import Alternative
from idaes_batch.verification.costs import objective_value
from tests.support import line

PLANT = {
    "materials.Mid.storage": 0,
    "units.Second.size": [1, 10],
    "units.Second.cost": {"coefficient": 0.1},
    "pipes": [{"from": "First", "to": "Second", "cost": 2}],
}
DESIGN = Schedule((Item("First", 10), Item("Second", 10)), pipes=(Connection("First", "Second"),))


def rows(amount):
    return Schedule(
        batches=(Batch("First", "Make", amount, 0, 2, 2), Batch("Second", "Finish", amount, 2, 4, 4)),
        deliveries=(Delivery("Product", amount, 4),),
        transfers=(Move("Mid", "First", "Second", amount, 2),),
    )


def two_markets(years=(), changes=None):
    """The capital is 3, so the profits are 1 and 17, and 13 is expected. Those in ``years`` repeat their rows twice."""
    settings = {"=Slump": {"materials.Product.max_demand": 8 if "=Slump" in years else 4}}
    settings["Boom"] = {"materials.Product.price": 2}
    for name in years:
        settings[name] |= {"cycle": 6, "horizon": 12}
    scenarios = {name: {"probability": p, "set": settings[name]} for name, p in (("=Slump", 0.25), ("Boom", 0.75))}
    plant, own = line(PLANT | {"scenarios": scenarios} | (changes or {})), {}
    for (name, future), amount in zip(plant.each_scenario().items(), (4, 10), strict=True):
        schedule = Schedule(campaigns=(Campaign(6, 2, {"Mid": 0}, rows(amount)),)) if name in years else rows(amount)
        schedule = replace(schedule, equipment=DESIGN.equipment, pipes=DESIGN.pipes)
        objective = objective_value(future, schedule)
        own[name] = ib.Solution("feasible", objective, plant=future, _schedule=schedule, scenario=name)
    own["=Slump"].own_design = Alternative("optimal", 1.6, (Item("Second", 4),), DESIGN.pipes)
    own["=Slump"].likeliest_design = Alternative("no_solution", None, (Item("Second", 10),))
    own["Boom"].messages.append("Sold out.")
    expected = 0.25 * own["=Slump"].objective + 0.75 * own["Boom"].objective
    return ib.Solution("feasible", expected, expected + 1, None, ["Cut short."], plant, DESIGN, scenarios=own)
