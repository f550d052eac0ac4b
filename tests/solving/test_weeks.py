"""Weeks of random events on generated plants. ``--plants 100`` is the long mode."""

import random

import pytest

import idaes_batch as ib
from idaes_batch.results.cleanings import with_all_cleanings
from idaes_batch.search.conclusion import conclude
from idaes_batch.search.instance import Instance, Settings
from idaes_batch.search.local.annealing import Aim
from idaes_batch.search.local.books import Book
from idaes_batch.search.local.designs import largest_design
from idaes_batch.search.local.search import local_search
from idaes_batch.search.local.starts import workshop
from idaes_batch.search.state import SearchState
from idaes_batch.verification.rolling import joined, roll_on
from idaes_batch.verification.verifier import violations
from tests.benchmarks.works import Works
from tests.support import ROOT, counted_solve, plant_of, run_alone, toml_keys

VESSELS = ROOT / "tests" / "plants" / "vessels"


def pytest_generate_tests(metafunc):
    first, count = 1000 * metafunc.config.getoption("--plant-seed"), metafunc.config.getoption("--plants")
    if "seed" in metafunc.fixturenames:
        metafunc.parametrize("seed", range(first, first + count))


def planned(seed):
    keys, known = Works(seed, lots=6, timed=seed % 2).make()
    return plant_of(keys), ib.Solution("feasible", _schedule=with_all_cleanings(plant_of(keys), known))


def within_the_work(plan, rng, share):
    batches = [batch for batch in plan.current_schedule().batches if batch.start >= 0]
    batch = sorted(batches, key=lambda batch: batch.start)[int(share * len(batches))]
    return batch.start + rng.uniform(0.2, 1.3) * (batch.end - batch.start)


def test_a_plan_that_is_cut_and_joined_again_keeps_the_plants_own_rules(seed):
    (plant, plan), rng = planned(seed), random.Random(seed)
    for share in (0.1, 0.3, 0.5, 0.7):
        rolled = roll_on(plant, plan.current_schedule(), within_the_work(plan, rng, share))
        assert violations(rolled.plant, rolled.rest) == []
        rest = counted_solve(rolled.plant, 0.05, start_from=ib.Solution("feasible", _schedule=rolled.rest))
        faults = violations(plant, joined(rolled, rest.current_schedule()))
        # A wash that has begun stays in the past, though the batch that it was for may move.
        washed = [name for name, item in rolled.plant.each_item().items() if item.cleaned]
        assert [own for own in faults if not ("cleaning" in own.kind and any(name in own for name in washed))] == []


@pytest.mark.parametrize("name", [109, 117, 130, 132, 133, 134, "cosmetics", "ice-cream"])
def test_a_plan_that_nothing_has_touched_is_taken_up_as_it_is(name):
    """At these cuts, running batches wait for room, hand over, or give lots that may not be mixed."""
    is_file = isinstance(name, str)
    keys = toml_keys(VESSELS / f"{name}.toml") if is_file else Works(name, lots=14, timed=name % 2).make()[0]
    plant, rng = plant_of(keys), random.Random(name)
    plan = conclude(run_alone(local_search, Instance.of(plant), 0.3))
    for share in (0.05, 0.2, 0.5):
        rolled = roll_on(plant, plan.current_schedule(), within_the_work(plan, rng, share))
        state = SearchState(Instance.of(rolled.plant, rolled.rest), Settings(move_cost=1000))
        book = Book.of(workshop(state, rng), largest_design(state.problem), state.problem.former, Aim.MEND)
        assert book.annealer.best
        assert state.appraise(book.schedule(), "").moved == 0


def test_every_step_of_a_week_has_a_verified_plan(seed, tmp_path):
    (plant, plan), rng, now = planned(seed), random.Random(seed), 0.0
    for share in (0.15, 0.3, 0.45):
        now = max(now, within_the_work(plan, rng, share))
        begun = plan.batches.query(f"0 <= start < {now}")
        batch, actuals = begun.iloc[rng.randrange(max(len(begun) - 3, 0), len(begun))], []
        event = rng.choice(["late", "short", "scrapped", "breakdown"])
        if event == "breakdown":
            unit = plant.each_unit()[batch["unit"]]
            broken = unit.model_copy(update={"downtime": (*unit.downtime, (now - 0.1, now + 3))})
            plant = plant.model_copy(update={"units": plant.each_unit() | {batch["unit"]: broken}})
        else:
            facts = {"late": {"end": batch["end"] + 3}, "short": {"good_amount": 0.8 * batch["amount"]}}
            actuals = [{"id": batch["id"], **facts.get(event, {"scrapped": True})}]
        before, plan = plan, counted_solve(plant, 1.5, start_from=plan, keep_until=now, actuals=actuals)
        assert plan.has_schedule, (event, plan.messages)
        plan.write_json(tmp_path / "plan.json")
        plan = ib.read_solution(tmp_path / "plan.json", plant)
        assert ib.verify(plant, plan) == []
        assert batch["id"] in set(plan.batches["id"]) or event == "breakdown"
        assert plan.last_id >= before.last_id
