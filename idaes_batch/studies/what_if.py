"""One question of an explanation, answered in one worker. Every answer is a verified solution, or says why not."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from idaes_batch.diagnosis.shortfalls import at_no_cost
from idaes_batch.plant.as_built import as_built
from idaes_batch.plant.data import Plant
from idaes_batch.problem.clamping.clamps import changed
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.solution import Solution, Status
from idaes_batch.scenarios.cases import Effort, retimed, sign_of, solve_with
from idaes_batch.scenarios.designs import Offer, Purchase
from idaes_batch.search.conclusion import verified_design, verified_solution
from idaes_batch.search.instance import Settings
from idaes_batch.search.local import compiling

MORE = 1.1
# In asking how much more could be delivered, each demand may grow by this share.
_MORE_DEMAND = 0.5
# By scenario. A plant without scenarios has one, whose name is empty.
Drafts = Mapping[str, Schedule]


class Worth(NamedTuple):
    """The solution with more of an item, and the same batches in the same order fitted back into the plant as it is.

    A search gains by chance too. The difference between these two is what the item has gained.
    """

    more: Solution
    fitted: Solution | None


def cases_of(plant: Plant) -> dict[str, tuple[float, Plant]]:
    futures = plant.each_scenario()
    return {name: (plant.scenarios[name].probability, own) for name, own in futures.items()} or {"": (1.0, plant)}


def drafts_of(solution: Solution) -> dict[str, Schedule]:
    return {name: own.current_schedule() for name, own in (solution.scenarios or {"": solution}).items()}


def solution_on(plant: Plant, purchase: Purchase, drafts: Drafts, settings: Settings) -> Solution:
    """``optimal`` and ``infeasible`` hold for this purchase."""
    compiling.load_from_disk()
    cases, schedules, is_proven = cases_of(plant), {}, True
    effort = Effort(replace(settings, time_limit=settings.time_limit / len(cases)), settings.time_limit / len(cases))
    for name, (_, own) in cases.items():
        outcome = solve_with(name, own, purchase, [drafts[name]], effort)
        if outcome.schedule is None:
            return Solution("infeasible" if outcome.bound == math.inf else "no_solution", plant=plant)
        schedules[name], is_proven = outcome.schedule, is_proven and outcome.is_settled
    return assembled(plant, schedules, "optimal" if is_proven else "feasible")


def assembled(plant: Plant, schedules: Drafts, status: Status = "feasible") -> Solution:
    if not plant.scenarios:
        return verified_solution(plant, schedules[""], status, None, None)
    cases, first = cases_of(plant), next(iter(schedules.values()))
    parts = {name: verified_solution(cases[name][1], own, "feasible", None, None) for name, own in schedules.items()}
    for name, part in parts.items():
        part.scenario = name
    objective = math.fsum(cases[name][0] * (part.objective or 0.0) for name, part in parts.items())
    design = Schedule(first.equipment, pipes=first.pipes)
    return verified_design(plant, Solution(status, objective, plant=plant, _schedule=design, scenarios=parts))


def trimmed(solution: Solution) -> Solution:
    """With no more equipment than its schedules use."""
    plant, drafts = solution.known_plant(), drafts_of(solution)
    offer, cases = Offer(plant), cases_of(plant)
    needs = offer.largest(Offer(cases[name][1]).used_by(own) for name, own in drafts.items())
    lean = assembled(plant, {name: offer.equipped(own, needs) for name, own in drafts.items()})
    return lean if lean.has_schedule else replace(solution, status="feasible")


def worth_of(plant: Plant, name: str, drafts: Drafts, settings: Settings) -> Worth:
    """The plant has nothing left to buy."""
    larger, nothing = for_each_scenario(plant, lambda own: _with_more(own, name)), Purchase((), ())
    grown = {case: Offer(larger).equipped(draft, nothing) for case, draft in drafts.items()}
    more = solution_on(larger, nothing, grown, replace(settings, time_limit=0.7 * settings.time_limit))
    if not more.has_schedule:
        return Worth(more, None)
    cases, seconds = cases_of(plant), 0.3 * settings.time_limit
    fitted = {case: retimed(cases[case][1], own, seconds / len(cases)) for case, own in drafts_of(more).items()}
    is_whole = all(own is not None for own in fitted.values())
    return Worth(more, assembled(plant, {case: own for case, own in fitted.items() if own}) if is_whole else None)


def is_better(plant: Plant, value: float | None, than: float | None, gap: float) -> bool:
    return value is not None and (than is None or sign_of(plant) * (than - value) > gap * abs(than) + 1e-9)


def standing(plant: Plant, purchase: Purchase) -> Plant:
    return for_each_scenario(plant, lambda own: as_built(own, purchase.sizes, purchase.pipes))


def on_standing(plant: Plant, drafts: Drafts) -> dict[str, Schedule]:
    """For a plant that has nothing left to buy."""
    return {name: Offer(plant).equipped(own, Purchase((), ())) for name, own in drafts.items()}


def for_more_demand(plant: Plant) -> Plant:
    """Nothing costs anything, and the cost falls by 1 for each amount that is delivered beyond the firm demand."""
    materials = {}
    for name, data in plant.materials.items():
        least, most = plant.market_limits(name)
        most = (1 + _MORE_DEMAND) * least or most
        materials[name] = changed(
            data, cost=0.0, price=float(least > 0), final_value=0.0, demand=least, max_demand=most
        )
    orders = [changed(order, late_cost=order.late_cost and 0.0) for order in plant.orders]
    orders += [changed(order, amount=_MORE_DEMAND * order.amount, penalty=1.0) for order in orders]
    return changed(at_no_cost(plant), materials=materials, orders=tuple(orders))


def rewards_capacity(plant: Plant) -> bool:
    """Whether the objective itself gains by delivering more or sooner."""
    sells = any(
        (data.price or 0) > 0 and max(plant.market_limits(n)) > (data.demand or 0)
        for n, data in plant.materials.items()
    )
    is_pressed = any(order.penalty is not None or order.late_cost for order in plant.orders)
    return plant.objective == "makespan" or sells or is_pressed


def _with_more(plant: Plant, name: str) -> Plant:
    """Its least batch stays as it is."""
    if name not in plant.each_item():
        utility = plant.utilities[name]
        return changed(plant, utilities=plant.utilities | {name: utility.with_limit(MORE * utility.limit)})
    units, vessels = plant.each_unit(), plant.each_vessel()
    if name in units:
        units[name] = changed(units[name], min_fill=units[name].min_fill / MORE)
    table: dict = units if name in units else vessels
    table[name] = changed(table[name], size=(MORE * table[name].max_size,) * 2, sizes=None)
    pipes = tuple(changed(pipe, source=a, target=b) for (a, b), pipe in plant.each_pipe().items())
    return changed(plant, units=units, vessels=vessels, pipes=pipes)


def for_each_scenario(plant: Plant, change: Callable[[Plant], Plant]) -> Plant:
    return change(plant).with_futures({name: change(own) for name, own in plant.each_scenario().items()})
