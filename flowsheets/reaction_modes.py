"""A gives B, and B gives C. A longer, cooler batch yields more B, and takes more of the reactor's time.

Which is best depends on the rest of the plant: here, on whether the still keeps up with the reactor.
"""

import math
from typing import Any

import pyomo.environ as pyo
from idaes.core import Component, FlowsheetBlock, LiquidPhase
from idaes.models.properties.modular_properties import GenericParameterBlock, GenericReactionParameterBlock
from idaes.models.properties.modular_properties.base.generic_reaction import ConcentrationForm
from idaes.models.properties.modular_properties.eos.ideal import Ideal
from idaes.models.properties.modular_properties.pure.ConstantProperties import Constant
from idaes.models.properties.modular_properties.reactions.dh_rxn import constant_dh_rxn
from idaes.models.properties.modular_properties.reactions.rate_constant import arrhenius
from idaes.models.properties.modular_properties.reactions.rate_forms import power_law_rate
from idaes.models.properties.modular_properties.state_definitions import FTPx
from pyomo.environ import units as u

import idaes_batch as ib

BASE_UNITS = {"time": u.s, "length": u.m, "mass": u.kg, "amount": u.mol, "temperature": u.K}
ISOMER = {
    "type": Component,
    "dens_mol_liq_comp": Constant,
    "enth_mol_liq_comp": Constant,
    "cp_mol_liq_comp": Constant,
    "parameter_data": {
        "mw": (0.1, u.kg / u.mol),
        "dens_mol_liq_comp_coeff": (10_000, u.mol / u.m**3),
        "cp_mol_liq_comp_coeff": (200, u.J / u.mol / u.K),
    },
}
LIQUID = {
    "components": {"A": ISOMER, "B": ISOMER, "C": ISOMER},
    "phases": {"Liq": {"type": LiquidPhase, "equation_of_state": Ideal}},
    "base_units": BASE_UNITS,
    "state_definition": FTPx,
    "pressure_ref": (101325, u.Pa),
    "temperature_ref": (298.15, u.K),
    "include_enthalpy_of_formation": False,
}
MODES = {
    "Hot and short": {"hours": 1, "kelvin": 360},
    "Warm": {"hours": 3, "kelvin": 345},
    "Cool and long": {"hours": 7, "kelvin": 332},
}


def first_order(source: str, target: str, per_hour: float, energy: float) -> dict[str, Any]:
    """The rate constant is given at 360 K."""
    return {
        "stoichiometry": {("Liq", source): -1, ("Liq", target): 1},
        "heat_of_reaction": constant_dh_rxn,
        "rate_constant": arrhenius,
        "rate_form": power_law_rate,
        "concentration_form": ConcentrationForm.molarity,
        "parameter_data": {
            "dh_rxn_ref": (-20_000, u.J / u.mol),
            "arrhenius_const": (per_hour / 3600 * math.exp(energy / 8.314462618 / 360), 1 / u.s),
            "energy_activation": (energy, u.J / u.mol),
        },
    }


def one_batch(amount: float, elements: int, hours: float, kelvin: float) -> Any:
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=True, time_set=[0, 3600 * hours], time_units=u.s)
    m.fs.liquid = GenericParameterBlock(**LIQUID)
    m.fs.kinetics = GenericReactionParameterBlock(
        property_package=m.fs.liquid,
        base_units=BASE_UNITS,
        rate_reactions={"R1": first_order("A", "B", 2.0, 50_000), "R2": first_order("B", "C", 0.5, 100_000)},
    )
    reactor = m.fs.reactor = ib.BatchReactor(
        property_package=m.fs.liquid, reaction_package=m.fs.kinetics, has_heat_of_reaction=True, isothermal=True
    )
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=elements, ncp=3)
    reactor.charge.flow_mol.fix(1)
    for name in "ABC":
        reactor.charge.mole_frac_comp[0, name].fix(1 if name == "A" else 1e-9)
    reactor.charge.temperature.fix(kelvin)
    reactor.charge.pressure.fix(101325)
    reactor.charge_volume.fix(amount / 1000)
    reactor.initialize()
    return m


def fit() -> Any:
    return ib.fit_modes(
        one_batch,
        (500, 2000),
        MODES,
        inputs={"A": 1},
        outputs={"Crude B": lambda m, t: m.fs.reactor.mass(t, "B")},
        rest="Crude rest",
        duties={"Cooling": lambda m, t: -m.fs.reactor.heat_duty[t] / 1000},
        handling_time=1,
    )


def build(modes: Any, still_size: float, events: int) -> Any:
    """The still boils all of the crude, so it has a task for the crude of each mode."""
    distilling = {}
    for name, task in modes.tasks.items():
        crude = task["outputs"]
        products = {"B": crude["Crude B"], "Residue": crude["Crude rest"]}
        distilling[f"Distil {name.lower()}"] = {"inputs": crude, "outputs": products}
    recipe = ib.Recipe(
        materials={
            "A": {"initial": math.inf, "cost": 0.2},
            "Crude B": {},
            "Crude rest": {},
            "B": {"price": 3},
            "Residue": {"price": 0},
        },
        tasks=modes.tasks | distilling,
    )
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    plant = m.fs.plant = ib.BatchFlowsheet(
        recipe=recipe, horizon=8000, cycle=8, events=events, objective="profit", utilities={"Cooling": {"limit": 250}}
    )
    plant.reactor = ib.BatchUnit(size=2000, tasks=modes.unit_tasks)
    plant.still = ib.BatchUnit(size=still_size, tasks={name: {"duration": 4} for name in distilling})
    plant.connect()
    m.objective = pyo.Objective(expr=plant.profit, sense=pyo.maximize)
    return m


if __name__ == "__main__":
    modes = fit()
    for name, task in modes.tasks.items():
        print(f"{name}: {task['outputs']['Crude B']:.1%} of B in {modes.unit_tasks[name]['duration'](2000):g} h")
    for still_size in (4000, 1000):
        solution = ib.solve(build(modes, still_size, events=6))
        simulation = modes.simulate(solution)
        chosen = ", ".join(simulation.table["task"].unique())
        print(f"With a still of {still_size} kg: {chosen}. The schedule is within {simulation.error:.1%} of the model.")
