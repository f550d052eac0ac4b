"""Checks of calendars, fixed batches and ageing that span the tables of a plant."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from idaes_batch.errors import suggest
from idaes_batch.plant.calendars import MAX_WEEKS
from idaes_batch.plant.equipment import FixedBatch, Unit, Vessel
from idaes_batch.plant.records import MisplacedError, check_known, key_path

if TYPE_CHECKING:
    from idaes_batch.plant.data import Plant, Site

_ROUNDING = 1e-9


def check_site(site: Site) -> None:
    for name, calendar in site.calendars.items():
        if calendar.open and site.clock is None:
            raise MisplacedError(["calendars", name, "open"], "needs 'start'. Give the date and time of time 0")
        if calendar.open and site.clock and site.horizon * site.clock.seconds > MAX_WEEKS * 604_800:
            raise MisplacedError(["horizon"], f"is over {MAX_WEEKS} weeks, too long for weekly hours. Shorten it")
    for name, utility in site.utilities.items():
        check_known(["utilities", name, "calendar"], "calendar", utility.calendar, site.calendars)
        for position, row in enumerate(utility.tariffs):
            check_known(["utilities", name, "tariffs", position, "calendar"], "calendar", row.calendar, site.calendars)


def check_unit(site: Site, name: str, unit: Unit) -> None:
    check_known(["units", name, "calendar"], "calendar", unit.calendar, site.calendars)
    check_known(["units", name, "last_task"], "task", unit.last_task, site.tasks)
    check_changeovers(site, ["units", name], unit)


def check_changeovers(site: Site, place: list[str], item: Unit | Vessel) -> None:
    site.changeover_rules(item).check(place[-1])
    for position, row in enumerate(item.changeovers):
        for utility in row.uses:
            check_known([*place, "changeovers", position, "uses"], "utility", utility, site.utilities)


def check_fixed(plant: Plant) -> None:
    units, seen = plant.each_unit() if plant.fixed else {}, dict[tuple[str, float], int]()
    for position, batch in enumerate(plant.fixed):
        if batch.unit in plant.units and batch.unit not in units:
            raise MisplacedError(["fixed", position, "unit"], f"has several copies. Name one, such as '{batch.unit} 1'")
        check_known(["fixed", position, "unit"], "unit", batch.unit, units)
        for key, cause in faults_of_fixed(plant, units[batch.unit], batch):
            raise MisplacedError(["fixed", position, key], cause)
        first = seen.setdefault((batch.unit, batch.start if batch.start >= 0 else -math.inf), position)
        if first != position:
            raise MisplacedError(["fixed", position], f"is in {batch.unit!r} together with fixed[{first}]. Keep one")


def faults_of_fixed(site: Site, unit: Unit, batch: FixedBatch) -> Iterator[tuple[str, str]]:
    """(key, cause) for what rules a batch out whatever else runs."""
    run = unit.tasks.get(batch.task)
    if run is None:
        yield "task", f"{batch.unit!r} has no task {batch.task!r}. {suggest(batch.task, unit.tasks)}"
        return
    least, most, duration = unit.least_batch(run), unit.largest_batch(run), run.duration(batch.amount)
    if not least * (1 - 1e-6) <= batch.amount <= most * (1 + 1e-6):
        yield "amount", f"{batch.amount:g} is outside the {least:g} to {most:g} that {batch.unit!r} takes. Mend it"
    if batch.start + duration > site.horizon * (1 + _ROUNDING):
        yield "start", f"the batch would end after the horizon, {site.when(site.horizon)}. Lengthen the horizon"
    can_pause = unit.calendar is not None and run.when_closed == "pauses"
    if batch.start + duration + run.max_hold < -_ROUNDING * duration and not can_pause:
        yield "start", "the batch would have left its unit before time 0. Give its outputs as 'initial' stock instead"
    elif site.clock and -batch.start * site.clock.seconds > MAX_WEEKS * 604_800:
        yield "start", f"is over {MAX_WEEKS} weeks before the start. Mend it"


def idle_keys(plant: Plant) -> Iterator[tuple[str, str]]:
    """(kind, message) for planning keys that have no effect."""
    used = {item.calendar for item in plant.units.values()} | {item.calendar for item in plant.utilities.values()}
    used |= {row.calendar for utility in plant.utilities.values() for row in utility.tariffs}
    for name in (name for name in plant.calendars if name not in used):
        message = f"{key_path(['calendars', name])}: is not used. Give it to a unit or a utility as its 'calendar'."
        yield "calendars that are not used", message
    for name, unit in plant.units.items():
        for task in (task for task, run in unit.tasks.items() if run.when_closed != "empty" and not unit.calendar):
            place = key_path(["units", name, "tasks", task, "when_closed"])
            yield "tasks with when_closed and no calendar", f"{place}: has no effect, as the unit has no 'calendar'."
        for task in (task for task, run in unit.tasks.items() if run.in_parts and not run.max_hold):
            place = key_path(["units", name, "tasks", task, "in_parts"])
            yield "tasks with in_parts and no max_hold", f"{place}: has no effect, as the task has no 'max_hold'."
    for table in ("units", "vessels"):
        for name, item in getattr(plant, table).items():
            for position in (k for k, row in enumerate(item.changeovers) if any(row.uses.values()) and not row.time):
                place = key_path([table, name, "changeovers", position, "uses"])
                yield "changeovers with uses and no time", f"{place}: has no effect, as this changeover has no 'time'."
    for name, data in plant.materials.items():
        if plant.cycle is None and data.initial < data.least_stock:
            message = (
                f"{key_path(['materials', name])}: opens with {data.initial:g}, below its safety_stock of "
                f"{data.safety_stock:g}. Give it a 'safety_penalty' to let it catch up."
            )
            yield "materials that open below their safety stock", message
        if data.shelf_life < math.inf and data.min_age > data.shelf_life:
            message = f"{key_path(['materials', name])}: spoils before it is ready, as min_age is above shelf_life."
            yield "materials that spoil before they are ready", message
