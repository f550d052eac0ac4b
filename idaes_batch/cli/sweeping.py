"""The arguments of the ``sweep`` command, and the cluster that it shares with ``solve``."""

import logging
import re
import tomllib
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

from idaes_batch.errors import InputError
from idaes_batch.plant.spelling import parse_number

# A cluster that starts its workers on demand has so long for the first.
_FIRST_WORKER_SECONDS = 30


def parse_vary(options: tuple[str, ...]) -> dict[str, list[Any]]:
    vary = {}
    for option in options:
        parts = re.fullmatch(r'((?:"[^"]*"|[^=])+)=(.+)', option)
        if parts is None:
            raise InputError(f"--vary {option}: write KEY=V1,V2,... such as horizon=12,24.")
        key, listed = parts[1].strip(), parts[2]
        if key in vary:
            raise InputError(f"--vary {key}: is given twice. List all its values once.")
        try:
            vary[key] = tomllib.loads(f"values = [{listed}]")["values"]
        except tomllib.TOMLDecodeError:
            vary[key] = [_word(option, word.strip()) for word in listed.split(",")]
    return vary


def _word(option: str, word: str) -> Any:
    if not word or any(sign in word for sign in "[]{}"):
        raise InputError(f"--vary {option}: {word!r} is no value. Write numbers, words, or lists such as [50,200].")
    try:
        return parse_number(word)
    except ValueError:
        return word


@contextmanager
def dask_executor(address: str | None, may_grow: bool = False) -> Iterator[tuple[Executor | None, int]]:
    """The executor, and the threads that the cluster has now. One that ``may_grow`` need not have any yet."""
    if address is None:
        yield None, 0
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Run 'pip install distributed' (the extra 'dask').") from None
    # It logs a traceback for each try to reach a scheduler that is lost. The result says so once.
    logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). Check the address."
        ) from None
    with client:
        if not may_grow or client.nthreads():
            _try_out(client, address)
        yield client.get_executor(pure=False), sum(client.nthreads().values())


def _try_out(client: Any, address: str) -> None:
    """With a function of this package, which the scheduler and a worker must both be able to import."""
    try:
        client.submit(parse_number, "1", pure=False).result(_FIRST_WORKER_SECONDS)
    except TimeoutError:
        if not client.nthreads():
            raise InputError(
                f"--scheduler {address}: the cluster has no workers. Start some with 'dask worker {address}'."
            ) from None
    # Dask passes on whatever went wrong there.
    except Exception as error:
        raise InputError(
            f"--scheduler {address}: the cluster cannot run idaes-batch ({' '.join(str(error).split())[:200]}). "
            "Install the same version on the scheduler and on each worker."
        ) from None
