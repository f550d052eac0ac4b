"""Which methods share a process for a plant with a cycle."""

from idaes_batch.search.board import Board, Warmed
from idaes_batch.search.bounds.circle_grid import circle_grid
from idaes_batch.search.bounds.year_workloads import year_workloads
from idaes_batch.search.builders.annual.circle_drafts import circle_drafts
from idaes_batch.search.builders.annual.folding import folding
from idaes_batch.search.builders.annual.single_product import single_product
from idaes_batch.search.methods import Steps, take_turns

DRAFTING: dict[Steps, float] = {single_product: 4, folding: 1, circle_drafts: 2}
PROVING: dict[Steps, float] = {year_workloads: 1, circle_grid: 4, circle_drafts: 1}


def drafting(board: Board) -> None:
    board.post(Warmed())
    take_turns(board, DRAFTING)


def proving(board: Board) -> None:
    take_turns(board, PROVING)
