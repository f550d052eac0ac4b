"""From a yearly brief to equipment and a weekly pattern: two resins in 48 weeks of 120 h. SSLW gives the prices."""

import math
from typing import Any

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock, UnitModelCostingBlock

import idaes_batch as ib

WEEK, YEAR = 120, 48 * 120
TONNE, LITRE_PER_KG = pyo.units.t, pyo.units.L / pyo.units.kg


def build(events: int = 5) -> Any:
    recipe = ib.Recipe(
        materials={
            "Monomer": {"initial": math.inf, "cost": 0.9},
            "Raw clear": {"storage": 0},
            "Raw tough": {"storage": 0},
            "Clear": {"demand": 200 * TONNE},
            "Tough": {"demand": 150 * TONNE},
        },
        tasks={
            "Cook clear": {"inputs": {"Monomer": 1}, "outputs": {"Raw clear": 1}},
            "Cook tough": {"inputs": {"Monomer": 1}, "outputs": {"Raw tough": 1}},
            "Strip clear": {"inputs": {"Raw clear": 1}, "outputs": {"Clear": 1}},
            "Strip tough": {"inputs": {"Raw tough": 1}, "outputs": {"Tough": 1}},
        },
    )
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.costing = ib.BatchCosting(lifetime=10, interest=0.08, operating_hours=YEAR)
    plant = m.fs.plant = ib.BatchFlowsheet(
        recipe=recipe,
        horizon=YEAR,
        cycle=WEEK,
        events=events,
        measures={"size": "m3", "money": "USD_2018"},
        capital_factor=ib.capital_factor(horizon=YEAR, lifetime=10, interest=0.08, operating_time=YEAR),
    )
    # cost=0 makes each a candidate; its costing block sets the price.
    plant.kettle = ib.BatchUnit(
        size=(1, 12),
        cost=0,
        tasks={
            "Cook clear": {"duration": 24, "size_factor": 1.5 * LITRE_PER_KG},
            "Cook tough": {"duration": 30, "size_factor": 2 * LITRE_PER_KG},
        },
        changeovers=[{"from": "Cook tough", "to": "Cook clear", "time": 8}],
    )
    plant.stripper = ib.BatchUnit(
        size=(1, 12),
        cost=0,
        tasks={
            "Strip clear": {"duration": 20, "size_factor": 1.2 * LITRE_PER_KG},
            "Strip tough": {"duration": 16, "size_factor": 1.2 * LITRE_PER_KG},
        },
    )
    for unit in (plant.kettle, plant.stripper):
        unit.costing = UnitModelCostingBlock(flowsheet_costing_block=m.fs.costing, costing_method=ib.cost_sslw_vessel)
    plant.connect()
    m.fs.costing.cost_process()

    # The plant works every week.
    plant.repeats.fix(YEAR / WEEK)
    m.objective = pyo.Objective(expr=plant.total_cost)
    return m


if __name__ == "__main__":
    m = build()
    print(ib.solve(m).status)
    m.fs.plant.report()
    print(f"Capital: {pyo.value(m.fs.costing.total_capital_cost):,.0f} USD")
    print(f"Annualised cost: {pyo.value(m.fs.costing.total_annualized_cost):,.0f} USD a year")
