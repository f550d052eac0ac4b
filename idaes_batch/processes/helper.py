"""A helper process, and the channel to it.

It is a plain process: ``multiprocessing.Process`` would run the user's script again or fork threads, and a daemonic
Dask worker may not start one. The channel is a pair of inherited pipes, so there is no address to connect to.
"""

import os
import sys
from multiprocessing.connection import Pipe
from pathlib import Path
from subprocess import DEVNULL
from typing import Any

from idaes_batch.processes.operating_system import ProcessGroup, inherited_pipe, launch_python

# The message that asks a helper to hand in what it has.
STOP = "stop"
_LIFE_CHECK_SECONDS = 0.5


class Helper:
    """Runs a module's ``main`` on one core. Neither it nor what it starts outlives this process.

    The caller closes ``incoming`` and ``outgoing``, each in the thread that uses it.
    """

    def __init__(self, module: str) -> None:
        self._group = ProcessGroup()
        try:
            its_incoming, self.outgoing = Pipe(duplex=False)
            self.incoming, its_outgoing = Pipe(duplex=False)
            with its_incoming, its_outgoing:
                self._process = launch_python(
                    f"from {module} import main; main()",
                    (its_incoming, its_outgoing),
                    _environment(),
                    stdin=DEVNULL,
                    stdout=DEVNULL,
                    stderr=DEVNULL,
                    **self._group.options(),
                )
            self._group.admit(self._process)
        except BaseException:
            self._group.end()
            raise

    def receive(self) -> Any:
        """The next message. Raises ``EOFError`` or ``OSError`` once the process has ended."""
        while not self.incoming.poll(_LIFE_CHECK_SECONDS):
            # A process that it started may be holding the pipe open.
            if self._process.poll() is not None and not self.incoming.poll():
                raise EOFError
        return self.incoming.recv()

    def interrupt(self) -> None:
        """Ctrl-C for solvers that watch for it themselves, where the system can send it."""
        self._group.interrupt()

    def wait(self) -> int:
        """The exit code. Any program that the process has left behind is ended."""
        code = self._process.wait()
        self._group.end()
        return code

    def end(self) -> None:
        self._process.kill()
        self.wait()


def pipes_to_parent() -> tuple[Any, Any]:
    """In a helper: its incoming and its outgoing pipe."""
    incoming, outgoing = (inherited_pipe(int(handle)) for handle in sys.argv[1:])
    del sys.argv[1:]
    return incoming, outgoing


def _environment() -> dict[str, str]:
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    # Imports skip entries that are not text, such as a Path, so the helper does without them too.
    folders = [entry for entry in sys.path if entry and isinstance(entry, str)]
    package_home = str(Path(__file__).absolute().parents[2])
    return {**os.environ, **threads, "PYTHONPATH": os.pathsep.join([*folders, package_home])}
