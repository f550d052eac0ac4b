"""From the state of a search to its ``Solution``: the last verification, and no stronger a status than was proven."""

import math
from collections.abc import Iterator

from idaes_batch.errors import fold_alike
from idaes_batch.plant.data import Plant
from idaes_batch.problem.operations import unit_operations
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.solution import Solution, Status
from idaes_batch.results.tidy import tidy
from idaes_batch.search.board import Board
from idaes_batch.verification.costs import objective_value
from idaes_batch.verification.verifier import verify


def conclude(board: Board) -> Solution:
    plant, scale = board.job.plant, board.job.scale
    factor, best, events = scale.objective(plant), board.best, board.settings.events
    bound = factor * board.bound + 0.0 if math.isfinite(board.bound) else None
    if best is None:
        if board.is_infeasible:
            return Solution("infeasible", None, None, events, board.remarks or ["The plant has no schedule."], plant)
        if events is not None and board.bound_for(events) == math.inf:
            reason = f"No schedule fits in {events} event points. Give more, or leave their number to the search."
        else:
            reason = "No schedule was found in the time given, though none was ruled out. Try a longer time limit."
        return Solution("no_solution", None, bound, events, [*board.remarks, reason], plant)
    status: Status = "feasible"
    if board.meets(board.bound):
        status = "optimal"
    elif board.meets(board.bound_for(best.events)):
        status = "optimal_for_events"
    return verified_solution(plant, tidy(plant, scale.restore(best.schedule)), status, bound, best.events)


def verified_solution(plant: Plant, schedule: Schedule, status: Status, bound: float | None, events: int) -> Solution:
    """The only way by which a schedule reaches the user."""
    objective = objective_value(plant, schedule)
    if bound is not None:
        # Within the solvers' noise a bound can cross the objective.
        crossed = bound < objective if plant.objective == "profit" else bound > objective
        bound = objective if crossed or math.isclose(bound, objective, rel_tol=1e-8) else bound
    notes = fold_alike(("batches that only avoid a changeover", text) for text in _token_batches(plant, schedule))
    solution = Solution(status, objective, bound, events, notes, plant, schedule)
    faults = verify(plant, solution)
    if faults:
        reason = f"The schedule found failed verification, and is withheld ({faults[0]}). Please report this."
        return Solution("no_solution", None, None, events, [reason], plant)
    return solution


def _token_batches(plant: Plant, schedule: Schedule) -> Iterator[str]:
    floors = {
        op.key: op.least
        for name, unit in plant.each_unit().items()
        for op in unit_operations(plant, name, unit).values()
        if op.least > max(unit.tasks[op.task].min_batch, unit.min_fill * unit.min_size)
    }
    for batch in schedule.batches:
        if batch.amount <= 1.01 * floors.get((batch.unit, batch.task), 0.0):
            yield (
                f"{batch.task} in {batch.unit} at {batch.start:g} holds only {batch.amount:.3g}, and serves to avoid a "
                "changeover. If that is not practical, set min_batch or min_fill."
            )
