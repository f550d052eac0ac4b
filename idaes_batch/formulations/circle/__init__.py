"""The default formulation for a plant with a cycle: one pattern, on a circle of event points.

Every clock shows at the last point what it showed at the first, plus the cycle. So the model of one turn stands for an
endless run of the default formulation. Its units are those of ``unit_clock``.
"""

from typing import Any

from idaes_batch.formulations import piping, refusals, unit_clock
from idaes_batch.formulations.algebra import rows
from idaes_batch.formulations.circle import materials, year
from idaes_batch.formulations.circle.materials import build_material, build_vessel
from idaes_batch.formulations.circle.reader import read_schedule
from idaes_batch.formulations.unit_clock import build_unit
from idaes_batch.plant.data import Plant, Site
from idaes_batch.plant.records import MisplacedError

__all__ = ["build_links", "build_material", "build_unit", "build_vessel", "check", "read_schedule"]


def check(plant: Plant) -> None:
    check_site(plant)
    refusals.refuse(refusals.on_a_circle(plant))


def check_site(site: Site) -> None:
    if site.campaigns > 1:
        raise MisplacedError(
            ["campaigns"],
            f"a model on event points holds one pattern, not {site.campaigns}. Set it to 1, or solve the plant "
            "without 'events'",
        )


def build_links(flowsheet: Any) -> None:
    for node in flowsheet.material.values():
        materials.link_material(flowsheet, node)
    piping.link_pipes(flowsheet)
    unit_clock.link_utilities(flowsheet)
    clock, last = flowsheet.utility_clock, flowsheet.events.last()
    used = dict.fromkeys(u for unit in flowsheet.batch_units() for u in unit_clock.limited_utilities(unit))
    rows(flowsheet, "utility_turn", ((u, clock[u, last] == clock[u, 0] + flowsheet.cycle) for u in used))
    year.link_year(flowsheet)
