"""The changes from one campaign to the next: what they take of the year, and what they cost."""

from itertools import product
from typing import Any

import pyomo.environ as pyo

from idaes_batch.formulations.algebra import rows
from idaes_batch.formulations.order import circles, latest_time
from idaes_batch.plant.laws import is_zero
from idaes_batch.problem.changeovers import changeover_table
from idaes_batch.problem.operations import HANDOVER_MARGIN


def link_changes(flowsheet: Any) -> None:
    """Defines ``time_between`` and ``cost_between``, of all changes together."""
    hour, money, stated = flowsheet.measures.time, flowsheet.measures.money, flowsheet.site.between_campaigns
    count = sum(flowsheet.runs.values()) - 1
    time, cost = stated.time * count * hour, stated.cost * count * money
    units = [unit for unit in flowsheet.batch_units() if unit.data.changeovers]
    if units and not stated.is_given:
        time, cost = _link_cleanings(flowsheet, units)
    flowsheet.time_between, flowsheet.cost_between = pyo.Expression(expr=time), pyo.Expression(expr=cost)


def _link_cleanings(flowsheet: Any, units: list[Any]) -> tuple[Any, Any]:
    """A change takes the longest changeover that any unit needs, and costs them all. An idle unit has had the time.

    Each variable has only lower limits, so it is tight where the time is short or the cost is minimised.
    """
    block = flowsheet.between = pyo.Block()
    own, hour = dict(enumerate(circles(flowsheet), 1)), flowsheet.measures.time
    changes, keys = list(own)[1:], [(unit.label, i, c) for unit in units for i, c in product(unit.tasks, own)]
    first, last, latest = block.first, block.last, block.latest = [pyo.Var(keys, bounds=(0, 1)) for _ in range(3)]
    block.duration = pyo.Var(changes, bounds=(0, flowsheet.site.horizon), initialize=0, units=hour)
    block.cost = pyo.Var([unit.label for unit in units], changes, bounds=(0, None), initialize=0)
    block.rules = pyo.ConstraintList()
    add, far = block.rules.add, latest_time(flowsheet.site) * hour
    for unit, (c, (steps, cycle, _)) in product(units, own.items()):
        j, busy = unit.label, {n: sum(unit.starts[i, n] for i in unit.tasks) for n in steps}
        for n in steps:
            # The order of the steps is then that of the pattern.
            add(unit.start_time[n] >= -far * (1 - busy[n]))
            add(unit.start_time[n] <= (1 - HANDOVER_MARGIN) * cycle + far * (1 - busy[n]))
            before, after = sum(busy[m] for m in steps if m < n), sum(busy[m] for m in steps if m > n)
            for i in unit.tasks:
                add(first[j, i, c] >= unit.starts[i, n] - before)
                add(last[j, i, c] >= unit.starts[i, n] - after)
        for i in unit.tasks:
            add(latest[j, i, c] >= last[j, i, c])
            add(latest[j, i, c] >= (latest[j, i, c - 1] - sum(busy.values()) if c > 1 else 0))
    times, costs = {}, {}
    for unit in units:
        j, table = unit.label, changeover_table(flowsheet.site_terms, unit.terms)
        for ((a, b), (time, cost)), c in product(table.items(), changes):
            if cleaning := time - unit.operations[a].drain:
                times[j, a, b, c] = block.duration[c] >= cleaning * hour * (last[j, a, c - 1] + first[j, b, c] - 1)
            if not is_zero(cost):
                costs[j, a, b, c] = block.cost[j, c] >= cost * (latest[j, a, c - 1] + first[j, b, c] - 1)
    rows(block, "takes", times.items())
    rows(block, "costs", costs.items())
    return sum(block.duration.values()), sum(block.cost.values()) * flowsheet.measures.money
