"""A product's stated temperature, pressure and composition reach the unit downstream."""

import math

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from idaes.core.util.exceptions import ConfigurationError
from idaes.core.util.model_statistics import degrees_of_freedom
from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock
from idaes.models.properties.examples.saponification_thermo import SaponificationParameterBlock
from idaes.models.properties.modular_properties import GenericParameterBlock
from idaes.models.properties.modular_properties.examples.BT_ideal import configuration
from idaes.models.properties.modular_properties.state_definitions import FcPh, FcTP, FpcTP, FPhx, FTPx
from idaes.models.unit_models import Heater
from pyomo.network import Arc
from pyomo.util.check_units import assert_units_consistent

import idaes_batch as ib

U = pyo.units
RECIPE = ib.Recipe(
    materials={"Feed": {"initial": math.inf}, "Liquor": {"initial": 36}},
    tasks={"Make": {"inputs": {"Feed": 1}, "outputs": {"Liquor": 1}}},
)
MIXTURE = {"benzene": 0.25, "toluene": 0.75}


def modular(state, phases=("Liq",)):
    options = {**configuration, "state_definition": state, "state_bounds": {"temperature": (273, 300, 450, U.K)}}
    options["phases"] = {phase: configuration["phases"][phase] for phase in phases}
    if len(phases) == 1:
        for key in ("phases_in_equilibrium", "phase_equilibrium_state", "bubble_dew_method"):
            del options[key]
    return GenericParameterBlock(**options)


def with_product(package, **options):
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.properties = package
    m.warmth = pyo.Param(initialize=300, mutable=True, units=U.K)
    plant = m.fs.plant = ib.BatchFlowsheet(recipe=RECIPE, horizon=6, events=4, measures={"amount": "kmol"})
    plant.mixer = ib.BatchUnit(size=(1, 100), cost=ib.PowerLaw(0, 1), tasks={"Make": {"duration": 2}})
    options = {"temperature": m.warmth, **options}
    plant.out = ib.BatchProduct(material="Liquor", property_package=package, **options)
    return m


def solved_with_a_heater(m):
    """18 kmol/h for 6 h: the stock of 36 lasts until the first batch, and two batches of 36 do the rest."""
    out = m.fs.plant.out
    assert degrees_of_freedom(out) == 1
    m.fs.heater = Heater(property_package=m.fs.properties)
    m.fs.heater.heat_duty.fix(0)
    m.fs.pipe = Arc(source=out.outlet, destination=m.fs.heater.inlet)
    out.rate.fix(18)
    m.fs.plant.connect()
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    m.objective = pyo.Objective(expr=m.fs.plant.total_cost)
    assert_units_consistent(out)
    assert ib.solve_sequentially(m).objective == pytest.approx(36, rel=1e-5)
    return m.fs.heater.control_volume.properties_out[0]


@pytest.mark.parametrize("state", [FTPx, FcTP, FPhx, FcPh, FpcTP, "FTPz"], ids=lambda s: getattr(s, "__name__", s)[-5:])
def test_each_state_definition_feeds_a_heater(state):
    package = BTXParameterBlock(valid_phase="Liq", activity_coeff_model="Ideal") if state == "FTPz" else modular(state)
    m = with_product(package, temperature=576 * U.degR, pressure=2 * U.bar, composition=MIXTURE)
    end = solved_with_a_heater(m)
    found = [pyo.value(each) for each in (end.temperature, end.pressure, end.mole_frac_comp["benzene"], end.flow_mol)]
    assert found == pytest.approx([320, 2e5, 0.25, 5], rel=1e-5)


def test_concentrations_and_a_temperature_that_follows_a_param():
    m = with_product(SaponificationParameterBlock(), pressure=1e5, composition={"H2O": 55388, "NaOH": U.mol / U.L})
    m.warmth = 310
    end = solved_with_a_heater(m)
    found = [end.temperature, end.conc_mol_comp["NaOH"], end.conc_mol_comp["Ethanol"], 56388 * end.flow_vol]
    assert [pyo.value(each) for each in found] == pytest.approx([310, 1000, 0, 5], abs=1e-3)


@pytest.mark.parametrize("state", [FTPx, FcTP])
def test_a_component_that_is_left_out_is_absent(state):
    out = with_product(modular(state), pressure=1e5, composition={"toluene": 1}).fs.plant.out
    assert degrees_of_freedom(out) == 1
    benzene = (out.outlet.mole_frac_comp if state is FTPx else out.outlet.flow_mol_comp)[0, "benzene"]
    assert benzene.fixed and benzene.value == pytest.approx(0)


@pytest.mark.parametrize(
    ("package", "options", "words"),
    [
        (lambda: modular(FpcTP, ("Liq", "Vap")), {"composition": MIXTURE}, "in a state of flow_mol_phase_comp"),
        (lambda: modular(FTPx), {"composition": {"benzene": 0.5}}, "add up to 0.5"),
        (lambda: modular(FTPx), {"composition": {"benzine": 1}}, "Did you mean 'benzene'"),
        (lambda: modular(FTPx), {"composition": {"benzene": U.mol / U.L}}, "a fraction, is in mol/l"),
        (lambda: modular(FTPx), {"composition": "benzene"}, "must be a dict"),
        (lambda: modular(FPhx), {"temperature": 25}, "temperature is 25, but .* between 273 and 450"),
        (lambda: modular(FTPx), {"pressure": 3 * U.kg}, "pressure is in kg"),
        (SaponificationParameterBlock, {"composition": {"H2O": 0.9, "NaOH": 0.1}}, "looks like fractions"),
    ],
)
def test_a_state_that_cannot_be_set(package, options, words):
    with pytest.raises(ConfigurationError, match=words):
        with_product(package(), **options)
