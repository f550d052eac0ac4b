"""Checks on the user's own arcs. A wrong one would not fail in a solver: it would give a wrong optimum."""

from typing import Any

from pyomo.network import Arc

from idaes_batch.unit_models.base import BlockError, PlantMemberData
from idaes_batch.unit_models.bridges import BridgeData


def check_arcs(flowsheet: Any) -> None:
    arcs = [arc for arc in flowsheet.model().component_data_objects(Arc) if not _is_made_by_connect(arc)]
    for arc in arcs:
        for port, other in (arc.ports, arc.ports[::-1]):
            owner = port.parent_block()
            if not isinstance(owner, PlantMemberData) or owner.plant is not flowsheet:
                continue
            if not isinstance(owner, BridgeData):
                raise BlockError(
                    f"{arc.name} ends at {port.name}, which connect() joins by itself. Remove the arc. "
                    "A continuous stream reaches the plant through a BatchFeed or a BatchProduct."
                )
            _check_bridge_arc(arc, owner, other)
            for end in arc.ports:
                if sum(any(end is used for used in each.ports) for each in arcs) > 1:
                    raise BlockError(
                        f"{end.name} has several arcs, which would copy its flow. Use a Mixer or Separator."
                    )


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
