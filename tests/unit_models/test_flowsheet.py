import io

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from idaes.core.solvers import get_solver
from idaes.core.util.exceptions import ConfigurationError
from pyomo.network import Arc, Port
from pyomo.util.check_units import assert_units_consistent

import idaes_batch as ib
from tests.support import EXPECTED, LINE, counted_solve, example, line

RECIPE = ib.Recipe(materials=LINE["materials"], tasks=LINE["tasks"])


def add_line(fs, name="plant", **options):
    plant = ib.BatchFlowsheet(recipe=RECIPE, horizon=8, events=5, **options)
    fs.add_component(name, plant)
    plant.first = ib.BatchUnit(size=10, tasks={"Make": {"duration": 2}})
    plant.second = ib.BatchUnit(size=(2, 10), cost=ib.PowerLaw(1, 0.5), tasks={"Finish": {"duration": 2}})
    return plant


@pytest.fixture
def m():
    """Three batches of 10 are sold, and the second unit costs 6: the cost is -24."""
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    add_line(m.fs).connect()
    m.objective = pyo.Objective(expr=m.fs.plant.total_cost)
    return m


def solved_cost(m):
    get_solver("highs").solve(m)
    return m.fs.plant.solution().objective


def test_material_flows_through_the_arcs(m):
    assert solved_cost(m) == pytest.approx(-24)
    arc = m.fs.plant.charge["Mid", "second"]
    assert sum(amount.value for amount in arc.source.amount.values()) == pytest.approx(30)
    assert m.fs.plant.stream_table(time_point=1).loc["Amount", "charge[('Mid', 'second')]"] == pytest.approx(10)
    m.throttle = pyo.Constraint(expr=sum(arc.source.amount.values()) <= 6 * pyo.units.kg)
    assert solved_cost(m) == pytest.approx(-4)


def test_a_users_constraint_and_objective_are_honoured(m):
    m.limit = pyo.Constraint(expr=m.fs.plant.second.size <= 4 * pyo.units.kg)
    solution = counted_solve(m)
    assert (solution.status, solution.objective) == ("optimal_for_events", pytest.approx(-9))
    m.objective.set_value(-m.fs.plant.second.size)
    solution = counted_solve(m)
    assert solution.equipment.set_index("name").loc["second", "size"] == pytest.approx(4)
    assert solution.bound is None
    assert "model's objective" in solution.messages[0]


def test_a_model_without_a_schedule_is_a_status(m):
    m.impossible = pyo.Constraint(expr=m.fs.plant.total_cost <= -100)
    assert counted_solve(m).status == "no_solution"
    with pytest.raises(ConfigurationError, match="no result"):
        m.fs.plant.solution()


def test_connect_again_after_adding_and_removing(m):
    plant = m.fs.plant
    plant.tank = ib.StorageVessel(materials=["Mid"], size=(1, 10), cost=1)
    plant.quick = ib.BatchUnit(size=10, tasks={"Finish": {"duration": 2}})
    plant.connect()
    plant.connect()
    assert solved_cost(m) == pytest.approx(-30)
    plant.del_component(plant.quick)
    plant.connect()
    assert solved_cost(m) == pytest.approx(-24)
    assert_units_consistent(m)


CHANGES = {
    "added": lambda plant: plant.add_component("tank", ib.StorageVessel(materials=["Mid"], size=5)),
    "removed": lambda plant: plant.del_component("first"),
    "deactivated": lambda plant: plant.first.deactivate(),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_plant_is_refused_by_every_route(m, change):
    solved_cost(m)
    CHANGES[change](m.fs.plant)
    for attempt in (lambda: ib.solve(m), m.fs.plant.solution, lambda: get_solver("highs").solve(m)):
        with pytest.raises(ConfigurationError, match=r"connect\(\)"):
            attempt()
    with pytest.raises(NotImplementedError, match="CallConnectBeforeSolving"):
        get_solver("scip_direct", options={"display/verblevel": 0}).solve(m)


def test_an_unconnected_plant_can_be_printed_but_not_solved():
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.objective = pyo.Objective(expr=add_line(m.fs).total_cost)
    text = io.StringIO()
    m.pprint(ostream=text)
    assert "not_connected" in text.getvalue()
    with pytest.raises(ConfigurationError, match="not connected"):
        get_solver("highs").solve(m)


def test_a_missing_or_stale_result_raises(m):
    with pytest.raises(ConfigurationError, match="no result"):
        m.fs.plant.solution()
    solved_cost(m)
    m.limit = pyo.Constraint(expr=m.fs.plant.second.size <= 4 * pyo.units.kg)
    with pytest.raises(ConfigurationError, match="breaks limit"):
        m.fs.plant.solution()


def test_an_unexpanded_arc_is_refused(m):
    m.fs.flow = pyo.Var([0, 1])
    m.fs.end = Port([0, 1], rule=lambda fs, k: {"flow": fs.flow[k]})
    m.fs.pipe = Arc(source=m.fs.end[0], destination=m.fs.end[1])
    with pytest.raises(ConfigurationError, match="expand_arcs"):
        counted_solve(m)


def test_two_plants_share_a_flowsheet(m):
    other = add_line(m.fs, "other", formulation="lin-floudas")
    other.connect()
    m.budget = pyo.Constraint(expr=m.fs.plant.second.size + other.second.size <= 14 * pyo.units.kg)
    m.objective.set_value(2 * m.fs.plant.total_cost + other.total_cost)
    assert counted_solve(other).objective == pytest.approx(-9)
    assert m.fs.plant.solution().objective == pytest.approx(-24)


def test_count_makes_an_indexed_block(m):
    plant = m.fs.plant
    plant.del_component("second")
    plant.packer = ib.BatchUnit(size=4, cost=1, count=4, tasks={"Finish": {"duration": 2}})
    plant.connect()
    m.no_first = pyo.Constraint(expr=plant.packer[1].exists == 0)
    solution = counted_solve(m)
    assert list(solution.equipment["name"]) == ["first", "packer 2", "packer 3", "packer 4"]
    assert solution.objective == pytest.approx(-27)


@pytest.mark.parametrize(
    ("options", "fragment"),
    [
        ({"size": 5, "tasks": {"Mak": {"duration": 1}}}, "Did you mean 'Make'"),
        ({"sise": 5, "tasks": {"Make": {"duration": 1}}}, "Did you mean 'size'"),
        ({"size": -5, "tasks": {"Make": {"duration": 1}}}, "negative"),
    ],
)
def test_bad_options_raise_cleanly(m, caplog, options, fragment):
    with pytest.raises(ConfigurationError, match=fragment):
        m.fs.plant.third = ib.BatchUnit(**options)
    assert not caplog.records
    assert solved_cost(m) == pytest.approx(-24)


def test_bad_flowsheet_options_raise_at_once():
    with pytest.raises(ConfigurationError, match="horizon"):
        ib.BatchFlowsheet(recipe=RECIPE, horizon=-1, events=3)
    with pytest.raises(ConfigurationError, match="events"):
        ib.BatchFlowsheet(recipe=RECIPE, horizon=1, events=1)


def test_users_names_need_not_be_python_names():
    names = ["config", "Unit 1", "Unit_1", "a,b[0]"]
    plant = line({"units": {**LINE["units"], **dict.fromkeys(names, LINE["units"]["Second"])}})
    assert [unit.label for unit in ib.build_model(plant, 3).fs.plant.batch_units()] == ["First", "Second", *names]


@pytest.mark.parametrize(
    "measures", [{"time": "min", "amount": "g"}, {"amount": "m3"}, {"time": "shifts", "amount": "crates", "money": "€"}]
)
def test_measures_become_consistent_units(measures):
    m = ib.build_model(line({"measures": measures}), 3)
    assert_units_consistent(m)
    unit = {"g": "g", "m3": "m**3", "crates": "dimensionless"}[measures["amount"]]
    assert str(pyo.units.get_units(m.fs.plant.unit["First"].size)) == unit


@pytest.mark.parametrize("name", [name for name in EXPECTED if "48h" not in name and "16" not in name])
def test_units_are_consistent_with_every_feature(name):
    assert_units_consistent(ib.build_model(example(name).model_copy(update={"campaigns": 1}), 3))


@pytest.mark.parametrize("site", [{"horizon": 8}, {"horizon": 80, "cycle": 4}])
def test_a_surge_tanks_stream_table_reaches_its_size(site):
    keys = {"materials": {"Liquor": {"inflow": 5}, "Salt": {"price": 1}}, "objective": "profit", **site}
    keys["tasks"] = {"Boil": {"inputs": {"Liquor": 1}, "outputs": {"Salt": 1}}}
    keys["units"] = {"Pan": {"size": 20, "tasks": {"Boil": {"duration": 4}}}}
    keys["vessels"] = {"Tank": {"size": [1, 100], "cost": {"coefficient": 0.1}, "materials": ["Liquor"]}}
    m = ib.build_model(ib.Plant(**keys), 3)
    counted_solve(m, 10)
    tank = m.fs.plant.vessel["Tank"]
    peak = tank._get_stream_table_contents()["stock before next: Liquor"].max()
    assert (peak, tank.size.value) == pytest.approx((20, 20))
