"""The shares of a recipe as they stand in the equations: numbers, Params, or what a subclass has set."""

import math
from typing import Any, Literal

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.base.param import ParamData
from pyomo.core.expr import identify_mutable_parameters, identify_variables

from idaes_batch.errors import InputError

Side = Literal["inputs", "outputs"]


def define_output_shares(unit: Any) -> None:
    tasks = unit.plant.site_terms.tasks
    shares = {(i, name): share for i in unit.tasks for name, share in tasks[i].outputs.items()}
    unit.output_share = pyo.Expression(list(shares), initialize=shares, doc="The share of a batch that an output is")


def share_of(unit: Any, side: Side, task: str, material: str) -> Any:
    shares = getattr(unit.plant.site_terms.tasks[task], side)
    return unit.output_share[task, material] if side == "outputs" and material in shares else shares.get(material, 0)


def tasks_with(unit: Any, side: Side, material: str) -> list[str]:
    return [i for i, op in unit.operations.items() if material in getattr(op.recipe, side)]


def net_share(unit: Any, task: str, material: str) -> Any:
    """What a batch takes, less what it gives."""
    return share_of(unit, "inputs", task, material) - share_of(unit, "outputs", task, material)


def current_output(flowsheet: Any, task: str, material: str) -> float:
    """A task has the same yields in all its units."""
    unit = next(unit for unit in flowsheet.batch_units() if task in unit.operations)
    return float(pyo.value(share_of(unit, "outputs", task, material)))


def largest_move(unit: Any, side: Side, material: str) -> Any:
    """At least what one batch takes or gives. It is a plain number unless it follows a Param."""
    numbers, followed = [0.0], []
    for i in tasks_with(unit, side, material):
        share, most = share_of(unit, side, i, material), unit.operations[i].most
        if any(True for _ in identify_variables(share)):
            numbers.append(most * _highest(share))
        elif any(isinstance(leaf, ParamData) for leaf in identify_mutable_parameters(share)):
            followed.append(most * (share.expr if side == "outputs" else share))
        else:
            numbers.append(most * pyo.value(share))
    return max(numbers) + sum(followed)


def _highest(share: Any) -> float:
    """From the variables' own bounds, since one that is fixed now may be freed."""
    highest = compute_bounds_on_expr(share.expr, ignore_fixed=True)[1]
    if highest is None or highest == math.inf:
        raise InputError(f"{share.name} has no upper limit. Give bounds to the variables that it is made of.")
    return float(highest)
