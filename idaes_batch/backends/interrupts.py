"""Ctrl-C as a request to stop and keep the best schedule, in place of an exception."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class _Requests:
    def __init__(self) -> None:
        self.made = False
        self.cancels: list[Callable[[], Any]] = []

    def make(self) -> None:
        self.made = True
        for cancel in tuple(self.cancels):
            cancel()


class _PerThread(threading.local):
    def __init__(self) -> None:
        self.requests = _Requests()


_thread = _PerThread()


def stop_requested() -> bool:
    return _thread.requests.made


def request_stop(*_: Any) -> None:
    _thread.requests.make()


def stopper() -> Callable[[], None]:
    """A function with which any thread can ask the calling one to stop."""
    return _thread.requests.make


@contextmanager
def catching_interrupts() -> Iterator[None]:
    """Only the main thread receives signals. The previous handler is put back afterwards."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) in (
        None,
        request_stop,
    ):
        yield
        return
    previous = signal.signal(signal.SIGINT, request_stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        _thread.requests.made = False


@contextmanager
def on_termination(handler: Callable[..., Any]) -> Iterator[None]:
    """For the command line: a job scheduler's SIGTERM, or a closed terminal's SIGHUP unless nohup has turned it off."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if is_main and hasattr(signal, name)]
    numbers = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, handler)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def cancelled_by_stop(cancel: Callable[[], Any]) -> Iterator[None]:
    _thread.requests.cancels.append(cancel)
    try:
        yield
    finally:
        _thread.requests.cancels.pop()
