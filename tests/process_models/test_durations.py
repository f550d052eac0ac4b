import math

import pyomo.environ as pyo
import pytest
from idaes.core import EnergyBalanceType, FlowsheetBlock
from idaes.models.properties.examples.saponification_reactions import SaponificationReactionParameterBlock
from idaes.models.properties.examples.saponification_thermo import SaponificationParameterBlock
from idaes.models.unit_models import CSTR
from pyomo.dae import ContinuousSet, DerivativeVar

import idaes_batch as ib


def closed_cstr(volume, elements):
    """A dynamic IDAES CSTR with no flow, at 303.15 K."""
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=True, time_set=[0, 200], time_units=pyo.units.s)
    m.fs.properties = SaponificationParameterBlock()
    m.fs.reactions = SaponificationReactionParameterBlock(property_package=m.fs.properties)
    tank = m.fs.tank = CSTR(
        property_package=m.fs.properties,
        reaction_package=m.fs.reactions,
        has_equilibrium_reactions=False,
        has_holdup=True,
        energy_balance_type=EnergyBalanceType.none,
    )
    pyo.TransformationFactory("dae.collocation").apply_to(m, wrt=m.fs.time, nfe=elements, ncp=2)
    for member in tank.inlet.iter_vars():
        member.fix()
    for t in m.fs.time:
        tank.control_volume.properties_out[t].conc_water_eqn.deactivate()
    tank.inlet.flow_vol.fix(0)
    tank.outlet.flow_vol.fix(0)
    tank.outlet.temperature.fix(303.15)
    tank.volume.fix(volume)
    for component in m.fs.properties.component_list:
        tank.outlet.conc_mol_comp[:, component].value = 1
        tank.outlet.conc_mol_comp[0, component].fix(1)
    return m


def scaled_time(hours_of):
    """A first-order decay to 1/e on a time domain of 0 to 1, which the batch time stretches."""

    def build(amount, elements):
        m = pyo.ConcreteModel()
        m.t = ContinuousSet(bounds=(0, 1))
        m.minutes = pyo.Var(initialize=60, bounds=(0.1, None), units=pyo.units.min)
        m.left = pyo.Var(m.t, initialize=0.6)
        m.slope = DerivativeVar(m.left)
        m.decay = pyo.Constraint(m.t, rule=lambda m, t: m.slope[t] == -m.minutes / 60 / hours_of(amount) * m.left[t])
        m.left[0].fix(1)
        m.left[1].fix(1 / math.e)
        pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=elements)
        return m

    return build


def test_an_isothermal_idaes_batch_agrees_with_the_analytic_time():
    k = 3.132e6 * math.exp(-43000 / (8.314462618 * 303.15))

    def until(m, t):
        return 0.1 - m.fs.tank.outlet.conc_mol_comp[t, "EthylAcetate"]

    fit = ib.fit_duration(closed_cstr, (1, 5), until=until, points=4, elements=10)
    assert fit.law.is_constant
    assert fit.law(3) == pytest.approx(0.9 / (k * 0.1) / 3600, rel=0.01)


def test_a_power_law_is_recovered_from_a_mesh_that_starts_too_coarse():
    law = ib.PowerLaw(1, 0.2, 0.5)
    fit = ib.fit_duration(scaled_time(law), (10, 1000), batch_time=lambda m: m.minutes, elements=10)
    assert fit.law.exponent == pytest.approx(0.5, abs=0.02)
    assert list(fit.table["law"]) == pytest.approx([law(amount) for amount in fit.table["amount"]], rel=0.01)
    assert fit.error < 0.005


def test_a_law_that_does_not_fit_draws_a_warning():
    with pytest.warns(ib.PlantWarning, match="off by up to"):
        fit = ib.fit_duration(
            scaled_time(lambda x: 1 + 10 / x), (1, 10), batch_time=lambda m: m.minutes, elements=200, points=4
        )
    assert fit.error > 0.1


def test_a_batch_that_never_ends():
    with pytest.raises(ib.InputError, match="lengthen the time domain"):
        ib.fit_duration(scaled_time(lambda _: 1), (1, 2), until=lambda m, t: 0.1 - m.left[t])
