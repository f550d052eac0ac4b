import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from idaes.core.solvers import get_solver
from pyomo.gdp import Disjunction
from pyomo.util.check_units import assert_units_consistent

import idaes_batch as ib
from flowsheets import spare_reactor
from idaes_batch.search.instance import Settings
from idaes_batch.solving import tied_search
from idaes_batch.solving.model_state import Clock
from tests.support import counted_solve, example, example_keys, plant_of

KETTLE = {
    "horizon": 4,
    "materials": {"Feed": {"initial": float("inf")}, "Product": {"demand": 20}},
    "tasks": {"Cook": {"inputs": {"Feed": 1}, "outputs": {"Product": 1}}},
    "units": {"Kettle": {"size": [1, 50], "cost": {"coefficient": 1}, "tasks": {"Cook": {"duration": 2, "cost": 1}}}},
}
FULL_BATCHES = {"units.Kettle.min_fill": 0.9, "materials.Product.max_final": 0, "materials.Product.max_demand": 20}
EVEN = {"Low": 0.5, "High": 0.5}


def with_futures(keys, high, changes=None):
    scenarios = {"Low": {"probability": 0.75}, "High": {"probability": 0.25, "set": high}}
    return plant_of({**keys, "scenarios": scenarios}, changes)


def kettles(demand=60, changes=None, events=3):
    high = {"materials.Product.demand": demand, "materials.Product.max_demand": demand}
    return ib.build_model(with_futures(KETTLE, high, changes), events)


def pair(**high):
    """Two connected flowsheets that are not tied. ``high`` has the second's own options."""
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.price = pyo.Param(initialize=1, mutable=True)
    flowsheets = {}
    for name, own in (("Low", {}), ("High", {"cost": ib.PowerLaw(0, m.price), **high})):
        site = {key: own.pop(key) for key in ("capital_factor", "measures") if key in own}
        flowsheets[name] = ib.BatchFlowsheet(recipe=plant_of(KETTLE), horizon=4, events=3, **site)
        m.fs.add_component(name, flowsheets[name])
        flowsheets[name].kettle = ib.BatchUnit(**{**KETTLE["units"]["Kettle"], **own})
        flowsheets[name].connect()
    return m, flowsheets


def tied_pair():
    m, flowsheets = pair()
    m.design = ib.SharedDesign(flowsheets, EVEN)
    m.objective = pyo.Objective(expr=m.design.total_cost)
    return m


def test_a_plain_solver_gives_each_scenario_the_same_design():
    m = spare_reactor.build()
    assert_units_consistent(m)
    get_solver("highs").solve(m)
    solutions = [flowsheet.solution() for flowsheet in m.fs.plant.values()]
    assert pyo.value(m.objective) == pytest.approx(129.2)
    assert [own.objective for own in solutions] == pytest.approx([129, 129, 131])
    assert all(own.current_schedule().sizes() == {"old": 100, "new": 100} for own in solutions)


def test_the_solution_of_a_built_model_is_one_of_the_plant_and_can_be_saved(tmp_path):
    plant = example("spare-reactor")
    solution = counted_solve(ib.build_model(plant, 5))
    assert (solution.status, solution.bound, solution.messages) == ("optimal_for_events", None, [])
    assert (solution.objective, solution.model_bound) == pytest.approx((129.2, 129.2), rel=1e-4)
    assert ib.verify(plant, solution) == []
    ib.write_plant(solution.plant, tmp_path / "plant.toml")
    solution.write_json(tmp_path / "solution.json")
    written = ib.read_plant(tmp_path / "plant.toml")
    assert written.each_scenario()["Slow"].units == plant.each_scenario()["Slow"].units
    assert ib.verify(written, ib.read_solution(tmp_path / "solution.json", written)) == []


def test_a_scenario_keeps_a_size_that_it_does_not_need_and_its_own_bound_proves_nothing():
    m = kettles()
    m.objective.set_value(m.fs.scenario["Low"].plant.total_cost)
    solution = counted_solve(m.fs.scenario["Low"].plant)
    assert (solution.status, solution.bound, solution.model_objective) == (
        "optimal_for_events",
        None,
        pytest.approx(31),
    )
    assert solution.scenarios["Low"].current_schedule().sizes() == {"Kettle": pytest.approx(30)}
    assert solution.objective == pytest.approx(31.25)
    assert "fs.design" in solution.messages[0]


def test_too_few_events_give_no_claim_beyond_them():
    assert counted_solve(kettles(40, events=2)).objective == pytest.approx(41)
    assert counted_solve(lambda events: kettles(40, events=events), 1.5).objective == pytest.approx(21.25)


def test_the_makespan_is_the_expected_one():
    solution = counted_solve(kettles(changes={"objective": "makespan"}))
    assert (solution.objective, solution.plant.objective) == (pytest.approx(2.5), "makespan")


def test_a_pipe_is_bought_for_all():
    plant = with_futures(example_keys("one-pipe-short"), {"materials.Dry.price": 3}, {"materials.Dry.price": 0.1})
    m = ib.build_model(plant, 5)
    solution = counted_solve(m)
    assert solution.objective == pytest.approx(330 * (0.75 * 0.1 + 0.25 * 3) - 90)
    assert ib.verify(plant, solution) == []
    low = m.fs.scenario["Low"].plant.solution()
    assert low.objective == pytest.approx(33 - 90)
    assert ("Large reactor", "Large dryer") in low.current_schedule().pipes


def test_patterns_share_a_design():
    changes = {"horizon": 40, "cycle": [2, 4], "units.Kettle.tasks.Cook.cost": None, "materials.Product.demand": 200}
    solution = counted_solve(kettles(600, changes))
    assert (solution.status, solution.objective) == ("optimal_for_events", pytest.approx(30))
    assert all(own.campaigns for own in solution.scenarios.values())


def test_a_start_from_the_bare_plants_is_taken_and_its_bound_is_not(monkeypatch):
    m = kettles()
    start = counted_solve(m.clone())
    start.status, start.bound = "optimal", start.objective
    monkeypatch.setattr(tied_search, "solve_scenarios", lambda *_, **__: start)
    search = tied_search.TiedSearch(m.fs.design, Clock(Settings(60, 1e-4), None))
    search._start_from_bare_plants()
    solution = search.conclude()
    assert (solution.status, solution.objective, solution.bound) == ("feasible", pytest.approx(31.25), None)


def test_changes_to_one_scenario_are_followed(tmp_path):
    m = kettles()
    high = m.fs.scenario["High"].plant
    high.operating_cost.set_value(high.running_cost + 8)
    size = high.unit["Kettle"].size
    m.small_or_large = Disjunction(expr=[[size <= 5], [size >= 40]])
    solution = counted_solve(m)
    assert solution.objective == pytest.approx(40 + 1.25 + 2)
    assert solution.scenarios["Low"].model is m
    with pytest.raises(ib.InputError, match="no file can hold"):
        ib.write_plant(solution.plant, tmp_path / "plant.toml")


@pytest.mark.parametrize(
    ("demand", "changes", "events", "status", "words"),
    [
        (500, {}, 3, "infeasible", "Scenario High has no schedule under any design"),
        (90, {}, 2, "no_solution", "Scenario High: no schedule fits in 2 event points"),
        (90, FULL_BATCHES, 3, "no_solution", "No one design"),
    ],
)
def test_a_model_without_a_design_says_why(demand, changes, events, status, words):
    solution = counted_solve(kettles(demand, changes, events))
    assert solution.status == status
    assert words in solution.messages[0]


def test_the_users_own_conflict_is_named():
    m = kettles()
    m.floor = pyo.Constraint(expr=m.fs.scenario["Low"].plant.unit["Kettle"].size <= 25)
    assert "none with floor." in ib.solve(m).messages[0]


@pytest.mark.parametrize(
    ("high", "words"),
    [
        ({"size": (1, 60)}, "the size of kettle differs between scenarios Low and High"),
        ({"cost": 3}, "the cost of kettle differs"),
        ({"label": "pot"}, "unit kettle is in scenario Low, but not in High"),
        ({"capital_factor": 0.5}, "'capital_factor' differs"),
        ({"measures": {"amount": "t"}}, "'measures' differs"),
    ],
)
def test_different_offers_are_refused(high, words):
    _m, flowsheets = pair(**high)
    with pytest.raises(ib.InputError, match=words):
        ib.SharedDesign(flowsheets, EVEN)


def test_bad_arguments_are_refused():
    (m, flowsheets), (_other, strangers) = pair(), pair()
    for given, probabilities, words in [
        (flowsheets, {"Low": 0.5, "High": 0.4}, "add up to 0.9"),
        (flowsheets, {"Low": 1, "High": 0}, "probability of High is 0"),
        (flowsheets, {"Low": 0.5, "High": float("nan")}, "probability of High is nan"),
        (flowsheets, {"Low": 0.5, "High": "0.5"}, "plain number"),
        (flowsheets, {"Low": 1}, "High has no probability"),
        (flowsheets, {"Low": 0.5, "Hihg": 0.5}, "'Hihg' has a probability, but no flowsheet"),
        (flowsheets, [0.5, 0.5], "an entry for each scenario"),
        (m.fs.Low, EVEN, "an entry for each scenario"),
        ({"Low": m.fs.Low, "High": m.fs}, EVEN, "High needs a BatchFlowsheet"),
        ({"Low": m.fs.Low, "High": m.fs.Low}, EVEN, "are both fs.Low"),
        ({"Low": m.fs.Low, "High": strangers["High"]}, EVEN, "in another model"),
    ]:
        with pytest.raises(ib.InputError, match=words):
            ib.SharedDesign(given, probabilities)


def add_candidates(m):
    for flowsheet in (m.fs.Low, m.fs.High):
        flowsheet.spare = ib.BatchUnit(**KETTLE["units"]["Kettle"])
        flowsheet.connect()


def tie_again(m):
    m.again = ib.SharedDesign(m.design.flowsheets, EVEN)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (add_candidates, "candidates of fs.Low have changed"),
        (tie_again, "both design and again"),
        (lambda m: m.price.set_value(2), "the cost of kettle differs"),
        (lambda m: m.design.same_size.deactivate(), "need not share a design"),
        (lambda m: m.fs.High.deactivate(), "High is no active part"),
        (lambda m: m.fs.High.kettle.capital_cost.set_value(7), r"High\.kettle\.capital_cost is 7"),
    ],
)
def test_a_change_that_parts_the_scenarios_is_refused_by_both_routes(change, words):
    m = tied_pair()
    change(m)
    get_solver("highs").solve(m)
    for attempt in (m.fs.Low.solution, lambda: counted_solve(m)):
        with pytest.raises(ib.InputError, match=words):
            attempt()


def test_without_the_tie_the_plants_are_separate():
    m = kettles()
    m.fs.design.deactivate()
    solution = counted_solve(m)
    assert (solution.scenarios, solution.objective) == ({}, pytest.approx(12))


def test_scenarios_are_never_dropped():
    plant = example("spare-reactor")
    with pytest.raises(ib.InputError, match="SharedDesign"):
        ib.BatchFlowsheet(recipe=plant, horizon=12, events=3)
    with pytest.raises(ib.InputError, match=r"scenario Usual: orders.*lin-floudas"):
        ib.build_model(plant, 3, "lin-floudas")
    m = tied_pair()
    with pytest.raises(ib.InputError, match=r"solution\.scenarios\['Low'\]"):
        m.fs.Low.load_solution(counted_solve(m))
