"""Starts at round times of the clock: a second search, which mends the schedule of the first."""

import math
from dataclasses import replace
from datetime import datetime, time
from numbers import Integral
from typing import Any

from idaes_batch.errors import InputError
from idaes_batch.plant.data import Plant
from idaes_batch.plant.dates import seconds_in
from idaes_batch.problem.core import Rounding
from idaes_batch.problem.former import stays_put
from idaes_batch.problem.schedule import Batch
from idaes_batch.results.solution import Solution, Status
from idaes_batch.results.statistics import by_method
from idaes_batch.results.wording import number
from idaes_batch.search.conclusion import verified_solution
from idaes_batch.solving.repair import Request, Search
from idaes_batch.verification.replay import time_tolerance

_MINUTES_IN_A_DAY = 1440


def rounding_for(plant: Any, minutes: Any) -> Rounding:
    """Counted from midnight, or in a plant without dates from time 0."""
    if not isinstance(minutes, Integral) or isinstance(minutes, bool) or minutes < 1 or _MINUTES_IN_A_DAY % minutes:
        raise InputError(f"round minutes: must be a whole number that divides a day, such as 5 or 15, not {minutes!r}.")
    if not isinstance(plant, Plant):
        raise InputError("round minutes: is for a Plant. A model's own rules might not hold at the rounded times.")
    for key in (key for key in ("cycle", "scenarios") if getattr(plant, key)):
        raise InputError(f"round minutes: is for one plan on a line of time, and cannot be used with '{key}'.")
    try:
        seconds = seconds_in(plant.measures.time)
    except InputError:
        raise InputError(
            f"round minutes: the plant's times are in {plant.measures.time!r}, which is no known length. "
            "Set measures.time to s, min, h, day or week."
        ) from None
    past_midnight = (plant.start - datetime.combine(plant.start, time())).total_seconds() if plant.start else 0.0
    return Rounding(60 * int(minutes) / seconds, -past_midnight / seconds)


def with_round_starts(search: Search, rounding: Rounding, notes: list[str]) -> Search:
    """Each search has half the time. The bound of the first holds for rounded schedules too."""

    def rounded_search(request: Request) -> Solution:
        own = rounding._replace(origin=(rounding.origin - request.since) % rounding.step)
        request = request._replace(share=request.share / 2)
        plant, kept, first = request.plant, [request.former.batches[k] for k in request.held], search(request)
        if first.objective is None or not _unrounded(plant, first, own, kept):
            return first
        schedule = first.current_schedule()
        held = [k for k, new in enumerate(schedule.batches) if any(stays_put(old, new, plant.horizon) for old in kept)]
        found = search(request._replace(former=schedule, held=held, rounding=own))
        tallies = by_method((*first._tallies, *found._tallies))
        if found.objective is None:
            notes.append("The starts are not rounded: no valid plan was found with round starts. Try fewer minutes.")
            return replace(first, _tallies=tallies)
        loss = (found.objective - first.objective) * (-1 if plant.objective == "profit" else 1)
        is_as_good = loss <= 1e-9 * abs(first.objective)
        if not is_as_good:
            notes.append(f"Without rounding, a plan was found whose {plant.objective} is better by {number(loss, 4)}.")
        if count := len(_unrounded(plant, found, own, kept)):
            notes.append(f"Starts that are not rounded, as one batch hands over to another and cannot wait: {count}.")
        status: Status = "optimal" if first.status == "optimal" and is_as_good else "feasible"
        return replace(verified_solution(plant, found.current_schedule(), status, first.bound, None), _tallies=tallies)

    return rounded_search


def _unrounded(plant: Plant, solution: Solution, rounding: Rounding, kept: list[Batch]) -> list[Batch]:
    """Of the batches that the search may move."""
    slack = time_tolerance(plant)
    fixed = [(own.unit, own.start) for own in plant.each_fixed()] + [(own.unit, own.start) for own in kept]
    return [
        batch
        for batch in solution.current_schedule().batches
        if abs(math.remainder(batch.start - rounding.origin, rounding.step)) > slack
        and not any(unit == batch.unit and abs(start - batch.start) <= slack for unit, start in fixed)
    ]
