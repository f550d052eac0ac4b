"""Which methods share a process, and for what part of its time."""

from collections.abc import Callable, Iterator
from importlib import import_module

from idaes_batch.problem.features import EVENT_NETWORK
from idaes_batch.problem.steps import exact_step
from idaes_batch.search import tuning
from idaes_batch.search.board import Board, Found, News, Settings, Warmed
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
from idaes_batch.search.running.diagnosis import give_reason, last_resort
from idaes_batch.search.running.quick import QUICK_STRATEGIES

Shares = dict[Steps, float]
_EVENT_COUNTS = "idaes_batch.search.bounds.event_counts"


def drafting(board: Board) -> None:
    """Quick schedules that need no IDAES, and the reason if there is none."""
    _run(board, _drafting(board))


def proving(board: Board) -> None:
    """Proofs, and improvement in continuous time. Bounds too, unless they have a process of their own."""
    _take_turns(board, _proving(board) | (_bounding(board) if board.settings.workers < 3 else {}))


def bounding(board: Board) -> None:
    take_turns(board, _bounding(board))
    improving(board)


def improving(board: Board) -> None:
    """For each further core. Its seed sends it along other grids, windows and lists than the rest."""
    take_turns(board, _improving(board))


def everything(board: Board) -> None:
    """All in one process: for one worker, or for a solver that only this process knows."""
    shares = _drafting(board)
    for steps, share in (_proving(board) | _bounding(board)).items():
        shares[steps] = shares.get(steps, 0) + share
    _run(board, shares)


def one_model(board: Board) -> None:
    """The formulation or event count that the user has asked for. Other methods only supply bounds."""
    capacity_plan(board)
    if board.settings.events is None:
        _run(board, {tighter_bounds: 1, _with_idaes("rising_events"): 10})
    else:
        _seed_large_model(board, board.settings.events)
        _run(board, {_with_idaes("given_events"): 1})


def _run(board: Board, shares: Shares) -> None:
    _take_turns(board, shares)
    if board.is_infeasible:
        give_reason(board)


def _take_turns(board: Board, shares: Shares) -> None:
    head_starts: Shares = {annealing: tuning.ANNEALING_HEAD_START}
    take_turns(board, shares, (from_demand, forced_batches, exact_grid), head_starts)


def _drafting(board: Board) -> Shares:
    if is_demand_led(board):
        fallbacks = {_when(steps, _needs_other_builders): 1.0 for steps in (sequencing, dispatch, grid_drafts)}
        return {from_demand: 4, annealing: 4, sequence_windows: 4, critical_swaps: 24, **fallbacks, last_resort: 1}

    quick: Shares = {from_demand: 1, sequencing: 1, dispatch: 4, grid_drafts: 2}
    # These two keep the amounts, which are most of the question where all that is made can be sold.
    reordering: Shares = {} if board.problem.sells_freely else {annealing: 2, sequence_windows: 0.5, critical_swaps: 8}
    return reordering | quick | {_when(event_windows, _has_drafts): 4, last_resort: 1}


def _proving(board: Board) -> Shares:
    if is_demand_led(board):
        board.post(Warmed())
        return {from_demand: 1, forced_batches: 4, exact_grid: 1, annealing: 4, sequence_windows: 4, whole_sequence: 40}
    shares: Shares = {forced_batches: 4, exact_grid: 4}
    if _is_long(board) or not event_windows.suits(board.problem):
        board.post(Warmed())
        return shares | _improving(board)
    return shares | {_when(event_windows, _is_open): 4}


def _bounding(board: Board) -> Shares:
    shares: Shares = {tighter_bounds: 1, workloads: 2, rounded_grid: 1}
    if not board.problem.features <= EVENT_NETWORK:
        board.post(Warmed())
    elif not is_demand_led(board) and not _is_long(board):
        shares |= {_warming: 1, _with_idaes("rising_events", _may_prove_events): 3}
    return shares


def _improving(board: Board) -> Shares:
    if is_demand_led(board):
        return {annealing: 1, sequence_windows: 1, critical_swaps: 4, whole_sequence: 4}
    if not event_windows.suits(board.problem):
        return {grid_drafts: 2, annealing: 1, sequence_windows: 1}
    return {grid_drafts: 1, event_windows: 4}


def _when(steps: Steps, is_due: Callable[[Board], bool]) -> Steps:
    """A method that takes a step only while it is due."""

    def waiting(board: Board) -> Iterator[None]:
        running = steps(board)
        while not is_due(board) or next(running, StopIteration) is not StopIteration:
            yield

    return waiting


def _with_idaes(name: str, is_due: Callable[[Board], bool] = lambda _: True) -> Steps:
    """A method that is imported when it is first due, since loading IDAES takes seconds."""

    def loading(board: Board) -> Iterator[None]:
        while not is_due(board):
            yield
        steps = getattr(import_module(_EVENT_COUNTS), name)
        board.post(Warmed())
        yield from steps(board)

    return loading


def _warming(board: Board) -> Iterator[None]:
    """Load IDAES if the event model is of use, and not at that model's expense. Where it is slow, windows go first."""
    settings, size = board.settings, capacity_plan(board).busiest()[1] * len(board.problem.operations)
    gives_way = size > tuning.QUICKLY_PROVEN_SIZE and settings.workers < 3 and settings.solver is None
    wait = min(tuning.WINDOWS_ALONE_SECONDS, tuning.WINDOWS_ALONE_SHARE * settings.time_limit) if gives_way else 0.0
    while not _is_open(board) or board.elapsed() < wait:
        yield
    if _needs_event_model(board):
        import_module(_EVENT_COUNTS)
    board.post(Warmed())


def _needs_event_model(board: Board) -> bool:
    is_provable = board.best is None or board.best.events * len(board.problem.operations) <= tuning.PROVABLE_SIZE
    return is_provable or board.settings.solver is not None


def _may_prove_events(board: Board) -> bool:
    return board.warmed_at is not None and _needs_event_model(board)


def _is_open(board: Board) -> bool:
    """A small exact grid settles the matter before IDAES has loaded."""
    return board.elapsed() > tuning.GRID_ALONE_SECONDS or provable_grid(board) is None


def _has_drafts(board: Board) -> bool:
    return board.best is not None and board.elapsed() > tuning.DRAFTS_ALONE_SECONDS and not _is_long(board)


def _is_long(board: Board) -> bool:
    return capacity_plan(board).busiest()[1] * len(board.problem.operations) > tuning.LONG_SIZE


def _needs_other_builders(board: Board) -> bool:
    """With fixed times, full batches lose no makespan. Otherwise other amounts than the demand builder's may pay."""
    has_enough = board.best is not None and board.problem.minimises_makespan and exact_step(board.problem) is not None
    return board.elapsed() > tuning.DEMAND_ALONE_SECONDS and not has_enough


def _seed_large_model(board: Board, events: int) -> None:
    """A solver may find nothing in a large model by itself. Any schedule that fits its events is a point of it."""
    if board.settings.formulation != "default" or events * len(board.problem.operations) < tuning.SEEDED_SIZE:
        return

    def keep_if_it_fits(news: News) -> None:
        if isinstance(news, Found) and news.events <= events:
            board.submit(news._replace(events=events))

    seconds = board.allow(min(tuning.SEEDING_SHARE * board.settings.time_limit, tuning.SEEDING_SECONDS))
    take_turns(
        Board(board.job, Settings(seconds, board.settings.gap, most_events=events), keep_if_it_fits), QUICK_STRATEGIES
    )
