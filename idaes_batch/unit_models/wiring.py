"""Checks on the user's own arcs and pipes. A wrong one would not fail in a solver, but give a wrong optimum."""

import warnings
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct
from pyomo.network import Arc

from idaes_batch.errors import PlantWarning
from idaes_batch.plant.data import Plant
from idaes_batch.unit_models.base import BlockError, PlantMemberData
from idaes_batch.unit_models.bridges import BridgeData
from idaes_batch.unit_models.pipe_arcs import check_pipe_arc, is_in_use, joins_equipment


def check_arcs(flowsheet: Any) -> None:
    model = flowsheet.model()
    for arc in model.component_data_objects(Arc, descend_into=(pyo.Block, Disjunct)):
        if (
            joins_equipment(arc)
            and is_in_use(arc)
            and any(p.parent_block().flowsheet() is flowsheet for p in arc.ports)
        ):
            check_pipe_arc(flowsheet, arc)
    arcs = [arc for arc in model.component_data_objects(Arc) if not (_is_made_by_connect(arc) or joins_equipment(arc))]
    for arc in arcs:
        for port, other in (arc.ports, arc.ports[::-1]):
            owner = port.parent_block()
            if not isinstance(owner, PlantMemberData) or owner.plant is not flowsheet:
                continue
            if not isinstance(owner, BridgeData):
                raise BlockError(
                    f"{arc.name} ends at {port.name}, which connect() joins by itself. Remove the arc. "
                    "An arc may join two units or vessels, as a pipe. A continuous stream reaches the plant through "
                    "a BatchFeed or a BatchProduct."
                )
            _check_bridge_arc(arc, owner, other)
            for end in arc.ports:
                if sum(any(end is used for used in each.ports) for each in arcs) > 1:
                    raise BlockError(
                        f"{end.name} has several arcs, which would copy its flow. Use a Mixer or Separator."
                    )


def check_pipe_ends(flowsheet: Any) -> None:
    items = set(map(id, flowsheet.equipment()))
    seen: dict[tuple[str, str], Any] = {}
    for pipe in flowsheet.each_pipe():
        name = f"{flowsheet.name}.{pipe.label}"
        for end in (end for end in (pipe.source, pipe.destination) if id(end) not in items):
            raise BlockError(f"{name} ends at {end.label!r}, which was deleted or deactivated. Remove the pipe too.")
        first = seen.setdefault(pipe.ends, pipe)
        if first is not pipe and (first.data.is_candidate or pipe.data.is_candidate):
            raise BlockError(
                f"{name} joins {pipe.data.source!r} to {pipe.data.target!r}, as {first.label} does, and a candidate "
                "must be the only pipe between its ends. Keep one, with all the materials."
            )


def check_pipe_loads(flowsheet: Any, plant: Plant) -> None:
    """An arc names its material, so it is refused. A ``Pipe`` that carries nothing is allowed, as in a plant file."""
    for pipe in (pipe for pipe in flowsheet.each_pipe() if not any(map(plant.is_piped, pipe.materials))):
        name = f"{flowsheet.name}.{pipe.label}"
        if pipe.is_arc:
            raise BlockError(
                f"{name} is a pipe for {pipe.data.materials[0]!r}, which has a store that every unit can reach. "
                "Give the material storage=0, so that it moves through pipes only, or remove the arc."
            )
        message = (
            f"{name} carries nothing. A pipe is for a material with no storage that {pipe.data.source!r} gives and "
            f"{pipe.data.target!r} takes."
        )
        warnings.warn(message, PlantWarning, stacklevel=3)


def _is_made_by_connect(arc: Any) -> bool:
    return hasattr(arc.parent_block(), "connect") and arc.parent_component().local_name in ("charge", "discharge")


def _check_bridge_arc(arc: Any, bridge: Any, other: Any) -> None:
    port, takes_in = bridge.port, bridge.PORT == "inlet"
    role, partner = ("destination", "an outlet") if takes_in else ("source", "an inlet")
    if (arc.directed and getattr(arc, role) is not port) or bridge.PORT in other.local_name:
        raise BlockError(f"{arc.name} runs the wrong way. {port.name} must be its {role}, and its other end {partner}.")
    shapes = [{name: set(member.keys()) for name, member in end.vars.items()} for end in (port, other)]
    if shapes[0] != shapes[1]:
        raise BlockError(
            f"{arc.name} joins ports with different states: {other.name} has {', '.join(shapes[1])}, and {port.name} "
            f"has {', '.join(shapes[0])}, or their components differ. Give {bridge.name} the same property package."
        )
