"""A short search in this process, without IDAES: for starting schedules, and for asking why there is none."""

from idaes_batch.plant.data import Plant
from idaes_batch.results.solution import Solution
from idaes_batch.solving.board import Board, Settings, Strategy, take_turns
from idaes_batch.solving.conclusion import conclude
from idaes_batch.solving.scaling import Scale
from idaes_batch.solving.strategies.bounding import tighter_bounds
from idaes_batch.solving.strategies.dispatch import dispatch
from idaes_batch.solving.strategies.exact_grid import exact_grid
from idaes_batch.solving.strategies.grid_drafts import grid_drafts
from idaes_batch.solving.strategies.sequencing import sequencing

QUICK_STRATEGIES: dict[Strategy, float] = {
    dispatch: 1,
    exact_grid: 1,
    grid_drafts: 2,
    tighter_bounds: 0.5,
    sequencing: 0.5,
}


def quick_search(plant: Plant, seconds: float, *, any_schedule: bool = False, gap: float = 1e-4) -> Solution:
    scale = Scale.of(plant)
    board = Board(scale.shrink(plant), Settings(seconds, gap, any_schedule=any_schedule))
    take_turns(board, QUICK_STRATEGIES)
    return conclude(plant, scale, board)
