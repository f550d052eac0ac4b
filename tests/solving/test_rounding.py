"""Starts at round times of the clock."""

import math
from datetime import datetime

import pytest

import idaes_batch as ib
from tests.benchmarks.works import Works
from tests.support import ROOT, counted_solve, example, line, plant_of

# Two lots, whose batches take 67 and 43 minutes.
ODD = {
    "start": datetime(2027, 3, 1, 6, 10),
    "objective": "makespan",
    "materials.Product": {"demand": 20},
    "units.First": {"size": 10, "min_fill": 1, "tasks": {"Make": {"duration": 67 / 60}}},
    "units.Second": {"size": 10, "min_fill": 1, "tasks": {"Finish": {"duration": 43 / 60}}},
}


def starts(solution, unit):
    times = solution.batches.query("unit == @unit")["start"]
    return [f"{solution.plant.clock.moment_of(time):%H:%M}" for time in times]


def unrounded(solution, step, since=0.0):
    batches = solution.current_schedule().batches
    return [batch for batch in batches if batch.start >= since and abs(math.remainder(batch.start, step)) > 1e-6]


def test_starts_are_round_on_the_clock_and_the_loss_is_stated():
    solution = counted_solve(line(ODD), 2, round_minutes=15)
    assert (starts(solution, "First"), starts(solution, "Second")[1]) == (["06:15", "07:30"], "08:45")
    assert (solution.status, 60 * solution.objective, 60 * solution.bound) == (
        "feasible",
        pytest.approx(198),
        pytest.approx(177),
    )
    assert solution.messages == ["Without rounding, a plan was found whose makespan is better by 0.35."]


def test_a_batch_that_takes_over_with_no_wait_follows_its_giver():
    solution = counted_solve(line(ODD | {"materials.Mid": {"storage": 0}}), 2, round_minutes=15)
    assert (starts(solution, "First"), starts(solution, "Second")) == (["06:15", "07:30"], ["07:22", "08:37"])
    assert "cannot wait: 2." in solution.messages[-1]


def test_a_giver_that_may_wait_does():
    changes = ODD | {"materials.Mid": {"storage": 0}, "units.First.tasks.Make.max_hold": 0.25}
    assert starts(counted_solve(line(changes), 2, round_minutes=15), "Second") == ["07:30", "08:45"]


def test_a_proof_stands_where_the_starts_are_round_already():
    solution = counted_solve(line(), 5, round_minutes=5)
    assert (solution.status, solution.objective, solution.messages) == ("optimal", 30, [])


def test_a_plan_that_fits_only_as_it_is_comes_back_as_it_is():
    solution = counted_solve(line(ODD | {"horizon": 3}), 1, round_minutes=15)
    assert (solution.status, 60 * solution.objective) == ("optimal", pytest.approx(177))
    assert solution.messages[-1].startswith("The starts are not rounded")


def test_a_replanning_rounds_what_it_pushes_and_keeps_a_locked_batch():
    plant = line(ODD | {"start": datetime(2027, 3, 1, 6), "materials.Product": {"demand": 30}})
    plan = counted_solve(plant, 2, round_minutes=15)
    last = plan.batches["start"].idxmax()
    plan.batches.loc[last, ["start", "end", "discharge"]] += 1.1
    plan.batches["locked"] = plan.batches.index == last
    new = counted_solve(plant, 2, start_from=plan, keep_until=0.7, actuals=[{"id": 1, "end": 1.4}], round_minutes=15)
    assert starts(new, "First") == ["06:00", "07:30", "08:45"]
    assert [batch.start for batch in unrounded(new, 0.25)] == [pytest.approx(plan.batches["start"][last])]


def test_with_fills_washes_crews_and_tariffs():
    plant = ib.read_plant(ROOT / "tests" / "plants" / "vessels" / "cosmetics.toml")
    solution = counted_solve(plant, 1.5, round_minutes=5)
    # Only the oil phase has nowhere to wait, and the kettle may hold it for six minutes.
    assert len(solution.batches) > 50
    assert unrounded(solution, 5 / 60) == []


@pytest.mark.parametrize("seed", range(3))
def test_in_a_random_plant_only_hand_overs_are_left(seed):
    plant = plant_of(Works(seed, lots=8, timed=seed % 2).make()[0])
    solution = counted_solve(plant, 1, round_minutes=20)
    batches = solution.current_schedule().batches
    assert not any(text.startswith("The starts are not rounded") for text in solution.messages)
    for batch in unrounded(solution, 1 / 3):
        assert any(math.isclose(batch.start, own.discharge) or math.isclose(own.start, batch.end) for own in batches)


@pytest.mark.parametrize(
    ("plant", "options", "words"),
    [
        (line(), {"round_minutes": 7}, "divides a day"),
        (line(), {"round_minutes": 0.25}, "whole number"),
        (line(), {"round_minutes": 5, "events": 4}, "Leave out 'events'"),
        (line({"measures": {"time": "shift"}}), {"round_minutes": 5}, "'shift', which is no known length"),
        (example("bm-year"), {"round_minutes": 5}, "'cycle'"),
        (example("spare-reactor"), {"round_minutes": 5}, "'scenarios'"),
        (lambda events: None, {"round_minutes": 5}, "is for a Plant"),
    ],
)
def test_what_cannot_be_rounded_is_refused_by_name(plant, options, words):
    with pytest.raises(ib.InputError, match=f"round minutes: .*{words}"):
        ib.solve(plant, **options)
