"""Which methods share a process for a plant with a cycle. The lanes have the same names as those in ``lanes``."""

from idaes_batch.diagnosis.explanation import give_reason, last_resort
from idaes_batch.search.bounds.circle_grid import circle_grid
from idaes_batch.search.bounds.year_workloads import year_workloads
from idaes_batch.search.builders.annual.circle_drafts import circle_drafts
from idaes_batch.search.builders.annual.folding import folding
from idaes_batch.search.builders.annual.single_product import single_product
from idaes_batch.search.methods import Steps, take_turns
from idaes_batch.search.running.quick import YEAR_STRATEGIES
from idaes_batch.search.state import SearchState, Warmed


def drafting(state: SearchState) -> None:
    _run(state, {single_product: 4, folding: 1, circle_drafts: 2})


def proving(state: SearchState) -> None:
    take_turns(state, {year_workloads: 1, circle_grid: 4, circle_drafts: 1})


def improving(state: SearchState) -> None:
    take_turns(state, {circle_drafts: 1})


bounding = improving


def everything(state: SearchState) -> None:
    _run(state, YEAR_STRATEGIES)


def one_model(state: SearchState) -> None:
    """The event count that the user has asked for."""
    from idaes_batch.search.bounds.event_counts import given_events_on_circle

    _run(state, {year_workloads: 1, given_events_on_circle: 10})


def _run(state: SearchState, shares: dict[Steps, float]) -> None:
    state.post(Warmed())
    take_turns(state, shares | {last_resort: 1})
    if state.is_infeasible:
        give_reason(state)
