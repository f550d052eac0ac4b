"""The one list of methods: in which role each runs, for what share of the time, and when it is worth running at all."""

import math
from collections.abc import Callable, Iterator
from enum import Flag, auto
from functools import lru_cache
from importlib import import_module
from itertools import takewhile
from typing import NamedTuple

from idaes_batch.backends import clock
from idaes_batch.backends.interrupts import stop_requested
from idaes_batch.plant.data import Plant
from idaes_batch.problem.features import EVENT_NETWORK, Feature
from idaes_batch.results.solution import Solution
from idaes_batch.search import tuning
from idaes_batch.search.bounds.circle_grid import circle_grid, provable_circle
from idaes_batch.search.bounds.exact_grid import exact_grid, provable_grid
from idaes_batch.search.bounds.fleets import fleets
from idaes_batch.search.bounds.forced_batches import forced_batches
from idaes_batch.search.bounds.periods import tighter_bounds
from idaes_batch.search.bounds.rounded_grid import rounded_grid
from idaes_batch.search.bounds.workloads import workloads
from idaes_batch.search.bounds.year_workloads import year_workloads
from idaes_batch.search.builders.annual.circle_drafts import circle_drafts
from idaes_batch.search.builders.annual.single_product import single_product
from idaes_batch.search.builders.grid_drafts import grid_drafts
from idaes_batch.search.conclusion import conclude
from idaes_batch.search.improvers.event_windows import event_windows
from idaes_batch.search.improvers.sequence_windows import sequence_windows
from idaes_batch.search.instance import Instance, Settings
from idaes_batch.search.local.critical_paths import critical_paths
from idaes_batch.search.local.designs import buys_equipment
from idaes_batch.search.local.search import batches_needed, local_search, tidying
from idaes_batch.search.messages import Warmed
from idaes_batch.search.methods import Method, Steps, Turn, name_of, take_turns
from idaes_batch.search.plan import capacity_plan
from idaes_batch.search.state import SearchState

_EVENT_COUNTS = "idaes_batch.search.bounds.event_counts"
Test = Callable[[SearchState], bool]


class Role(Flag):
    """``BRIEF`` is a search of seconds in the caller's process. IDAES would take longer than that to load."""

    DRAFTING = auto()
    PROVING = auto()
    BOUNDING = auto()
    IMPROVING = auto()
    BRIEF = auto()


class Entry(NamedTuple):
    """A method that ``adapts`` loses time while it gains nothing. One that is not yet ``due`` waits."""

    method: Method
    roles: Role
    share: float
    adapts: bool = False
    applies: Test = lambda _: True
    is_due: Test = lambda _: True


def search_as(state: SearchState, roles: Role, *others: Steps) -> None:
    """The first step of each method comes in the order of the list."""
    entries = _YEAR_ENTRIES if state.problem.year else _ENTRIES
    own = [entry for entry in entries if entry.roles & roles and entry.method.suits(state.problem)]
    turns = [Turn(_waiting(entry), entry.share, entry.adapts) for entry in own]
    if state.problem.year or roles == Role.BRIEF:
        state.post(Warmed())
    take_turns(state, [*turns, *(Turn(steps, 1) for steps in others)])
    if roles & Role.DRAFTING and state.is_settled and state.time_left() > 0:
        with state.step(tidying.name):
            for _ in takewhile(lambda _: not stop_requested(), tidying(state)):
                pass


def quick_search(
    plant: Plant,
    seconds: float = Settings.time_limit,
    *,
    any_schedule: bool = False,
    gap: float = 1e-4,
    effort: float | None = None,
    seed: int = 0,
) -> Solution:
    """For starting schedules, and for asking why there is none. ``effort`` takes the place of ``seconds``."""
    with clock.counting(effort is not None):
        state = SearchState(Instance.of(plant), Settings(effort or seconds, gap, any_schedule=any_schedule, seed=seed))
        search_as(state, Role.BRIEF)
        return conclude(state)


def with_idaes(name: str) -> Steps:
    """A method that is imported when it takes its first step, since loading IDAES takes seconds."""

    def loading(state: SearchState) -> Iterator[None]:
        steps = getattr(import_module(_EVENT_COUNTS), name)
        state.post(Warmed())
        yield from steps(state)

    loading.__name__ = name
    return loading


def _waiting(entry: Entry) -> Steps:
    def waiting(state: SearchState) -> Iterator[None]:
        if entry.applies(state):
            running = entry.method(state)
            while not entry.is_due(state) or next(running, StopIteration) is not StopIteration:
                yield

    waiting.__name__ = name_of(entry.method)
    return waiting


def capacity(state: SearchState) -> Iterator[None]:
    """The first bound. It may settle the matter at once."""
    capacity_plan(state)
    yield


def loading_idaes(state: SearchState) -> Iterator[None]:
    """If the event model is of use, and not at that model's expense. Where it is slow, windows go first."""
    if not _fits_events(state):
        state.post(Warmed())
        return
    settings = state.settings
    gives_way = _size(state) > tuning.QUICKLY_PROVEN_SIZE and settings.workers < 3 and settings.solver is None
    wait = min(tuning.WINDOWS_ALONE_SECONDS, tuning.WINDOWS_ALONE_SHARE * settings.time_limit) if gives_way else 0.0
    while not _is_open(state) or state.elapsed() < wait:
        yield
    if _needs_event_model(state):
        import_module(_EVENT_COUNTS)
    state.post(Warmed())


@lru_cache(maxsize=2)
def _is_order_book(state: SearchState) -> bool:
    """Whether there is much to make, and the demand says how much. The models are good at a design for few products."""
    problem, many = state.problem, tuning.ORDER_BOOK_BATCHES
    if buys_equipment(problem) and not problem.sells_freely:
        return 2 * len(problem.orders) >= many or batches_needed(state) >= 2 * many
    return not problem.sells_freely and batches_needed(state) >= many


def _size(state: SearchState) -> int:
    """Of an event model, in pairs of operation and event."""
    return capacity_plan(state).busiest()[1] * len(state.problem.operations)


def _fits_events(state: SearchState) -> bool:
    return state.problem.features <= EVENT_NETWORK and not _is_order_book(state) and _size(state) <= tuning.LONG_SIZE


def _needs_event_model(state: SearchState) -> bool:
    is_provable = state.best is None or state.best.events * len(state.problem.operations) <= tuning.PROVABLE_SIZE
    return is_provable or state.settings.solver is not None


def _is_open(state: SearchState) -> bool:
    """A small exact grid settles the matter before IDAES has loaded."""
    return state.elapsed() > tuning.GRID_ALONE_SECONDS or provable_grid(state) is None


def _needs_grids(state: SearchState) -> bool:
    """An order book or a plan to mend is the local search's, unless that has found nothing or the book is short."""
    if state.problem.former is None and not _is_order_book(state):
        return True
    is_short = batches_needed(state) < 2 * tuning.ORDER_BOOK_BATCHES and not buys_equipment(state.problem)
    wait = tuning.LOCAL_ALONE_SECONDS * (1 if state.best or state.settings.time_limit < Settings.time_limit / 3 else 2)
    return state.elapsed() > wait and (is_short or not state.best or not _is_order_book(state))


def _needs_circle_grids(state: SearchState) -> bool:
    """They are good at short patterns, and slow on any other."""
    problem = state.problem
    is_small = len(problem.operations) <= tuning.MOST_CIRCLE_OPERATIONS or Feature.STEADY_FLOWS in problem.features
    return is_small or (not state.best and state.elapsed() > tuning.FIRST_SCHEDULE_SHARE * state.settings.time_limit)


def _is_provable_year(state: SearchState) -> bool:
    """The exact grid settles a short pattern with a fixed cycle, if it is given the time."""
    problem = state.problem
    is_small = len(problem.operations) <= tuning.MOST_CIRCLE_OPERATIONS
    return is_small and circle_grid.suits(problem) and provable_circle(problem) is not None


def _suits_periods(state: SearchState) -> bool:
    """For a large design the fleet's bound is better, and comes sooner."""
    return not (buys_equipment(state.problem) and _is_order_book(state) and fleets.suits(state.problem))


def _may_bound(state: SearchState) -> bool:
    """A step of a bound can be long, and must not keep a book or a plan to mend from its first schedule."""
    share = tuning.GIVE_UP_SHARE if state.problem.former else tuning.FIRST_SCHEDULE_SHARE
    has_waited = state.is_exhausted or state.elapsed() > share * state.settings.time_limit
    return state.best is not None or has_waited or not (state.problem.former or _is_order_book(state))


def _keeps_amounts(state: SearchState) -> bool:
    """Where all that is made can be sold, the amounts are most of the question."""
    return not state.problem.sells_freely


def _leads_locally(state: SearchState) -> bool:
    """No other method mends a plan."""
    return state.problem.former is not None or _keeps_amounts(state)


def _has_no_windows(state: SearchState) -> bool:
    return not _fits_events(state)


def _improves_on_grids(state: SearchState) -> bool:
    return not (_fits_events(state) or _is_order_book(state))


def _may_prove_events(state: SearchState) -> bool:
    return state.warmed_at is not None and _needs_event_model(state)


def _on_any(steps: Steps) -> Method:
    """It looks at the features itself."""
    return Method(steps, local_search.handles, frozenset())


_DRAFTS, _PROOFS, _BOUNDS = (role | Role.BRIEF for role in (Role.DRAFTING, Role.PROVING, Role.BOUNDING))
_ENTRIES = (
    Entry(local_search, _DRAFTS, 6, True, _leads_locally),
    Entry(_on_any(capacity), _BOUNDS, 1),
    Entry(forced_batches, _PROOFS, 4),
    Entry(exact_grid, _PROOFS, 4),
    Entry(local_search, Role.IMPROVING, 6, True, lambda state: state.lane > 0 and _has_no_windows(state)),
    Entry(critical_paths, _DRAFTS | Role.IMPROVING, 12, True, _keeps_amounts),
    Entry(sequence_windows, _DRAFTS, 1, True, _keeps_amounts),
    Entry(sequence_windows, Role.IMPROVING, 2, True, _has_no_windows),
    Entry(grid_drafts, _DRAFTS, 2, True, is_due=_needs_grids),
    Entry(grid_drafts, Role.IMPROVING, 2, True, _improves_on_grids, _needs_grids),
    Entry(local_search, _DRAFTS, 1, True, lambda state: not _leads_locally(state)),
    Entry(event_windows, _DRAFTS, 4, False, _fits_events, lambda state: state.elapsed() > tuning.DRAFTS_ALONE_SECONDS),
    Entry(event_windows, Role.IMPROVING, 4, False, lambda state: not _is_order_book(state), _is_open),
    Entry(tidying, Role.DRAFTING, 100, is_due=lambda state: state.allow(math.inf) < state.tidying_seconds),
    Entry(fleets, _BOUNDS, 2, False, _is_order_book),
    Entry(tighter_bounds, _BOUNDS, 1, False, _suits_periods, _may_bound),
    Entry(workloads, _BOUNDS, 2),
    Entry(rounded_grid, Role.BOUNDING, 1),
    Entry(_on_any(loading_idaes), Role.BOUNDING, 1),
    Entry(_on_any(with_idaes("rising_events")), Role.BOUNDING, 3, False, _fits_events, _may_prove_events),
)
_YEAR_ENTRIES = (
    Entry(year_workloads, _PROOFS, 1),
    # A race among designs gains on the others' schedules only after a while, so it keeps its share.
    Entry(local_search, _DRAFTS | Role.IMPROVING, 12, False, lambda state: not _is_provable_year(state)),
    Entry(local_search, _DRAFTS | Role.IMPROVING, 4, True, _is_provable_year),
    Entry(fleets, _BOUNDS, 1),
    Entry(single_product, _DRAFTS, 24, True),
    Entry(circle_grid, _PROOFS, 4, False, lambda state: not _is_provable_year(state)),
    Entry(circle_grid, _PROOFS, 12, False, _is_provable_year),
    Entry(circle_drafts, _DRAFTS | Role.IMPROVING, 2, True, is_due=_needs_circle_grids),
)
