"""A short search in this process, without IDAES: for starting schedules, and for asking why there is none."""

from idaes_batch.backends import clock
from idaes_batch.plant.data import Plant
from idaes_batch.results.solution import Solution
from idaes_batch.search.bounds.circle_grid import circle_grid
from idaes_batch.search.bounds.exact_grid import exact_grid
from idaes_batch.search.bounds.periods import tighter_bounds
from idaes_batch.search.bounds.year_workloads import year_workloads
from idaes_batch.search.builders.annual.circle_drafts import circle_drafts
from idaes_batch.search.builders.annual.folding import folding
from idaes_batch.search.builders.annual.single_product import single_product
from idaes_batch.search.builders.demand.listing import from_demand, is_demand_led
from idaes_batch.search.builders.dispatch import dispatch
from idaes_batch.search.builders.grid_drafts import grid_drafts
from idaes_batch.search.builders.sequencing import sequencing
from idaes_batch.search.conclusion import conclude
from idaes_batch.search.improvers.annealing import annealing
from idaes_batch.search.methods import Steps, take_turns
from idaes_batch.search.plan import capacity_plan
from idaes_batch.search.state import Instance, SearchState, Settings

QUICK_STRATEGIES: dict[Steps, float] = {
    from_demand: 1,
    dispatch: 1,
    exact_grid: 1,
    grid_drafts: 2,
    tighter_bounds: 0.5,
    sequencing: 0.5,
    annealing: 0.5,
}
YEAR_STRATEGIES: dict[Steps, float] = {
    year_workloads: 1,
    single_product: 2,
    folding: 1,
    circle_grid: 3,
    circle_drafts: 2,
}


def quick_search(
    plant: Plant,
    seconds: float = Settings.time_limit,
    *,
    any_schedule: bool = False,
    gap: float = 1e-4,
    effort: float | None = None,
    seed: int = 0,
) -> Solution:
    """``effort`` takes the place of ``seconds``."""
    with clock.counting(effort is not None):
        return _search(plant, Settings(effort or seconds, gap, any_schedule=any_schedule, seed=seed))


def _search(plant: Plant, settings: Settings) -> Solution:
    state, any_schedule = SearchState(Instance.of(plant), settings), settings.any_schedule
    if plant.cycle:
        take_turns(state, YEAR_STRATEGIES)
        return conclude(state)
    if not any_schedule:
        capacity_plan(state)
    take_turns(state, {from_demand: 1, annealing: 1} if is_demand_led(state) else QUICK_STRATEGIES)
    return conclude(state)
