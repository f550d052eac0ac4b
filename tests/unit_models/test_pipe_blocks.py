"""Arcs and ``Pipe`` blocks between units and vessels."""

import io
import math

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock, UnitModelCostingBlock
from idaes.core.util.exceptions import ConfigurationError
from pyomo.gdp import Disjunct
from pyomo.network import Arc
from pyomo.util.check_units import assert_units_consistent

import idaes_batch as ib
from idaes_batch.search.models.event_model import solve_event_model
from tests.support import counted_solve

RECIPE = ib.Recipe(
    materials={"Feed": {"initial": math.inf}, "Wet": {"storage": 0}, "Dry": {"price": 1}},
    tasks={
        "React": {"inputs": {"Feed": 1}, "outputs": {"Wet": 1}},
        "Dry": {"inputs": {"Wet": 1}, "outputs": {"Dry": 1}},
    },
)


def dryers(events=3, **options):
    """One batch of 10 can be made. The small dryer takes 4 of it, and the large one 6."""
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    p = m.fs.plant = ib.BatchFlowsheet(**{"recipe": RECIPE, "horizon": 2, "events": events} | options)
    p.reactor = ib.BatchUnit(size=10, tasks={"React": {"duration": 1}})
    p.small = ib.BatchUnit(size=4, tasks={"Dry": {"duration": 1}})
    p.large = ib.BatchUnit(size=6, tasks={"Dry": {"duration": 1}})
    m.objective = pyo.Objective(expr=p.profit, sense=pyo.maximize)
    return m, p


def arc_to(p, dryer):
    return Arc(source=p.reactor.outlet["Wet"], destination=dryer.inlet["Wet"])


def with_candidate(cost=2, **options):
    m, p = dryers(**options)
    p.old = arc_to(p, p.small)
    p.new = ib.Pipe(source=p.reactor, destination=p.large, cost=cost)
    p.connect()
    return m, p


def profit(m):
    assert solve_event_model(m, None, 20, 1e-7).found
    return pytest.approx(m.fs.plant.solution().objective, abs=1e-5)


def expand(m):
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)


@pytest.mark.parametrize("when", ["never", "before", "after"])
def test_arcs_from_one_port_share_its_flow_whenever_they_are_expanded(when):
    m, p = dryers()
    p.wet = Arc(["small", "large"], rule=lambda p, name: (p.reactor.outlet["Wet"], p.component(name).inlet["Wet"]))
    if when == "before":
        expand(m)
    p.connect()
    if when == "after":
        expand(m)
    assert profit(m) == 10
    assert set(p.current_schedule().transfers) == {("Wet", "reactor", "small", 4, 1), ("Wet", "reactor", "large", 6, 1)}


def test_arcs_may_come_and_go_and_constraints_on_their_flows_stay():
    m, p = dryers()
    p.first = arc_to(p, p.small)
    p.connect()
    m.cap = pyo.Constraint(expr=sum(p.first.pipe.flow["Wet", :]) <= 3)
    assert profit(m) == 3
    p.second = arc_to(p, p.large)
    with pytest.raises(ConfigurationError, match="connect"):
        counted_solve(m)
    expand(m)
    p.first.activate()
    p.connect()
    assert profit(m) == 9
    p.second.expanded_block.deactivate()
    with pytest.raises(ConfigurationError, match="connect"):
        p.solution()
    p.connect()
    assert profit(m) == 3
    p.second.expanded_block.activate()
    p.connect()
    del m.cap, p.first
    assert not p.is_connected
    expand(m)
    p.connect()
    assert profit(m) == 6
    assert [(pipe.source, pipe.target, pipe.materials) for pipe in p.declared_plant().pipes] == [
        ("reactor", "large", ("Wet",))
    ]


def test_a_member_that_was_deactivated_before_it_was_expanded_is_no_pipe():
    m, p = dryers()
    p.group = pyo.Block()
    p.group.wet = Arc([0, 1], rule=lambda _, k: (p.reactor.outlet["Wet"], (p.small, p.large)[k].inlet["Wet"]))
    p.group.wet[1].deactivate()
    for _ in range(2):
        p.connect()
        assert profit(m) == 4


def test_a_cost_follows_its_param_in_the_plants_money():
    m, p = dryers(measures={"money": "USD_2018", "amount": "kg", "time": "h"})
    m.price = pyo.Param(initialize=0.002, mutable=True, units=pyo.units.kUSD_2018)
    p.old = arc_to(p, p.small)
    p.new = ib.Pipe(source=p.reactor, destination=p.large, cost=m.price)
    p.connect()
    assert_units_consistent(m)
    assert profit(m) == 8
    m.price = 0.007
    assert profit(m) == 4
    assert p.declared_plant().each_pipe()["reactor", "large"].cost == pytest.approx(7)


@pytest.mark.parametrize(("cost", "forced", "best"), [(2, None, 8), (7, None, 4), (7, 1, 3), (2, 0, 4)])
def test_solve_lists_and_pays_for_what_is_built(cost, forced, best):
    m, p = with_candidate(cost, objective="profit")
    if forced is not None:
        p.new.exists.fix(forced)
    solution = counted_solve(m, 20)
    assert solution.objective == pytest.approx(best)
    assert solution.status == ("optimal" if forced is None else "optimal_for_events")
    assert (("reactor", "large") in solution.current_schedule().pipes) == (best != 4)
    assert not ib.verify(p.declared_plant(), solution)


def test_a_function_and_a_plant_at_given_events():
    assert counted_solve(lambda events: with_candidate(events=events)[0], 20).objective == pytest.approx(8)
    plant = with_candidate(objective="profit")[1].declared_plant()
    solution = counted_solve(plant, 20, events=3)
    assert (solution.status in ("optimal", "optimal_for_events"), solution.objective) == (True, pytest.approx(8))


def test_edited_costs_and_a_shut_pipe_reach_the_solution():
    m, p = with_candidate()
    p.new.capital_cost.set_value(5 * p.new.exists)
    p.old.pipe.exists.fix(0)
    assert profit(m) == 1
    assert p.solution().current_schedule().pipes == (("reactor", "large"),)


def test_reports_and_stream_tables_show_what_each_pipe_carries():
    m, p = with_candidate()
    assert profit(m) == 8
    table = p.stream_table(time_point=1)
    assert [table.loc["Amount", name] for name in ("old", "new[Wet]")] == pytest.approx([4, 6])
    text = io.StringIO()
    p.report(ostream=text)
    p.new.report(ostream=text)
    lines = [" ".join(line.split()) for line in text.getvalue().splitlines()]
    assert {"old reactor small stands already 4", "new reactor large built 6", "1 6"} <= set(lines)


def test_a_clone_has_pipes_of_its_own():
    m, _ = with_candidate()
    copy = m.clone()
    copy.fs.plant.connect()
    copy.fs.plant.new.exists.fix(0)
    assert (profit(copy), profit(m)) == (4, 8)


@pytest.mark.parametrize("has_block", [False, True])
def test_costing_totals_count_a_pipe_once(has_block):
    m, p = with_candidate(measures={"money": "k$"})
    m.fs.costing = ib.BatchCosting()
    if has_block:
        p.new.costing = UnitModelCostingBlock(flowsheet_costing_block=m.fs.costing)
    p.connect()
    m.fs.costing.cost_process()
    p.connect()
    assert profit(m) == 8
    assert pyo.value(m.fs.costing.total_capital_cost) == pytest.approx(2000)
    del p.new
    p.connect()
    assert profit(m) == 4
    assert pyo.value(m.fs.costing.total_capital_cost) == pytest.approx(0)


def in_disjunct(m, p):
    p.option = Disjunct()
    p.option.arc = arc_to(p, p.small)


def without_its_end(m, p):
    p.arc = arc_to(p, p.small)
    p.small.deactivate()


def beside_a_candidate(m, p):
    p.arc = arc_to(p, p.small)
    p.pipe = ib.Pipe(source=p.reactor, destination=p.small, cost=1)


def to_another_plant(m, p):
    m.fs.other = other = ib.BatchFlowsheet(recipe=RECIPE, horizon=2, events=3)
    other.dryer = ib.BatchUnit(size=1, tasks={"Dry": {"duration": 1}})
    p.arc = arc_to(p, other.dryer)


def from_copies(m, p):
    p.twins = ib.BatchUnit(size=1, count=2, tasks={"React": {"duration": 1}})
    p.pipe = ib.Pipe(source=p.twins, destination=p.small)


def arc(ends):
    return lambda m, p: p.add_component("arc", Arc(**dict(zip(("source", "destination"), ends(p), strict=True))))


def pipe(**options):
    return lambda m, p: p.add_component("pipe", ib.Pipe(**{"source": p.reactor, "destination": p.small} | options))


FAULTS = {
    "one material into another": arc(lambda p: (p.small.outlet["Dry"], p.large.inlet["Wet"])),
    "wrong way": arc(lambda p: (p.small.inlet["Wet"], p.reactor.outlet["Wet"])),
    "must be added to that flowsheet": lambda m, p: m.fs.add_component("arc", arc_to(p, p.small)),
    "Disjunct": in_disjunct,
    "two plants": to_another_plant,
    "deleted or deactivated": without_its_end,
    "only pipe between its ends": beside_a_candidate,
    r"source=fs.plant.twins\[1\]": from_copies,
    "must be a BatchUnit or a StorageVessel": pipe(source="reactor"),
    "unknown material 'Wett'": pipe(materials=["Wett"]),
    "unknown option 'target'": pipe(target=1),
    "pipe.cost": pipe(cost=-1),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_wrong_pipe_is_refused(fault):
    m, p = dryers()
    with pytest.raises(ConfigurationError, match=fault):
        FAULTS[fault](m, p)
        p.connect()


def test_a_material_to_another_plant_needs_no_pipe():
    _, p = dryers(recipe=ib.Recipe(materials=RECIPE.materials | {"Wet": {}}, tasks=RECIPE.tasks))
    p.pipe = ib.Pipe(source=p.reactor, destination=p.large)
    with pytest.warns(ib.PlantWarning, match="carries nothing"):
        p.connect()
    del p.pipe
    p.arc = arc_to(p, p.small)
    with pytest.raises(ConfigurationError, match="storage=0"):
        p.connect()


def test_the_papers_formulation_refuses_pipes():
    with pytest.raises(ConfigurationError, match="lin-floudas formulation cannot express pipes"):
        with_candidate(formulation="lin-floudas")
