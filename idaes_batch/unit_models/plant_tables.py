"""A plant's stream table and report."""

from typing import Any, NamedTuple

import pandas as pd
import pyomo.environ as pyo
from pyomo.network import Arc

from idaes_batch.unit_models.base import table_text
from idaes_batch.unit_models.pipe_arcs import joins_equipment


class _Passage(NamedTuple):
    """What IDAES's stream table needs of a state block."""

    amount: Any

    def define_state_vars(self) -> dict[str, Any]:
        return {"amount": {None: self.amount}}

    def define_display_vars(self) -> dict[str, Any]:
        return {"Amount": {None: self.amount}}


def streams(flowsheet: Any) -> dict[str, Any]:
    """By column. For an arc that is a pipe, IDAES would show all that its destination takes, from any source."""
    arcs = flowsheet.component_objects(Arc, descend_into=False)
    columns = {arc.local_name: arc for arc in arcs if not any(map(joins_equipment, arc.values()))}
    for pipe in flowsheet.each_pipe():
        for name in pipe.carried() if flowsheet.is_connected else pipe.materials:
            column = pipe.label if pipe.is_arc else f"{pipe.label}[{name}]"
            columns[column] = {n: _Passage(pipe.flow[name, n]) for n in flowsheet.events}
    return columns


def _carried(flowsheet: Any, pipe: Any) -> float:
    if flowsheet.has_events:
        return float(sum(pyo.value(flow) for flow in pipe.flow.values()))
    moves = (move for part in flowsheet.current_schedule().parts() for move in part.transfers)
    return float(sum(m.amount for m in moves if (m.source, m.target) == pipe.ends and m.material in pipe.materials))


def report_lines(flowsheet: Any) -> list[str]:
    schedule, measures = flowsheet.current_schedule(), flowsheet.site.measures
    lines = [f"Total cost: {pyo.value(flowsheet.total_cost):.7g} {measures.money}"]
    lines += [
        f"Cycle: {campaign.cycle:.6g} {measures.time}, repeated {campaign.repeats:.6g} times"
        for campaign in schedule.campaigns
    ]
    tables: dict[str, Any] = {f"Equipment ({measures.of_size})": schedule.equipment}
    if flowsheet.each_pipe():
        tables[f"Pipes ({measures.amount})"] = _pipe_rows(flowsheet)
    tables[f"Batches ({measures.amount}, {measures.time})"] = schedule.all_batches()
    for heading, table in tables.items():
        text = table_text(pd.DataFrame(table), index=False) if table else "none"
        lines += ["", heading, text]
    return lines


def _pipe_rows(flowsheet: Any) -> list[dict[str, Any]]:
    return [
        {
            "pipe": pipe.label,
            "from": pipe.data.source,
            "to": pipe.data.target,
            "state": pipe.state,
            "amount": _carried(flowsheet, pipe),
        }
        for pipe in flowsheet.each_pipe()
    ]
