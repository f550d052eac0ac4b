"""Why is there no schedule? What falls short, and which limit would cure it.

Both are answered by solving changed copies of the plant, so every figure given comes from a verified schedule.
"""

import time
from collections.abc import Iterator
from functools import partial

from idaes_batch.backends.interrupts import stop_requested
from idaes_batch.errors import fold_alike
from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.search import tuning
from idaes_batch.search.board import Board, Remark
from idaes_batch.search.running.quick import quick_search
from idaes_batch.search.running.reasons.cures import Limit
from idaes_batch.search.running.reasons.limits import design_limits, planning_limits
from idaes_batch.search.running.reasons.pipes import missing_pipes
from idaes_batch.search.running.reasons.shortfalls import shortfalls
from idaes_batch.verification.verifier import violations


def last_resort(board: Board) -> Iterator[None]:
    while board.best is None and board.elapsed() < tuning.GIVE_UP_SHARE * board.settings.time_limit:
        yield
    give_reason(board)


def give_reason(board: Board) -> None:
    if board.best is None and not (board.remarks or board.refusal or stop_requested()):
        for remark in explain(board.job.plant, board.allow(tuning.DIAGNOSIS_SECONDS), proven=board.is_infeasible):
            board.post(Remark(remark))


def explain(plant: Plant, seconds: float, proven: bool) -> Iterator[str]:
    deadline = time.monotonic() + seconds
    yield from fold_alike(
        ("requirements that fall short", text)
        for text in shortfalls(plant, min(tuning.SHORTFALLS_SHARE * seconds, tuning.SHORTFALLS_SECONDS))
    )
    lead = "It can be cured by" if proven else "A schedule was found by"
    pipes = list(missing_pipes(plant, min(tuning.SHORTFALLS_SHARE * seconds, tuning.SHORTFALLS_SECONDS)))
    yield from (f"{lead} {advice}." for advice in pipes)
    cures, is_cured = _curing_limits(plant, deadline), bool(pipes)
    for position, (limit, schedule) in enumerate(cures):
        until = time.monotonic() + (deadline - time.monotonic()) / (len(cures) - position)
        if advice := limit.cure(schedule, partial(_attempt, until)):
            is_cured = True
            yield f"{lead} {advice}."
    if not is_cured:
        yield "Relaxing one limit at a time (horizon, sizes, storage, utilities, supplies, dates) gave no schedule."


def _curing_limits(plant: Plant, deadline: float) -> list[tuple[Limit, Schedule]]:
    """Each limit without which there is a schedule. Once there is one, some time is kept to make it milder."""
    limits = [(limit, tuning.PLANNING_CURE_WEIGHT) for limit in planning_limits(plant)]
    limits += [(limit, 1) for limit in design_limits(plant)]
    kept, weights = tuning.MILDER_CURES_SHARE * (deadline - time.monotonic()), sum(weight for _, weight in limits)
    cures: list[tuple[Limit, Schedule]] = []
    for limit, weight in limits:
        share = (deadline - time.monotonic() - kept * bool(cures)) * weight / (weights + 2)
        weights -= weight
        if share <= 0 or stop_requested():
            break
        if schedule := _any_schedule(limit.loosest, min(share, tuning.CURE_SECONDS)):
            cures.append((limit, schedule))
    return cures


def _attempt(deadline: float, plant: Plant, at_hand: Schedule) -> Schedule | None:
    share = (deadline - time.monotonic()) / 2
    if share <= tuning.SHORTEST_SOLVE_SECONDS or stop_requested():
        return None
    if not violations(plant, at_hand):
        return at_hand
    return _any_schedule(plant, min(share, tuning.MILDER_CURE_SECONDS))


def _any_schedule(plant: Plant, seconds: float) -> Schedule | None:
    solution = quick_search(plant, seconds, any_schedule=True)
    return solution.current_schedule() if solution.has_schedule else None
