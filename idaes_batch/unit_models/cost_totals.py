"""Keeping a costing package's totals true. IDAES sums the costing blocks only once, in ``cost_process()``."""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from idaes.core import FlowsheetCostingBlockData
from pyomo.core.expr import identify_variables, replace_expressions

from idaes_batch.unit_models.base import BlockError
from idaes_batch.unit_models.money import exchange_rate

_KINDS = ("capital_cost", "fixed_operating_cost", "variable_operating_cost")


def packages_in(model: Any) -> list[Any]:
    return [block for block in model.block_data_objects(active=True) if isinstance(block, FlowsheetCostingBlockData)]


def plants_in(model: Any) -> list[Any]:
    return [block for block in model.block_data_objects(active=True) if hasattr(type(block), "batch_units")]


def has_totals(package: Any) -> bool:
    return package.component("aggregate_capital_cost_constraint") is not None


def packages_of(plant: Any, packages: list[Any]) -> list[Any]:
    """Those that its costing blocks name. A plant without any belongs to the batch packages of its flowsheets."""
    blocks = (item.costing_block() for item in plant.purchases())
    named = {id(block.costing_package): block.costing_package for block in blocks if block is not None}
    around = set(map(id, _upwards(plant)))
    return list(named.values()) or [
        package
        for package in packages
        if getattr(package, "costs_batch_equipment", False) and id(package.parent_block()) in around
    ]


def check_nothing_is_free(plant: Any, package: Any) -> None:
    for item in plant.equipment():
        if item.data.is_candidate and not hasattr(item.costing_block(), "capital_cost"):
            method = "" if hasattr(package, "refresh_operation") else ", costing_method=ib.cost_sslw_vessel"
            raise BlockError(
                f"{item.name} has no costing block with a capital cost, and would be free in the totals of "
                f"{package.name}. Add {item.name}.costing = UnitModelCostingBlock(flowsheet_costing_block="
                f"{package.name}{method}), then call {plant.name}.connect()."
            )


def refresh_totals(package: Any) -> None:
    """Edit the sums in place, so that objectives and constraints that use them stay valid."""
    model, registered = package.model(), package._registered_unit_costing
    registered[:] = [block for block in registered if any(above is model for above in _upwards(block))]
    in_use = [block for block in registered if _is_in_use(block, model)]
    for kind in _KINDS:
        costs = [getattr(block, kind) for block in in_use if hasattr(block, kind)]
        _refresh_sum(package, kind, costs + (_refresh_piping(package) if kind == "capital_cost" else []))
    if hasattr(package, "refresh_operation"):
        package.refresh_operation()


def _refresh_piping(package: Any) -> list[Any]:
    """The variable, if any, for pipes and utilities with no costing block. They count in a plant's first package."""
    model, currency = package.model(), package.base_currency
    packages = packages_in(model)
    prices = [
        exchange_rate(plant, package) * pipe.capital_cost / plant.measures.money
        for plant in plants_in(model)
        if any(first is package for first in packages_of(plant, packages)[:1])
        for pipe in (*plant.each_pipe(), *plant.sized_utilities())
        if pipe.data.is_candidate and not hasattr(pipe.costing_block(), "capital_cost")
    ]
    if package.component("piping_cost") is None:
        if not prices:
            return []
        package.piping_cost = pyo.Var(initialize=0, units=currency, doc="Of pipes and utilities with no costing block")
        package.piping_cost_constraint = pyo.Constraint(expr=package.piping_cost == 0 * currency)
    package.piping_cost_constraint.set_value(package.piping_cost == sum(prices) * currency)
    return [package.piping_cost]


def _refresh_sum(package: Any, kind: str, costs: list[Any]) -> None:
    total, row = package.component(f"aggregate_{kind}"), package.component(f"aggregate_{kind}_constraint")
    present = {id(variable): variable for variable in identify_variables(row.expr)}
    missing = [cost for cost in costs if id(cost) not in present]
    gone = {
        key: 0 * variable.get_units()
        for key, variable in present.items()
        if variable.local_name == kind and not _is_in_use(variable.parent_block(), package.model())
    }
    if not (missing or gone):
        return
    if not row.equality or row.expr.args[0] is not total:
        raise BlockError(
            f"{row.name} was rewritten, and costing blocks have come or gone since. Write it as {total.name} == ..."
        )
    added = sum(pyo.units.convert(cost, total.get_units()) for cost in missing)
    row.set_value(total == replace_expressions(row.expr.args[1], gone) + added)


def _is_in_use(block: Any, model: Any) -> bool:
    blocks = list(_upwards(block))
    return bool(blocks) and blocks[-1] is model and all(each.active for each in blocks)


def _upwards(block: Any) -> Iterator[Any]:
    while block is not None:
        yield block
        block = block.parent_block() if block.parent_component() is not None else None
