"""The planning keys as options of blocks that are built by hand."""

from datetime import date, datetime

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from pyomo.environ import units
from pyomo.util.check_units import assert_units_consistent

import idaes_batch as ib
from tests.support import counted_solve


def bakery(duration=2, downtime=None, **changes):
    """Time 0 is 08:00. The mixer is done at 09:00, and the oven stops from 12:00 to 13:00."""
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.late_cost, m.wage, m.duration = (pyo.Param(initialize=x, mutable=True) for x in (10, 4, 2))
    recipe = ib.Recipe(
        materials={
            "Flour": {"initial": 0},
            "Dough": {"min_age": 90 * units.min, "shelf_life": 3},
            "Bread": {},
            "Pie": {},
        },
        tasks={
            "Mix": {"inputs": {"Flour": 1}, "outputs": {"Dough": 1}},
            "Bake": {"inputs": {"Dough": 1}, "outputs": {"Bread": 1}, "family": "Plain"},
            "Roast": {"inputs": {"Flour": 1}, "outputs": {"Pie": 1}},
        },
    )
    options = {
        "start": datetime(2027, 3, 1, 8),
        "horizon": date(2027, 3, 1),
        "calendars": {"Days": {"open": ["Mon-Fri 08:00-12:00", "Mon-Fri 13:00-17:00"]}},
        "utilities": {"Crew": {"limit": 1, "price": m.wage}},
        "orders": [
            {
                "name": "Shop",
                "material": "Bread",
                "amount": 10,
                "due": datetime(2027, 3, 1, 12),
                "late_cost": m.late_cost,
            }
        ],
        "fixed": [{"unit": "mixer", "task": "Mix", "amount": 10 * units.kg, "start": datetime(2027, 3, 1, 7)}],
    }
    plant = m.fs.plant = ib.BatchFlowsheet(recipe=recipe, events=4, **options | changes)
    plant.mixer = ib.BatchUnit(size=10, tasks={"Mix": {"duration": duration or m.duration, "uses": {"Crew": 1}}})
    plant.oven = ib.BatchUnit(
        size=10,
        calendar="Days",
        last_task="Roast",
        downtime=downtime,
        changeovers=[{"from": "*", "to": "Plain", "time": 2, "uses": {"Crew": 1}}],
        tasks={"Bake": {"duration": 2, "when_closed": "pauses", "drain": 15 * units.min}, "Roast": {"duration": 1}},
    )
    plant.connect()
    m.objective = pyo.Objective(expr=plant.total_cost)
    return m


def test_every_key_reaches_the_model_and_the_verifier():
    m = bakery()
    assert_units_consistent(m)
    solution = counted_solve(m)
    # The crew cleans from 09:00, so the oven works from 11:00 to 14:00: 2 h late, after 3 h of wages.
    assert solution.status in ("optimal", "optimal_for_events")
    assert solution.objective == pytest.approx(32)
    assert solution.batches[["start", "end"]].values.tolist() == [[-1, 1], [3, 6]]
    assert solution.current_schedule().cleanings == (("oven", 1, 3),)
    assert ib.verify(m.fs.plant.declared_plant(), solution) == []
    m.late_cost, m.wage = 20, 1
    m.fs.plant.connect()
    solution = counted_solve(m)
    assert (solution.objective, solution.model_objective) == pytest.approx((43, 43))


def test_downtime_may_be_dated():
    m = bakery(downtime=[(datetime(2027, 2, 28, 20), datetime(2027, 3, 1, 9, 30))])
    assert m.fs.plant.declared_plant().units["oven"].downtime == ((0, 1.5),)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": [{"unit": "Mixer", "task": "Mix", "amount": 1, "start": 0}]}, r"fixed\[0\].unit"),
        ({"fixed": [{"unit": "oven", "task": "Mix", "amount": 1, "start": -1}]}, r"fixed\[0\].task"),
        ({"calendars": None}, "oven.calendar"),
        ({"downtime": [("01/03/2027", 4)]}, r"^oven.downtime\[0\]\[0\]"),
        ({"duration": None}, "'Mix' cannot follow a Param"),
        ({"formulation": "lin-floudas"}, "lin-floudas formulation cannot"),
    ],
)
def test_a_fault_is_named(options, message):
    with pytest.raises(ib.InputError, match=message):
        bakery(**options)
