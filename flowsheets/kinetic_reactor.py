"""A batch reactor whose time comes from its kinetics and its jacket. Larger batches heat up more slowly."""

import math
from typing import Any

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from pyomo.dae import ContinuousSet, DerivativeVar

import idaes_batch as ib

SIZE = (500, 5000)  # kg


def one_batch(amount: float, elements: int) -> Any:
    """A first-order reaction in a charge that a jacket at 370 K heats from 300 K. Time is in hours."""
    area = 4.6 * (amount / 1000) ** (2 / 3)  # m²
    heating = 3.6 * 400 * area / (4.0 * amount)  # 1/h, from U = 400 W/m²K and cp = 4 kJ/kgK

    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 8))
    m.temperature = pyo.Var(m.t, initialize=350, bounds=(290, 380))
    m.conversion = pyo.Var(m.t, initialize=0.5)
    m.warming = DerivativeVar(m.temperature)
    m.reacting = DerivativeVar(m.conversion)
    m.energy = pyo.Constraint(m.t, rule=lambda m, t: m.warming[t] == heating * (370 - m.temperature[t]))
    m.kinetics = pyo.Constraint(
        m.t,
        rule=lambda m, t: m.reacting[t] == 2 * pyo.exp(6000 * (1 / 370 - 1 / m.temperature[t])) * (1 - m.conversion[t]),
    )
    m.temperature[0].fix(300)
    m.conversion[0].fix(0)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=elements, ncp=3)
    return m


def build(events: int = 8) -> Any:
    fit = ib.fit_duration(one_batch, SIZE, until=lambda m, t: m.conversion[t] - 0.95, handling_time=0.5)
    print(fit)
    recipe = ib.Recipe(
        materials={"Feed": {"initial": math.inf}, "Product": {"demand": 12000}},
        tasks={"React": {"inputs": {"Feed": 1}, "outputs": {"Product": 1}}},
    )
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    plant = m.fs.plant = ib.BatchFlowsheet(recipe=recipe, horizon=24, events=events)
    plant.reactor = ib.BatchUnit(
        size=SIZE, cost=ib.PowerLaw(20, 0.5, 0.6), tasks={"React": {"duration": fit.law, "min_batch": SIZE[0]}}
    )
    plant.connect()
    m.objective = pyo.Objective(expr=plant.total_cost)
    return m


if __name__ == "__main__":
    m = build()
    print(ib.solve(m))
    m.fs.plant.report()
