"""A search of seconds or less in this process, which asks for no reason where it finds nothing."""

from idaes_batch.search.bounds.exact_grid import exact_grid
from idaes_batch.search.bounds.forced_batches import forced_batches
from idaes_batch.search.bounds.workloads import workloads
from idaes_batch.search.builders.demand.listing import from_demand, is_demand_led
from idaes_batch.search.improvers.annealing import annealing
from idaes_batch.search.improvers.event_windows import event_windows
from idaes_batch.search.improvers.sequence_windows import sequence_windows
from idaes_batch.search.methods import Steps, take_turns
from idaes_batch.search.plan import capacity_plan
from idaes_batch.search.running.quick import QUICK_STRATEGIES, YEAR_STRATEGIES
from idaes_batch.search.state import SearchState

_FOR_A_BOOK: dict[Steps, float] = {from_demand: 1, annealing: 2, sequence_windows: 1, forced_batches: 1, workloads: 0.5}
_FOR_THE_REST: dict[Steps, float] = {**QUICK_STRATEGIES, event_windows: 2, forced_batches: 1, workloads: 0.5}


def brief_search(state: SearchState) -> None:
    """It does without IDAES, which would take longer to load."""
    if state.problem.year:
        take_turns(state, YEAR_STRATEGIES)
        return
    capacity_plan(state)
    if not state.is_settled:
        take_turns(state, _FOR_A_BOOK if is_demand_led(state) else _FOR_THE_REST, (from_demand, exact_grid))
