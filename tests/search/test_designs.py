"""Designs of real size, and the decisions that go into one."""

import math

import pytest

import idaes_batch as ib
from idaes_batch.diagnosis.explanation import explain
from idaes_batch.problem.compiling import compile_plant
from idaes_batch.problem.schedule import Batch, Delivery, Item, Schedule, Storage
from idaes_batch.search.conclusion import conclude
from idaes_batch.search.instance import Instance, Settings
from idaes_batch.search.local.search import local_search
from idaes_batch.search.models.fleet import Fleet
from idaes_batch.search.portfolio import quick_search
from idaes_batch.search.state import SearchState
from tests.benchmarks.works import brief
from tests.differential.checks import minimised
from tests.support import KNOWN_DESIGNS, counted_solve, design, line, plant_of, run_alone

YEAR = {"horizon": 100, "cycle": [2, 8], "materials.Mid.storage": 0}
ROTATION = YEAR | {"units.First.count": 3, "units.First.tasks.Make.duration": 6, "cycle": [2, 12]}


def locally(plant, effort):
    return conclude(run_alone(local_search, Instance.of(plant), effort))


@pytest.mark.parametrize(
    ("name", "objective", "equipment"),
    [
        ("how-large-a-chiller", 110, {"Reactor 1": 100, "Reactor 2": 100, "Chiller": 200}),
        ("within-budget", 1190, {"Reactor": 240}),
        ("drummed-intermediate", 600, {"Reactor": 500}),
    ],
)
def test_a_small_decision_is_proven_and_the_local_search_alone_finds_it(name, objective, equipment):
    solution = quick_search(design(name), effort=20)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(objective))
    assert sorted(solution.equipment["size"]) == pytest.approx(sorted(equipment.values()))
    assert locally(design(name), 1.5).objective == pytest.approx(objective)


def test_without_carried_stock_the_reactor_cannot_meet_the_demand():
    solution = quick_search(design("drummed-intermediate", {"materials.Intermediate.carry_over": False}), effort=1)
    assert not solution.has_schedule


def test_carried_stock_needs_room_for_all_of_it():
    tank = {"vessels.Shed": {"size": [1000, 50_000], "materials": ["Intermediate"], "cost": {"coefficient": 0.01}}}
    solution = quick_search(design("drummed-intermediate", tank), effort=3)
    assert solution.current_schedule().sizes() == pytest.approx({"Reactor": 500, "Shed": 25_000})


@pytest.mark.parametrize(
    ("name", "effort"),
    [
        ("brewery", 4),
        pytest.param("api-plant", 5, marks=pytest.mark.long),
        ("debottleneck", 2),
        pytest.param("antibody-suite", 12, marks=pytest.mark.long),
        ("paint-wheel", 2),
    ],
)
def test_the_local_search_alone_reaches_the_best_known_design(name, effort):
    plant = design(name)
    known = minimised(plant, KNOWN_DESIGNS[name])
    assert minimised(plant, locally(plant, effort).objective) <= known + 1e-6 * abs(known)


@pytest.mark.parametrize("kind", ["design", "year", "scenarios"])
@pytest.mark.long
def test_a_little_search_beats_the_design_that_a_brief_was_built_around(kind):
    keys, known = brief(3, kind, 12)
    solution = counted_solve(plant_of(keys), 8)
    assert solution.bound <= solution.objective <= known


def test_three_staggered_units_feed_one_without_a_wait():
    assert locally(line(ROTATION), 0.5).objective == pytest.approx(500)


def test_a_catalyst_that_only_comes_back_goes_round():
    loop = {
        "materials.Catalyst": {"storage": 2},
        "tasks.Make.inputs": {"Feed": 0.9, "Catalyst": 0.1},
        "tasks.Finish.outputs": {"Product": 0.9, "Catalyst": 0.1},
    }
    assert locally(line(YEAR | loop), 0.5).objective == pytest.approx(450)


def test_a_start_up_takes_the_way_through_the_line_less_one_beat():
    plain, filled = (quick_search(line(YEAR | {"start_up": flag}), effort=1) for flag in (False, True))
    assert (plain.objective, filled.objective) == pytest.approx((500, 490))
    assert filled.year["kind"].tolist() == ["start-up", "campaign"]
    assert ib.verify(filled.plant, plain)[0].kind == "year too long"


def test_a_larger_size_that_costs_less_is_not_trimmed():
    offer = {"units.First": {"sizes": [5, 10], "cost": [9, 4], "tasks": {"Make": {"duration": 2}}}}
    solution = quick_search(line(offer | {"objective": "cost", "materials.Product": {"demand": 5}}), effort=5)
    assert (solution.status, solution.objective) == ("optimal", 4)


def test_a_budget_holds_where_the_objective_ignores_the_capital():
    changes = {"objective": "makespan", "materials.Resin": {"demand": 480}}
    solution = quick_search(design("within-budget", changes), effort=10)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(8))


def test_a_budget_that_is_too_small_is_named_as_the_cause():
    plant = design("how-large-a-chiller", {"max_capital": 100})
    assert quick_search(plant, effort=10).status == "infeasible"
    assert any("a higher max_capital" in reason for reason in explain(plant, 10, proven=True))


def merged(plant, schedule):
    state = SearchState(Instance.of(plant), Settings())
    assert state.offer(state.instance.scale.shrink_schedule(schedule), "a rule")
    return conclude(state)


def test_two_like_units_whose_batches_fit_in_one_become_one():
    twins = {"units.First": {"sizes": [5, 10], "count": 2, "cost": [3, 4], "tasks": {"Make": {"duration": 2}}}}
    batches = Batch("First 1", "Make", 5, 0, 2, 2), Batch("First 2", "Make", 10, 2, 4, 4)
    equipment = Item("First 1", 5), Item("First 2", 10), Item("Second", 10)
    solution = merged(line(twins), Schedule(equipment, batches))
    assert (solution.objective, solution.batches["start"].tolist()) == (-4, [0, 2])


def test_two_tanks_that_are_full_at_different_times_become_one():
    tanks = {"vessels.Tank": {"size": 10, "count": 2, "cost": 1, "materials": ["Mid", "Product"]}}
    schedule = Schedule(
        (Item("First", 10), Item("Second", 10), Item("Tank 1", 10), Item("Tank 2", 10)),
        (Batch("First", "Make", 10, 0, 2, 2), Batch("Second", "Finish", 10, 3, 5, 5)),
        (Delivery("Product", 10, 7),),
        (Storage("Tank 1", "Mid", 0, 8), Storage("Tank 2", "Product", 0, 8)),
    )
    assert merged(line(tanks), schedule).objective == 9


def test_a_utility_that_nothing_draws_on_is_not_bought():
    solution = quick_search(line({"utilities.Steam": {"size": [1, math.pi], "cost": 5}}), effort=5)
    assert solution.equipment["name"].tolist() == ["First", "Second"]


def test_a_planned_design_has_plain_sizes():
    """The local search multiplies lists by comparisons, which fails for those of NumPy."""
    unit = {"size": [4, 12], "cost": 2, "min_fill": 0.5, "tasks": {"Make": {"duration": 1}, "Finish": {"duration": 2}}}
    problem = compile_plant(line({"units.First": unit, "units.Second": None, "materials.Product.demand": 4}))
    fleet = Fleet(problem, busy=0.7)
    assert [type(size) for _, size in fleet.built(fleet.lp.matrix().solve(5).x)] == [float]
