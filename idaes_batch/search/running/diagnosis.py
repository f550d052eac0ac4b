"""Why is there no schedule? What falls short, and which limit would cure it.

Both are answered by solving changed copies of the plant, so every figure given comes from a verified schedule.
"""

import time
from collections.abc import Iterator

from idaes_batch.backends.interrupts import stop_requested
from idaes_batch.errors import fold_alike
from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.search import tuning
from idaes_batch.search.board import Board, Remark
from idaes_batch.search.running.quick import quick_search
from idaes_batch.search.running.reasons.limits import limits_of
from idaes_batch.search.running.reasons.pipes import missing_pipes
from idaes_batch.search.running.reasons.shortfalls import shortfalls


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
    limits, cures = list(limits_of(plant)), []
    for position, limit in enumerate(limits):
        share = (deadline - time.monotonic()) / (len(limits) - position + 2)
        if share <= 0 or stop_requested():
            break
        if schedule := _any_schedule(limit.relaxed(1.0), min(share, tuning.CURE_SECONDS)):
            cures.append((limit, schedule))
    for position, (limit, schedule) in enumerate(cures):
        degree = 1.0
        for smaller in tuning.RELAXING_DEGREES:
            share = (deadline - time.monotonic()) / (2 * (len(cures) - position) + 1)
            milder = (
                _any_schedule(limit.relaxed(smaller), min(share, tuning.MILDER_CURE_SECONDS))
                if share > tuning.SHORTEST_SOLVE_SECONDS
                else None
            )
            if milder is None:
                break
            degree, schedule = smaller, milder
        yield f"{lead} {limit.advice(limit.relaxed(degree), schedule)}."
    if not cures and not pipes:
        yield "Relaxing one limit at a time (horizon, sizes, storage, utilities, supplies, dates) gave no schedule."


def _any_schedule(plant: Plant, seconds: float) -> Schedule | None:
    solution = quick_search(plant, seconds, any_schedule=True)
    return solution.current_schedule() if solution.has_schedule else None
