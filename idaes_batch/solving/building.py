"""``build_model``, which can choose the number of event points by a short search."""

from typing import Any

from idaes_batch.errors import InputError
from idaes_batch.formulations import FORMULATIONS
from idaes_batch.plant.data import Plant
from idaes_batch.solving.api import check_options, solve
from idaes_batch.solving.event_choice import count_for
from idaes_batch.unit_models import builder

_SEARCH_SECONDS = 10


def build_model(plant: Plant, events: int | None = None, formulation: str | None = None) -> Any:
    """Turn a plant into IDAES blocks, to which you can add constraints and costs of your own.

    Args:
        plant: The plant.
        events: The number of event points, of which each unit starts at most one batch at each. Without it, a short
            search chooses. A large plant then gets none, and `solve` searches it under your rules and costs.
        formulation: `"lin-floudas"` for the paper's model. By default it is ours, which holds more features.

    Returns:
        A connected Pyomo model with `m.objective`, `m.fs.plant.unit[name]` and `m.fs.plant.vessel[name]`. A plant
            with pipes also has `m.fs.plant.pipe[source, destination]`. With scenarios, the flowsheets are
            `m.fs.scenario[name].plant`, and `m.fs.design` ties them.

    Examples:
        >>> m = ib.build_model(plant)
        >>> m.few = pyo.Constraint(expr=sum(unit.exists for unit in m.fs.plant.unit.values()) <= 3)
        >>> solution = ib.solve(m)
    """
    if events is None and isinstance(plant, Plant) and plant.scenarios:
        events = _events_for_scenarios(plant, formulation)
    return builder.build_model(plant, events, formulation)


def _events_for_scenarios(plant: Plant, formulation: str | None) -> int:
    check_options(_SEARCH_SECONDS, None, formulation, 0)
    FORMULATIONS[formulation or "default"].check(plant)
    solution = solve(plant, _SEARCH_SECONDS)
    if not solution.has_schedule:
        raise InputError(
            f"build_model: a search of {_SEARCH_SECONDS} s ended {solution.status!r}, and so could not choose the "
            "number of events. Give 'events': one more than the batches on the busiest unit is a start."
        )
    return max(count_for(*own.design()) for own in solution.scenarios.values())
