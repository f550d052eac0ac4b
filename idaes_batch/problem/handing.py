"""What a schedule implies for batches that keep their units while they fill others."""

import math

from idaes_batch.problem import ledger
from idaes_batch.problem.core import Problem
from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.problem.schedule import Schedule


def latest_stays(problem: Problem, schedule: Schedule, cycle: float | None = None) -> dict[int, float]:
    """By batch: until when it could keep its unit, which must then drain, be cleaned, or stand empty."""
    batches, crews = schedule.batches, ledger.crew_times(problem, schedule, cycle)
    stays = {}
    for b, batch in enumerate(batches):
        unit = problem.units[batch.unit]
        hours = unit.operations[batch.task].hours
        away = hours.away if hours else unit.downtime
        stays[b] = min((since for since, to in away if to > batch.discharge + TIME_TOL), default=math.inf)
    for a, b, turns in ledger.successions(schedule, cycle):
        if a is not None:
            unit, task = problem.units[batches[a].unit], batches[a].task
            needed = batches[b].start + turns * (cycle or 0.0) - unit.changeover(task, batches[b].task)[0]
            stays[a] = min(stays[a], crews[b][0] - unit.drain(task) if b in crews else needed)
    return stays
