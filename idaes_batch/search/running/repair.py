"""Before a search that starts from a former schedule: mend that schedule, with as little change as will do."""

from idaes_batch.search import tuning
from idaes_batch.search.board import Board, Bounded, Found, News, Settings
from idaes_batch.search.bounds.exact_grid import exact_grid
from idaes_batch.search.builders.demand.listing import from_demand, is_demand_led
from idaes_batch.search.improvers.annealing import annealing
from idaes_batch.search.improvers.neighbours import held_problems
from idaes_batch.search.methods import Steps, take_turns
from idaes_batch.search.models.retime import refine
from idaes_batch.search.plan import capacity_plan
from idaes_batch.verification.verifier import unreadable_rows


def repair(board: Board) -> None:
    problem, former = board.problem, board.problem.former
    assert former
    is_readable = not any(unreadable_rows(board.plant, former)) and bool(former.campaigns) == bool(problem.year)
    if is_readable and (board.offer(former, "former schedule") or problem.year):
        refine(board, former, "former schedule")
    if problem.year:
        return
    capacity_plan(board)
    ends = board.elapsed() + tuning.REPAIR_SHARE * board.time_left()

    def pass_on(news: News) -> None:
        if isinstance(news, Found):
            board.submit(news._replace(source="repair"))

    for held in held_problems(problem):
        if board.is_over or board.elapsed() > ends:
            return
        seconds = min(
            tuning.REPAIR_SECONDS + tuning.REPAIR_SECONDS_FOR_A_BATCH * len(former.batches), board.time_left()
        )
        part = Board(board.job._replace(problem=held), Settings(seconds, board.settings.gap), pass_on)
        part.take(Bounded(board.bound))
        # A bound of the part holds for the part alone, and stays on its board.
        shares: dict[Steps, float] = {from_demand: 1, annealing: 1} | ({} if is_demand_led(part) else {exact_grid: 2})
        take_turns(part, shares, [from_demand])
