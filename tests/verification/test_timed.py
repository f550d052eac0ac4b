"""Each rule of timed transfers, vessels and prices over time, with a schedule that keeps it and one that breaks it."""

import math

import pytest

from idaes_batch.problem.schedule import Batch, Cleaning, Delivery, Feed, Item, Portion, Schedule, Storage
from idaes_batch.verification.costs import cost_breakdown
from idaes_batch.verification.verifier import violations
from tests.support import line
from tests.verification.test_planning import BIT, MAKE, finish, make

FINISH = "units.Second.tasks.Finish"
TABLES = {
    "batches": Batch,
    "deliveries": Delivery,
    "storage": Storage,
    "cleanings": Cleaning,
    "portions": Portion,
    "feeds": Feed,
}


def judged(changes, rows):
    plant = line({"horizon": 20, **changes})
    equipment = tuple(Item(name, item.max_size) for name, item in plant.each_item().items())
    tables = {name: tuple(row for row in rows if type(row) is kind) for name, kind in TABLES.items()}
    return plant, Schedule(equipment, **tables)


def kinds(changes, rows):
    return {fault.kind for fault in violations(*judged(changes, rows))}


def tank(start, end, material="Mid"):
    return Storage("Tank", material, start, end)


def feed(amount, given, taken, vessel=None):
    return Feed("Mid", amount, "First", given, vessel, None if taken is None else "Second", taken)


def tint(start):
    return make(start, task="Tint")


FILL = {f"{FINISH}.fill": 1}
NO_ROOM = {"materials.Mid.storage": 0}
PARTS = {**NO_ROOM, f"{MAKE}.max_hold": math.inf, f"{MAKE}.in_parts": True}
UNMIXED = {"materials.Mid.mixing": False}
TANK = {"vessels.Tank": {"size": 10, "materials": ["Mid"]}}
SHARED = {
    "materials.Dark": {"family": "Colours"},
    "tasks.Tint": {"inputs": {"Feed": 1}, "outputs": {"Dark": 1}},
    "units.First.tasks.Tint": {"duration": 2},
    "vessels.Tank": {"size": 10, "materials": ["Mid", "Dark"]},
}
WASHED = {**SHARED, "vessels.Tank.changeovers": [{"from": "*", "to": "Colours", "time": 1, "cost": 7}]}
CREW = {
    **SHARED,
    "utilities.Crew": {"limit": 1, "price": 2},
    "vessels.Tank.changeovers": [{"from": "*", "to": "*", "time": 1, "uses": {"Crew": 1}}],
}
TWO_COLOURS = [make(0), tank(2, 3), finish(3)]
STEAM = {"materials.Mid.initial": 10, "utilities.Steam": {"limit": 1, "price": 1}, f"{FINISH}.uses": {"Steam": 1}}
SAFETY = {"materials.Mid": {"initial": 10, "safety_stock": 4}}

# The changes to the plant, the rows that keep the rule, those that break it, and how.
RULES = {
    "the giver stays while the taker fills": (
        {**FILL, **NO_ROOM},
        [make(0), finish(2), make(3), finish(5)],
        [make(0), finish(2), make(3 - BIT), finish(5 - BIT)],
        "still filling",
    ),
    "a store keeps what is being drawn": (
        {**FILL, "materials.Mid": {"storage": 10, "initial": 10}},
        [finish(1), make(0)],
        [finish(1 + BIT), make(0)],
        "still filling",
    ),
    "a vessel keeps what is being drawn": (
        {**FILL, **TANK},
        [make(0), tank(2, 4), finish(3)],
        [make(0), tank(2, 4 - BIT), finish(3)],
        "still filling",
    ),
    "a batch that leaves in parts gives each at its time": (
        PARTS,
        [make(0, 2, 4), Portion("First", 4, 2), finish(2, 4), finish(4, 6)],
        [make(0, 2, 4), Portion("First", 4 - BIT, 2), finish(2, 4), finish(4, 6 - BIT)],
        "negative stock",
    ),
    "no part leaves before the end": (
        PARTS,
        [make(0, 2, 4), Portion("First", 4, 2), finish(2, 4), finish(4, 6)],
        [make(0, 2, 4), Portion("First", 4, 2 - BIT), finish(2 - BIT, 4), finish(4, 6)],
        "wrong portion",
    ),
    "the parts are no more than the batch": (
        {**PARTS, "materials.Mid.storage": math.inf},
        [make(0, 2, 4), Portion("First", 10, 2)],
        [make(0, 2, 4), Portion("First", 10 + BIT, 2)],
        "wrong portion",
    ),
    "only a task with in_parts has parts": (
        {f"{MAKE}.max_hold": math.inf},
        [make(0, 2, 4)],
        [make(0, 2, 4), Portion("First", 4, 2)],
        "wrong portion",
    ),
    "a batch draws on one lot": (
        UNMIXED,
        [make(0), make(2), finish(4, 10), feed(10, 2, 4), feed(10, 4, None)],
        [make(0), make(2), finish(4, 10), feed(5, 2, 4), feed(5, 4, 4), feed(5, 2, None), feed(5, 4, None)],
        "mixed lots",
    ),
    "a vessel holds one lot": (
        {**UNMIXED, **TANK},
        [
            make(0, amount=5),
            make(2, amount=5),
            finish(4, 5),
            tank(2, 20),
            feed(5, 2, 4, "Tank"),
            feed(5, 4, None, "Tank"),
        ],
        [
            make(0, amount=5),
            make(2, amount=5),
            finish(5, 5),
            tank(2, 20),
            feed(5, 2, 5, "Tank"),
            feed(5, 4, None, "Tank"),
        ],
        "mixed lots",
    ),
    "the feeds account for every lot": (
        UNMIXED,
        [make(0), finish(2), feed(10, 2, 2)],
        [make(0), finish(2)],
        "wrong feed",
    ),
    "a material that may be mixed has no feeds": ({}, [make(0)], [make(0), feed(10, 2, None)], "wrong feed"),
    "a vessel is washed between materials": (
        WASHED,
        [*TWO_COLOURS, tint(2), tank(4, 20, "Dark")],
        [make(0), tank(2, 3 + BIT), finish(3 + BIT), tint(2), tank(4, 20, "Dark")],
        "changeover",
    ),
    "a wash that needs a crew is listed": (
        CREW,
        [*TWO_COLOURS, tint(2), tank(4, 20, "Dark"), Cleaning("Tank", 3, 4)],
        [*TWO_COLOURS, tint(2), tank(4, 20, "Dark")],
        "no cleaning",
    ),
    "a wash shares its crew": (
        {**CREW, f"{FINISH}.uses": {"Crew": 1}},
        [*TWO_COLOURS, tint(4), tank(6, 20, "Dark"), Cleaning("Tank", 5, 6)],
        [*TWO_COLOURS, tint(4), tank(6, 20, "Dark"), Cleaning("Tank", 5 - BIT, 6 - BIT)],
        "utility limit",
    ),
    "a vessel is empty in its downtime": (
        {**TANK, "vessels.Tank.downtime": [[3, 9]]},
        TWO_COLOURS,
        [make(0), tank(2, 3 + BIT), finish(3 + BIT)],
        "waiting without a tank",
    ),
    "a utility is drawn until its time": (
        {**STEAM, f"{MAKE}.uses": {"Steam": {"rate": 1, "to": 0.5}}},
        [make(0), finish(0.5)],
        [make(0), finish(0.5 - BIT)],
        "utility limit",
    ),
    "a negative time counts from the end": (
        {**STEAM, f"{MAKE}.uses": {"Steam": {"rate": 1, "from": -0.5}}},
        [make(0.5), finish(0)],
        [make(0.5 - BIT), finish(0)],
        "utility limit",
    ),
    "an arrival has rested for its age": (
        {"materials.Mid.min_age": 5, "arrivals": [{"material": "Mid", "amount": 10, "time": 0, "age": 3}]},
        [finish(2)],
        [finish(2 - BIT)],
        "too young",
    ),
    "an arrival keeps for the less": (
        {"materials.Mid.shelf_life": 22, "arrivals": [{"material": "Mid", "amount": 10, "time": 0, "age": 19}]},
        [finish(3)],
        [finish(3 + BIT)],
        "too old",
    ),
    "a vessel is washed after its last material, for what is left": (
        {**WASHED, "vessels.Tank.last_material": "Mid", "vessels.Tank.cleaned": 0.25, "vessels.Tank.cleans_from": 2},
        [tint(0.75), tank(2.75, 20, "Dark")],
        [tint(0.75 - BIT), tank(2.75 - BIT, 20, "Dark")],
        "changeover",
    ),
    "a unit is cleaned for what is left": (
        {**SHARED, "units.First.last_task": "Tint", "units.First.cleaned": 1, "units.First.cleans_from": 2}
        | {"units.First.changeovers": [{"from": "*", "to": "*", "time": 4}]},
        [make(5), tank(7, 20)],
        [make(5 - BIT), tank(7 - BIT, 20)],
        "changeover",
    ),
    "the opening stock is in the vessel that had it last": (
        {**SHARED, "materials.Mid.initial": 5, "vessels.Other": {**SHARED["vessels.Tank"], "last_material": "Mid"}},
        [Storage("Other", "Mid", 0, 20)],
        [tank(0, 20)],
        "wrong vessel",
    ),
    "a firm safety stock": (SAFETY, [finish(0, 6)], [finish(0, 6 + BIT)], "below safety stock"),
}


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_is_just_kept_and_just_broken(rule):
    changes, kept, broken, kind = RULES[rule]
    assert kinds(changes, kept) == set()
    assert kind in kinds(changes, broken)


NIGHT = {
    "calendars.Night.closed": [[0, 4]],
    "utilities.Power": {"price": 5, "tariffs": [{"calendar": "Night", "price": 2}, {"from": 4.5, "to": 9, "price": 1}]},
    f"{MAKE}.uses": {"Power": 10},
}


@pytest.mark.parametrize(
    ("changes", "rows", "part", "value"),
    [
        (WASHED, [*TWO_COLOURS, tint(2), tank(4, 20, "Dark")], "changeovers", 7),
        (NIGHT, [make(3)], "utilities", 10 * (1 * 5 + 0.5 * 2 + 0.5 * 1)),
        (
            {**STEAM, f"{MAKE}.uses": {"Steam": [{"rate": 1, "to": 0.5}, {"rate": 0.5, "from": -1}]}},
            [make(0)],
            "utilities",
            1,
        ),
        ({"materials.Mid.holding_cost": 0.5}, [make(0), finish(5, 4)], "holding", 0.5 * (10 * 3 + 6 * 15)),
        ({"materials.Mid.holding_cost": 0.5, f"{MAKE}.max_hold": 3}, [make(0, 2, 5), finish(5)], "holding", 0),
        (
            {"materials.Mid": {"safety_stock": 4, "safety_penalty": 3}},
            [make(0), finish(15, 7)],
            "safety stock",
            3 * (4 * 2 + 5),
        ),
    ],
)
def test_what_a_schedule_costs(changes, rows, part, value):
    assert kinds(changes, rows) == set()
    assert cost_breakdown(*judged(changes, rows))[part] == pytest.approx(value)
