"""Batch equipment in IDAES's costing framework. Nothing is charged for what is not built, or stands already."""

import math
from typing import Any, ClassVar

import pyomo.environ as pyo
from idaes.core import FlowsheetCostingBlockData, declare_process_block_class, register_idaes_currency_units
from pyomo.common.config import ConfigValue, NonNegativeFloat, PositiveFloat
from pyomo.core.base.units_container import UnitsError

from idaes_batch.errors import InputError
from idaes_batch.formulations.algebra import law_of
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.unit_models.base import BlockError
from idaes_batch.unit_models.batch_unit import BatchUnit
from idaes_batch.unit_models.storage_vessel import StorageVessel

BatchCosting: Any


def capital_factor(horizon: float, lifetime: float, interest: float, operating_time: float) -> float:
    """The share of the capital that one horizon bears: the capital recovery factor × horizon / operating_time.

    ``lifetime`` is in years, ``interest`` a share per year, and ``operating_time`` per year in the horizon's unit.
    """
    if not (horizon > 0 and lifetime > 0 and operating_time > 0 and 0 <= interest < 1):
        raise InputError("capital_factor: the times must be above 0, and interest a share such as 0.08.")
    recovery = interest / (1 - (1 + interest) ** -lifetime) if interest else 1 / lifetime
    return float(recovery * horizon / operating_time)


def _cost_power_law(blk: Any, law: PowerLaw | None = None) -> None:
    """capital_cost = fixed·exists + coefficient·size^exponent: the item's own ``cost``, or this law in its place."""
    item, currency = blk.unit_model, blk.costing_package.base_currency
    blk.is_own_law = law is None
    if law is None or not item.data.is_candidate:
        cost = item.law_cost / item.measures.money
    else:
        cost = law_of(law, item.exists, item.size / item.measures.amount, item.data.min_size, item.data.max_size)
    money = currency if isinstance(item.measures.money, int) else item.measures.money
    blk.capital_cost = pyo.Var(initialize=0, bounds=(0, None), units=currency)
    blk.capital_cost_constraint = pyo.Constraint(expr=blk.capital_cost == pyo.units.convert(cost * money, currency))


def cost_sslw_vessel(
    blk: Any, density: Any = None, aspect_ratio: float = 2.0, headspace: float = 0.2, **sslw_options: Any
) -> None:
    """A ``costing_method``: the vertical vessel of Seider, Seader, Lewin and Widagdo, as IDAES implements it.

    The vessel's volume is size / density / (1 − headspace). ``density`` has Pyomo units, and is left out if sizes are
    volumes. Other keywords go to ``SSLWCostingData.cost_vessel``.
    """
    from idaes.models.costing.SSLW import SSLWCostingData

    item, metre = blk.unit_model, pyo.units.m
    data = item.data
    if data.min_size <= 0:
        raise BlockError(
            f"{item.name}: the SSLW correlation has no value at size 0. Give the item a least size above 0."
        )
    if not (aspect_ratio > 0 and 0 <= headspace < 1):
        raise BlockError(f"{item.name}: aspect_ratio must be above 0, and headspace a share below 1.")
    try:
        cubic_metres = pyo.value(
            pyo.units.convert(1.0 * item.measures.amount / (1 if density is None else density), metre**3)
        )
    except (AttributeError, TypeError, UnitsError):
        raise BlockError(
            f"{item.name}: its size in {item.site.measures.amount} gives no volume. Pass a density with units, "
            "such as density=1000 * pyo.units.kg / pyo.units.m**3."
        ) from None
    cube_per_size = cubic_metres / (1 - headspace) / (math.pi / 4 * aspect_ratio)
    smallest, largest = ((cube_per_size * size) ** (1 / 3) for size in (data.min_size, data.max_size))
    blk.diameter = pyo.Var(initialize=smallest, bounds=(smallest, largest), units=metre)
    # An item that is not built keeps its least size here, because the correlation takes logarithms.
    size = item.size / item.measures.amount + data.min_size * (1 - item.exists)
    blk.geometry = pyo.Constraint(expr=(blk.diameter / metre) ** 3 == cube_per_size * size)
    blk.vessel = pyo.Block()
    object.__setattr__(blk.vessel, "unit_model", item)
    options = {"vertical": True, "include_platforms_ladders": False, **sslw_options}
    SSLWCostingData.cost_vessel(
        blk.vessel, vessel_diameter=blk.diameter, vessel_length=aspect_ratio * blk.diameter, **options
    )
    blk.capital_cost = pyo.Var(initialize=0, bounds=(0, None), units=pyo.units.get_units(blk.vessel.capital_cost))
    is_bought = item.exists if data.is_candidate else 0
    blk.capital_cost_constraint = pyo.Constraint(expr=blk.capital_cost == is_bought * blk.vessel.capital_cost)


@declare_process_block_class("BatchCosting", doc="A costing package for batch plants.")
class BatchCostingData(FlowsheetCostingBlockData):
    """Costs batch units and vessels by their power law, and puts capital and operation on a yearly basis."""

    CONFIG = FlowsheetCostingBlockData.CONFIG()
    CONFIG.declare("currency", ConfigValue(default="USD_2018", domain=str, description="The base currency"))
    CONFIG.declare("lifetime", ConfigValue(default=10, domain=PositiveFloat, description="In years"))
    CONFIG.declare("interest", ConfigValue(default=0.08, domain=NonNegativeFloat, description="A share per year"))
    CONFIG.declare("operating_hours", ConfigValue(default=8000, domain=PositiveFloat, description="Per year"))

    unit_mapping: ClassVar[dict[Any, Any]] = {BatchUnit: _cost_power_law, StorageVessel: _cost_power_law}

    def build_global_params(self) -> None:
        register_idaes_currency_units()
        if not self.config.currency.isidentifier() or self.config.currency not in pyo.units.pint_registry:
            raise BlockError(f"{self.name}: unknown currency {self.config.currency!r}. Use one such as 'USD_2018'.")
        self.base_currency = getattr(pyo.units, self.config.currency)
        self.base_period = pyo.units.year

    def build_process_costs(self) -> None:
        """total_annualized_cost = recovery factor × capital + a year's operation, that of the batch plants included."""
        config, year = self.config, self.base_period
        recovery = capital_factor(1, config.lifetime, config.interest, 1)
        self.capital_recovery_factor = pyo.Param(initialize=recovery, mutable=True, units=1 / year)
        items = [costing.unit_model for costing in self._registered_unit_costing]
        plants = {id(item.plant): item.plant for item in items if hasattr(item, "law_cost")}
        self.batch_operating_cost = pyo.Expression(expr=sum(map(self._yearly_operation, plants.values())))
        self.total_capital_cost = pyo.Expression(expr=self.aggregate_capital_cost)
        self.total_operating_cost = pyo.Expression(
            expr=self.aggregate_fixed_operating_cost
            + self.aggregate_variable_operating_cost
            + sum(self.aggregate_flow_costs.values()) * (config.operating_hours / 8766)
            + self.batch_operating_cost
        )
        self.total_annualized_cost = pyo.Expression(
            expr=self.capital_recovery_factor * self.total_capital_cost + self.total_operating_cost
        )
        for plant in plants.values():
            for item in plant.equipment():
                if item.data.is_candidate and item.costing_block() is None:
                    raise BlockError(
                        f"{item.name} has no costing block, and would be free. Add a UnitModelCostingBlock."
                    )

    def _yearly_operation(self, plant: Any) -> Any:
        if isinstance(plant.measures.time, int):
            raise BlockError(
                f"{plant.name}: a year holds an unknown number of {plant.site.measures.time!r}. Use h or day."
            )
        hours = pyo.units.convert_value(plant.site.horizon, plant.measures.time, pyo.units.hour)
        money = plant.measures.money
        rate = 1 if isinstance(money, int) else pyo.units.convert_value(1, money, self.base_currency)
        return (
            plant.operating_cost
            / money
            * (rate * self.config.operating_hours / hours)
            * self.base_currency
            / self.base_period
        )

    def initialize_build(self) -> None:
        """The totals are expressions, and need no initial values."""
