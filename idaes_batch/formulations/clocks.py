"""The default formulation: each unit, material, shared vessel and utility has a clock of its own.

A batch may span any number of event points, so with enough of them no valid schedule is lost.
"""

from typing import Any

from idaes_batch.formulations import ageing, circle, crews, material_clock, piping, refusals, unit_clock
from idaes_batch.formulations.algebra import rows
from idaes_batch.formulations.clock_reader import read_schedule
from idaes_batch.formulations.fixed_batches import began_before, running_in
from idaes_batch.formulations.material_clock import build_material, build_vessel
from idaes_batch.formulations.unit_clock import build_unit
from idaes_batch.plant.data import Plant
from idaes_batch.plant.laws import is_zero

__all__ = ["build_links", "build_material", "build_unit", "build_vessel", "check", "read_schedule"]


def check(plant: Plant) -> None:
    if plant.cycle:
        circle.check(plant)
    else:
        refusals.refuse(refusals.on_a_line(plant))


def build_links(flowsheet: Any) -> None:
    for node in flowsheet.material.values():
        material_clock.link_material(flowsheet, node)
        ageing.link_ages(flowsheet, node)
    piping.link_pipes(flowsheet)
    unit_clock.link_utilities(flowsheet)
    crews.link_crews(flowsheet)
    _rule_out_early_starts(flowsheet)
    last = flowsheet.steps.last()
    units = flowsheet.batch_units()
    rows(flowsheet, "makespan_bound", ((unit.label, flowsheet.makespan >= unit.discharge_time[last]) for unit in units))


def _rule_out_early_starts(flowsheet: Any) -> None:
    """A task whose inputs are k tasks away from any supply cannot start before event k."""
    nodes, tasks = flowsheet.material.values(), flowsheet.site.tasks
    available = {
        node.label for node in nodes if not is_zero(node.terms.initial) or node.arrivals or node.flows_steadily
    }
    running = {batch.task for batch in map(running_in, flowsheet.batch_units()) if batch}
    too_early: dict[tuple[str, str, int], Any] = {}
    for n in flowsheet.steps:
        ready = {name for name, task in tasks.items() if available.issuperset(task.inputs)}
        for unit in (unit for unit in flowsheet.batch_units() if not began_before(unit, n)):
            too_early |= {(unit.label, i, n): unit.starts[i, n] == 0 for i in unit.tasks if i not in ready}
        available.update(material for name in ready | running for material in tasks[name].outputs)
    rows(flowsheet, "inputs_not_ready", too_early.items())
