"""Solve a plant for every combination of some of its keys."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import contextmanager
from itertools import product
from typing import Any
from uuid import uuid4

import pandas as pd

from idaes_batch.errors import InputError, PlantWarning
from idaes_batch.files import FilePath, check_writable, write_file
from idaes_batch.plant.data import Plant
from idaes_batch.plant.records import as_number
from idaes_batch.plant.variations import Path, overlap, resolve, varied
from idaes_batch.processes.executors import POLL_SECONDS, SeparateProcesses, afresh
from idaes_batch.processes.operating_system import usable_cores
from idaes_batch.solving.api import check_options
from idaes_batch.studies.case import run_case

MAX_CASES = 10_000
_CORES_FOR_A_CASE = 2
_FIGURES = ["objective", "bound", "gap", "capital"]
# The columns that depend on the plant, by what stands before the colon.
_DETAILS = [
    "campaigns run",
    "idle time",
    "cycle",
    "repeats",
    "amount",
    "cost per amount",
    "size",
    "pipes bought",
    "pipe",
]


def sweep(
    plant: Plant,
    vary: Mapping[str, Iterable[Any]],
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    csv: FilePath | None = None,
    progress: Callable[[pd.DataFrame], Any] | None = None,
    time_limit: float = 60,
    gap: float = 1e-4,
) -> pd.DataFrame:
    """Solve a plant for each combination of some values. Ctrl-C returns the rows that are done.

    Args:
        plant: The plant as it is.
        vary: By the place of a key in the plant, the values to try.
        executor: The cases run on it, as on a Dask cluster.
        workers: Without an executor, the number of local processes.
        csv: A file that is rewritten after each case.
        progress: Called with the table after each case.
        time_limit: For each case, in seconds.
        gap: As for `solve`.

    Returns:
        A table with a row for each case. One that fails is a row with its reason.

    Examples:
        >>> table = ib.sweep(plant, {"horizon": [12, 24]}, time_limit=10)
    """
    if not isinstance(plant, Plant):
        raise InputError(
            f"sweep takes a Plant, not {type(plant).__name__}. Give a Plant, such as read_plant(path). "
            "For a Pyomo model, use mutable Params with a plain loop or IDAES's SequentialSweepRunner."
        )
    check_options(time_limit, None, None, gap)
    values = _checked_values(vary)
    paths = [resolve(plant, key) for key in values]
    for first, second in product(range(len(paths)), repeat=2):
        if first < second and overlap(paths[first], paths[second]):
            raise InputError(f"vary: {list(values)[first]} and {list(values)[second]} set the same thing. Keep one.")
    cases = list(product(*values.values()))
    # The key "objective" would collide with the column of results.
    headings = [f"plant.{key}" if key in _FIGURES else key for key in values]
    rows = [dict(zip(headings, case, strict=True), status="not run") for case in cases]

    if csv is not None:
        check_writable(csv)
    futures, options = {}, {"time_limit": time_limit, "gap": gap, "workers": _CORES_FOR_A_CASE}
    with _executor(executor, workers) as pool:
        try:
            for row, case in zip(rows, cases, strict=True):
                with _failure_noted_in(row), warnings.catch_warnings(action="ignore", category=PlantWarning):
                    changed = varied(plant, _with_other_probabilities(plant, list(zip(paths, case, strict=True))))
                    futures[pool.submit(afresh, uuid4().hex, run_case, changed, options)] = row
            for future in _as_done(futures):
                with _failure_noted_in(futures[future]):
                    futures[future].update(future.result())
                table = _saved(_table(rows, headings), csv)
                if progress:
                    progress(table)
        except KeyboardInterrupt:
            for row in rows:
                if row["status"] == "not run":
                    row["reason"] = "The sweep was interrupted."
        finally:
            for future in futures:
                future.cancel()
    return _saved(_table(rows, headings), csv)


def _as_done(futures: Iterable[Future[Any]]) -> Iterator[Future[Any]]:
    waiting = set(futures)
    while waiting:
        wait(waiting, POLL_SECONDS, FIRST_COMPLETED)
        # A future that an executor has cancelled by itself may never wake a wait.
        done = {future for future in waiting if future.done()}
        waiting -= done
        yield from done


def _with_other_probabilities(plant: Plant, changes: list[tuple[Path, Any]]) -> list[tuple[Path, Any]]:
    """The scenarios whose probability is not varied share what is left, in their old proportions."""
    given = {path[1]: value for path, value in changes if path[::2] == ["scenarios", "probability"]}
    replaced = {path[1] for path, _ in changes if path[0] == "scenarios" and len(path) == 2}
    others = {name: scenario.probability for name, scenario in plant.scenarios.items() if name not in given}
    if not given or not others or replaced:
        return changes
    try:
        shares = [as_number(value) for value in given.values()]
    except ValueError:
        # The plant names what is wrong with it.
        return changes
    if not all(0 < share <= 1 for share in shares):
        return changes
    if (left := 1 - math.fsum(shares)) <= 0:
        raise InputError(f"That leaves no probability for scenario {next(iter(others))}. Give less than 1 in all.")
    factor = left / math.fsum(others.values())
    return changes + [(["scenarios", name, "probability"], factor * old) for name, old in others.items()]


def _saved(table: pd.DataFrame, csv: FilePath | None) -> pd.DataFrame:
    """The file may be open in a spreadsheet. That must not cost the rows, which are written again with the next."""
    try:
        if csv is not None:
            # Without a byte-order mark, Excel takes the names for the local code page.
            write_file(csv, _spreadsheet_safe(table).to_csv(index=False, lineterminator="\n").encode("utf-8-sig"))
    except InputError as error:
        warnings.warn(str(error), stacklevel=3)
    return table


def _checked_values(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("vary: give at least one key with its values, such as {'horizon': [12, 24]}.")
    values = {
        key: [] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
        for key, given in vary.items()
    }
    for key, listed in values.items():
        if not listed:
            raise InputError(f"vary {key}: give a list of one or more values.")
    if (count := math.prod(map(len, values.values()))) > MAX_CASES:
        raise InputError(f"vary: that makes {count} cases, and the limit is {MAX_CASES}. Give fewer values.")
    return values


@contextmanager
def _executor(executor: Executor | None, workers: int | None) -> Iterator[Executor]:
    if executor is not None and workers is not None:
        raise InputError("Give either the number of local workers or an executor, not both.")
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise InputError(f"workers: must be a whole number of 1 or more, not {workers!r}.")
    # Each solve uses two cores.
    pool = executor or SeparateProcesses(workers or max(usable_cores() // _CORES_FOR_A_CASE, 1))
    try:
        yield pool
    finally:
        if executor is None:
            pool.shutdown(cancel_futures=True)


@contextmanager
def _failure_noted_in(row: dict[str, Any]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        row.update(status="failed", reason=str(error))
    # An executor may fail in any way, and one case must not end the others.
    except (Exception, CancelledError) as error:
        row.update(status="failed", reason=f"{type(error).__name__}: {error}")


def _table(rows: list[dict[str, Any]], keys: list[str]) -> pd.DataFrame:
    found = dict.fromkeys(column for row in rows for column in row if column not in keys)
    details = [column for kind in _DETAILS for column in found if column.partition(":")[0] == kind]
    table = pd.DataFrame(rows, columns=[*keys, "status", *_FIGURES, *details, "reason"])
    table = table.astype(dict.fromkeys([*_FIGURES, *details], float)).assign(
        reason=[row.get("reason", "") for row in rows]
    )
    return table


def _spreadsheet_safe(table: pd.DataFrame) -> pd.DataFrame:
    """A spreadsheet would run text that starts like a formula."""
    return table.map(
        lambda cell: f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@")) else cell
    )
