"""What has been done to a plant's blocks since they were built. A change is followed or refused; none is ignored."""

import warnings
from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.compare import compare_expressions
from pyomo.gdp import Disjunct

from idaes_batch.errors import PlantWarning
from idaes_batch.unit_models.as_built import AsBuilt, Edits, Part
from idaes_batch.unit_models.base import BlockError, PlantMemberData, block_errors


def records(flowsheet: Any) -> list[AsBuilt]:
    return [flowsheet.as_built, flowsheet.as_linked, *(each.as_built for each in flowsheet.members(PlantMemberData))]


def find_edits(flowsheet: Any, only: AsBuilt | None = None) -> Edits:
    active, edits = {id(row) for row in flowsheet.component_data_objects(pyo.Constraint, active=True)}, Edits()
    for record in [only] if only else records(flowsheet):
        record.compare(active, edits)
    return edits


def names_of(components: Iterable[Any], most: int = 4) -> str:
    names = [component.name for component in components]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def prepare_to_connect(flowsheet: Any) -> None:
    """Follow what a subclass has replaced, and warn of edits to what is about to be built anew."""
    lost = find_edits(flowsheet, flowsheet.as_linked) if flowsheet.is_connected else Edits()
    if parts := [*lost.loosened, *lost.narrowed, *lost.costs]:
        message = f"connect() builds {names_of(parts)} anew, so your change to it is gone. Make it again afterwards."
        warnings.warn(message, PlantWarning, stacklevel=3)
    flowsheet.mark_changed()
    for block in (flowsheet, *flowsheet.members(PlantMemberData)):
        block.options_as_read.note(block.config)
        for part in block.as_built.replaced():
            if (successor := _successor(part)) is not None:
                part.component.set_value(successor)
    for unit in flowsheet.batch_units():
        if unit.misprices_utilities:
            unit.reprice_utilities()
        unit.note_shares()


def _successor(part: Part) -> Any:
    """What now has the name of a named expression that was taken out, if anything that can stand in for it."""
    family = part.owner.component(part.family)
    is_numeric = family is not None and family.ctype in (pyo.Expression, pyo.Var, pyo.Param)
    return family[part.key] if is_numeric and part.component.is_named_expression_type() and part.key in family else None


def check_followed(flowsheet: Any) -> None:
    """Refuse, by name, each change that the equations do not feel."""
    for block in flowsheet.component_data_objects(pyo.Block, descend_into=(pyo.Block, Disjunct)):
        if isinstance(block, PlantMemberData):
            refuse_inside_disjunct(block)
    for block in (flowsheet, *flowsheet.members(PlantMemberData)):
        if key := block.options_as_read.changed(block.config):
            raise BlockError(
                f"{block.name}.config.{key} was changed after the block was built, which has no effect on its "
                "equations. Build the block again, or give a price, cost, demand or duration as a mutable Param."
            )
        if hasattr(block, "reading"):
            with block_errors(f"{block.name}: "):
                block.reading.check_held()
    for part in (part for record in records(flowsheet) for part in record.replaced()):
        successor = _successor(part)
        if successor is None:
            raise BlockError(
                f"{part.name} was deleted or replaced, but the equations still use it. Keep it, and edit it."
            )
        if part.component.expr is not successor:
            raise BlockError(f"{part.name} was replaced. Call {flowsheet.name}.connect() again, or use its set_value.")
    for item in flowsheet.sized():
        if item.size.fixed and item.size.value > item.data.max_size * (1 + 1e-9):
            raise BlockError(
                f"{item.size.name} is fixed at {item.size.value:g}, but its equations allow only "
                f"{item.data.max_size:g}. Build the block with a size that reaches so far."
            )
    for unit in flowsheet.batch_units():
        unit.check_running_batch()
        if unit.misprices_utilities:
            raise BlockError(
                f"{unit.name}.processing_time was changed, but its utilities are still paid for by the old times. "
                f"Call {flowsheet.name}.connect() again."
            )
    _check_shares(flowsheet)


def _check_shares(flowsheet: Any) -> None:
    """A schedule is verified against a recipe, in which a task has one yield."""
    first: dict[tuple[str, str], Any] = {}
    for part in (part for unit in flowsheet.batch_units() for part in unit.linked_shares):
        if part.is_changed:
            raise BlockError(f"{part.name} was changed. Call {flowsheet.name}.connect() again.")
        other = first.setdefault(part.key, part)
        if part._replace(was=other.was).is_changed and not compare_expressions(part.was, other.was):
            raise BlockError(
                f"{part.name} differs from {other.name}, but a task has the same yields in all its units. Set both "
                "to the same expression, or give each unit a task of its own."
            )


def refuse_inside_disjunct(block: Any) -> None:
    parent = block.parent_block()
    while parent is not None:
        if parent.ctype is Disjunct or hasattr(parent, "binary_indicator_var"):
            raise BlockError(
                f"{block.name} is inside the Disjunct {parent.name}, where it cannot be joined to the plant. Put it "
                "outside, give equipment a 'cost' so that it is optional, and let the Disjunct constrain its 'exists'."
            )
        parent = parent.parent_block()
