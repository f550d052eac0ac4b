"""Ctrl-C as a request to stop and keep the best schedule, in place of an exception."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class _Requests(threading.local):
    def __init__(self) -> None:
        self.made = False
        self.cancels: list[Callable[[], Any]] = []


_requests = _Requests()


def stop_requested() -> bool:
    return _requests.made


def request_stop(*_: Any) -> None:
    _requests.made = True
    for cancel in _requests.cancels:
        cancel()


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
        _requests.made = False


@contextmanager
def cancelled_by_stop(cancel: Callable[[], Any]) -> Iterator[None]:
    _requests.cancels.append(cancel)
    try:
        yield
    finally:
        _requests.cancels.pop()
