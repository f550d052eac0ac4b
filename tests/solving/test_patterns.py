"""A plant with a cycle as blocks in the user's own model."""

import io
import math

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from idaes.core.solvers import get_solver
from idaes.models.properties.examples.saponification_thermo import SaponificationParameterBlock

import idaes_batch as ib
from tests.support import counted_solve, line

YEAR = {"horizon": 600, "cycle": 6}
DESIGN = {
    "horizon": 600,
    "cycle": (2, 10),
    "objective": "cost",
    "materials.Mid.storage": 0,
    "materials.Product": {"demand": 1500},
    "units.First.size": (1, 40),
    "units.First.cost": {"coefficient": 1},
}


def test_a_bare_model_meets_the_bound_of_the_search():
    solution = counted_solve(ib.build_model(line(YEAR), 4), 10)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(3000))


@pytest.mark.parametrize("changes", [YEAR, DESIGN], ids=["fills the year", "pays nothing per turn"])
def test_a_linear_solver_suffices(changes):
    m = ib.build_model(line(changes), 2)
    solution = ib.solve(m, 10, solver="highs")
    plant, campaign = m.fs.plant, solution.current_schedule().campaigns[0]
    assert solution.objective == pytest.approx(1000 if changes is YEAR else 5)
    assert (plant.cycle.value, plant.repeats.value) == pytest.approx((campaign.cycle, campaign.repeats))
    assert not plant.repeats.fixed
    assert plant.solution().objective == pytest.approx(solution.objective)


def test_too_few_events_prove_nothing_of_more():
    solution = counted_solve(ib.build_model(line(YEAR), 3), 10)
    assert (solution.status, solution.objective) == ("optimal_for_events", pytest.approx(2000))
    assert solution.bound >= 3000 - 1e-3


def test_a_plant_at_a_given_number_of_events():
    solution = counted_solve(line(YEAR), 10, events=3)
    assert (solution.status, solution.objective, solution.events) == ("optimal_for_events", pytest.approx(2000), 3)


@pytest.mark.parametrize(
    ("limit", "size"), [(lambda plant: plant.repeats <= 200, 7.5), (lambda plant: plant.cycle >= 3, 7.5)]
)
def test_the_users_limits_on_the_year_hold(limit, size):
    m = ib.build_model(line(DESIGN), 2)
    m.limit = pyo.Constraint(expr=limit(m.fs.plant))
    solution = counted_solve(m, 10)
    assert (solution.status, solution.objective) == ("optimal_for_events", pytest.approx(size))


def test_the_users_least_batch_shortens_the_year():
    m = ib.build_model(line(YEAR | {"materials.Product.max_demand": 100}), 2)
    m.full = pyo.Constraint(expr=m.fs.plant.unit["First"].amount["Make", 0] >= 10)
    assert counted_solve(m, 10).objective == pytest.approx(100)
    assert m.fs.plant.repeats.value == pytest.approx(10)


def test_the_event_count_is_searched():
    solution = counted_solve(lambda events: ib.build_model(line(YEAR), events), 20)
    assert (solution.status, solution.objective, solution.events) == ("optimal", pytest.approx(3000), 4)


def test_a_pattern_of_the_search_is_loaded_and_reported():
    plant = line(YEAR | {"materials.Mid.storage": 0})
    solution, m, text = counted_solve(ib.build_model(plant, 4), 10), ib.build_model(plant, 5), io.StringIO()
    m.fs.plant.load_solution(solution)
    for block in (m.fs.plant, m.fs.plant.unit["Second"], m.fs.plant.material["Mid"]):
        block.report(ostream=text)
    assert all(part in text.getvalue() for part in ("Cycle: 6 h, repeated 100 times", "Finish", "opens with 0 kg"))
    assert m.fs.plant.stream_table().shape[1] > 1
    assert pyo.value(m.fs.plant.profit) == pytest.approx(3000)
    with pytest.raises(ib.InputError, match="4 or more event points"):
        ib.build_model(plant, 3).fs.plant.load_solution(solution)


def test_the_users_own_batch_times_are_verified():
    m = ib.build_model(line(YEAR), 3)
    first = m.fs.plant.unit["First"]
    for n, hours in enumerate((1, 4)):
        first.processing_time["Make", n].set_value(hours * first.starts["Make", n])
    batches = counted_solve(m, 10).current_schedule().all_batches()
    assert sorted(b.end - b.start for b in batches if b.task == "Make") == pytest.approx([1, 4])


def test_a_demand_follows_its_param_and_a_cycle_is_converted():
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(initialize=1, mutable=True, units=pyo.units.t)
    m.fs = FlowsheetBlock(dynamic=False)
    materials = {"Feed": {"initial": math.inf}, "Product": {"demand": m.demand}}
    recipe = ib.Recipe(materials=materials, tasks={"Make": {"inputs": {"Feed": 1}, "outputs": {"Product": 1}}})
    m.fs.plant = ib.BatchFlowsheet(recipe=recipe, horizon=240, cycle=1 * pyo.units.day, events=3)
    m.fs.plant.kettle = ib.BatchUnit(size=(1, 500), cost=ib.PowerLaw(0, 1), tasks={"Make": {"duration": 10}})
    m.fs.plant.connect()
    m.fs.plant.repeats.fix(10)
    m.objective = pyo.Objective(expr=m.fs.plant.total_cost)
    for tonnes in (1, 3):
        m.demand = tonnes
        get_solver("highs").solve(m)
        assert m.fs.plant.solution().objective == pytest.approx(50 * tonnes)


@pytest.mark.parametrize("is_free", [False, True])
def test_a_steady_feed_fills_the_year(is_free):
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.properties = SaponificationParameterBlock()
    materials = {"Liquor": {}, "Soap": {"price": 1}}
    recipe = ib.Recipe(materials=materials, tasks={"Boil": {"inputs": {"Liquor": 1}, "outputs": {"Soap": 1}}})
    plant = m.fs.plant = ib.BatchFlowsheet(recipe=recipe, horizon=600, cycle=4, events=2, measures={"amount": "m3"})
    plant.feed = ib.BatchFeed(material="Liquor", property_package=m.fs.properties, max_rate=10)
    plant.pan = ib.BatchUnit(size=12, tasks={"Boil": {"duration": 3}})
    plant.tank = ib.StorageVessel(materials=["Liquor"], size=(1, 50), cost=ib.PowerLaw(0, 1))
    plant.connect()
    for variable in plant.feed.properties[0].component_data_objects(pyo.Var):
        variable.fix()
    plant.feed.properties[0].flow_vol.unfix()
    if not is_free:
        plant.feed.rate.fix(2)
    m.objective = pyo.Objective(expr=plant.profit, sense=pyo.maximize)
    rate = 3 if is_free else 2
    assert counted_solve(m, 10).objective == pytest.approx(600 * rate - 4 * rate, rel=1e-4)
    assert plant.repeats.value == pytest.approx(150)


def test_a_makespan_is_refused():
    m = ib.build_model(line(YEAR), 2)
    m.objective.set_value(m.fs.plant.makespan)
    m.objective.sense = pyo.minimize
    with pytest.raises(ib.InputError, match="makespan has no meaning with 'cycle'"):
        counted_solve(m)


def test_initialize_gives_a_pattern():
    m = ib.build_model(line(DESIGN), 3)
    m.fs.plant.initialize()
    assert m.fs.plant.solution().current_schedule().campaigns
