"""Which methods share a process for a plant with a cycle. The lanes have the same names as those in ``lanes``."""

from idaes_batch.search.board import Board, Warmed
from idaes_batch.search.bounds.circle_grid import circle_grid
from idaes_batch.search.bounds.year_workloads import year_workloads
from idaes_batch.search.builders.annual.circle_drafts import circle_drafts
from idaes_batch.search.builders.annual.folding import folding
from idaes_batch.search.builders.annual.single_product import single_product
from idaes_batch.search.methods import Steps, take_turns
from idaes_batch.search.running.diagnosis import give_reason, last_resort
from idaes_batch.search.running.quick import YEAR_STRATEGIES


def drafting(board: Board) -> None:
    _run(board, {single_product: 4, folding: 1, circle_drafts: 2})


def proving(board: Board) -> None:
    take_turns(board, {year_workloads: 1, circle_grid: 4, circle_drafts: 1})


def improving(board: Board) -> None:
    take_turns(board, {circle_drafts: 1})


bounding = improving


def everything(board: Board) -> None:
    _run(board, YEAR_STRATEGIES)


def one_model(board: Board) -> None:
    """The event count that the user has asked for."""
    from idaes_batch.search.bounds.event_counts import given_events_on_circle

    _run(board, {year_workloads: 1, given_events_on_circle: 10})


def _run(board: Board, shares: dict[Steps, float]) -> None:
    board.post(Warmed())
    take_turns(board, shares | {last_resort: 1})
    if board.is_infeasible:
        give_reason(board)
