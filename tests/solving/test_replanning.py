"""Solving from an earlier solution, with and without keeping its past."""

from datetime import datetime

import pytest

import idaes_batch as ib
from idaes_batch.problem.former import count_changes
from idaes_batch.problem.schedule import Batch, Delivery, Item, Schedule
from idaes_batch.search.conclusion import conclude, verified_solution
from idaes_batch.search.instance import Instance
from idaes_batch.search.local.search import local_search
from idaes_batch.search.portfolio import quick_search
from tests.benchmarks import families
from tests.support import counted_solve, line, plant_of, run_alone

ORDERS = {
    "horizon": 24,
    "objective": "cost",
    "start": datetime(2027, 3, 1),
    "materials.Product": {},
    "orders": [{"material": "Product", "amount": 30, "due": 24}],
}
# Not what the search would find by itself: each batch is later than it need be.
FORMER = Schedule(
    (Item("First", 10), Item("Second", 10)),
    tuple(
        Batch(unit, task, 10, start + lag, start + lag + 2, start + lag + 2)
        for start in (1, 7, 13)
        for unit, task, lag in (("First", "Make", 0), ("Second", "Finish", 3))
    ),
    (Delivery("Product", 30, 24, 0),),
)


@pytest.fixture
def former():
    return verified_solution(line(ORDERS), FORMER, "optimal", 0, None)


def changes(solution, former):
    return count_changes(
        former.current_schedule().batches, solution.current_schedule().batches, solution.plant.horizon
    )[0]


def test_an_unchanged_plant_keeps_its_schedule(former):
    solution = counted_solve(line(ORDERS), start_from=former)
    assert (solution.status, solution.current_schedule().batches) == ("optimal", FORMER.batches)


@pytest.mark.parametrize(
    ("change", "moved"),
    [
        ({"units.First.downtime": [[7, 8]]}, 1),
        ({"units.Second.tasks.Finish.duration": 3}, 0),
        ({"orders": [*ORDERS["orders"], {"material": "Product", "amount": 10, "due": 24}]}, 2),
    ],
)
def test_a_small_change_moves_few_batches(former, change, moved):
    solution = counted_solve(line(ORDERS | change), start_from=former)
    assert (solution.status, changes(solution, former)) == ("optimal", moved)


def test_nothing_new_begins_in_the_past(former):
    orders = [{"material": "Product", "amount": 30, "due": 0, "late_cost": 1}]
    solution = ib.solve(
        line(ORDERS | {"orders": orders}), start_from=former, keep_until=datetime(2027, 3, 1, 6), workers=1
    )
    # The two batches that remain are made from 6 and 8, and finished from 8 and 10.
    assert (solution.status, solution.objective) == ("optimal", 12)
    assert sorted(solution.batches["start"]) == [1, 4, 6, 8, 8, 10]


def test_a_breakdown_in_the_past_is_taken_as_fact(former):
    plant = line(ORDERS | {"units.First.downtime": [[2, 5]]})
    solution = counted_solve(plant, 1, start_from=former, keep_until=6)
    assert (solution.status, ib.verify(plant, solution)) == ("feasible", [])
    assert "is caught by downtime, and is taken as going on afterwards, until Mon 2027-03-01 06:00" in " ".join(
        solution.messages
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"keep_until": 25}, "keep until: Tue 2027-03-02 01:00 is not from"),
        ({"keep_until": "Wed 08:00"}, "must be a number or a date, not 'Wed 08:00'.* as in 2027-03-01 14:30"),
        ({"keep_until": 3, "start_from": None}, "needs an earlier solution"),
        ({"start_from": 3}, "must be a Solution"),
        ({"start_from": ib.Solution("infeasible")}, "has no schedule"),
        ({"events": 4}, "no 'events' or 'formulation'"),
    ],
)
def test_bad_options_are_refused(former, options, words):
    with pytest.raises(ib.InputError, match=words):
        ib.solve(line(ORDERS), **{"start_from": former} | options)


@pytest.mark.long
def test_a_book_on_shifts_is_replanned_after_a_breakdown():
    keys = families.month(24)
    first = quick_search(plant_of(keys), effort=20, any_schedule=True)
    keys, time = families.broken_down(keys, first)
    solution = counted_solve(plant_of(keys), 20, start_from=first, keep_until=time, gap=0.999)
    assert ib.verify(plant_of(keys), solution) == []
    past = [
        frame[frame["start"] < time - 1e-6][["unit", "task", "start"]] for frame in (first.batches, solution.batches)
    ]
    assert len(past[0]) > 10 and past[0].round(6).values.tolist() == past[1].round(6).values.tolist()


@pytest.mark.parametrize("share", [0.2, 0.4, 0.6])
def test_batches_that_wait_and_a_busy_crew_are_carried_through_a_breakdown(share):
    keys = families.month(60)
    first = conclude(run_alone(local_search, Instance.of(plant_of(keys)), 0.5))
    keys, time = families.broken_down(keys, first, share)
    assert counted_solve(plant_of(keys), 1, start_from=first, keep_until=time).has_schedule
