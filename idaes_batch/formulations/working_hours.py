"""Calendars in the default formulation. A binary picks the open spell in which an instant or a period lies."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import pyomo.environ as pyo

from idaes_batch.formulations.algebra import rows
from idaes_batch.formulations.fixed_batches import began_before, end_of, first_time, running_in
from idaes_batch.plant.calendars import Windows
from idaes_batch.problem.compiling_plans import Calendars
from idaes_batch.problem.hours import RESUMING_MARGIN, closed_time


class Period(NamedTuple):
    """If it is ``on``, no closed window reaches into it."""

    on: Any
    since: Any
    until: Any
    closed: Windows


def from_zero(closed: Windows) -> Windows:
    return tuple((max(since, 0.0), to) for since, to in closed if to > 0)


def calendar_is_downtime(unit: Any) -> bool:
    return running_in(unit) is None and all(run.when_closed == "empty" for run in unit.data.tasks.values())


def downtime_of(unit: Any) -> Windows:
    return (*unit.data.downtime, *(from_zero(unit.closed) if calendar_is_downtime(unit) else ()))


def _open_spells(unit: Any, closed: Windows) -> list[tuple[float, float]]:
    first, last = first_time(unit), unit.site.horizon
    between = zip((-math.inf, *(to for _, to in closed)), (*(since for since, _ in closed), math.inf), strict=True)
    return [(max(opens, first), min(closes, last)) for opens, closes in between if closes >= 0 and opens <= last]


def keep_open(unit: Any, name: str, periods: Mapping[tuple[int, ...], Period]) -> None:
    """Σ spell = on;  since ≥ Σ opens·spell;  until ≤ Σ closes·spell + H (1 − on)."""
    if not periods:
        return
    block, hour, first, last = pyo.Block(), unit.measures.time, first_time(unit), unit.site.horizon
    unit.add_component(name, block)
    spells = {key: _open_spells(unit, period.closed) for key, period in periods.items()}
    keys = [(*key, k) for key, own in spells.items() for k in range(len(own))]
    block.spell = pyo.Var(keys, domain=pyo.Binary, initialize=0)
    chosen = {key: [(block.spell[*key, k], *ends) for k, ends in enumerate(own)] for key, own in spells.items()}
    opens = {key: first + sum((since - first) * on for on, since, _ in own) for key, own in chosen.items()}
    closes = {key: last - sum((last - until) * on for on, _, until in own) for key, own in chosen.items()}
    rows(block, "one_spell", ((key, sum(on for on, _, _ in chosen[key]) == p.on) for key, p in periods.items()))
    rows(block, "opens", ((key, period.since >= opens[key] * hour) for key, period in periods.items()))
    rows(block, "closes", ((key, period.until <= closes[key] * hour) for key, period in periods.items()))


def _tasks_that(unit: Any, when_closed: str) -> list[str]:
    return [i for i, run in unit.data.tasks.items() if run.when_closed == when_closed] if unit.closed else []


def _starting(unit: Any, tasks: list[str]) -> dict[int, Any]:
    """By step, whether one of the tasks starts. The start of a running batch is history."""
    return {n: sum(unit.starts[i, n] for i in tasks) for n in unit.steps if tasks and not began_before(unit, n)}


def define_pauses(unit: Any) -> dict[int, Any]:
    """By step, the closed time between the spell in which a batch starts and that in which it ends."""
    hour, tasks = unit.measures.time, _tasks_that(unit, "pauses")
    if not tasks:
        return dict.fromkeys(unit.steps, 0)
    starting = _starting(unit, tasks)
    longest = unit.site.horizon - first_time(unit)
    paused = unit.paused_time = pyo.Var(
        unit.steps, bounds=(0, longest), units=hour, doc="How long the batch stands still"
    )
    start = unit.start_time
    end = {n: start[n] + sum(unit.processing_time[:, n]) + paused[n] for n in starting}
    # A batch that is done as the unit closes ends then, and not when it opens again.
    margin = RESUMING_MARGIN * unit.site.horizon * hour
    keep_open(unit, "begins_open", {(n,): Period(on, start[n], start[n], unit.closed) for n, on in starting.items()})
    keep_open(
        unit, "ends_open", {(n,): Period(on, end[n] - margin * on, end[n], unit.closed) for n, on in starting.items()}
    )
    before = [closed_time(unit.closed, 0.0, max(opens, 0.0)) for opens, _ in _open_spells(unit, unit.closed)]
    lengths = {
        n: sum(time * (unit.ends_open.spell[n, k] - unit.begins_open.spell[n, k]) for k, time in enumerate(before))
        for n in starting
    }
    if batch := running_in(unit):
        lengths[0] = max(end_of(unit, batch) - batch.start - unit.data.tasks[batch.task].duration(batch.amount), 0.0)
    rows(unit, "pause_length", ((n, paused[n] == lengths[n] * hour) for n in unit.steps))
    return dict(paused.items())


def define_hours(unit: Any) -> None:
    """The calendar of the unit, where it is more than downtime, and those of its utilities."""
    _define_supply(unit)
    if not unit.closed or calendar_is_downtime(unit):
        return
    start, discharge, closed = unit.start_time, unit.discharge_time, unit.closed
    if tasks := _tasks_that(unit, "empty"):
        inside = {n: sum(unit.starts[i, n] + (unit.batch.stays[i, n - 1] if n else 0) for i in tasks) for n in start}
        keep_open(
            unit, "stays_out", {(n,): Period(on, start[n], discharge[n], from_zero(closed)) for n, on in inside.items()}
        )
    starting = _starting(unit, _tasks_that(unit, "runs"))
    keep_open(unit, "charged_open", {(n,): Period(on, start[n], start[n], closed) for n, on in starting.items()})
    landing = {n: sum(unit.batch.lands[i, n] for i in unit.tasks) for n in unit.steps}
    keep_open(
        unit, "discharged_open", {(n,): Period(on, discharge[n], discharge[n], closed) for n, on in landing.items()}
    )


def _define_supply(unit: Any) -> None:
    """No batch works while a utility that it draws on is closed."""
    calendars, users = Calendars(unit.site), defaultdict(list)
    for task, run in unit.data.tasks.items():
        if (hours := calendars.hours(unit.data, run)) and (dry := from_zero(hours.dry)):
            users[dry].append(task)
    periods: dict[tuple[int, ...], Period] = {
        (group, n): Period(sum(unit.starts[i, n] for i in tasks), unit.start_time[n], unit.end_time[n], dry)
        for group, (dry, tasks) in enumerate(users.items())
        for n in unit.steps
    }
    keep_open(unit, "supplied", periods)
