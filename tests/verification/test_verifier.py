"""One valid schedule, worked out by hand, broken in every way there is."""

import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import idaes_batch as ib
from idaes_batch.problem.schedule import Batch, Delivery, Item, Schedule, Storage
from idaes_batch.verification.costs import cost_breakdown
from idaes_batch.verification.verifier import violations
from tests.support import line

MAKE = "units.First.tasks.Make"
PLANT = {
    "materials.Feed.cost": 0.1,
    "materials.Product": {"price": 2, "demand": 15},
    "materials.Mid.final_value": -1,
    "utilities.Steam": {"limit": 10, "price": 0.5},
    f"{MAKE}.uses": {"Steam": {"fixed": 1, "coefficient": 0.5}},
    f"{MAKE}.cost": 1,
    "units.First.changeovers": [{"from": "Make", "to": "Make", "cost": 3}],
    "units.Second.size": [5, 20],
    "units.Second.cost": {"fixed": 2, "coefficient": 0.1},
    "vessels.Tank": {"size": 10, "materials": ["Mid", "Product"]},
    "orders": [{"material": "Product", "amount": 8, "earliest": 4, "due": 5, "penalty": 1}],
}
SCHEDULE = Schedule(
    (Item("First", 10), Item("Second", 10), Item("Tank", 10)),
    (
        Batch("First", "Make", 10, 0, 2, 2),
        Batch("First", "Make", 10, 2, 4, 4),
        Batch("Second", "Finish", 10, 3, 5, 5),
        Batch("Second", "Finish", 10, 5, 7, 7),
    ),
    (Delivery("Product", 5, 5, 0), Delivery("Product", 5, 5), Delivery("Product", 10, 7)),
    (Storage("Tank", "Mid", 2, 5),),
)
COSTS = {"capital": 3, "batches": 2, "changeovers": 3, "utilities": 12, "purchases": 2, "penalties": 3, "sales": -40}
PROFIT = 15


def kinds(schedule=SCHEDULE, changes=None, objective=PROFIT, bound=None):
    solution = ib.Solution("feasible", objective, bound, _schedule=schedule)
    return {fault.kind for fault in ib.verify(line({**PLANT, **(changes or {})}), solution)}


def edited(table, index, **cells):
    rows = list(getattr(SCHEDULE, table))
    rows[index] = rows[index]._replace(**cells)
    return replace(SCHEDULE, **{table: tuple(rows)})


def with_period(*period):
    return replace(SCHEDULE, storage=(*SCHEDULE.storage, Storage(*period)))


def test_the_schedule_is_valid_and_its_costs_are_as_worked_out():
    assert kinds() == set()
    assert cost_breakdown(line(PLANT), SCHEDULE) == pytest.approx({**COSTS, "final stock": 0})


@pytest.mark.parametrize(
    ("kind", "schedule"),
    [
        ("overlap", edited("batches", 1, start=1, end=3, discharge=3)),
        ("overfull unit", edited("equipment", 1, size=9)),
        ("wrong duration", edited("batches", 0, start=0.5)),
        ("negative stock", edited("batches", 2, start=1, end=3, discharge=3)),
        ("overfull tank", edited("batches", 2, start=4.5, end=6.5, discharge=6.5)),
        ("waiting without a tank", edited("storage", 0, start=2.5)),
        ("waiting without a tank", edited("storage", 0, end=4.5)),
        ("waiting without a tank", edited("deliveries", 2, time=8)),
        ("missed demand", edited("deliveries", 2, amount=9)),
        ("empty batch", edited("batches", 0, amount=0)),
        ("outside horizon", edited("batches", 3, start=7, end=9, discharge=9)),
        ("outside horizon", edited("batches", 0, start=-1, end=1, discharge=1)),
        ("outside horizon", edited("deliveries", 2, time=9)),
        ("held too long", edited("batches", 3, discharge=7.5)),
        ("early discharge", edited("batches", 3, discharge=6.5)),
        ("wrong size", edited("equipment", 1, size=21)),
        ("wrong size", edited("equipment", 2, size=11)),
        ("not built", replace(SCHEDULE, equipment=SCHEDULE.equipment[::2])),
        ("wrong equipment", replace(SCHEDULE, equipment=SCHEDULE.equipment[1:])),
        ("wrong equipment", replace(SCHEDULE, equipment=SCHEDULE.equipment * 2)),
        ("mixed vessel", with_period("Tank", "Product", 4, 6)),
        ("wrong vessel", with_period("Tank", "Feed", 6, 7)),
        ("order window", edited("deliveries", 0, time=6)),
        ("excess delivery", edited("deliveries", 0, amount=9)),
        ("wrong material", edited("deliveries", 0, material="Mid")),
        ("no market", edited("deliveries", 1, material="Mid")),
        ("negative delivery", edited("deliveries", 1, amount=-1)),
        ("unknown name", edited("batches", 0, unit="first")),
        ("unknown name", edited("batches", 0, task="Finish")),
        ("unknown name", edited("deliveries", 0, order=1)),
        ("bad number", edited("batches", 0, amount=math.nan)),
    ],
)
def test_a_broken_schedule(kind, schedule):
    assert kind in kinds(schedule)


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        ("batch too large", {f"{MAKE}.max_batch": 9}),
        ("downtime", {"units.Second.downtime": [[6.5, 8]]}),
        ("changeover", {"units.First.changeovers": [{"from": "Make", "to": "Make", "time": 0.1, "cost": 3}]}),
        ("utility limit", {"utilities.Steam.limit": 5.9}),
        ("missed order", {"orders": [{"material": "Product", "amount": 8, "due": 5}]}),
        ("excess delivery", {"materials.Product": {"price": 2, "max_demand": 14}}),
        ("final stock", {"materials.Mid.min_final": 1}),
        ("waiting without a tank", {"tasks.Make.release": {"Mid": 1}}),
        ("waiting without a tank", {"arrivals": [{"material": "Mid", "amount": 1, "time": 8}]}),
        ("negative stock", {"materials.Mid.outflow": 0.1}),
        ("wrong size", {"units.Second.size": [5, 5]}),
    ],
)
def test_a_stricter_plant(kind, changes):
    assert kind in kinds(changes=changes)


def test_least_fill_is_a_share_of_the_size_built():
    assert "batch too small" in kinds(edited("equipment", 1, size=20), {"units.Second.min_fill": 0.6})


def test_objective_and_bound():
    assert kinds(objective=PROFIT + 0.01) == {"wrong objective"}
    assert kinds(bound=PROFIT - 1) == {"wrong bound"}
    assert kinds(changes={"objective": "makespan"}, objective=7) == set()


def test_a_vessel_listed_twice_gives_no_more_room():
    schedule = replace(edited("batches", 2, start=4.5, end=6.5, discharge=6.5), storage=SCHEDULE.storage * 2)
    assert "overfull tank" in kinds(schedule)


def test_the_horizon_belongs_to_one_material():
    periods = (Storage("Tank", "Mid", 2, 8), Storage("Tank", "Product", 8, 8))
    assert kinds(replace(SCHEDULE, storage=periods)) == {"mixed vessel"}


def test_a_steady_flow_is_checked_just_before_a_transfer():
    plant = line({"materials.Feed": {"inflow": 2.5, "storage": 9}, "materials.Product": {}, "horizon": 6})
    schedule = Schedule(SCHEDULE.equipment[:2], (Batch("First", "Make", 10, 4, 6, 6),))
    assert ib.verify(plant, ib.Solution("feasible", 0, _schedule=schedule)) == [
        "overfull tank: Feed stands at 10 at time 4, with room for 9"
    ]


def test_a_long_horizon_does_not_blur_short_batches():
    assert "overlap" in kinds(edited("batches", 1, start=1.9, end=3.9, discharge=3.9), {"horizon": 1e7})


def test_edits_to_the_tables_are_seen():
    solution = ib.Solution("feasible", PROFIT, _schedule=SCHEDULE)
    solution.batches["amount"] = solution.batches["amount"] * 2
    assert "overfull unit" in {fault.kind for fault in ib.verify(line(PLANT), solution)}


def test_the_verifier_imports_no_model():
    code = "import sys, idaes_batch.verification.verifier; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not any(part in modules for part in ("pyomo", "formulations", "solving", "operations"))


def test_rows_that_were_edited_with_numpy_are_read_like_any_others():
    def with_numpy(row):
        return type(row)(*(np.float64(cell) if isinstance(cell, int | float) else cell for cell in row))

    plant = line(PLANT | {"materials.Mid.inflow": 0.1})
    rows = {key: tuple(map(with_numpy, getattr(SCHEDULE, key))) for key in ("equipment", "batches", "storage")}
    assert violations(plant, replace(SCHEDULE, **rows)) == violations(plant, SCHEDULE)
