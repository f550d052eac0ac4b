"""What ``connect()`` builds between the blocks: arcs, balances, timing and costs."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.network import Arc

from idaes_batch.formulations import balances
from idaes_batch.formulations.circle import year
from idaes_batch.plant.data import Plant
from idaes_batch.unit_models.costed import link_costing
from idaes_batch.unit_models.totals import link_totals


def add_links(flowsheet: Any, plant: Plant) -> None:
    link_costing(flowsheet)
    for name, node in flowsheet.material.items():
        own = [bridge for bridge in flowsheet.bridges() if bridge.config.material == name]
        node.set_steady_flows(*([bridge.rate for bridge in own if end == bridge.PORT] for end in ("inlet", "outlet")))
    flowsheet.equipment_cost.set_value(sum(item.capital_cost for item in flowsheet.purchases()))
    if plant.max_capital < math.inf:
        # The receipt is 0. It keeps a row with nothing to buy from being empty, which some solvers refuse.
        most = (flowsheet.site_terms.max_capital + flowsheet.receipt) * flowsheet.measures.money
        flowsheet.budget = pyo.Constraint(expr=flowsheet.equipment_cost <= most)
    if flowsheet.has_events:
        _join_ports(flowsheet)
        _link_events(flowsheet, plant)
    link_totals(flowsheet)


def _join_ports(flowsheet: Any) -> None:
    items, nodes = flowsheet.equipment(), flowsheet.material
    for name, node in nodes.items():
        node.add_ports(
            inlets=[item.label for item in items if name in item.outlet],
            outlets=[item.label for item in items if name in item.inlet],
        )
        node.fill_ports()
    arcs = {
        "charge": {(s, j.label): (nodes[s].outlet[j.label], j.inlet[s]) for j in items for s in j.inlet},
        "discharge": {(j.label, s): (j.outlet[s], nodes[s].inlet[j.label]) for j in items for s in j.outlet},
    }
    for name, ends in arcs.items():
        if ends:
            flowsheet.add_component(name, _arcs(ends))
    pyo.TransformationFactory("network.expand_arcs").apply_to(flowsheet)


def _arcs(ends: dict[tuple[str, str], tuple[Any, Any]]) -> Any:
    return Arc(list(ends), rule=lambda _, *key: ends[key], directed=True)


def _link_events(flowsheet: Any, plant: Plant) -> None:
    units = flowsheet.batch_units()
    if plant.cycle:
        flowsheet.formulation.build_links(flowsheet)
        flowsheet.running_cost.set_value(year.running_cost(flowsheet))
        return
    for name, node in flowsheet.material.items():
        balances.define_balance(node, flowsheet.vessels_for(name), plant.free_room(name))
    flowsheet.formulation.build_links(flowsheet)
    flowsheet.running_cost.set_value(
        sum(unit.operating_cost for unit in units)
        + sum(balances.material_cost(node, units) for node in flowsheet.material.values())
    )
