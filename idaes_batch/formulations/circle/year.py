"""From one turn to the year: the period, the repeats, the demands and the running cost.

With one pattern and ``interval`` = horizon / repeats, the demands and the length of the year are linear. Only what is
paid per turn is then multiplied by the repeats.
"""

import math
from typing import Any

import pyomo.environ as pyo

from idaes_batch.formulations.algebra import rows
from idaes_batch.formulations.circle.changes import link_changes
from idaes_batch.formulations.order import circles, repeated
from idaes_batch.formulations.shares import net_share
from idaes_batch.plant.laws import is_zero


def define_year(flowsheet: Any) -> None:
    """With several campaigns, each variable is indexed from 1."""
    site, hour = flowsheet.site, flowsheet.measures.time
    shortest, index = site.cycle[0], [range(1, site.most_campaigns + 1)] * _has_several(flowsheet)
    flowsheet.cycle = pyo.Var(*index, bounds=(shortest, site.span), units=hour, doc="The period of the pattern")
    flowsheet.repeats = pyo.Var(
        *index, bounds=(0 if index else 1, site.horizon / shortest), doc="How often the pattern runs in the year"
    )
    if index:
        flowsheet.runs = pyo.Var(*index, domain=pyo.Binary, doc="Whether the year has the campaign")
        flowsheet.runs[1].fix(1)
    else:
        flowsheet.interval = pyo.Var(bounds=(shortest, site.horizon), units=hour, doc="The horizon over the repeats")
    if shortest == site.span:
        flowsheet.cycle.fix(shortest)


def _has_several(block: Any) -> bool:
    return bool(block.site.most_campaigns > 1)


def is_carried(node: Any) -> bool:
    """A single pattern must close its stocks by itself."""
    return bool(node.data.carry_over) and _has_several(node)


def _needs_totals(flowsheet: Any) -> bool:
    materials = flowsheet.site_terms.materials.values()
    return _has_several(flowsheet) or not all(is_zero(data.cost) and is_zero(data.price) for data in materials)


def define_market(node: Any) -> None:
    """demand·interval ≤ horizon·Σ delivered ≤ max_demand·interval. The same on the year's total tightens the bound."""
    kg, terms, site = node.measures.amount, node.terms, node.site
    if not site.has_market(node.label):
        return
    node.delivered = pyo.Var(node.steps, bounds=(0, None), units=kg, doc="Amount sold in each turn")
    # (what is sold, the share of the year in which it is)
    forms = {}
    if not _has_several(node):
        forms["turn"] = sum(node.delivered.values()), node.plant.interval / (site.horizon * node.measures.time)
    if _needs_totals(node.plant):
        node.sold = pyo.Var(bounds=(0, None), units=kg, doc="Amount sold in the year")
        forms["year"] = node.sold, 1
    least = 0.0 if is_zero(terms.demand) else terms.demand
    rows(node, "demand", ((form, sold >= least * kg * share) for form, (sold, share) in forms.items()))
    if site.market_limits(node.label)[1] < math.inf:
        most = terms.max_demand
        rows(node, "max_demand", ((form, sold <= most * kg * share) for form, (sold, share) in forms.items()))


def flows_steadily(flowsheet: Any) -> bool:
    return any(node.flows_steadily for node in flowsheet.material.values())


def _known_repeats(flowsheet: Any) -> float | None:
    """Steady flows do not stop, so with them a fixed cycle leaves no choice."""
    site = flowsheet.site
    return site.horizon / site.span if site.cycle[0] == site.span and flows_steadily(flowsheet) else None


def link_year(flowsheet: Any) -> None:
    """cycle ≤ interval, and equal with steady flows;  repeats·interval = horizon."""
    if _has_several(flowsheet):
        _link_campaigns(flowsheet)
        _define_totals(flowsheet, None)
        return
    cycle, interval, known = flowsheet.cycle, flowsheet.interval, _known_repeats(flowsheet)
    flowsheet.within_year = pyo.Constraint(expr=cycle == interval if flows_steadily(flowsheet) else cycle <= interval)
    horizon = flowsheet.site.horizon * flowsheet.measures.time
    flowsheet.turns = pyo.Constraint(
        expr=flowsheet.repeats == known if known else flowsheet.repeats * interval / horizon == 1
    )
    if _needs_totals(flowsheet):
        _define_totals(flowsheet, known)


def _link_campaigns(flowsheet: Any) -> None:
    """runs ≤ repeats ≤ most·runs;  Σ cycle·repeats + the changes ≤ horizon, and equal with steady flows."""
    link_changes(flowsheet)
    runs, repeats, own = flowsheet.runs, flowsheet.repeats, dict(enumerate(circles(flowsheet), 1))
    rows(flowsheet, "runs_in_order", ((c, runs[c] <= runs[c - 1]) for c in runs if c > 1))
    rows(flowsheet, "fewest_repeats", ((c, repeats[c] >= runs[c]) for c in runs))
    most = flowsheet.site.horizon / flowsheet.site.cycle[0]
    rows(flowsheet, "most_repeats", ((c, repeats[c] <= most * runs[c]) for c in runs))
    used, available = sum(circle.cycle * circle.repeats for circle in own.values()), _running_time(flowsheet)
    flowsheet.within_year = pyo.Constraint(expr=used == available if flows_steadily(flowsheet) else used <= available)
    # A steady flow needs batches on every circle. One that does not run may then hold a copy of another.
    units = [] if flows_steadily(flowsheet) else flowsheet.batch_units()
    starts = (((j.label, n), sum(j.starts[:, n]) <= runs[c]) for j in units for c in runs for n in own[c].steps)
    rows(flowsheet, "idle_unless_run", starts)


def _running_time(flowsheet: Any) -> Any:
    return flowsheet.site.horizon * flowsheet.measures.time - (flowsheet.time_between if _has_several(flowsheet) else 0)


def _define_totals(flowsheet: Any, known_repeats: float | None) -> None:
    """throughput = repeats·Σ amount for each task, and sold = repeats·Σ delivered.

    The balance of the totals follows from that of a turn. It makes the relaxation pay for all that it sells.
    """
    site, units, nodes = flowsheet.site, flowsheet.batch_units(), flowsheet.material
    tasks = list(dict.fromkeys(i for unit in units for i in unit.tasks))
    total = flowsheet.throughput = pyo.Var(tasks, bounds=(0, None), units=flowsheet.measures.amount)

    def yearly(terms: Any) -> Any:
        return known_repeats * sum(term for _, term in terms) if known_repeats else repeated(units[0], terms)

    run = {i: yearly((n, unit.amount[i, n]) for unit in units if i in unit.tasks for n in unit.steps) for i in tasks}
    rows(flowsheet, "year_throughput", ((i, total[i] == run[i]) for i in tasks))
    markets = {name: node for name, node in nodes.items() if site.has_market(name)}
    # What is sold of a material with a balance follows from the throughputs.
    rows(
        flowsheet,
        "year_sales",
        (
            (name, node.sold == yearly(node.delivered.items()))
            for name, node in markets.items()
            if node.data.is_endless or is_carried(node)
        ),
    )
    time = _running_time(flowsheet)
    rows(
        flowsheet,
        "year_balance",
        (
            (name, _consumed(flowsheet, name) + getattr(node, "sold", 0) == (node.inflow - node.outflow) * time)
            for name, node in nodes.items()
            if not node.data.is_endless and (name in markets or len(node.inlet) or len(node.outlet))
        ),
    )


def _consumed(flowsheet: Any, material: str) -> Any:
    """The net amount that tasks take in the year."""
    tasks, units = flowsheet.site.tasks, {i: unit for unit in flowsheet.batch_units() for i in unit.tasks}
    return sum(
        net_share(units[i], i, material) * total
        for i, total in flowsheet.throughput.items()
        if material in tasks[i].inputs or material in tasks[i].outputs
    )


def running_cost(flowsheet: Any) -> Any:
    """Of the year: repeats × the units' cost of a turn + the changes + purchases − sales."""
    measures, cost = flowsheet.measures, sum(unit.operating_cost for unit in flowsheet.batch_units())
    if _has_several(flowsheet):
        cost += flowsheet.cost_between
    else:
        cost *= _known_repeats(flowsheet) or flowsheet.repeats
    for name, node in flowsheet.material.items():
        if not is_zero(node.terms.cost) and (len(node.inlet) or len(node.outlet)):
            cost += node.terms.cost * measures.money / measures.amount * _consumed(flowsheet, name)
        if not is_zero(node.terms.price):
            sold = getattr(node, "sold", 0) + node.outflow * _running_time(flowsheet)
            cost -= node.terms.price * measures.money / measures.amount * sold
    return cost
