"""A bound on every design, from the units that the workload needs."""

import math
from collections import defaultdict
from collections.abc import Iterator

from idaes_batch.problem.features import (
    ANNUAL_NETWORK,
    BATCH_NETWORK,
    DECISIONS,
    PIPING,
    PLANNING_LIMITS,
    TIMED,
    Feature,
)
from idaes_batch.search import tuning
from idaes_batch.search.messages import Bounded
from idaes_batch.search.methods import method
from idaes_batch.search.models.fleet import Fleet
from idaes_batch.search.state import SearchState


@method(
    handles=(BATCH_NETWORK | ANNUAL_NETWORK | DECISIONS) - {Feature.STEADY_FLOWS, Feature.MAKESPAN},
    ignores=PIPING | PLANNING_LIMITS | TIMED | {Feature.PAUSES, Feature.START_UP},
)
def fleets(state: SearchState) -> Iterator[None]:
    """Each round cuts the size ranges more finely around the sizes that the last one chose."""
    if Feature.CANDIDATES not in state.problem.features:
        return
    knots: dict[str, set[float]] = defaultdict(set)
    bound, reach = -math.inf, 0.3
    for _ in range(tuning.KNOT_ROUNDS):
        fleet = Fleet(state.problem, knots)
        seconds = state.allow(tuning.PERIODS_SHARE * state.settings.time_limit + tuning.PLAN_SECONDS)
        answer = fleet.lp.matrix().prove(seconds, max(state.settings.gap / 4, tuning.FLEET_GAP))
        state.post(Bounded(answer.bound))
        yield
        ranged = (
            [item for item in fleet.built(answer.x) if state.problem.items[item.name].is_ranged]
            if answer.x is not None
            else []
        )
        if not (ranged and answer.finished) or answer.bound - bound <= tuning.FLEET_GAP * abs(answer.bound):
            return
        bound, reach = answer.bound, reach / 2
        for name, size in ranged:
            knots[name].update((size, size * (1 + reach)))
