"""Every ordinary plant gets a schedule, and one that an operator would accept. ``--plants 500`` is the long mode."""

from collections import Counter

import pytest

import idaes_batch as ib
from idaes_batch.problem.compiling import compile_plant
from idaes_batch.search.instance import Instance
from idaes_batch.search.local.search import local_search
from idaes_batch.search.portfolio import quick_search
from idaes_batch.verification.costs import objective_value
from idaes_batch.verification.verifier import violations
from tests.benchmarks.works import KINDS, ODDS, TIMED_ODDS, Works, brief
from tests.differential.checks import minimised
from tests.support import BY_RULE, REAL, counted_solve, line, long_for, plant_of, run_alone


def pytest_generate_tests(metafunc):
    first, count = 1000 * metafunc.config.getoption("--plant-seed"), max(metafunc.config.getoption("--plants"), 60)
    if "seed" in metafunc.fixturenames:
        metafunc.parametrize("seed", range(first, first + (count // 6 if "kind" in metafunc.fixturenames else count)))


def test_a_plant_that_was_built_around_a_schedule_gets_one(seed):
    keys, known = Works(seed, timed=seed % 2).make()
    plant = plant_of(keys)
    assert violations(plant, known) == []
    solution = quick_search(plant, effort=20, any_schedule=True)
    assert solution.has_schedule, solution.messages
    assert ib.verify(plant, solution) == []


@pytest.mark.parametrize("kind", KINDS[:2])
def test_a_brief_that_was_built_around_a_design_gets_one(seed, kind):
    solution = quick_search(plant_of(brief(seed, kind, timed=seed % 2)[0]), effort=20, any_schedule=True)
    assert solution.has_schedule, solution.messages


def test_those_plants_use_every_feature():
    uses = Counter(feature for seed in range(1000, 1060) for feature in Works(seed, timed=seed % 2).features)
    assert min(uses[feature] for feature in ODDS | TIMED_ODDS) >= 5


@pytest.mark.parametrize("number", long_for(range(6), 2, 3, 4, 5))
def test_a_little_search_beats_the_schedule_that_a_plant_was_built_around(number):
    keys, known = Works(number, lots=20).make()
    plant = plant_of(keys)
    instance = Instance.of(plant)
    value = instance.objective(run_alone(local_search, instance, 1.5).value)
    assert minimised(plant, value) <= minimised(plant, objective_value(plant, known))


@pytest.mark.parametrize(
    "name",
    long_for([name for name in BY_RULE if name != "lots-in-two-stages"], "yoghurt", "yoghurt-40", "keeps-four-days"),
)
def test_a_real_plant_beats_a_planners_rule_with_no_crumbs_and_no_slivers(name):
    plant = ib.read_plant(REAL / f"{name}.toml")
    instance = Instance.of(plant)
    state = run_alone(local_search, instance, 2.5)
    assert instance.objective(state.value) <= BY_RULE[name]
    units = compile_plant(plant).units
    for batch in instance.restore(state.best.schedule).batches:
        op = units[batch.unit].operations[batch.task]
        assert batch.amount >= 0.01 * op.most
        reopened = [until for _, until in op.hours.shut if batch.start < until < batch.end] if op.hours else []
        assert not (reopened and op.hours.pauses) or batch.end - max(reopened) > 1 / 60


def test_of_equal_schedules_the_one_with_fewer_batches_and_cleanings_is_returned():
    washes = [{"from": a, "to": b, "time": 1} for a, b in (("Finish", "Tint"), ("Tint", "Finish"))]
    changes = {
        "horizon": 100,
        "objective": "cost",
        "materials.Product": {},
        "materials.Tinted": {},
        "tasks.Tint": {"inputs": {"Mid": 1}, "outputs": {"Tinted": 1}},
        "units.Second.tasks.Tint": {"duration": 2, "cost": 1},
        "units.Second.changeovers": washes,
        "orders": [{"material": name, "amount": 5, "due": 60 + k} for k in range(4) for name in ("Product", "Tinted")],
    }
    solution = counted_solve(line(changes), 5)
    assert (len(solution.batches), len(solution.cleanings)) == (8, 1)
