"""What a replanning has changed, batch by batch."""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from idaes_batch.plant.data import Plant
from idaes_batch.problem.former import counterparts, stays_put
from idaes_batch.problem.schedule import Batch, Schedule
from idaes_batch.results.labels import Label
from idaes_batch.verification.replay import RELATIVE_TOLERANCE

Kind = Literal["moved", "resized", "added", "dropped"]


class Change(NamedTuple):
    """A batch is moved if its unit or start differs, and resized if only its amount does."""

    change: Kind
    task: str
    old_unit: str | None
    unit: str | None
    old_start: float | None
    start: float | None
    old_amount: float | None
    amount: float | None
    id: int | str | None


def changes_from(
    plant: Plant, schedule: Schedule, former: Schedule, labels: Sequence[Label], former_labels: Sequence[Label]
) -> list[Change]:
    """In order of time. With a cycle, each campaign is compared with the former one of its number."""
    found: list[Change] = []
    parts, former_parts = schedule.parts(), former.parts()
    ids = {batch: label.id for batch, label in zip(former.batches, former_labels, strict=True)}
    new_ids = {batch: label.id for batch, label in zip(schedule.batches, labels, strict=True)}
    for k in range(max(len(parts), len(former_parts))):
        old, new = (own[k].batches if k < len(own) else () for own in (former_parts, parts))
        found += (
            _change(kind, before, after, new_ids.get(after) if after else before and ids.get(before))
            for kind, before, after in _of_batches(old, new, plant.span)
        )
    return found


def _of_batches(
    former: tuple[Batch, ...], batches: tuple[Batch, ...], span: float
) -> list[tuple[Kind, Batch | None, Batch | None]]:
    pairs = counterparts(former, batches, span)
    paired = set(pairs.values())
    found: list[tuple[Kind, Batch | None, Batch | None]]
    found = [("dropped", old, None) for k, old in enumerate(former) if k not in paired]
    for position, new in enumerate(batches):
        old = former[pairs[position]] if position in pairs else None
        if old is None or not stays_put(old, new, span):
            found.append(("moved" if old else "added", old, new))
        elif not math.isclose(old.amount, new.amount, rel_tol=RELATIVE_TOLERANCE):
            found.append(("resized", old, new))
    return sorted(found, key=lambda row: min(batch.start for batch in row[1:] if batch))


def _change(kind: Kind, old: Batch | None, new: Batch | None, number: int | str | None) -> Change:
    cells: list[Any] = [getattr(batch, field, None) for field in ("unit", "start", "amount") for batch in (old, new)]
    return Change._make([kind, next(batch.task for batch in (new, old) if batch), *cells, number])
