"""One design for three futures: the order is firm, also if the old reactor breaks down or the reaction is slow."""

import math
from typing import Any

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock

import idaes_batch as ib

RECIPE = ib.Recipe(
    materials={"Feed": {"initial": math.inf}, "Resin": {}},
    tasks={"React": {"inputs": {"Feed": 1}, "outputs": {"Resin": 1}}},
)


def equip(plant: Any, duration: float = 4, downtime: Any = ()) -> None:
    plant.old = ib.BatchUnit(size=100, downtime=downtime, tasks={"React": {"duration": duration, "cost": 5}})
    plant.new = ib.BatchUnit(
        sizes=[25, 40, 60, 100], cost=ib.PowerLaw(20, 1), tasks={"React": {"duration": duration, "cost": 3}}
    )
    plant.connect()


def build(events: int = 5) -> Any:
    probabilities = {"Usual": 0.8, "Breakdown": 0.1, "Slow": 0.1}
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.plant = ib.BatchFlowsheet(
        list(probabilities),
        recipe=RECIPE,
        horizon=12,
        events=events,
        orders=[{"material": "Resin", "amount": 300, "due": 12}],
    )
    equip(m.fs.plant["Usual"])
    equip(m.fs.plant["Breakdown"], downtime=[(3, 7)])
    equip(m.fs.plant["Slow"], duration=6)

    m.fs.design = ib.SharedDesign(m.fs.plant, probabilities)
    m.objective = pyo.Objective(expr=m.fs.design.total_cost)
    return m


if __name__ == "__main__":
    m = build()
    solution = ib.solve(m)
    print(f"Expected cost: {solution.objective:.6g} ({solution.status})")
    for name, own in solution.scenarios.items():
        print(f"{name}: {own.objective:.6g}")
    m.fs.plant["Breakdown"].report()
