"""Replanning from the facts: the plant is rolled on to the cut, and the rest of the plan is mended there."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from idaes_batch.errors import fold_alike
from idaes_batch.plant.data import Plant
from idaes_batch.plant.materials import Order
from idaes_batch.problem.core import Rounding
from idaes_batch.problem.schedule import Batch, Delivery, Fact, Schedule
from idaes_batch.results.concessions import concessions
from idaes_batch.results.labels import Label
from idaes_batch.results.solution import Solution
from idaes_batch.results.wording import listed
from idaes_batch.search.conclusion import verified_solution
from idaes_batch.solving.history import History
from idaes_batch.verification.costs import objective_value
from idaes_batch.verification.replay import Replay
from idaes_batch.verification.rolling import Rolled, joined, roll_on
from idaes_batch.verification.verifier import unreadable_rows, violations

# In a plan that only comes closest, a firm demand is worth so many times the whole plan.
_FIRM_WORTH = 10


class Request(NamedTuple):
    """A search from a former schedule, in a ``share`` of the time. ``held`` has positions among its batches.

    The plant's time 0 is at ``since`` in the user's own. With no schedule after the share ``patience`` of its time, it
    gives up. What the past adds to the objective is ``bygone``.
    """

    plant: Plant
    former: Schedule
    move_cost: float = 0.0
    held: Collection[int] = ()
    share: float = 1.0
    since: float = 0.0
    rounding: Rounding | None = None
    patience: float = math.inf
    bygone: float = 0.0


Search = Callable[[Request], Solution]


def repair(plant: Plant, history: History, labels: Sequence[Label], request: Request, search: Search) -> Solution:
    """No bound is stated: it would hold only for the past as it has been read here."""
    past, until = history.schedule, history.schedule.as_of
    whole, bygone = objective_value(plant, request.former), 0.0
    worth = _FIRM_WORTH * (abs(whole) + 1)
    found, share, attempts = Solution("no_solution"), 1.0, list(_ever_more_lenient(plant, past))
    for k, lenient in enumerate(attempts):
        rolled = roll_on(plant, lenient, until, worth)
        if k == 0 and not any(unreadable_rows(rolled.plant, rolled.rest)):
            bygone = whole - objective_value(rolled.plant, rolled.rest)
        if not rolled.overdue:
            held = [new for new, old in enumerate(rolled.positions) if old in request.held]
            if lenient.is_closest:
                (own, rest), patience = _with_final_stocks_wanted(plant, rolled, worth), math.inf
            else:
                own, rest, patience = _sparing_broken_units(rolled), rolled.rest, 1 / (len(attempts) - k)
            found = search(Request(own, rest, request.move_cost, held, share, until, None, patience, bygone))
            share *= 1 if found.status == "infeasible" else 1 - patience
        if found.has_schedule:
            break
    notes = list(_assumptions(plant, history, labels))
    if not found.has_schedule:
        said = [
            f"{text} (Times count from {plant.when(until)}.)" if plant.clock is None else text
            for text in found.messages
        ]
        return Solution(found.status, messages=[*said, *notes], plant=plant, _tallies=found._tallies)
    rest = found.current_schedule()
    real = (row for row in rest.deliveries if row.order is None or row.order < len(rolled.orders))
    schedule = joined(rolled, replace(rest, deliveries=tuple(real)))
    for fact in (fact for fact in schedule.facts if fact not in past.facts):
        fewer = replace(schedule, facts=tuple(own for own in schedule.facts if own != fact))
        schedule = schedule if violations(plant, fewer) else fewer
    notes[:0] = _long_waits(plant, past, schedule, labels)
    # No more is taken on trust, or conceded, than must be.
    stricter = replace(schedule, as_of=0.0, is_closest=False), replace(schedule, is_closest=False)
    schedule = next((own for own in stricter if not violations(plant, own)), schedule)
    solution = verified_solution(plant, schedule, "feasible", None, None)
    if solution.has_schedule:
        solution.messages[:0] = [*concessions(plant, solution.current_schedule()), *notes]
    solution._tallies = found._tallies
    return solution


def _ever_more_lenient(plant: Plant, past: Schedule) -> Iterator[Schedule]:
    """With every rule, then with running batches that wait for as long as they must, and then as close as can be."""
    yield replace(past, is_closest=False)
    replay = Replay(plant, past)
    running = (b for b in past.batches if b.start < past.as_of <= b.discharge and not replay.fact_of(b))
    hurried = [b for b in running if replay.units[b.unit].tasks[b.task].max_hold < math.inf]
    if hurried:
        yield replace(past, is_closest=False, facts=(*past.facts, *(Fact(b.unit, b.start, b.amount) for b in hurried)))
    yield replace(past, is_closest=True)


def _long_waits(plant: Plant, past: Schedule, schedule: Schedule, labels: Sequence[Label]) -> Iterator[str]:
    """Of the running batches that have become facts."""
    ids = {(batch.unit, batch.start): label.id for batch, label in zip(past.batches, labels, strict=True)}
    new = {fact[:2] for fact in schedule.facts if fact not in past.facts}
    for batch in (batch for batch in schedule.batches if (batch.unit, batch.start) in new):
        yield (
            f"Batch {ids[batch.unit, batch.start]} ({batch.task}) waits {batch.discharge - batch.end:.3g} "
            f"{plant.measures.time} in {batch.unit}, which its max_hold or calendar does not allow. No plan was "
            "found in which it leaves sooner. If it spoils, mark it as scrapped in the actuals."
        )


def _with_final_stocks_wanted(plant: Plant, rolled: Rolled, worth: float) -> tuple[Plant, Schedule]:
    """Optional orders at the horizon stand in for each ``min_final``, lest it be given up for nothing."""
    own, orders, rows = rolled.plant, list(rolled.plant.orders), list(rolled.rest.deliveries)
    for name, data in plant.materials.items():
        if data.min_final and data.max_final == math.inf and not data.is_endless:
            own, penalty = with_market_kept(own, name), worth / _FIRM_WORTH / data.min_final
            rows.append(Delivery(name, data.min_final, own.horizon, len(orders)))
            orders.append(
                Order(material=name, amount=data.min_final, due=own.horizon, earliest=own.horizon, penalty=penalty)
            )
    return own.model_copy(update={"orders": tuple(orders)}), replace(rolled.rest, deliveries=tuple(rows))


def with_market_kept(plant: Plant, material: str) -> Plant:
    """A first order would close an open market that rests on a price alone."""
    data = plant.materials[material]
    if not plant.has_market(material) or data.demand is not None or data.max_demand is not None:
        return plant
    return plant.model_copy(update={"materials": plant.materials | {material: data.model_copy(update={"demand": 0.0})}})


def _sparing_broken_units(rolled: Rolled) -> Plant:
    """A changeover may overlap downtime, but a unit that has broken down is washed only as a last resort."""
    plant, slack = rolled.plant, rolled.opening.replay.instant
    units = {
        name: unit.model_copy(update={"cleans_from": max(unit.cleans_from, to)})
        for name, unit in plant.units.items()
        for since, to in unit.downtime
        if since <= slack and to < plant.horizon and unit.changeovers
    }
    return plant.model_copy(update={"units": plant.units | units})


def _assumptions(plant: Plant, history: History, labels: Sequence[Label]) -> Iterator[str]:
    batches, until = history.schedule.batches, plant.when(history.schedule.as_of)

    def name(k: int) -> str:
        return f"Batch {labels[k].id} ({batches[k].task} in {batches[k].unit})"

    def fate(batch: Batch) -> str:
        is_lost = any(row[:2] == (batch.unit, batch.start) and not row.good_amount for row in history.schedule.facts)
        return "lost" if is_lost else f"going on afterwards, until {plant.when(batch.end)}"

    caught = (f"{name(k)} is caught by downtime, and is taken as {fate(batches[k])}." for k in history.interrupted)
    yield from fold_alike(
        ("batches are caught by downtime", f"{text} If not, say so in the actuals.") for text in caught
    )
    waiting = (f"{name(k)} had nowhere to go, and is taken to have waited in its unit." for k in history.kept_waiting)
    yield from fold_alike(("batches had nowhere to go", text) for text in waiting)
    if history.put_off:
        ids = listed([str(labels[k].id) for k in history.put_off], 12)
        yield (
            f"These batches were to begin before {until}, lacked their inputs or their unit, and are planned anew: "
            f"{ids}. If one did run, give its start in the actuals."
        )
