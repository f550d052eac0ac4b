"""Patterns onto circles that have few events.

A circle has no first event, so an ordering rule may need more of them than there are. The solver places the batches.
"""

from typing import Any

import pyomo.environ as pyo

from idaes_batch.formulations.order import latest_time
from idaes_batch.problem.schedule import Batch, Schedule
from idaes_batch.search.models.event_values import campaigns_on

# How far a time or an amount may be from the pattern's, as a share of the cycle or of the largest.
_TOLERANCE = 1e-6


def fewest_events(schedule: Schedule) -> int:
    """Each batch of a unit starts at an event of its own."""
    return 1 + max((len(own) for c in schedule.campaigns for own in c.pattern.by_unit().values()), default=1)


def distance(flowsheet: Any, schedule: Schedule) -> Any:
    """Add to ``flowsheet.scratch`` rows that only these patterns meet, at any angle. Returns what to minimise."""
    scratch, sizes = flowsheet.scratch, schedule.sizes()
    scratch.rows, scratch.miss = pyo.ConstraintList(), pyo.VarList(bounds=(0, _TOLERANCE))
    scratch.places, scratch.turns = pyo.VarList(domain=pyo.Binary), pyo.VarList(domain=pyo.Integers, bounds=(-3, 3))
    scratch.angles = pyo.VarList(bounds=(0, flowsheet.site.span))
    for item in (item for item in flowsheet.sized() if item.label in sizes and not item.size.fixed):
        _near(scratch, item.size, sizes[item.label], item.data.max_size)
    for circle, campaign in campaigns_on(flowsheet, schedule):
        _near(scratch, circle.cycle, campaign.cycle, campaign.cycle)
        angle, sequences = scratch.angles.add(), campaign.pattern.by_unit()
        for unit in flowsheet.batch_units():
            _place_batches(unit, circle.steps, sequences.get(unit.label, []), campaign.cycle, angle)
        for name, node in flowsheet.material.items():
            if (node.data.is_endless or node.data.carry_over) and hasattr(node, "delivered"):
                sold = sum(row.amount for row in campaign.pattern.deliveries if row.material == name)
                _near(scratch, sum(node.delivered[n] for n in circle.steps), sold, sold)
    return sum(scratch.miss.values()) / _TOLERANCE


def _place_batches(unit: Any, steps: range, batches: list[Batch], cycle: float, angle: Any) -> None:
    """Each batch starts at one step and lands at one, at its own times in some turn."""
    scratch, far = unit.plant.scratch, 2 * latest_time(unit.site) + 6 * cycle

    def placed(times: Any, time: float) -> dict[int, Any]:
        places, target = {n: scratch.places.add() for n in steps}, time + cycle * scratch.turns.add()
        scratch.rows.add(sum(places.values()) == 1)
        for n, place in places.items():
            _near(scratch, times[n], target + angle, cycle, far * (1 - place))
        return places

    starts = [(batch, placed(unit.start_time, batch.start)) for batch in batches]
    holding = [(batch, placed(unit.discharge_time, batch.discharge)) for batch in batches if hasattr(unit, "hold_time")]
    for i, op in unit.operations.items():
        for n in steps:
            own = [(batch.amount, places[n]) for batch, places in starts if batch.task == i]
            scratch.rows.add(unit.starts[i, n] == sum(place for _, place in own))
            _near(scratch, unit.amount[i, n], sum(amount * place for amount, place in own), op.most)
            if landing := [places[n] for batch, places in holding if batch.task == i]:
                scratch.rows.add(unit.batch.lands[i, n] == sum(landing))


def _near(scratch: Any, expression: Any, target: Any, scale: float, slack: Any = 0) -> None:
    miss = scale * scratch.miss.add() + slack
    scratch.rows.add(expression - target <= miss)
    scratch.rows.add(target - expression <= miss)
