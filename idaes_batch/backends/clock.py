"""The search's time: the wall clock, or counted work in a run that must be repeatable."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_work: ContextVar[list[float] | None] = ContextVar("work", default=None)


def now() -> float:
    """Seconds from an arbitrary start. While counting, only `spend` moves them.

    On Windows ``time.monotonic`` moves in steps of 16 ms, which is longer than many a method's turn.
    """
    work = _work.get()
    return time.perf_counter() if work is None else work[0]


def busy() -> float:
    """As `now`, but it stands still while other processes have the core."""
    return now() if is_counting() else time.process_time()


def reader() -> Callable[[], float]:
    """`now` as it runs in this thread, for any thread to call."""
    work = _work.get()
    return time.perf_counter if work is None else lambda: work[0]


def pause(seconds: float) -> None:
    if is_counting():
        spend(seconds)
    else:
        time.sleep(seconds)


def spend(seconds: float) -> None:
    """Counts work that takes one core about so long. The amount must not come from a measurement."""
    if (work := _work.get()) is not None:
        work[0] += seconds


def is_counting() -> bool:
    return _work.get() is not None


@contextmanager
def counting(on: bool = True) -> Iterator[None]:
    """Counts work from 0 in this thread. A count that is under way goes on, and `on=False` changes nothing."""
    token = _work.set(_work.get() or ([0.0] if on else None))
    try:
        yield
    finally:
        _work.reset(token)
