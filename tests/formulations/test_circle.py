"""One pattern on a circle of event points."""

import math
import random

import pyomo.environ as pyo
import pytest
from pyomo.util.check_units import assert_units_consistent

import idaes_batch as ib
from idaes_batch.backends.solvers import run_solver
from idaes_batch.search.models.year.on_events import settled_repeats
from idaes_batch.search.portfolio import quick_search
from idaes_batch.solving.loading import take_pattern
from idaes_batch.verification.costs import objective_value
from idaes_batch.verification.verifier import violations
from tests.support import counted_solve, design, fault, line, plant_of

YEAR = {"horizon": 600, "cycle": 6}


def solved(plant, events):
    """The model's own optimum, with no start, no polish and no second try."""
    m = ib.build_model(plant, events)
    with settled_repeats(m.fs.plant, is_bare=True):
        return m if run_solver(m, None, 20, 1e-6, strict=True).found else None


def random_plant(seed):
    chance = random.Random(seed)

    def maybe(share, **keys):
        return keys if chance.random() < share else {}

    def run():
        return {
            "duration": chance.choice([1, 2, 3]),
            **maybe(0.3, max_hold=chance.choice([1, math.inf])),
            **maybe(0.3, size_factor=chance.choice([0.5, 2])),
            **maybe(0.2, cost=2),
            **maybe(0.2, min_batch=3),
            **maybe(0.4, uses={"Steam": chance.choice([1, 2])}),
        }

    def unit(*tasks):
        swaps = [{"from": a, "to": b, "time": chance.choice([0, 1]), "cost": 1} for a in tasks for b in tasks if a != b]
        sizing = chance.choice([{"size": 10}, {"size": 20}, {"sizes": [10, 20], "cost": {"coefficient": 8}}])
        return {**sizing, "tasks": {task: run() for task in tasks}, **maybe(0.4, changeovers=swaps)}

    def between():
        return {**maybe(0.7, storage=chance.choice([0, 0, 5])), **maybe(0.3, size_factor=2)}

    stored = chance.choice([[], ["A"], ["A", "B"], ["A", "B"]])
    product = chance.choice([{}, {}, {"max_demand": 200}, {"demand": 50}, {"outflow": 0.5, "storage": 4}])
    keys = {
        "horizon": 120,
        "cycle": chance.choice([3, 4, 5, 6, (3, 5)]),
        "objective": "profit",
        "utilities": {"Steam": {"limit": chance.choice([2, 3]), **maybe(0.3, price=0.2)}},
        "materials": {
            "Feed": {"initial": math.inf, **maybe(0.5, cost=0.5)},
            "A": between(),
            "B": between(),
            "Product": {"price": 3, **product},
        },
        "tasks": {
            "Make": {"inputs": {"Feed": 1}, "outputs": {"A": 1}},
            "Split": {"inputs": {"A": 1}, "outputs": {"B": 0.5, "Product": 0.5}, **maybe(0.3, release={"B": 1})},
            "Finish": {"inputs": {"B": 1}, "outputs": {"Product": 1}},
        },
        "units": chance.choice(
            [
                {"One": unit("Make", "Finish"), "Two": unit("Split")},
                {"One": unit("Make"), "Two": unit("Split", "Finish")},
                {"One": unit("Make"), "Two": unit("Split"), "Three": unit("Finish")},
            ]
        ),
        "vessels": {"Tank": {"materials": stored, "size": 8, **maybe(0.5, cost=10)}} if stored else {},
    }
    return plant_of(keys), chance.choice([2, 3, 3, 4])


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6, 7, 8, 9, 12, 14, 31])
def test_a_random_pattern_is_valid_is_worth_its_objective_and_beats_no_bound(seed):
    plant, events = random_plant(seed)
    m, searched = solved(plant, events), quick_search(plant, effort=0.3)
    if m is None:
        assert not searched.has_schedule or not take_pattern(
            ib.build_model(plant, events).fs.plant, searched.current_schedule(), 5
        )
        return
    schedule, worth = m.fs.plant.current_schedule(), pyo.value(m.objective)
    assert not violations(plant, schedule)
    assert objective_value(plant, schedule) == pytest.approx(worth, rel=1e-5, abs=1e-4)
    assert searched.bound is None or worth <= searched.bound + 1e-4 * (1 + abs(worth))
    again = ib.build_model(plant, events)
    again.fs.plant.load_solution(m.fs.plant.solution())
    assert again.fs.plant.solution().objective == pytest.approx(worth, rel=1e-5, abs=1e-3)


@pytest.mark.parametrize("seed", [48, 66, 71])
def test_a_pattern_of_the_search_fits_with_an_event_for_each_hour(seed):
    plant = random_plant(seed)[0]
    searched, flowsheet = quick_search(plant, effort=0.3), ib.build_model(plant, 7).fs.plant
    flowsheet.load_solution(searched)
    assert pyo.value(flowsheet.profit) == pytest.approx(searched.objective, rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "events", "profit"),
    [
        ({}, 4, 3000),
        ({}, 3, 2000),
        # The second batch of a chain with no wait ends in the next turn.
        ({"cycle": 3, "materials.Mid.storage": 0}, 2, 2000),
        ({"cycle": (1, 5), "materials.Mid.storage": 0}, 2, 3000),
        # A unit follows its own last batch.
        ({"cycle": (1, 5), "units.First.changeovers": [{"from": "Make", "to": "Make", "time": 1, "cost": 2}]}, 2, 1600),
        ({"units.First.tasks.Make.size_factor": 2}, 4, 1500),
        # Full batches in fewer turns pay for fewer batches.
        ({"materials.Product.max_demand": 100, "units.First.tasks.Make.cost": 4}, 3, 60),
        (
            {
                "cycle": (1, 5),
                "utilities.Crew.limit": 1,
                "units.First.tasks.Make.uses": {"Crew": 1},
                "units.Second.tasks.Finish.uses": {"Crew": 1},
            },
            3,
            1500,
        ),
    ],
)
def test_known_optima(changes, events, profit):
    m = solved(line(YEAR | changes), events)
    assert m.fs.plant.solution().objective == pytest.approx(profit, rel=1e-5)


def test_the_units_of_the_model_are_consistent():
    plant = random_plant(3)[0]
    measures = ib.Plant(**{**dict(plant), "measures": {"size": "L", "money": "USD_2018"}})
    assert_units_consistent(ib.build_model(measures, 3))
    assert_units_consistent(ib.build_model(measures.model_copy(update={"campaigns": 2}), 3))


def test_the_papers_formulation_has_no_circle():
    with pytest.raises(ib.InputError, match="cycle: the lin-floudas"):
        ib.build_model(line(YEAR), 3, "lin-floudas")


@pytest.mark.parametrize(
    ("changes", "profit"),
    [
        # Each batch rests for a turn and a half, so the room holds two.
        ({"cycle": 2, "materials.Mid": {"min_age": 3, "storage": 10}}, 1500),
        ({"cycle": 2, "materials.Mid": {"min_age": 3, "shelf_life": 3}}, 3000),
        # One batch of 20 would feed two of 10, but the second would wait for 2 h.
        ({"cycle": 4, "units.First": {"size": 20, "tasks": {"Make": {"duration": 4}}}}, 3000),
        (
            {
                "cycle": 4,
                "units.First": {"size": 20, "tasks": {"Make": {"duration": 4}}},
                "materials.Mid.shelf_life": 1,
            },
            1500,
        ),
        # One crew washes both units for 3 h after each batch.
        (
            {
                "cycle": (1, 8),
                "utilities.Crew.limit": 1,
                "units.First.changeovers": [{"from": "Make", "to": "Make", "time": 3, "uses": {"Crew": 1}}],
                "units.Second.changeovers": [{"from": "Finish", "to": "Finish", "time": 3, "uses": {"Crew": 1}}],
            },
            1000,
        ),
    ],
)
def test_ages_and_crews_hold_across_the_seam(changes, profit):
    m = solved(line(YEAR | changes), 3)
    assert m.fs.plant.solution().objective == pytest.approx(profit, rel=1e-5)


@pytest.mark.parametrize(
    ("plant", "cost"),
    [(design("drummed-intermediate"), 600), (fault("cleaning-between-campaigns"), 10000 * 1600**0.6 + 50000)],
    ids=["stock is carried over", "the change is a cleaning"],
)
def test_several_campaigns(plant, cost):
    m = solved(plant, 2)
    solution = m.fs.plant.solution()
    assert (solution.objective, pyo.value(m.objective)) == pytest.approx((cost, cost))
    assert [own.repeats for own in solution.current_schedule().campaigns] == pytest.approx(
        [m.fs.plant.repeats[c].value for c in (1, 2)]
    )
    assert counted_solve(plant, 10, events=2).objective == pytest.approx(cost)
