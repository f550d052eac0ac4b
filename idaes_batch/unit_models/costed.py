"""How a costing block's price reaches an item of equipment, and the plant."""

from typing import Any

import pyomo.environ as pyo
from idaes.core import UnitModelCostingBlock

from idaes_batch.unit_models.base import PlantMemberData


class CostedData(PlantMemberData):
    """A member of a plant that may have a costing block."""

    _was_costed_apart = False

    def add_component(self, name: str, component: Any) -> None:
        super().add_component(name, component)
        if isinstance(component, UnitModelCostingBlock):
            self.plant.mark_changed()

    def costing_block(self) -> Any:
        blocks = self.component_objects(pyo.Block, active=True, descend_into=False)
        return next((block for block in blocks if isinstance(block, UnitModelCostingBlock)), None)

    @property
    def is_costed_apart(self) -> bool:
        """Whether a costing block, and not the item's own law, gives its capital cost."""
        costing = self.costing_block()
        return self.data.is_candidate and hasattr(costing, "capital_cost") and not getattr(costing, "is_own_law", False)

    def link_costing(self) -> None:
        """Charge the plant what the costing block says. Money without a unit is in that block's base currency."""
        if self.is_costed_apart:
            costing, money = self.costing_block(), self.measures.money
            currency = costing.costing_package.base_currency if isinstance(money, int) else money
            self.capital_cost.set_value(pyo.units.convert(costing.capital_cost, currency) / currency * money)
        elif self._was_costed_apart:
            self.capital_cost.set_value(self.law_cost)
        self._was_costed_apart = self.is_costed_apart


def link_costing(flowsheet: Any) -> None:
    """Part of ``connect()``."""
    for item in flowsheet.equipment():
        item.link_costing()
