"""The default formulation for a plant with a cycle: each pattern on a circle of event points.

Every clock shows at the last point what it showed at the first, plus the cycle. So the model of one turn stands for an
endless run of the default formulation. Its units are those of ``unit_clock``.
"""

from typing import Any

from idaes_batch.formulations import crews, piping, refusals, unit_clock
from idaes_batch.formulations.algebra import rows
from idaes_batch.formulations.circle import materials, year
from idaes_batch.formulations.circle.materials import build_material, build_vessel
from idaes_batch.formulations.circle.reader import read_schedule
from idaes_batch.formulations.order import circles
from idaes_batch.formulations.unit_clock import build_unit
from idaes_batch.plant.data import Plant

__all__ = ["build_links", "build_material", "build_unit", "build_vessel", "check", "read_schedule"]


def check(plant: Plant) -> None:
    refusals.refuse(refusals.on_a_circle(plant))


def build_links(flowsheet: Any) -> None:
    for node in flowsheet.material.values():
        materials.link_material(flowsheet, node)
    piping.link_pipes(flowsheet)
    unit_clock.link_utilities(flowsheet)
    crews.link_crews(flowsheet)
    clock = flowsheet.utility_clock
    used = dict.fromkeys(u for unit in flowsheet.batch_units() for u in unit_clock.limited_utilities(unit))
    turns = ((u, steps, cycle) for u in used for steps, cycle, _ in circles(flowsheet))
    rows(
        flowsheet, "utility_turn", (((u, n.stop), clock[u, n.stop] == clock[u, n[0]] + cycle) for u, n, cycle in turns)
    )
    year.link_year(flowsheet)
