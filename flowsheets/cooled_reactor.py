"""A subclass of ``BatchUnit`` with equations of its own: its coil must remove each batch's heat in time."""

import math
from typing import Any

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock, declare_process_block_class
from pyomo.common.config import ConfigValue

import idaes_batch as ib

CooledReactor: Any


@declare_process_block_class("CooledReactor")
class CooledReactorData(ib.BatchUnitData):
    CONFIG = ib.BatchUnitData.CONFIG()
    CONFIG.declare("heat_of_reaction", ConfigValue(domain=float, description="In kWh per kg of batch"))
    CONFIG.declare("heat_flux", ConfigValue(domain=float, description="In kW per m² of coil"))
    CONFIG.declare("max_area", ConfigValue(domain=float, description="In m²"))

    def build(self) -> None:
        super().build()
        kw, hour, kg, m2 = pyo.units.kW, pyo.units.h, pyo.units.kg, pyo.units.m**2
        self.area = pyo.Var(bounds=(0, self.config.max_area), units=m2)

        @self.Constraint(self.tasks, self.steps)
        def cooling(unit: Any, task: str, n: int) -> Any:
            released = unit.config.heat_of_reaction * kw * hour / kg * unit.amount[task, n]
            return released <= unit.config.heat_flux * kw / m2 * unit.area * unit.data.tasks[task].duration.fixed * hour


def build(events: int = 5) -> Any:
    recipe = ib.Recipe(
        materials={"Feed": {"initial": math.inf}, "Product": {"price": 0.1}},
        tasks={"React": {"inputs": {"Feed": 1}, "outputs": {"Product": 1}}},
    )
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    plant = m.fs.plant = ib.BatchFlowsheet(recipe=recipe, horizon=12, events=events)
    plant.reactor = CooledReactor(  # noqa: F821
        size=(100, 2000),
        cost=ib.PowerLaw(20, 0.1),
        tasks={"React": {"duration": 3}},
        heat_of_reaction=0.15,
        heat_flux=10,
        max_area=6,
    )
    plant.connect()
    m.objective = pyo.Objective(expr=plant.total_cost + 8 * plant.reactor.area / pyo.units.m**2)
    return m


if __name__ == "__main__":
    m = build()
    print(ib.solve(m))
    m.fs.plant.reactor.report()
    print(f"Coil area: {m.fs.plant.reactor.area.value:.3g} m²")
