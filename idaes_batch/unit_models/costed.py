"""How a costing block's price reaches an item of equipment or a pipe, and the plant."""

from typing import Any

import pyomo.environ as pyo
from idaes.core import UnitModelCostingBlock

from idaes_batch.unit_models import cost_totals
from idaes_batch.unit_models.base import BlockError, PlantMemberData
from idaes_batch.unit_models.money import check_one_currency, exchange_rate


class CostedData(PlantMemberData):
    """A member of a plant that may have a costing block."""

    costing_price: Any

    def add_component(self, name: str, component: Any) -> None:
        is_costing = isinstance(component, UnitModelCostingBlock)
        if is_costing:
            self.plant.mark_changed()
        super().add_component(name, component)
        if is_costing:
            component.costing_package.costs_batch_equipment = True

    def del_component(self, name_or_object: Any) -> None:
        if isinstance(self.component(name_or_object), UnitModelCostingBlock):
            self.plant.mark_changed()
        super().del_component(name_or_object)

    def costing_block(self) -> Any:
        blocks = self.component_objects(pyo.Block, active=True, descend_into=False)
        costed = (block for block in blocks if isinstance(block, UnitModelCostingBlock))
        return next((block for block in costed if hasattr(block, "costing_package")), None)

    @property
    def is_costed_apart(self) -> bool:
        """Whether a costing block, and not the item's own law, gives its capital cost."""
        costing = self.costing_block()
        return self.data.is_candidate and hasattr(costing, "capital_cost") and not getattr(costing, "is_own_law", False)

    def link_costing(self) -> None:
        """Charge the plant what the costing block says. Later edits of ``capital_cost`` outlast a new ``connect()``."""
        self._check_copies_are_costed_singly()
        if not self.is_costed_apart:
            if self.component("costing_price") is not None:
                self.costing_price.set_value(self.law_cost)
            return
        costing = self.costing_block()
        currency, rate = costing.costing_package.base_currency, exchange_rate(self.plant, costing.costing_package)
        if self.component("costing_price") is None:
            if self.capital_cost.expr is not self.law_cost:
                raise BlockError(
                    f"{self.capital_cost.name} was changed, and the price of {costing.name} would replace that. "
                    "Make the change in the costing method."
                )
            self.costing_price = pyo.Expression(expr=0, doc="The costing block's capital cost, in the plant's money")
            self.capital_cost.set_value(self.costing_price)
        price = pyo.units.convert(costing.capital_cost, currency) / currency
        self.costing_price.set_value(price / rate * self.measures.money)

    def _check_copies_are_costed_singly(self) -> None:
        """On an indexed block Pyomo keeps a component as a plain attribute, and never builds it."""
        copies = self.parent_component()
        for name, value in vars(copies).items() if copies.is_indexed() else ():
            if isinstance(value, UnitModelCostingBlock):
                raise BlockError(
                    f"{copies.name}.{name} would be ignored, since {copies.name} is indexed. Delete it, and give "
                    f"each member its own: for item in {copies.name}.values(): item.{name} = UnitModelCostingBlock(...)"
                )


def link_costing(flowsheet: Any) -> None:
    """Part of ``connect()``."""
    _link([flowsheet], cost_totals.packages_in(flowsheet.model()))


def follow_costing(model: Any) -> None:
    """Before a solve. It covers what no plant is told of, such as ``cost_process()`` or a deactivated block."""
    _link(cost_totals.plants_in(model), cost_totals.packages_in(model))


def _link(plants: list[Any], packages: list[Any]) -> None:
    for plant in plants:
        for item in plant.purchases():
            item.link_costing()
        own = cost_totals.packages_of(plant, packages)
        if any(item.costing_block() is not None for item in plant.purchases()):
            check_one_currency(plant, own)
        for package in filter(cost_totals.has_totals, own):
            cost_totals.check_nothing_is_free(plant, package)
    for package in filter(cost_totals.has_totals, packages):
        cost_totals.refresh_totals(package)
