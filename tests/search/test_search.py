import math
import threading

import pyomo.environ as pyo
import pytest

import idaes_batch as ib
from flowsheets import bm_plant
from idaes_batch.backends.interrupts import request_stop
from tests.differential.reference import optimum
from tests.support import EXPECTED, changed, counted_solve, example, example_keys, expected, line, long_for, plant_of

PROVEN = [
    name
    for name, row in EXPECTED.items()
    if row["objective"] and not row["events"] and "exact time grid" in row["basis"]
]


@pytest.mark.parametrize(
    "name",
    long_for(
        [*(name for name in PROVEN if name != "bm-48h"), "chu-1", "chu-changeovers", "bmfix-surplus"], "chu-changeovers"
    ),
)
def test_proven_optima(name):
    # The grids of this one have linear programmes so slow that only the wall clock cuts them short.
    solution = ib.solve(example(name), 600) if name == "chu-changeovers" else counted_solve(example(name))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(expected(name), rel=1e-4))
    assert solution.gap <= 1e-4


@pytest.mark.parametrize(
    "name", long_for(["long-setups", "line-8h", "kondili-8h", "utilities", "recycle-8h"], "utilities", "recycle-8h")
)
def test_known_values(name):
    """The search is stopped once it is there."""

    def stop_at_goal(state):
        if state.objective == pytest.approx(expected(name), rel=1e-5):
            request_stop()

    solution = counted_solve(example(name), effort=120, progress=stop_at_goal)
    assert solution.objective == pytest.approx(expected(name), rel=1e-4)


@pytest.mark.long
def test_a_week_gets_a_schedule_and_a_tight_bound():
    solution = counted_solve(example("kondili-168h"), progress=lambda state: (state.gap or 1) < 0.05 and request_stop())
    assert solution.status == "feasible"
    assert expected("kondili-168h") <= solution.bound <= 47248
    assert solution.gap < 0.05


def test_a_large_event_model_gets_a_start():
    solution = ib.solve(
        example("kondili-48h"), events=45, progress=lambda state: (state.objective or 0) > 9000 and request_stop()
    )
    assert (solution.status, solution.events) == ("feasible", 45)
    assert solution.objective > 9000


def in_other_units(keys, time, amount, money):
    """KPSLIN with each of its units split into so many."""
    keys["horizon"] *= time
    for material in keys["materials"].values():
        material.update({key: material[key] * amount for key in ("demand", "max_demand") if key in material})
        material.update({key: material[key] * money / amount for key in ("cost", "price") if key in material})
    for item in (*keys["units"].values(), *keys["vessels"].values()):
        item["size"] = (
            [size * amount for size in item["size"]] if isinstance(item["size"], list) else item["size"] * amount
        )
        cost = item["cost"] if isinstance(item["cost"], dict) else {"fixed": item["cost"], "coefficient": 0}
        item["cost"] = {"fixed": cost["fixed"] * money, "coefficient": cost["coefficient"] * money / amount}
        for run in item.get("tasks", {}).values():
            law = run["duration"]
            run["duration"] = {"fixed": law["fixed"] * time, "coefficient": law["coefficient"] * time / amount}
    return plant_of(keys)


@pytest.mark.parametrize("scales", [(60, 1000, 1000), (1 / 24, 1e-3, 1e-6), (3600, 1e6, 1)])
def test_the_design_does_not_depend_on_the_units(scales):
    solution = counted_solve(in_other_units(example_keys("kpslin"), *scales), events=6)
    assert solution.objective / scales[2] == pytest.approx(expected("kpslin"), abs=1e-3)
    assert list(solution.equipment["size"] / scales[1]) == pytest.approx([20, 50, 70, 50, 40 / 3])


@pytest.mark.parametrize("options", [{"events": 5}, {}])
def test_a_huge_size_range_lets_no_tolerance_leak(options):
    second = {
        "size": [0, 1e9],
        "cost": {"fixed": 100, "coefficient": 1},
        "tasks": {"Finish": {"duration": 2, "cost": 5}},
    }
    plant = line({"objective": "cost", "materials.Product": {"demand": 30}, "units.Second": second})
    assert ib.solve(plant, **options).objective == pytest.approx(125)


def test_the_makespan_buys_no_more_than_it_uses():
    spare = {"size": [1, 500], "cost": 1, "materials": ["Mid"]}
    plant = line({"objective": "makespan", "materials.Product": {"demand": 10}, "vessels.Tank": spare})
    solution = counted_solve(plant)
    assert (solution.objective, list(solution.equipment["name"])) == (4, ["First", "Second"])


def test_a_horizon_far_longer_than_the_work():
    solution = counted_solve(line({"objective": "makespan", "materials.Product": {"demand": 30}, "horizon": 1e6}))
    assert (solution.status, solution.objective) == ("optimal", 8)


def test_a_plant_past_the_size_limit_is_refused():
    with pytest.raises(ib.InputError, match="limit is 5000"):
        counted_solve(line({"horizon": 1e6}))
    with pytest.raises(ib.InputError, match="events: the limit"):
        ib.solve(line(), events=10**6)


def test_solving_in_a_thread():
    results = []
    thread = threading.Thread(target=lambda: results.append(counted_solve(line())))
    thread.start()
    thread.join()
    assert results[0].objective == 30


@pytest.mark.parametrize(
    ("options", "fragment"),
    [
        ({"time_limit": 0}, "time limit"),
        ({"time_limit": math.nan}, "time limit"),
        ({"gap": -1}, "gap"),
        ({"events": 1}, "events"),
        ({"formulation": "lin_floudas"}, "Did you mean 'lin-floudas'"),
        ({"solver": "hihgs"}, "Did you mean 'highs'"),
        ({"solver": "baron"}, "not installed"),
        ({"solver": "ipopt"}, "yes/no"),
        ({"solver": "highs"}, "linear models only"),
    ],
)
def test_bad_options(options, fragment):
    with pytest.raises(ib.InputError, match=fragment):
        ib.solve(example("bmnon"), **options)


@pytest.mark.parametrize("solver", ["scip", "appsi_highs"])
def test_a_named_solver(solver):
    assert ib.solve(example("bmfix"), events=5, solver=solver).objective == pytest.approx(195.6)


def test_the_event_count_is_searched_for_a_users_model():
    def build(events):
        m = bm_plant.build(events=events, formulation="default")
        m.limit = pyo.Constraint(expr=m.fs.plant.unit_2.size >= 90 * pyo.units.kg)
        return m

    same_limit = changed(example_keys("bmfix"), {"units.Unit 2.size": [90, 200], "orders": [], "arrivals": []})
    assert optimum(same_limit) == pytest.approx(196.68)
    solution = counted_solve(build, effort=12)
    assert (solution.status, solution.objective) == ("optimal_for_events", pytest.approx(196.68))
    assert solution.model.fs.plant.unit_2.size.value == pytest.approx(112)
    assert solution.bound <= solution.objective


def test_the_search_for_a_users_model_crosses_a_plateau():
    assert counted_solve(lambda events: ib.build_model(example("event-plateau"), events)).objective == pytest.approx(60)


def test_a_schedule_loads_into_the_blocks():
    plant = example("shared-silo")
    solution = counted_solve(plant)
    m = ib.build_model(plant, solution.events)
    m.fs.plant.load_solution(solution)
    loaded = m.fs.plant.solution()
    assert loaded.objective == pytest.approx(69)
    assert list(loaded.batches["start"]) == pytest.approx(list(solution.batches["start"]))
    with pytest.raises(ib.InputError, match=f"events={solution.events}"):
        ib.build_model(plant, 3).fs.plant.load_solution(solution)


def test_models_are_solved_in_two_threads_at_once():
    problems, found = [ib.build_model(line(), 4), ib.build_model(line(), 4), line()], []

    def solve(problem, options):
        found.append(ib.solve(problem, **options).objective)

    threads = [
        threading.Thread(target=solve, args=pair, daemon=True)
        for pair in zip(problems, ({}, {}, {"events": 4}), strict=True)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(120)
    assert found == pytest.approx([20] * 3)
