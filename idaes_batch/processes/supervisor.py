"""The search for a plant. Its lanes are processes, so that the time limit holds whatever a solver does."""

import math
import pickle
import queue
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

from idaes_batch.backends import clock
from idaes_batch.backends.interrupts import stop_requested
from idaes_batch.errors import InputError
from idaes_batch.processes.helper import STOP, Helper
from idaes_batch.processes.programs import owning_solver_programs
from idaes_batch.results.solution import Solution, relative_gap
from idaes_batch.search import tuning
from idaes_batch.search.conclusion import conclude
from idaes_batch.search.instance import Instance, Settings
from idaes_batch.search.messages import Awaited, Bounded, Found
from idaes_batch.search.state import SearchState
from idaes_batch.verification.verifier import unreadable_rows

STALLED = "The search stopped early, as it had long found nothing better. A longer time limit makes it more patient."


class Progress(NamedTuple):
    """The state of a search, in the plant's own units."""

    seconds: float
    objective: float | None
    bound: float | None
    gap: float | None
    source: str


class SearchWarning(RuntimeWarning):
    """A part of the search has failed. The result is still verified, but may be worse than it could be."""


def search(
    instance: Instance, settings: Settings, in_process: bool, progress: Callable[[Progress], Any] | None, began: float
) -> Solution:
    """The time limit counts from ``began``, on ``time.perf_counter``."""
    lanes = 1 if settings.event_model_only else settings.workers

    def report(*_: Any) -> None:
        if progress:
            objective, bound = (instance.objective(x) if math.isfinite(x) else None for x in (state.value, state.bound))
            source = state.best.source if state.best else ""
            progress(Progress(state.elapsed(), objective, bound, relative_gap(objective, bound), source))

    state = SearchState(instance, settings, report)
    if not clock.is_counting():
        state.started -= min(time.perf_counter() - began, tuning.PREPARING_SHARE * settings.time_limit)
    notes: list[str] = []
    if in_process or (clock.is_counting() and lanes == 1):
        _run_here(state)
    else:
        notes = _supervise(state, lanes, report)
    if state.refusal:
        raise InputError(state.refusal)
    solution = conclude(state)
    if stop_requested():
        notes.append("The search was interrupted.")
    elif state.has_stalled and solution.status != "optimal":
        notes.append(STALLED)
    solution.messages += notes
    return solution


def _offer_former(state: SearchState) -> None:
    """As it is, and with its times and amounts moved as little as will do. The local search mends what that cannot."""
    if (former := state.problem.former) is None or state.problem.rounding:
        return
    from idaes_batch.search.models.retime import refine

    if not any(unreadable_rows(state.plant, former)) and bool(former.campaigns) == bool(state.problem.year):
        with state.step("former_schedule"):
            state.offer(former, "former schedule")
            refine(state, former, "former schedule")


def _run_here(state: SearchState) -> None:
    from idaes_batch.processes.lanes import run_lane

    _offer_former(state)
    if state.best is None or not state.is_over:
        with owning_solver_programs():
            run_lane(state)


def _supervise(state: SearchState, lanes: int, report: Callable[[], None]) -> list[str]:
    """Pass news between the workers until the search is over. Returns a note for each that failed."""
    inbox: queue.Queue[tuple[_Worker, Any]] = queue.Queue()
    workers: list[_Worker] = []
    notes = []
    deadline, interrupted = state.settings.time_limit + tuning.GRACE_SECONDS, False
    running: set[_Worker] = set()
    # Counted work passes in the lanes alone, so this process then waits for them to end.
    is_counting = clock.is_counting()

    def start_lanes(count: int) -> None:
        began, first = time.time() - state.elapsed(), len(workers)
        for lane in range(first, min(count, lanes)):
            workers.append(_Worker((lane, state.instance, state.settings, began, is_counting), inbox))
            running.add(workers[-1])
        if first == 0:
            # The workers take a second to load, which is time enough for this.
            _offer_former(state)
        for worker, news in product(workers[first:], state.summary()):
            worker.outbox.put(news)

    try:
        start_lanes(lanes if is_counting else 2)
        while running and state.elapsed() < deadline:
            # The first lane has the last word: it explains a proof of infeasibility, or tidies the schedule.
            if state.is_settled and not state.is_infeasible:
                if workers[0] not in running or not state.may_be_untidy:
                    break
                deadline = min(deadline, state.elapsed() + state.tidying_seconds + tuning.GRACE_SECONDS)
            if stop_requested() and not interrupted:
                interrupted = True
                wait = tuning.INTERRUPT_SECONDS if state.settings.event_model_only else tuning.QUICK_INTERRUPT_SECONDS
                deadline = 0.0 if is_counting else min(deadline, state.elapsed() + wait)
                for worker in running:
                    worker.interrupt()
            if state.elapsed() > tuning.MORE_LANES_AFTER_SECONDS and not (interrupted or state.is_settled):
                start_lanes(lanes)
            with suppress(queue.Empty):
                sender, message = inbox.get(timeout=0.1)
                if message is None:
                    running.discard(sender)
                    code = sender.process.wait()
                    message = f"its process ended with code {code}" if code and not interrupted else None
                if isinstance(message, str):
                    warnings.warn(f"A part of the search failed: {message}", SearchWarning, stacklevel=4)
                    notes.append(
                        f"A part of the search failed ({message.strip().splitlines()[-1]}). Please report this."
                    )
                elif message is not None:
                    state.take(message)
                    for worker in running - {sender} if isinstance(message, Found | Bounded | Awaited) else ():
                        worker.outbox.put(message)
            if state.is_infeasible:
                running.intersection_update(workers[:1])
            report()
    finally:
        for worker in workers:
            worker.end()
    return notes


class _Worker:
    """A lane's process, with a thread for each of its pipes so that neither side can block the other."""

    def __init__(self, instance: tuple[Any, ...], inbox: "queue.Queue[tuple[_Worker, Any]]") -> None:
        self.process = Helper("idaes_batch.processes.worker")
        self.outbox: queue.Queue[Any] = queue.Queue()
        self._threads = [
            # Pickled here, since this thread goes on to fill the instance's cached properties.
            threading.Thread(target=self._write, args=(pickle.dumps(instance),), daemon=True),
            threading.Thread(target=self._read, args=(inbox,), daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    def _write(self, first: bytes) -> None:
        with suppress(OSError), self.process.outgoing as pipe:
            pipe.send_bytes(first)
            while (message := self.outbox.get()) is not None:
                pipe.send(message)

    def _read(self, inbox: "queue.Queue[tuple[_Worker, Any]]") -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError), self.process.incoming:
            while True:
                inbox.put((self, self.process.receive()))
        inbox.put((self, None))

    def interrupt(self) -> None:
        self.outbox.put(STOP)
        # The message reaches neither a solver that holds the GIL nor a solver program.
        self.process.interrupt()

    def end(self) -> None:
        self.process.end()
        self.outbox.put(None)
        for thread in self._threads:
            thread.join(timeout=1)
