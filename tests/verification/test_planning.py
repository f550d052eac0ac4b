"""Each planning rule, with a schedule that just keeps it and one that just breaks it."""

import math
from datetime import date, datetime

import pytest

from idaes_batch.plant.past import KeptBatch, KeptDelivery, Past
from idaes_batch.problem.schedule import Batch, Campaign, Cleaning, Delivery, Item, Schedule
from idaes_batch.verification.costs import cost_breakdown, objective_value
from idaes_batch.verification.verifier import violations
from tests.support import line

BIT = 0.001
MAKE = "units.First.tasks.Make"
EQUIPMENT = Item("First", 10), Item("Second", 10)


def make(start, end=None, discharge=None, amount=10, task="Make"):
    end = start + 2 if end is None else end
    return Batch("First", task, amount, start, end, end if discharge is None else discharge)


def finish(start, amount=10):
    return Batch("Second", "Finish", amount, start, start + 2, start + 2)


def clean(start, unit="First", time=1):
    return Cleaning(unit, start, start + time)


def ship(time, amount=10, order=0):
    return Delivery("Mid", amount, time, order)


def schedule_of(rows):
    batches, deliveries, cleanings = (tuple(r for r in rows if type(r) is kind) for kind in (Batch, Delivery, Cleaning))
    return Schedule(EQUIPMENT, batches, deliveries, cleanings=cleanings)


def plant_with(changes):
    return line({"horizon": 20, **changes})


def kinds(plant, rows):
    return {fault.kind for fault in violations(plant, schedule_of(rows))}


def cost(changes, part, *rows):
    plant = plant_with(changes)
    assert kinds(plant, rows) == set()
    return cost_breakdown(plant, schedule_of(rows))[part]


SHUT = {"calendars.Days.closed": [[4, 8]]}
EMPTY = {**SHUT, "units.First.calendar": "Days", f"{MAKE}.max_hold": math.inf}
RUNS = {**EMPTY, f"{MAKE}.when_closed": "runs"}
PAUSES = {**EMPTY, f"{MAKE}.when_closed": "pauses"}
STEAM = {"utilities.Steam": {"limit": 1, "price": 1}, f"{MAKE}.uses": {"Steam": 1}}
BOTH_STEAM = {**STEAM, "units.Second.tasks.Finish.uses": {"Steam": 1}, "materials.Mid.initial": 10}
DAY_STEAM = {**SHUT, **STEAM, "utilities.Steam.calendar": "Days"}
# Time 0 is a Saturday, 20:00.
NIGHTS = {
    "start": datetime(2027, 3, 6, 20),
    "calendars.Nights.open": ["Sat 22:00-06:00"],
    "units.First.calendar": "Nights",
}
HOLIDAY = {**NIGHTS, "calendars.Nights.closed": [date(2027, 3, 7)]}
DRAIN = {f"{MAKE}.drain": 1}
RINSE = {"units.First.changeovers": [{"from": "Make", "to": "Make", "time": 1, "cost": 3}]}
CREW = {
    "materials.Mid.initial": 20,
    "utilities.Crew": {"limit": 1, "price": 2},
    "units.First.changeovers": [{"from": "Make", "to": "Make", "time": 1, "uses": {"Crew": 1}}],
    "units.Second.changeovers": [{"from": "Finish", "to": "Finish", "time": 1, "uses": {"Crew": 1}}],
}
APART = [make(0), make(10)]
BOTH_APART = [*APART, finish(0), finish(10), clean(2)]
LAST = {"units.First.last_task": "Make"}
ORDER = {"material": "Mid", "amount": 10, "due": 5}
LATE = {"orders": [{**ORDER, "late_cost": 3}]}
RESTS, SPOILS = {"materials.Mid.min_age": 3}, {"materials.Mid.shelf_life": 3}
ARRIVAL = {"arrivals": [{"material": "Mid", "amount": 10, "time": 1}]}
FIXED = {"fixed": [{"unit": "First", "task": "Make", "amount": 5, "start": 3}]}
RUNNING = {"fixed": [{"unit": "First", "task": "Make", "amount": 10, "start": -1}], "materials.Feed": {"cost": 1}}
HELD = {"fixed": [{"unit": "First", "task": "Make", "amount": 10, "start": -3}], f"{MAKE}.max_hold": math.inf}
FED = {"materials.Feed.initial": 10}

# The plant, the rows that keep the rule, those that break it, and the kind of fault.
RULES = {
    "empty: out by closing": (EMPTY, [make(2)], [make(2 + BIT)], "closed"),
    "empty: in from opening": (EMPTY, [make(8)], [make(8 - BIT)], "closed"),
    "empty: not held through": (EMPTY, [make(1, 3, 4)], [make(1, 3, 8)], "closed"),
    "weekly: opens": (NIGHTS, [make(2)], [make(2 - BIT)], "closed"),
    "weekly: runs past midnight": (NIGHTS, [make(8)], [make(8 + BIT)], "closed"),
    "a closed date begins at midnight": (HOLIDAY, [make(2)], [make(2 + BIT)], "closed"),
    "runs: starts by closing": (RUNS, [make(4, 6, 8)], [make(4 + BIT, None, 8)], "closed"),
    "runs: leaves from opening": (RUNS, [make(3, 5, 8)], [make(3, 5, 8 - BIT)], "closed"),
    "runs: closed hours are held hours": (
        {**RUNS, f"{MAKE}.max_hold": 3},
        [make(3, 5, 8)],
        [make(3 - BIT, None, 8)],
        "held too long",
    ),
    "runs: not through downtime": (
        {**RUNS, "units.First.downtime": [[8, 9]]},
        [make(3, 5, 8)],
        [make(3, 5, 8 + BIT)],
        "downtime",
    ),
    "pauses: the clock stops": (PAUSES, [make(3, 9)], [make(3, 9 - BIT)], "wrong duration"),
    "pauses: it does not run on": (PAUSES, [make(3, 9)], [make(3, 5, 8)], "wrong duration"),
    "pauses: the end is the first time": (PAUSES, [make(2, 4, 8)], [make(2, 8)], "wrong duration"),
    "pauses: starts by closing": (PAUSES, [make(4, 10)], [make(4 + BIT, 10)], "closed"),
    "pauses: frees its utilities": (
        {**PAUSES, **BOTH_STEAM},
        [make(3, 9), finish(6)],
        [make(3, 9), finish(6 + BIT)],
        "utility limit",
    ),
    "pauses: so does an early release": (
        {**PAUSES, "tasks.Make.release": {"Mid": 1.5}},
        [make(3, 9), finish(8.5)],
        [make(3, 9), finish(8.5 - BIT)],
        "negative stock",
    ),
    "utility: until closing": (DAY_STEAM, [make(2)], [make(2 + BIT)], "closed"),
    "utility: from opening": (DAY_STEAM, [make(8)], [make(8 - BIT)], "closed"),
    "utility: a batch that runs on draws": ({**RUNS, **DAY_STEAM}, [make(2, 4, 8)], [make(3, 5, 8)], "closed"),
    "drain": (DRAIN, [make(0), make(3)], [make(0), make(3 - BIT)], "drain"),
    "drain: from the discharge": (
        {**DRAIN, f"{MAKE}.max_hold": 1},
        [make(0, 2, 3), make(4)],
        [make(0, 2, 3), make(4 - BIT)],
        "drain",
    ),
    "drain: past the horizon": (DRAIN, [make(18)], [make(18 + BIT)], "outside horizon"),
    "drain: then the changeover": ({**DRAIN, **RINSE}, [make(0), make(4)], [make(0), make(4 - BIT)], "changeover"),
    "cleaning: is listed": (CREW, [*APART, clean(2)], APART, "no cleaning"),
    "cleaning: once": (CREW, [*APART, clean(2)], [*APART, clean(2), clean(5)], "wrong cleaning"),
    "cleaning: whole": (CREW, [*APART, clean(2)], [*APART, clean(2, time=1 - BIT)], "wrong cleaning"),
    "cleaning: before the batch": (RINSE, [*APART, clean(9)], [*APART, clean(9 + BIT)], "wrong cleaning"),
    "cleaning: after the drain": ({**RINSE, **DRAIN}, [*APART, clean(3)], [*APART, clean(3 - BIT)], "wrong cleaning"),
    "cleaning: only where due": (RINSE, [make(0)], [make(0), clean(2)], "wrong cleaning"),
    "cleaning: one crew": (
        CREW,
        [*BOTH_APART, clean(3, "Second")],
        [*BOTH_APART, clean(3 - BIT, "Second")],
        "utility limit",
    ),
    "cleaning: shares with batches": (
        {**CREW, "units.Second.tasks.Finish.uses": {"Crew": 1}},
        [*APART, clean(2), finish(3)],
        [*APART, clean(2), finish(3 - BIT)],
        "utility limit",
    ),
    "cleaning: in the crew's hours": (
        {**CREW, **SHUT, "utilities.Crew.calendar": "Days"},
        [*APART, clean(3)],
        [*APART, clean(3 + BIT)],
        "closed",
    ),
    "last task": ({**RINSE, **LAST}, [make(1)], [make(1 - BIT)], "changeover"),
    "last task: its crew": ({**CREW, **LAST}, [make(1), clean(0)], [make(1)], "no cleaning"),
    "last task: from time 0": ({**RINSE, **LAST}, [make(1), clean(0)], [make(1), clean(-BIT)], "wrong cleaning"),
    "firm order": ({"orders": [ORDER]}, [make(0), ship(5)], [make(0), ship(5 + BIT)], "order window"),
    "late: not early": (LATE, [make(0), ship(5)], [make(0), ship(5 - BIT)], "order window"),
    "late: still whole": (LATE, [make(0), ship(20)], [make(0), ship(20, 10 - BIT)], "missed order"),
    "latest": (
        {"orders": [{**ORDER, "late_cost": 0, "latest": 9}]},
        [make(0), ship(9)],
        [make(0), ship(9 + BIT)],
        "order window",
    ),
    "min age": (RESTS, [make(0), finish(5)], [make(0), finish(5 - BIT)], "too young"),
    "min age: initial stock is ripe": (
        {**RESTS, "materials.Mid.initial": 4},
        [make(0), finish(2, 4)],
        [make(0), finish(2, 4 + BIT)],
        "too young",
    ),
    "min age: of an arrival": ({**RESTS, **ARRIVAL}, [finish(4)], [finish(4 - BIT)], "too young"),
    "min age: of a delivery": ({**RESTS, **LATE}, [make(0), ship(5)], [make(BIT), ship(5)], "too young"),
    "shelf life": (SPOILS, [make(0), finish(5)], [make(0), finish(5 + BIT)], "too old"),
    "shelf life: all of it": (SPOILS, [make(0), finish(5)], [make(0), finish(5, 10 - BIT)], "too old"),
    "shelf life: of initial stock": (
        {**SPOILS, "materials.Mid.initial": 10},
        [finish(3)],
        [finish(3 + BIT)],
        "too old",
    ),
    "shelf life: of an arrival": ({**SPOILS, **ARRIVAL}, [finish(4)], [finish(4 + BIT)], "too old"),
    "shelf life: before the horizon": (SPOILS, [make(15)], [make(15 - BIT)], "too old"),
    "shelf life: the oldest leaves first": (
        SPOILS,
        [make(0), make(2), finish(5), finish(7)],
        [make(0), make(2), finish(5), finish(7 + BIT)],
        "too old",
    ),
    "fixed: start": (FIXED, [make(3, amount=5)], [make(3 + BIT, amount=5)], "fixed batch"),
    "fixed: amount": (FIXED, [make(3, amount=5)], [make(3, amount=5 + BIT)], "fixed batch"),
    "running: is listed": (RUNNING, [make(-1)], [], "fixed batch"),
    "running: gives at its end": (RUNNING, [make(-1), finish(1)], [make(-1), finish(1 - BIT)], "negative stock"),
    "running: blocks its unit": ({**RUNNING, **FED}, [make(-1), make(1)], [make(-1), make(1 - BIT)], "overlap"),
    "running: is the last task": (
        {**RUNNING, **FED, **RINSE, **LAST},
        [make(-1), make(2)],
        [make(-1), make(2 - BIT)],
        "changeover",
    ),
    "running: draws from 0": (
        {**RUNNING, **BOTH_STEAM},
        [make(-1), finish(1)],
        [make(-1), finish(1 - BIT)],
        "utility limit",
    ),
    "running: leaves from 0": (HELD, [make(-3, -1, 0)], [make(-3, -1, -BIT)], "outside horizon"),
    "running: leaves in open hours": (
        {**HELD, **EMPTY, "calendars.Days.closed": [[0, 2]]},
        [make(-3, -1, 0)],
        [make(-3, -1, BIT)],
        "closed",
    ),
    "only a fixed batch is running": ({}, [make(0)], [make(-BIT)], "outside horizon"),
}


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_is_just_kept_and_just_broken(rule):
    changes, keeping, breaking, kind = RULES[rule]
    plant = plant_with(changes)
    assert (kinds(plant, keeping), kinds(plant, breaking)) == (set(), {kind})


@pytest.mark.parametrize(
    ("changes", "rows"),
    [
        ({**EMPTY, **DRAIN}, [make(2), make(8)]),
        ({**DRAIN, "units.First.downtime": [[2, 3]]}, [make(0), make(3)]),
        ({**EMPTY, **CREW}, [make(2), clean(5), make(8)]),
    ],
)
def test_drains_and_cleanings_go_on_while_the_unit_is_away(changes, rows):
    assert kinds(plant_with(changes), rows) == set()


COLOURS = {"White": "Light", "Cream": "Light", "Navy": "Dark", "Black": "Dark", "Red": None}
TABLE = [
    ("*", "*", 1),
    ("*", "Light", 2),
    ("*", "White", 3),
    ("Dark", "*", 4),
    ("Dark", "White", 5),
    ("Black", "Light", 6),
    ("Black", "Cream", 7),
    ("Cream", "*", 8),
    ("Dark", "Dark", 9),
]


@pytest.mark.parametrize(
    ("before", "after", "time"),
    [
        ("White", "Red", 1),
        ("Red", "Cream", 2),
        ("Red", "White", 3),
        ("Navy", "Cream", 4),
        ("Black", "Red", 4),
        ("Navy", "White", 5),
        ("Black", "White", 6),
        ("Black", "Cream", 7),
        ("Cream", "Navy", 8),
        ("Navy", "Navy", 9),
        ("Cream", "White", 0),
        ("Red", "Red", 0),
    ],
)
def test_the_most_specific_changeover_applies(before, after, time):
    changes = {"units.First.changeovers": [{"from": a, "to": b, "time": t, "cost": 10 * t} for a, b, t in TABLE]}
    for colour, family in COLOURS.items():
        changes[f"tasks.{colour}"] = {"inputs": {"Feed": 1}, "outputs": {"Mid": 1}, "family": family}
        changes[f"units.First.tasks.{colour}"] = {"duration": 2}
    first = make(0, task=before)
    assert cost(changes, "changeovers", first, make(2 + time, task=after)) == 10 * time
    assert kinds(plant_with(changes), [first, make(2 + time - BIT, task=after)]) == {
        "changeover" if time else "overlap"
    }


@pytest.mark.parametrize(
    ("changes", "part", "rows", "amount"),
    [
        (LATE, "lateness", [make(0), ship(5)], 0),
        (LATE, "lateness", [make(0), ship(6, 9), ship(9, 1)], 12),
        ({"orders": [{**ORDER, "due": -2, "late_cost": 3}]}, "lateness", [make(0), ship(2)], 12),
        ({"orders": [{**ORDER, "late_cost": 3, "earliest": 0}]}, "lateness", [make(0), ship(2)], 0),
        ({"orders": [{**ORDER, "late_cost": 3, "penalty": 1}]}, "lateness", [], 0),
        ({**PAUSES, **DAY_STEAM}, "utilities", [make(3, 9)], 2),
        (CREW, "utilities", [*APART, clean(4)], 2),
        ({**RINSE, **LAST}, "changeovers", [make(1)], 3),
        ({**RINSE, **LAST}, "changeovers", [], 0),
        ({**RUNNING, **RINSE, **LAST}, "changeovers", [make(-1)], 0),
        (RUNNING, "purchases", [make(-1)], 0),
        ({**RUNNING, **STEAM}, "utilities", [make(-1)], 1),
        ({**RUNNING, f"{MAKE}.cost": 7}, "batches", [make(-1)], 7),
    ],
)
def test_what_the_planning_keys_cost(changes, part, rows, amount):
    assert cost(changes, part, *rows) == pytest.approx(amount)


def test_a_drain_is_no_part_of_the_makespan():
    assert objective_value(plant_with({**DRAIN, "objective": "makespan"}), schedule_of([make(0)])) == 2


def test_what_a_running_batch_released_before_the_start_is_history():
    rows = [make(-1), finish(0)]
    assert kinds(plant_with({**RUNNING, "tasks.Make.release": {"Mid": 1}}), rows) == set()
    assert kinds(plant_with({**RUNNING, "tasks.Make.release": {"Mid": 1 - BIT}}), rows) == {"negative stock"}


DONE, SENT, WAITING = make(0), ship(2, 4, None), make(2, 4, 6)
PAST = Past(
    6, (KeptBatch("First", "Make", 10, 0, 2), KeptBatch("First", "Make", 10, 2)), (KeptDelivery("Mid", 4, 2, None),)
)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([DONE, SENT, WAITING, finish(6), ship(6, 1, None)], set()),
        ([DONE, SENT, make(2, 4, 9)], set()),
        ([DONE, SENT, make(2, 4, 6 - BIT)], {"changed past"}),
        ([DONE, SENT], {"fixed batch"}),
        ([make(0, amount=10 - BIT), SENT, WAITING], {"fixed batch"}),
        ([DONE, SENT, WAITING, finish(6 - BIT, 1)], {"changed past"}),
        ([DONE, SENT, WAITING, ship(6 - BIT, 1, None)], {"changed past"}),
        ([DONE, ship(2 + BIT, 4, None), WAITING], {"changed past"}),
        ([DONE, ship(2, 4 - BIT, None), WAITING], {"changed past"}),
    ],
)
def test_the_past_is_kept(rows, expected):
    plant = plant_with({f"{MAKE}.max_hold": math.inf, "materials.Mid.price": 1}).with_past(PAST)
    assert kinds(plant, rows) == expected


def test_a_kept_discharge_stays():
    plant = plant_with({f"{MAKE}.max_hold": 1}).with_past(Past(6, PAST.batches[:1]))
    assert (kinds(plant, [DONE]), kinds(plant, [make(0, 2, 2 + BIT)])) == (set(), {"fixed batch"})


@pytest.mark.parametrize(("begun", "first"), [((), 6), ((("First", 5.5),), 5.5)])
def test_no_new_cleaning_begins_in_the_past(begun, first):
    plant = plant_with(CREW).with_past(Past(6, PAST.batches[:1], cleans_from=begun))
    assert kinds(plant, [DONE, clean(first), make(first + 1)]) == set()
    assert "no cleaning" in kinds(plant, [DONE, clean(first - BIT), make(first + 1)])


def kinds_in_a_turn(changes, rows, stock):
    pattern = schedule_of([*rows, *(Delivery("Product", 10, b.end % 8) for b in rows if b[0] == "Second")])
    year = Schedule(EQUIPMENT, campaigns=(Campaign(8, 2, {"Mid": stock}, pattern),))
    return {fault.kind for fault in violations(plant_with({"cycle": 8, **changes}), year)}


@pytest.mark.parametrize(
    ("key", "keeping", "breaking", "stock", "kind"),
    [
        ("materials.Mid.min_age", 3, 3 + BIT, 10, "too young"),
        ("materials.Mid.min_age", 11, 11 + BIT, 20, "too young"),
        ("materials.Mid.shelf_life", 3, 3 - BIT, 10, "too old"),
        ("materials.Mid.shelf_life", 11, 11 - BIT, 20, "too old"),
        (f"{MAKE}.drain", 6, 6 + BIT, 10, "drain"),
    ],
)
def test_ages_and_drains_hold_across_the_seam(key, keeping, breaking, stock, kind):
    faults = [kinds_in_a_turn({key: value}, [make(4), finish(1)], stock) for value in (keeping, breaking)]
    assert faults == [set(), {kind}]


def test_stock_that_lies_still_in_a_pattern_spoils():
    assert (kinds_in_a_turn(SPOILS, [], 0), kinds_in_a_turn(SPOILS, [], 1)) == (set(), {"too old"})
