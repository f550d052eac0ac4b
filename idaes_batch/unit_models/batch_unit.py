"""The batch unit model."""

from typing import Any

import pandas as pd
import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue

from idaes_batch.formulations import design, shares
from idaes_batch.formulations.fixed_batches import running_in
from idaes_batch.plant.checks import check_unit
from idaes_batch.plant.data import Site
from idaes_batch.plant.equipment import Unit
from idaes_batch.plant.laws import is_zero
from idaes_batch.problem.operations import unit_operations
from idaes_batch.unit_models.as_built import AsBuilt
from idaes_batch.unit_models.base import BlockError, table_text
from idaes_batch.unit_models.equipment import EquipmentBlock, EquipmentData
from idaes_batch.unit_models.totals import Total

BatchUnit: Any


@declare_process_block_class("BatchUnit", EquipmentBlock, doc="A unit that runs one batch at a time.")
class BatchUnitData(EquipmentData):
    """A unit that runs one batch at a time. It has one inlet port per input material, and one outlet per output."""

    CONFIG = EquipmentData.CONFIG()
    CONFIG.declare("tasks", ConfigValue(description="By task: duration, cost, size_factor and the other keys"))
    CONFIG.declare("min_fill", ConfigValue(description="The least batch, as a share of the size"))
    CONFIG.declare("cleans_repeats", ConfigValue(description="False for no changeover between batches of one task"))
    CONFIG.declare("cleaned", ConfigValue(description="How long it has been cleaned before time 0"))
    CONFIG.declare("cleans_from", ConfigValue(description="The time before which no changeover begins"))
    CONFIG.declare("downtime", ConfigValue(description="Periods (from, to) in which the unit is empty"))
    CONFIG.declare("changeovers", ConfigValue(description="Dicts with the keys from, to, time, cost and uses"))
    CONFIG.declare("calendar", ConfigValue(description="The name of one of the plant's calendars"))
    CONFIG.declare("last_task", ConfigValue(description="What the unit ran before time 0"))

    RECORD = Unit
    EVENT_NAMES = frozenset(
        {"starts", "amount", "start_time", "end_time", "discharge_time", "hold_time", "paused_time", "cleaning_start"}
        | {"batch", "follows", "processing_time", "operating_cost", "utility_cost"}
    )
    UNRECORDED = ("total_amount", "total_batches")

    @classmethod
    def check_against(cls, site: Site, name: str, data: Unit) -> None:
        check_unit(site, name, data)

    def build(self) -> None:
        super().build()
        self.operations = unit_operations(self.site, self.label, self.data, may_change=bool(self.reading.followed))
        self.closed = self.site.closed_times(self.data.calendar)
        self.tasks = pyo.Set(initialize=list(self.operations))
        recipes = [operation.recipe for operation in self.operations.values()]
        self.add_ports(
            inlets=dict.fromkeys(material for recipe in recipes for material in recipe.inputs),
            outlets=dict.fromkeys(material for recipe in recipes for material in recipe.outputs),
        )
        self.total_amount = pyo.Expression(self.tasks, doc="Of all the task's batches in this unit, over the horizon")
        self.total_batches = pyo.Expression(self.tasks, doc="Their number")
        self.total_parts = {Total("amount", self.label, i): self.total_amount[i] for i in self.tasks}
        self.total_parts |= {Total("batches", self.label, i): self.total_batches[i] for i in self.tasks}
        shares.define_output_shares(self)
        self.note_as_built()
        self.note_shares()

    def build_events(self) -> None:
        self.fill_ports()
        self.operating_cost = pyo.Expression(doc="Batches, utilities and changeovers; with one pattern, of one turn")
        self.plant.formulation.build_unit(self)
        self._note_pricing()

    def check_running_batch(self) -> None:
        """What is left of its pauses and its draw on utilities is worked out once."""
        batch = running_in(self)
        if batch is None or not self.plant.has_events:
            return
        if not any(place[:3] == ("tasks", batch.task, "duration") for place in self.reading.followed):
            return
        run = self.data.tasks[batch.task]
        if run.uses or (run.when_closed == "pauses" and self.closed):
            raise BlockError(
                f"{self.name}: the duration of {batch.task!r} cannot follow a Param, since a batch of it is running at "
                "time 0 that pauses or draws on a utility. Give a number."
            )

    def note_shares(self) -> None:
        """The limits on what moves between blocks are worked out from the shares when the plant is connected."""
        self.linked_shares = AsBuilt().note(self, [self.output_share]).expressions

    def _note_pricing(self) -> None:
        self._priced = self.utility_cost.expr, [time.expr for time in self.processing_time.values()]

    def reprice_utilities(self) -> None:
        self.utility_cost.set_value(design.utility_cost(self, follows_times=True))
        self._note_pricing()

    @property
    def misprices_utilities(self) -> bool:
        """Whether the batch times have been set anew, while the utilities are still paid for by the old ones."""
        if not self.plant.has_events:
            return False
        prices = (self.plant.site_terms.utilities[name].price for run in self.data.tasks.values() for name in run.uses)
        cost, times = self._priced
        if all(map(is_zero, prices)) or self.utility_cost.expr is not cost:
            return False
        return any(now.expr is not was for now, was in zip(self.processing_time.values(), times, strict=False))

    def summary_lines(self) -> list[str]:
        batches = [batch for batch in self.plant.current_schedule().all_batches() if batch.unit == self.label]
        if not batches:
            return super().summary_lines()
        heading = f"Batches ({self.site.measures.amount}, {self.site.measures.time})"
        table = pd.DataFrame(batches).drop(columns="unit")
        return [*super().summary_lines(), "", heading, table_text(table, index=False)]
