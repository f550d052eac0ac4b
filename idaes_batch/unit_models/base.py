"""What all blocks of a batch plant share: their place in the plant, their units, ports and reports."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TextIO

import pandas as pd
import pyomo.environ as pyo
from idaes.core import UnitModelBlockData
from idaes.core.initialization import InitializationStatus, InitializerBase
from idaes.core.util.exceptions import ConfigurationError
from idaes.core.util.model_statistics import degrees_of_freedom
from pyomo.core.base.block import BlockData, declare_custom_block
from pyomo.network import Port

from idaes_batch.errors import InputError
from idaes_batch.unit_models.as_built import AsBuilt
from idaes_batch.unit_models.event_parts import EventParts
from idaes_batch.unit_models.options import OptionsAsRead

NO_RESULTS = "No results: the plant is not solved as it stands."


class BlockError(InputError, ConfigurationError):
    """A block is configured or connected wrongly."""


@contextmanager
def block_errors(prefix: str = "") -> Iterator[None]:
    """Raise input errors as IDAES configuration errors too."""
    try:
        yield
    except InputError as error:
        raise BlockError(f"{prefix}{error}") from None


@declare_custom_block("Transfer")
class TransferData(BlockData):
    """The state behind a port: the amount that passes at one event point. Stream tables read it."""

    def define_state_vars(self) -> dict[str, Any]:
        return {"amount": self.amount}

    def define_display_vars(self) -> dict[str, Any]:
        return {"Amount": self.amount}


class BatchInitializer(InitializerBase):
    """Initialises a batch block. A plant has degrees of freedom by design, so none are fixed or counted."""

    def initialize(self, model: Any, **options: Any) -> Any:
        model.initialize()
        self._update_summary(model, "status", InitializationStatus.Ok)
        return InitializationStatus.Ok


class PlantMemberData(EventParts, UnitModelBlockData):
    """A unit model inside a ``BatchFlowsheet``, indexed by that plant's event points."""

    default_initializer = BatchInitializer

    @property
    def plant(self) -> Any:
        plant = self.flowsheet()
        if not hasattr(plant, "connect"):
            raise BlockError(
                f"{self.name} is not inside a BatchFlowsheet. Add it as m.fs.plant.{self.local_name} = ..."
            )
        return plant

    @property
    def site(self) -> Any:
        return self.plant.site

    @property
    def events(self) -> Any:
        return self.plant.events

    @property
    def steps(self) -> Any:
        """The events at which a batch may start: all but the last."""
        return self.plant.steps

    def build(self) -> None:
        self.measures = self.plant.measures
        super().build()
        self.as_built, self.options_as_read = AsBuilt(), OptionsAsRead()

    def note_as_built(self) -> None:
        """The end of ``build``. Whatever differs from this later is the work of a subclass or of the user."""
        own = self.component_objects(descend_into=False)
        self.as_built.note(self, (component for component in own if component.local_name not in self.UNRECORDED))
        if self.plant.has_events:
            self.add_event_parts()

    def add_ports(self, inlets: Iterable[str], outlets: Iterable[str]) -> None:
        """The ports ``inlet[name]`` and ``outlet[name]``, as yet empty."""
        self.inlet, self.outlet = Port(list(inlets)), Port(list(outlets))

    def fill_ports(self) -> None:
        """Give each port one amount per event."""
        for ports in (self.inlet, self.outlet):
            states = pyo.Block(list(ports))
            self.add_component(f"{ports.local_name}_state", states)
            for name, port in ports.items():
                for member in list(port.vars):
                    port.remove(member)
                states[name].at = Transfer(self.events)  # type: ignore[name-defined]  # noqa: F821
                for state in states[name].at.values():
                    state.amount = pyo.Var(initialize=0, domain=pyo.NonNegativeReals, units=self.measures.amount)
                states[name].amount = pyo.Reference(states[name].at[:].amount)
                port.add(states[name].amount, "amount")

    def taken(self, name: str, n: int) -> Any:
        """The amount that enters by ``inlet[name]`` at event n."""
        return self.inlet_state[name].at[n].amount

    def given(self, name: str, n: int) -> Any:
        """The amount that leaves by ``outlet[name]`` at event n."""
        return self.outlet_state[name].at[n].amount

    def initialize(self, *args: Any, **options: Any) -> None:
        """Give each variable that has no value its idle one. The plant's ``initialize`` finds a schedule."""
        for variable in self.component_data_objects(pyo.Var):
            if variable.value is None:
                variable.set_value(variable.lb or 0)

    def activate(self) -> None:
        self._note_switch(True)
        super().activate()

    def deactivate(self) -> None:
        self._note_switch(False)
        super().deactivate()

    def _note_switch(self, active: bool) -> None:
        if self.active != active:
            self.plant.mark_changed()

    def _get_stream_table_contents(self, time_point: float = 0) -> pd.DataFrame:
        """One row per event, one column per port, in the plant's own measures."""
        columns = {
            f"in: {name}": [self.taken(name, n).value for n in self.events] for name in getattr(self, "inlet", ())
        }
        columns |= {
            f"out: {name}": [self.given(name, n).value for n in self.events] for name in getattr(self, "outlet", ())
        }
        return pd.DataFrame(columns, index=pd.Index(list(self.events), name="event"))

    def summary_lines(self) -> list[str]:
        """The head of the report."""
        return []

    def report_lines(self) -> list[str]:
        if not self.plant.has_values:
            return [NO_RESULTS]
        table = self._get_stream_table_contents() if self.plant.has_events else pd.DataFrame()
        streams = ["", f"Stream table ({self.site.measures.amount})", table_text(table)] if len(table.columns) else []
        return [*self.summary_lines(), *streams]

    def report(self, time_point: float = 0, dof: bool = False, ostream: TextIO | None = None, prefix: str = "") -> None:
        """Print the block's results for all events. ``time_point`` is accepted for IDAES's sake."""
        write_report(self, "Unit", self.report_lines(), dof, ostream, prefix)


def table_text(table: pd.DataFrame, index: bool = True) -> str:
    return str(table.to_string(index=index, float_format=lambda number: f"{round(number, 9) + 0:.6g}"))


def write_report(block: Any, kind: str, lines: list[str], dof: bool, ostream: TextIO | None, prefix: str) -> None:
    """IDAES's report frame. Its own writer would turn hours into seconds and show a single event."""
    head = [f"Local Degrees of Freedom: {degrees_of_freedom(block)}", ""] if dof else []
    body = [f"    {line}".rstrip() for line in "\n".join([*head, *lines]).splitlines()]
    text = ["", "=" * 84, f"{kind} : {block.name}", "-" * 84, *body, "=" * 84]
    (ostream or sys.stdout).write("".join(f"{prefix}{line}\n" for line in text))
