"""What a replanning has changed, batch by batch."""

import math
from typing import Literal, NamedTuple

from idaes_batch.plant.data import Plant
from idaes_batch.problem.former import counterparts, stays_put
from idaes_batch.problem.schedule import Batch, Schedule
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


def changes_from(plant: Plant, schedule: Schedule, former: Schedule) -> list[Change]:
    """In order of time. With a cycle, each campaign is compared with the former one of its number."""
    found: list[Change] = []
    parts, former_parts = schedule.parts(), former.parts()
    for k in range(max(len(parts), len(former_parts))):
        old, new = (own[k].batches if k < len(own) else () for own in (former_parts, parts))
        found += _of_batches(old, new, plant.span)
    return found


def _of_batches(former: tuple[Batch, ...], batches: tuple[Batch, ...], span: float) -> list[Change]:
    pairs = counterparts(former, batches, span)
    paired = set(pairs.values())
    found = [_change("dropped", old.task, old, None) for k, old in enumerate(former) if k not in paired]
    for position, new in enumerate(batches):
        old = former[pairs[position]] if position in pairs else None
        if old is None or not stays_put(old, new, span):
            found.append(_change("moved" if old else "added", new.task, old, new))
        elif not math.isclose(old.amount, new.amount, rel_tol=RELATIVE_TOLERANCE):
            found.append(_change("resized", new.task, old, new))
    return sorted(found, key=lambda row: min(time for time in (row.old_start, row.start) if time is not None))


def _change(kind: Kind, task: str, old: Batch | None, new: Batch | None) -> Change:
    cells = (getattr(batch, field, None) for field in ("unit", "start", "amount") for batch in (old, new))
    return Change(kind, task, *cells)
