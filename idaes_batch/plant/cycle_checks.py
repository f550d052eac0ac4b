"""What makes no sense in a pattern that repeats."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NoReturn

from idaes_batch.plant.equipment import Equipment, Unit
from idaes_batch.plant.records import MisplacedError

if TYPE_CHECKING:
    from idaes_batch.plant.data import Plant, Site

MAX_CAMPAIGNS = 100


def check_site(site: Site) -> None:
    if not 1 <= site.campaigns <= MAX_CAMPAIGNS:
        raise MisplacedError(["campaigns"], f"must be from 1 to {MAX_CAMPAIGNS}, not {site.campaigns}")
    if site.cycle is None:
        change = site.between_campaigns
        for key, is_set in (("campaigns", site.campaigns > 1), ("between_campaigns", change.time or change.cost)):
            if is_set:
                raise MisplacedError([key], "has no meaning without 'cycle'. Give the patterns' period, or remove it")
        yearly = [["start_up"]] * site.start_up + [["economics"]] * bool(site.economics)
        for place in (
            *yearly,
            *(["materials", n, "carry_over"] for n, data in site.materials.items() if data.carry_over),
        ):
            raise MisplacedError(place, "is for a year of campaigns, and has no meaning without 'cycle'. Remove it")
        return
    if site.start_up and any(data.inflow or data.outflow for data in site.materials.values()):
        raise MisplacedError(
            ["start_up"], "cannot be used with steady flows, which never let the line empty. Remove it"
        )
    shortest, longest = site.cycle
    if shortest > longest:
        raise MisplacedError(["cycle"], f"min {shortest:g} is above max {longest:g}. Write [min, max]")
    if shortest > site.horizon:
        raise MisplacedError(
            ["cycle"],
            f"{shortest:g} is longer than the horizon, {site.horizon:g}. With a cycle, the horizon is the working year",
        )
    if site.objective == "makespan":
        _refuse(["objective"], "'makespan' has no meaning", "a pattern never ends. Use 'cost' or 'profit'")
    if site.orders:
        _refuse(["orders"], "cannot be used", "a pattern has no dates. Give the year's total as a 'demand'")
    if site.calendars:
        _refuse(["calendars"], "cannot be used", "a pattern has no dates. Count only the working hours in the horizon")
    if site.arrivals:
        _refuse(
            ["arrivals"], "cannot be used", "a pattern has no dates. Give the material an 'inflow', or initial = inf"
        )
    for name in (name for name, utility in site.utilities.items() if utility.tariffs):
        _refuse(["utilities", name, "tariffs"], "cannot be used", "a pattern has no dates. Give the mean as 'price'")
    for name, data in site.materials.items():
        if data.safety_penalty is not None:
            fix = "each turn opens with the stock that it needs. Remove it, to keep the safety stock at all times"
            _refuse(["materials", name, "safety_penalty"], "cannot be used", fix)
        if 0 < data.initial < math.inf:
            fix = "each turn opens with the stock that the solver chooses. Remove it, or use inf for a feed"
            _refuse(["materials", name, "initial"], "cannot be finite", fix)
        finals = {"min_final": data.min_final, "max_final": data.max_final < math.inf, "final_value": data.final_value}
        for key in (key for key, is_set in finals.items() if is_set):
            _refuse(["materials", name, key], "has no meaning", "each turn closes with its opening stock. Remove it")


def check_downtime(site: Site, place: list[str], item: Equipment) -> None:
    if site.cycle and item.downtime:
        _refuse([*place, "downtime"], "cannot be used", "a pattern has no dates. Shorten the horizon instead")
    for key in (key for key in ("cleaned", "cleans_from", "last_material") if site.cycle and getattr(item, key, None)):
        _refuse([*place, key], "has no meaning", "a pattern has no first moment. Remove it")


def check_unit(site: Site, name: str, unit: Unit) -> None:
    check_downtime(site, ["units", name], unit)
    if site.cycle and unit.last_task:
        _refuse(["units", name, "last_task"], "has no meaning", "a unit's first batch follows its last. Remove it")


def check_plant(plant: Plant) -> None:
    if plant.cycle and plant.fixed:
        _refuse(["fixed"], "cannot be used", "a pattern has no dates. Remove it")
    for name, data in plant.materials.items() if plant.cycle else ():
        if data.safety_stock and (data.ages or plant.free_room(name) < data.safety_stock):
            fix = "it then lies still. It needs that much 'storage' of its own, and no 'min_age' or 'shelf_life'"
            _refuse(["materials", name, "safety_stock"], "cannot be kept", fix)
    for name in (name for name, data in plant.materials.items() if data.carry_over and plant.is_piped(name)):
        raise MisplacedError(
            ["materials", name, "carry_over"], "cannot be used for a piped material. Give it 'storage', or remove it"
        )


def _refuse(place: list[str], verdict: str, reason_and_fix: str) -> NoReturn:
    raise MisplacedError(place, f"{verdict} with 'cycle', since {reason_and_fix}")
