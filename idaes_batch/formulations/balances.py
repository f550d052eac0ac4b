"""Material balances, demands and the cost: shared by every formulation.

Numbers in brackets are the equations of Lin and Floudas (2001).
"""

import math
from typing import Any

import pyomo.environ as pyo

from idaes_batch.formulations.algebra import expressions, rows
from idaes_batch.formulations.fixed_batches import used_before
from idaes_batch.formulations.shares import net_share
from idaes_batch.plant.laws import is_zero


def define_market(node: Any) -> None:
    """(8)  demand ≤ Σ delivered ≤ max_demand."""
    kg, terms = node.measures.amount, node.terms
    if not node.site.has_market(node.label):
        return
    node.delivered = pyo.Var(node.events, bounds=(0, None), units=kg, doc="Amount sold on the open market")
    node.demand = pyo.Constraint(
        expr=sum(node.delivered.values()) >= (0.0 if is_zero(terms.demand) else terms.demand) * kg
    )
    if node.site.market_limits(node.label)[1] < math.inf:
        node.max_demand = pyo.Constraint(expr=sum(node.delivered.values()) <= terms.max_demand * kg)


def define_vessel_flows(vessel: Any) -> None:
    """A vessel is a storage task: it takes its level at one event and hands it back at the next."""
    kg = vessel.measures.amount
    level = vessel.level
    rows(vessel, "filling", (((s, n), vessel.taken(s, n) == level[s, n]) for s, n in level))
    rows(vessel, "emptying", (((s, n), vessel.given(s, n) == (level[s, n - 1] if n else 0 * kg)) for s, n in level))


def define_balance(node: Any, vessels: list[Any], free_room: float) -> None:
    """(6)  stock[n] = stock[n−1] + what comes in − what goes out,  and (7)  stock ≤ storage."""
    data, kg, last = node.terms, node.measures.amount, node.events.last()
    if node.data.is_endless:
        return
    flowed = {n: _steady_gain(node, n) for n in node.events}

    def balance(n: int) -> Any:
        before = node.stock[n - 1] if n else data.initial * kg
        return node.stock[n] == before + flowed[n] + node.received(n) - node.sent(n) + _outside_gain(node, n)

    rows(node, "balance", ((n, balance(n)) for n in node.events))
    if free_room < math.inf:
        rows(node, "storage_limit", ((n, node.stock[n] <= free_room * kg) for n in node.events))
    expressions(
        node, "inventory", ((n, node.stock[n] + sum(v.level[node.label, n] for v in vessels)) for n in node.events)
    )
    final = node.inventory[last] + _steady_gain(node, last + 1)
    node.final_stock.set_value(final)
    if not is_zero(data.min_final):
        node.least_final = pyo.Constraint(expr=final >= data.min_final * kg)
    if node.data.max_final < math.inf:
        node.most_final = pyo.Constraint(expr=final <= data.max_final * kg)
    if node.flows_steadily:
        _define_surge(node, vessels, free_room)


def _define_surge(node: Any, vessels: list[Any], free_room: float) -> None:
    """A steady flow moves the stock between events, so it is also held in bounds just before each."""
    kg = node.measures.amount
    points = range(1, len(node.events) + 1)
    before = {n: node.inventory[n - 1] + _steady_gain(node, n) for n in points}
    rows(node, "surge_lower", ((n, before[n] >= 0 * kg) for n in points))
    if free_room < math.inf:
        room = {n: free_room * kg + sum(vessel.room[node.label, n - 1] for vessel in vessels) for n in points}
        rows(node, "surge_upper", ((n, before[n] <= room[n]) for n in points))


def _steady_gain(node: Any, n: int) -> Any:
    """What flows in from event n−1 to event n. The horizon follows the last event."""
    if not node.flows_steadily or n == 0:
        return 0
    now = node.clock[n] if n in node.events else node.site.horizon * node.measures.time
    return (node.inflow - node.outflow) * (now - node.clock[n - 1])


def _outside_gain(node: Any, n: int) -> Any:
    gain = sum(arrival.amount * node.measures.amount * node.arrives[k, n] for k, arrival in node.arrivals.items())
    gain -= sum(node.collected[k, n] for k in node.orders)
    return gain - (node.delivered[n] if hasattr(node, "delivered") else 0)


def material_cost(node: Any, units: list[Any]) -> Any:
    """The material's part of (18): purchases + penalties + lateness − sales − the value of the final stock."""
    data, kg, name = node.terms, node.measures.amount, node.label
    cost = 0
    if not is_zero(data.cost):
        cost += data.cost * sum(
            net_share(unit, i, name) * sum(unit.amount[i, :])
            for unit in units
            for i, op in unit.operations.items()
            if name in op.recipe.inputs or name in op.recipe.outputs
        )
        if not is_zero(history := sum(used_before(unit, name) for unit in units)):
            cost -= data.cost * history * kg
    for k, lateness in getattr(node, "lateness", {}).items():
        cost += node.orders[k].late_cost * lateness * (kg / node.measures.time)
    for k, order in node.orders.items():
        if not is_zero(order.penalty):
            cost += order.penalty * (order.amount * kg - sum(node.collected[k, :]))
    if not is_zero(data.price):
        sold = sum(getattr(node, "delivered", {}).values()) + sum(getattr(node, "collected", {}).values())
        cost -= data.price * (sold + node.outflow * node.site.horizon * node.measures.time)
    if not is_zero(data.final_value):
        cost -= data.final_value * node.final_stock
    return 0 if isinstance(cost, int | float) else cost * (node.measures.money / kg)
