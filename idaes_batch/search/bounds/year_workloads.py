"""A bound on every set of patterns, from the workloads of the year."""

import math
from collections import defaultdict
from collections.abc import Iterator

from idaes_batch.problem.features import ANNUAL_NETWORK, DECISIONS, PIPING, TIMED, UNDATED_PLANNING, Feature
from idaes_batch.search import tuning
from idaes_batch.search.messages import Bounded
from idaes_batch.search.methods import method
from idaes_batch.search.models.year.relaxation import UNSEEN_BY_WORKLOADS, YearRelaxation
from idaes_batch.search.state import SearchState


@method(
    handles=ANNUAL_NETWORK | PIPING | DECISIONS,
    ignores=UNSEEN_BY_WORKLOADS | UNDATED_PLANNING | TIMED | {Feature.START_UP},
)
def year_workloads(state: SearchState) -> Iterator[None]:
    """Each round cuts the size ranges more finely around the sizes that the last one chose."""
    problem = state.problem
    knots: dict[str, set[float]] = defaultdict(set)
    bound, reach = -math.inf, 1.0
    for _ in range(tuning.YEAR_BOUND_ROUNDS):
        relaxation = YearRelaxation(problem, knots)
        seconds = state.allow(tuning.YEAR_BOUND_SHARE * state.settings.time_limit)
        answer = relaxation.lp.matrix().prove(seconds, state.settings.gap / 4)
        state.post(Bounded(answer.bound))
        yield
        if (
            answer.x is None
            or not answer.finished
            or answer.bound - bound <= state.settings.gap / 10 * abs(answer.bound)
        ):
            return
        bound, reach = answer.bound, reach / 3
        for name, size in relaxation.design.built(answer.x):
            knots[name].update((size, size * (1 - reach), size * (1 + reach)))
