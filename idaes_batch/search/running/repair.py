"""Before a search that starts from a former schedule: mend that schedule, with as little change as will do."""

from idaes_batch.backends.interrupts import stop_requested
from idaes_batch.problem.core import Problem
from idaes_batch.search import tuning
from idaes_batch.search.board import Board, Bounded, Found, News, Settings
from idaes_batch.search.bounds.exact_grid import exact_grid
from idaes_batch.search.builders.demand.listing import from_demand, is_demand_led
from idaes_batch.search.improvers.annealing import annealing
from idaes_batch.search.improvers.neighbours import held_problems, postponed
from idaes_batch.search.methods import Steps, take_turns
from idaes_batch.search.models.retime import refine
from idaes_batch.search.plan import capacity_plan
from idaes_batch.verification.verifier import unreadable_rows


def repair(board: Board) -> None:
    problem, former = board.problem, board.problem.former
    assert former
    is_readable = not any(unreadable_rows(board.plant, former)) and bool(former.campaigns) == bool(problem.year)
    if is_readable:
        board.offer(former, "former schedule")
        refine(board, former, "former schedule")
    if problem.year:
        return
    capacity_plan(board)
    if board.is_infeasible or (board.best and not board.best.changes):
        return
    ends = board.elapsed() + tuning.REPAIR_SHARE * board.time_left()
    seconds = tuning.REPAIR_SECONDS + tuning.REPAIR_SECONDS_FOR_A_BATCH * len(former.batches)

    def pass_on(news: News) -> None:
        if isinstance(news, Found):
            board.submit(news._replace(source="repair"))

    def board_for(held: Problem) -> Board:
        # A bound of the part holds for the part alone, and stays on its board.
        settings = Settings(min(seconds, board.time_left()), board.settings.gap)
        part = Board(board.job._replace(problem=held), settings, pass_on)
        part.take(Bounded(board.bound))
        return part

    # Any schedule first, then those that change less.
    if board.best is None:
        next(from_demand(board_for(problem)), None)
    if is_readable and (draft := postponed(problem)):
        refine(board_for(problem), draft, "repair", rounds=1)
    for held in held_problems(problem):
        if board.elapsed() > ends or board.is_infeasible or stop_requested():
            return
        # A wider window is unlikely to give fewer changes than it frees batches.
        if board.best and board.meets(board.bound) and board.best.changes <= len(former.batches) - len(held.pins):
            return
        part = board_for(held)
        shares: dict[Steps, float] = {from_demand: 1, annealing: 1} | ({} if is_demand_led(part) else {exact_grid: 2})
        take_turns(part, shares, [from_demand])
        if part.meets(board.bound):
            return
