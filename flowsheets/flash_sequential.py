"""The sequential route: a stock Flash, which SCIP cannot take, feeds its liquid to a batch still."""

from typing import Any

import idaes.logger
import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock
from idaes.models.unit_models import Flash
from pyomo.network import Arc

import idaes_batch as ib


def build(events: int = 5) -> Any:
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.properties = BTXParameterBlock(valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal", state_vars="FTPz")
    flash = m.fs.flash = Flash(property_package=m.fs.properties)
    flash.inlet.flow_mol.fix(1)
    flash.inlet.temperature.fix(368)
    flash.inlet.pressure.fix(101325)
    flash.inlet.mole_frac_comp.fix(0.5)
    flash.heat_duty.fix(0)
    flash.deltaP.fix(0)

    recipe = ib.Recipe(
        materials={"Bottoms": {}, "Toluene cut": {"price": 0.1}, "Light cut": {"price": 0}},
        tasks={"Distil": {"inputs": {"Bottoms": 1}, "outputs": {"Toluene cut": 0.6, "Light cut": 0.4}}},
    )
    plant = m.fs.plant = ib.BatchFlowsheet(recipe=recipe, horizon=12, events=events)
    plant.feed = ib.BatchFeed(material="Bottoms", property_package=m.fs.properties)
    plant.tank = ib.StorageVessel(materials=["Bottoms"], size=(50, 3000), cost=ib.PowerLaw(5, 0.05))
    plant.still = ib.BatchUnit(size=(50, 3000), cost=ib.PowerLaw(20, 0.1), tasks={"Distil": {"duration": 3}})
    m.fs.bottoms = Arc(source=flash.liq_outlet, destination=plant.feed.inlet)
    plant.connect()
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    m.objective = pyo.Objective(expr=plant.total_cost)
    return m


if __name__ == "__main__":
    m = build()
    m.fs.flash.initialize(solver=ib.nlp_solver(), outlvl=idaes.logger.WARNING)
    print(ib.solve_sequentially(m))
    m.fs.plant.feed.report()
    m.fs.plant.report()
