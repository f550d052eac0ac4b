"""Modular packages for the reactor's tests."""

import pyomo.environ as pyo
from idaes.core import Component, LiquidPhase
from idaes.models.properties.modular_properties.base.generic_reaction import ConcentrationForm
from idaes.models.properties.modular_properties.eos.ideal import Ideal
from idaes.models.properties.modular_properties.pure.ConstantProperties import Constant
from idaes.models.properties.modular_properties.reactions.dh_rxn import constant_dh_rxn
from idaes.models.properties.modular_properties.reactions.equilibrium_constant import ConstantKeq
from idaes.models.properties.modular_properties.reactions.equilibrium_forms import power_law_equil
from idaes.models.properties.modular_properties.reactions.rate_constant import arrhenius
from idaes.models.properties.modular_properties.reactions.rate_forms import power_law_rate
from idaes.models.properties.modular_properties.state_definitions import FTPx

U = pyo.units
BASE_UNITS = {"time": U.s, "length": U.m, "mass": U.kg, "amount": U.mol, "temperature": U.K}
DENSITY, HEAT_CAPACITY, MOLAR_MASS, HEAT = 10_000, 200, 0.1, 8000


def liquid(state=FTPx):
    """Three isomers, with the same constant properties."""
    isomer = {
        "type": Component,
        **dict.fromkeys(("dens_mol_liq_comp", "enth_mol_liq_comp", "cp_mol_liq_comp"), Constant),
        "parameter_data": {
            "mw": (MOLAR_MASS, U.kg / U.mol),
            "dens_mol_liq_comp_coeff": (DENSITY, U.mol / U.m**3),
            "cp_mol_liq_comp_coeff": (HEAT_CAPACITY, U.J / U.mol / U.K),
        },
    }
    return {
        "components": dict.fromkeys("ABC", isomer),
        "phases": {"Liq": {"type": LiquidPhase, "equation_of_state": Ideal}},
        "base_units": BASE_UNITS,
        "state_definition": state,
        "pressure_ref": (101325, U.Pa),
        "temperature_ref": (298.15, U.K),
        "include_enthalpy_of_formation": False,
    }


def in_series(first, second, energy=0):
    """A to B to C, each of the first order, with these factors per second."""

    def step(source, target, factor):
        return {
            "stoichiometry": {("Liq", source): -1, ("Liq", target): 1},
            "heat_of_reaction": constant_dh_rxn,
            "rate_constant": arrhenius,
            "rate_form": power_law_rate,
            "concentration_form": ConcentrationForm.molarity,
            "parameter_data": {
                "dh_rxn_ref": (-HEAT, U.J / U.mol),
                "arrhenius_const": (factor, 1 / U.s),
                "energy_activation": (energy, U.J / U.mol),
                "reaction_order": {("Liq", source): 1},
            },
        }

    return {"base_units": BASE_UNITS, "rate_reactions": {"R1": step("A", "B", first), "R2": step("B", "C", second)}}


def with_equilibrium(rate, constant):
    """A to B in the first order, and B in equilibrium with C."""
    balance = {
        "stoichiometry": {("Liq", "B"): -1, ("Liq", "C"): 1},
        "heat_of_reaction": constant_dh_rxn,
        "equilibrium_constant": ConstantKeq,
        "equilibrium_form": power_law_equil,
        "concentration_form": ConcentrationForm.moleFraction,
        "parameter_data": {"dh_rxn_ref": (0, U.J / U.mol), "k_eq_ref": constant},
    }
    step = in_series(rate, 0)["rate_reactions"]["R1"]
    return {"base_units": BASE_UNITS, "rate_reactions": {"R1": step}, "equilibrium_reactions": {"E1": balance}}
