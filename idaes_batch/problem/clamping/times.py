"""Times far beyond the horizon, and a horizon far beyond the work."""

import math

from idaes_batch.plant.data import Plant
from idaes_batch.plant.equipment import Unit, UnitTask
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.plant.timed_keys import timed_keys
from idaes_batch.problem.clamping.clamps import MARGIN, PLENTY, Clamps, changed
from idaes_batch.problem.clamping.network import Network


def clamp_times(plant: Plant) -> Plant:
    """A time that outlasts the horizon does the same, however long it is."""
    far, beat = PLENTY * plant.horizon, _beat(plant)
    pinned = {batch.task for batch in plant.each_fixed()}
    too_long = beat * math.ceil(MARGIN * plant.horizon / beat)

    def clamp_run(task: str, run: UnitTask) -> UnitTask:
        if run.duration.fixed > far and task not in pinned:
            time = max([too_long, *plant.tasks[task].release.values()])
            law = PowerLaw.model_construct(fixed=time, coefficient=0.0, exponent=1.0)
            run = changed(run, duration=law, min_batch=0.0, max_batch=0.0)
        run = changed(run, drain=too_long) if run.drain > far else run
        return changed(run, max_hold=math.inf) if run.max_hold > far and task not in pinned else run

    def clamp_unit(unit: Unit) -> Unit:
        return changed(
            unit,
            tasks={task: clamp_run(task, run) for task, run in unit.tasks.items()},
            downtime=tuple((since, math.inf if to > far else to) for since, to in unit.downtime if since <= far),
            changeovers=tuple(changed(row, time=too_long) if row.time > far else row for row in unit.changeovers),
        )

    return changed(plant, units={name: clamp_unit(unit) for name, unit in plant.units.items()})


def clamp_horizon(plant: Plant, clamps: Clamps) -> Plant:
    """For the makespan, move the far dates and the horizon to just after all work could be done, in the same order.

    After the last batch only that order matters, unless stock flows steadily. So every schedule that ends before the
    first of them is kept, and any other is longer than those. The estimate of the work need not be right.
    """
    if plant.objective != "makespan" or any(data.inflow or data.outflow for data in plant.materials.values()):
        return plant
    if plant.calendars or plant.fixed or plant.past.until or any(data.ages for data in plant.materials.values()):
        return plant
    beat = _beat(plant)
    if plant.horizon <= PLENTY * beat or any(timed_keys(plant)):
        return plant
    dates = {plant.horizon, *(row.time for row in plant.arrivals)}
    dates.update(time for order in plant.orders for time in (order.opens, order.due, plant.last_delivery(order)))
    dates.update(t for unit in plant.units.values() for window in unit.downtime for t in window if t < plant.horizon)
    work, near = max(_serial_time(Network(plant), beat), beat), 0.0
    for date in sorted(dates):
        if date <= PLENTY * (near + work):
            near = date
    far = sorted(date for date in dates if date > near)
    if not far:
        return plant
    first = math.ceil((near + MARGIN * work) / beat)
    moved = {date: beat * k for k, date in enumerate(far, first)}
    clamps.ceiling, clamps.dates = beat * first, [(new, date) for date, new in moved.items()]

    def move(time: float) -> float:
        return math.inf if time > plant.horizon else moved.get(time, time)

    def move_unit(unit: Unit) -> Unit:
        return changed(unit, downtime=tuple((move(a), move(b)) for a, b in unit.downtime if a < plant.horizon))

    return changed(
        plant,
        horizon=moved[plant.horizon],
        orders=tuple(
            changed(o, due=move(o.due), earliest=o.earliest and move(o.earliest), latest=o.latest and move(o.latest))
            for o in plant.orders
        ),
        arrivals=tuple(changed(row, time=move(row.time)) for row in plant.arrivals),
        units={name: move_unit(unit) for name, unit in plant.units.items()},
    )


def _beat(plant: Plant) -> float:
    """A short batch time. New times are multiples of it, so that an exact time grid stays exact."""
    laws = [run.duration for unit in plant.units.values() for run in unit.tasks.values()]
    return min(plant.horizon, min(law.fixed or law.coefficient for law in laws if law.fixed or law.coefficient))


def _serial_time(network: Network, beat: float) -> float:
    """About how long the firm demand takes if one batch runs at a time, each in its slowest unit."""
    plant = network.plant
    wanted = {
        name: (data.demand or 0.0) + data.min_final + sum(o.amount for o in network.orders[name] if o.penalty is None)
        for name, data in plant.materials.items()
    }
    # Stock that may not stay has to be worked off.
    excess = {
        name: data.initial + sum(row.amount for row in network.arrivals[name]) - data.max_final
        for name, data in plant.materials.items()
        if data.max_final < math.inf
    }
    total = 0.0
    for name in reversed(network.tasks):
        task = plant.tasks[name]
        amounts = [wanted[material] / share for material, share in task.outputs.items()]
        amount = max([0.0, *amounts, *(excess.get(m, 0.0) / share for m, share in task.inputs.items())])
        for material, share in task.inputs.items():
            wanted[material] += share * amount
        times = []
        for unit, run in network.runs[name]:
            if batch := unit.largest_batch(run):
                time = run.duration(min(batch, max(amount, run.min_batch)))
                pauses = (row.time for row in unit.changeovers if row.after == name and row.time < PLENTY * beat)
                times.append((amount / batch + 1) * (time + max(pauses, default=0.0)))
        total += max((time for time in times if time <= PLENTY * min(times)), default=0.0)
    return total
