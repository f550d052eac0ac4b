"""Stocks far above what the plant could take, and limits far above what it could reach."""

import math

from idaes_batch.plant.data import Plant
from idaes_batch.plant.equipment import copy_names
from idaes_batch.plant.materials import Material
from idaes_batch.problem.clamping.clamps import MARGIN, PLENTY, Clamps, changed
from idaes_batch.problem.clamping.reach import Reach
from idaes_batch.problem.schedule import Delivery, Item

# What is left of a huge stock, on either side of its sales, in multiples of all that can move.
_BUFFER = 3.0


def clamp_stocks(reach: Reach, clamps: Clamps) -> Plant:
    """Take out the part of each huge stock that is sold, or that lies still, whatever the schedule.

    Let f be all else that can come, go or be held in vessels. Selling beats keeping, or the other way round, so some
    optimum sells within f of the most or the least that the limits allow. All but a few f of that can be sold at
    once, and all but a few f of the rest is never touched. Taking both parts off the stock and off its limits shifts
    the cost by a constant. A limit that would fall below 0 cannot be met in either plant.
    """
    plant, huge = reach.plant, PLENTY * reach.usual
    materials, vessels = dict(plant.materials), dict(plant.vessels)
    # By material: what the first of its huge arrivals still brings.
    left: dict[str, float] = {}
    for name, data in plant.materials.items():
        if data.is_endless:
            materials[name] = _endless(reach, name, clamps)
            continue
        supplies = [(0.0, data.initial), *((row.time, row.amount) for row in reach.arrivals[name])]
        bulk = [(time, amount) for time, amount in supplies if amount > huge]
        # With pipes it matters which vessel holds a stock, and whether it has any room besides.
        if not bulk or (plant.pipes and (reach.room[name] < math.inf or reach.vessel_room[name])):
            continue
        own = {
            label: vessel
            for label, vessel in vessels.items()
            if vessel.materials == (name,) and not vessel.is_candidate and vessel.max_size > huge * data.size_factor
        }
        room = reach.room[name] + sum(vessel.count * vessel.max_size for vessel in own.values()) / data.size_factor
        total = math.fsum(amount for _, amount in bulk)
        flux = reach.usual + math.ulp(total) + reach.made(name) + reach.taken(name)
        flux += sum(amount for _, amount in supplies if amount <= huge)
        if room < total + flux:
            others = (v for k, v in vessels.items() if name in v.materials and k not in own)
            flux += sum(vessel.count * vessel.max_size for vessel in others) / data.size_factor
        # Supplies at several times can be taken as one only if the room never binds.
        is_one = len({time for time, _ in bulk}) == 1 or room >= total + flux
        if not is_one or min(amount for _, amount in bulk) <= MARGIN * 2 * _BUFFER * flux:
            continue
        sold, kept = _idle_parts(reach, name, total, room, flux)
        rest = math.fsum([*(amount for _, amount in bulk), -sold, -kept])
        left[name] = 0.0 if data.initial > huge else rest
        materials[name] = changed(
            _sell(data, Delivery(name, sold, max(bulk)[0]), clamps),
            initial=rest if data.initial > huge else data.initial,
            storage=math.inf if room >= total + flux else max(room - kept, 0.0),
            min_final=max(data.min_final - kept, 0.0),
            max_final=max(data.max_final - kept, 0.0),
        )
        clamps.offset -= data.final_value * kept
        for label, vessel in own.items():
            del vessels[label]
            clamps.stores += [(Item(copy, vessel.max_size), name) for copy in copy_names(label, vessel.count)]
    arrivals = list(plant.arrivals)
    for k, row in sorted(enumerate(plant.arrivals), key=lambda entry: entry[1].time):
        if row.material in left and row.amount > huge:
            arrivals[k], left[row.material] = changed(row, amount=left[row.material]), 0.0
        elif row.amount > huge and plant.materials[row.material].is_endless:
            arrivals[k] = changed(row, amount=0.0)
    return changed(plant, materials=materials, vessels=vessels, arrivals=tuple(arrivals))


def _idle_parts(reach: Reach, name: str, total: float, room: float, flux: float) -> tuple[float, float]:
    """How much is sold for certain, and how much is kept."""
    data, (least, most) = reach.plant.materials[name], reach.markets[name]
    if reach.plant.objective != "makespan" and (data.price or 0.0) > data.final_value:
        sales = total - data.min_final
    else:
        sales = total - min(room, data.max_final)
    sales = min(max(sales, least), most, total)
    return max(sales - _BUFFER * flux, 0.0), max(total - sales - _BUFFER * flux, 0.0)


def _endless(reach: Reach, name: str, clamps: Clamps) -> Material:
    """The sales of an endless stock touch nothing else."""
    data, (least, most) = reach.plant.materials[name], reach.markets[name]
    sales = most if (data.price or 0.0) > 0 else least
    if PLENTY * reach.usual < sales < math.inf:
        data = _sell(data, Delivery(name, sales, 0.0), clamps)
    elif PLENTY * reach.usual < most < math.inf:
        data = changed(data, max_demand=least)
    return changed(data, min_final=0.0) if data.min_final > PLENTY * reach.usual else data


def _sell(data: Material, sale: Delivery, clamps: Clamps) -> Material:
    if sale.amount == 0:
        return data
    clamps.sales.append(sale)
    clamps.offset -= (data.price or 0.0) * sale.amount
    limits = {key: getattr(data, key) for key in ("demand", "max_demand")}
    return changed(data, **{key: max(limit - sale.amount, 0.0) for key, limit in limits.items() if limit is not None})


def clamp_limits(reach: Reach, clamps: Clamps) -> Plant:
    """A limit that cannot be reached is none. Of a requirement beyond all supply, the excess always goes short."""
    plant = reach.plant
    beyond = {name: MARGIN * reach.supply(name) + reach.usual for name in plant.materials}

    def is_plenty(material: str, amount: float | None) -> bool:
        return amount is not None and max(PLENTY * reach.usual, beyond[material]) < amount < math.inf

    materials = {}
    for name, data in plant.materials.items():
        ends = dict.fromkeys(("storage", "max_demand", "max_final"), math.inf)
        ends |= dict.fromkeys(("demand", "min_final"), beyond[name])
        materials[name] = changed(data, **{k: end for k, end in ends.items() if is_plenty(name, getattr(data, k))})
    orders = list(plant.orders)
    for k, order in enumerate(orders):
        if is_plenty(order.material, order.amount):
            orders[k] = changed(order, amount=beyond[order.material])
            clamps.offset += (order.penalty or 0.0) * (order.amount - orders[k].amount)
    peaks = dict.fromkeys(plant.utilities, 0.0)
    for unit in plant.units.values():
        for run in unit.tasks.values():
            for name, law in run.steady_uses.items():
                peaks[name] += unit.count * law(unit.largest_batch(run))
        for name, rate in (use for row in unit.changeovers for use in row.uses.items()):
            peaks[name] += unit.count * rate
    utilities = {
        name: changed(data, limit=math.inf) if 0 < PLENTY * peaks[name] < data.limit else data
        for name, data in plant.utilities.items()
    }
    return changed(plant, materials=materials, orders=tuple(orders), utilities=utilities)
