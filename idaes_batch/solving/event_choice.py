"""How many event points a flowsheet gets if its user has not said, and whether they may be laid anew."""

from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct

from idaes_batch.backends.clock import now
from idaes_batch.plant.data import Plant
from idaes_batch.plant.records import MisplacedError
from idaes_batch.problem.compiling import compile_plant
from idaes_batch.problem.event_assignment import events_needed
from idaes_batch.problem.schedule import Schedule
from idaes_batch.processes.operating_system import usable_cores
from idaes_batch.processes.supervisor import search
from idaes_batch.search.instance import Instance, Settings
from idaes_batch.search.portfolio import quick_search
from idaes_batch.solving import pacing
from idaes_batch.solving.forms import parts_of
from idaes_batch.unit_models.base import BlockError, PlantMemberData
from idaes_batch.unit_models.edits import find_edits, records
from idaes_batch.unit_models.totals import named_totals


def has_default_formulation(flowsheet: Any) -> bool:
    return (flowsheet.config.formulation or "default") == "default"


def count_for(plant: Plant, schedule: Schedule) -> int:
    return events_needed(compile_plant(plant), schedule)


def is_moderate(flowsheet: Any, count: int) -> bool:
    """Whether the equations hold the plant, and are built in a second or two. Those of crews go by pairs of draws."""
    plant = flowsheet.plant_data
    try:
        flowsheet.formulation.check(plant)
    except MisplacedError:
        return False
    problem = compile_plant(plant)
    draws = count * sum(
        bool(unit.crews) + any(op.uses for op in unit.operations.values()) for unit in problem.units.values()
    )
    pairs = draws**2 * (3 if plant.cycle else 1) if any(unit.crews for unit in problem.units.values()) else 0
    size = count * len(problem.operations) + pairs / pacing.PAIRS_IN_AN_OPERATION
    return bool(plant.most_campaigns * size <= pacing.MODERATE_SIZE)


def moderate_count(flowsheet: Any) -> int | None:
    """By a short search in this process. None if the model would be large, or the search gives no lead."""
    if not is_moderate(flowsheet, pacing.FEW_EVENTS):
        return None
    plant = flowsheet.declared_plant()
    schedule = quick_search(plant, pacing.COUNTING_SECONDS).current_schedule()
    count = count_for(plant, schedule) if schedule.all_batches() else None
    return count if count and is_moderate(flowsheet, count) else None


def any_count(flowsheet: Any, wanted_for: str) -> int:
    """By a longer search, on all cores."""
    plant, formulation = flowsheet.declared_plant(), flowsheet.config.formulation or "default"
    settings = Settings(pacing.LONG_COUNTING_SECONDS, formulation=formulation, workers=usable_cores())
    solution = search(Instance.of(plant), settings, False, None, now())
    if solution.status == "infeasible":
        # The model may have lifted what is in the way. If not, solve says why there is no schedule.
        return pacing.FEW_EVENTS
    if not solution.has_schedule or (flowsheet.has_free_rates and not solution.current_schedule().all_batches()):
        ending = "had no batch" if solution.has_schedule else f"ended {solution.status!r}"
        raise BlockError(
            f"{wanted_for} needs event points. A search of the bare plant {ending}, and so could not choose their "
            "number. Give 'events': one more than the batches on the busiest unit is a start."
        )
    return count_for(plant, solution.current_schedule()) if formulation == "default" else max(solution.events or 0, 2)


def refers_to_events(flowsheet: Any) -> bool:
    """Whether anything of the user's, active or not, would be lost or stale if the events were laid anew."""
    if not flowsheet.has_events:
        return False
    lasting = [block.without_events for block in (flowsheet, *flowsheet.members(PlantMemberData))]
    kept = {id(part.component) for record in lasting for part in record.parts()}
    opaque = {id(own) for own in (flowsheet.running_cost, flowsheet.equipment_cost, *named_totals(flowsheet).values())}
    timed = {id(part.component) for record in records(flowsheet) for part in record.parts()} - kept - opaque
    edits = find_edits(flowsheet)
    if any(id(part.component) in timed for part in (*edits.loosened, *edits.narrowed, *edits.costs)):
        return True
    kinds, everywhere = (pyo.Constraint, pyo.Objective, pyo.Expression), (pyo.Block, Disjunct)
    users = flowsheet.model().component_data_objects(kinds, descend_into=everywhere)
    expressions = (own.expr for own in users if id(own) not in timed and id(own) not in opaque and own.expr is not None)
    return any(id(part) in timed for expression in expressions for part in parts_of(expression, opaque))
