"""What batch units and storage vessels share: options, copies, existence and size."""

from collections.abc import Iterable
from typing import Any, ClassVar

import pyomo.environ as pyo
from idaes.core.base.process_block import ProcessBlock
from pyomo.common.config import ConfigValue

from idaes_batch.errors import suggest
from idaes_batch.formulations import design
from idaes_batch.plant.data import Site
from idaes_batch.plant.dating import without_dates
from idaes_batch.plant.equipment import MAX_COPIES, Equipment
from idaes_batch.plant.records import MisplacedError, plain_errors
from idaes_batch.unit_models.base import BlockError, PlantMemberData, block_errors
from idaes_batch.unit_models.costed import CostedData
from idaes_batch.unit_models.quantities import Reading, guard_held, placed_in

# The only member of a port while its plant has no event points.
NO_EVENTS = "no_event_points"


class EquipmentBlock(ProcessBlock):
    """With ``count=N`` the block is indexed by 1 to N, one member for each copy."""

    def __new__(cls, *index: Any, **options: Any) -> Any:
        return super().__new__(cls, *(index or _copy_index(options)), **options)

    def __init__(self, *index: Any, **options: Any) -> None:
        super().__init__(*(index or _copy_index(self._block_data_config_default)), **options)
        self._is_counted = not index

    def report(self, *args: Any, **options: Any) -> None:
        for member in self.values():
            member.report(*args, **options)

    def initialize(self, *args: Any, **options: Any) -> None:
        for member in self.values():
            member.initialize(*args, **options)


def _copy_index(options: dict[str, Any]) -> tuple[range, ...]:
    count = options.get("count")
    return (range(1, int(count) + 1),) if count in range(2, MAX_COPIES + 1) and count is not None else ()


def with_copies(block: Any) -> Any:
    """The block, or if it is a subclass's with a ``count``, one like it that is indexed by its copies."""
    options = block._block_data_config_default
    if isinstance(block, EquipmentBlock) or block.is_indexed() or not _copy_index(options):
        return block
    kind = block.process_block_class()
    return type(kind.__name__, (EquipmentBlock, kind), {"__module__": kind.__module__})(doc=block.doc, **options)


def _undated(site: Site, keys: dict[str, Any]) -> Any:
    """An item's keys with a number for each date."""
    try:
        return without_dates({"start": site.start, "measures": site.measures, "units": [keys]})["units"][0]
    except MisplacedError as error:
        raise MisplacedError(error.place[2:], error.cause) from None


class EquipmentData(CostedData):
    """An item that may be built, at a size to be chosen."""

    CONFIG = PlantMemberData.CONFIG()
    CONFIG.declare("size", ConfigValue(description="A number, or a range (min, max)"))
    CONFIG.declare("sizes", ConfigValue(description="A list of standard sizes"))
    CONFIG.declare(
        "cost", ConfigValue(description="A law of size, or a price for each of sizes. Without it, it stands")
    )
    CONFIG.declare("size_measure", ConfigValue(description="A label for the size, in place of the plant's"))
    CONFIG.declare("count", ConfigValue(description="Identical copies; the block is then indexed from 1"))
    CONFIG.declare("label", ConfigValue(description="The name in solutions; by default the block's own"))

    RECORD: ClassVar[type[Equipment]]

    @classmethod
    def read_options(cls, plant: Any, name: str, options: dict[str, Any]) -> Reading:
        """The validated data behind a block's keywords."""
        for key in options:
            if key not in cls.CONFIG:
                raise BlockError(f"{name}: unknown option {key!r}. {suggest(key, cls.CONFIG)}")
        keys = {key: value for key, value in options.items() if key in cls.RECORD.model_fields and value is not None}
        with block_errors(), placed_in(name), plain_errors():
            reading = Reading(
                keys, lambda **plain: cls.RECORD(**_undated(plant.site, plain)), plant.measures, plant.rate_units
            )
        with block_errors():
            cls.check_against(plant.site, name, reading.data)
        return reading

    @classmethod
    def check_against(cls, site: Site, name: str, data: Any) -> None:
        raise NotImplementedError

    def build(self) -> None:
        super().build()
        component = self.parent_component()
        name = self.config.label or component.local_name
        self.reading = self.read_options(self.plant, name, dict(self.config.items()))
        self.options_as_read.note(self.config, [*self.RECORD.model_fields, "label"])
        data, self.terms = self.reading.data, self.reading.terms
        is_copy = getattr(component, "_is_counted", False) and component.is_indexed()
        if data.count > 1 and not is_copy:
            raise BlockError(
                f"{name}: 'count' works only for a block without an index that is added to the BatchFlowsheet itself. "
                "Give it an index, one member for each copy."
            )
        has_own_label = self.config.label and not is_copy
        self.label = name if has_own_label or not component.is_indexed() else f"{name} {self.index()}"
        self.data = data.model_copy(update={"count": 1})
        design.define_size(self, self.measures.size)
        guard_held(self, self.reading)
        self.plant.mark_changed()

    def add_ports(self, inlets: Iterable[str], outlets: Iterable[str]) -> None:
        super().add_ports(inlets, outlets)
        self._empty_ports()

    def remove_event_parts(self) -> None:
        self._empty_ports()
        super().remove_event_parts()

    def _empty_ports(self) -> None:
        """Pyomo cannot expand an arc between ports that have no member at all."""
        for port in (*self.inlet.values(), *self.outlet.values()):
            for name in list(port.vars):
                port.remove(name)
            port.add(self.exists, NO_EVENTS)

    def current_data(self) -> Any:
        """The data with the present values of the user's Params."""
        if not self.reading.followed:
            return self.data
        with block_errors(), placed_in(self.label):
            return self.reading.current().model_copy(update={"count": 1})

    def _get_performance_contents(self, time_point: float = 0) -> dict[str, Any]:
        return {"vars": {"Exists": self.exists, "Size": self.size}}

    def summary_lines(self) -> list[str]:
        if pyo.value(self.exists) < 0.5:
            return [f"{self.label}: not built"]
        measures = self.site.measures
        size = f"Size: {pyo.value(self.size):.6g} {self.data.size_measure or measures.of_size}"
        if not self.data.is_candidate:
            return [f"{self.label}: stands already", size]
        return [f"{self.label}: built", size, f"Capital cost: {pyo.value(self.capital_cost):.6g} {measures.money}"]
