"""A search process. Its job and the others' news come on standard input; its own news goes to standard output."""

import gc
import os
import pickle
import signal
import sys
import threading
import time
import traceback
import warnings
from typing import BinaryIO

from idaes_batch.backends.interrupts import request_stop
from idaes_batch.backends.matrix import use_one_thread
from idaes_batch.errors import InputError
from idaes_batch.search import tuning
from idaes_batch.search.board import Board, News, Refused
from idaes_batch.search.running import lanes
from idaes_batch.search.running.processes import private_output


def main() -> None:
    channel = private_output()
    warnings.simplefilter("ignore")
    gc.freeze()
    gc.set_threshold(tuning.OBJECTS_BETWEEN_COLLECTIONS)
    signal.signal(signal.SIGINT, request_stop)

    def send(message: News | str) -> None:
        pickle.dump(message, channel)
        channel.flush()

    try:
        lane, seed, job, settings, began = pickle.load(sys.stdin.buffer)
        board = Board(job, settings, send, seed)
        board.started -= time.time() - began
        threading.Thread(target=_listen, args=(sys.stdin.buffer, board), daemon=True).start()
        use_one_thread()
        getattr(lanes, lane)(board)
    except InputError as error:
        send(Refused(str(error)))
    except Exception:
        send(traceback.format_exc())
    # The listener holds standard input's lock, which an orderly shutdown would wait for.
    os._exit(0)


def _listen(source: BinaryIO, board: Board) -> None:
    try:
        while True:
            board.take(pickle.load(source))
    finally:
        # The pipe has closed: the search is over, or its parent has died.
        os._exit(0)
