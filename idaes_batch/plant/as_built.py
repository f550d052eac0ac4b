"""A plant once its equipment is bought."""

import math
from collections.abc import Container, Mapping
from typing import Any

from idaes_batch.plant.data import Plant
from idaes_batch.plant.equipment import Unit
from idaes_batch.plant.pipes import Pair, Pipe


def as_built(plant: Plant, sizes: Mapping[str, float], pipes: Container[Pair]) -> Plant:
    """With these candidates standing, and no others. It has nothing left to buy, and so no capital cost."""
    if not any(part.is_candidate for parts in (plant.each_sized().values(), plant.pipes) for part in parts):
        return plant

    def standing(name: str, item: Any) -> Any:
        if not item.is_candidate:
            return item
        return item.model_copy(update={"size": (sizes.get(name, item.max_size),) * 2, "sizes": None, "cost": None})

    offered = plant.each_unit()
    units = {name: standing(name, unit) for name, unit in offered.items() if name in sizes or not unit.is_candidate}
    # A fixed batch then meets a downtime, and not a unit that is missing.
    for name in {batch.unit for batch in plant.fixed} - units.keys():
        units[name] = standing(name, offered[name]).model_copy(update={"downtime": ((0.0, math.inf),)})
    units = units or {name: _idle(standing(name, offered[name])) for name in list(offered)[:1]}
    vessels = {
        name: standing(name, v) for name, v in plant.each_vessel().items() if name in sizes or not v.is_candidate
    }
    built = [
        pipe.model_copy(update={"source": ends[0], "target": ends[1], "cost": None})
        for ends, pipe in plant.each_pipe().items()
        if (ends in pipes or not pipe.is_candidate) and all(end in units or end in vessels for end in ends)
    ]
    # A pipe that leads nowhere keeps the materials piped, though none was bought.
    nowhere = [Pipe.model_construct(source=name, target=name) for name in list(units)[: bool(plant.pipes)]]
    materials = {
        name: data.model_copy(update={"storage": plant.free_room(name)}) for name, data in plant.materials.items()
    }
    utilities = {
        n: own.with_limit(sizes.get(n, 0.0)) if own.is_candidate else own for n, own in plant.utilities.items()
    }
    changes = {"units": units, "vessels": vessels, "pipes": tuple(built or nowhere), "materials": materials}
    return plant.model_copy(update=changes | {"utilities": utilities, "max_capital": math.inf})


def with_copies_apart(plant: Plant) -> Plant:
    """Each copy of an item is an item of its own, so that their states can differ."""
    if all(item.count == 1 for item in (*plant.units.values(), *plant.vessels.values())):
        return plant
    pipes = tuple(pipe.model_copy(update={"source": a, "target": b}) for (a, b), pipe in plant.each_pipe().items())
    return plant.model_copy(update={"units": plant.each_unit(), "vessels": plant.each_vessel(), "pipes": pipes})


def _idle(unit: Unit) -> Unit:
    """A plant must have a unit. This one runs nothing."""
    tasks = {name: run.model_copy(update={"min_batch": 0.0, "max_batch": 0.0}) for name, run in unit.tasks.items()}
    return unit.model_copy(update={"tasks": tasks, "min_fill": 0.0})
