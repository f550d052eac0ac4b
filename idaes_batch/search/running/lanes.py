"""Which strategies share a process, and for what part of its time."""

from collections.abc import Callable, Iterator
from importlib import import_module

from idaes_batch.backends.interrupts import stop_requested
from idaes_batch.search.board import Board, Found, News, Remark, Settings, Warmed
from idaes_batch.search.bounds.exact_grid import exact_grid, provable_grid
from idaes_batch.search.bounds.periods import tighter_bounds
from idaes_batch.search.builders.dispatch import dispatch
from idaes_batch.search.builders.grid_drafts import grid_drafts
from idaes_batch.search.builders.sequencing import sequencing
from idaes_batch.search.methods import Steps, take_turns
from idaes_batch.search.plan import capacity_plan
from idaes_batch.search.running.diagnosis import explain
from idaes_batch.search.running.quick import QUICK_STRATEGIES

# A lane gets the board, and the plant in the user's own units for its remarks.
Lane = Callable[[Board], None]

# If there is still no schedule after this share of the time, the rest goes to saying why.
_GIVE_UP_SHARE = 0.7
# In pairs of operation and event: from this size on, a model of a given event count gets a starting schedule.
_SEEDED_SIZE = 90


def _with_idaes(module: str, name: str, when: Callable[[Board], bool] = lambda _: True) -> Steps:
    """A strategy that is imported at its first turn, since loading IDAES takes seconds."""

    def strategy(board: Board) -> Iterator[None]:
        while not when(board):
            yield
        function = getattr(import_module(f"idaes_batch.search.{module}"), name)
        board.post(Warmed())
        yield from function(board)

    return strategy


def _is_long(board: Board) -> bool:
    return capacity_plan(board).busiest()[1] * len(board.problem.operations) > 1000


def _give_reason(board: Board) -> None:
    if board.best is None and not (board.remarks or board.refusal or stop_requested()):
        for remark in explain(board.job.plant, board.allow(20), proven=board.is_infeasible):
            board.post(Remark(remark))


def drafting(board: Board) -> None:
    """Quick schedules that need no IDAES, and the reason if there is none."""

    def last_resort(board: Board) -> Iterator[None]:
        while board.best is None and board.elapsed() < _GIVE_UP_SHARE * board.settings.time_limit:
            yield
        _give_reason(board)

    def has_drafts(board: Board) -> bool:
        return board.best is not None and not _is_long(board) and board.elapsed() > 2.5

    windows = _with_idaes("improvers.event_windows", "event_windows", has_drafts)
    take_turns(board, {sequencing: 1, dispatch: 4, grid_drafts: 2, windows: 4, last_resort: 1})
    if board.is_infeasible:
        _give_reason(board)


def proving(board: Board) -> None:
    """Bounds, proofs, and improvement in continuous time."""
    shares: dict[Steps, float] = {exact_grid: 4, tighter_bounds: 1}
    if _is_long(board):
        board.post(Warmed())
        shares[grid_drafts] = 1
        shares[_with_idaes("improvers.event_windows", "event_windows", lambda board: board.best is not None)] = 4
    else:
        # A small exact grid settles the matter before IDAES has loaded.
        def is_open(board: Board) -> bool:
            return board.elapsed() > 1.5 or provable_grid(board) is None

        shares[_with_idaes("improvers.event_windows", "event_windows", is_open)] = 4
        shares[_with_idaes("bounds.event_counts", "rising_events", is_open)] = 3
    take_turns(board, shares)


def one_model(board: Board) -> None:
    """The formulation or event count that the user has asked for. Other strategies only supply bounds."""
    capacity_plan(board)
    if board.settings.events is None:
        take_turns(board, {tighter_bounds: 1, _with_idaes("bounds.event_counts", "rising_events"): 10})
    else:
        _seed_large_model(board, board.settings.events)
        take_turns(board, {_with_idaes("bounds.event_counts", "given_events"): 1})
    if board.is_infeasible:
        _give_reason(board)


def _seed_large_model(board: Board, events: int) -> None:
    """A solver may find nothing in a large model by itself. Any schedule that fits its events is a point of it."""
    if board.settings.formulation != "default" or events * len(board.problem.operations) < _SEEDED_SIZE:
        return

    def keep_if_it_fits(news: News) -> None:
        if isinstance(news, Found) and news.events <= events:
            board.submit(news._replace(events=events))

    seconds = board.allow(min(0.15 * board.settings.time_limit, 3))
    take_turns(Board(board.job, Settings(seconds, board.settings.gap), keep_if_it_fits), QUICK_STRATEGIES)


def everything(board: Board) -> None:
    """All in one process, for a solver that only this process knows."""
    take_turns(board, {_with_idaes("bounds.event_counts", "rising_events"): 6, **QUICK_STRATEGIES})
    if board.is_infeasible:
        _give_reason(board)
