"""Batches that are in every schedule. One that is running has its unit's first event, with a start below 0."""

from typing import Any

import pyomo.environ as pyo

from idaes_batch.formulations.algebra import rows
from idaes_batch.formulations.order import earliest_time
from idaes_batch.formulations.shares import share_of
from idaes_batch.plant.equipment import FixedBatch
from idaes_batch.plant.laws import is_zero
from idaes_batch.problem.hours import TIME_TOL, Hours


def fixed_in(unit: Any) -> dict[int, FixedBatch]:
    """By position among the plant's. ``connect()`` refuses those with a task that the unit lacks."""
    return {k: b for k, b in enumerate(unit.site.fixed) if b.unit == unit.label and b.task in unit.operations}


def running_in(unit: Any) -> FixedBatch | None:
    return next((batch for batch in fixed_in(unit).values() if batch.start < 0), None)


def began_before(unit: Any, n: int) -> bool:
    """Whether the batch of this event started before time 0."""
    return n == 0 and running_in(unit) is not None


def first_time(unit: Any) -> float:
    batch = running_in(unit)
    return batch.start if batch else 0.0


def hours_of(unit: Any, task: str) -> Hours:
    """For the batch's own clock."""
    return Hours(shut=unit.closed, pauses=unit.data.tasks[task].when_closed == "pauses")


def end_of(unit: Any, batch: FixedBatch) -> float:
    return hours_of(unit, batch.task).advance(batch.start, unit.data.tasks[batch.task].duration(batch.amount))


def still_works(unit: Any) -> bool:
    """Whether a running batch ends after time 0."""
    batch = running_in(unit)
    return batch is not None and end_of(unit, batch) > TIME_TOL


def released_before(unit: Any) -> set[str]:
    """The outputs that a running batch had released before time 0."""
    batch = running_in(unit)
    if batch is None:
        return set()
    return {s for s, delay in unit.site.tasks[batch.task].release.items() if batch.start + delay < -TIME_TOL}


def used_before(unit: Any, material: str) -> Any:
    """What a running batch had taken of the material before time 0, less what it had released."""
    batch = running_in(unit)
    if batch is None:
        return 0.0
    given = unit.output_share[batch.task, material] if material in released_before(unit) else 0.0
    return (share_of(unit, "inputs", batch.task, material) - given) * batch.amount


def utilities_paid_before(unit: Any) -> Any:
    """For the work that a running batch did before time 0, as a plain number."""
    batch = running_in(unit)
    if batch is None:
        return 0
    worked = hours_of(unit, batch.task).worked(batch.start, min(end_of(unit, batch), 0.0))
    prices = {name: utility.price for name, utility in unit.plant.site_terms.utilities.items()}
    uses = unit.data.tasks[batch.task].steady_uses
    return sum(prices[name] * law(batch.amount) * worked for name, law in uses.items() if not is_zero(prices[name]))


def define_fixed(unit: Any) -> None:
    """Σ at[k, :] = 1, and where ``at[k, n]`` the event has batch k's task, amount and start."""
    batches, kg, hour = fixed_in(unit), unit.measures.amount, unit.measures.time
    if not batches:
        return
    pinned = unit.pinned = pyo.Block()
    places = [(k, n) for k, batch in batches.items() for n in (unit.steps if batch.start >= 0 else [0])]
    at = pinned.at = pyo.Var(places, domain=pyo.Binary, initialize=0, doc="The event of a fixed batch")
    rows(pinned, "once", ((k, sum(at[k, :]) == 1) for k in batches))
    rows(pinned, "task", (((k, n), at[k, n] <= unit.starts[batches[k].task, n]) for k, n in at))
    lower, upper = {}, {}
    for k, n in at:
        batch = batches[k]
        op = unit.operations[batch.task]
        sides = {
            # An amount may be outside its limits by rounding.
            "amount": (unit.amount[batch.task, n], min(max(batch.amount, op.least), op.most), 0.0, op.most, kg),
            "start": (unit.start_time[n], batch.start, earliest_time(unit.site), unit.site.horizon, hour),
        }
        for key, (variable, value, least, most, measure) in sides.items():
            lower[key, k, n] = variable >= (least + (value - least) * at[k, n]) * measure
            upper[key, k, n] = variable <= (most - (most - value) * at[k, n]) * measure
    rows(pinned, "at_least", lower.items())
    rows(pinned, "at_most", upper.items())
    if first := first_time(unit):
        lands = {n: sum(unit.batch.lands[i, n] for i in unit.tasks) for n in unit.steps}
        rows(pinned, "leaves_from_zero", ((n, unit.discharge_time[n] >= first * hour * (1 - lands[n])) for n in lands))
