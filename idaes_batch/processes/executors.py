"""Independent solves, in local processes or on the user's executor."""

import pickle
import queue
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, NamedTuple
from uuid import uuid4

from idaes_batch.backends import clock
from idaes_batch.errors import InputError
from idaes_batch.processes.helper import Helper, pipes_to_parent
from idaes_batch.search import tuning

# A wait with no limit is deaf to Ctrl-C on Windows.
POLL_SECONDS = 0.1


class SeparateProcesses(ThreadPoolExecutor):
    """A process that is killed takes no other with it, as it would in a process pool. One that lives is used again."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self._processes: set[Helper] = set()
        self._idle: queue.SimpleQueue[Helper] = queue.SimpleQueue()
        self._is_closed = False

    def submit(self, function: Callable[..., Any], /, *args: Any, **options: Any) -> Future[Any]:
        return super().submit(self._call, pickle.dumps((function, args, options)))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._is_closed = cancel_futures
        for process in self._processes.copy() if cancel_futures else ():
            process.end()
        super().shutdown(wait, cancel_futures=cancel_futures)
        while not self._idle.empty():
            self._retire(self._idle.get())

    def _call(self, job: bytes) -> Any:
        try:
            process = self._idle.get_nowait()
        except queue.Empty:
            process = Helper(__name__)
        self._processes.add(process)
        answer = None
        with suppress(EOFError, OSError):
            if not self._is_closed:
                process.outgoing.send_bytes(job)
                answer = process.receive()
        if answer is None:
            code = 0 if self._is_closed else process.wait()
            self._retire(process)
            ending = f"was killed by signal {-code}" if code < 0 else "ended without a result"
            raise ChildProcessError(f"its process {ending}")
        self._idle.put(process)
        result, failure = answer
        if failure:
            raise failure
        return result

    def _retire(self, process: Helper) -> None:
        with suppress(OSError), process.incoming, process.outgoing:
            process.end()
        self._processes.discard(process)


def afresh(_: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Dask answers a call that it has seen before from its cache, even with an error. So each gets a name."""
    return function(*arguments)


class Call(NamedTuple):
    """``then`` gets the result, in the caller's thread."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    then: Callable[[Any], Any]
    failures: int = 0


class Caller:
    """Keeps so many calls running. One whose worker is lost is made again; ``losses`` has those that kept failing."""

    def __init__(self, executor: Executor, at_once: int) -> None:
        self.executor, self.at_once = executor, at_once
        self.losses: list[str] = []

    def run(self, calls: Iterable[Call], keep_going: Callable[[], bool]) -> None:
        """A call is drawn only when a worker is free, so it may depend on the results until then."""
        waiting, running = iter(calls), dict[Future[Any], Call]()
        try:
            while keep_going():
                while len(running) < self.at_once and (call := next(waiting, None)):
                    self._submit(call, running)
                    if not running and not keep_going():
                        return
                if not running:
                    return
                wait(running, POLL_SECONDS, FIRST_COMPLETED)
                for future in [future for future in running if future.done()]:
                    self._collect(future, running)
        finally:
            for future in running:
                future.cancel()

    def _submit(self, call: Call, running: dict[Future[Any], Call]) -> None:
        if clock.is_counting():
            # Work is counted in one thread.
            call.then(call.function(*call.arguments))
            return
        try:
            future = self.executor.submit(afresh, uuid4().hex, call.function, *call.arguments)
        # An executor may fail in any way.
        except Exception as error:
            future = Future()
            future.set_exception(error)
        running[future] = call

    def _collect(self, future: Future[Any], running: dict[Future[Any], Call]) -> None:
        call = running.pop(future)
        try:
            result = future.result()
        except InputError:
            raise
        except (Exception, CancelledError) as error:
            if call.failures < tuning.RETRIES:
                self._submit(call._replace(failures=call.failures + 1), running)
            else:
                self.losses.append(f"{type(error).__name__}: {error}")
        else:
            call.then(result)


def main() -> None:
    incoming, outgoing = pipes_to_parent()
    warnings.simplefilter("ignore")
    # The caller's process is spared loading HiGHS.
    from idaes_batch.backends.matrix import use_one_thread
    from idaes_batch.search.local import compiling

    use_one_thread()
    compilers: list[Helper] = []
    compiling.when_missing.append(lambda: compilers.append(Helper("idaes_batch.processes.compiler")))
    while True:
        try:
            function, args, options = incoming.recv()
            answer = function(*args, **options), None
        except EOFError:
            return
        except InputError as error:
            outgoing.send((None, InputError(str(error))))
        except Exception as error:
            outgoing.send((None, RuntimeError(f"{type(error).__name__}: {error}")))
        else:
            outgoing.send(answer)
