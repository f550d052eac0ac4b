"""A Pyomo model's objective: its value, its stand-ins, and the variables that may leave it unbounded."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.repn import generate_standard_repn

from idaes_batch.errors import InputError

_MOST_NAMED = 8


def active_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(
            f"The model needs one active objective, and has {len(objectives)}. "
            "For example: m.objective = pyo.Objective(expr=m.fs.plant.total_cost)."
        )
    return objectives[0]


def minimised_value(model: Any) -> float:
    objective = active_objective(model)
    return float(objective.sense * pyo.value(objective))


@contextmanager
def minimising(model: Any, expression: Any = None) -> Iterator[None]:
    """Minimise something else for a while. By default, that is the model's own objective as a minimum."""
    own = active_objective(model)
    stand_in = pyo.Objective(expr=int(own.sense) * own.expr if expression is None else expression)
    model.add_component(unique_component_name(model, "stand_in_objective"), stand_in)
    own.deactivate()
    try:
        yield
    finally:
        model.del_component(stand_in)
        own.activate()


def open_variables(model: Any) -> list[Any]:
    """The objective's variables that lack a bound on a side where they may improve it."""
    objective = active_objective(model)
    terms = generate_standard_repn(int(objective.sense) * objective.expr, quadratic=False)
    linear = zip(terms.linear_vars, terms.linear_coefs, strict=True)
    variables = [variable for variable, cost in linear if cost and (variable.lb if cost > 0 else variable.ub) is None]
    variables += [variable for variable in terms.nonlinear_vars if None in variable.bounds]
    return list({id(variable): variable for variable in variables}.values())


def unbounded_error(model: Any) -> InputError:
    # Those nearest the top of the model come first, as they are the user's own.
    names = sorted((variable.name for variable in open_variables(model)), key=lambda name: name.count("."))
    place = f"{active_objective(model).name}: the objective is unbounded"
    if not names:
        return InputError(f"{place}. Bound its variables away from any point where a term of it is infinite.")
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return InputError(
        f"{place}. These variables in it lack a bound: {', '.join(names[:_MOST_NAMED])}{more}. "
        "Give them bounds, or limit them by a constraint."
    )
