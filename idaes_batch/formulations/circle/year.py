"""From one turn to the year: the period, the repeats, the demands and the running cost.

With ``interval`` = horizon / repeats, the demands and the length of the year are linear. Only what is paid per turn is
multiplied by the repeats.
"""

import math
from typing import Any

import pyomo.environ as pyo

from idaes_batch.formulations.algebra import rows
from idaes_batch.formulations.shares import net_share
from idaes_batch.plant.laws import is_zero

VARIABLES = ("cycle", "repeats", "interval")


def define_year(flowsheet: Any) -> None:
    site, hour = flowsheet.site, flowsheet.measures.time
    shortest = site.cycle[0]
    flowsheet.cycle = pyo.Var(bounds=(shortest, site.span), units=hour, doc="The period of the pattern")
    flowsheet.repeats = pyo.Var(bounds=(1, site.horizon / shortest), doc="How often the pattern runs in the year")
    flowsheet.interval = pyo.Var(bounds=(shortest, site.horizon), units=hour, doc="The horizon over the repeats")
    if shortest == site.span:
        flowsheet.cycle.fix(shortest)
    # A pattern has no last batch.
    flowsheet.makespan.fix(site.horizon)


def _has_prices(flowsheet: Any) -> bool:
    return not all(is_zero(data.cost) and is_zero(data.price) for data in flowsheet.site_terms.materials.values())


def define_market(node: Any) -> None:
    """demand·interval ≤ horizon·Σ delivered ≤ max_demand·interval. The same on the year's total tightens the bound."""
    kg, terms, site = node.measures.amount, node.terms, node.site
    if not site.has_market(node.label):
        return
    node.delivered = pyo.Var(node.steps, bounds=(0, None), units=kg, doc="Amount sold in each turn")
    # (what is sold, the share of the year in which it is)
    forms = {"turn": (sum(node.delivered.values()), node.plant.interval / (site.horizon * node.measures.time))}
    if _has_prices(node.plant):
        node.sold = pyo.Var(bounds=(0, None), units=kg, doc="Amount sold in the year")
        forms["year"] = node.sold, 1
    least = 0.0 if is_zero(terms.demand) else terms.demand
    rows(node, "demand", ((form, sold >= least * kg * share) for form, (sold, share) in forms.items()))
    if site.market_limits(node.label)[1] < math.inf:
        most = terms.max_demand
        rows(node, "max_demand", ((form, sold <= most * kg * share) for form, (sold, share) in forms.items()))


def _flows_steadily(flowsheet: Any) -> bool:
    return any(node.flows_steadily for node in flowsheet.material.values())


def _known_repeats(flowsheet: Any) -> float | None:
    """Steady flows do not stop, so with them a fixed cycle leaves no choice."""
    site = flowsheet.site
    return site.horizon / site.span if site.cycle[0] == site.span and _flows_steadily(flowsheet) else None


def link_year(flowsheet: Any) -> None:
    """cycle ≤ interval, and equal with steady flows;  repeats·interval = horizon."""
    cycle, interval, known = flowsheet.cycle, flowsheet.interval, _known_repeats(flowsheet)
    flowsheet.within_year = pyo.Constraint(expr=cycle == interval if _flows_steadily(flowsheet) else cycle <= interval)
    horizon = flowsheet.site.horizon * flowsheet.measures.time
    flowsheet.turns = pyo.Constraint(
        expr=flowsheet.repeats == known if known else flowsheet.repeats * interval / horizon == 1
    )
    if _has_prices(flowsheet):
        _define_totals(flowsheet, known or flowsheet.repeats)


def _define_totals(flowsheet: Any, repeats: Any) -> None:
    """throughput = repeats·Σ amount for each task, and sold = repeats·Σ delivered.

    The balance of the totals follows from that of a turn. It makes the relaxation pay for all that it sells.
    """
    site, units, nodes = flowsheet.site, flowsheet.batch_units(), flowsheet.material
    tasks = list(dict.fromkeys(i for unit in units for i in unit.tasks))
    total = flowsheet.throughput = pyo.Var(tasks, bounds=(0, None), units=flowsheet.measures.amount)
    run = {i: sum(unit.amount[i, n] for unit in units if i in unit.tasks for n in unit.steps) for i in tasks}
    rows(flowsheet, "year_throughput", ((i, total[i] == repeats * run[i]) for i in tasks))
    markets = {name: node for name, node in nodes.items() if site.has_market(name)}
    # What is sold of a material with a balance follows from the throughputs.
    rows(
        flowsheet,
        "year_sales",
        (
            (name, node.sold == repeats * sum(node.delivered.values()))
            for name, node in markets.items()
            if node.data.is_endless
        ),
    )
    horizon = site.horizon * flowsheet.measures.time
    rows(
        flowsheet,
        "year_balance",
        (
            (name, _consumed(flowsheet, name) + getattr(node, "sold", 0) == (node.inflow - node.outflow) * horizon)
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
    """Of the year: repeats × the units' cost of a turn + purchases − sales."""
    measures, repeats = flowsheet.measures, _known_repeats(flowsheet) or flowsheet.repeats
    cost = repeats * sum(unit.operating_cost for unit in flowsheet.batch_units())
    for name, node in flowsheet.material.items():
        if not is_zero(node.terms.cost) and (len(node.inlet) or len(node.outlet)):
            cost += node.terms.cost * measures.money / measures.amount * _consumed(flowsheet, name)
        if not is_zero(node.terms.price):
            sold = getattr(node, "sold", 0) + node.outflow * flowsheet.site.horizon * measures.time
            cost -= node.terms.price * measures.money / measures.amount * sold
    return cost
