"""The batch reactor against closed-form kinetics."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from idaes.core.scaling import get_scaling_factor
from idaes.core.util.exceptions import ConfigurationError, InitializationError
from idaes.core.util.model_statistics import degrees_of_freedom
from idaes.models.properties.examples.saponification_reactions import SaponificationReactionParameterBlock
from idaes.models.properties.examples.saponification_thermo import SaponificationParameterBlock
from idaes.models.properties.modular_properties import GenericParameterBlock, GenericReactionParameterBlock
from idaes.models.properties.modular_properties.examples.BT_ideal import configuration as benzene_toluene
from idaes.models.properties.modular_properties.state_definitions import FcTP, FTPx
from pyomo.util.check_units import assert_units_consistent

import idaes_batch as ib
from idaes_batch.backends.nlp import solve_nlp
from tests.process_models.packages import DENSITY, HEAT, HEAT_CAPACITY, MOLAR_MASS, in_series, liquid, with_equilibrium

RATE_CONSTANT = 3.132e6 * math.exp(-43000 / (8.314462618 * 303.15))


def flowsheet(seconds):
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=True, time_set=[0, seconds], time_units=pyo.units.s)
    return m


def discretise(m, elements=8):
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=elements, ncp=3)


def saponification(elements=8, **options):
    m = flowsheet(20)
    m.fs.properties = SaponificationParameterBlock()
    m.fs.reactions = SaponificationReactionParameterBlock(property_package=m.fs.properties)
    reactor = m.fs.reactor = ib.BatchReactor(
        property_package=m.fs.properties, reaction_package=m.fs.reactions, has_heat_of_reaction=True, **options
    )
    if elements:
        discretise(m, elements)
    for name, value in {"H2O": 55388, "NaOH": 2, "EthylAcetate": 2, "SodiumAcetate": 0, "Ethanol": 0}.items():
        reactor.charge.conc_mol_comp[0, name].fix(value)
    reactor.charge.flow_vol.fix(1)
    reactor.charge.temperature.fix(303.15)
    reactor.charge.pressure.fix(101325)
    reactor.charge_volume.fix(2)
    return m


def isomers(state=FTPx, kinetics=(1e-3, 4e-4), elements=8, reactions=in_series, **options):
    m = flowsheet(3600)
    m.fs.properties = GenericParameterBlock(**liquid(state))
    m.fs.reactions = GenericReactionParameterBlock(property_package=m.fs.properties, **reactions(*kinetics))
    reactor = m.fs.reactor = ib.BatchReactor(
        property_package=m.fs.properties, reaction_package=m.fs.reactions, has_heat_of_reaction=True, **options
    )
    discretise(m, elements)
    amounts = reactor.charge.mole_frac_comp if state is FTPx else reactor.charge.flow_mol_comp
    for name in "ABC":
        amounts[0, name].fix(1 if name == "A" else 1e-9)
    if state is FTPx:
        reactor.charge.flow_mol.fix(1)
    reactor.charge.temperature.fix(320)
    reactor.charge.pressure.fix(101325)
    reactor.charge_volume.fix(0.5)
    return m


def solved(m):
    assert degrees_of_freedom(m) == 0
    m.fs.reactor.initialize()
    assert solve_nlp(m, None) is None
    return m.fs.reactor.profile()


def test_a_second_order_reaction_at_a_held_temperature():
    table = solved(saponification(isothermal=True))
    left = 2 / (1 + RATE_CONSTANT * 2 * table.index.to_numpy())
    assert table["NaOH"].to_numpy() == pytest.approx(2 * left, rel=2e-3)
    assert table["heat_duty"].to_numpy()[1:] == pytest.approx(-49000 * 2 * RATE_CONSTANT * left[1:] ** 2, rel=5e-3)
    assert table["volume"].to_numpy() == pytest.approx(2)


@pytest.mark.parametrize("state", [FTPx, FcTP])
def test_two_reactions_in_series_on_a_modular_package(state):
    m = isomers(state, isothermal=True)
    table = solved(m)
    times = table.index.to_numpy()
    middle = 1e-3 / (1e-3 - 4e-4) * (np.exp(-4e-4 * times) - np.exp(-1e-3 * times))
    assert table["B"].to_numpy() / (0.5 * DENSITY) == pytest.approx(middle, abs=2e-4)
    assert pyo.value(m.fs.reactor.mass(3600)) == pytest.approx(0.5 * DENSITY * MOLAR_MASS)
    assert pyo.value(m.fs.reactor.mass(3600, "B")) == pytest.approx(0.5 * DENSITY * MOLAR_MASS * middle[-1], rel=1e-4)


def test_a_runaway_without_cooling_ends_at_the_adiabatic_temperature():
    factor = 2e-4 * math.exp(60_000 / (8.314462618 * 320))
    table = solved(isomers(kinetics=(factor, factor / 3, 60_000), elements=12))
    steps = (table["B"] + 2 * table["C"]) / (0.5 * DENSITY)
    assert table["temperature"].to_numpy() == pytest.approx(320 + HEAT / HEAT_CAPACITY * steps.to_numpy(), abs=0.01)
    assert steps.iloc[-1] > 1.9


def test_a_jacket_on_the_reactor_is_initialised_with_it():
    m = isomers(kinetics=(1e-12, 1e-12), has_heat_transfer=True)
    reactor = m.fs.reactor
    reactor.jacket = pyo.Constraint(
        m.fs.time, rule=lambda b, t: b.heat_duty[t] == 800 * (360 - b.contents.temperature[t])
    )
    reactor.initialize()
    expected = 360 - 40 * math.exp(-800 * 3600 / (0.5 * DENSITY * HEAT_CAPACITY))
    assert reactor.contents.temperature[3600].value == pytest.approx(expected, abs=1e-3)
    assert not reactor.heat_duty[3600].fixed


def test_two_phases_in_a_rigid_vessel_keep_their_amounts_and_gain_pressure():
    m = flowsheet(100)
    m.fs.properties = GenericParameterBlock(**benzene_toluene)
    reactor = m.fs.reactor = ib.BatchReactor(
        property_package=m.fs.properties, has_phase_equilibrium=True, has_heat_transfer=True, rigid=True
    )
    discretise(m, 2)
    reactor.charge.flow_mol.fix(100)
    reactor.charge.mole_frac_comp.fix(0.5)
    reactor.charge.temperature.fix(367)
    reactor.charge.pressure.fix(101325)
    reactor.charge_volume.fix(1)
    reactor.heat_duty.fix(2000)
    table = solved(m)
    assert table["benzene"].to_numpy() == pytest.approx(table["toluene"].iloc[0])
    assert table["pressure"].is_monotonic_increasing
    energy = [sum(reactor.control_volume.energy_holdup[t, :].value) for t in (0, 100)]
    assert energy[1] - energy[0] == pytest.approx(2000 * 100, rel=1e-4)


def test_it_follows_the_conventions_of_idaes(capsys):
    assert_units_consistent(saponification(elements=0, has_heat_transfer=True))
    m = saponification(has_heat_transfer=True)
    reactor = m.fs.reactor
    reactor.default_initializer().initialize(reactor)
    assert degrees_of_freedom(m) == len(m.fs.time)
    reactor.default_scaler().scale_model(reactor)
    assert get_scaling_factor(reactor.volume[20]) == pytest.approx(0.5)
    assert all(map(get_scaling_factor, reactor.component_data_objects(pyo.Constraint)))
    reactor.report(time_point=20)
    assert {"Charge", "Contents", "Volume", "Duty"} <= set(capsys.readouterr().out.split())


def test_mistakes_are_named():
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.properties = SaponificationParameterBlock()
    with pytest.raises(ConfigurationError, match="dynamic=True"):
        m.fs.reactor = ib.BatchReactor(property_package=m.fs.properties)
    m = saponification(elements=0)
    reactor = m.fs.reactor
    with pytest.raises(InitializationError, match="not discretised"):
        reactor.initialize()
    discretise(m, 1)
    with pytest.raises(ib.InputError, match="NaOH"):
        reactor.mass(0, "NaOh")
    reactor.charge.flow_vol.fix(0)
    with pytest.raises(InitializationError, match="no flow"):
        reactor.initialize()


def test_a_reaction_at_equilibrium_shares_out_what_the_slow_one_makes():
    m = isomers(kinetics=(1e-3, 3), reactions=with_equilibrium, has_equilibrium_reactions=True, isothermal=True)
    solved(m)
    made = 0.5 * DENSITY * (1 - math.exp(-3.6))
    assert list(m.fs.reactor.profile().iloc[-1][["B", "C"]]) == pytest.approx([made / 4, 3 * made / 4], rel=1e-3)
