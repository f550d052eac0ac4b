"""Logical constraints and disjunctions. Solvers ignore them, so Pyomo's transformations are applied to a copy."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.core.plugins.transform.logical_to_linear import update_boolean_vars_from_binary
from pyomo.gdp import Disjunct, Disjunction, GDP_Error

from idaes_batch.backends.solvers import quiet_pyomo
from idaes_batch.search.models.event_model import first_violated
from idaes_batch.unit_models.base import BlockError

_EVERYWHERE = (pyo.Block, Disjunct)


def logic_in(model: Any) -> list[Any]:
    kinds = (pyo.LogicalConstraint, Disjunction, Disjunct)
    return [part for kind in kinds for part in model.component_data_objects(kind, active=True)]


@contextmanager
def algebraic(block: Any) -> Iterator[Any]:
    """The block, or its twin in a copy of the model that has only algebra. The copy's values are then brought back."""
    model = block.model()
    logic = logic_in(model)
    if not logic:
        yield block
        return
    kinds = (pyo.Var, pyo.BooleanVar)
    variables = [x for kind in kinds for x in model.component_data_objects(kind, descend_into=_EVERYWHERE)]
    twins: dict[int, Any] = {}
    copy = model.clone(memo=twins)
    try:
        with quiet_pyomo():
            pyo.TransformationFactory("core.logical_to_linear").apply_to(copy)
            pyo.TransformationFactory("gdp.bigm").apply_to(copy)
    except (GDP_Error, ValueError, TypeError, NotImplementedError) as error:
        raise BlockError(
            f"{logic[0].name} and the model's other logic could not be turned into algebra: {error} Give the variables "
            "bounds, or add pyo.TransformationFactory('gdp.bigm').apply_to(m, bigM=...) before solving."
        ) from None
    yield twins[id(block)]
    update_boolean_vars_from_binary(copy)
    block.held_schedule = twins[id(block)].held_schedule
    for variable in variables:
        if not variable.fixed:
            variable.set_value(twins[id(variable)].value, skip_validation=True)


def first_broken_logic(model: Any) -> Any:
    """The first logical constraint or disjunction that the present values do not meet, or None."""
    rules = list(model.component_data_objects(pyo.LogicalConstraint, active=True))
    if rules:
        update_boolean_vars_from_binary(model)
    for rule in rules:
        if any(x.value is None for x in identify_variables(rule.expr)) or not pyo.value(rule.expr):
            return rule
    for choice in model.component_data_objects(Disjunction, active=True):
        chosen = [disjunct for disjunct in choice.disjuncts if disjunct.indicator_var.value]
        if not chosen or (choice.xor and chosen[1:]):
            return choice
        for disjunct in chosen:
            broken = first_violated(disjunct.component_data_objects(pyo.Constraint, active=True))
            if broken is not None or (broken := first_broken_logic(disjunct)) is not None:
                return broken
    return None
