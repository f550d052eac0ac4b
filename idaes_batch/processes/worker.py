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

from idaes_batch.backends.interrupts import request_stop, stop_requested, stopper
from idaes_batch.backends.matrix import use_one_thread
from idaes_batch.errors import InputError
from idaes_batch.processes import lanes, year_lanes
from idaes_batch.processes.helper import STOP, pipes_to_parent
from idaes_batch.search import tuning
from idaes_batch.search.state import Message, Refused, SearchState


def main() -> None:
    incoming, outgoing = pipes_to_parent()
    warnings.simplefilter("ignore")
    gc.freeze()
    gc.set_threshold(tuning.OBJECTS_BETWEEN_COLLECTIONS)
    signal.signal(signal.SIGINT, request_stop)
    # Solvers report from threads of their own.
    sending = threading.Lock()

    def send(message: Message | str) -> None:
        with sending:
            outgoing.send(message)

    try:
        lane, seed, job, settings, began = incoming.recv()
        state = SearchState(job, settings, send, seed)
        state.started -= time.time() - began
        threading.Thread(target=_listen, args=(incoming, state, stopper()), daemon=True).start()
        use_one_thread()
        run_lane(lane, state)
    except InputError as error:
        send(Refused(str(error)))
    except Exception:
        # Pyomo takes a solver program that was stopped for one that has failed.
        if not stop_requested():
            send(traceback.format_exc())
    # An orderly shutdown would take time, and wait for the solvers' threads.
    os._exit(0)


def run_lane(name: str, state: SearchState) -> None:
    getattr(year_lanes if state.problem.year else lanes, name)(state)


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
