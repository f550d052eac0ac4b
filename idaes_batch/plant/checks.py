"""Checks that span the tables of a plant."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from idaes_batch.plant import cycle_checks, planning_checks
from idaes_batch.plant.equipment import Unit, Vessel, copy_names
from idaes_batch.plant.records import MisplacedError, check_known, key_path

if TYPE_CHECKING:
    from idaes_batch.plant.data import Plant, Recipe, Site

MAX_TASK_UNIT_PAIRS = 2000

# (kind, message), as fold_alike takes them.
Doubt = tuple[str, str]


def check_recipe(recipe: Recipe) -> None:
    if not recipe.tasks:
        raise MisplacedError(["tasks"], "is empty. Add a task")
    for name, task in recipe.tasks.items():
        for side, materials in (("inputs", task.inputs), ("outputs", task.outputs)):
            for material in materials:
                check_known(["tasks", name, side], "material", material, recipe.materials)
        for material in task.release:
            check_known(["tasks", name, "release"], "output", material, task.outputs)


def check_site(site: Site) -> None:
    for position, order in enumerate(site.orders):
        check_known(["orders", position, "material"], "material", order.material, site.materials)
        _check_within_horizon(["orders", position, "due"], order.due, site)
        _check_within_horizon(["orders", position, "latest"], order.latest or 0.0, site)
    for position, arrival in enumerate(site.arrivals):
        check_known(["arrivals", position, "material"], "material", arrival.material, site.materials)
        _check_within_horizon(["arrivals", position, "time"], arrival.time, site)
    for name, material in site.materials.items():
        if material.is_endless and (material.price or 0) > 0 and math.isinf(site.market_limits(name)[1]):
            raise MisplacedError(
                ["materials", name, "price"],
                "sells an unlimited supply without limit. For a purchase price use 'cost'; else add 'max_demand'",
            )


def check_unit(site: Site, name: str, unit: Unit) -> None:
    cycle_checks.check_unit(site, name, unit)
    for task_name, task in unit.tasks.items():
        check_known(["units", name, "tasks"], "task", task_name, site.tasks)
        for utility in task.uses:
            check_known(["units", name, "tasks", task_name, "uses"], "utility", utility, site.utilities)
        shortest = task.duration(unit.least_batch(task))
        for material, time in site.tasks[task_name].release.items():
            if time > shortest * (1 + 1e-12):
                raise MisplacedError(
                    ["tasks", task_name, "release", material],
                    f"{time:g} is after the end of the shortest batch in {name!r}, {shortest:g}. "
                    "Release it sooner, or raise that unit's min_batch",
                )
    planning_checks.check_unit(site, name, unit)


def check_vessel(site: Site, name: str, vessel: Vessel) -> None:
    for material in vessel.materials:
        place = ["vessels", name, "materials"]
        check_known(place, "material", material, site.materials)
        if site.materials[material].is_endless:
            raise MisplacedError(place, f"{material!r} has initial = inf, which no vessel holds. Take it off the list")
    cycle_checks.check_downtime(site, ["vessels", name], vessel)
    planning_checks.check_changeovers(site, ["vessels", name], vessel)


def check_plant(plant: Plant) -> None:
    for name, unit in plant.units.items():
        check_unit(plant, name, unit)
    for name, vessel in plant.vessels.items():
        check_vessel(plant, name, vessel)
    _check_size_limit(plant)
    _check_distinct_names(plant)
    run = {task for unit in plant.units.values() for task in unit.tasks}
    for task in plant.tasks:
        if task not in run:
            raise MisplacedError(["tasks", task], "no unit runs this task. Add it to a unit's 'tasks', or remove it")
    _check_wanted_materials_have_a_source(plant)
    cycle_checks.check_plant(plant)
    planning_checks.check_fixed(plant)


def unbalanced_tasks(recipe: Recipe) -> Iterator[Doubt]:
    for name, task in recipe.tasks.items():
        for side, shares in (("inputs", task.inputs), ("outputs", task.outputs)):
            total = sum(shares.values())
            if abs(total - 1) > 1e-6:
                place = key_path(["tasks", name, side])
                message = f"{place}: sum to {total:g}, not 1. This is right only for a loss or gain."
                yield f"tasks whose {side} do not sum to 1", message


def idle_parts(plant: Plant) -> Iterator[Doubt]:
    for name, unit in plant.units.items():
        for task_name, task in unit.tasks.items():
            if task.max_batch == 0 or unit.least_batch(task) > task.max_batch:
                place = key_path(["units", name, "tasks", task_name])
                message = f"{place}: can never run, because max_batch is below the unit's least fill."
                yield "tasks that can never run in one of their units", message
            elif plant.cycle and task.duration(unit.least_batch(task)) > plant.span:
                place = key_path(["units", name, "tasks", task_name])
                yield "tasks that outlast the cycle", f"{place}: can never run, because it takes longer than the cycle."
    sourced = _materials_with_a_source(plant)
    # A batch that is running has its inputs already.
    running = {batch.task for batch in plant.fixed if batch.start < 0}
    for name, recipe in plant.tasks.items():
        for material in recipe.inputs:
            if material not in sourced and name not in running:
                place = key_path(["tasks", name])
                message = f"{place}: can never run, because nothing supplies {material!r}. A feed needs 'initial'."
                yield "inputs of tasks that nothing supplies", message


def _check_within_horizon(place: list[str | int], time: float, site: Site) -> None:
    if time > site.horizon:
        raise MisplacedError(
            place,
            f"{site.when(time)} is after the horizon, {site.when(site.horizon)}. Move it, or lengthen the horizon",
        )


def _check_size_limit(plant: Plant) -> None:
    pairs = sum(unit.count * len(unit.tasks) for unit in plant.units.values())
    pairs += sum(vessel.count * len(vessel.materials) for vessel in plant.vessels.values())
    if pairs > MAX_TASK_UNIT_PAIRS:
        raise MisplacedError(
            ["units"],
            f"the plant has {pairs} pairs of task and unit or material and vessel, copies included; "
            f"the limit is {MAX_TASK_UNIT_PAIRS}. Lower the counts, or split the plant",
        )


def _check_distinct_names(plant: Plant) -> None:
    seen = set()
    for table, items in (("units", plant.units), ("vessels", plant.vessels)):
        for name, item in items.items():
            for copy in copy_names(name, item.count):
                if copy in seen:
                    raise MisplacedError([table, name], f"two items of equipment are named {copy!r}. Rename one")
                seen.add(copy)
    for name in (name for name, utility in plant.utilities.items() if utility.is_candidate and name in seen):
        raise MisplacedError(["utilities", name], "is bought, and has the name of a unit or vessel. Rename one")


def _materials_with_a_source(plant: Plant) -> set[str]:
    return (
        {name for name, material in plant.materials.items() if material.initial or material.inflow}
        | {name for task in plant.tasks.values() for name in task.outputs}
        | {arrival.material for arrival in plant.arrivals}
    )


def _check_wanted_materials_have_a_source(plant: Plant) -> None:
    sourced = _materials_with_a_source(plant)
    fix = "Make it a task's output, or give it 'initial' stock or an arrival"
    for name, material in plant.materials.items():
        for key in ("demand", "min_final", "outflow", "safety_stock"):
            if getattr(material, key) and name not in sourced:
                raise MisplacedError(["materials", name, key], f"nothing produces {name!r}. {fix}")
    for position, order in enumerate(plant.orders):
        if order.amount and order.penalty is None and order.material not in sourced:
            raise MisplacedError(["orders", position, "material"], f"nothing produces {order.material!r}. {fix}")
