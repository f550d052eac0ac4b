"""A schedule of another scenario or design, as a draft for this one."""

from collections.abc import Mapping
from dataclasses import replace

from idaes_batch.problem.core import Problem
from idaes_batch.problem.schedule import Connection, Delivery, Item, Schedule, Storage


def adapted(problem: Problem, draft: Schedule, sizes: Mapping[str, float]) -> Schedule | None:
    """In the problem's units, and for equipment of these sizes. None if it runs a batch that this cannot."""
    runs = {op.key for op in problem.operations if op.unit in sizes}
    most_campaigns = problem.year.campaigns if problem.year else 0
    if any(batch[:2] not in runs for batch in draft.all_batches()) or len(draft.campaigns) > most_campaigns:
        return None
    if problem.year and not draft.campaigns:
        return None

    def is_wanted(row: Delivery) -> bool:
        if row.order is None:
            return row.material in problem.markets
        return row.order < len(problem.orders) and problem.orders[row.order].material == row.material

    def rows_of(part: Schedule, span: float) -> Schedule:
        vessels = {name: vessel.materials for name, vessel in problem.vessels.items() if name in sizes}
        kept = [row for row in part.storage if len(own := vessels.get(row.vessel, ())) > 1 and row.material in own]
        given = {row.vessel for row in kept}
        kept += [Storage(name, own[0], 0.0, span) for name, own in vessels.items() if name not in given]
        deliveries = tuple(filter(is_wanted, part.deliveries))
        return replace(part, equipment=(), pipes=(), transfers=(), deliveries=deliveries, storage=tuple(kept))

    campaigns = tuple(c._replace(pattern=rows_of(c.pattern, c.cycle)) for c in draft.campaigns)
    return replace(
        Schedule(campaigns=campaigns) if problem.year else rows_of(draft, problem.horizon),
        equipment=tuple(Item(*entry) for entry in sizes.items()),
        pipes=tuple(Connection(*pair) for pair in dict.fromkeys((*problem.piping.standing, *draft.pipes))),
    )
