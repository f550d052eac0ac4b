"""A utility whose limit is bought."""

from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class

from idaes_batch.formulations import design
from idaes_batch.unit_models.costed import CostedData

SizedUtility: Any


@declare_process_block_class("SizedUtility")
class SizedUtilityData(CostedData):
    """``plant.utility[name]``: its ``size`` is the limit on the total rate."""

    def build(self) -> None:
        super().build()
        self.label = self.index()
        self.data, self.terms = self.site.utilities[self.label], self.plant.site_terms.utilities[self.label]
        design.define_size(self, 1)
        self.note_as_built()

    def report_lines(self) -> list[str]:
        if not self.plant.has_values:
            return super().report_lines()
        money = self.site.measures.money
        return [f"Limit: {pyo.value(self.size):.6g}", f"Capital cost: {pyo.value(self.capital_cost):.6g} {money}"]
