"""The four cases of Lin and Floudas (2001)."""

import pyomo.environ as pyo
import pytest

import idaes_batch as ib
from flowsheets import bm_plant, kps_plant
from tests.support import counted_solve, example, example_keys, expected, line, long_for, plant_of

BM = {"Unit 1a", "Unit 1b", "Unit 2"}
CASES = {
    "bmfix": (5, 59, BM, lambda: bm_plant.build()),
    "bmnon": (4, 48, BM, lambda: bm_plant.build(nonlinear=True)),
    "kpslin": (6, 128, {"Heater", "Reactor 1", "Reactor 2", "Still", "Vessel 6"}, lambda: kps_plant.build()),
    "kpsnon": (5, 108, {"Heater", "Reactor 2", "Still", "Vessel 6"}, lambda: kps_plant.build(nonlinear=True)),
}


def assert_published(name, solution):
    assert solution.objective == pytest.approx(expected(name), abs=1e-3)
    assert solution.events == CASES[name][0]
    assert set(solution.equipment["name"]) == CASES[name][2]
    assert ib.verify(example(name), solution) == []
    if name == "kpslin":
        assert solution.equipment.set_index("name").loc["Vessel 6", "size"] == pytest.approx(40 / 3)


@pytest.mark.parametrize("formulation", ["lin-floudas", "default"])
@pytest.mark.parametrize("name", CASES)
def test_from_the_file(name, formulation):
    solution = counted_solve(example(name), events=CASES[name][0], formulation=formulation)
    assert_published(name, solution)
    assert solution.status in ("optimal", "optimal_for_events")


@pytest.mark.parametrize(
    ("name", "formulation"),
    [
        *((name, "default") for name in CASES),
        pytest.param("bmfix", "lin-floudas", marks=pytest.mark.long),
        ("kpsnon", "lin-floudas"),
    ],
)
def test_without_an_event_count(name, formulation):
    assert_published(name, counted_solve(example(name), 20, formulation=formulation))


@pytest.mark.parametrize("name", CASES)
def test_from_the_script_with_the_papers_binaries(name):
    m = CASES[name][3]()
    assert sum(variable.is_binary() for variable in m.component_data_objects(pyo.Var)) == CASES[name][1]
    assert_published(name, counted_solve(m))


def test_the_requirement_as_a_minimum():
    assert counted_solve(example("bmfix-surplus"), events=5, formulation="lin-floudas").objective == pytest.approx(
        193.68
    )


def test_too_few_events_prove_no_infeasibility():
    solution = counted_solve(example("kpslin"), events=4, formulation="lin-floudas")
    assert (solution.status, solution.objective) == ("no_solution", None)
    assert "4 event points" in solution.messages[0]


def test_a_slack_relaxation_falls_back_to_the_exact_model():
    """Both feeds must arrive at once. The relaxation (19) would let the small batch dawdle."""
    keys = {
        "horizon": 4,
        "objective": "profit",
        "materials": {
            "Feed": {"initial": 100},
            "X": {"storage": 0},
            "Y": {"storage": 0},
            "Z": {"storage": 0},
            "P": {"price": 1},
        },
        "tasks": {
            "Split": {"inputs": {"Feed": 1}, "outputs": {"X": 0.5, "Y": 0.5}},
            "Slow": {"inputs": {"X": 1}, "outputs": {"Z": 1}},
            "Curved": {"inputs": {"Y": 1}, "outputs": {"W": 1}},
            "Join": {"inputs": {"Z": 0.5, "W": 0.5}, "outputs": {"P": 1}},
        },
        "units": {
            "A": {"size": 10, "tasks": {"Split": {"duration": 1}}},
            "B": {"size": 10, "tasks": {"Slow": {"duration": 1.16}}},
            "C": {"size": 10, "tasks": {"Curved": {"duration": {"fixed": 1, "coefficient": 0.01, "exponent": 2}}}},
            "D": {"size": 10, "tasks": {"Join": {"duration": 1}}},
        },
    }
    solution = counted_solve(plant_of(keys, {"materials.W.storage": 0}), events=4, formulation="lin-floudas")
    assert solution.objective == pytest.approx(8, abs=1e-4)
    assert solution.status == "optimal_for_events"


@pytest.mark.parametrize("options", long_for([{"events": 3, "formulation": "lin-floudas"}, {"events": 3}, {}], {}))
def test_exponents_below_one(options):
    """One batch of 16 fits: 2 + 0.25·16^0.5 = 3 hours, then 2 more. Its unit costs 16^0.6."""
    unit = {"size": [1, 50], "cost": {"coefficient": 1, "exponent": 0.6}}
    unit["tasks"] = {"Make": {"duration": {"fixed": 2, "coefficient": 0.25, "exponent": 0.5}}}
    plant = line({"horizon": 5, "units.First": unit, "units.Second.size": 50})
    assert ib.solve(plant, **options).objective == pytest.approx(16 - 16**0.6, abs=1e-4)


@pytest.mark.parametrize("formulation", ["lin-floudas", "default"])
def test_a_vessel_for_two_materials(formulation):
    keys = example_keys("kpslin")
    keys["vessels"] = {
        "Tank": {"materials": ["IntBC", "IntAB"], "size": [10, 70], "cost": keys["vessels"]["Vessel 6"]["cost"]}
    }
    solution = ib.solve(
        plant_of(keys, {"materials.Hot A.storage": 0, "materials.Impure E.storage": 0}),
        events=6,
        formulation=formulation,
    )
    assert solution.objective == pytest.approx(expected("kpslin"), abs=1e-3)


@pytest.mark.parametrize(
    ("name", "feature"),
    [
        ("chu-1", "materials.M1.storage"),
        ("kondili-1993", "release"),
        ("long-setups", "changeovers"),
        ("shared-silo", "orders"),
        ("beer-keeps-its-tank", "max_hold"),
        ("no-tank-no-wait", "downtime"),
    ],
)
def test_what_the_paper_cannot_express_is_refused_by_name(name, feature):
    with pytest.raises(ib.InputError, match=feature):
        counted_solve(example(name), formulation="lin-floudas")
