"""An Arc between two units or vessels is a standing pipe.

Pyomo would expand it to "all that the source gives, the destination takes". In its expanded block, ``connect()`` puts a
``Pipe`` in the place of that equality.
"""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.network import Arc

from idaes_batch.unit_models.base import BlockError, PlantMemberData
from idaes_batch.unit_models.equipment import NO_EVENTS, EquipmentData
from idaes_batch.unit_models.pipe import Pipe, PipeData

_EQUALITIES = ("amount_equality", f"{NO_EVENTS}_equality")


def joins_equipment(arc: Any) -> bool:
    return bool(arc.ports) and all(
        isinstance(port.parent_block(), EquipmentData) and _side(port) in ("inlet", "outlet") for port in arc.ports
    )


def is_in_use(arc: Any) -> bool:
    """Expanding deactivates an arc. From then on, its expanded block says whether it counts."""
    block = arc.expanded_block
    if arc.active or block is None:
        return bool(arc.active)
    has_content = _pipe_of(arc) is not None or any(block.component(name) is not None for name in _EQUALITIES)
    return has_content and block.active and block.parent_block() is not None


def pipe_arcs(block: Any) -> Iterator[Any]:
    """Those in use, on the plant or in plain blocks within it."""
    for arcs in block.component_objects(Arc, descend_into=False):
        yield from (arc for arc in arcs.values() if joins_equipment(arc) and is_in_use(arc))
    for child in block.component_data_objects(pyo.Block, active=True, descend_into=False):
        if not isinstance(child, PlantMemberData):
            yield from pipe_arcs(child)


def check_pipe_arc(flowsheet: Any, arc: Any) -> None:
    first, second = arc.ports
    if len({id(port.parent_block().flowsheet()) for port in arc.ports} - {id(None)}) > 1:
        raise BlockError(f"{arc.name} joins two plants. Join them through a BatchProduct and a BatchFeed.")
    if _side(first) == _side(second) or (arc.directed and _side(arc.source) != "outlet"):
        raise BlockError(f"{arc.name} runs the wrong way. Its source must be an outlet, and its destination an inlet.")
    if first.index() != second.index():
        raise BlockError(
            f"{arc.name} joins {first.name} to {second.name}, but a pipe does not turn one material into another. "
            "Join the ports of one material."
        )
    if first.parent_block() is second.parent_block():
        raise BlockError(
            f"{arc.name} leads from {first.parent_block().name} to itself, which needs no pipe. Remove it."
        )
    block = arc.parent_block()
    while block is not None and block.ctype is pyo.Block and not isinstance(block, PlantMemberData):
        if block is flowsheet:
            return
        block = block.parent_block()
    raise BlockError(
        f"{arc.name} is a pipe of {flowsheet.name}, and must be added to that flowsheet, outside its units and any "
        "Disjunct. For a pipe that is optional, use idaes_batch.Pipe with a 'cost'."
    )


def have_changed(flowsheet: Any, pipes: list[Any]) -> bool:
    """Whether the arcs are no longer those for which some of these pipes were made."""
    wanted = {None if arc.active else id(_pipe_of(arc)) for arc in pipe_arcs(flowsheet)}
    return wanted != {id(pipe) for pipe in pipes if pipe.is_arc}


def make_pipes(flowsheet: Any) -> None:
    """Give each arc its pipe. One that has a pipe keeps it, since the user's constraints may refer to its flows."""
    arcs = [(arc, _pipe_of(arc)) for arc in pipe_arcs(flowsheet)]
    kept = {id(pipe) for _, pipe in arcs}
    for pipe in flowsheet.each_pipe():
        if pipe.is_arc and id(pipe) not in kept:
            pipe.parent_block().del_component(pipe)
    if any(arc.active for arc, _ in arcs):
        _drop_equalities(arcs)
        pyo.TransformationFactory("network.expand_arcs").apply_to(flowsheet)
    _drop_equalities(arcs)
    for arc, pipe in arcs:
        if pipe is None:
            inlet, outlet = sorted(arc.ports, key=_side)
            pipe = Pipe(source=outlet.parent_block(), destination=inlet.parent_block(), materials=[inlet.index()])
        if pipe.parent_block() is not arc.expanded_block:
            if pipe.parent_block() is not None:
                pipe.parent_block().del_component(pipe)
            arc.expanded_block.pipe = pipe
        pipe.is_arc, pipe.label = True, arc.getname(fully_qualified=True, relative_to=flowsheet)


def forget_deleted(flowsheet: Any) -> None:
    """A deleted Arc stays listed on its Port, and Pyomo has no public way to take it off."""
    for item in flowsheet.equipment():
        for port in (*item.inlet.values(), *item.outlet.values()):
            for listed in (port._arcs, port._sources, port._dests):
                listed[:] = [arc for arc in listed if arc() is not None and arc().parent_block() is not None]


def _drop_equalities(arcs: list[tuple[Any, Any]]) -> None:
    for arc, _ in arcs:
        for name in () if arc.expanded_block is None else _EQUALITIES:
            arc.expanded_block.del_component(name)


def _pipe_of(arc: Any) -> PipeData | None:
    return None if arc.expanded_block is None else arc.expanded_block.component("pipe")


def _side(port: Any) -> str:
    return str(port.parent_component().local_name)
