"""A stock IDAES CSTR feeds a batch evaporator through a surge tank. All three are sized in one MINLP."""

from typing import Any

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.properties.examples.saponification_reactions import SaponificationReactionParameterBlock
from idaes.models.properties.examples.saponification_thermo import SaponificationParameterBlock
from idaes.models.unit_models import CSTR
from pyomo.network import Arc

import idaes_batch as ib

CONVERSION = 0.9
FEED_CONCENTRATION = 1.0  # mol/m³ of each reactant
TEMPERATURE = 303.15  # K


def add_reactor(fs: Any) -> None:
    """The feed rate and the volume are left free."""
    fs.properties = SaponificationParameterBlock()
    fs.reactions = SaponificationReactionParameterBlock(property_package=fs.properties)
    fs.cstr = CSTR(property_package=fs.properties, reaction_package=fs.reactions, has_equilibrium_reactions=False)
    inlet = fs.cstr.inlet
    feed = {
        "H2O": 55388,
        "NaOH": FEED_CONCENTRATION,
        "EthylAcetate": FEED_CONCENTRATION,
        "SodiumAcetate": 0,
        "Ethanol": 0,
    }
    for component, concentration in feed.items():
        inlet.conc_mol_comp[0, component].fix(concentration)
    inlet.temperature.fix(TEMPERATURE)
    inlet.pressure.fix(101325)
    inlet.flow_vol[0].bounds = (1e-4, 2e-3)
    inlet.flow_vol[0].value = 1e-3
    fs.cstr.volume[0].bounds = (0.01, 5)
    fs.cstr.outlet.conc_mol_comp[0, "EthylAcetate"].fix((1 - CONVERSION) * FEED_CONCENTRATION)


def build(events: int = 5) -> Any:
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    add_reactor(m.fs)

    recipe = ib.Recipe(
        materials={"Liquor": {}, "Treated": {"demand": 24}},
        tasks={"Evaporate": {"inputs": {"Liquor": 1}, "outputs": {"Treated": 1}}},
    )
    plant = m.fs.plant = ib.BatchFlowsheet(recipe=recipe, horizon=16, events=events, measures={"amount": "m3"})
    plant.feed = ib.BatchFeed(material="Liquor", property_package=m.fs.properties, max_rate=7.2)
    plant.tank = ib.StorageVessel(materials=["Liquor"], size=(1, 30), cost=ib.PowerLaw(5, 2, 0.6))
    plant.evaporator = ib.BatchUnit(size=(1, 30), cost=ib.PowerLaw(20, 6, 0.6), tasks={"Evaporate": {"duration": 4}})
    m.fs.liquor = Arc(source=m.fs.cstr.outlet, destination=plant.feed.inlet)
    plant.connect()
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)

    m.objective = pyo.Objective(expr=plant.total_cost + 30 * (m.fs.cstr.volume[0] / pyo.units.m**3) ** 0.6)
    return m


if __name__ == "__main__":
    m = build()
    print(ib.solve(m))
    m.fs.cstr.report()
    m.fs.plant.feed.report()
    m.fs.plant.report()
