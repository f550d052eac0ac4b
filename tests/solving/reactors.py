"""Two candidate reactors. For a demand of 600, A runs three batches of 200 and costs 210; B would cost 330."""

import math

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock, declare_process_block_class
from pyomo.common.config import ConfigValue
from pyomo.environ import units

import idaes_batch as ib

TASKS = {"React": {"inputs": {"Feed": 1}, "outputs": {"Product": 1}}}


@declare_process_block_class("Heated")
class HeatedData(ib.BatchUnitData):
    """Full heat halves a batch's four hours, and costs 20."""

    CONFIG = ib.BatchUnitData.CONFIG()
    CONFIG.declare("heat_price", ConfigValue(default=20))
    CONFIG.declare("by_batch", ConfigValue(default=False))

    def build(self):
        super().build()
        self.heat = pyo.Var(self.events if self.config.by_batch else [0], bounds=(0, 1))
        for (task, n), time in self.processing_time.items():
            time.set_value(self.starts[task, n] * (4 - 2 * self.heat[n if self.config.by_batch else 0]) * units.h)
        self.operating_cost.set_value(self.operating_cost.expr + self.config.heat_price * sum(self.heat.values()))


@declare_process_block_class("Discounted")
class DiscountedData(ib.BatchUnitData):
    def build(self):
        super().build()
        self.capital_cost.set_value(0.1 * self.capital_cost.expr)


def reactors(m=None, product=None, feed=None, a=None, b=None, a_kind=None, b_kind=None, **options):
    m = pyo.ConcreteModel() if m is None else m
    m.fs = FlowsheetBlock(dynamic=False)
    materials = {"Feed": feed or {"initial": math.inf}, "Product": {"demand": 600} if product is None else product}
    recipe = ib.Recipe(materials=materials, tasks=TASKS)
    plant = m.fs.plant = ib.BatchFlowsheet(recipe=recipe, **{"horizon": 12, "events": 8, **options})
    for name, kind, price, hours, more in (("A", a_kind, 10, 4, a), ("B", b_kind, 30, 6, b)):
        keys = {"size": (10, 500), "cost": ib.PowerLaw(price, 1), "tasks": {"React": {"duration": hours}}}
        plant.add_component(name, (kind or ib.BatchUnit)(**keys | (more or {})))
    plant.connect()
    m.objective = pyo.Objective(expr=plant.total_cost)
    return m


HEATED, DISCOUNTED = Heated, Discounted  # noqa: F821
