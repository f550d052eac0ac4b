import math
from dataclasses import replace

import pytest

from idaes_batch.problem.schedule import Batch, Campaign, Item, Schedule, Storage
from idaes_batch.results.swaps import swaps
from idaes_batch.search.conclusion import verified_solution
from idaes_batch.verification.verifier import violations
from tests.support import plant_of


def ring(count=2, changes=None, turns=1, shift=1):
    """Unit k makes Mid k in an hour, which the unit so many further on then finishes."""
    places = range(count)
    keys = {
        "horizon": 2 * turns,
        "materials": {"Feed": {"initial": math.inf}, "Done": {}} | {f"Mid {k}": {"storage": 0} for k in places},
        "tasks": {f"Make {k}": {"inputs": {"Feed": 1}, "outputs": {f"Mid {k}": 1}} for k in places}
        | {f"Use {k}": {"inputs": {f"Mid {k}": 1}, "outputs": {"Done": 1}} for k in places},
        "units": {
            f"U{k}": {
                "size": 10,
                "tasks": {f"Make {k}": {"duration": 1}, f"Use {(k - shift) % count}": {"duration": 1}},
            }
            for k in places
        },
    }
    plant = plant_of(keys, changes)
    batches = tuple(
        Batch(f"U{k}", task, 10, 2 * turn + hour, 2 * turn + hour + 1, 2 * turn + hour + 1)
        for turn in range(turns)
        for k in places
        for hour, task in enumerate(plant.units[f"U{k}"].tasks)
    )
    return plant, Schedule(tuple(Item(name, item.max_size) for name, item in plant.each_item().items()), batches)


def found(plant, schedule):
    assert violations(plant, schedule) == []
    return [swap[:2] for swap in swaps(plant, schedule)]


def test_a_returned_schedule_warns_once_of_all_its_swaps():
    solution = verified_solution(*ring(3, turns=400), "feasible", None, None)
    (message,) = solution.messages
    assert solution.status == "feasible"
    assert all(text in message for text in ("U0, U1 and U2 swap contents at 1 h", "400 such swaps", "'fill'"))


def test_separate_rings_of_one_instant_are_separate_swaps():
    assert found(*ring(4, shift=2)) == [(1, ("U0", "U2")), (1, ("U1", "U3"))]


def test_a_unit_may_keep_its_own_output():
    assert found(*ring(shift=0)) == []


def test_a_chain_can_be_emptied_from_its_end():
    plant, schedule = ring(3)
    batches = tuple(batch for batch in schedule.batches if batch.task not in ("Make 2", "Use 2"))
    assert found(plant, replace(schedule, batches=batches)) == []


@pytest.mark.parametrize(
    ("changes", "count"),
    [
        ({"materials.Mid 0.storage": 10}, 0),
        ({"materials.Mid 0.storage": 9}, 1),
        ({"materials.Mid 0.storage": 10, "materials.Mid 0.initial": 1}, 1),
        ({"vessels.Tank": {"size": 10, "materials": ["Mid 1"]}}, 0),
        ({"vessels.Tank": {"size": 10, "materials": ["Mid 1"]}, "materials.Mid 1.size_factor": 2}, 1),
    ],
)
def test_room_for_one_unit_breaks_the_ring(changes, count):
    assert len(found(*ring(changes=changes))) == count


@pytest.mark.parametrize(("stock", "count"), [(0, 0), (1, 1)])
def test_a_tank_that_holds_something_else_is_no_help(stock, count):
    tank = {"size": 10, "materials": ["Mid 1", "Other"]}
    plant, schedule = ring(changes={"materials.Other": {"initial": stock}, "vessels.Tank": tank})
    assert len(found(plant, replace(schedule, storage=(Storage("Tank", "Other", 0, 2),)))) == count


def test_a_swap_on_the_seam_of_a_pattern():
    plant, schedule = ring(changes={"cycle": 2, "materials.Done": {"price": 1}})
    batches = tuple(b._replace(start=1 - b.start, end=2 - b.start, discharge=2 - b.start) for b in schedule.batches)
    year = Schedule(schedule.equipment, campaigns=(Campaign(2, 1, {}, Schedule(batches=batches)),))
    assert swaps(plant, year) == [(0, ("U0", "U1"), 1)]


@pytest.mark.parametrize(("source", "count"), [("U0", 0), ("U1", 1)])
def test_a_tank_helps_only_the_unit_that_has_a_pipe_to_it(source, count):
    ends = ("U0", "U1"), ("U1", "U0"), (source, "Tank"), ("Tank", "U1")
    tank, pipes = {"size": 10, "materials": ["Mid 0"]}, [{"from": a, "to": b} for a, b in ends]
    plant, schedule = ring(changes={"vessels.Tank": tank, "pipes": pipes})
    assert len(swaps(plant, replace(schedule, pipes=ends))) == count
