"""Yields that are Params, or that a subclass decides."""

import math

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock, declare_process_block_class
from idaes.core.solvers import get_solver

import idaes_batch as ib
from tests.support import counted_solve


@declare_process_block_class("RipeningReactor")
class RipeningReactorData(ib.BatchUnitData):
    """A batch of 1 to 4 hours yields hours·(8 − hours) / 20."""

    def build(self):
        super().build()
        self.hours = pyo.Var(bounds=(1, 4), initialize=2)
        self.output_share["React", "Mid"].set_value(self.hours * (8 - self.hours) / 20)
        for key, time in self.processing_time.items():
            time.set_value(self.hours * self.starts[key] * self.measures.time)


def flowsheet(reactor=ib.BatchUnit, feed=math.inf, mid=None, is_piped=False, **site):
    m = pyo.ConcreteModel()
    m.share = pyo.Param(initialize=0.5, mutable=True)
    recipe = ib.Recipe(
        materials={"Feed": {"initial": feed}, "Mid": mid or {}, "Product": {"price": 1}},
        tasks={
            "React": {"inputs": {"Feed": 1}, "outputs": {"Mid": m.share}},
            "Pack": {"inputs": {"Mid": 1}, "outputs": {"Product": 1}},
        },
    )
    m.fs = FlowsheetBlock(dynamic=False)
    plant = m.fs.plant = ib.BatchFlowsheet(recipe=recipe, objective="profit", **{"horizon": 5, "events": 4} | site)
    plant.reactor = reactor(size=100, tasks={"React": {"duration": 2}})
    plant.packer = ib.BatchUnit(size=500, tasks={"Pack": {"duration": 1}})
    if is_piped:
        plant.line = ib.Pipe(source=plant.reactor, destination=plant.packer, cost=1)
    plant.connect()
    m.objective = pyo.Objective(expr=plant.profit, sense=pyo.maximize)
    return m


@pytest.mark.parametrize(
    ("options", "batches", "capital"),
    [
        ({}, 2, 0),
        ({"formulation": "lin-floudas"}, 2, 0),
        ({"mid": {"shelf_life": 1}}, 2, 0),
        ({"mid": {"min_age": 1}}, 1, 0),
        ({"mid": {"storage": 0}, "is_piped": True}, 2, 1),
        ({"horizon": 20, "cycle": 2}, 10, 0),
    ],
)
def test_a_yield_follows_its_param_with_any_solver(options, batches, capital):
    m = flowsheet(**options)
    for m.share in (0.9, 0.3):
        expected = pytest.approx(100 * batches * m.share.value - capital)
        solution = counted_solve(m, 10)
        assert (solution.objective, ib.verify(solution.plant, solution)) == (expected, [])
        if "cycle" not in options:
            get_solver("highs").solve(m)
            assert m.fs.plant.solution().objective == expected


@pytest.mark.parametrize(("feed", "hours", "profit"), [(math.inf, 2, 120), (100, 4, 80)])
def test_a_subclass_trades_its_yield_against_its_time(feed, hours, profit):
    m = flowsheet(globals()["RipeningReactor"], feed)
    solution = counted_solve(m, 20)
    assert (solution.status, solution.bound) == ("optimal_for_events", None)
    assert (m.fs.plant.reactor.hours.value, solution.objective) == pytest.approx((hours, profit), rel=1e-2)
    assert solution.plant.tasks["React"].outputs == pytest.approx({"Mid": hours * (8 - hours) / 20}, rel=1e-3)


def test_a_yield_that_cannot_be_followed_is_refused_by_name():
    m = flowsheet(mid={"shelf_life": 1})
    plant, share = m.fs.plant, m.fs.plant.reactor.output_share["React", "Mid"]
    share.set_value(0.9)
    with pytest.raises(ib.InputError, match=r"output_share\[React,Mid\] was changed. Call fs.plant.connect"):
        ib.solve(m)
    m.anything = pyo.Var()
    share.set_value(m.anything)
    with pytest.raises(ib.InputError, match="has no upper limit"):
        plant.connect()
    plant.spare = ib.BatchUnit(size=100, tasks={"React": {"duration": 2}})
    with pytest.raises(ib.InputError, match="the same yields in all its units"):
        plant.connect()
