"""A schedule's transfers into the flows of a plant's pipes."""

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from idaes_batch.problem.schedule import Schedule

# The batches come first: other flows may serve them as well.
_WEIGHT = 1e-4


def flow_distance(flowsheet: Any, schedule: Schedule) -> Any:
    """How far the total of each material between each two items is from the schedule's. Uses ``flowsheet.scratch``."""
    gaps: dict[tuple[str, str | None, str | None], Any] = defaultdict(int)
    for pipe in flowsheet.each_pipe():
        for (material, _), flow in pipe.flow.items():
            gaps[material, *pipe.ends] += flow
    for move in (move for part in schedule.parts() for move in part.transfers):
        if (key := (move.material, move.source, move.target)) in gaps:
            gaps[key] -= move.amount
    scratch = flowsheet.scratch
    scratch.flow_miss, scratch.flow_rows = pyo.VarList(domain=pyo.NonNegativeReals), pyo.ConstraintList()
    for gap in gaps.values():
        miss = scratch.flow_miss.add()
        scratch.flow_rows.add(gap <= miss)
        scratch.flow_rows.add(-gap <= miss)
    return _WEIGHT * sum(scratch.flow_miss.values())
