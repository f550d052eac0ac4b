"""Moving a plan on to a later start, and asking it what can be promised."""

import math
import time
from dataclasses import replace
from datetime import date, datetime
from numbers import Real
from typing import Any, NamedTuple

from idaes_batch.errors import InputError, suggest
from idaes_batch.files import FilePath
from idaes_batch.plant.data import Plant
from idaes_batch.plant.dating import with_dates
from idaes_batch.plant.keys import plant_keys, quiet_plant
from idaes_batch.plant.materials import Order
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.cleanings import with_all_cleanings
from idaes_batch.results.concessions import concessions
from idaes_batch.results.moments import moment
from idaes_batch.results.shortfalls import delays
from idaes_batch.results.solution import Solution
from idaes_batch.search.conclusion import verified_solution
from idaes_batch.solving.api import solve
from idaes_batch.solving.repair import with_market_kept
from idaes_batch.solving.replanning import Earlier, actuals_for, time_of
from idaes_batch.verification.costs import collected, cost_breakdown
from idaes_batch.verification.replay import time_tolerance
from idaes_batch.verification.rolling import roll_on
from idaes_batch.verification.verifier import violations

# To promise an order sooner by a hundredth of the horizon is worth moving so many batches.
_MOVES_PER_PERCENT = 10


class Promise(NamedTuple):
    """``time`` and ``date`` are None if no place was found. ``plant`` has the new order, due at that time."""

    time: float | None
    date: datetime | None
    plant: Plant
    solution: Solution


def roll(
    plant: Plant, solution: Solution | FilePath, to: float | date | str, actuals: Any = None, **options: Any
) -> tuple[Plant, Solution]:
    """Move a plant and its plan on to a later start. The batches keep their ids.

    Args:
        plant: The plant.
        solution: Its plan, or the file of that.
        to: The new start, as a number or a date.
        actuals: How batches really went, as for `solve`.
        **options: Those of `solve`, for mending a plan that the facts or a changed plant have broken.

    Returns:
        The plant as it stands then, with its stocks, open orders and running batches, and the rest of the plan.

    Examples:
        >>> next_week, rest = ib.roll(plant, plan, to="2027-03-08 06:00")
    """
    _check_is_a_plan(plant, "roll")
    earlier, at = Earlier(solution, to, actuals), time_of(plant, to, "to")
    if not 0 < at < plant.horizon:
        raise InputError(f"to: must be after the start and before the horizon, {plant.when(plant.horizon)}.")
    plan = earlier.solution(plant)
    schedule = plan.current_schedule(plant)
    if actuals_for(plant, earlier, plan.labels(), at) or at < schedule.as_of or violations(plant, schedule):
        plan = solve(plant, start_from=solution, keep_until=to, actuals=actuals, **options)
        if not plan.has_schedule:
            raise InputError(" ".join(["The plan cannot be rolled on, as it could not be mended.", *plan.messages]))
        schedule = plan.current_schedule()
    if concessions(plant, schedule):
        raise InputError(" ".join([*concessions(plant, schedule), "Allow for that in the plant, and roll again."]))
    rolled = roll_on(plant, with_all_cleanings(plant, schedule), at)
    if faults := violations(rolled.plant, rolled.rest):
        raise InputError(f"to: no plant can say how things stand at {plant.when(at)} ({faults[0]}). Take another time.")
    keys = plant_keys(rolled.plant)
    try:
        new_plant = quiet_plant(with_dates(keys, rolled.plant.clock) if rolled.plant.clock else keys)
    except InputError as error:
        raise InputError(f"to: the plant as it stands at {plant.when(at)} cannot be written: {error}") from None
    rest, labels = verified_solution(new_plant, rolled.rest, "feasible", None, None), plan.labels()
    if not rest.has_schedule:
        raise InputError(rest.messages[0])
    rest.messages += [text for text in plan.messages if text not in rest.messages]
    return new_plant, replace(rest, _labels=[labels[k] for k in rolled.positions], _last_id=plan.last_id)


def promise(
    plant: Plant,
    solution: Solution | FilePath,
    material: str,
    amount: float,
    keep_until: float | date | str | None = None,
    time_limit: float = 3.5,
    **options: Any,
) -> Promise:
    """Find the earliest date for a new order that makes no other order later or shorter.

    Args:
        plant: The plant.
        solution: Its valid plan, or the file of that.
        material: What is ordered.
        amount: How much of it.
        keep_until: The time now. By default that is up to where the plan is fact, or else its start.
        time_limit: The wall time of the search, in seconds.
        **options: Other options of `solve`, such as `freeze` or `effort`.

    Returns:
        The `time` and the `date`, the `plant` with the new order, and the verified `solution` behind them. The date is
        the earliest that was found, and is not proven so.

    Examples:
        >>> print(ib.promise(plant, plan, "Navy 5L", 1300).date)
    """
    began = time.perf_counter()
    _check_is_a_plan(plant, "promise")
    if material not in plant.materials:
        raise InputError(f"material: there is no {material!r}. {suggest(material, plant.materials)}")
    if not isinstance(amount, Real) or not 0 < float(amount) < math.inf:
        raise InputError(f"amount: must be a number above 0, not {amount!r}.")
    plan = Earlier(solution).solution(plant)
    schedule = plan.current_schedule(plant)
    if faults := violations(plant, schedule):
        raise InputError(f"The plan is not valid for this plant ({faults[0]}). Replan first, and then ask again.")
    now = schedule.as_of if keep_until is None else time_of(plant, keep_until, "keep until")
    step = sum(map(abs, cost_breakdown(plant, schedule).values())) + 1
    rush = Order(material=material, amount=amount, due=now, late_cost=step * _MOVES_PER_PERCENT / plant.horizon)
    plant = with_market_kept(plant, material)
    asked = plant.model_copy(update={"orders": (*_as_promised(plant, schedule), rush), "objective": "cost"})
    limit = max(time_limit - (time.perf_counter() - began), time_limit / 2)
    found = solve(asked, limit, start_from=plan, keep_until=now, **{"move_cost": step / 100} | options)
    new = found.current_schedule()
    if not found.has_schedule or new.is_closest:
        reason = f"No place was found for {amount:g} of {material} that makes no other order later."
        return Promise(None, None, plant, Solution("no_solution", messages=[reason], plant=plant))
    due = max(row.time for row in new.deliveries if row.order == len(plant.orders))
    keys = plant_keys(plant)
    order = {"material": material, "amount": amount, "due": due, "earliest": now}
    promised = quiet_plant(keys | {"orders": [*keys.get("orders", ()), order]})
    answer = verified_solution(promised, new, "feasible", None, None).compared_with(plan)
    when = moment(plant, due)
    return (
        Promise(due, when if isinstance(when, datetime) else None, promised, answer)
        if answer.has_schedule
        else Promise(None, None, plant, answer)
    )


def _as_promised(plant: Plant, schedule: Schedule) -> list[Order]:
    """Each order is firm for what the plan gives it, by the time at which it does."""
    late, slack = delays(plant, schedule), time_tolerance(plant)
    return [
        order.model_copy(
            update={"amount": min(got, order.amount), "penalty": None}
            | ({} if order.late_cost is None else {"latest": max(order.due + late.get(k, 0.0), order.opens, slack)})
        )
        for k, (order, got) in enumerate(zip(plant.orders, collected(plant, schedule), strict=True))
    ]


def _check_is_a_plan(plant: Any, what: str) -> None:
    if not isinstance(plant, Plant):
        raise InputError(f"{what}: takes a Plant, not {type(plant).__name__}. For a file, use read_plant(path).")
    for key in (key for key in ("cycle", "scenarios") if getattr(plant, key)):
        raise InputError(f"{what}: is for one plan on a line of time, and cannot be used with '{key}'.")
