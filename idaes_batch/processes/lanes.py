"""Which methods share a process, and for what part of its time."""

from collections.abc import Callable, Iterator
from importlib import import_module

from idaes_batch.diagnosis.explanation import give_reason, last_resort
from idaes_batch.problem.features import EVENT_NETWORK
from idaes_batch.problem.steps import exact_step
from idaes_batch.search import tuning
from idaes_batch.search.bounds.exact_grid import exact_grid, provable_grid
from idaes_batch.search.bounds.forced_batches import forced_batches
from idaes_batch.search.bounds.periods import tighter_bounds
from idaes_batch.search.bounds.rounded_grid import rounded_grid
from idaes_batch.search.bounds.workloads import workloads
from idaes_batch.search.builders.demand.listing import from_demand, is_demand_led
from idaes_batch.search.builders.dispatch import dispatch
from idaes_batch.search.builders.grid_drafts import grid_drafts
from idaes_batch.search.builders.sequencing import sequencing
from idaes_batch.search.improvers.annealing import annealing
from idaes_batch.search.improvers.critical_swaps import critical_swaps
from idaes_batch.search.improvers.event_windows import event_windows
from idaes_batch.search.improvers.sequence_windows import sequence_windows, whole_sequence
from idaes_batch.search.methods import Steps, take_turns
from idaes_batch.search.plan import capacity_plan
from idaes_batch.search.running.quick import QUICK_STRATEGIES
from idaes_batch.search.state import Found, Message, SearchState, Settings, Warmed

Shares = dict[Steps, float]
_EVENT_COUNTS = "idaes_batch.search.bounds.event_counts"


def drafting(state: SearchState) -> None:
    """Quick schedules that need no IDAES, and the reason if there is none."""
    _run(state, _drafting(state))


def proving(state: SearchState) -> None:
    """Proofs, and improvement in continuous time. Bounds too, unless they have a process of their own."""
    _take_turns(state, _proving(state) | (_bounding(state) if state.settings.workers < 3 else {}))


def bounding(state: SearchState) -> None:
    take_turns(state, _bounding(state))
    improving(state)


def improving(state: SearchState) -> None:
    """For each further core. Its seed sends it along other grids, windows and lists than the rest."""
    take_turns(state, _improving(state))


def everything(state: SearchState) -> None:
    """All in one process: for one worker, or for a solver that only this process knows."""
    shares = _drafting(state)
    for steps, share in (_proving(state) | _bounding(state)).items():
        shares[steps] = shares.get(steps, 0) + share
    _run(state, shares)


def one_model(state: SearchState) -> None:
    """The formulation or event count that the user has asked for. Other methods only supply bounds."""
    capacity_plan(state)
    if state.settings.events is None:
        _run(state, {tighter_bounds: 1, _with_idaes("rising_events"): 10})
    else:
        _seed_large_model(state, state.settings.events)
        _run(state, {_with_idaes("given_events"): 1})


def _run(state: SearchState, shares: Shares) -> None:
    _take_turns(state, shares)
    if state.is_infeasible:
        give_reason(state)


def _take_turns(state: SearchState, shares: Shares) -> None:
    head_starts: Shares = {annealing: tuning.ANNEALING_HEAD_START}
    take_turns(state, shares, (from_demand, forced_batches, exact_grid), head_starts)


def _drafting(state: SearchState) -> Shares:
    if is_demand_led(state):
        fallbacks = {_when(steps, _needs_other_builders): 1.0 for steps in (sequencing, dispatch, grid_drafts)}
        return {from_demand: 4, annealing: 4, sequence_windows: 4, critical_swaps: 24, **fallbacks, last_resort: 1}

    quick: Shares = {from_demand: 1, sequencing: 1, dispatch: 4, grid_drafts: 2}
    # These two keep the amounts, which are most of the question where all that is made can be sold.
    reordering: Shares = {} if state.problem.sells_freely else {annealing: 2, sequence_windows: 0.5, critical_swaps: 8}
    return reordering | quick | {_when(event_windows, _has_drafts): 4, last_resort: 1}


def _proving(state: SearchState) -> Shares:
    if is_demand_led(state):
        state.post(Warmed())
        return {from_demand: 1, forced_batches: 4, exact_grid: 1, annealing: 4, sequence_windows: 4, whole_sequence: 40}
    shares: Shares = {forced_batches: 4, exact_grid: 4}
    if _is_long(state) or not event_windows.suits(state.problem):
        state.post(Warmed())
        return shares | _improving(state)
    return shares | {_when(event_windows, _is_open): 4}


def _bounding(state: SearchState) -> Shares:
    shares: Shares = {tighter_bounds: 1, workloads: 2, rounded_grid: 1}
    if not state.problem.features <= EVENT_NETWORK:
        state.post(Warmed())
    elif not is_demand_led(state) and not _is_long(state):
        shares |= {_warming: 1, _with_idaes("rising_events", _may_prove_events): 3}
    return shares


def _improving(state: SearchState) -> Shares:
    if is_demand_led(state):
        return {annealing: 1, sequence_windows: 1, critical_swaps: 4, whole_sequence: 4}
    if not event_windows.suits(state.problem):
        return {grid_drafts: 2, annealing: 1, sequence_windows: 1}
    return {grid_drafts: 1, event_windows: 4}


def _when(steps: Steps, is_due: Callable[[SearchState], bool]) -> Steps:
    """A method that takes a step only while it is due."""

    def waiting(state: SearchState) -> Iterator[None]:
        running = steps(state)
        while not is_due(state) or next(running, StopIteration) is not StopIteration:
            yield

    return waiting


def _with_idaes(name: str, is_due: Callable[[SearchState], bool] = lambda _: True) -> Steps:
    """A method that is imported when it is first due, since loading IDAES takes seconds."""

    def loading(state: SearchState) -> Iterator[None]:
        while not is_due(state):
            yield
        steps = getattr(import_module(_EVENT_COUNTS), name)
        state.post(Warmed())
        yield from steps(state)

    return loading


def _warming(state: SearchState) -> Iterator[None]:
    """Load IDAES if the event model is of use, and not at that model's expense. Where it is slow, windows go first."""
    settings, size = state.settings, capacity_plan(state).busiest()[1] * len(state.problem.operations)
    gives_way = size > tuning.QUICKLY_PROVEN_SIZE and settings.workers < 3 and settings.solver is None
    wait = min(tuning.WINDOWS_ALONE_SECONDS, tuning.WINDOWS_ALONE_SHARE * settings.time_limit) if gives_way else 0.0
    while not _is_open(state) or state.elapsed() < wait:
        yield
    if _needs_event_model(state):
        import_module(_EVENT_COUNTS)
    state.post(Warmed())


def _needs_event_model(state: SearchState) -> bool:
    is_provable = state.best is None or state.best.events * len(state.problem.operations) <= tuning.PROVABLE_SIZE
    return is_provable or state.settings.solver is not None


def _may_prove_events(state: SearchState) -> bool:
    return state.warmed_at is not None and _needs_event_model(state)


def _is_open(state: SearchState) -> bool:
    """A small exact grid settles the matter before IDAES has loaded."""
    return state.elapsed() > tuning.GRID_ALONE_SECONDS or provable_grid(state) is None


def _has_drafts(state: SearchState) -> bool:
    return state.best is not None and state.elapsed() > tuning.DRAFTS_ALONE_SECONDS and not _is_long(state)


def _is_long(state: SearchState) -> bool:
    return capacity_plan(state).busiest()[1] * len(state.problem.operations) > tuning.LONG_SIZE


def _needs_other_builders(state: SearchState) -> bool:
    """With fixed times, full batches lose no makespan. Otherwise other amounts than the demand builder's may pay."""
    has_enough = state.best is not None and state.problem.minimises_makespan and exact_step(state.problem) is not None
    return state.elapsed() > tuning.DEMAND_ALONE_SECONDS and not has_enough


def _seed_large_model(state: SearchState, events: int) -> None:
    """A solver may find nothing in a large model by itself. Any schedule that fits its events is a point of it."""
    if state.settings.formulation != "default" or events * len(state.problem.operations) < tuning.SEEDED_SIZE:
        return

    def keep_if_it_fits(news: Message) -> None:
        if isinstance(news, Found) and news.events <= events:
            state.submit(news._replace(events=events))

    seconds = state.allow(min(tuning.SEEDING_SHARE * state.settings.time_limit, tuning.SEEDING_SECONDS))
    take_turns(
        SearchState(state.instance, Settings(seconds, state.settings.gap, most_events=events), keep_if_it_fits),
        QUICK_STRATEGIES,
    )
