import io
import math

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock, MaterialFlowBasis
from idaes.core.util import from_json, to_json
from idaes.core.util.exceptions import ConfigurationError
from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock
from idaes.models.properties.examples.saponification_thermo import (
    SaponificationParameterBlock,
    SaponificationStateBlockData,
)
from idaes.models.unit_models import Feed, Product
from pyomo.network import Arc
from pyomo.util.check_units import assert_units_consistent

import idaes_batch as ib
from flowsheets import cstr_surge_tank, flash_sequential
from tests.support import counted_solve

U = pyo.units
RECIPE = ib.Recipe(
    materials={"Feed": {"initial": math.inf}, "Liquor": {"initial": 36}},
    tasks={"Make": {"inputs": {"Feed": 1}, "outputs": {"Liquor": 1}}},
)


def small_plant(amount="kg", time="h"):
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.properties = SaponificationParameterBlock()
    m.fs.plant = ib.BatchFlowsheet(recipe=RECIPE, horizon=6, events=4, measures={"amount": amount, "time": time})
    m.fs.plant.mixer = ib.BatchUnit(size=(1, 100), cost=ib.PowerLaw(0, 1), tasks={"Make": {"duration": 2}})
    m.objective = pyo.Objective(expr=m.fs.plant.total_cost)
    return m


def fix_water(state):
    state.conc_mol_comp.fix(0)
    state.conc_mol_comp["H2O"].fix(55000)
    state.conc_mol_comp["NaOH"].fix(100)
    state.temperature.fix(300)
    state.pressure.fix(1e5)


@pytest.fixture(scope="module")
def joint():
    m = cstr_surge_tank.build()
    return m, counted_solve(m)


def test_the_surge_tank_agrees_with_arithmetic(joint):
    """The last batch starts at 12 h, so 24 m³ need 2 m³/h. Each batch, and the tank, then hold 4 h of flow."""
    m, solution = joint
    assert solution.status == "optimal_for_events"
    assert m.fs.plant.feed.rate.value == pytest.approx(2, rel=1e-4)
    assert dict(solution.equipment.values) == pytest.approx({"tank": 8, "evaporator": 8}, rel=1e-3)
    assert solution.plant.materials["Liquor"].inflow == pytest.approx(2, rel=1e-4)
    assert ib.verify(solution.plant, solution) == []


def test_the_mass_balance_closes_across_the_bridge(joint):
    m, solution = joint
    assert_units_consistent(m)
    fed = m.fs.cstr.inlet.flow_vol[0].value * 3600 * 16
    left = pyo.value(m.fs.plant.material["Liquor"].final_stock)
    assert solution.batches["amount"].sum() + left == pytest.approx(fed, rel=1e-5)


def test_the_cstr_volume_is_the_analytic_one(joint):
    x, c0 = cstr_surge_tank.CONVERSION, cstr_surge_tank.FEED_CONCENTRATION
    k = 3.132e6 * math.exp(-43000 / (8.314462618 * cstr_surge_tank.TEMPERATURE))
    assert joint[0].fs.cstr.volume[0].value == pytest.approx(2 / 3600 * x / (k * c0 * (1 - x) ** 2), rel=1e-3)


def test_the_bridge_reports_clones_and_saves(joint):
    text, fresh = io.StringIO(), cstr_surge_tank.build()
    joint[0].clone().fs.plant.feed.report(ostream=text, dof=True)
    assert all(part in text.getvalue() for part in ("Rate of Liquor: 2", "m3/h", "Volumetric Flowrate"))
    from_json(fresh, sd=to_json(joint[0], return_dict=True))
    assert fresh.fs.plant.solution().objective == pytest.approx(joint[1].objective)


def test_the_sequential_route():
    m = flash_sequential.build()
    m.fs.flash.initialize(solver=ib.nlp_solver())
    solution = ib.solve_sequentially(m)
    liquid = m.fs.flash.liq_outlet
    molar_mass = 0.0781136 * pyo.value(liquid.mole_frac_comp[0, "benzene"]) + 0.0921405 * pyo.value(
        liquid.mole_frac_comp[0, "toluene"]
    )
    rate = 3600 * pyo.value(liquid.flow_mol[0]) * molar_mass
    assert pyo.value(liquid.flow_mol[0]) == pytest.approx(0.6039, abs=1e-3)
    assert m.fs.plant.feed.rate.value == pytest.approx(rate, rel=1e-4)
    assert dict(solution.equipment.values) == pytest.approx({"tank": 3 * rate, "still": 3 * rate}, rel=1e-3)
    assert not m.fs.plant.feed.rate.fixed
    assert m.objective.active and m.fs.plant.feed.rate_balance.active


def test_the_sequential_route_needs_a_square_continuous_part():
    with pytest.raises(ConfigurationError, match="1 degrees of freedom"):
        ib.solve_sequentially(cstr_surge_tank.build())


@pytest.mark.parametrize("route", [ib.solve, ib.solve_sequentially])
def test_a_product_draws_steadily(route):
    """18 m³/h for 6 h: the stock of 36 lasts until the first batch, and two batches of 36 do the rest."""
    m = small_plant("m3")
    m.fs.plant.out = ib.BatchProduct(material="Liquor", property_package=m.fs.properties)
    m.fs.sink = Product(property_package=m.fs.properties)
    m.fs.pipe = Arc(source=m.fs.plant.out.outlet, destination=m.fs.sink.inlet)
    fix_water(m.fs.plant.out.properties[0])
    m.fs.sink.flow_vol.fix(0.005)
    m.fs.plant.connect()
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    assert route(m).objective == pytest.approx(36, rel=1e-5)


@pytest.mark.parametrize(
    ("amount", "time", "options", "rate"),
    [
        ("m3", "h", {}, 3.6),
        ("L", "min", {}, 60),
        ("kmol", "h", {}, 198.36),
        ("t", "day", {"components": ["NaOH"], "molar_mass": {"NaOH": 0.04}}, 0.3456),
        ("t", "day", {"components": ["NaOH"], "molar_mass": {"NaOH": 40 * U.g / U.mol}}, 0.3456),
        ("oil_barrel", "h", {}, 3.6 / 0.158987295),
    ],
)
def test_units_are_converted(amount, time, options, rate):
    m = small_plant(amount, time)
    feed = m.fs.plant.feed = ib.BatchFeed(material="Liquor", property_package=m.fs.properties, **options)
    fix_water(feed.properties[0])
    feed.inlet.flow_vol.fix(1e-3)
    feed.initialize()
    m.fs.plant.connect()
    assert_units_consistent(m)
    assert feed.rate.value == pytest.approx(rate)
    m.fs.plant.initialize()
    assert m.fs.plant.solution().plant.materials["Liquor"].inflow == pytest.approx(rate)


@pytest.mark.parametrize(
    ("amount", "options", "fragment"),
    [
        ("kg", {}, "no molar mass for"),
        ("crates", {}, "no flow can be converted"),
        ("m3", {"material": "Licor"}, "Did you mean 'Liquor'"),
        ("m3", {"material": "Feed"}, "initial = inf"),
        ("mol", {"components": ["NaOh"]}, "Did you mean 'NaOH'"),
        ("mol", {"components": "NaOH"}, r"must be a list of names. Write components=\['NaOH'\]"),
        ("kg", {"molar_mass": 0.04}, "must be a dict by component"),
        ("kg", {"components": ["NaOH"], "molar_mass": {"NaOH": 40 * U.g}}, r"molar_mass\['NaOH'\] is in g"),
        ("m3", {"max_rate": 2 * U.kg / U.h}, "max_rate is in kg/h"),
        ("m3", {"max_rate": -1}, "max_rate must be 0 or more"),
        ("mol", {"property_package": "water"}, "parameter block"),
    ],
)
def test_what_the_bridge_cannot_use(amount, options, fragment):
    m = small_plant(amount)
    with pytest.raises(ConfigurationError, match=fragment):
        m.fs.plant.feed = ib.BatchFeed(**{"material": "Liquor", "property_package": m.fs.properties, **options})


def test_max_rate_takes_a_quantity_and_follows_a_param():
    m = small_plant("m3")
    m.most = pyo.Param(initialize=1, mutable=True, units=U.L / U.s)
    options = {"material": "Liquor", "property_package": m.fs.properties}
    m.fs.plant.one = ib.BatchFeed(max_rate=50 * U.L / U.min, **options)
    m.fs.plant.two = ib.BatchFeed(max_rate=m.most, **options)
    m.most = 2
    assert (m.fs.plant.one.rate.ub, m.fs.plant.two.rate.ub) == pytest.approx((3, 7.2))


def fed_plant(**options):
    m = small_plant("m3")
    feed = m.fs.plant.feed = ib.BatchFeed(material="Liquor", property_package=m.fs.properties, **options)
    m.fs.source = Feed(property_package=m.fs.properties)
    fix_water(m.fs.source.properties[0])
    m.fs.source.flow_vol.fix(1e-3)
    m.fs.pipe = Arc(source=m.fs.source.outlet, destination=feed.inlet)
    m.fs.plant.connect()
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    return m, feed


LIMITS = {
    "above the limit of 3 m3/h (max_rate": (3, lambda m, feed: None),
    "above the limit of 2 m3/h (the bound of fs.plant.feed.rate)": (None, lambda m, feed: feed.rate.setub(2)),
    "below the limit of 5 m3/h": (9, lambda m, feed: feed.rate.setlb(5)),
    "flow_vol is 0.001, above the limit of 0.0005": (None, lambda m, feed: feed.inlet.flow_vol[0].setub(5e-4)),
    "breaks permit, which is fs.plant.feed.rate <= 2.5": (
        None,
        lambda m, feed: m.add_component("permit", pyo.Constraint(expr=feed.rate <= 2.5)),
    ),
}


@pytest.mark.parametrize("words", LIMITS)
def test_the_sequential_route_names_a_broken_limit(words):
    max_rate, limit = LIMITS[words]
    m, feed = fed_plant(max_rate=max_rate)
    limit(m, feed)
    bounds = feed.rate.bounds
    solution = ib.solve_sequentially(m)
    (message,) = (" ".join(text.split()) for text in solution.messages)
    assert solution.status == "no_solution"
    assert words in message and "fs.plant.feed has a rate of 3.6 m3/h" in message
    assert feed.rate.bounds == bounds


def test_a_limit_that_is_just_met_is_not_broken():
    m, feed = fed_plant(max_rate=3.6)
    assert ib.solve_sequentially(m).has_schedule
    assert feed.rate.value == pytest.approx(3.6)


def test_a_package_without_a_flow_basis(monkeypatch):
    monkeypatch.setattr(SaponificationStateBlockData, "get_material_flow_basis", lambda _: MaterialFlowBasis.other)
    m = small_plant("mol")
    with pytest.raises(ConfigurationError, match="get_material_flow_basis"):
        m.fs.plant.feed = ib.BatchFeed(material="Liquor", property_package=m.fs.properties)


WRONG_ARCS = {
    "wrong way": lambda fs: [(fs.plant.feed.inlet, fs.source.outlet)],
    "joins by itself": lambda fs: [(fs.source.outlet, fs.plant.mixer.inlet["Feed"])],
    "different states": lambda fs: [(fs.other.outlet, fs.plant.feed.inlet)],
    "several arcs": lambda fs: [(fs.source.outlet, fs.plant.feed.inlet), (fs.source.outlet, fs.sink.inlet)],
}


@pytest.mark.parametrize("fault", WRONG_ARCS)
def test_a_wrongly_connected_port(fault):
    m = small_plant("m3")
    m.fs.btx = BTXParameterBlock(valid_phase="Liq", activity_coeff_model="Ideal")
    m.fs.source, m.fs.other = Feed(property_package=m.fs.properties), Feed(property_package=m.fs.btx)
    m.fs.sink = Product(property_package=m.fs.properties)
    m.fs.plant.feed = ib.BatchFeed(material="Liquor", property_package=m.fs.properties)
    m.fs.plant.connect()
    for k, (source, destination) in enumerate(WRONG_ARCS[fault](m.fs)):
        m.fs.add_component(f"pipe_{k}", Arc(source=source, destination=destination))
    for attempt in (lambda: counted_solve(m), m.fs.plant.connect):
        with pytest.raises(ConfigurationError, match=fault):
            attempt()
