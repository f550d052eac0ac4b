"""Solving a changed plant from an earlier solution, of which the past may be kept."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from idaes_batch.errors import InputError, fold_alike
from idaes_batch.plant.as_built import as_built
from idaes_batch.plant.data import Plant
from idaes_batch.plant.dates import as_moment, as_point, seconds_in
from idaes_batch.plant.equipment import FixedBatch
from idaes_batch.plant.past import KeptBatch, KeptDelivery, Past
from idaes_batch.plant.planning_checks import faults_of_fixed
from idaes_batch.plant.records import as_number
from idaes_batch.plant.sheets import is_workbook
from idaes_batch.problem.schedule import Batch, Connection, Delivery, Item, Schedule
from idaes_batch.results.cleanings import with_all_cleanings
from idaes_batch.results.labels import Label
from idaes_batch.results.solution import Solution, read_solution, relative_gap
from idaes_batch.results.tidy import cleanings_of
from idaes_batch.results.wording import listed
from idaes_batch.search.conclusion import verified_solution
from idaes_batch.solving.actuals import Actual, read_actuals
from idaes_batch.solving.history import History, history_of
from idaes_batch.solving.repair import Request, Search, repair
from idaes_batch.verification.batch_rules import check_batches
from idaes_batch.verification.costs import cost_breakdown, objective_value
from idaes_batch.verification.replay import Replay, time_tolerance
from idaes_batch.verification.rolling import roll_on
from idaes_batch.verification.verifier import unreadable_rows, violations
from idaes_batch.verification.working_time import is_running, time_after

# Faults of the kept batches that no later decision can mend.
_FINAL_FAULTS = ("downtime", "overlap", "drain", "changeover", "early discharge", "held too long", "overfull unit")
_WAY_OUT = "Keep less, or take it out of the earlier solution."
# By default a batch of a plan in use moves only to gain this share of the objective.
_MOVE_SHARE = 0.005
# A longer past than so many batches is left behind, since it would only slow the search.
_MOST_KEPT = 30


class Earlier(NamedTuple):
    """The arguments of ``solve`` that ask for a replanning."""

    start_from: Any
    keep_until: Any = None
    actuals: Any = None
    freeze: Any = None
    move_cost: Any = None

    def solution(self, plant: Plant) -> Solution:
        """With its times counted from this plant's start."""
        given = _earlier_solution(plant, self.start_from)
        schedule, labels, messages = _schedule_of(given), given.labels(), []
        if plant.clock and given.start and given.start != plant.start and not plant.cycle:
            shift = plant.clock.time_of(given.start)
            schedule = schedule.with_times(lambda time: time + shift)
            kept = [k for k, batch in enumerate(schedule.batches) if batch.start >= 0 or is_running(plant, batch)]
            schedule, labels = _from_the_start(schedule, kept), [labels[k] for k in kept]
            messages.append(
                f"The earlier plan counts from {plant.when(shift)}. Its batches keep their dates, and those before "
                "this start are left out. To carry stocks and running batches over as well, use roll."
            )
        return Solution(given.status, messages=messages, _schedule=schedule, _labels=labels, _last_id=given.last_id)


def _from_the_start(schedule: Schedule, kept: list[int]) -> Schedule:
    return Schedule(
        schedule.equipment,
        tuple(schedule.batches[k] for k in kept),
        tuple(row for row in schedule.deliveries if row.time >= 0),
        tuple(row._replace(start=max(row.start, 0.0)) for row in schedule.storage if row.end > 0),
        pipes=schedule.pipes,
        cleanings=tuple(row for row in schedule.cleanings if row.start >= 0),
    )


def replan(plant: Plant, earlier: Earlier, gap: float, search: Search, takes_facts: bool = True) -> Solution:
    former = earlier.solution(plant)
    schedule, labels = former.current_schedule(), former.labels()
    for option in ("actuals", "freeze") if earlier.keep_until is None else ():
        if getattr(earlier, option) is not None:
            raise InputError(f"{option}: needs the time of the replanning. Add --keep-until, or keep_until=.")
    until = 0.0 if earlier.keep_until is None else time_of(plant, earlier.keep_until, "keep until")
    frozen, slack = until + _duration(plant, earlier.freeze), time_tolerance(plant)
    ahead = ((k, batch) for k, batch in enumerate(schedule.batches) if batch.start >= until - slack)
    held = [k for k, batch in ahead if labels[k].locked or (earlier.freeze is not None and batch.start < frozen)]
    request = Request(plant, schedule, _move_cost(plant, schedule, earlier), held)
    if earlier.keep_until is None:
        start = _with_orders_matched(plant, schedule, 0.0)
        solution = search(request._replace(former=replace(start, facts=(), as_of=0.0, is_closest=False)))
    else:
        actuals = actuals_for(plant, earlier, labels, until)
        if (actuals or schedule.as_of) and not takes_facts:
            raise InputError("actuals: are for a Plant. A model cannot hold batches that break its rules.")
        history = _history(plant, schedule, actuals, until) if takes_facts else None
        if history is None:
            solution = _solve_rest(request, until, gap, search)
        else:
            solution = repair(plant, history, labels, request._replace(former=history.schedule), search)
            # What has happened is no change of plan.
            pairs = zip(schedule.batches, history.schedule.batches, strict=True)
            batches = tuple(new if new.start < until - slack else old for old, new in pairs)
            former = replace(former, _schedule=replace(schedule, batches=batches))
    solution = solution.compared_with(former)
    solution.messages += [*former.messages, *_upset(solution, [labels[k] for k in held])]
    return solution


def actuals_for(plant: Plant, earlier: Earlier, labels: list[Label], until: float) -> dict[int, Actual]:
    """Without any that are given, those on the earlier workbook's own sheet."""
    if earlier.actuals is not None:
        return read_actuals(earlier.actuals, plant, labels, until, is_optional=False)
    path = getattr(earlier.start_from, "_path", earlier.start_from)
    has_sheet = is_workbook(str(path)) and Path(path).is_file()
    return read_actuals(path, plant, labels, until, is_optional=True) if has_sheet else {}


def _history(plant: Plant, plan: Schedule, actuals: dict[int, Actual], until: float) -> History | None:
    """None where a short past went to plan, and can be kept as it is. That leaves the bounds and proofs at work."""
    is_open, slack = 0 < until < plant.horizon, time_tolerance(plant)
    if actuals and not is_open:
        raise InputError("actuals: need a time to keep until that is after the start and before the horizon.")
    if plan.as_of > until + slack:
        raise InputError(
            f"keep until: the earlier plan is fact until {plant.when(plan.as_of)}. Give that time or a later one."
        )
    plan = _with_orders_matched(plant, plan, until)
    if fault := next(unreadable_rows(plant, plan), None):
        if actuals or plan.as_of:
            raise InputError(f"start from: the earlier plan does not fit this plant ({fault}).")
        return None
    if not is_open:
        return None
    history = history_of(plant, with_all_cleanings(plant, plan), actuals, until)
    kept, units = [batch for batch in plan.batches if batch.start < until], plant.each_unit()
    is_broken = any(
        since + slack < batch.discharge and batch.start < to - slack
        for batch in kept
        for since, to in units[batch.unit].downtime
    )
    if actuals or plan.as_of or is_broken or len(kept) > _MOST_KEPT:
        return history
    # The search would share out the vessels of a kept past anew, and so might move what is in them.
    vessels = roll_on(plant, history.schedule, until).plant.vessels.values()
    return history if len(vessels) > 1 and any(vessel.last_material for vessel in vessels) else None


def _with_orders_matched(plant: Plant, plan: Schedule, until: float) -> Schedule:
    """Orders may have been put in or taken out. A delivery that is yet to come, and has no order now, is dropped."""
    left, deliveries = [order.amount for order in plant.orders], []
    for row in sorted(plan.deliveries, key=lambda row: row.time):
        order = None if row.order is None else _order_for(plant, row, left, is_timely=not plan.as_of)
        if row.order is None or order is not None or row.time < until:
            deliveries.append(row._replace(order=order))
    return replace(plan, deliveries=tuple(deliveries))


def _move_cost(plant: Plant, former: Schedule, earlier: Earlier) -> float:
    if earlier.move_cost is None:
        plan = _with_orders_matched(plant, former, 0.0)
        if earlier.keep_until is None or any(unreadable_rows(plant, plan)):
            return 0.0
        parts = {} if plant.objective == "makespan" else cost_breakdown(plant, plan)
        # Neither what is bought, nor the penalties of orders that the plan has not seen, say what is at stake.
        running = sum(cost for part, cost in parts.items() if part not in ("capital", "pipes", "penalties"))
        return _MOVE_SHARE * abs(running if parts else objective_value(plant, plan))
    if not isinstance(earlier.move_cost, Real) or not 0 <= float(earlier.move_cost) < math.inf:
        raise InputError(f"move cost: must be a number of 0 or more, not {earlier.move_cost!r}.")
    return float(earlier.move_cost)


def _duration(plant: Plant, freeze: Any) -> float:
    """A number in the plant's measure of time, or a length such as "8 h"."""
    try:
        if isinstance(freeze, timedelta):
            freeze = f"{freeze.total_seconds()} s"
        if isinstance(freeze, str) and (parts := re.fullmatch(r" *([\d.,]+) *([a-zA-Z]+) *", freeze)):
            freeze = as_number(parts[1]) * seconds_in(parts[2]) / seconds_in(plant.measures.time)
        if freeze is None or as_number(freeze) >= 0:
            return as_number(freeze or 0.0)
    except ValueError:
        pass
    raise InputError(f"freeze: must be a time of 0 or more, such as 8 or '2 days', not {freeze!r}.")


def _upset(solution: Solution, held: list[Label]) -> Iterator[str]:
    if held and solution.is_replanned and not solution.known_plant().cycle:
        changed = set(solution.changes.query("change in ('moved', 'dropped')")["id"])
        if ids := [str(label.id) for label in held if label.id in changed]:
            yield f"No plan was found in which these locked or frozen batches stay as they were: {listed(ids, 12)}."


def former_of_each(plant: Plant, start_from: Any) -> dict[str, Schedule]:
    """By scenario: the earlier schedule of the same name, or else the first."""
    earlier = _earlier_solution(plant, start_from)
    schedules = {name: _schedule_of(own) for name, own in (earlier.scenarios or {"": earlier}).items()}
    return {name: schedules.get(name, next(iter(schedules.values()))) for name in plant.scenarios}


def _earlier_solution(plant: Plant, start_from: Any) -> Solution:
    if start_from is None:
        raise InputError("keep until: needs an earlier solution to keep. Give it with --from, or start_from=.")
    solution = read_solution(start_from, plant) if isinstance(start_from, str | Path) else start_from
    if not isinstance(solution, Solution):
        raise InputError(f"start from: must be a Solution or the path of one, not {type(start_from).__name__}.")
    return solution


def _schedule_of(solution: Solution) -> Schedule:
    if solution.scenarios:
        raise InputError(
            "start from: that solution has a schedule for each scenario, and this plant has no scenarios. "
            f"Give one of them, as in solution.scenarios[{next(iter(solution.scenarios))!r}]."
        )
    if not solution.has_schedule:
        raise InputError(f"start from: that solution has no schedule; its status is {solution.status!r}.")
    schedule = solution.current_schedule()
    for row in (*schedule.equipment, *schedule.all_batches(), *schedule.deliveries):
        if any(isinstance(value, float) and not math.isfinite(value) for value in row):
            raise InputError(f"start from: {row} holds a value that is not a finite number. Mend it.")
    return schedule


def time_of(plant: Plant, point: Any, option: str) -> float:
    if plant.cycle:
        raise InputError(f"{option}: cannot be used with 'cycle', since a pattern has no past. Leave it out.")
    try:
        moment = as_point(point) if plant.clock else as_moment(point)
        if moment and plant.clock is None:
            raise ValueError("is a date, but the plant has no 'start'. Give a number")
        time = plant.clock.time_of(moment) if moment and plant.clock else as_number(point)
    except ValueError as error:
        raise InputError(f"{option}: {error}.") from None
    if not 0 <= time <= plant.horizon:
        raise InputError(f"{option}: {plant.when(time)} is not from {plant.when(0)} to {plant.when(plant.horizon)}.")
    return time


def _solve_rest(request: Request, until: float, gap: float, search: Search) -> Solution:
    plant, former = request.plant, request.former
    sizes = {name: size for name, size in former.equipment if name in plant.each_sized()}
    standing = as_built(plant, sizes, set(former.pipes))
    past, misfits = _past(standing, former, until)
    faults = [*_unoffered(plant, sizes), *misfits]
    moved = [] if faults else list(_moved_ends(standing.with_past(past), former))
    faults = faults or list(_conflicts(standing.with_past(past), former))
    if faults:
        reasons = fold_alike(("parts of the past that cannot be kept", f"{fault}. {_WAY_OUT}") for fault in faults)
        return Solution("infeasible", messages=reasons, plant=plant)
    kept = standing.with_past(past)
    found = search(request._replace(plant=kept))
    if not found.has_schedule:
        messages = [*found.messages, f"All before {plant.when(until)} was kept."]
        return Solution(found.status, messages=messages, plant=plant, _tallies=found._tallies)
    schedule = _with_former_cleanings(kept, found.current_schedule(), former)
    equipment = [row for row in schedule.equipment if row.name in sizes or not plant.each_item()[row.name].is_candidate]
    equipment += [Item(name, size) for name, size in sizes.items() if name not in plant.each_item()]
    pipes = (Connection(*ends) for ends, pipe in plant.each_pipe().items() if ends in former.pipes or pipe.cost is None)
    schedule = replace(schedule, equipment=tuple(equipment), pipes=tuple(pipes))
    objective = objective_value(plant, schedule)
    assert found.objective is not None
    bound = None if found.bound is None else found.bound + objective - found.objective
    # The capital changes what share of the objective the gap is.
    is_close = objective == found.objective or (relative_gap(objective, bound) or 0.0) <= max(gap, 1e-9)
    solution = verified_solution(plant, schedule, found.status if is_close else "feasible", bound, None)
    solution.messages += [message for message in found.messages if message not in solution.messages]
    solution.messages += fold_alike(("kept batches whose end has moved", text) for text in moved)
    solution._tallies = found._tallies
    return solution


def _unoffered(plant: Plant, sizes: dict[str, float]) -> Iterator[str]:
    kept = tuple(Item(name, size) for name, size in sizes.items() if plant.each_sized()[name].is_candidate)
    for fault in violations(plant, Schedule(kept)):
        if fault.kind in ("wrong size", "over budget"):
            yield f"The equipment is kept, but {fault.partition(': ')[2]}"


def _past(plant: Plant, former: Schedule, until: float) -> tuple[Past, list[str]]:
    """What is kept, and what of it the plant has no place for."""
    before, units, faults, batches = until - time_tolerance(plant), plant.each_unit(), [], []
    for unit, task, amount, start, _, discharge in (batch for batch in former.batches if batch.start < before):
        name = f"{task} in {unit} at {plant.when(start)} is kept, but"
        batch = FixedBatch.model_construct(unit=unit, task=task, amount=amount, start=start)
        if unit not in units:
            faults.append(f"{name} the plant has no such unit")
        elif cause := next((cause for _, cause in faults_of_fixed(plant, units[unit], batch)), None):
            faults.append(f"{name} {cause.partition('. ')[0]}")
        elif start < 0 and not any(
            math.isclose(f.start, start) and (f.unit, f.task) == (unit, task) for f in plant.fixed
        ):
            faults.append(f"{name} it is not among the plant's fixed batches")
        batches.append(KeptBatch(unit, task, amount, start, discharge if discharge < before else None))
    deliveries, left = [], [order.amount for order in plant.orders]
    for row in sorted((row for row in former.deliveries if row.time < before), key=lambda row: row.time):
        order = None if row.order is None else _order_for(plant, row, left)
        if row.material not in plant.materials or (row.order is not None and order is None):
            faults.append(f"{row.amount:g} of {row.material} left at {plant.when(row.time)}, but no order is for it")
        deliveries.append(KeptDelivery(row.material, row.amount, row.time, order))
    last = {batch.unit: batch.start for batch in sorted(batches, key=lambda batch: batch.start)}
    last |= {row.vessel: row.start for row in sorted(former.storage, key=lambda row: row.start) if row.start < before}
    # A solution of an earlier release lists no cleanings. They are taken to have begun at once.
    cleanings = former.cleanings or (
        cleanings_of(Replay(plant, former)) if not any(unreadable_rows(plant, former)) else ()
    )
    begun = {row.unit: row.start for row in cleanings if last.get(row.unit, -math.inf) < row.start < until}
    return Past(until, tuple(batches), tuple(deliveries), tuple(begun.items())), faults


def _order_for(plant: Plant, row: Delivery, left: list[float], is_timely: bool = True) -> int | None:
    """The order of that number if it still fits. Orders may have been put in or taken out, so else any that does."""
    slack = time_tolerance(plant)
    fitting = [
        k
        for k, order in enumerate(plant.orders)
        if order.material == row.material
        and order.opens - slack <= row.time <= (plant.last_delivery(order) if is_timely else math.inf) + slack
        and row.amount <= left[k] + 1e-6 * order.amount
    ]
    order = min(fitting, key=lambda k: (k != row.order, plant.orders[k].due), default=None)
    if order is not None:
        left[order] -= row.amount
    return order


def _end_of(replay: Replay, batch: Batch) -> float:
    """By the plant's duration."""
    work = replay.units[batch.unit].tasks[batch.task].duration(batch.amount)
    return time_after(replay.pauses(batch), batch.start, work, replay.instant)


def _moved_ends(plant: Plant, former: Schedule) -> Iterator[str]:
    """Only actuals can say that a batch runs late. To plan as if it did not would promise what cannot be kept."""
    replay, until = Replay(plant, Schedule()), plant.past.until
    # A workbook shows times to the second.
    slack = max(replay.instant, 1 / plant.clock.seconds if plant.clock else 0.0)
    for batch in (batch for batch in former.batches if batch.start < until - replay.instant):
        end = _end_of(replay, batch)
        name = f"{batch.task} in {batch.unit} at {plant.when(batch.start)}"
        ends = (
            f"ends at {plant.when(batch.end)} in the earlier solution, and at {plant.when(end)} by the plant's duration"
        )
        if batch.end > max(end, until) + slack:
            raise InputError(
                f"keep until: {name} is kept and still running. It {ends}. If it runs late, give its end in the "
                "actuals, and leave the plan as it was."
            )
        if abs(batch.end - end) > slack:
            yield f"{name} {ends}. The plant's duration is used."


def _dead_ends(replay: Replay) -> Iterator[str]:
    """Stock that is short or has no room before anything new may begin."""
    plant, batches = replay.plant, replay.schedule.batches
    for name, data in plant.materials.items():
        tanks = sum(vessel.max_size for vessel in plant.each_vessel().values() if name in vessel.materials)
        room, slack = plant.free_room(name) + tanks / data.size_factor, 10 * replay.amount_tolerance(name)
        levels = () if data.is_endless else replay.levels(name)
        early = (level for level in levels if level.time < plant.past.until - replay.instant)
        if level := next((level for level in early if not -slack <= level.after <= room + slack), None):
            is_over, amount = level.after > 0, f"{max(level.after - room, -level.after):g} {plant.measures.amount}"
            for batch in batches:
                moves = [(time, change) for own, time, change in replay.moved_by(batch) if own == name]
                if any(abs(time - level.time) <= replay.instant and (x > 0) == is_over for time, x in moves):
                    fault = f"of its {name} has nowhere to go" if is_over else f"of the {name} for it is not there"
                    kept = f"{batch.task} in {batch.unit} at {plant.when(batch.start)} is kept"
                    yield f"{kept}, but at {plant.when(level.time)} {amount} {fault}"
                    break


def _conflicts(plant: Plant, former: Schedule) -> Iterator[str]:
    """Each kept batch that is still in its unit is taken to leave as soon as it can."""
    replay, batches = Replay(plant, Schedule()), []
    for unit, task, amount, start, discharge in plant.each_fixed():
        batch = Batch(unit, task, amount, start, start, start)
        end = _end_of(replay, batch)
        batches.append(
            batch._replace(end=end, discharge=max(end, plant.past.until) if discharge is None else discharge)
        )
        if (
            start < plant.past.until - replay.instant
            and (unit, task, amount, start, discharge) not in plant.past.batches
        ):
            yield f"{task} in {unit} at {plant.when(start)} is fixed, but the earlier solution does not have it"
    equipment = tuple(Item(name, item.max_size) for name, item in plant.each_item().items())
    deliveries = tuple(Delivery(*row) for row in plant.past.deliveries)
    portions = tuple(row for row in former.portions if row.time < plant.past.until and row.unit in plant.each_unit())
    replay = Replay(plant, Schedule(equipment, tuple(batches), deliveries, portions=portions))
    yield from _dead_ends(replay)
    for fault in check_batches(replay):
        # A batch that is yet to come may bridge the changeover to a fixed one.
        if fault.kind in _FINAL_FAULTS and not (fault.kind == "changeover" and len(batches) > len(plant.past.batches)):
            yield f"A kept batch no longer fits ({fault})"


def _with_former_cleanings(plant: Plant, schedule: Schedule, former: Schedule) -> Schedule:
    """The cleanings between kept batches are as they were, unless the plant's changeovers have changed."""
    last = {batch.unit: batch.start for batch in sorted(plant.past.batches, key=lambda batch: batch.start)}
    done = [row for row in former.cleanings if row.start < last.get(row.unit, -math.inf)]
    rest = [row for row in schedule.cleanings if row.start >= last.get(row.unit, -math.inf)]
    restored = replace(schedule, cleanings=tuple(sorted([*done, *rest], key=lambda row: (row.start, row.unit))))
    return restored if done and not violations(plant, restored) else schedule
