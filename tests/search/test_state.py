"""No status is stronger than what was proven."""

import math

import pytest

from idaes_batch.problem.compiling import compile_plant
from idaes_batch.problem.scaling import Scale
from idaes_batch.problem.schedule import Batch, Delivery, Item, Schedule
from idaes_batch.search.conclusion import conclude
from idaes_batch.search.instance import Instance, Settings
from idaes_batch.search.messages import Bounded
from idaes_batch.search.state import SearchState
from tests.support import line

PLANT = line({"objective": "cost"})
JOB = Instance(PLANT, Scale(1, 1, 1), PLANT, compile_plant(PLANT))
ONE_BATCH = Schedule(
    (Item("First", 10), Item("Second", 10)),
    (Batch("First", "Make", 10, 0, 2, 2), Batch("Second", "Finish", 10, 2, 4, 4)),
    (Delivery("Product", 10, 8),),
)


@pytest.mark.parametrize(
    ("bounds", "status", "bound"),
    [
        ([], "feasible", None),
        ([Bounded(-10)], "optimal", -10),
        ([Bounded(-10.01)], "feasible", -10.01),
        ([Bounded(-30), Bounded(-10, events=3)], "optimal_for_events", -30),
        ([Bounded(0, events=2)], "feasible", None),
        ([Bounded(-30), Bounded(-5)], "feasible", -30),
        ([Bounded(math.inf)], "feasible", None),
    ],
)
def test_status_and_bound(bounds, status, bound):
    state = SearchState(JOB, Settings())
    state.offer(ONE_BATCH, "test")
    for news in bounds:
        state.post(news)
    solution = conclude(state)
    assert (solution.status, solution.bound, solution.events) == (status, bound, 3)


def test_an_invalid_schedule_is_never_kept():
    state = SearchState(JOB, Settings())
    assert state.offer(Schedule(ONE_BATCH.equipment, ONE_BATCH.batches[1:], ONE_BATCH.deliveries), "test") is None
    state.post(Bounded(math.inf, events=9))
    assert conclude(state).status == "no_solution"
