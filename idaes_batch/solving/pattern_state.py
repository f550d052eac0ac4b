"""A pattern into the variables of a plant with a cycle.

A circle has no first event, so no ordering rule says where each batch belongs. The solver places them.
"""

from typing import Any

import pyomo.environ as pyo

from idaes_batch.formulations.order import latest_time
from idaes_batch.problem.schedule import Batch, Campaign, Schedule

# How far a time or an amount may be from the pattern's, as a share of the cycle or of the largest.
_TOLERANCE = 1e-6


def campaign_of(flowsheet: Any, schedule: Schedule) -> Campaign:
    """A plant that makes nothing has no campaign, which is an empty one to the model."""
    return schedule.campaigns[0] if schedule.campaigns else Campaign(flowsheet.site.span, 1.0, {}, Schedule())


def fewest_events(schedule: Schedule) -> int:
    """Each batch of a unit starts at an event of its own."""
    return 1 + max((len(own) for c in schedule.campaigns for own in c.pattern.by_unit().values()), default=1)


def held_values(flowsheet: Any, schedule: Schedule) -> list[tuple[Any, float]]:
    """With these fixed, the year is linear."""
    site, sizes = flowsheet.site, schedule.sizes()
    repeats = min(max(campaign_of(flowsheet, schedule).repeats, 1.0), site.horizon / site.cycle[0])
    built = [(item.exists, int(item.label in sizes)) for item in flowsheet.equipment()]
    built += [(pipe.exists, int(pipe.ends in schedule.pipes)) for pipe in flowsheet.each_pipe()]
    return [(flowsheet.repeats, repeats), *built]


def distance(flowsheet: Any, schedule: Schedule) -> Any:
    """Add to ``flowsheet.scratch`` rows that only this pattern meets, at any angle. Returns what to minimise."""
    scratch, campaign = flowsheet.scratch, campaign_of(flowsheet, schedule)
    scratch.rows, scratch.miss = pyo.ConstraintList(), pyo.VarList(bounds=(0, _TOLERANCE))
    scratch.places, scratch.turns = pyo.VarList(domain=pyo.Binary), pyo.VarList(domain=pyo.Integers, bounds=(-3, 3))
    scratch.angle = pyo.Var(bounds=(0, campaign.cycle))
    _near(scratch, flowsheet.cycle, campaign.cycle, campaign.cycle)
    sizes, sequences = schedule.sizes(), campaign.pattern.by_unit()
    for item in (item for item in flowsheet.equipment() if item.label in sizes and not item.size.fixed):
        _near(scratch, item.size, sizes[item.label], item.data.max_size)
    for unit in flowsheet.batch_units():
        _place_batches(scratch, unit, sequences.get(unit.label, []), campaign.cycle)
    for name, node in flowsheet.material.items():
        if node.data.is_endless and hasattr(node, "delivered"):
            sold = sum(row.amount for row in campaign.pattern.deliveries if row.material == name)
            _near(scratch, sum(node.delivered.values()), sold, sold)
    return sum(scratch.miss.values()) / _TOLERANCE


def _place_batches(scratch: Any, unit: Any, batches: list[Batch], cycle: float) -> None:
    """Each batch starts at one step and lands at one, at its own times in some turn."""
    far = latest_time(unit.site) + 6 * cycle

    def placed(times: Any, time: float) -> dict[int, Any]:
        places, target = {n: scratch.places.add() for n in unit.steps}, time + cycle * scratch.turns.add()
        scratch.rows.add(sum(places.values()) == 1)
        for n, place in places.items():
            _near(scratch, times[n], target + scratch.angle, cycle, far * (1 - place))
        return places

    starts = [(batch, placed(unit.start_time, batch.start)) for batch in batches]
    holding = [(batch, placed(unit.discharge_time, batch.discharge)) for batch in batches if hasattr(unit, "hold_time")]
    for i, op in unit.operations.items():
        for n in unit.steps:
            own = [(batch.amount, places[n]) for batch, places in starts if batch.task == i]
            scratch.rows.add(unit.starts[i, n] == sum(place for _, place in own))
            _near(scratch, unit.amount[i, n], sum(amount * place for amount, place in own), op.most)
            if landing := [places[n] for batch, places in holding if batch.task == i]:
                scratch.rows.add(unit.batch.lands[i, n] == sum(landing))


def _near(scratch: Any, expression: Any, target: Any, scale: float, slack: Any = 0) -> None:
    miss = scale * scratch.miss.add() + slack
    scratch.rows.add(expression - target <= miss)
    scratch.rows.add(target - expression <= miss)
