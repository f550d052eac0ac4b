"""The pipe model."""

from typing import Any

import pandas as pd
import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue

from idaes_batch.errors import suggest
from idaes_batch.formulations.algebra import is_on
from idaes_batch.plant import pipes
from idaes_batch.plant.records import plain_errors
from idaes_batch.unit_models.base import BlockError, PlantMemberData, block_errors
from idaes_batch.unit_models.costed import CostedData
from idaes_batch.unit_models.equipment import EquipmentData
from idaes_batch.unit_models.quantities import Reading, placed_in

Pipe: Any


@declare_process_block_class("Pipe", doc="A pipe from one unit or vessel to another.")
class PipeData(CostedData):
    """A pipe from one unit or vessel to another. It runs one way, and carries materials that have no storage."""

    CONFIG = PlantMemberData.CONFIG()
    CONFIG.declare("source", ConfigValue(description="The unit or vessel that gives"))
    CONFIG.declare("destination", ConfigValue(description="The unit or vessel that takes"))
    CONFIG.declare("cost", ConfigValue(description="Capital cost. Without it the pipe stands already"))
    CONFIG.declare("materials", ConfigValue(description="What it may carry; by default, any"))

    # Whether connect() made it, for an Arc.
    is_arc = False
    EVENT_NAMES = frozenset({"flow"})

    @classmethod
    def read_options(cls, plant: Any, name: str, options: dict[str, Any]) -> Reading:
        """The validated data behind a block's keywords."""
        for key in options:
            if key not in cls.CONFIG:
                raise BlockError(f"{name}: unknown option {key!r}. {suggest(key, cls.CONFIG)}")
        source, destination = (_end(plant, name, key, options.get(key)) for key in ("source", "destination"))
        if source is destination:
            raise BlockError(f"{name} leads from {source.name} to itself, which needs no pipe. Remove it.")
        keys = {key: options[key] for key in ("cost", "materials") if options.get(key) is not None}
        keys |= {"from": source.label, "to": destination.label}
        with block_errors(), placed_in(name), plain_errors():
            reading = Reading(keys, pipes.Pipe, plant.measures, plant.rate_units, has_laws=False)
        for material in reading.data.materials or ():
            if material not in plant.site.materials:
                raise BlockError(f"{name}: unknown material {material!r}. {suggest(material, plant.site.materials)}")
        return reading

    def build(self) -> None:
        super().build()
        self.label = self.getname(fully_qualified=True, relative_to=self.plant)
        self.reading = self.read_options(self.plant, self.label, dict(self.config.items()))
        self.options_as_read.note(self.config, ["source", "destination", "cost", "materials"])
        self.data = self.reading.data
        # A vessel that is added later can still make a material piped, unless that has storage of its own.
        shared = (name for name in self.source.outlet if name in self.destination.inlet)
        self.materials = pyo.Set(
            initialize=[name for name in shared if self.data.carries(name) and not self.site.materials[name].storage]
        )
        self.exists = pyo.Var(domain=pyo.Binary, initialize=0, doc="Whether the pipe is built")
        if not self.data.is_candidate:
            self.exists.fix(1)
        cost = self.reading.terms.cost * self.exists if self.data.is_candidate else 0
        self.law_cost = pyo.Expression(expr=cost * self.measures.money)
        self.capital_cost = pyo.Expression(expr=self.law_cost, doc="By its cost, or by its costing block")
        self.note_as_built()
        self.plant.mark_changed()

    def build_events(self) -> None:
        self.flow = pyo.Var(
            self.materials,
            self.events,
            initialize=0,
            domain=pyo.NonNegativeReals,
            units=self.measures.amount,
            doc="The amount that passes at the event",
        )

    @property
    def source(self) -> Any:
        return self.config.source

    @property
    def destination(self) -> Any:
        return self.config.destination

    @property
    def ends(self) -> pipes.Pair:
        return self.data.source, self.data.target

    def current_data(self) -> Any:
        """The data with the present value of the user's Param."""
        with block_errors(), placed_in(self.label):
            return self.reading.current()

    def carried(self) -> list[str]:
        """Those of its ``materials`` that are piped in the connected plant."""
        return list(filter(self.plant.plant_data.is_piped, self.materials))

    def _get_performance_contents(self, time_point: float = 0) -> dict[str, Any]:
        return {"vars": {"Exists": self.exists}}

    def _get_stream_table_contents(self, time_point: float = 0) -> pd.DataFrame:
        columns = {name: [self.flow[name, n].value for n in self.events] for name in self.carried()}
        return pd.DataFrame(columns, index=pd.Index(list(self.events), name="event"))

    @property
    def state(self) -> str:
        return "not built" if not is_on(self.exists) else "built" if self.data.is_candidate else "stands already"

    def summary_lines(self) -> list[str]:
        lines = [f"From {self.data.source} to {self.data.target}: {self.state}"]
        if self.state == "built":
            lines.append(f"Capital cost: {pyo.value(self.capital_cost):.6g} {self.site.measures.money}")
        return lines


def _end(plant: Any, name: str, key: str, item: Any) -> Any:
    kind = getattr(item, "_ComponentDataClass", None)
    if kind and issubclass(kind, EquipmentData) and item.is_indexed():
        raise BlockError(
            f"{name}: its {key}, {item.name}, is indexed. Give each member a pipe of its own, as in "
            f"{key}={next(iter(item.values()), item).name}."
        )
    if not isinstance(item, EquipmentData):
        given = item.name if hasattr(item, "parent_block") else repr(item)
        raise BlockError(f"{name}: {key!r} must be a BatchUnit or a StorageVessel, not {given}. Pass the block itself.")
    if item.parent_block() is None or item.plant is not plant:
        raise BlockError(f"{name}: its {key}, {item.name}, is not part of {plant.name}. A pipe stays within its plant.")
    return item
