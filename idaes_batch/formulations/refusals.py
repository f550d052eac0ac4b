"""The keys that a model on event points cannot hold. Each is a place in the plant, and what stands there."""

import math
from collections.abc import Iterable, Iterator

from idaes_batch.plant.data import Plant, Site
from idaes_batch.plant.equipment import Unit
from idaes_batch.plant.records import MisplacedError
from idaes_batch.plant.timed_keys import timed_keys

Refusal = tuple[list[str | int], str]


def refuse(refusals: Iterable[Refusal]) -> None:
    for place, what in refusals:
        raise MisplacedError(
            place,
            f"a model on event points cannot hold {what}. Leave out 'events' and 'formulation': solve then serves it, "
            "as a plant or as blocks",
        )


def start_up(site: Site) -> Iterator[Refusal]:
    if site.start_up:
        yield ["start_up"], "the time to fill and empty the line"


def on_a_line(plant: Plant) -> Iterator[Refusal]:
    yield from timed_keys(plant)
    if plant.past.until:
        yield ["keep_until"], "the past that a replanning keeps"
    for name, unit in plant.units.items():
        for task, run in unit.tasks.items():
            can_run = 0 < unit.largest_batch(run) >= unit.least_batch(run)
            if can_run and run.when_closed == "pauses" and plant.closed_times(unit.calendar):
                place: list[str | int] = ["units", name, "tasks", task, "when_closed"]
                if plant.tasks[task].release:
                    yield place, "a batch that pauses and has an early 'release'"
                for utility in (utility for utility in run.uses if _is_wanted_meanwhile(plant, utility, unit)):
                    yield place, f"a batch that pauses while other work may draw on its limited {utility!r}"


def _is_wanted_meanwhile(plant: Plant, name: str, paused: Unit) -> bool:
    """The model keeps a rate for a batch from its start to its end. That is exact only if all its users stop too."""
    utility = plant.utilities[name]
    if utility.highest_limit == math.inf or utility.calendar == paused.calendar:
        return False
    return any(
        any(row.time and row.uses.get(name) for row in unit.changeovers)
        or any(
            name in run.uses and (unit.calendar != paused.calendar or run.when_closed == "runs")
            for run in unit.tasks.values()
        )
        for unit in plant.units.values()
    )


def on_a_circle(plant: Plant) -> Iterator[Refusal]:
    yield from timed_keys(plant)
    yield from start_up(plant)
    if plant.most_campaigns == 1:
        return
    for name in (name for name, data in plant.materials.items() if data.carry_over):
        if plant.free_room(name) < math.inf:
            yield ["materials", name, "carry_over"], "stock that is carried over in limited room"
    cleans = any(row.time for unit in plant.units.values() for row in unit.changeovers)
    if cleans and not plant.between_campaigns.is_given and any(m.inflow or m.outflow for m in plant.materials.values()):
        yield ["between_campaigns"], "steady flows where the changeovers decide how long a change of campaign takes"


def planning_rules(plant: Plant) -> Iterator[Refusal]:
    """All that planning adds to a plant with neither orders nor changeovers."""
    for name in (name for name, utility in plant.utilities.items() if utility.is_candidate):
        yield ["utilities", name, "cost"], "a utility whose limit is bought"
    for name, data in plant.materials.items():
        if data.min_age:
            yield ["materials", name, "min_age"], "a material that must rest"
        if data.shelf_life < math.inf:
            yield ["materials", name, "shelf_life"], "a material that must be used in time"
    if plant.fixed:
        yield ["fixed"], "fixed batches"
    for name in (name for name, utility in plant.utilities.items() if utility.calendar):
        yield ["utilities", name, "calendar"], "calendars"
    for name, unit in plant.units.items():
        if unit.calendar:
            yield ["units", name, "calendar"], "calendars"
        for task in (task for task, run in unit.tasks.items() if run.drain):
            yield ["units", name, "tasks", task, "drain"], "draining"
