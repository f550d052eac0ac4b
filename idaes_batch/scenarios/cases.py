"""One scenario, solved in one worker: with a design of its own, or with a given one."""

import math
from dataclasses import replace
from typing import NamedTuple

from idaes_batch.diagnosis.explanation import explain
from idaes_batch.errors import InputError
from idaes_batch.plant.as_built import as_built
from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.solution import Solution
from idaes_batch.results.statistics import Tally
from idaes_batch.scenarios.designs import Offer, Purchase
from idaes_batch.scenarios.drafts import adapted
from idaes_batch.search.bounds.fleets import fleets
from idaes_batch.search.conclusion import conclude
from idaes_batch.search.instance import Instance, Settings
from idaes_batch.search.methods import Turn, take_turns
from idaes_batch.search.models.retime import refine
from idaes_batch.search.portfolio import Role, search_as
from idaes_batch.search.state import BOUND_NOISE, SearchState
from idaes_batch.verification.verifier import violations


class Outcome(NamedTuple):
    """``value`` and ``bound`` are minimised, and include the capital. A bound of inf says that there is no schedule.

    ``needs`` is the part of the equipment that the schedule uses.
    """

    value: float = math.inf
    bound: float = -math.inf
    schedule: Schedule | None = None
    needs: Purchase = Purchase((), ())
    is_settled: bool = False
    tallies: tuple[Tally, ...] = ()

    def joined(self, other: "Outcome") -> "Outcome":
        """The better schedule, with the better bound that it does not refute."""
        best = other if other.value < self.value else self
        highest = best.value + BOUND_NOISE * abs(best.value)
        standing = [own for own in (self, other) if own.bound <= highest]
        bound = max((own.bound for own in standing), default=-math.inf)
        return best._replace(bound=bound, is_settled=any(own.is_settled for own in standing))


class Effort(NamedTuple):
    """``settings`` has the time for a search. One that has found nothing by then goes on until ``longest``."""

    settings: Settings
    longest: float


def sign_of(plant: Plant) -> float:
    """Times the objective, this gives what is minimised."""
    return -1.0 if plant.objective == "profit" else 1.0


def solve_alone(name: str, plant: Plant, drafts: list[Schedule], effort: Effort) -> Outcome:
    solution = _search(name, plant, drafts, effort)
    outcome = _outcome(solution, 0.0)
    return outcome._replace(needs=Offer(plant).purchase_in(outcome.schedule)) if outcome.schedule else outcome


def bound_alone(plant: Plant, settings: Settings) -> Outcome:
    """A short search of a large plant spends all its time on schedules, so the bound gets a call of its own."""
    state = SearchState(Instance.of(plant), settings)
    take_turns(state, [Turn(fleets, 1)] if fleets.suits(state.problem) else [])
    return _outcome(conclude(state), 0.0)


def solve_with(name: str, plant: Plant, purchase: Purchase, drafts: list[Schedule], effort: Effort) -> Outcome:
    offer = Offer(plant)
    lacks_unit = any(batch.unit in offer.items.keys() - purchase.sizes for batch in plant.fixed)
    if lacks_unit or not offer.is_within_budget(purchase):
        return Outcome(bound=math.inf, is_settled=True)
    standing = as_built(plant, purchase.sizes, purchase.pipes)
    outcome = _outcome(_search(name, standing, drafts, effort), offer.capital(purchase))
    if outcome.schedule is None:
        return outcome
    schedule = offer.equipped(outcome.schedule, purchase)
    needs = offer.used_by(schedule)
    is_enough = needs == purchase or not violations(plant, offer.equipped(schedule, needs))
    return outcome._replace(schedule=schedule, needs=needs if is_enough else purchase)


def retimed(plant: Plant, draft: Schedule, seconds: float) -> Schedule | None:
    """The batches of a schedule of a plant much like this one, in the same order."""
    state = SearchState(Instance.of(plant), Settings(seconds))
    _take_up(state, state.instance.scale.shrink_schedule(draft))
    return state.instance.restore(state.best.schedule) if state.best else None


def reasons_for(plant: Plant, seconds: float, is_proven: bool) -> list[str]:
    return list(explain(plant, seconds, is_proven))


def _search(name: str, plant: Plant, drafts: list[Schedule], effort: Effort) -> Solution:
    state = SearchState(Instance.of(plant), effort.settings, seed=round(effort.settings.time_limit * 1000))
    for draft in map(state.instance.scale.shrink_schedule, drafts):
        state.hints = state.hints or [draft]
        if not (state.best and state.is_over):
            _take_up(state, draft)
    if not (state.best and state.is_over):
        state.hints = [] if state.best else state.hints
        search_as(state, Role.BRIEF)
    if state.best is None and not state.is_settled:
        state.settings = replace(state.settings, time_limit=effort.longest, any_schedule=True)
        search_as(state, Role.BRIEF)
    if state.refusal:
        raise InputError(f"scenario {name}: {state.refusal}")
    return conclude(state)


def _take_up(state: SearchState, draft: Schedule) -> None:
    items = state.problem.items
    sizes = {n: item.max_size for n, item in items.items() if not item.is_candidate}
    sizes |= {n: size for n, size in draft.equipment if n in items and items[n].is_candidate}
    if own := adapted(state.problem, draft, sizes):
        state.offer(own, "another case")
        refine(state, own, "another case", rounds=2)


def _outcome(solution: Solution, capital: float) -> Outcome:
    searched = Outcome(is_settled=solution.status in ("infeasible", "optimal"), tallies=solution._tallies)
    if solution.status == "infeasible":
        return searched._replace(bound=math.inf)
    sign = sign_of(solution.known_plant())
    bound = -math.inf if solution.bound is None else sign * solution.bound + capital
    if solution.objective is None:
        return searched._replace(bound=bound)
    value = sign * solution.objective + capital
    return searched._replace(value=value, bound=bound, schedule=solution.current_schedule())
