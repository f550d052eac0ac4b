"""A process that compiles the local search's kernel, while the search goes on in plain Python."""

import os
import threading
from contextlib import suppress

from idaes_batch.processes.helper import pipes_to_parent
from idaes_batch.search.local.compiling import ENTRY_POINTS, compiled


def main() -> None:
    incoming, _ = pipes_to_parent()

    def end_with_parent() -> None:
        # Each function is on the disk once it is compiled, so the next search goes on from there.
        with suppress(EOFError, OSError):
            incoming.recv()
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    for entry in ENTRY_POINTS:
        compiled(entry)
    os._exit(0)
