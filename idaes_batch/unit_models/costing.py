"""Batch equipment in IDAES's costing framework. Nothing is charged for what is not built, or stands already."""

import math
from typing import Any, ClassVar

import pyomo.environ as pyo
from idaes.core import FlowsheetCostingBlockData, declare_process_block_class, register_idaes_currency_units
from pyomo.common.config import ConfigValue
from pyomo.core.base.units_container import UnitsError

from idaes_batch.formulations.algebra import law_of
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.unit_models import cost_totals
from idaes_batch.unit_models.base import BlockError
from idaes_batch.unit_models.batch_unit import BatchUnit
from idaes_batch.unit_models.measures import clear_spelling, currency_named
from idaes_batch.unit_models.money import exchange_rate
from idaes_batch.unit_models.option_values import dimension, has_units, number
from idaes_batch.unit_models.pipe import Pipe
from idaes_batch.unit_models.sized_utility import SizedUtility
from idaes_batch.unit_models.storage_vessel import StorageVessel

BatchCosting: Any


def capital_factor(horizon: Any, lifetime: Any, interest: Any, operating_time: Any) -> float:
    """Work out the share of the capital that one horizon bears. Each argument may be a Pyomo quantity.

    Args:
        horizon: The plant's horizon.
        lifetime: The life of the equipment, in years.
        interest: A share per year.
        operating_time: The time that the plant runs in a year, in the horizon's unit.

    Returns:
        The capital recovery factor × horizon / operating_time.

    Examples:
        >>> factor = ib.capital_factor(horizon=168, lifetime=10, interest=0.1, operating_time=8000)
    """
    place = "capital_factor"
    if has_units(horizon) != has_units(operating_time):
        raise BlockError(f"{place}: only one of horizon and operating_time has units. Give units to both or neither.")
    length = number(f"{place}: horizon", horizon, pyo.units.hour)
    if length == 0:
        raise BlockError(f"{place}: horizon must be above 0.")
    return _recovery(place, lifetime, interest) * length / _yearly_hours(f"{place}: operating_time", operating_time)


def _recovery(place: str, lifetime: Any, interest: Any) -> float:
    years = number(f"{place}: lifetime", lifetime, pyo.units.year)
    is_share = dimension(interest) == "dimensionless"
    share = number(f"{place}: interest", interest, pyo.units.dimensionless if is_share else pyo.units.year**-1)
    if years == 0 or share >= 1:
        raise BlockError(f"{place}: lifetime must be above 0, and interest a share such as 0.08.")
    return float(share / (1 - (1 + share) ** -years) if share else 1 / years)


def _yearly_hours(place: str, given: Any) -> float:
    is_per_year = has_units(given) and dimension(given) == "dimensionless"
    hours = number(place, given, pyo.units.hour / pyo.units.year if is_per_year else pyo.units.hour)
    if hours == 0:
        raise BlockError(f"{place} must be above 0.")
    return hours


def _cost_power_law(blk: Any, law: PowerLaw | None = None) -> None:
    """capital_cost = fixed·exists + coefficient·size^exponent: the item's own ``cost``, or this law in its place."""
    item, currency = blk.unit_model, blk.costing_package.base_currency
    blk.is_own_law = law is None
    if law is None or not item.data.is_candidate:
        # This is the law, with whatever a subclass or the user has made of it.
        cost = item.capital_cost / item.measures.money
    else:
        size = item.size if item.size.get_units() is None else item.size / item.measures.size
        cost = law_of(law, item.exists, size, item.data.min_size, item.data.max_size)
    rate = exchange_rate(item.plant, blk.costing_package)
    blk.capital_cost = pyo.Var(initialize=0, bounds=(0, None), units=currency)
    blk.capital_cost_constraint = pyo.Constraint(expr=blk.capital_cost == rate * cost * currency)


def _cost_pipe(blk: Any) -> None:
    """capital_cost = the pipe's own ``cost``·exists."""
    _cost_power_law(blk)


def cost_sslw_vessel(
    blk: Any, density: Any = None, aspect_ratio: float = 2.0, headspace: float = 0.2, **sslw_options: Any
) -> None:
    """Cost an item as the vertical vessel of Seider, Seader, Lewin and Widagdo, as IDAES implements it.

    This is a `costing_method`, which IDAES calls. The vessel's volume is size / density / (1 − headspace).

    Args:
        blk: The costing block, which IDAES passes.
        density: With Pyomo units. Leave it out if sizes are volumes.
        aspect_ratio: The height over the diameter.
        headspace: The share of the volume that stays empty.
        **sslw_options: Passed on to `SSLWCostingData.cost_vessel`.

    Examples:
        >>> plant.kettle.costing = UnitModelCostingBlock(
        ...     flowsheet_costing_block=m.fs.costing, costing_method=ib.cost_sslw_vessel
        ... )
    """
    from idaes.models.costing.SSLW import SSLWCostingData

    item, metre = blk.unit_model, pyo.units.m
    if not hasattr(item, "inlet"):
        raise BlockError(f"{item.name} is no vessel, and has no size for the SSLW correlation. Leave out the method.")
    data = item.data
    if data.min_size <= 0:
        raise BlockError(
            f"{item.name}: the SSLW correlation has no value at size 0. Give the item a least size above 0."
        )
    if not (aspect_ratio > 0 and 0 <= headspace < 1):
        raise BlockError(f"{item.name}: aspect_ratio must be above 0, and headspace a share below 1.")
    if item.data.size_measure not in (None, item.site.measures.of_size):
        raise BlockError(f"{item.name}: its 'size_measure' is only a label, and gives no volume. Give it a 'cost'.")
    try:
        cubic_metres = pyo.value(
            pyo.units.convert(1.0 * item.measures.size / (1 if density is None else density), metre**3)
        )
    except (AttributeError, TypeError, UnitsError):
        if isinstance(item.measures.size, int):
            label = item.site.measures.of_size
            key = "size" if item.site.measures.size else "amount"
            raise BlockError(
                f"{item.name}: its size in {label!r}, a label, gives no volume. For the plant's {key}, write "
                f"{clear_spelling('amount', label)}."
            ) from None
        if density is not None and dimension(item.measures.size) == "[length] ** 3":
            raise BlockError(f"{item.name}: its size is a volume already. Leave out 'density'.") from None
        raise BlockError(
            f"{item.name}: its size in {item.site.measures.of_size} gives no volume. Pass a density with units, "
            "such as density=1000 * pyo.units.kg / pyo.units.m**3."
        ) from None
    cube_per_size = cubic_metres / (1 - headspace) / (math.pi / 4 * aspect_ratio)
    smallest, largest = ((cube_per_size * size) ** (1 / 3) for size in (data.min_size, data.max_size))
    blk.diameter = pyo.Var(initialize=smallest, bounds=(smallest, largest), units=metre)
    # An item that is not built keeps its least size here, because the correlation takes logarithms.
    size = item.size / item.measures.size + data.min_size * (1 - item.exists)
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
    CONFIG.declare("lifetime", ConfigValue(default=10, description="In years"))
    CONFIG.declare("interest", ConfigValue(default=0.08, description="A share per year"))
    CONFIG.declare("operating_hours", ConfigValue(default=8000, description="Per year"))

    unit_mapping: ClassVar[dict[Any, Any]] = {
        BatchUnit: _cost_power_law,
        StorageVessel: _cost_power_law,
        Pipe: _cost_pipe,
        SizedUtility: _cost_power_law,
    }
    costs_batch_equipment = True

    def build_global_params(self) -> None:
        register_idaes_currency_units()
        config = self.config
        self.base_currency = currency_named(config.currency)
        if self.base_currency is None:
            raise BlockError(f"{self.name}: unknown currency {config.currency!r}. Use one such as 'USD_2018'.")
        self.base_period = pyo.units.year
        # Bad numbers are refused where they are written.
        _recovery(self.name, config.lifetime, config.interest)
        self._operating_hours()

    def _operating_hours(self) -> float:
        return _yearly_hours(f"{self.name}: operating_hours", self.config.operating_hours)

    def cost_process(self) -> None:
        """A second call keeps the components, since an objective may use them."""
        for plant in self._plants():
            cost_totals.check_nothing_is_free(plant, self)
        if not cost_totals.has_totals(self):
            super().cost_process()
        cost_totals.refresh_totals(self)

    def build_process_costs(self) -> None:
        """total_annualized_cost = recovery factor × capital + a year's operation, that of the batch plants included."""
        recovery = _recovery(self.name, self.config.lifetime, self.config.interest)
        self.capital_recovery_factor = pyo.Param(initialize=recovery, mutable=True, units=1 / self.base_period)
        self.operation_of_plants = pyo.Expression(expr=0, doc="Rewritten as plants come and go")
        self.batch_operating_cost = pyo.Expression(expr=self.operation_of_plants)
        self.refresh_operation()
        self.total_capital_cost = pyo.Expression(expr=self.aggregate_capital_cost)
        self.total_operating_cost = pyo.Expression(
            expr=self.aggregate_fixed_operating_cost
            + self.aggregate_variable_operating_cost
            + sum(self.aggregate_flow_costs.values()) * (self._operating_hours() / 8766)
            + self.batch_operating_cost
        )
        self.total_annualized_cost = pyo.Expression(
            expr=self.capital_recovery_factor * self.total_capital_cost + self.total_operating_cost
        )

    def refresh_operation(self) -> None:
        self.operation_of_plants.set_value(sum(map(self._yearly_operation, self._plants())))

    def _plants(self) -> list[Any]:
        return [
            plant
            for plant in cost_totals.plants_in(self.model())
            if any(package is self for package in cost_totals.packages_of(plant, [self]))
        ]

    def _yearly_operation(self, plant: Any) -> Any:
        if isinstance(plant.measures.time, int):
            raise BlockError(
                f"{plant.name}: a year holds an unknown number of {plant.site.measures.time!r}. Use h or day."
            )
        hours = pyo.units.convert_value(plant.site.horizon, plant.measures.time, pyo.units.hour)
        factor = exchange_rate(plant, self) * self._operating_hours() / hours
        return plant.operating_cost / plant.measures.money * factor * self.base_currency / self.base_period

    def initialize_build(self) -> None:
        """The totals are expressions, and need no initial values."""
