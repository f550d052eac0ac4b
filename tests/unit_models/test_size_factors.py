"""Sizes and capital laws are of the size, and batches of the amount."""

import math

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from pyomo.util.check_units import assert_units_consistent

import idaes_batch as ib
from idaes_batch.backends.solvers import run_solver
from tests.support import line

UNITS = pyo.units
TANK = {"size": (1, 100), "cost": {"coefficient": 0.1}}
# One batch of 20 is finished in two of 10, so 10 wait.
WAITING = {"horizon": 8, "units.First.size": 20, "units.First.tasks.Make.duration": 4, "materials.Mid.size_factor": 3}


@pytest.mark.parametrize("formulation", ["default", "lin-floudas"])
@pytest.mark.parametrize(
    ("changes", "profit"),
    [
        ({"units.First.tasks.Make.size_factor": 2}, 15),
        ({"units.First.tasks.Make.size_factor": 0.5, "units.Second.tasks.Finish.size_factor": 0.5}, 60),
        (WAITING | {"vessels.Tank": {"materials": ["Mid"], **TANK}}, 17),
        (WAITING | {"materials.Other": {}, "vessels.Tank": {"materials": ["Mid", "Other"], **TANK}}, 17),
        (WAITING | {"materials.Mid.size_factor": 0.5, "vessels.Tank": {"materials": ["Mid"], "size": 5}}, 20),
        # A batch of 5 fills the size of 10 that is asked of it.
        (
            {
                "horizon": 4,
                "materials.Mid.storage": 0,
                "materials.Product.max_demand": 5,
                "materials.Product.storage": 0,
                "units.First": {"size": (1, 40), "cost": {"coefficient": 0.1}, "min_fill": 1},
                "units.First.tasks.Make": {"duration": 2, "size_factor": 2},
            },
            4,
        ),
    ],
)
def test_optima(changes, profit, formulation):
    m = ib.build_model(line(changes | {"measures.size": "L", "measures.money": "USD_2018"}), 5, formulation)
    assert_units_consistent(m)
    assert run_solver(m, None, 10, 1e-6).found
    assert (pyo.value(m.objective), m.fs.plant.solution().objective) == pytest.approx((profit, profit))


def flowsheet(**measures):
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    materials = {"Feed": {"initial": math.inf}, "Product": {"demand": 100}}
    recipe = ib.Recipe(materials=materials, tasks={"Make": {"inputs": {"Feed": 1}, "outputs": {"Product": 1}}})
    m.fs.plant = ib.BatchFlowsheet(recipe=recipe, horizon=2, events=2, measures=measures)
    return m


def test_quantities_are_converted_to_the_measure_of_size():
    m = flowsheet(size="L", money="USD_2018")
    run = {"duration": 2, "size_factor": 3 * UNITS.m**3 / UNITS.t, "max_batch": 0.2 * UNITS.t}
    cost = {"coefficient": 2000 * UNITS.USD_2018 / UNITS.m**3}
    kettle = m.fs.plant.kettle = ib.BatchUnit(size=(10, 1 * UNITS.m**3), cost=cost, tasks={"Make": run})
    data = kettle.data
    assert (data.max_size, data.cost.coefficient, data.tasks["Make"].size_factor) == pytest.approx((1000, 2, 3))
    assert (data.tasks["Make"].max_batch, str(kettle.size.get_units())) == (200, "l")


def test_a_volume_needs_a_measure_of_size():
    with pytest.raises(ib.InputError, match="say what sizes are in"):
        flowsheet().fs.plant.kettle = ib.BatchUnit(size=1 * UNITS.m**3, tasks={"Make": {"duration": 2}})
