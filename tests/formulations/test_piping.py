"""Pipes in the default formulation. Each value is worked out by hand, and each schedule is verified."""

import pytest

import idaes_batch as ib
from idaes_batch.search.models.event_model import solve_event_model
from tests.support import counted_solve, line, plant_of

SHORT = {"horizon": 4, "materials.Mid.storage": 0}


def pipes(*pairs):
    return {"pipes": [dict(zip(("from", "to", "cost"), pair, strict=False)) for pair in pairs]}


def solved(plant, events):
    m = ib.build_model(plant, events)
    if plant.cycle:
        m.fs.plant.repeats.fix(plant.horizon / plant.span)
    assert solve_event_model(m, None, 20, 1e-7).found
    solution = m.fs.plant.solution()
    assert not ib.verify(plant, solution)
    return solution


@pytest.mark.parametrize(("cost", "best"), [(3, 7), (11, 0)])
def test_material_passes_only_through_a_vessel_that_is_built(cost, best):
    tank = {"vessels.Tank": {"materials": ["Mid"], "size": 1, "cost": cost}}
    plant = line(SHORT | tank | pipes(("First", "Tank"), ("Tank", "Second")))
    assert solved(plant, 3).objective == pytest.approx(best)


def test_each_vessel_has_a_stock_of_its_own():
    keys = {"horizon": 6, "units.Second.size": 2, "units.Second.tasks.Finish.duration": 1}
    keys |= {"units.First.downtime": [[2, 6]], "materials.Mid.max_final": 0}
    keys |= {f"vessels.{name}": {"materials": ["Mid"], "size": 3} for name in ("Near", "Far")}
    direct = [("First", "Near"), ("First", "Far"), ("Near", "Second")]
    assert solved(line(keys | pipes(*direct)), 6).objective == pytest.approx(5)
    assert solved(line(keys | pipes(*direct, ("Far", "Near", 1))), 6).objective == pytest.approx(7)


def test_a_shared_vessel_passes_two_materials_at_one_instant_but_not_three():
    names = "ABC"
    keys = {"horizon": 2, "objective": "profit", "vessels": {"Tank": {"materials": list(names), "size": 1}}}
    keys["materials"] = {"Feed": {"initial": 3}, "Product": {"price": 1}} | {s: {"max_final": 0} for s in names}
    keys["tasks"] = {f"Make {s}": {"inputs": {"Feed": 1}, "outputs": {s: 1}} for s in names}
    keys["tasks"] |= {f"Use {s}": {"inputs": {s: 1}, "outputs": {"Product": 1}} for s in names}
    keys["units"] = {f"{task}r": {"size": 1, "tasks": {task: {"duration": 1}}} for task in keys["tasks"]}
    keys |= pipes(*(pair for s in names for pair in ((f"Make {s}r", "Tank"), ("Tank", f"Use {s}r"))))
    assert solved(plant_of(keys), 4).objective == pytest.approx(2)


@pytest.mark.parametrize(("year", "best"), [({"horizon": 6}, 11), ({"horizon": 20, "cycle": 2}, 59)])
def test_a_steady_inflow_is_shared_among_vessels(year, best):
    """Each tank holds half of what comes in during a batch, so the second pipe is needed."""
    keys = {"materials.Feed": {"inflow": 3, "storage": 0}, "units.First": None, "tasks.Make": None}
    keys |= {"materials.Mid": None, "tasks.Finish.inputs": {"Feed": 1}}
    keys |= {f"vessels.{name}": {"materials": ["Feed"], "size": 3} for name in ("Near", "Far")}
    plant = line(keys | year | pipes(("Near", "Second"), ("Far", "Second", 1)))
    solution = solved(plant, 4)
    assert solution.objective == pytest.approx(best)
    m = ib.build_model(plant, 4)
    m.fs.plant.load_solution(solution)
    assert m.fs.plant.solution().objective == pytest.approx(best)
    assert counted_solve(m, 20).objective == pytest.approx(best)


def test_an_arrival_and_the_initial_stock_need_no_pipe():
    keys = {"materials.Mid.initial": 3, "arrivals": [{"material": "Mid", "amount": 4, "time": 2}]}
    solution = solved(line(SHORT | keys | pipes(("First", "Second", 100))), 3)
    assert solution.current_schedule().transfers == (("Mid", None, "Second", 3, 0), ("Mid", None, "Second", 4, 2))


def test_twins_that_pipes_tell_apart_are_not_built_in_order():
    keys = {"units.Second.count": 2, "units.Second.cost": 1}
    solution = counted_solve(line(SHORT | keys | pipes(("First", "Second 2"))), 20, events=3)
    assert solution.objective == pytest.approx(9)


def test_an_outflow_may_drain_one_vessel_while_the_inflow_fills_another():
    keys = {"horizon": 6, "materials.Mid": {"inflow": 1, "outflow": 1, "max_final": 0}}
    keys |= {f"vessels.{name}": {"materials": ["Mid"], "size": 5} for name in ("Near", "Far")}
    plant = line(keys | pipes(("First", "Near"), ("Far", "Second")))
    assert counted_solve(plant, 20, events=4).objective == pytest.approx(2)
