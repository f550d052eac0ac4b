"""What takes up a unit's time before any new batch is planned: fixed batches, the past, downtime and drains."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from idaes_batch.diagnosis.changes import changed, with_entry
from idaes_batch.diagnosis.cures import Limit, by_degrees, by_parts
from idaes_batch.diagnosis.wording import listed, moment, on_the_minute, period
from idaes_batch.plant.data import Plant
from idaes_batch.plant.equipment import FixedBatch
from idaes_batch.plant.past import Past
from idaes_batch.problem.schedule import Schedule
from idaes_batch.verification.replay import time_tolerance

# (unit, task)
Run = tuple[str, str]


def commitment_limits(plant: Plant) -> Iterator[Limit]:
    yield from _fixed_batches(plant)
    yield from (_downtime(plant, name) for name, unit in plant.units.items() if unit.downtime)
    yield from _last_tasks(plant)
    runs = {(name, task): run for name, unit in plant.units.items() for task, run in unit.tasks.items()}
    if drains := [key for key, run in runs.items() if run.drain]:
        yield _of_runs(plant, drains, {"drain": 0.0}, lambda names: f"dropping the drain of {names}")
    if whole := [key for key, run in runs.items() if plant.units[key[0]].calendar and run.when_closed == "empty"]:
        key = 'when_closed = "pauses"'
        yield _of_runs(plant, whole, {"when_closed": "pauses"}, lambda names: f"letting {names} pause, with {key}")
    if plant.past.until:
        yield _kept_past(plant)


def _fixed_batches(plant: Plant) -> Iterator[Limit]:
    def without(batches: list[FixedBatch]) -> Plant:
        result: Plant = changed(plant, fixed=tuple(batch for batch in plant.fixed if batch not in batches))
        return result

    def describe(batch: FixedBatch) -> str:
        if batch.start < 0:
            return f"the batch of {batch.task} that is running in {batch.unit}"
        return f"the fixed batch of {batch.task} in {batch.unit} at {moment(plant, batch.start)}"

    is_all_open = not (plant.past.until or plant.past.batches)
    if loose := [batch for batch in plant.fixed if is_all_open or batch.start >= plant.past.until]:
        yield by_parts(loose, without, lambda batches: f"dropping {listed(map(describe, batches))}")


def _downtime(plant: Plant, name: str) -> Limit:
    downtime = plant.units[name].downtime

    def without(periods: list[tuple[float, float]]) -> Plant:
        return with_entry(plant, "units", name, downtime=tuple(own for own in downtime if own not in periods))

    def advice(periods: list[tuple[float, float]]) -> str:
        # A replanning closes in this way a unit that was never built.
        if (0, math.inf) in periods:
            return f"putting {name} into service"
        return f"dropping the downtime of {name} {listed(period(plant, *own) for own in periods)}"

    return by_parts(list(downtime), without, advice)


def _last_tasks(plant: Plant) -> Iterator[Limit]:
    def clean(names: list[str]) -> Plant:
        result: Plant = changed(plant, units=plant.units | {n: changed(plant.units[n], last_task=None) for n in names})
        return result

    if used := [name for name, unit in plant.units.items() if unit.last_task and unit.changeovers]:
        yield by_parts(used, clean, lambda names: f"having {listed(names)} clean at the start, with no last_task")


def _of_runs(plant: Plant, runs: list[Run], changes: dict[str, Any], advice: Callable[[str], str]) -> Limit:
    def relaxed(chosen: list[Run]) -> Plant:
        tasks = {name: dict(unit.tasks) for name, unit in plant.units.items()}
        for name, task in chosen:
            tasks[name][task] = changed(tasks[name][task], **changes)
        result: Plant = changed(plant, units={name: changed(plant.units[name], tasks=tasks[name]) for name in tasks})
        return result

    return by_parts(runs, relaxed, lambda chosen: advice(listed(f"{task} in {unit}" for unit, task in chosen)))


def _kept_past(plant: Plant) -> Limit:
    past = plant.past

    def relaxed(degree: float) -> Plant:
        until = max(on_the_minute(plant, float(f"{(1 - degree) * past.until:.4g}"), math.floor), 0.0)
        before = until - time_tolerance(plant)
        batches = tuple(
            batch if batch.discharge is not None and batch.discharge < before else batch._replace(discharge=None)
            for batch in past.batches
            if batch.start < before
        )
        return plant.with_past(Past(until, batches, tuple(row for row in past.deliveries if row.time < before)))

    def advice(shorter: Plant, _: Schedule) -> str:
        until = moment(plant, shorter.past.until)
        return f"keeping less of the earlier plan: until {until}, in place of {plant.when(past.until)}"

    return by_degrees(relaxed, advice)
