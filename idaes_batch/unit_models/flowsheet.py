"""The batch plant as a flowsheet: it joins units, vessels and materials into the superstructure."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, TextIO

import pandas as pd
import pyomo.environ as pyo
from idaes.core import FlowsheetBlockData, declare_process_block_class
from idaes.core.base.process_block import ProcessBlock
from idaes.core.util.tables import create_stream_table_dataframe
from pyomo.common.config import ConfigValue
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.param import ScalarParam
from pyomo.network import Arc

from idaes_batch.formulations import FORMULATIONS, Formulation, circle
from idaes_batch.formulations.circle import year
from idaes_batch.formulations.design import built_items
from idaes_batch.formulations.order import latest_time
from idaes_batch.formulations.pipe_reader import built_pipes
from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.solution import Solution
from idaes_batch.results.tidy import tidy
from idaes_batch.unit_models import declared, edits, links, pipe_arcs, plant_tables
from idaes_batch.unit_models.as_built import AsBuilt
from idaes_batch.unit_models.as_modelled import modelled_plant
from idaes_batch.unit_models.base import (
    NO_RESULTS,
    BatchInitializer,
    BlockError,
    PlantMemberData,
    write_report,
)
from idaes_batch.unit_models.batch_unit import BatchUnitData
from idaes_batch.unit_models.bridges import BridgeData
from idaes_batch.unit_models.edits import refuse_inside_disjunct
from idaes_batch.unit_models.equipment import EquipmentData, with_copies
from idaes_batch.unit_models.event_parts import EventParts
from idaes_batch.unit_models.material_node import MaterialNode
from idaes_batch.unit_models.measures import PyomoMeasures
from idaes_batch.unit_models.options import OptionsAsRead
from idaes_batch.unit_models.pipe import PipeData
from idaes_batch.unit_models.quantities import guard_held
from idaes_batch.unit_models.sized_utility import SizedUtility, SizedUtilityData
from idaes_batch.unit_models.storage_vessel import StorageVesselData
from idaes_batch.unit_models.wiring import check_arcs, check_pipe_ends, check_pipe_loads

BatchFlowsheet: Any


class CallConnectBeforeSolving(ScalarParam):
    """A number that no solver can read. It is part of the model while the plant is not connected.

    Solvers ignore arcs that are missing or not expanded, and would return a wrong optimum.
    """

    def __call__(self, exception: bool = True) -> float:
        if exception and self.parent_block().not_connected.active:
            self.parent_block().check_connected()
        return 0.0


def _members_of(block: Any, active: bool | None = True) -> Iterator[Any]:
    """The unit models of a plant, which may be grouped in plain blocks."""
    for child in block.component_data_objects(pyo.Block, active=active, descend_into=False):
        if isinstance(child, PlantMemberData):
            yield child
        else:
            yield from _members_of(child, active)


class _ValidatedEarly(ProcessBlock):
    """Bad options raise where they are written: inside ``build`` Pyomo would first log a traceback."""

    def __init__(self, *index: Any, **options: Any) -> None:
        if not index:
            declared.read_site(self._ComponentDataClass.CONFIG, self._block_data_config_default)
        super().__init__(*index, **options)


@declare_process_block_class("BatchFlowsheet", _ValidatedEarly, doc="A multipurpose batch plant.")
class BatchFlowsheetData(EventParts, FlowsheetBlockData):
    """A multipurpose batch plant. Add ``BatchUnit`` and ``StorageVessel`` blocks to it, then call ``connect()``."""

    CONFIG = FlowsheetBlockData.CONFIG()
    CONFIG.get("dynamic").set_default_value(False)
    CONFIG.declare("recipe", ConfigValue(description="A Recipe: the materials and tasks"))
    CONFIG.declare("horizon", ConfigValue(description="The time within which every batch starts and is discharged"))
    CONFIG.declare("cycle", ConfigValue(description="A pattern's period, or (min, max). The horizon is then the year"))
    CONFIG.declare("campaigns", ConfigValue(description="The most patterns"))
    CONFIG.declare("between_campaigns", ConfigValue(description="What a change of campaign takes, and costs"))
    CONFIG.declare("events", ConfigValue(description="The number of event points; by default, connect() chooses"))
    CONFIG.declare("formulation", ConfigValue(description="'default' or 'lin-floudas'"))
    CONFIG.declare("objective", ConfigValue(description="What solutions report: 'cost', 'profit' or 'makespan'"))
    CONFIG.declare("capital_factor", ConfigValue(description="The share of the capital charged to one horizon"))
    CONFIG.declare("max_capital", ConfigValue(description="The most capital, before the capital factor"))
    CONFIG.declare("economics", ConfigValue(description="With a cycle: life, rate and tax, as in a plant file"))
    CONFIG.declare("start_up", ConfigValue(description="Whether campaigns take time to start; only without events"))
    CONFIG.declare("measures", ConfigValue(description="What time, amount, size and money are measured in"))
    CONFIG.declare("utilities", ConfigValue(description="By utility: limit, price and calendar"))
    CONFIG.declare("start", ConfigValue(description="The date and time of time 0. Points in time may then be dates"))
    CONFIG.declare("calendars", ConfigValue(description="By name: the weekly hours 'open', and the dates 'closed'"))
    CONFIG.declare("fixed", ConfigValue(description="Dicts with a unit's label, task, amount and start"))
    CONFIG.declare("orders", ConfigValue(description="Dicts with material, amount, due and the other keys"))
    CONFIG.declare("arrivals", ConfigValue(description="Dicts with material, amount and time"))
    CONFIG.declare("label", ConfigValue(description="The plant's name in reports"))

    default_initializer = BatchInitializer
    # The plant as data, and its unit models, as of the latest connect().
    _connected: tuple[Plant, list[Any]] | None = None
    # On the line, or on each circle. A plant without event points keeps the schedule of its result as data.
    event_count: int | None = None
    held_schedule: Schedule | None = None
    # If the number is the user's, solve keeps to it.
    has_given_events = False
    EVENT_NAMES = frozenset({"events", "steps", "cycle", "repeats", "interval", "runs", "throughput", "utility_clock"})

    @property
    def has_events(self) -> bool:
        return self.event_count is not None

    @property
    def formulation(self) -> Formulation:
        return circle if self.site.cycle else FORMULATIONS[self.config.formulation or "default"]

    def build(self) -> None:
        super().build()
        refuse_inside_disjunct(self)
        self.reading, self.measures, self.rate_units = declared.read_site(self.CONFIG, dict(self.config.items()))
        self.site, self.site_terms = self.reading.data, self.reading.terms
        # Its measures were read with the warnings held back.
        PyomoMeasures.of(self.site.measures)
        self.options_as_read = OptionsAsRead()
        self.options_as_read.note(self.config, BatchFlowsheetData.CONFIG)
        self._links: list[tuple[str | None, str]] = []
        # A solver gives the receipt its value. Without one, the variables hold no result for the plant as it stands.
        self.receipt = pyo.Var()
        self.receipt_value = pyo.Constraint(expr=self.receipt == 0)
        self.call_connect = CallConnectBeforeSolving(initialize=0, mutable=True)
        self.not_connected = pyo.Constraint(expr=self.receipt == self.call_connect)

        site, hour = self.site, self.measures.time
        self.makespan = pyo.Var(bounds=(0, site.horizon), units=hour, doc="No batch is discharged later")
        if site.cycle:
            # A pattern has no last batch.
            self.makespan.fix(site.horizon)
        # connect() sets these two, and leaves what the user has made of the others.
        self.equipment_cost, self.running_cost = pyo.Expression(expr=0), pyo.Expression(expr=0)
        self.capital_cost = pyo.Expression(expr=self.equipment_cost, doc="Of all that is built")
        self.operating_cost = pyo.Expression(
            expr=self.running_cost, doc="Every other cost over the horizon, less income"
        )
        self.total_cost = pyo.Expression(expr=self.site_terms.capital_factor * self.capital_cost + self.operating_cost)
        self.profit = pyo.Expression(expr=-self.total_cost)
        guard_held(self, self.reading)
        own = ["makespan", "capital_cost", "operating_cost", "total_cost", "profit"]
        self.as_built, self.as_linked = AsBuilt().note(self, map(self.component, own)), AsBuilt()
        if self.config.events:
            self.event_count, self.has_given_events = int(self.config.events), True
            self.add_event_parts()
        self.material = MaterialNode(list(site.materials))
        if bought := [name for name, data in site.utilities.items() if data.is_candidate]:
            self.utility = SizedUtility(bought)

    def build_events(self) -> None:
        site, count = self.site, self.event_count or 0
        self.events = pyo.Set(initialize=range(count * site.most_campaigns))
        self.steps = pyo.Set(initialize=[n for n in self.events if (n + 1) % count])
        limits = 0, latest_time(site)
        self.utility_clock = pyo.Var(list(site.utilities), self.events, bounds=limits, units=self.measures.time)
        if site.cycle:
            year.define_year(self)

    def add_component(self, name: str, component: Any) -> None:
        kind = getattr(component, "_ComponentDataClass", None)
        options = getattr(component, "_block_data_config_default", None)
        if options and kind and issubclass(kind, EquipmentData):
            kind.read_options(self, name, options)
            component = with_copies(component)
        elif options and kind and issubclass(kind, PipeData) and not component.is_indexed():
            kind.read_options(self, name, options)
        with PauseGC() if kind else nullcontext():
            super().add_component(name, component)
        if isinstance(component, Arc) and any(map(pipe_arcs.joins_equipment, component.values())):
            self.mark_changed()

    def del_component(self, name_or_object: Any) -> None:
        is_arc = isinstance(self.component(name_or_object), Arc)
        super().del_component(name_or_object)
        if is_arc:
            pipe_arcs.forget_deleted(self)
        if self._connected and self._members_have_changed():
            self.mark_changed()

    def members(self, kind: Any) -> list[Any]:
        """The active unit models of this class."""
        return [
            member
            for member in (self._connected[1] if self._connected else _members_of(self))
            if isinstance(member, kind)
        ]

    def equipment(self) -> list[Any]:
        """The active units and vessels."""
        return self.members(EquipmentData)

    def batch_units(self) -> list[Any]:
        return self.members(BatchUnitData)

    def storage_vessels(self) -> list[Any]:
        return self.members(StorageVesselData)

    def each_pipe(self) -> list[Any]:
        """The active pipes, those of arcs included."""
        return self.members(PipeData)

    def sized_utilities(self) -> list[Any]:
        return self.members(SizedUtilityData)

    def sized(self) -> list[Any]:
        """All that has ``exists`` and ``size``."""
        return [*self.equipment(), *self.sized_utilities()]

    def purchases(self) -> list[Any]:
        """All that can have a capital cost."""
        return [*self.sized(), *self.each_pipe()]

    def bridges(self) -> list[Any]:
        return self.members(BridgeData)

    def vessels_for(self, material: str) -> list[Any]:
        return [vessel for vessel in self.storage_vessels() if material in vessel.materials]

    def connect(self) -> None:
        """Join the blocks with arcs, and write the balances, timing and costs. Call it again after any change.

        Without the option `events`, a short search chooses their number. A large plant gets no event points.
        """
        self._connect()
        if not self.has_events:
            from idaes_batch.solving.block_state import choose_events

            choose_events(self)

    def add_events(self, count: int | None = None, *, wanted_for: str = "add_events()") -> None:
        """Give event points to a connected plant that has none. A result that it holds is put on them."""
        from idaes_batch.solving.block_state import add_events

        add_events(self, count, wanted_for)

    def lay_events(self, count: int | None) -> None:
        """Build all that is indexed by event points anew, for so many or for none, and connect."""
        edits.prepare_to_connect(self)
        self._remove_links()
        members = list(_members_of(self, active=None))
        with PauseGC():
            for block in (*members, self):
                if block.event_components:
                    block.remove_event_parts()
            self.event_count = count
            for block in (self, *members) if count else ():
                block.add_event_parts()
        self._connect()

    def _connect(self) -> None:
        edits.prepare_to_connect(self)
        self._remove_links()
        check_arcs(self)
        pipe_arcs.make_pipes(self)
        edits.check_followed(self)
        check_pipe_ends(self)
        plant = declared.describe(self, self.site, lambda item: item.data)
        check_pipe_loads(self, plant)
        self._connected = plant, list(_members_of(self))
        owners = {None: self, **dict(self.material.items())}
        before = {key: set(owner.component_map()) for key, owner in owners.items()}
        try:
            with PauseGC():
                links.add_links(self, plant)
            self.not_connected.deactivate()
        except BaseException:
            self.mark_changed()
            raise
        finally:
            self._links = [
                (key, name)
                for key, owner in owners.items()
                for name in owner.component_map()
                if name not in before[key]
            ]
        self._note_links()

    def _note_links(self) -> None:
        names = [*self._links, (None, "equipment_cost"), (None, "running_cost")]
        names += [(name, key) for name in self.material for key in ("inflow", "outflow", "final_stock")]
        for material, name in names:
            owner = self if material is None else self.material[material]
            self.as_linked.note(owner, filter(lambda part: part is not None, [owner.component(name)]))

    def _remove_links(self) -> None:
        self.mark_changed()
        for material, name in reversed(self._links):
            (self if material is None else self.material[material]).del_component(name)
        self._links, self.as_linked = [], AsBuilt()
        pipe_arcs.forget_deleted(self)

    def mark_changed(self) -> None:
        self._connected = self.held_schedule = None
        self.not_connected.activate()
        self.receipt.set_value(None)

    def _members_have_changed(self) -> bool:
        are_same = list(map(id, self.members(PlantMemberData))) == list(map(id, _members_of(self)))
        return not are_same or pipe_arcs.have_changed(self, self.each_pipe())

    def check_connected(self) -> None:
        if self._connected is None or self._members_have_changed():
            raise BlockError(
                f"{self.name} is not connected, or has changed since. Call {self.name}.connect() after the last change."
            )

    @property
    def plant_data(self) -> Plant:
        """The connected plant as data, for its structure. ``current_result`` has the figures that the model decides."""
        if self._connected is None:
            self.check_connected()
        assert self._connected is not None
        return self._connected[0]

    @property
    def is_connected(self) -> bool:
        return self._connected is not None

    @property
    def has_values(self) -> bool:
        return self.is_connected and self.receipt.value is not None

    @property
    def has_free_rates(self) -> bool:
        return any(not bridge.rate.fixed for bridge in self.bridges())

    @property
    def has_open_data(self) -> bool:
        """Whether the model decides a rate or a cost that plant data would have to state."""
        return self.has_free_rates or any(item.is_costed_apart for item in self.purchases())

    def declared_plant(self) -> Plant:
        """The plant as its options state it, with the user's Params and the bridges' rates as they stand."""
        return declared.declared_plant(self)

    def current_plant(self) -> Plant:
        """The plant of ``current_result``, or the declared one while there is no result."""
        return self.current_result()[0] if self.has_values else self.declared_plant()

    def current_result(self) -> tuple[Plant, Schedule]:
        """What the variables say, unverified, and the plant with the times, costs and limits that the model has."""
        schedule = self.current_schedule()
        return modelled_plant(self, self.declared_plant(), schedule, edits.find_edits(self)), schedule

    def current_schedule(self) -> Schedule:
        """What the variables say, unverified."""
        self.check_connected()
        if not self.has_values:
            raise BlockError(f"{self.name} holds no result. Solve the model first, and again after each connect().")
        if self.held_schedule is not None and not self.has_events:
            return replace(self.held_schedule, equipment=built_items(self), pipes=built_pipes(self))
        return tidy(self.declared_plant(), self.formulation.read_schedule(self))

    def solution(self) -> Solution:
        """The verified schedule that the variables hold. Its status is ``feasible``: only a search proves more."""
        from idaes_batch.solving.block_state import read_solution

        return read_solution(self)

    def load_solution(self, solution: Solution) -> None:
        """Give the variables this solution's values, for ``report()`` or as a warm start."""
        from idaes_batch.solving.block_state import load_solution

        load_solution(self, solution)

    def initialize(self, *args: Any, time_limit: float = 10, **options: Any) -> None:
        """Give the variables the values of a valid schedule, which need not be the best."""
        from idaes_batch.solving.block_state import initialize

        initialize(self, time_limit)

    def stream_table(self, true_state: bool = False, time_point: float = 0, orient: str = "columns") -> pd.DataFrame:
        """IDAES's stream table at one event point, with a column for each arc, and for each material of a pipe."""
        if not self.has_events:
            self.add_events(wanted_for="A stream table")
        arcs = plant_tables.streams(self)
        return create_stream_table_dataframe(arcs, true_state=true_state, time_point=int(time_point), orient=orient)

    def _get_stream_table_contents(self, time_point: float = 0) -> pd.DataFrame:
        return self.stream_table(time_point=time_point)

    def report(self, time_point: float = 0, dof: bool = False, ostream: TextIO | None = None, prefix: str = "") -> None:
        """Print the cost, the equipment, the pipes and the batches. ``time_point`` is accepted for IDAES's sake."""
        lines = plant_tables.report_lines(self) if self.has_values else [NO_RESULTS]
        write_report(self, "Flowsheet", lines, dof, ostream, prefix)
