"""The arguments of the ``sweep`` command, and the cluster that it shares with ``solve``."""

import re
import tomllib
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

from idaes_batch.errors import InputError
from idaes_batch.plant.spelling import parse_number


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
def dask_executor(address: str | None) -> Iterator[tuple[Executor | None, int]]:
    """The executor, and the threads that the cluster has now."""
    if address is None:
        yield None, 0
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Run 'pip install distributed' (the extra 'dask').") from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). Check the address."
        ) from None
    with client:
        yield client.get_executor(pure=False), sum(client.nthreads().values())
