"""One valid pattern, in which everything crosses the seam, broken in every way there is."""

import math
from dataclasses import replace

import pytest

import idaes_batch as ib
from idaes_batch.problem.circle import shifted
from idaes_batch.problem.schedule import Batch, Campaign, Delivery, Item, Schedule, Storage
from idaes_batch.search.portfolio import quick_search
from idaes_batch.verification.costs import cost_breakdown
from idaes_batch.verification.verifier import violations
from tests.support import changed, example_keys, line, plant_of

MAKE, FINISH = "units.First.tasks.Make", "units.Second.tasks.Finish"
PLANT = {
    "horizon": 100,
    "cycle": [5, 8],
    "campaigns": 2,
    "between_campaigns": {"time": 4, "cost": 7},
    "materials.Product": {"price": 2, "demand": 150},
    "utilities.Steam": {"limit": 1, "price": 0.5},
    f"{MAKE}.uses": {"Steam": 1},
    f"{FINISH}.uses": {"Steam": 1},
    "units.First.changeovers": [{"from": "Make", "to": "Make", "time": 4, "cost": 3}],
    "vessels.Tank": {"size": 10, "materials": ["Mid", "Product"]},
}
PATTERN = Schedule(
    batches=(Batch("First", "Make", 10, 2, 4, 4), Batch("Second", "Finish", 10, 5, 7, 7)),
    deliveries=(Delivery("Product", 10, 2),),
    storage=(Storage("Tank", "Mid", 4, 5), Storage("Tank", "Product", 1, 2)),
)
EQUIPMENT = Item("First", 10), Item("Second", 10), Item("Tank", 10)


def year(*, cycle=6, repeats=15, stock=None, count=1, **rows):
    return Schedule(EQUIPMENT, campaigns=(Campaign(cycle, repeats, stock or {}, replace(PATTERN, **rows)),) * count)


def kinds(schedule, changes=None):
    return {fault.kind for fault in violations(line(PLANT | (changes or {})), schedule)}


def test_costs_count_once_for_each_repeat():
    schedule = year(repeats=8, count=2)
    assert kinds(schedule) == set()
    costs = {part: cost for part, cost in cost_breakdown(line(PLANT), schedule).items() if cost}
    assert costs == {"changeovers": 48, "utilities": 32, "sales": -320, "changes of campaign": 7}


def test_a_period_of_a_vessel_may_run_past_the_seam():
    batches = Batch("First", "Make", 10, 3.5, 5.5, 5.5), Batch("Second", "Finish", 10, 0.5, 2.5, 2.5)
    rows = {"batches": batches, "deliveries": (Delivery("Product", 10, 2.5),), "stock": {"Mid": 10}}
    assert kinds(year(storage=(Storage("Tank", "Mid", 5.5, 6.5),), **rows)) == set()
    assert kinds(year(storage=(Storage("Tank", "Mid", 5.5, 6),), **rows)) == {"waiting without a tank"}
    assert kinds(year(storage=(Storage("Tank", "Mid", 5.5, 6.5),), **rows | {"stock": {}})) == {"negative stock"}


@pytest.mark.parametrize(
    ("schedule", "changes", "kind"),
    [
        (year(repeats=17), {}, "year too long"),
        (year(repeats=8.1, count=2), {}, "year too long"),
        (year(repeats=5, count=3), {}, "wrong campaigns"),
        (year(repeats=0.9), {"materials.Product.demand": 0}, "too few repeats"),
        (year(repeats=14), {}, "missed demand"),
        (year(), {"materials.Product.max_demand": 150 - 1e-3, "materials.Product.demand": 0}, "excess delivery"),
        (year(), {"cycle": 7}, "wrong cycle"),
        (year(), {"units.First.changeovers": [{"from": "Make", "to": "Make", "time": 4.1}]}, "changeover"),
        (
            year(deliveries=(Delivery("Product", 9, 2),), repeats=16),
            {"materials.Product.storage": 99, "materials.Product.demand": 0},
            "open turn",
        ),
        (year(stock={"Mid": 1}), {"materials.Mid.storage": 0.5}, "overfull tank"),
        (year(stock={"Nothing": 1}), {}, "unknown name"),
        (year(cycle=math.nan), {}, "bad number"),
        (year(), {"materials.Feed.inflow": 1}, "year not filled"),
        (year(), {f"{MAKE}.size_factor": 1.1}, "overfull unit"),
        (year(), {"materials.Mid.size_factor": 1.1}, "overfull tank"),
        (year(), {f"{MAKE}.size_factor": 0.5, "units.First.min_fill": 0.6}, "batch too small"),
        (replace(year(), batches=PATTERN.batches), {}, "wrong campaigns"),
    ],
)
def test_each_fault_is_found(schedule, changes, kind):
    assert kinds(year()) == set()
    assert kinds(schedule, changes) == {kind}


def test_units_and_utilities_are_taken_by_the_batches_of_the_turn_before():
    roomy = {"materials.Mid.storage": 99, "materials.Product.storage": 99, "units.First.changeovers": []}
    early = {"stock": {"Mid": 10, "Product": 10}, "storage": ()}
    assert kinds(year(batches=(PATTERN.batches[1], Batch("First", "Make", 10, 0, 2, 2)), **early), roomy) == {
        "utility limit"
    }
    halves = [batch._replace(amount=5) for batch in (PATTERN.batches[1], Batch("Second", "Finish", 10, 0, 2, 2))]
    assert "overlap" in kinds(year(batches=(PATTERN.batches[0], *halves), **early), roomy)
    assert "outside cycle" in kinds(year(batches=shifted(PATTERN, 6).batches), roomy)


def unrolled(keys, schedule, campaign, turns):
    """So many turns as an ordinary plant and schedule. What the turn before leaves behind comes as arrivals."""
    cycle, pattern, plant = campaign.cycle, campaign.pattern, plant_of(keys)
    keys = changed(keys, {"horizon": (turns + 1) * cycle, "cycle": None, "arrivals": []})
    for key in ("campaigns", "between_campaigns"):
        keys.pop(key, None)
    for name, data in keys["materials"].items():
        data.setdefault("initial", campaign.stock.get(name, 0))
        data |= {"demand": 0, "max_demand": math.inf}
    copies = [shifted(pattern, k * cycle) for k in range(turns + 1)]
    deliveries = [row for copy in copies[:-1] for row in copy.deliveries]
    for batch in pattern.batches:
        task = plant.tasks[batch.task]
        for name, share in task.outputs.items():
            time = batch.start + task.release[name] if name in task.release else batch.discharge
            if time >= cycle * (1 - 1e-9):
                late = max(time - cycle, 0)
                keys["arrivals"].append({"material": name, "amount": share * batch.amount, "time": late})
                # No turn follows the last one, so what it leaves behind is taken away.
                deliveries.append(Delivery(name, share * batch.amount, turns * cycle + late))
    batches, storage = (
        [row for copy in own for row in getattr(copy, table)]
        for table, own in (("batches", copies[:-1]), ("storage", copies[:-1]))
    )
    storage += [
        row._replace(start=turns * cycle, end=keys["horizon"])
        for row in pattern.storage
        if row.end >= cycle * (1 - 1e-9)
    ]
    return plant_of(keys), Schedule(schedule.equipment, tuple(batches), tuple(deliveries), tuple(storage))


@pytest.mark.parametrize(
    "keys", [example_keys("bm-year"), example_keys("kondili-shift"), example_keys("two-products")], ids=range(3)
)
def test_a_pattern_unrolled_over_several_turns_passes_the_ordinary_replay(keys):
    schedule = quick_search(
        plant_of(keys), effort=20, any_schedule="two" in keys["name"].lower(), gap=0.15
    ).current_schedule()
    assert schedule.all_batches()
    for campaign in schedule.campaigns:
        assert violations(*unrolled(keys, schedule, campaign, 4)) == []


def test_a_schedule_with_campaigns_is_no_solution_of_a_plant_without_a_cycle():
    solution = ib.Solution("feasible", 0.0, _schedule=year(storage=()))
    assert "wrong campaigns" in {
        fault.kind for fault in ib.verify(line({"vessels.Tank": PLANT["vessels.Tank"]}), solution)
    }
