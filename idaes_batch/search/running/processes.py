"""Helper processes. They are plain ones: ``multiprocessing`` would run the user's script again, or fork threads."""

import math
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

_CONTROL_GROUP = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    """Those that this process may run on, within the quota of its container."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for files in (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us")):
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join((_CONTROL_GROUP / name).read_text() for name in files).split())
            cores = min(cores, math.ceil(quota / period)) if quota > 0 else cores
    return cores


def start_python(module: str) -> "subprocess.Popen[bytes]":
    """Run a module's ``main`` on one core, with pipes to its standard input and output."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    path = os.pathsep.join([*filter(None, sys.path), str(Path(__file__).absolute().parents[2])])
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {module} import main; main()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, **threads, "PYTHONPATH": path},
        # The terminal's Ctrl-C is for the parent, which decides what its helpers hear.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def private_output() -> BinaryIO:
    """The pipe to the parent. Solvers print to standard output, so that goes nowhere from now on."""
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    return channel
