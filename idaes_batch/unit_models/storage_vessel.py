"""The storage vessel model."""

from typing import Any

import pandas as pd
import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue

from idaes_batch.plant.checks import check_vessel
from idaes_batch.plant.data import Site
from idaes_batch.plant.equipment import Vessel
from idaes_batch.unit_models.base import table_text
from idaes_batch.unit_models.equipment import EquipmentBlock, EquipmentData

StorageVessel: Any


@declare_process_block_class("StorageVessel", EquipmentBlock, doc="A tank that holds one material at a time.")
class StorageVesselData(EquipmentData):
    """A tank that holds one material at a time. It has one inlet and one outlet port per material."""

    CONFIG = EquipmentData.CONFIG()
    CONFIG.declare("materials", ConfigValue(description="What the vessel may hold"))
    CONFIG.declare("changeovers", ConfigValue(description="Washes between materials: dicts as for a unit"))
    CONFIG.declare("last_material", ConfigValue(description="What the vessel holds at time 0, or held last"))
    CONFIG.declare("cleaned", ConfigValue(description="How long it has been cleaned before time 0"))
    CONFIG.declare("cleans_from", ConfigValue(description="The time before which no changeover begins"))
    CONFIG.declare("downtime", ConfigValue(description="Periods (from, to) in which the vessel is empty"))

    RECORD = Vessel
    EVENT_NAMES = frozenset({"level", "room", "holds", "clock"})

    @classmethod
    def check_against(cls, site: Site, name: str, data: Vessel) -> None:
        check_vessel(site, name, data)

    def build(self) -> None:
        super().build()
        self.materials = pyo.Set(initialize=self.data.materials)
        self.add_ports(inlets=self.materials, outlets=self.materials)
        self.note_as_built()

    def build_events(self) -> None:
        self.fill_ports()
        self.level = pyo.Var(
            self.materials,
            self.events,
            bounds=lambda _, material, n: (0, self.most_of(material)),
            units=self.measures.amount,
            doc="The amount held from one event to the next",
        )
        self.plant.formulation.build_vessel(self)

    def most_of(self, material: str) -> float:
        """The amount that fills the largest size on offer."""
        return float(self.data.max_size / self.site.materials[material].size_factor)

    def bulk_of(self, material: str) -> Any:
        """The size that an amount of the material fills."""
        return self.measures.bulk(self.site.materials[material].size_factor)

    def _get_stream_table_contents(self, time_point: float = 0) -> pd.DataFrame:
        """The ports carry the level just after each event. A steady flow moves it on from there, often to its peak."""
        table = super()._get_stream_table_contents(time_point)
        for node in (node for name in self.materials if (node := self.plant.material[name]).flows_steadily):
            times, rate = [node.clock[n].value for n in self.events], pyo.value(node.inflow - node.outflow)
            ends = dict(zip(self.events, [*times[1:], self.site.horizon], strict=True))
            reached = {n: pyo.value(own) + rate * (ends[n] - times[n]) for n, own in node.inventory.items()}
            table[f"time: {node.label}"], table[f"stock before next: {node.label}"] = times, pd.Series(reached)
        return table

    def summary_lines(self) -> list[str]:
        parts = self.plant.current_schedule().parts()
        periods = [period for part in parts for period in part.storage if period.vessel == self.label]
        if not periods:
            return super().summary_lines()
        table = pd.DataFrame(periods).drop(columns="vessel")
        return [*super().summary_lines(), "", f"Contents ({self.site.measures.time})", table_text(table, index=False)]
