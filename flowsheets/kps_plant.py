"""The KPS plant of Lin and Floudas (2001), written with blocks: KPSLIN, or KPSNON with ``nonlinear=True``."""

import math
from typing import Any

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock

import idaes_batch as ib


def kps_recipe(product_1: float, product_2: float) -> ib.Recipe:
    return ib.Recipe(
        materials={
            "Feed A": {"initial": math.inf, "cost": 0.001},
            "Feed B": {"initial": math.inf, "cost": 0.002},
            "Feed C": {"initial": math.inf, "cost": 0.0015},
            "Hot A": {},
            "IntBC": {},
            "IntAB": {},
            "Impure E": {},
            "Product 1": {"price": 0.02, "demand": product_1, "max_demand": product_1, "max_final": 0},
            "Product 2": {"price": 0.03, "demand": product_2, "max_demand": product_2, "max_final": 0},
        },
        tasks={
            "Heating": {"inputs": {"Feed A": 1}, "outputs": {"Hot A": 1}},
            "Reaction 1": {"inputs": {"Feed B": 0.5, "Feed C": 0.5}, "outputs": {"IntBC": 1}},
            "Reaction 2": {"inputs": {"Hot A": 0.4, "IntBC": 0.6}, "outputs": {"Product 1": 0.4, "IntAB": 0.6}},
            "Reaction 3": {"inputs": {"Feed C": 0.2, "IntAB": 0.8}, "outputs": {"Impure E": 1}},
            "Separation": {"inputs": {"Impure E": 1}, "outputs": {"Product 2": 0.9, "IntAB": 0.1}},
        },
    )


def build(nonlinear: bool = False, events: int | None = None, formulation: str = "lin-floudas") -> Any:
    def law(fixed: float, coefficient: float, exponent: float = 1) -> ib.PowerLaw:
        return ib.PowerLaw(fixed, coefficient, exponent if nonlinear else 1)

    def reactions(slow: ib.PowerLaw, quick: ib.PowerLaw) -> dict[str, Any]:
        return {"Reaction 1": {"duration": slow}, "Reaction 2": {"duration": slow}, "Reaction 3": {"duration": quick}}

    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    plant = m.fs.plant = ib.BatchFlowsheet(
        recipe=kps_recipe(20, 30) if nonlinear else kps_recipe(40, 60),
        horizon=12,
        events=events or (5 if nonlinear else 6),
        formulation=formulation,
    )
    plant.heater = ib.BatchUnit(
        label="Heater", size=(20, 50), cost=law(100, 0.2), tasks={"Heating": {"duration": law(1, 0.0067, 2)}}
    )
    plant.reactor_1 = ib.BatchUnit(
        label="Reactor 1",
        size=(50, 70),
        cost=law(150, 0.5, 1.5),
        tasks=reactions(law(2, 0.0267, 1.25), law(1, 0.0133, 1.05)),
    )
    plant.reactor_2 = ib.BatchUnit(
        label="Reactor 2", size=70, cost=120, tasks=reactions(law(2, 0.0167, 1.15), law(1, 0.0083, 1.1))
    )
    plant.still = ib.BatchUnit(
        label="Still", size=(50, 80), cost=law(150, 0.3, 1.5), tasks={"Separation": {"duration": law(2, 0.0033, 1.5)}}
    )
    plant.vessel_4 = ib.StorageVessel(label="Vessel 4", materials=["Hot A"], size=(10, 30), cost=law(30, 0.1))
    plant.vessel_5 = ib.StorageVessel(label="Vessel 5", materials=["IntBC"], size=(10, 60), cost=law(15, 0.1, 1.5))
    plant.vessel_6 = ib.StorageVessel(label="Vessel 6", materials=["IntAB"], size=(10, 70), cost=law(10, 0.1, 1.2))
    plant.vessel_7 = ib.StorageVessel(label="Vessel 7", materials=["Impure E"], size=(50, 100), cost=law(20, 0.2, 1.5))
    plant.connect()
    m.objective = pyo.Objective(expr=plant.total_cost)
    return m


if __name__ == "__main__":
    for nonlinear in (False, True):
        m = build(nonlinear)
        print(ib.solve(m))
        m.fs.plant.report()
        m.fs.plant.reactor_2.report()
