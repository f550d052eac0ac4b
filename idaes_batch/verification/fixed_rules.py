"""The rules for fixed batches, and for what a replanning keeps."""

from collections import defaultdict
from collections.abc import Iterator

from idaes_batch.verification.replay import Replay
from idaes_batch.verification.violation import Violation, describe, exceeds


def check_fixed(replay: Replay) -> Iterator[Violation]:
    plant, slack = replay.plant, replay.instant
    free = replay.schedule.by_unit() if plant.fixed or plant.past.until else {}
    for unit, task, amount, start, discharge in plant.each_fixed():
        name = f"{amount:g} of {task} in {unit} at {replay.when(start)}"
        batch = next((b for b in free.get(unit, ()) if b.task == task and abs(b.start - start) <= slack), None)
        if batch is None:
            yield Violation.of("fixed batch", f"{name} is missing")
            continue
        free[unit].remove(batch)
        if exceeds(batch.amount, amount) or exceeds(amount, batch.amount):
            yield Violation.of("fixed batch", f"{name} holds {batch.amount:.8g}")
        if discharge is not None and abs(batch.discharge - discharge) > slack:
            yield Violation.of(
                "fixed batch", f"{name} is discharged at {replay.when(batch.discharge)}, not {replay.when(discharge)}"
            )
        elif discharge is None and plant.past.until and batch.discharge < plant.past.until - slack:
            yield Violation.of("changed past", f"{name} is discharged before {replay.when(plant.past.until)}")
    if plant.past.until:
        for batch in (batch for own in free.values() for batch in own if batch.start < plant.past.until - slack):
            yield Violation.of(
                "changed past", f"{describe(replay, batch)} starts before {replay.when(plant.past.until)}"
            )
        yield from _check_kept_deliveries(replay)


def _check_kept_deliveries(replay: Replay) -> Iterator[Violation]:
    past, slack = replay.plant.past, replay.instant
    changes: dict[tuple[str, int | None], list[tuple[float, float]]] = defaultdict(list)
    for material, amount, time, order in past.deliveries:
        changes[material, order].append((time, -amount))
    for material, amount, time, order in replay.schedule.deliveries:
        if time < past.until - slack:
            changes[material, order].append((time, amount))
    for (material, _), own in changes.items():
        for time, group in replay.instants(own):
            if abs(sum(change[1] for change in group)) > replay.amount_tolerance(material):
                yield Violation.of(
                    "changed past", f"the delivery of {material} at {replay.when(time)} is not as it was"
                )
