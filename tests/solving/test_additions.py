"""Rules and costs on the equipment and on totals, which the plant's own search reads off the model."""

import io
import math

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock, UnitModelCostingBlock
from idaes.core.solvers import get_solver
from idaes.core.util import from_json, to_json
from pyomo.gdp import Disjunction
from pyomo.network import Arc
from pyomo.util.check_units import assert_units_consistent

import idaes_batch as ib
from idaes_batch.solving import pacing
from tests.support import counted_solve, line, plant_of

# 120 kg in three rounds of batches. The coal route is cheaper than the gas route, and emits more.
WORKS = {
    "horizon": 6,
    "measures": {"money": "USD_2018"},
    "materials": {"Feed": {"initial": math.inf}, "Product": {"demand": 120}},
    "tasks": {name: {"inputs": {"Feed": 1}, "outputs": {"Product": 1}} for name in ("Coal", "Gas")},
    "units": {
        name: {
            "sizes": [20, 40],
            "cost": prices,
            "tasks": {"Coal": {"duration": 2}, "Gas": {"duration": 2, "cost": {"coefficient": 1}}},
        }
        for name, prices in (("A", [10, 50]), ("B", [12, 40]), ("C", [15, 60]))
    },
}


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(pacing, "MODERATE_SIZE", 0)


def exists(m, name):
    return m.fs.plant.unit[name].exists


def coal(m, names="ABC"):
    return sum(m.fs.plant.unit[name].total_amount["Coal"] for name in names)


def one_unit(m):
    m.rule = pyo.Constraint(expr=sum(exists(m, name) for name in "ABC") <= 1)


def either_or(m):
    m.rule = Disjunction(expr=[[exists(m, "A") == 0], [exists(m, "B") == 0]], xor=False)


def spare(m):
    m.rule = pyo.Constraint(expr=exists(m, "C") >= exists(m, "A"))


def three_alike(m):
    units = m.fs.plant.unit
    m.rule = pyo.Constraint(["B", "C"], rule=lambda _, name: units[name].size == units["A"].size)


def fixed_size(m):
    m.fs.plant.unit["C"].size.fix(40)


def building(m):
    m.hall = pyo.Var(domain=pyo.Binary)
    m.rule = pyo.Constraint(["A", "C"], rule=lambda _, name: m.hall >= exists(m, name))
    m.objective.set_value(m.fs.plant.total_cost + 30 * m.hall)


def dearer_item(m):
    m.fs.plant.unit["A"].capital_cost.set_value(3 * m.fs.plant.unit["A"].size ** 0.9)


def emission_limit(m):
    m.emitted = pyo.Var(bounds=(0, 160))
    m.rule = pyo.Constraint(expr=m.emitted == 2 * coal(m))


def emission_tax(m):
    m.objective.set_value(2 * m.fs.plant.total_cost + 3 * coal(m))


def limit_on_batches(m):
    m.rule = pyo.Constraint(expr=sum(m.fs.plant.unit[name].total_batches["Coal"] for name in "ABC") <= 0)


def fewest_units(m):
    m.objective.set_value(sum(exists(m, name) for name in "ABC"))


def other_part(m):
    m.x = pyo.Var(bounds=(0, 9))
    m.rule = pyo.Constraint(expr=m.x**2 >= 4)
    m.objective.set_value(m.fs.plant.total_cost + m.x)


CASES = {
    one_unit: 40,
    either_or: 25,
    spare: 25,
    three_alike: 37,
    fixed_size: 60,
    building: 40,
    dearer_item: 27,
    emission_limit: 62,
    emission_tax: 284,
    limit_on_batches: 142,
    fewest_units: 1,
    other_part: 24,
}


@pytest.mark.parametrize(("edit", "best"), CASES.items(), ids=[edit.__name__ for edit in CASES])
def test_the_search_answers_for_a_model_without_event_points(as_if_large, edit, best):
    m = ib.build_model(plant_of(WORKS))
    edit(m)
    solution = counted_solve(m, 12 if edit is limit_on_batches else 1.5)
    assert not m.fs.plant.has_events
    assert (solution.model_objective, pyo.value(m.objective)) == pytest.approx((best, best))
    assert solution.bound is None or solution.bound <= best + 1e-6
    assert ib.verify(solution.plant, solution) == []
    assert m.fs.plant.solution().objective == pytest.approx(solution.objective)


def test_a_total_of_a_year_is_kept(as_if_large):
    m = ib.build_model(plant_of(WORKS, {"horizon": 60, "cycle": 2, "materials.Product.demand": 1200}))
    m.rule = pyo.Constraint(expr=coal(m) <= 600)
    assert counted_solve(m, 2).objective == pytest.approx(622)


def test_a_sum_over_all_events_is_read_as_a_total():
    m = ib.build_model(plant_of(WORKS), events=40)
    m.rule = pyo.Constraint(expr=sum(sum(unit.amount["Coal", :]) for unit in m.fs.plant.unit.values()) <= 80)
    solution = counted_solve(m, 2)
    assert solution.objective == pytest.approx(62)
    assert solution.statistics["improvements"].sum() > 0


@pytest.mark.parametrize("events", [None, 40])
def test_idaes_costing_prices_each_size(as_if_large, events):
    m = ib.build_model(plant_of(WORKS, {"units.C.sizes": None, "units.C.size": [10, 60], "units.C.cost": 0}), events)
    m.fs.costing, density = ib.BatchCosting(), 10 * pyo.units.kg / pyo.units.m**3
    for unit in m.fs.plant.unit.values():
        unit.costing = UnitModelCostingBlock(
            flowsheet_costing_block=m.fs.costing,
            costing_method=ib.cost_sslw_vessel,
            costing_method_arguments={"density": density},
        )
    m.fs.plant.connect()
    m.fs.costing.cost_process()
    m.objective.set_value(m.fs.costing.total_annualized_cost)
    solution = counted_solve(m, 2)
    assert list(solution.equipment["size"]) == pytest.approx([40], rel=1e-3)
    assert solution.objective == pytest.approx(pyo.value(m.fs.costing.total_capital_cost))
    assert m.fs.plant.solution().model_objective == pytest.approx(solution.model_objective)
    assert events or assert_units_consistent(m) is None


@pytest.mark.parametrize("events", [None, 4])
def test_a_budget_is_on_the_models_prices(as_if_large, events):
    m = ib.build_model(plant_of(WORKS, {"max_capital": 5, "objective": "makespan"}), events)
    for unit in m.fs.plant.unit.values():
        unit.capital_cost.set_value(2 * unit.exists)
    solution = counted_solve(m, 2)
    assert solution.objective == pytest.approx(4)


def test_a_rule_that_no_design_meets_is_named(as_if_large):
    m = ib.build_model(plant_of(WORKS))
    m.rule = pyo.Constraint(expr=sum(unit.size for unit in m.fs.plant.unit.values()) <= 20)
    solution = counted_solve(m, 1)
    assert solution.status == "infeasible"
    assert "schedule that meets rule" in solution.messages[0]


def test_a_rule_on_the_equipment_joins_the_proof(as_if_large):
    m = ib.build_model(plant_of(WORKS))
    either_or(m)
    solution = counted_solve(m, 5)
    assert (solution.status, solution.bound) == ("optimal", pytest.approx(25))


def test_what_the_search_cannot_read_gets_event_points(as_if_large):
    m = ib.build_model(plant_of(WORKS))
    m.rule = pyo.Constraint(expr=exists(m, "A") * exists(m, "B") == 0)
    assert counted_solve(m, 10).objective == pytest.approx(25)
    assert m.fs.plant.has_events


def test_a_plain_solver_is_refused_until_there_are_event_points(as_if_large):
    m = ib.build_model(plant_of(WORKS))
    with pytest.raises(ib.InputError, match="has no event points"):
        get_solver("highs").solve(m)
    with pytest.raises(NotImplementedError, match="UseIdaesBatchSolveOrAddEvents"):
        get_solver("scip_direct").solve(m)
    m.fs.plant.add_events(4)
    get_solver("highs").solve(m)
    assert m.fs.plant.solution().objective == pytest.approx(22)


def test_a_result_is_reported_saved_and_put_on_event_points_when_they_are_asked_for(as_if_large):
    m, text = ib.build_model(plant_of(WORKS)), io.StringIO()
    one_unit(m)
    counted_solve(m, 1)
    for block in (m.fs.plant, m.fs.plant.unit["B"], m.fs.plant.material["Product"]):
        block.report(ostream=text)
    assert all(part in text.getvalue() for part in ("Total cost: 40", "Size: 40 kg", "final stock 0 kg"))
    assert all(pyo.value(row.body) <= row.ub for row in (m.rule, m.fs.plant.needs_solve))
    from_json(m, sd=to_json(m, return_dict=True))
    assert m.clone().fs.plant.solution().objective == pytest.approx(40)
    assert not m.fs.plant.has_events
    assert sum(amount.value for amount in m.fs.plant.unit["B"].amount.values()) == pytest.approx(120)
    assert pyo.value(coal(m)) == pytest.approx(120)


def test_a_result_that_the_model_no_longer_allows_is_refused(as_if_large):
    m = ib.build_model(plant_of(WORKS))
    counted_solve(m, 1)
    m.rule = pyo.Constraint(expr=coal(m) <= 80)
    with pytest.raises(ib.InputError, match="breaks rule"):
        m.fs.plant.solution()


def test_the_events_grow_with_the_result_unless_the_user_refers_to_them():
    plant = plant_of(WORKS, {"objective": "makespan", "horizon": 12})
    free, tied = ib.build_model(plant), ib.build_model(plant)
    for m in (free, tied):
        one_unit(m)
    tied.first = pyo.Expression(expr=tied.fs.plant.unit["A"].start_time[0])
    assert (counted_solve(free, 3).objective, len(free.fs.plant.events)) == (pytest.approx(6), 4)
    assert "but none with rule" in counted_solve(tied, 3).messages[0]


def flowsheet():
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    plant = m.fs.plant = ib.BatchFlowsheet(recipe=line({"materials.Mid.storage": 0}), horizon=8)
    plant.first = ib.BatchUnit(size=10, tasks={"Make": {"duration": 2}})
    plant.second = ib.BatchUnit(size=10, count=2, cost=1, tasks={"Finish": {"duration": 2}})
    m.objective = pyo.Objective(expr=plant.profit, sense=pyo.maximize)
    return m


def test_a_flowsheet_chooses_its_events_when_it_is_connected():
    m = flowsheet()
    with pytest.raises(ib.InputError, match=r"first.starts needs event points, whose number connect\(\) chooses"):
        m.fs.plant.first.starts  # noqa: B018
    m.fs.plant.connect()
    get_solver("highs").solve(m)
    assert m.fs.plant.solution().objective == pytest.approx(29)


@pytest.mark.parametrize("is_expanded", [False, True])
def test_an_arc_is_a_pipe_with_no_event_points_too(as_if_large, is_expanded):
    m = flowsheet()
    plant = m.fs.plant
    plant.hose = Arc(source=plant.first.outlet["Mid"], destination=plant.second[2].inlet["Mid"])
    if is_expanded:
        pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    plant.connect()
    assert set(counted_solve(m, 2).transfers["to"]) == {"second 2"}
    assert plant.stream_table(time_point=1).loc["Amount", "hose"] == pytest.approx(10)


@pytest.mark.parametrize("events", [None, 8])
def test_replanning_keeps_the_past_and_the_rules(as_if_large, events):
    orders = [{"material": "Product", "amount": 40, "due": due} for due in (2, 6, 10)]
    keys = WORKS | {"horizon": 10, "materials": {"Feed": {"initial": math.inf}, "Product": {}}, "orders": orders}
    former = counted_solve(plant_of(keys), 2)
    m = ib.build_model(plant_of(keys), events)
    m.rule = pyo.Constraint(expr=coal(m) <= 80)
    solution = counted_solve(m, 3, start_from=former, keep_until=1)
    assert solution.objective == pytest.approx(former.objective + 40)
    assert solution.batches.query("start < 1").equals(former.batches.query("start < 1"))
    assert pyo.value(coal(m)) == pytest.approx(80)
    assert len(solution.changes) > 0
    m.other = pyo.Constraint(expr=exists(m, "A") * exists(m, "C") == 0)
    with pytest.raises(ib.InputError, match=r"keep until: .* cannot read other"):
        counted_solve(m, 3, start_from=former, keep_until=1)
