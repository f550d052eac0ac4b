"""The BM plant of Lin and Floudas (2001), written with blocks: BMFIX, or BMNON with ``nonlinear=True``."""

import math
from typing import Any

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock

import idaes_batch as ib


def build(nonlinear: bool = False, events: int | None = None, formulation: str = "lin-floudas") -> Any:
    def hours(fixed: float, coefficient: float, exponent: float) -> dict[str, Any]:
        return {"duration": ib.PowerLaw(fixed, coefficient, exponent) if nonlinear else fixed}

    def price(fixed: float, coefficient: float, exponent: float) -> ib.PowerLaw:
        return ib.PowerLaw(fixed, coefficient, exponent if nonlinear else 1)

    required = 40 if nonlinear else 80
    exactly = {"demand": required, "max_demand": required, "max_final": 0}
    recipe = ib.Recipe(
        materials={
            "S1": {"initial": math.inf},
            "S2": {"initial": math.inf},
            "S3": {"storage": 0},
            "S4": {},
            "S5": {"price": 0.04, **exactly},
            "S6": {"price": 0.015, **exactly},
        },
        tasks={
            "T1": {"inputs": {"S1": 1}, "outputs": {"S3": 1}},
            "T2": {"inputs": {"S2": 1}, "outputs": {"S4": 1}},
            "T3": {"inputs": {"S3": 0.6, "S4": 0.4}, "outputs": {"S5": 1}},
            "T4": {"inputs": {"S3": 0.6, "S5": 0.4}, "outputs": {"S6": 1}},
        },
    )

    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    plant = m.fs.plant = ib.BatchFlowsheet(
        recipe=recipe, horizon=12, events=events or (4 if nonlinear else 5), formulation=formulation
    )
    first_stage = {
        "size": (50, 150),
        "cost": price(20, 0.5, 1.5),
        "tasks": dict.fromkeys(("T1", "T2"), hours(2, 0.005, 1.25)),
    }
    plant.unit_1a = ib.BatchUnit(label="Unit 1a", **first_stage)
    plant.unit_1b = ib.BatchUnit(label="Unit 1b", **first_stage)
    plant.unit_2 = ib.BatchUnit(
        label="Unit 2",
        size=(50, 200),
        cost=price(30, 1, 2),
        tasks={"T3": hours(4, 0.01, 1.4), "T4": hours(2, 0.005, 1.2)},
    )
    plant.vessel_4 = ib.StorageVessel(label="Vessel 4", materials=["S4"], size=(10, 100), cost=price(1, 0.1, 1.75))
    plant.connect()
    m.objective = pyo.Objective(expr=plant.total_cost)
    return m


if __name__ == "__main__":
    for nonlinear in (False, True):
        m = build(nonlinear)
        print(ib.solve(m))
        m.fs.plant.report()
        m.fs.plant.unit_2.report()
