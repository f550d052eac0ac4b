"""The kernel as machine code. Numba keeps it on disk, so it is compiled once for each installation."""

import hashlib
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import is_dataclass
from functools import cache
from operator import attrgetter
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, get_args, get_type_hints

import numpy as np
from platformdirs import user_cache_dir

from idaes_batch.backends import clock
from idaes_batch.search.local.kernel import (
    calendars,
    circle,
    decoding,
    journal,
    parcels,
    profiles,
    rows,
    sequences,
    slack,
    stocks,
    units,
    utilities,
    vessels,
)
from idaes_batch.search.state import SearchState

Tables = TypeVar("Tables", rows.Tables, sequences.Graph)
# It takes its tables, a whole number and a real one.
EntryPoint = Callable[[Any, int, float], float]
# Each with its tables, and the modules that it is made from.
ENTRY_POINTS: dict[EntryPoint, Any] = {
    decoding.decode: (
        rows.Tables,
        (rows, calendars, journal, profiles, utilities, vessels, stocks, units, parcels, slack, circle, decoding),
    ),
    sequences.anneal: (sequences.Graph, (sequences,)),
}
# A search works in plain Python for so many seconds, since loading the compiled kernel takes about as long.
_PLAIN_SECONDS = 0.6
# Each move in mending places all batches again, so a longer plan is mended compiled from the start.
_MOST_MENDED_PLAINLY = 60
# Compiling takes about so long. A search that can wait for it leaves it a core, by a pause after each step.
_COMPILING_SECONDS, _GIVING_WAY_SECONDS = 20, 0.1
# A process that may start another to compile the kernel says how here.
when_missing: list[Callable[[], object]] = []
_loaded: dict[EntryPoint, EntryPoint] = {}


@cache
def row_types(kind: Any) -> dict[str, Any]:
    return {name: get_args(hint)[0] for name, hint in get_type_hints(kind).items()}


def as_arrays(tables: Tables, lengths: Mapping[str, int] = {}) -> Tables:
    """With rows of zeros up to these lengths."""
    kind: Any = type(tables)
    arrays: list[Any] = []
    for (name, row_type), table in zip(row_types(kind).items(), tables, strict=True):
        own: list[Any] = table  # type: ignore[assignment]
        arrays.append(np.zeros(max(len(own), lengths.get(name, 0)), _dtype(row_type)))
        arrays[-1][: len(own)] = as_tuples(row_type, own)
    return type(tables)(*arrays)


def as_tuples(row_type: Any, table: list[Any]) -> list[Any]:
    names = _dtype(row_type).names or ()
    return list(map(attrgetter(*names), table)) if is_dataclass(row_type) else table


def as_rows(row_type: Any, table: Any) -> list[Any]:
    if isinstance(table, list):
        return table
    return list(table.tolist()) if row_type is int else [row_type(*row) for row in table.tolist()]


@cache
def _dtype(row_type: Any) -> "np.dtype[Any]":
    if row_type in (int, float):
        return np.dtype(row_type)
    return np.dtype(list(get_type_hints(row_type).items()), align=True)


def is_due(entry: EntryPoint, plain_seconds: float, state: SearchState, is_building: bool = False) -> bool:
    """Whether to go on compiled. First lists are built for longer without, since one is likely to be valid.

    Counted work must not depend on what is on the disk.
    """
    former = state.problem.former
    has_waited = plain_seconds > _PLAIN_SECONDS * (3 if is_building and not (state.best or former) else 1)
    has_waited |= former is not None and len(former.batches) > _MOST_MENDED_PLAINLY
    if clock.is_counting():
        return has_waited
    if entry in _loaded or not (has_waited or _loaded) or state.time_left() < 1.5:
        return entry in _loaded
    is_on_disk = _is_on_disk(entry)
    is_awaited = state.best and state.elapsed() < 2 * _COMPILING_SECONDS <= state.settings.time_limit
    if not is_on_disk and is_awaited and state.settings.workers == 2:
        clock.pause(_GIVING_WAY_SECONDS)
    return is_on_disk


def load_from_disk() -> None:
    """For a process that will run many short searches, none of which would load the kernel for its own sake."""
    if not clock.is_counting() and _is_on_disk(decoding.decode):
        compiled(decoding.decode)


def compiled(entry: EntryPoint) -> EntryPoint:
    """It takes half a second from the disk, and over half a minute to compile."""
    if entry not in _loaded:
        import numba

        kind = ENTRY_POINTS[entry][0]
        tables = as_arrays(kind(*([] for _ in kind._fields)))
        types = {kind: numba.typeof(tables), int: numba.int64, float: numba.float64, bool: numba.boolean}
        for row, table in zip(row_types(kind).values(), types[kind], strict=True):
            types |= {list[row]: table, row: table.dtype}  # type: ignore[valid-type]
        dispatchers = _dispatchers(entry)
        inner = [] if _is_cached(entry) else [function for function in dispatchers if function is not entry]
        for function in (*inner, entry):
            hints = get_type_hints(function)
            code = dispatchers[function].compile(tuple(types[hints[name]] for name in hints if name != "return"))
            # Else it would be compiled anew for each constant that it is called with.
            dispatchers[function].disable_compile()
        # Called in this way, it does not work out the types of its arguments each time.
        _loaded[entry] = code
    return _loaded[entry]


def _is_cached(entry: EntryPoint) -> bool:
    dispatcher = _dispatchers(entry)[entry]
    return any(Path(dispatcher.stats.cache_path).glob(f"*{dispatcher.py_func.__qualname__}*.nbc"))


def _is_on_disk(entry: EntryPoint) -> bool:
    """If not, a process is started for it, where one may be."""
    if _is_cached(entry):
        return True
    while when_missing:
        when_missing.pop()()
    return False


@cache
def _dispatchers(entry: EntryPoint) -> dict[Any, Any]:
    """Numba gets copies of the functions, which call each other, so that the originals stay plain Python."""
    import numba

    # Numba notices a change to a function's own file alone, so the names say which files they were made from.
    modules = ENTRY_POINTS[entry][1]
    files = [Path(module.__file__ or "") for module in modules]
    origin = [numba.__version__, sys.version, *((file.stat().st_mtime, file.stat().st_size) for file in files)]
    stamp = hashlib.sha256(repr(origin).encode()).hexdigest()[:8]
    copies: dict[Any, Any] = {}
    for module in modules:
        names = dict(vars(module))
        for name, function in vars(module).items():
            if isinstance(function, FunctionType) and function.__module__.startswith(__package__ or ""):
                if function not in copies:
                    copy = FunctionType(function.__code__, names, name)
                    copy.__qualname__ = f"{name}_{stamp}"
                    # Nothing is allocated, and counting references to the tables would take most of the time.
                    is_inner = function is not entry
                    options: dict[str, Any] = {"no_cpython_wrapper": is_inner, "no_cfunc_wrapper": True, "_nrt": False}
                    with _outside_the_package(numba.config):
                        copies[function] = numba.njit(cache=True, error_model="numpy", **options)(copy)
                names[name] = copies[function]
    return copies


@contextmanager
def _outside_the_package(config: Any) -> Iterator[None]:
    """Pip would leave Numba's files behind, in an empty package that hides a later editable installation."""
    chosen, config.CACHE_DIR = config.CACHE_DIR, config.CACHE_DIR or user_cache_dir("idaes-batch", appauthor=False)
    try:
        yield
    finally:
        config.CACHE_DIR = chosen
