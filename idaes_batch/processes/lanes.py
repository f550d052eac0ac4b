"""What each process of a search does."""

from idaes_batch.diagnosis.explanation import give_reason, last_resort
from idaes_batch.search import tuning
from idaes_batch.search.bounds.periods import tighter_bounds
from idaes_batch.search.bounds.year_workloads import year_workloads
from idaes_batch.search.instance import Settings
from idaes_batch.search.messages import Found, Message
from idaes_batch.search.methods import Turn, take_turns
from idaes_batch.search.plan import capacity_plan
from idaes_batch.search.portfolio import Role, search_as, with_idaes
from idaes_batch.search.state import SearchState


def run_lane(state: SearchState) -> None:
    """The first lane drafts, and says why if there is no schedule. The others improve, each from its own seed."""
    lane, workers = state.lane, state.settings.workers
    if state.settings.event_model_only:
        _one_model(state)
    elif lane == 0:
        search_as(state, Role.DRAFTING if workers > 1 else ~Role.BRIEF, last_resort)
    else:
        proving = Role.PROVING if lane == 1 else Role(0)
        search_as(state, Role.IMPROVING | proving | (Role.BOUNDING if lane == min(workers - 1, 2) else Role(0)))
    if lane == 0 and state.is_infeasible:
        give_reason(state)


def _one_model(state: SearchState) -> None:
    """The formulation or event count that the user has asked for. Other methods only supply bounds."""
    if state.problem.year:
        take_turns(
            state, [Turn(year_workloads, 1), Turn(with_idaes("given_events_on_circle"), 10), Turn(last_resort, 1)]
        )
        return
    capacity_plan(state)
    if state.settings.events is None:
        take_turns(state, [Turn(tighter_bounds, 1), Turn(with_idaes("rising_events"), 10)])
    else:
        _seed_large_model(state, state.settings.events)
        take_turns(state, [Turn(with_idaes("given_events"), 1)])


def _seed_large_model(state: SearchState, events: int) -> None:
    """A solver may find nothing in a large model by itself. Any schedule that fits its events is a point of it."""
    if state.settings.formulation != "default" or events * len(state.problem.operations) < tuning.SEEDED_SIZE:
        return

    def keep_if_it_fits(news: Message) -> None:
        if isinstance(news, Found) and news.events <= events:
            state.submit(news._replace(events=events))

    seconds = state.allow(min(tuning.SEEDING_SHARE * state.settings.time_limit, tuning.SEEDING_SECONDS))
    settings = Settings(seconds, state.settings.gap, most_events=events, seed=state.settings.seed)
    search_as(SearchState(state.instance, settings, keep_if_it_fits), Role.BRIEF)
