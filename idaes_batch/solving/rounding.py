"""Starts at round times of the clock: a search of their own, beside the plain one."""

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
    """Each of the two searches has half the time. What the user should know of the result goes into ``notes``."""

    def rounded_search(request: Request) -> Solution:
        own = rounding._replace(origin=(rounding.origin - request.since) % rounding.step)
        request = request._replace(share=request.share / 2)
        plant, kept = request.plant, [request.former.batches[k] for k in request.held]
        if request.move_cost:
            # A plan in use is rounded at once: an unrounded repair would move batches that may stay.
            found = search(request._replace(rounding=own))
            plain = found if found.has_schedule else search(request)
        else:
            found = plain = search(request)
            if plain.has_schedule and _unrounded(plant, plain, own, kept):
                found = _rounded(search, request._replace(rounding=own), plain, notes)
        if not found.has_schedule and plain.has_schedule:
            notes.append("The starts are not rounded: no valid plan was found with round starts. Try fewer minutes.")
        elif count := len(_unrounded(plant, found, own, kept)):
            notes.append(f"Starts that are not rounded, as one batch hands over to another and cannot wait: {count}.")
        return found if found.has_schedule else plain

    return rounded_search


def _rounded(search: Search, request: Request, plain: Solution, notes: list[str]) -> Solution:
    """The bound of the plain search holds for rounded schedules too."""
    plant, schedule, kept = request.plant, plain.current_schedule(), [request.former.batches[k] for k in request.held]
    held = [k for k, new in enumerate(schedule.batches) if any(stays_put(old, new, plant.horizon) for old in kept)]
    found = search(request._replace(former=schedule, held=held))
    if found.objective is None or plain.objective is None:
        return found
    loss = (found.objective - plain.objective) * (-1 if plant.objective == "profit" else 1)
    is_as_good = loss <= 1e-9 * abs(plain.objective)
    if not is_as_good:
        notes.append(f"Without rounding, a plan was found whose {plant.objective} is better by {number(loss, 4)}.")
    status: Status = "optimal" if plain.status == "optimal" and is_as_good else "feasible"
    solution = verified_solution(plant, found.current_schedule(), status, plain.bound, None)
    return replace(solution, _tallies=by_method((*plain._tallies, *found._tallies)))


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
