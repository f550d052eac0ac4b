"""A package's totals follow the plant, in the right money."""

import gc
import math

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock, UnitModelCostingBlock
from idaes.core.util.exceptions import ConfigurationError
from idaes.models.costing.SSLW import SSLWCosting
from pyomo.util.check_units import assert_units_consistent

import idaes_batch as ib
from idaes_batch.unit_models.costed import follow_costing
from tests.support import counted_solve

U = pyo.units
RECIPE = ib.Recipe(
    materials={"Feed": {"initial": math.inf, "cost": 0.5}, "Product": {"demand": 100}},
    tasks={"Make": {"inputs": {"Feed": 1}, "outputs": {"Product": 1}}},
)
BOTH = pytest.mark.parametrize("package", [ib.BatchCosting, SSLWCosting])


def quoted(blk, dollars):
    blk.capital_cost = pyo.Var(bounds=(0, None), units=U.USD_2018)
    blk.capital_cost_constraint = pyo.Constraint(expr=blk.capital_cost == dollars * U.USD_2018 * blk.unit_model.exists)


def reactor(cost=0, **options):
    return ib.BatchUnit(size=100, cost=cost, tasks={"Make": {"duration": 4}}, **options)


def quote(m, item, dollars=None):
    method = {} if dollars is None else {"costing_method": quoted, "costing_method_arguments": {"dollars": dollars}}
    item.costing = UnitModelCostingBlock(flowsheet_costing_block=m.fs.costing, **method)


def costed(package=ib.BatchCosting, money="", dollars=70, **options):
    """One batch in one reactor meets the demand. Its feed costs 50, in each of 1000 horizons a year."""
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.costing = package(**options)
    m.fs.plant = ib.BatchFlowsheet(recipe=RECIPE, horizon=8, events=2, measures={"money": money})
    m.fs.plant.a = reactor(30)
    quote(m, m.fs.plant.a, dollars)
    m.fs.plant.connect()
    m.fs.costing.cost_process()
    m.objective = pyo.Objective(expr=m.fs.costing.aggregate_capital_cost)
    return m


def optimum(m):
    assert_units_consistent(m)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m))
    return pyo.value(m.objective)


@BOTH
@pytest.mark.parametrize(("dollars", "best"), [(40, 40), (90, 70)])
def test_a_unit_added_later_is_charged(package, dollars, best):
    m = costed(package).clone()
    m.fs.plant.b = reactor()
    quote(m, m.fs.plant.b, dollars)
    m.fs.plant.connect()
    assert optimum(m) == pytest.approx(best)
    assert counted_solve(m).objective == pytest.approx(best + 50)


@BOTH
def test_a_unit_without_a_costing_block_is_refused(package):
    m = costed(package)
    m.fs.plant.b = reactor(5)
    with pytest.raises(ConfigurationError, match=r"Add fs.plant.b.costing = UnitModelCostingBlock\(.*=fs.costing"):
        m.fs.plant.connect()
    with pytest.raises(ConfigurationError, match="connect"):
        counted_solve(m)


@BOTH
@pytest.mark.parametrize("remove", [lambda plant: plant.del_component("a"), lambda plant: plant.a.deactivate()])
def test_a_unit_that_is_gone_leaves_the_total(package, remove):
    m = costed(package)
    m.fs.plant.a.costing.capital_cost.fix(70)
    remove(m.fs.plant)
    gc.collect()
    m.fs.plant.b = reactor()
    quote(m, m.fs.plant.b, 90)
    m.fs.plant.connect()
    assert optimum(m) == pytest.approx(90)


@BOTH
def test_a_unit_that_returns_is_charged_again(package):
    m = costed(package)
    m.fs.plant.b = reactor()
    quote(m, m.fs.plant.b, 90)
    for switch, best in ((m.fs.plant.a.deactivate, 90), (m.fs.plant.a.activate, 70)):
        switch()
        m.fs.plant.connect()
        assert optimum(m) == pytest.approx(best)


@pytest.mark.parametrize(("dollars", "best"), [(20, 20), (None, 30)])
def test_a_costing_block_is_replaced(dollars, best):
    m = costed()
    del m.fs.plant.a.costing
    with pytest.raises(ConfigurationError, match="connect"):
        counted_solve(m)
    gc.collect()
    quote(m, m.fs.plant.a, dollars)
    m.fs.plant.connect()
    assert (optimum(m), pyo.value(m.fs.plant.capital_cost)) == pytest.approx((best, best))


def test_a_second_plant_comes_and_goes():
    m = costed()
    m.fs.other = ib.BatchFlowsheet(recipe=RECIPE, horizon=8, events=2, measures={"money": "k$"})
    m.fs.other.a = reactor(2)
    with pytest.raises(ConfigurationError, match=r"fs\.other\.a has no costing block"):
        m.fs.other.connect()
    quote(m, m.fs.other.a)
    m.fs.other.connect()
    assert (optimum(m), pyo.value(m.fs.costing.batch_operating_cost)) == pytest.approx((2070, 50e3 + 50e6))
    del m.fs.other
    follow_costing(m)
    assert (optimum(m), pyo.value(m.fs.costing.batch_operating_cost)) == pytest.approx((70, 50e3))


def test_a_plant_that_stands_already_adds_its_operation():
    m = costed()
    m.fs.other = ib.BatchFlowsheet(recipe=RECIPE, horizon=8, events=2)
    m.fs.other.a = reactor(None)
    m.fs.other.connect()
    assert (optimum(m), pyo.value(m.fs.costing.total_operating_cost)) == pytest.approx((70, 100e3))


def test_a_second_cost_process_keeps_the_objective():
    m = costed()
    m.fs.costing.cost_process()
    assert optimum(m) == pytest.approx(70)


@BOTH
def test_a_deactivated_costing_block_is_refused(package):
    m = costed(package)
    m.fs.plant.a.costing.deactivate()
    with pytest.raises(ConfigurationError, match=r"fs\.plant\.a has no costing block"):
        follow_costing(m)


def test_a_costing_block_on_all_copies_is_refused():
    m = costed()
    m.fs.plant.b = reactor(count=2)
    quote(m, m.fs.plant.b, 5)
    with pytest.raises(ConfigurationError, match=r"fs\.plant\.b\.costing would be ignored"):
        m.fs.plant.connect()


def test_edits_of_a_capital_cost_are_kept_or_refused():
    m = costed(dollars=None)
    a = m.fs.plant.a
    a.capital_cost.set_value(2 * a.capital_cost.expr)
    assert optimum(m) == pytest.approx(60)
    del a.costing
    quote(m, a, 5)
    with pytest.raises(ConfigurationError, match="capital_cost was changed"):
        m.fs.plant.connect()
    m = costed()
    m.fs.plant.a.capital_cost.set_value(2 * m.fs.plant.a.capital_cost.expr)
    m.fs.plant.connect()
    optimum(m)
    assert pyo.value(m.fs.plant.capital_cost) == pytest.approx(140)


@pytest.fixture(scope="module")
def own_currencies():
    costed()
    U.load_definitions_from_strings(["ducat = 2 * USD_2018", "groat = [currency]"])


@pytest.mark.usefixtures("own_currencies")
@pytest.mark.parametrize(
    ("money", "currency", "rate", "in_dollars"),
    [
        ("", "USD_2020", 1, 603.1 / 596.2),
        ("USD_2018", "USD_2020", 596.2 / 603.1, 1),
        ("kUSD_2018", "USD_2018", 1e3, 1e3),
        ("USD_2018", "MUSD_2018", 1e-6, 1),
        ("ducat", "USD_2018", 2, 2),
        ("kUSD_2018", "ducat", 500, 1e3),
        ("$", "USD_2018", 1, 1),
        ("USD", "kUSD_2018", 1e-3, 1),
        ("k$", "USD_2020", 1e3, 1e3 * 603.1 / 596.2),
        ("kUSD", "USD_2018", 1e3, 1e3),
        ("M$", "kUSD_2018", 1e3, 1e6),
    ],
)
def test_money_is_converted_both_ways(money, currency, rate, in_dollars):
    m = costed(money=money, currency=currency, dollars=None)
    assert (optimum(m), pyo.value(m.fs.costing.batch_operating_cost)) == pytest.approx((30 * rate, 50e3 * rate))
    m = costed(money=money, currency=currency)
    optimum(m)
    assert pyo.value(m.fs.plant.capital_cost) == pytest.approx(70 / in_dollars)


@pytest.mark.usefixtures("own_currencies")
@pytest.mark.parametrize("dollars", [None, 70])
@pytest.mark.parametrize(
    ("money", "currency"), [*((name, "USD_2018") for name in ("EUR", "€", "m$", "groat")), ("$", "ducat")]
)
def test_money_without_a_rate_is_refused(money, currency, dollars):
    with pytest.raises(ConfigurationError) as refusal:
        costed(money=money, currency=currency, dollars=dollars)
    assert f"its money, {money!r}, cannot be converted to {currency}" in str(refusal.value)


def test_unnamed_money_cannot_be_two_currencies():
    m = costed()
    m.fs.newer = ib.BatchCosting(currency="USD_2020")
    m.fs.plant.b = reactor(5)
    m.fs.plant.b.costing = UnitModelCostingBlock(flowsheet_costing_block=m.fs.newer)
    with pytest.raises(ConfigurationError, match="costed in USD_2018 and USD_2020"):
        m.fs.plant.connect()


@pytest.mark.parametrize(
    ("interest", "time"), [(0.08 / U.year, 250 * U.day), (8 * U.percent, 6000 * U.h / U.year), (0.08, 6000 * U.h)]
)
def test_costing_takes_quantities(interest, time):
    m = costed(lifetime=3652.5 * U.day, interest=interest, operating_hours=time)
    optimum(m)
    assert pyo.value(m.fs.costing.total_annualized_cost) == pytest.approx(70 * 0.1490295 + 50 * 750)
    assert ib.capital_factor(1 * U.day, 10 * U.year, interest, time) == pytest.approx(0.1490295 / 250)


def test_numbers_that_costing_cannot_use():
    m = pyo.ConcreteModel()
    m.interest = pyo.Param(initialize=0.08, mutable=True)
    for arguments, words in [
        ((24, 10, 0.08, 8000 * U.h), "both or neither"),
        ((24, 10 * U.kg, 0.08, 8000), "lifetime is in kg"),
        ((24, 10, 8, 8000), "interest a share"),
        ((24, 10, m.interest, 8000), "would not follow a mutable Param"),
    ]:
        with pytest.raises(ConfigurationError, match=words):
            ib.capital_factor(*arguments)
