"""The kernel as machine code. Numba keeps it on disk, so that only the first search after an installation compiles it."""

import hashlib
import sys
from collections.abc import Callable
from dataclasses import astuple, is_dataclass
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, get_args, get_type_hints

import numpy as np

from idaes_batch.search.local.kernel import calendars, decoding, journal, profiles, rows, stocks, units
from idaes_batch.search.local.kernel.rows import Tables

_MODULES = (calendars, journal, profiles, stocks, units, decoding)
ROW_TYPES: dict[str, Any] = {name: get_args(hint)[0] for name, hint in get_type_hints(Tables).items()}
# A process that may start another to compile the kernel says how here.
when_missing: list[Callable[[], object]] = []


def as_array(row_type: Any, table: list[Any], length: int = 0) -> Any:
    """With rows of zeros up to the length."""
    array = np.zeros(max(len(table), length), _dtype(row_type))
    array[: len(table)] = [astuple(row) for row in table] if is_dataclass(row_type) else table
    return array


@cache
def _dtype(row_type: Any) -> "np.dtype[Any]":
    if row_type in (int, float):
        return np.dtype(row_type)
    return np.dtype(list(get_type_hints(row_type).items()), align=True)


def is_loaded() -> bool:
    return compiled_decode.cache_info().currsize > 0


def is_on_disk() -> bool:
    decode = _dispatcher()
    if decode.signatures or any(Path(decode.stats.cache_path).glob(f"*{decode.py_func.__qualname__}*.nbc")):
        return True
    while when_missing:
        when_missing.pop()()
    return False


@cache
def compiled_decode() -> Callable[[Tables, int, float], float]:
    """It takes half a second from the disk, and some twenty to compile."""
    import numba

    tables = Tables(**{name: as_array(row_type, []) for name, row_type in ROW_TYPES.items()})
    # The entry point does not work out the types of its arguments on each call.
    return _dispatcher().compile((numba.typeof(tables), numba.int64, numba.float64))  # type: ignore[no-any-return]


@cache
def _dispatcher() -> Any:
    """Numba gets copies of the functions, which call each other, so that the originals stay plain Python."""
    import numba

    # Numba notices a change to a function's own file alone, so the names say which files they were made from.
    files = [Path(module.__file__ or "") for module in (rows, *_MODULES)]
    origin = [numba.__version__, sys.version, *((file.stat().st_mtime, file.stat().st_size) for file in files)]
    stamp = hashlib.sha256(repr(origin).encode()).hexdigest()[:8]
    copies: dict[Any, Any] = {}
    for module in _MODULES:
        names = dict(vars(module))
        for name, function in vars(module).items():
            if isinstance(function, FunctionType):
                if function not in copies:
                    copy = FunctionType(function.__code__, names, name)
                    copy.__qualname__ = f"{name}_{stamp}"
                    # Nothing is allocated, and counting references to the tables would take most of the time.
                    is_inner = function is not decoding.decode
                    options = {"no_cpython_wrapper": is_inner, "no_cfunc_wrapper": True, "error_model": "numpy"}
                    copies[function] = numba.njit(cache=True, _nrt=False, **options)(copy)
                names[name] = copies[function]
    return copies[decoding.decode]
