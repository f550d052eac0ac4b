"""The rules for batches, their order in a unit, and the utilities that they draw."""

from collections.abc import Iterator

from idaes_batch.problem.schedule import Batch
from idaes_batch.verification.replay import Replay
from idaes_batch.verification.violation import Violation, describe, exceeds

# A batch below this share of what its unit holds, and of the largest batch, is empty.
EMPTY_SHARE = 1e-7


def check_batches(replay: Replay) -> Iterator[Violation]:
    largest = max((batch.amount for batch in replay.schedule.batches), default=0.0)
    for batch in replay.schedule.batches:
        yield from _check_amount(replay, batch, largest)
        yield from _check_times(replay, batch)
    yield from _check_sequences(replay)
    yield from _check_utilities(replay)


def _check_amount(replay: Replay, batch: Batch, largest: float) -> Iterator[Violation]:
    unit = replay.units[batch.unit]
    run = unit.tasks[batch.task]
    size = replay.sizes.get(batch.unit, unit.max_size)
    holds = f"{describe(batch)} holds {batch.amount:.8g}"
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
    name, held = describe(batch), batch.discharge - batch.end
    needed = replay.plant.stated_time(batch.unit, batch.task, batch.start) or run.duration(batch.amount)
    if replay.cycle:
        if not -slack <= batch.start < replay.cycle:
            yield Violation.of("outside cycle", f"{name} does not start from 0 to before {replay.cycle:g}")
    elif batch.start < -slack or batch.discharge > horizon + slack:
        yield Violation.of(
            "outside horizon", f"{name} is discharged at {batch.discharge:g}; time runs 0 to {horizon:g}"
        )
    if abs(batch.end - batch.start - needed) > slack:
        yield Violation.of("wrong duration", f"{name} runs for {batch.end - batch.start:.8g}, but takes {needed:.8g}")
    if held < -slack:
        yield Violation.of(
            "early discharge", f"{name} is discharged at {batch.discharge:g}, before its end {batch.end:g}"
        )
    for material, delay in replay.plant.tasks[batch.task].release.items():
        if delay > needed + slack:
            yield Violation.of("wrong duration", f"{name} takes {needed:.8g}, but releases {material} after {delay:g}")
    if held > run.max_hold + slack:
        yield Violation.of("held too long", f"{name} waits {held:g} in the unit; max_hold is {run.max_hold:g}")
    for start, end in unit.downtime:
        if batch.start < end - slack and batch.discharge > start + slack:
            yield Violation.of("downtime", f"{name} is in the unit during its downtime from {start:g} to {end:g}")


def _check_sequences(replay: Replay) -> Iterator[Violation]:
    for unit, sequence in replay.schedule.by_unit().items():
        cleaning = {(entry.before, entry.after): entry.time for entry in replay.units[unit].changeovers}
        previous = sequence[0]
        for batch in (*sequence[1:], *replay.next_turn(previous)):
            pause, needed = batch.start - previous.discharge, cleaning.get((previous.task, batch.task), 0.0)
            if pause < -replay.instant:
                detail = f"{describe(batch)} starts before {previous.task} is discharged at {previous.discharge:g}"
                yield Violation.of("overlap", detail)
            elif pause < needed - replay.instant:
                detail = f"{describe(batch)} starts {pause:g} after {previous.task}; the changeover takes {needed:g}"
                yield Violation.of("changeover", detail)
            previous = max(batch, previous, key=lambda batch: batch.discharge)


def _check_utilities(replay: Replay) -> Iterator[Violation]:
    for name, utility in replay.plant.utilities.items():
        for time, rate in replay.rates(name):
            if exceeds(rate, utility.limit):
                yield Violation.of(
                    "utility limit", f"{name} is drawn at {rate:.8g} at {time:g}; the limit is {utility.limit:g}"
                )
