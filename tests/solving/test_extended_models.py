"""The Pyomo model is the truth."""

import math

import pyomo.environ as pyo
import pytest
from idaes.core.solvers import get_solver
from idaes.core.util import from_json, to_json
from pyomo.environ import units
from pyomo.gdp import Disjunct, Disjunction

import idaes_batch as ib
from idaes_batch.backends.interrupts import request_stop
from tests.solving.reactors import DISCOUNTED, HEATED, reactors
from tests.support import counted_solve, example


def solved(m, value, status="optimal_for_events"):
    solution = counted_solve(m)
    assert (solution.status, solution.objective) == (status, pytest.approx(value, rel=2e-4))
    assert (solution.model_objective, solution.model_bound) == pytest.approx((value, value), rel=2e-4)
    assert (solution.bound is None) == (status != "optimal") or solution.bound <= value
    assert ib.verify(solution.plant, solution) == []
    assert solution.costs["cost"].sum() == pytest.approx(value, rel=2e-4)
    assert solution.model.fs.plant.solution().objective == pytest.approx(solution.objective)
    return solution


def test_the_bare_plants_bound_holds_for_a_model_that_only_restricts():
    m = reactors()
    m.harmless = pyo.Constraint(expr=m.fs.plant.B.size <= 400 * units.kg)
    solved(m, 210, "optimal")
    solved(m.clone(), 210, "optimal")


def test_a_lowered_cost():
    m = reactors()
    m.fs.plant.B.capital_cost.set_value(0.1 * m.fs.plant.B.capital_cost.expr)
    assert solved(m, 33).bound is None
    assert solved(reactors(b_kind=DISCOUNTED), 33).bound is None
    solved(lambda events: reactors(b_kind=DISCOUNTED, events=events), 33)


def test_an_edit_of_the_plants_totals_outlasts_connect():
    m = reactors()
    m.fs.plant.operating_cost.set_value(m.fs.plant.operating_cost.expr - 200 * m.fs.plant.B.exists)
    m.fs.plant.connect()
    solved(m, 10 + 580 / 3 + 40 - 200)


def test_a_subclass_sets_its_times_and_costs(tmp_path):
    solution = solved(reactors(a_kind=HEATED), 130)
    assert list(solution.batches["end"] - solution.batches["start"]) == pytest.approx([2] * 6)
    assert solution.costs.set_index("part").loc["added by the model", "cost"] == pytest.approx(20)
    solution.write_report(tmp_path / "report.html")
    assert "added by the model" in (tmp_path / "report.html").read_text().lower()
    with pytest.raises(ib.InputError, match="no file can hold"):
        ib.write_plant(solution.plant, tmp_path / "plant.toml")


def test_each_batch_may_have_a_time_of_its_own():
    m = reactors(a_kind=HEATED, a={"by_batch": True}, events=5)
    m.slow_start = pyo.Constraint(expr=m.fs.plant.A.heat[0] + m.fs.plant.A.heat[1] == 0)
    solution = solved(m, 200)
    assert list(solution.batches["end"] - solution.batches["start"]) == pytest.approx([4, 4, 2, 2])
    assert {fault.kind for fault in ib.verify(m.fs.plant.declared_plant(), solution)} >= {"wrong duration"}


def test_utilities_are_paid_for_the_times_that_the_model_has():
    a = {"tasks": {"React": {"duration": 4, "uses": {"Steam": 1}}}}
    m = reactors(a=a, utilities={"Steam": {"price": 1}})
    for key, time in m.fs.plant.A.processing_time.items():
        time.set_value(1.5 * units.h * m.fs.plant.A.starts[key])
    with pytest.raises(ib.InputError, match="still paid for by the old times"):
        counted_solve(m)
    m.fs.plant.connect()
    solved(m, 10 + 600 / 7 + 7 * 1.5)


def test_a_replaced_expression_is_followed_and_a_deleted_variable_refused():
    m = reactors()
    unit = m.fs.plant.A
    unit.del_component("processing_time")
    unit.processing_time = pyo.Expression(unit.tasks, unit.events, rule=lambda _, *key: 2 * units.h * unit.starts[key])
    with pytest.raises(ib.InputError, match=r"processing_time.*was replaced"):
        counted_solve(m)
    m.fs.plant.connect()
    solved(m, 110)
    unit.del_component("size")
    with pytest.raises(ib.InputError, match=r"A\.size was deleted"):
        counted_solve(m)


def test_a_subclass_takes_count():
    m = reactors(b_kind=DISCOUNTED, b={"count": 2, "size": (10, 200)})
    assert [unit.label for unit in m.fs.plant.B.values()] == ["B 1", "B 2"]
    solved(m, 36)


def test_a_demand_that_is_changed_or_deactivated():
    m = reactors(product={"demand": 6000})
    assert counted_solve(m).status == "infeasible"
    node = m.fs.plant.material["Product"]
    node.demand.set_value(sum(node.delivered.values()) >= 300 * units.kg)
    solved(m, 110)
    node.demand.deactivate()
    solved(m, 0)


def test_huge_numbers_in_a_model_weaken_its_status():
    assert counted_solve(reactors(feed={"initial": 99999999999})).objective == pytest.approx(210)
    solution = counted_solve(reactors(feed={"initial": 99999999999}, b_kind=DISCOUNTED))
    assert (solution.status, solution.model_bound) == ("feasible", None)
    assert "materials.Feed.initial" in solution.messages[-1]


def test_a_lifted_limit_is_followed():
    m = reactors(product={"price": 1, "max_demand": 600})
    m.fs.plant.material["Product"].max_demand.deactivate()
    solved(m, 510 + 530 - 2500)


def test_a_standing_unit_that_is_fixed_smaller():
    m = reactors(a={"size": 500, "cost": None})
    m.fs.plant.A.size.fix(100)
    solved(m, 180)
    m.fs.plant.A.size.fix(800, skip_validation=True)
    with pytest.raises(ib.InputError, match="fixed at 800, but its equations allow only 500"):
        counted_solve(m)


def test_a_broken_law_of_nature_is_refused_by_name():
    m = reactors()
    m.fs.plant.A.sequence.deactivate()
    with pytest.raises(ib.InputError, match=r"A\.sequence\[1\].*overlap"):
        counted_solve(m)


def test_connect_warns_of_the_edits_that_it_undoes():
    m = reactors(product={"demand": 600, "max_final": 5})
    m.fs.plant.material["Product"].most_final.deactivate()
    with pytest.warns(ib.PlantWarning, match="most_final"):
        m.fs.plant.connect()


EDITS = {
    "config.horizon": lambda plant: setattr(plant.config, "horizon", 24),
    "B.config.size": lambda plant: setattr(plant.B.config, "size", (10, 50)),
    "B.config.tasks": lambda plant: plant.B.config.tasks["React"].update(duration=1),
    "A.config.heat_price": lambda plant: setattr(plant.A.config, "heat_price", 1),
}


@pytest.mark.parametrize("name", EDITS)
def test_an_edited_option_is_refused(name):
    m = reactors(a_kind=HEATED)
    EDITS[name](m.fs.plant)
    for attempt in (lambda: counted_solve(m), m.fs.plant.solution, m.fs.plant.connect):
        with pytest.raises(ib.InputError, match=f"{name} was changed"):
            attempt()


def test_a_table_may_be_reused_for_the_next_block():
    tasks = {"React": {"duration": 4}}
    m = reactors(a={"tasks": tasks})
    tasks["React"]["duration"] = 1
    solved(m, 210, "optimal")


def test_a_stale_result_raises():
    m = reactors()
    m.fs.plant.A.size.setub(150)
    narrow = to_json(m, return_dict=True)
    m.fs.plant.A.size.setub(500)
    counted_solve(m)
    m.fs.plant.A.size.setub(150)
    with pytest.raises(ib.InputError, match=r"bounds of fs\.plant\.A\.size"):
        m.fs.plant.solution()
    from_json(m, sd=narrow)
    with pytest.raises(ib.InputError, match="Solve the model"):
        m.fs.plant.solution()
    solved(m, 150 + 10 + 75 + 30)


def test_a_result_survives_json():
    m, other = reactors(), reactors()
    counted_solve(m)
    from_json(other, sd=to_json(m, return_dict=True))
    assert other.fs.plant.solution().objective == pytest.approx(210)


def test_a_logical_constraint():
    m = reactors()
    m.has_a, m.has_b = pyo.BooleanVar(), pyo.BooleanVar()
    m.has_a.associate_binary_var(m.fs.plant.A.exists)
    m.has_b.associate_binary_var(m.fs.plant.B.exists)
    m.spare = pyo.LogicalConstraint(expr=m.has_a.implies(m.has_b))
    get_solver("highs").solve(m)
    with pytest.raises(ib.InputError, match="spare"):
        m.fs.plant.solution()
    assert solved(m, 10 + 580 / 3 + 40).model is m
    assert (m.has_b.value, m.spare.active) == (True, True)


def test_a_disjunction():
    m = reactors()
    size = m.fs.plant.A.size
    m.either = Disjunction(expr=[[size <= 50 * units.kg], [size >= 250 * units.kg]])
    solved(m, 260)
    assert [part.indicator_var.value for part in m.either.disjuncts] == [False, True]


def test_an_unbounded_model_is_called_so():
    m = reactors()
    m.bonus = pyo.Var(domain=pyo.NonNegativeReals)
    m.objective.set_value(m.fs.plant.total_cost - m.bonus)
    with pytest.raises(ib.InputError, match="unbounded"):
        counted_solve(m)


def test_the_constraints_that_leave_no_schedule_are_named():
    m = reactors()
    m.harmless = pyo.Constraint(expr=m.fs.plant.total_cost <= 1000)
    m.floor_space = pyo.Constraint(expr=m.fs.plant.A.size <= 100 * units.kg)
    m.fs.plant.B.exists.fix(0)
    solution = counted_solve(m)
    assert solution.status == "no_solution"
    assert "none with fs.plant.B.exists fixed at 0 and floor_space." in solution.messages[0]
    assert (m.floor_space.active, m.fs.plant.B.exists.fixed, m.objective.expr) == (True, True, m.fs.plant.total_cost)


def in_a_disjunct(m):
    m.fs.plant.option = Disjunct()
    m.fs.plant.option.C = ib.BatchUnit(size=10, tasks={"React": {"duration": 1}})


def with_sos(m):
    m.x = pyo.Var([1, 2], bounds=(0, 1))
    m.one = pyo.SOSConstraint(var=m.x, sos=1)


@pytest.mark.parametrize(
    ("change", "fragment"),
    [
        (in_a_disjunct, r"C is inside the Disjunct fs\.plant\.option"),
        (with_sos, "one is an SOS constraint"),
        (lambda m: m.add_component("dual", pyo.Suffix(direction=pyo.Suffix.IMPORT)), "dual is a Suffix"),
    ],
)
def test_a_refusal_names_its_cause(change, fragment):
    m = reactors()
    change(m)
    with pytest.raises(ib.InputError, match=fragment):
        counted_solve(m)


def stop_at(goal):
    return lambda state: (state.objective or -math.inf) >= goal and request_stop()


@pytest.mark.long
def test_a_large_unchanged_model_gets_the_plants_own_search():
    m = ib.build_model(example("kondili-48h"), 60)
    solution = counted_solve(m, effort=240, progress=stop_at(12400))
    assert 12400 <= solution.objective <= solution.bound
    assert m.fs.plant.solution().objective == pytest.approx(solution.objective)


@pytest.mark.long
def test_a_large_model_with_a_constraint_is_improved_inside_it():
    m = ib.build_model(example("kondili-48h"), 40)
    heater = m.fs.plant.unit["Heater"]
    m.small_loads = pyo.Constraint(heater.steps, rule=lambda _, n: heater.amount["Heating", n] <= 30 * units.kg)
    # Counted work does not begin models as large as these windows. The search is stopped at the goal.
    solution = ib.solve(m, time_limit=120, progress=stop_at(9000))
    assert solution.objective >= 9000
    assert solution.batches.query("unit == 'Heater'")["amount"].max() <= 30 + 1e-6
