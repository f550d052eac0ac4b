"""All that differs between operating systems: cores, pipes to a new process, and ending a group of processes.

Only Linux is tested. The code for Windows and macOS follows their documentation.
"""

import math
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing import connection
from pathlib import Path
from typing import Any

_CONTROL_GROUP = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    """Those that this process may run on, within the quota of its container."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for files in (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us")):
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join((_CONTROL_GROUP / name).read_text() for name in files).split())
            cores = min(cores, math.ceil(quota / period)) if quota > 0 else cores
    return cores


if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes

    _KILL_ON_JOB_CLOSE = 0x2000
    _EXTENDED_LIMIT_INFORMATION = 9
    _kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    _kernel.CreateJobObjectW.restype = wintypes.HANDLE

    class _BasicLimits(ctypes.Structure):
        _fields_ = (
            ("times", ctypes.c_int64 * 2),
            ("flags", wintypes.DWORD),
            ("working_set", ctypes.c_size_t * 2),
            ("processes", wintypes.DWORD),
            ("affinity", ctypes.c_size_t),
            ("classes", wintypes.DWORD * 2),
        )

    class _Limits(ctypes.Structure):
        _fields_ = (("basic", _BasicLimits), ("io", ctypes.c_uint64 * 6), ("memory", ctypes.c_size_t * 4))

    def _checked(result: int | None) -> int:
        if not result:
            raise ctypes.WinError(ctypes.get_last_error())
        return result

    class ProcessGroup:
        """A job object. Windows ends its members when its handle closes, at the latest with this process."""

        def __init__(self) -> None:
            self._lock = threading.Lock()
            self._job = wintypes.HANDLE(_checked(_kernel.CreateJobObjectW(None, None)))
            limits = _Limits(_BasicLimits(flags=_KILL_ON_JOB_CLOSE))
            size = ctypes.sizeof(limits)
            _checked(
                _kernel.SetInformationJobObject(self._job, _EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), size)
            )

        def options(self) -> dict[str, Any]:
            return {}

        def admit(self, process: Any) -> None:
            # It fails for a process that has already ended.
            _kernel.AssignProcessToJobObject(self._job, wintypes.HANDLE(int(process._handle)))

        def interrupt(self) -> None:
            """Ctrl-C cannot be sent to chosen processes."""

        def end(self) -> None:
            with self._lock:
                if self._job:
                    _kernel.CloseHandle(self._job)
                    self._job = wintypes.HANDLE()

    def launch_python(
        code: str, pipes: Sequence[Any], env: dict[str, str], **options: Any
    ) -> "subprocess.Popen[bytes]":
        handles = [pipe.fileno() for pipe in pipes]
        for handle in handles:
            os.set_handle_inheritable(handle, True)
        # An environment's python.exe only starts the real one, which might then miss the job.
        python = getattr(sys, "_base_executable", sys.executable)
        return subprocess.Popen(
            [python, "-P", "-c", code, *map(str, handles)],
            env=env if python == sys.executable else {**env, "__PYVENV_LAUNCHER__": sys.executable},
            startupinfo=subprocess.STARTUPINFO(lpAttributeList={"handle_list": handles}),
            # The console's Ctrl-C is for the parent, which decides what its helpers hear.
            creationflags=subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW,
            **options,
        )

    def inherited_pipe(handle: int) -> Any:
        os.set_handle_inheritable(handle, False)
        return connection.PipeConnection(handle)

else:
    import fcntl

    # Nothing is ever written to the guard, so its `read` returns when the other end closes.
    _GUARD = "trap '' HUP INT TERM; read line; kill -s KILL 0"
    _lifelines: set[Any] = set()

    def _drop_lifelines() -> None:
        """A fork's copies would keep the groups alive after their owner's death."""
        while _lifelines:
            _lifelines.pop().close()

    os.register_at_fork(after_in_child=_drop_lifelines)

    class ProcessGroup:
        """Processes that end with this one, however it ends, as do those that they start.

        A shell leads the group, and kills it when a pipe from this process closes. A thread in each member would not
        do: a solver may hold the GIL, or be another program. The terminal's Ctrl-C does not reach the group.
        """

        def __init__(self) -> None:
            self._lock = threading.Lock()
            reader, self._lifeline = connection.Pipe(duplex=False)
            _lifelines.add(self._lifeline)
            with reader:
                self._guard = subprocess.Popen(
                    ["/bin/sh", "-c", _GUARD],
                    stdin=reader.fileno(),
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    env={},
                    process_group=0,
                )

        def options(self) -> dict[str, Any]:
            """What ``Popen`` needs to start a member."""
            return {"process_group": self._guard.pid}

        def admit(self, process: Any) -> None:
            """Call it for each member, once that has started."""

        def interrupt(self) -> None:
            self._signal(signal.SIGINT)

        def end(self) -> None:
            with self._lock:
                self._signal(signal.SIGKILL)
                _lifelines.discard(self._lifeline)
                self._lifeline.close()
                self._guard.wait()

        def _signal(self, number: int) -> None:
            # Until the guard has been waited for, no other group can get its id.
            if self._guard.returncode is None:
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(self._guard.pid, number)

    def launch_python(
        code: str, pipes: Sequence[Any], env: dict[str, str], **options: Any
    ) -> "subprocess.Popen[bytes]":
        """Run the code, with the handles of the pipes as its arguments."""
        # Where a standard stream is closed, a pipe may have got its number.
        handles = [fcntl.fcntl(pipe.fileno(), fcntl.F_DUPFD_CLOEXEC, 3) for pipe in pipes]
        try:
            command = [sys.executable, "-P", "-c", code, *map(str, handles)]
            return subprocess.Popen(command, env=env, pass_fds=handles, **options)
        finally:
            for handle in handles:
                os.close(handle)

    def inherited_pipe(handle: int) -> Any:
        os.set_inheritable(handle, False)
        return connection.Connection(handle)
