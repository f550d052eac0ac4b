"""A retrofit: one reactor stands, demand has grown, and the floor can bear only so much. SSLW gives the prices."""

import math
from typing import Any

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock, UnitModelCostingBlock

import idaes_batch as ib

TONNE = pyo.units.t


def build(events: int = 7, floor_load: float = 3.5) -> Any:
    recipe = ib.Recipe(
        materials={"Feed": {"initial": math.inf, "cost": 40}, "Product": {"demand": 36}},
        tasks={"React": {"inputs": {"Feed": 1}, "outputs": {"Product": 1}}},
    )
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.costing = ib.BatchCosting(lifetime=10, interest=0.08, operating_hours=8000)
    plant = m.fs.plant = ib.BatchFlowsheet(
        recipe=recipe,
        horizon=24,
        events=events,
        measures={"amount": "t", "money": "USD_2018"},
        capital_factor=ib.capital_factor(horizon=24, lifetime=10, interest=0.08, operating_time=8000),
    )
    plant.old = ib.BatchUnit(size=3, tasks={"React": {"duration": 6}})
    # cost=0 makes each a candidate; its costing block sets the price.
    plant.upstairs = ib.BatchUnit(size=(1, 10), cost=0, tasks={"React": {"duration": 4}})
    plant.outdoors = ib.BatchUnit(size=(1, 10), cost=0, tasks={"React": {"duration": 8}})
    for unit in (plant.upstairs, plant.outdoors):
        unit.costing = UnitModelCostingBlock(
            flowsheet_costing_block=m.fs.costing,
            costing_method=ib.cost_sslw_vessel,
            costing_method_arguments={"density": 1000 * pyo.units.kg / pyo.units.m**3},
        )
    plant.connect()
    m.fs.costing.cost_process()

    m.floor = pyo.Constraint(expr=plant.upstairs.size <= floor_load * TONNE)
    m.objective = pyo.Objective(expr=plant.capital_cost)
    return m


if __name__ == "__main__":
    m = build()
    print(ib.solve(m))
    m.fs.plant.report()
    print(f"Capital: {pyo.value(m.fs.costing.total_capital_cost):,.0f} USD")
    print(f"Annualised cost: {pyo.value(m.fs.costing.total_annualized_cost):,.0f} USD a year")
