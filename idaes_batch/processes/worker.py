"""A search process. It gets its instance, the others' news and any request to stop from its parent."""

import gc
import os
import signal
import threading
import time
import traceback
import warnings
from collections.abc import Callable
from typing import Any

from idaes_batch.backends import clock
from idaes_batch.backends.interrupts import request_stop, stop_requested, stopper
from idaes_batch.backends.matrix import use_one_thread
from idaes_batch.errors import InputError
from idaes_batch.processes.helper import STOP, Helper, pipes_to_parent
from idaes_batch.processes.lanes import run_lane
from idaes_batch.search import tuning
from idaes_batch.search.local import compiling
from idaes_batch.search.messages import Bounded, Found, Message, Refused, Tallied
from idaes_batch.search.state import SearchState

_TALLY_SECONDS = 0.25


def main() -> None:
    incoming, outgoing = pipes_to_parent()
    warnings.simplefilter("ignore")
    gc.freeze()
    gc.set_threshold(tuning.OBJECTS_BETWEEN_COLLECTIONS)
    signal.signal(signal.SIGINT, request_stop)
    # Solvers report from threads of their own.
    sending = threading.Lock()
    helpers: list[Helper] = []

    def send(message: Message | str) -> None:
        with sending:
            # The parent may end this process as soon as it has the news.
            if isinstance(message, Found | Bounded):
                outgoing.send(Tallied(state.lane, state.tallies()))
            outgoing.send(message)

    def keep_tallying() -> None:
        while True:
            time.sleep(_TALLY_SECONDS)
            send(Tallied(state.lane, state.tallies()))

    try:
        lane, instance, settings, began, is_counting = incoming.recv()
        with clock.counting(is_counting):
            state = SearchState(instance, settings, send, lane)
            state.started -= 0.0 if is_counting else time.time() - began
            threading.Thread(target=_listen, args=(incoming, state, stopper()), daemon=True).start()
            threading.Thread(target=keep_tallying, daemon=True).start()
            if lane == 0:
                compiling.when_missing.append(lambda: helpers.append(Helper("idaes_batch.processes.compiler")))
            use_one_thread()
            run_lane(state)
            send(Tallied(lane, state.tallies()))
    except InputError as error:
        send(Refused(str(error)))
    except Exception:
        # Pyomo takes a solver program that was stopped for one that has failed.
        if not stop_requested():
            send(traceback.format_exc())
    # An orderly shutdown would take time, and wait for the solvers' threads.
    os._exit(0)


def _listen(incoming: Any, state: SearchState, stop: Callable[[], None]) -> None:
    try:
        while True:
            if (message := incoming.recv()) == STOP:
                stop()
            else:
                state.take(message)
    finally:
        # The pipe has closed: the search is over, or its parent has died.
        os._exit(0)
