"""Sizes far above anything that the item could hold.

An item that is larger than all it holds can be made smaller: that costs no more, and eases its least fill.
"""

import math

from idaes_batch.plant.data import Plant
from idaes_batch.plant.equipment import AnyEquipment, Unit, copy_names
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.problem.clamping.clamps import MARGIN, PLENTY, Clamps, changed
from idaes_batch.problem.clamping.reach import Reach


def clamp_units(reach: Reach, clamps: Clamps) -> Plant:
    frugal = Reach(reach.plant, is_frugal=True)
    return changed(
        reach.plant, units={name: _unit(frugal, name, unit, clamps) for name, unit in reach.plant.units.items()}
    )


def clamp_vessels(reach: Reach, clamps: Clamps) -> Plant:
    vessels = {}
    for name, vessel in reach.plant.vessels.items():
        need = max(0.0 if reach.room[m] == math.inf else reach.supply(m) for m in vessel.materials)
        bulk = reach.bulk(vessel)
        vessels[name] = _resized(name, vessel, bulk * need, bulk * reach.usual, 0.0, clamps)
    return changed(reach.plant, vessels=vessels)


def _unit(reach: Reach, name: str, unit: Unit, clamps: Clamps) -> Unit:
    need = max(reach.batch(task, unit, run) * run.size_factor for task, run in unit.tasks.items())
    resized = _resized(name, unit, need, reach.bulk(unit) * reach.usual, unit.min_fill, clamps)
    least, top = unit.min_fill * unit.min_size, resized.max_size
    tasks = {}
    for task, run in unit.tasks.items():
        if resized is not unit and max(run.min_batch * run.size_factor, least) > top:
            tasks[task] = changed(run, min_batch=0.0, max_batch=0.0)
        else:
            tasks[task] = changed(run, max_batch=math.inf) if run.max_batch * run.size_factor > PLENTY * top else run
    # The least fill is a share of the true size.
    min_fill = unit.min_fill if resized.min_size == unit.min_size else least / top if least <= top else 0.0
    return changed(resized, tasks=tasks, min_fill=min_fill)


def _resized(name: str, item: AnyEquipment, need: float, usual: float, min_fill: float, clamps: Clamps) -> AnyEquipment:
    top = MARGIN * (need or usual)
    huge = PLENTY * max(need, usual)
    # On a price list, a smaller size may cost more.
    if item.max_size <= huge or isinstance(item.cost, tuple):
        return item

    def stand_in(size: float, true: float) -> None:
        clamps.sizes.update(dict.fromkeys(copy_names(name, item.count), (size, true)))

    if item.min_size > huge:
        # The smallest on offer is the best. It keeps its price.
        stand_in(top, item.min_size)
        cost = item.capital and PowerLaw.model_construct(
            fixed=item.capital(item.min_size), coefficient=0.0, exponent=1.0
        )
        return changed(item, size=(top, top), sizes=None, cost=cost)
    if not item.sizes:
        return changed(item, size=(item.min_size, max(item.min_size, top)))
    ordinary = tuple(size for size in item.sizes if size <= huge)
    smallest = min(size for size in item.sizes if size > huge)
    if max(ordinary) >= need or min_fill * smallest > top:
        return changed(item, sizes=ordinary)
    if min_fill == 0 and (item.capital is None or item.capital.is_constant):
        stand_in(top, smallest)
        return changed(item, sizes=(*ordinary, top))
    return item
