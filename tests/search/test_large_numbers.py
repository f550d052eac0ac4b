"""A row of nines for "plenty" gives the answer of the plant with ordinary numbers, or no claim at all."""

import math
import tomllib

import pytest

import idaes_batch as ib
from idaes_batch.backends import cp_sat
from idaes_batch.problem.clamping import clamp
from idaes_batch.problem.compiling import compile_plant
from idaes_batch.problem.schedule import Batch, Item, Schedule
from idaes_batch.search.models.sequence_model import Network, SequenceModel, Stay
from idaes_batch.search.portfolio import quick_search
from idaes_batch.verification.verifier import violations
from tests.support import EXPECTED, ROOT, counted_solve, example, line, plant_of

PATH = ROOT / "tests" / "plants" / "large-stock.toml"
STOCK = tomllib.loads(PATH.read_text())
OPTIMUM = 126.5465
MAKESPAN = {"objective": "makespan", "materials.Product.demand": 15}
each_size = pytest.mark.parametrize("n", [1e9, 99999999999, 1e15])


def solved(plant):
    solution = quick_search(plant, effort=30)
    assert solution.status == "optimal", solution.messages
    assert ib.verify(plant, solution) == []
    assert solution.bound == pytest.approx(solution.objective, rel=2e-4, abs=1e-6)
    return solution


def order(amount, **keys):
    return {"material": "Product", "amount": amount, "due": 8, **keys}


def changeover(**keys):
    return [{"from": "Finish", "to": "Finish", **keys}]


def test_the_large_stock_is_solved_by_the_whole_search():
    solution = counted_solve(ib.read_plant(PATH), 60)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(OPTIMUM))


PLACES = {
    "stock": lambda n: {"materials.S1.initial": n, "materials.S2.initial": n},
    "full store": lambda n: {"materials.S1": {"initial": n, "storage": n, "max_final": n, "min_final": n - 100}},
    "arrival": lambda n: {"materials.S1": {"storage": n}, "arrivals": [{"material": "S1", "amount": n, "time": 0}]},
    "stock and arrival": lambda n: {"arrivals": [{"material": "S1", "amount": n, "time": 5}]},
    "storage": lambda n: {"materials.S5.storage": n, "materials.S6.storage": n},
    "vessel range": lambda n: {"vessels.Vessel 4.size": [10, n]},
    "full vessel": lambda n: {"materials.S1.initial": n, "vessels.Silo": {"materials": ["S1"], "size": n}},
    "all ranges": lambda n: (
        {f"units.Unit {k}.size": [50, n] for k in ("1a", "1b", "2")} | {"vessels.Vessel 4.size": [10, n]}
    ),
    "standard size": lambda n: {"units.Unit 2.size": None, "units.Unit 2.sizes": [50, n]},
    "max_batch": lambda n: {"units.Unit 2.tasks.T3.max_batch": n},
    "max_hold": lambda n: {"units.Unit 2.tasks.T4.max_hold": n},
    "utility": lambda n: {"utilities.Steam.limit": n, "units.Unit 2.tasks.T3.uses": {"Steam": 3}},
    "max_demand": lambda n: {"materials.S2.max_demand": n, "materials.S1.max_demand": n},
    "max_final": lambda n: {"materials.S4.max_final": n},
    "order": lambda n: {"orders": [{"material": "S3", "amount": n, "due": 0, "penalty": 0}]},
    "downtime": lambda n: {"units.Unit 1a.downtime": [[11, n]]},
    "changeover": lambda n: {"units.Unit 2.changeovers": [{"from": "T4", "to": "T3", "time": n, "cost": n}]},
}


@pytest.mark.parametrize("n", [1e9, 1e15])
@pytest.mark.parametrize("place", PLACES)
def test_plenty_in_any_place_leaves_the_optimum(place, n):
    assert solved(plant_of(STOCK, PLACES[place](n))).objective == pytest.approx(OPTIMUM)


# The changes to the line, whose profit is 30, and the objective.
CASES = {
    "a late arrival": lambda n: (
        {"materials.Feed.initial": 5, "arrivals": [{"material": "Feed", "amount": n, "time": 4}]},
        15,
    ),
    "min_final rations the stock": lambda n: ({"materials.Feed": {"initial": n, "min_final": n - 12}}, 12),
    "a full store takes nothing in": lambda n: (
        {"materials.Product": {"initial": n - 4, "storage": n, "final_value": 1}},
        n,
    ),
    "final_value": lambda n: ({"materials.Feed": {"initial": n, "final_value": 0.5}}, n / 2 + 15),
    "the stock is sold": lambda n: ({"materials.Feed": {"initial": n, "price": 0.5}}, n / 2 + 15),
    "half is sold": lambda n: ({"materials.Feed": {"initial": n, "price": 2, "max_demand": n / 2}}, n + 30),
    "the stock is dumped": lambda n: ({"materials.Feed": {"initial": n, "price": -1, "max_final": 5}}, 75 - n),
    "an endless stock is sold": lambda n: ({"materials.Feed.price": 1, "materials.Feed.max_demand": n}, n + 30),
    "max_demand": lambda n: ({"materials.Product.max_demand": n}, 30),
    "an order goes short": lambda n: ({"orders": [order(n, penalty=0.5)]}, 45 - n / 2),
    "a penalty": lambda n: ({"orders": [order(25.3, penalty=n)], "materials.Feed.cost": 2}, -25.3),
    "bans of two sizes": lambda n: (
        {"orders": [order(10, penalty=1e15)], "units.Second.changeovers": changeover(cost=n)},
        10,
    ),
    "a changeover time": lambda n: ({"units.Second.changeovers": changeover(time=n)}, 10),
    "a changeover cost": lambda n: ({"units.Second.changeovers": changeover(cost=n)}, 10),
    "a duration": lambda n: ({"units.Third": {"size": 10, "tasks": {"Finish": {"duration": n}}}}, 30),
    "a first unit": lambda n: ({"units.First.size": n}, 30),
    "a second unit": lambda n: ({"units.Second.size": n}, 30),
    "both units": lambda n: ({"units.First.size": n, "units.Second.size": n} | MAKESPAN, 4),
    "ranges under zero wait": lambda n: (
        {f"units.{name}.size": [1, n] for name in ("First", "Second")}
        | {f"units.{name}.cost": {"coefficient": 1} for name in ("First", "Second")}
        | {"objective": "cost", "materials.Mid.storage": 0, "materials.Product": {"demand": 15}},
        10,
    ),
    "a least fill": lambda n: ({"units.Second.size": n, "units.Second.min_fill": 0.5}, 0),
    "a small least fill": lambda n: ({"units.Second.size": n, "units.Second.min_fill": 25 / n}, 30),
    "a least fill on a range": lambda n: (
        {"units.Second.size": [1, n], "units.Second.min_fill": 1, "units.Second.cost": {"coefficient": 0.1}},
        29,
    ),
    "a priced size": lambda n: ({"units.Second.size": n, "units.Second.cost": {"coefficient": 7 / n}}, 23),
    "a horizon": lambda n: (MAKESPAN | {"horizon": n}, 6),
    "a horizon and its dates": lambda n: (
        {
            "objective": "makespan",
            "horizon": n,
            "orders": [order(15, due=n), order(10, due=n / 2)],
            "vessels.Tank": {"materials": ["Product"], "size": n},
            "units.First.downtime": [[6, n]],
        },
        8,
    ),
}


@each_size
@pytest.mark.parametrize("case", CASES)
def test_the_objective_is_that_of_the_users_plant(case, n):
    changes, objective = CASES[case](n)
    assert solved(line(changes)).objective == pytest.approx(objective, rel=2e-16, abs=1e-5)


@each_size
def test_the_sizes_are_the_users(n):
    plant = line({"units.Second.size": n, "vessels.Tank": {"materials": ["Mid"], "size": n}})
    assert solved(plant).current_schedule().sizes() == {"First": 10, "Second": n, "Tank": n}


@pytest.mark.parametrize("n", [1e9, 1e15])
@pytest.mark.parametrize("key", ["storage", "max_final"])
def test_a_large_stock_that_does_not_fit_is_infeasible(key, n):
    assert quick_search(line({"materials.Feed": {"initial": n, key: n - 50}}), effort=10).status == "infeasible"


def test_a_span_that_is_too_wide_proves_nothing():
    plant = line({"units.First.size": 1e12, "units.Second.size": 1e12, "materials.Mid.demand": 1})
    solution = quick_search(plant, effort=0.5)
    assert solution.status in ("feasible", "no_solution")
    assert solution.bound is None
    assert all(key in solution.messages[-1] for key in ("units.First.size", "materials.Mid.demand"))


def test_a_cost_that_drowns_the_others_proves_nothing():
    solution = quick_search(
        line({"units.Third": {"size": 10, "cost": 1e15, "tasks": {"Make": {"duration": 1}}}}), effort=1
    )
    assert (solution.status, solution.bound) == ("feasible", None)
    assert "units.Third.cost" in solution.messages[-1]


def test_a_lowered_penalty_that_is_paid_proves_only_a_bound():
    solution = quick_search(line({"orders": [order(40, penalty=1e12)]}), effort=5)
    assert (solution.status, solution.objective) == ("feasible", pytest.approx(30 - 1e13))
    assert solution.objective < solution.bound < 0.999 * solution.objective
    assert "orders[0].penalty" in solution.messages[-1]


def test_a_shortened_horizon_proves_no_infeasibility():
    solution = quick_search(line(MAKESPAN | {"horizon": 1e12, "materials.Feed.initial": 5}), effort=5)
    assert (solution.status, solution.bound) == ("no_solution", None)
    assert solution.messages[-1].startswith("horizon:")


@pytest.mark.parametrize("name", EXPECTED)
def test_ordinary_plants_are_left_as_they_are(name):
    plant = example(name)
    clamped, clamps = clamp(plant)
    assert clamped is plant
    assert clamps.doubts == []


@pytest.mark.parametrize(
    ("changes", "kind"),
    [
        ({"materials.Feed.initial": 9.9, "arrivals": [{"material": "Feed", "amount": 1e15, "time": 4}]}, "negative"),
        ({"materials.Feed": {"initial": 1e15, "min_final": 1e15 - 9}}, "final stock"),
        ({"materials.Mid": {"initial": 1e15 - 9, "storage": 1e15}}, "overfull tank"),
    ],
)
def test_a_huge_stock_hides_no_fault_from_the_verifier(changes, kind):
    schedule = Schedule((Item("First", 10), Item("Second", 10)), (Batch("First", "Make", 10, 0, 2, 2),))
    assert [fault.startswith(kind) for fault in violations(line(changes), schedule)] == [True]


def test_no_number_overflows_cp_sat():
    huge = {
        "horizon": 8,
        "objective": "cost",
        "materials.Product.demand": 1e-3,
        "materials.Feed.initial": 1e15,
        "utilities.Steam.limit": 1e15,
        "units.Second.tasks.Finish": {"duration": 2, "cost": 1e15, "uses": {"Steam": 1e15}, "max_hold": math.inf},
        "units.Second.changeovers": changeover(time=1e15, cost=1e15),
    }
    plant = line(huge)
    problem = compile_plant(plant)
    network = Network([Stay([problem.units["Second"].operations["Finish"]], 1.0)])
    for tick in (1, 1e-20):
        assert cp_sat.solve(SequenceModel(problem, network, tick, 8, whole_costs=True).cp, 2).finished
