"""Each planning key is held on event points, or refused by name."""

import math
import re

import pyomo.environ as pyo
import pytest

import idaes_batch as ib
from idaes_batch.search.instance import Instance, Settings
from idaes_batch.search.models.event_model import solve_event_model
from idaes_batch.search.portfolio import quick_search
from idaes_batch.search.state import SearchState
from tests.support import counted_solve, example, expected, line

MAKE, FINISH = "units.First.tasks.Make.", "units.Second.tasks.Finish."
BREAK = {"calendars.Days.closed": [[1, 2]]}
PAUSING = BREAK | {"units.First.calendar": "Days", MAKE + "when_closed": "pauses"}
STEAM = {"utilities.Steam.limit": 1, MAKE + "uses": {"Steam": 1}, FINISH + "uses": {"Steam": 1}}
WASHING = {
    "utilities.Crew.limit": 1,
    "units.First.changeovers": [{"from": "Make", "to": "Make", "time": 1, "uses": {"Crew": 1}}],
}
NO_ROOM = {"materials.Mid.storage": 0, "units.Second.downtime": [[0, 1]]}


def running(start):
    return {"fixed": [{"unit": "First", "task": "Make", "amount": 10, "start": start}]}


def optimum(plant, events):
    """The model's own objective, which must be that of its verified schedule. None if it has no schedule."""
    m = ib.build_model(plant, events)
    outcome = solve_event_model(m, None, 20, 1e-6)
    if not outcome.found:
        assert outcome.bound == math.inf
        return None
    solution = m.fs.plant.solution()
    assert ib.verify(plant, solution) == []
    assert solution.model_objective == pytest.approx(solution.objective)
    return solution.objective


@pytest.mark.parametrize(("name", "events"), [("light-to-dark", 6), ("lunch-break", 4), ("one-cleaning-crew", 3)])
def test_known_values(name, events):
    assert optimum(example(name), events) == pytest.approx(expected(name))


@pytest.mark.parametrize(
    ("changes", "profit"),
    [
        (running(-1) | {"horizon": 7, "materials.Feed.cost": 0.5}, 20),
        (running(-1) | {"horizon": 7, "utilities.Steam": {"price": 1, "limit": 1}, MAKE + "uses": {"Steam": 1}}, 25),
        (running(-1) | {"horizon": 7, "tasks.Make.release": {"Mid": 0.5}}, 20),
        (running(-5) | NO_ROOM | {MAKE + "max_hold": 4}, 30),
        (running(-5) | NO_ROOM | {MAKE + "max_hold": 3.5}, None),
        (running(-2) | PAUSING | {"calendars.Days.closed": [[-1, 2]]}, 20),
        (running(1), 20),
        (PAUSING | STEAM | {"units.Second.calendar": "Days", FINISH + "when_closed": "pauses"}, 10),
        (BREAK | {"utilities.Steam.calendar": "Days", MAKE + "uses": {"Steam": 1}}, 20),
        (BREAK | {"units.First.calendar": "Days"}, 20),
        (BREAK | {"units.First.calendar": "Days", MAKE + "when_closed": "runs"}, 30),
        (WASHING | {"calendars.Days.closed": [[2, 4]], "utilities.Crew.calendar": "Days"}, 10),
        ({MAKE + "drain": 1}, 20),
        ({"materials.Mid.min_age": 1}, 20),
        ({"horizon": 4, "materials.Mid": {"initial": 20, "shelf_life": 2}}, 20),
        ({"horizon": 4, "materials.Mid": {"initial": 20, "shelf_life": 1}}, None),
        ({"orders": [{"material": "Product", "amount": 10, "due": -1, "late_cost": 1}]}, 5),
        ({"orders": [{"material": "Product", "amount": 10, "due": 1, "late_cost": 0, "latest": 3}]}, None),
    ],
)
def test_a_key_is_held(changes, profit):
    assert optimum(line(changes), 5) == pytest.approx(profit)


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        (PAUSING | {"tasks.Make.release": {"Mid": 1}}, MAKE + "when_closed"),
        (PAUSING | STEAM, MAKE + "when_closed"),
        ({"cycle": 4, "start_up": True}, "start_up"),
        ({"cycle": 4, "campaigns": 2, "materials.Mid": {"carry_over": True, "storage": 5}}, "materials.Mid.carry_over"),
        ({"cycle": 4, "campaigns": 2, "materials.Product.outflow": 1} | WASHING, "between_campaigns"),
    ],
)
def test_what_is_not_held_is_refused_by_name_and_served_without_events(changes, place):
    for route in (lambda plant: counted_solve(plant, events=4), lambda plant: ib.build_model(plant, 4)):
        with pytest.raises(ib.InputError, match=re.escape(place) + ": .*Leave out 'events'"):
            route(line(changes))
    m = ib.build_model(line(changes))
    assert counted_solve(m, 1).objective == pytest.approx(pyo.value(m.objective))
    with pytest.raises(ib.InputError, match=r"\.starts needs event points, but " + re.escape(place)):
        m.fs.plant.unit["First"].starts  # noqa: B018


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        (running(0), "fixed"),
        (PAUSING, "units.First.calendar"),
        (BREAK | {"utilities.Steam.calendar": "Days"}, "utilities.Steam.calendar"),
        ({MAKE + "drain": 1}, MAKE + "drain"),
        ({"materials.Mid.min_age": 1}, "materials.Mid.min_age"),
        ({"materials.Mid.shelf_life": 1}, "materials.Mid.shelf_life"),
        (WASHING, "units.First.changeovers"),
    ],
)
def test_the_paper_refuses_by_name(changes, place):
    with pytest.raises(ib.InputError, match=re.escape(place) + ": the lin-floudas"):
        counted_solve(line(changes), formulation="lin-floudas")


def test_a_given_event_count_claims_no_more_than_it_proves():
    solution = counted_solve(line({"materials.Mid.min_age": 1}), events=4)
    assert (solution.status, solution.objective) == ("optimal_for_events", pytest.approx(10))


def test_a_seed_that_needs_more_events_is_not_taken():
    instance = Instance.of(line({"materials.Mid.min_age": 1}))
    schedule = instance.scale.shrink_schedule(quick_search(instance.plant, effort=10).current_schedule())
    state = SearchState(instance, Settings(most_events=3))
    assert state.offer(schedule, "test").events > 3
    assert state.best is None
