"""Solver programs that Pyomo starts from this process. They hear a request to stop, and do not outlive the solve.

Pyomo has no hook for how it starts a program, and does so in many places. So ``Popen`` is wrapped while a solve runs.
"""

import subprocess
import threading
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import wraps
from typing import Any

from idaes_batch.backends.interrupts import cancelled_by_stop
from idaes_batch.processes.operating_system import ProcessGroup
from idaes_batch.search import tuning

# What is started from elsewhere, such as a progress function, is the user's own.
_SOLVER_MODULES = (
    "pyomo.opt.",
    "pyomo.solvers.",
    "pyomo.contrib.",
    "idaes_batch.backends.solvers",
    "idaes_batch.backends.nlp",
)
_OWN_GROUPING = ("start_new_session", "preexec_fn", "process_group")


class _Programs:
    """Those of one solve. Most solves start none, and then there is no group."""

    def __init__(self) -> None:
        self.cleanup = ExitStack()
        self._group: ProcessGroup | None = None

    def group(self) -> ProcessGroup:
        group = self._group
        if group is None:
            self._group = group = ProcessGroup()
            self.cleanup.callback(group.end)
        return group

    def stop(self) -> None:
        """They get a moment to hand in their best. Any that start later, to polish it, get a new group."""
        group, self._group = self._group, None
        if group is not None:
            group.interrupt()
            timer = threading.Timer(tuning.INTERRUPT_SECONDS, group.end)
            timer.daemon = True
            timer.start()
            self.cleanup.callback(timer.cancel)


_solves: dict[int, _Programs] = {}
_lock = threading.Lock()
_unwrap = ExitStack()


@contextmanager
def owning_solver_programs() -> Iterator[None]:
    """It covers the calling thread, may be nested, and also serves as a decorator."""
    thread = threading.get_ident()
    if thread in _solves:
        yield
        return
    programs = _Programs()
    with _lock:
        if not _solves:
            _wrap_popen()
        _solves[thread] = programs
    try:
        with programs.cleanup, cancelled_by_stop(programs.stop):
            yield
    finally:
        with _lock:
            del _solves[thread]
            if not _solves:
                _unwrap.close()


def _wrap_popen() -> None:
    popen: Any = subprocess.Popen
    plain = popen.__init__

    @wraps(plain)
    def start(process: Any, *args: Any, **options: Any) -> None:
        programs = _solves.get(threading.get_ident())
        has_own_group = any(options.get(key) is not None and options[key] is not False for key in _OWN_GROUPING)
        if programs is None or has_own_group or not _is_called_for_solver():
            plain(process, *args, **options)
            return
        group = programs.group()
        if len(args) == 1 and options.get("stdin") is None:
            # Outside the terminal's own group, a program that reads from it would be suspended.
            options["stdin"] = subprocess.DEVNULL
        plain(process, *args, **(options | group.options()))
        group.admit(process)

    popen.__init__ = start
    _unwrap.callback(setattr, popen, "__init__", plain)


def _is_called_for_solver() -> bool:
    callers = (str(frame.f_globals.get("__name__")) for frame, _ in traceback.walk_stack(None))
    return any(name.startswith(_SOLVER_MODULES) for name in callers)
