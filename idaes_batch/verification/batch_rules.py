"""The rules for batches, their order in a unit, and the utilities that they draw."""

from collections import Counter
from collections.abc import Iterator

from idaes_batch.problem.schedule import Batch
from idaes_batch.verification.gaps import Gap
from idaes_batch.verification.replay import Replay
from idaes_batch.verification.violation import Violation, describe, exceeds
from idaes_batch.verification.working_time import is_running, open_spells, overlapped

# A batch below this share of what its unit holds, and of the largest batch, is empty.
EMPTY_SHARE = 1e-7


def check_batches(replay: Replay) -> Iterator[Violation]:
    largest = max((batch.amount for batch in replay.schedule.batches), default=0.0)
    for batch in replay.schedule.batches:
        yield from _check_amount(replay, batch, largest)
        yield from _check_times(replay, batch)
        yield from _check_hours(replay, batch)
    yield from _check_portions(replay)
    yield from _check_sequences(replay)
    yield from _check_cleanings(replay)
    yield from _check_utilities(replay)


def _check_amount(replay: Replay, batch: Batch, largest: float) -> Iterator[Violation]:
    unit = replay.units[batch.unit]
    run = unit.tasks[batch.task]
    size = replay.sizes.get(batch.unit, unit.max_size)
    holds = f"{describe(replay, batch)} holds {batch.amount:.8g}"
    filled = batch.amount * run.size_factor
    if batch.amount <= EMPTY_SHARE * min(size / run.size_factor, largest) or batch.amount <= 0:
        yield Violation.of("empty batch", holds)
    fills = holds if run.size_factor == 1 else f"{holds}, which fills {filled:.8g}"
    if exceeds(filled, size):
        yield Violation.of("overfull unit", f"{fills}, but the unit's size is {size:.8g}")
    if exceeds(batch.amount, run.max_batch):
        yield Violation.of("batch too large", f"{holds}, above max_batch {run.max_batch:g}")
    if exceeds(run.min_batch, batch.amount):
        yield Violation.of("batch too small", f"{holds}, below min_batch {run.min_batch:g}")
    if exceeds(unit.min_fill * size, filled):
        yield Violation.of("batch too small", f"{fills}, below the unit's min_fill of {unit.min_fill * size:g}")


def _check_times(replay: Replay, batch: Batch) -> Iterator[Violation]:
    unit, slack, horizon = replay.units[batch.unit], replay.instant, replay.plant.horizon
    run = unit.tasks[batch.task]
    name, held = describe(replay, batch), batch.discharge - batch.end
    needed = replay.plant.stated_time(batch.unit, batch.task, batch.start) or run.duration(batch.amount)
    if replay.cycle:
        if not -slack <= batch.start < replay.cycle:
            yield Violation.of("outside cycle", f"{name} does not start from 0 to before {replay.cycle:g}")
    elif (
        batch.discharge if is_running(replay.plant, batch) else batch.start
    ) < -slack or batch.discharge > horizon + slack:
        yield Violation.of(
            "outside horizon",
            f"{name} is discharged at {replay.when(batch.discharge)}; time runs 0 to {replay.when(horizon)}",
        )
    worked = batch.end - batch.start
    if pauses := replay.pauses(batch):
        spells = list(open_spells(pauses, batch.start, batch.end))
        worked = sum(end - start for start, end in spells)
        if spells and batch.end > spells[-1][1] + slack:
            yield Violation.of(
                "wrong duration",
                f"{name} has had its time by {replay.when(spells[-1][1])}, but ends at {replay.when(batch.end)}",
            )
    if abs(worked - needed) > slack:
        yield Violation.of("wrong duration", f"{name} runs for {worked:.8g}, but takes {needed:.8g}")
    if held < -slack:
        yield Violation.of(
            "early discharge",
            f"{name} is discharged at {replay.when(batch.discharge)}, before its end {replay.when(batch.end)}",
        )
    for material, delay in replay.plant.tasks[batch.task].release.items():
        if delay > needed + slack:
            yield Violation.of("wrong duration", f"{name} takes {needed:.8g}, but releases {material} after {delay:g}")
    if held > run.max_hold + slack:
        yield Violation.of("held too long", f"{name} waits {held:g} in the unit; max_hold is {run.max_hold:g}")
    for start, end in unit.downtime:
        if batch.start < end - slack and batch.discharge > start + slack:
            yield Violation.of("downtime", f"{name} is in the unit during its downtime {replay.during(start, end)}")


def _check_hours(replay: Replay, batch: Batch) -> Iterator[Violation]:
    """What a running batch did before time 0 is not judged."""
    unit, slack = replay.units[batch.unit], replay.instant
    closed, name = replay.closed[unit.calendar], describe(replay, batch)
    if unit.tasks[batch.task].when_closed == "empty" and batch.discharge > slack:
        periods = [("is in the unit", max(batch.start, 0.0), batch.discharge)]
    else:
        periods = [("is discharged", batch.discharge, batch.discharge)]
        periods += [("starts", batch.start, batch.start)] if batch.start >= -slack else []
    for deed, start, end in periods if closed else ():
        for since, to in overlapped(closed, start, end, slack):
            yield Violation.of(
                "closed",
                f"{name} {deed} while {unit.calendar} is closed, {replay.during(since, to)}",
            )


def _check_portions(replay: Replay) -> Iterator[Violation]:
    for batch, rows in replay.portions.items():
        for unit, amount, time in rows:
            name, calendar = f"{amount:.8g} leaves {unit} at {replay.when(time)}", replay.units[unit].calendar
            if batch is None:
                yield Violation.of("wrong portion", f"{name}, but no finished batch is in it then")
            elif not replay.units[unit].tasks[batch.task].in_parts:
                yield Violation.of("wrong portion", f"{name}, but {batch.task} does not leave 'in_parts'")
            elif amount < 0 or exceeds(sum(row.amount for row in rows), batch.amount):
                yield Violation.of("wrong portion", f"{name}, but {describe(replay, batch)} has not that much")
            for since, to in overlapped(replay.closed[calendar], time, time, replay.instant):
                yield Violation.of("closed", f"{name}, while {calendar} is closed, {replay.during(since, to)}")


def _check_sequences(replay: Replay) -> Iterator[Violation]:
    for gap in replay.gaps:
        batch, before, slack = gap.batch, gap.before, replay.instant
        if before and batch.start < before.discharge - slack:
            detail = f"starts before {before.task} is discharged at {replay.when(before.discharge)}"
            yield Violation.of("overlap", f"{describe(replay, batch)} {detail}")
        elif batch.start < gap.drained - slack and before:
            yield Violation.of(
                "drain",
                f"{describe(replay, batch)} starts before {before.task} has drained at {replay.when(gap.drained)}",
            )
        elif gap.time and batch.start - gap.opens < gap.time - slack:
            task = before.task if before else replay.units[batch.unit].last_task
            detail = f"starts {batch.start - gap.opens:g} after {task}; the changeover takes {gap.time:g}"
            yield Violation.of("changeover", f"{describe(replay, batch)} {detail}")


def _check_cleanings(replay: Replay) -> Iterator[Violation]:
    """A changeover that draws nothing need not be listed."""
    unexplained = Counter(replay.schedule.cleanings)
    for gap in replay.changes:
        if row := gap.cleaning:
            unexplained[row] -= 1
            if abs(row.end - row.start - gap.time) > replay.instant:
                detail = (
                    f"{row.unit} is cleaned {replay.during(row.start, row.end)}, but the changeover takes {gap.time:g}"
                )
                yield Violation.of("wrong cleaning", detail)
        elif gap.changeover and gap.changeover.draws:
            coming = (
                describe(replay, gap.batch)
                if isinstance(gap, Gap)
                else f"{gap.after} in {gap.item} at {replay.when(gap.closes)}"
            )
            yield Violation.of("no cleaning", f"none is listed for the changeover before {coming}")
    for row, count in unexplained.items():
        if count > 0 or (replay.cycle and not -replay.instant <= row.start < replay.cycle):
            detail = f"{row.unit} is cleaned {replay.during(row.start, row.end)}, where no such changeover is due"
            yield Violation.of("wrong cleaning", detail)


def _check_utilities(replay: Replay) -> Iterator[Violation]:
    for name in replay.plant.utilities:
        for time, rate in replay.rates(name):
            if exceeds(rate, limit := replay.limit(name)):
                yield Violation.of(
                    "utility limit",
                    f"{name} is drawn at {rate:.8g} at {replay.when(time)}; the limit is {limit:g}",
                )
    for name, start, end, rate in replay.draws() if replay.plant.calendars else ():
        calendar = replay.plant.utilities[name].calendar
        for since, to in overlapped(replay.closed[calendar], start, end, replay.instant):
            if rate > 0 and end - start > replay.instant:
                drawn, shut = replay.during(start, end), replay.during(since, to)
                yield Violation.of("closed", f"{name} is drawn {drawn}, but {calendar} is closed {shut}")
