"""The batch plant as a flowsheet: it joins units, vessels and materials into the superstructure."""

import math
from collections.abc import Iterator
from typing import Any, TextIO

import pandas as pd
import pyomo.environ as pyo
from idaes.core import FlowsheetBlockData, declare_process_block_class
from idaes.core.base.process_block import ProcessBlock
from idaes.core.util.tables import create_stream_table_dataframe
from pyomo.common.config import ConfigValue
from pyomo.core.base.param import ScalarParam
from pyomo.network import Arc

from idaes_batch.formulations import FORMULATIONS, Formulation, balances, circle
from idaes_batch.formulations.circle import year
from idaes_batch.formulations.order import latest_time
from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.solution import Solution
from idaes_batch.results.tidy import tidy
from idaes_batch.unit_models import declared, edits, pipe_arcs, pipe_tables
from idaes_batch.unit_models.as_built import AsBuilt
from idaes_batch.unit_models.as_modelled import modelled_plant
from idaes_batch.unit_models.base import (
    NO_RESULTS,
    BatchInitializer,
    BlockError,
    PlantMemberData,
    table_text,
    write_report,
)
from idaes_batch.unit_models.batch_unit import BatchUnitData
from idaes_batch.unit_models.bridges import BridgeData
from idaes_batch.unit_models.costed import link_costing
from idaes_batch.unit_models.edits import refuse_inside_disjunct
from idaes_batch.unit_models.equipment import EquipmentData, with_copies
from idaes_batch.unit_models.material_node import SET_BY_CONNECT, MaterialNode
from idaes_batch.unit_models.measures import PyomoMeasures
from idaes_batch.unit_models.options import OptionsAsRead
from idaes_batch.unit_models.pipe import PipeData
from idaes_batch.unit_models.quantities import guard_held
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


def _members_of(block: Any) -> Iterator[Any]:
    """The active unit models of a plant, which may be grouped in plain blocks."""
    for child in block.component_data_objects(pyo.Block, active=True, descend_into=False):
        if isinstance(child, PlantMemberData):
            yield child
        else:
            yield from _members_of(child)


class _ValidatedEarly(ProcessBlock):
    """Bad options raise where they are written: inside ``build`` Pyomo would first log a traceback."""

    def __init__(self, *index: Any, **options: Any) -> None:
        if not index:
            declared.read_site(self._ComponentDataClass.CONFIG, self._block_data_config_default)
        super().__init__(*index, **options)


@declare_process_block_class("BatchFlowsheet", _ValidatedEarly, doc="A multipurpose batch plant.")
class BatchFlowsheetData(FlowsheetBlockData):
    """A multipurpose batch plant. Add ``BatchUnit`` and ``StorageVessel`` blocks to it, then call ``connect()``."""

    CONFIG = FlowsheetBlockData.CONFIG()
    CONFIG.get("dynamic").set_default_value(False)
    CONFIG.declare("recipe", ConfigValue(description="A Recipe: the materials and tasks"))
    CONFIG.declare("horizon", ConfigValue(description="The time within which every batch starts and is discharged"))
    CONFIG.declare("cycle", ConfigValue(description="A pattern's period, or (min, max). The horizon is then the year"))
    CONFIG.declare("campaigns", ConfigValue(description="The most patterns; the blocks hold 1"))
    CONFIG.declare("between_campaigns", ConfigValue(description="As in a plant file; one pattern has no change"))
    CONFIG.declare("events", ConfigValue(description="The number of event points; the last only closes the balances"))
    CONFIG.declare("formulation", ConfigValue(description="'default' or 'lin-floudas'"))
    CONFIG.declare("objective", ConfigValue(description="What solutions report: 'cost', 'profit' or 'makespan'"))
    CONFIG.declare("capital_factor", ConfigValue(description="The share of the capital charged to one horizon"))
    CONFIG.declare("max_capital", ConfigValue(description="The most capital, before the capital factor"))
    CONFIG.declare("economics", ConfigValue(description="With a cycle: life, rate and tax, as in a plant file"))
    CONFIG.declare("start_up", ConfigValue(description="As in a plant file; the blocks cannot hold it"))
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
        self.events = pyo.Set(initialize=range(self.config.events))
        self.steps = pyo.Set(initialize=range(self.config.events - 1))
        self._links: list[tuple[str | None, str]] = []
        # A solver gives the receipt its value. Without one, the variables hold no result for the plant as it stands.
        self.receipt = pyo.Var()
        self.receipt_value = pyo.Constraint(expr=self.receipt == 0)
        self.call_connect = CallConnectBeforeSolving(initialize=0, mutable=True)
        self.not_connected = pyo.Constraint(expr=self.receipt == self.call_connect)

        site, hour = self.site, self.measures.time
        self.makespan = pyo.Var(bounds=(0, site.horizon), units=hour, doc="No batch is discharged later")
        self.utility_clock = pyo.Var(list(site.utilities), self.events, bounds=(0, latest_time(site)), units=hour)
        if site.cycle:
            year.define_year(self)
        # connect() sets these two, and leaves what the user has made of the others.
        self.equipment_cost, self.running_cost = pyo.Expression(expr=0), pyo.Expression(expr=0)
        self.capital_cost = pyo.Expression(expr=self.equipment_cost, doc="Of all that is built")
        self.operating_cost = pyo.Expression(
            expr=self.running_cost, doc="Every other cost over the horizon, less income"
        )
        self.total_cost = pyo.Expression(expr=self.site_terms.capital_factor * self.capital_cost + self.operating_cost)
        self.profit = pyo.Expression(expr=-self.total_cost)
        guard_held(self, self.reading)
        own = ["makespan", "utility_clock", "capital_cost", "operating_cost", "total_cost", "profit"]
        own += year.VARIABLES if site.cycle else ()
        self.as_built, self.as_linked = AsBuilt().note(self, map(self.component, own)), AsBuilt()
        self.material = MaterialNode(list(self.site.materials))

    def add_component(self, name: str, component: Any) -> None:
        kind = getattr(component, "_ComponentDataClass", None)
        options = getattr(component, "_block_data_config_default", None)
        if options and kind and issubclass(kind, EquipmentData):
            kind.read_options(self, name, options)
            component = with_copies(component)
        elif options and kind and issubclass(kind, PipeData) and not component.is_indexed():
            kind.read_options(self, name, options)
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

    def purchases(self) -> list[Any]:
        """All that can have a capital cost."""
        return [*self.equipment(), *self.each_pipe()]

    def bridges(self) -> list[Any]:
        return self.members(BridgeData)

    def vessels_for(self, material: str) -> list[Any]:
        return [vessel for vessel in self.storage_vessels() if material in vessel.materials]

    def connect(self) -> None:
        """Join the blocks with arcs, and write the balances, timing and costs. Call it again after any change."""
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
            self._add_links(plant)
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
        links = [*self._links, (None, "equipment_cost"), (None, "running_cost")]
        links += [(name, key) for name, node in self.material.items() for key in SET_BY_CONNECT if hasattr(node, key)]
        for material, name in links:
            owner = self if material is None else self.material[material]
            self.as_linked.note(owner, [owner.component(name)])

    def _remove_links(self) -> None:
        self.mark_changed()
        for material, name in reversed(self._links):
            (self if material is None else self.material[material]).del_component(name)
        self._links, self.as_linked = [], AsBuilt()
        pipe_arcs.forget_deleted(self)

    def _add_links(self, plant: Plant) -> None:
        items, units = self.equipment(), self.batch_units()
        link_costing(self)
        for name, node in self.material.items():
            own = [bridge for bridge in self.bridges() if bridge.config.material == name]
            node.set_steady_flows(
                *([bridge.rate for bridge in own if end == bridge.PORT] for end in ("inlet", "outlet"))
            )
            node.add_transfer_ports(
                inlets=[item.label for item in items if name in item.outlet],
                outlets=[item.label for item in items if name in item.inlet],
            )
        self._add_arcs(
            "charge", {(s, j.label): (self.material[s].outlet[j.label], j.inlet[s]) for j in items for s in j.inlet}
        )
        self._add_arcs(
            "discharge", {(j.label, s): (j.outlet[s], self.material[s].inlet[j.label]) for j in items for s in j.outlet}
        )
        pyo.TransformationFactory("network.expand_arcs").apply_to(self)
        self.equipment_cost.set_value(sum(item.capital_cost for item in self.purchases()))
        if plant.max_capital < math.inf:
            # The receipt is 0. It keeps a row with nothing to buy from being empty, which some solvers refuse.
            most = (self.site_terms.max_capital + self.receipt) * self.measures.money
            self.budget = pyo.Constraint(expr=self.equipment_cost <= most)
        if plant.cycle:
            circle.build_links(self)
            self.running_cost.set_value(year.running_cost(self))
            return
        for name, node in self.material.items():
            balances.define_balance(node, self.vessels_for(name), plant.free_room(name))
        self.formulation.build_links(self)
        self.running_cost.set_value(
            sum(unit.operating_cost for unit in units)
            + sum(balances.material_cost(node, units) for node in self.material.values())
        )

    def _add_arcs(self, name: str, ends: dict[tuple[str, str], tuple[Any, Any]]) -> None:
        if ends:
            self.add_component(name, Arc(list(ends), rule=lambda _, *key: ends[key], directed=True))

    def mark_changed(self) -> None:
        self._connected = None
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
        arcs = pipe_tables.streams(self)
        return create_stream_table_dataframe(arcs, true_state=true_state, time_point=int(time_point), orient=orient)

    def _get_stream_table_contents(self, time_point: float = 0) -> pd.DataFrame:
        return self.stream_table(time_point=time_point)

    def report(self, time_point: float = 0, dof: bool = False, ostream: TextIO | None = None, prefix: str = "") -> None:
        """Print the cost, the equipment, the pipes and the batches. ``time_point`` is accepted for IDAES's sake."""
        lines = [NO_RESULTS]
        if self.has_values:
            schedule, measures = self.current_schedule(), self.site.measures
            lines = [f"Total cost: {pyo.value(self.total_cost):.7g} {measures.money}"]
            lines += [
                f"Cycle: {campaign.cycle:.6g} {measures.time}, repeated {campaign.repeats:.6g} times"
                for campaign in schedule.campaigns
            ]
            tables: dict[str, Any] = {f"Equipment ({measures.of_size})": schedule.equipment}
            if self.each_pipe():
                tables[f"Pipes ({measures.amount})"] = pipe_tables.pipe_rows(self)
            tables[f"Batches ({measures.amount}, {measures.time})"] = schedule.all_batches()
            for heading, table in tables.items():
                text = table_text(pd.DataFrame(table), index=False) if table else "none"
                lines += ["", heading, text]
        write_report(self, "Flowsheet", lines, dof, ostream, prefix)
