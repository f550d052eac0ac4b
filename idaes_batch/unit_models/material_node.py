"""The node at which all flows of one material meet."""

from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class

from idaes_batch.unit_models.base import PlantMemberData
from idaes_batch.unit_models.totals import Total
from idaes_batch.verification.replay import Replay

MaterialNode: Any


@declare_process_block_class("MaterialNode")
class MaterialNodeData(PlantMemberData):
    """``plant.material[name]``: the balance, the market and the stock that needs no vessel.

    ``connect()`` gives it one port for each item that it serves, so that every Arc joins exactly two ports.
    """

    EVENT_NAMES = frozenset(
        {"stock", "final_stock", "delivered", "sold", "collected", "collects", "lateness", "arrives", "clock"}
    )
    UNRECORDED = ("inflow", "outflow", "final_stock", "total_delivered")

    def build(self) -> None:
        super().build()
        name = self.label = self.index()
        terms = self.plant.site_terms
        self.data, self.terms = self.site.materials[name], terms.materials[name]
        self.orders = {k: order for k, order in enumerate(terms.orders) if order.material == name}
        self.arrivals = {k: arrival for k, arrival in enumerate(terms.arrivals) if arrival.material == name}
        self.inflow = pyo.Expression(doc="Steady rate in")
        self.outflow = pyo.Expression(doc="Steady rate out")
        self.set_steady_flows([], [])
        self.total_delivered = pyo.Expression(doc="To the market and against orders, over the horizon")
        self.total_parts = {Total("delivered", name): self.total_delivered}
        self.note_as_built()

    def build_events(self) -> None:
        if not self.data.is_endless:
            self.stock = pyo.Var(
                self.events, domain=pyo.NonNegativeReals, units=self.measures.amount, doc="Stock outside vessels"
            )
            self.final_stock = pyo.Expression(doc="All stock at the horizon, or at the seam of a cycle")
        self.plant.formulation.build_material(self)

    def set_steady_flows(self, rates_in: list[Any], rates_out: list[Any]) -> None:
        """Add these rates to the material's own ``inflow`` and ``outflow``."""
        per_time = self.measures.amount / self.measures.time
        self.inflow.set_value(self.data.inflow * per_time + sum(rates_in))
        self.outflow.set_value(self.data.outflow * per_time + sum(rates_out))
        self.flows_steadily = bool(rates_in or rates_out or self.data.inflow or self.data.outflow)

    def received(self, n: int) -> Any:
        return sum(self.taken(item, n) for item in self.inlet)

    def sent(self, n: int) -> Any:
        return sum(self.given(item, n) for item in self.outlet)

    def summary_lines(self) -> list[str]:
        if self.data.is_endless:
            return [f"{self.label}: unlimited supply"]
        if self.site.cycle:
            opening = (own.stock.get(self.label, 0.0) for own in self.plant.current_schedule().campaigns)
            amounts = ", ".join(f"{amount:.6g}" for amount in opening) or "0"
            return [f"{self.label}: each turn opens with {amounts} {self.site.measures.amount}"]
        if self.plant.has_events:
            stock = pyo.value(self.final_stock)
        else:
            stock = Replay(*self.plant.current_result()).final_stock(self.label)
        return [f"{self.label}: final stock {round(stock, 9) + 0:.6g} {self.site.measures.amount}"]
