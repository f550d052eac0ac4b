"""From the state of a search to its ``Solution``: the last verification, and no stronger a status than was proven."""

import math
from collections.abc import Iterator, Mapping

from idaes_batch.backends import clock
from idaes_batch.backends.interrupts import stop_requested
from idaes_batch.errors import fold_alike
from idaes_batch.plant.data import Plant
from idaes_batch.problem.clamping.spans import listed, wide_costs
from idaes_batch.problem.operations import token_floors
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.cautions import cautions
from idaes_batch.results.solution import Solution, Status
from idaes_batch.search.instance import Instance, Settings
from idaes_batch.search.messages import Found
from idaes_batch.search.state import BOUND_NOISE, NOISE, SearchState, within_gap
from idaes_batch.verification.costs import objective_value
from idaes_batch.verification.verifier import verify


def conclude(state: SearchState) -> Solution:
    state.merge_equipment()
    solution = _with_schedule(state, state.best) if state.best else _without_schedule(state)
    solution._tallies = state.tallies()
    return solution


def _with_schedule(state: SearchState, best: Found) -> Solution:
    instance = state.instance
    doubts, schedule = _doubts(state), instance.restore(best.schedule)
    objective = objective_value(instance.plant, schedule)
    pays_more = bool(instance.clamps.lowered) and not _is_close(
        instance, objective, instance.objective(best.value), 0.0
    )

    def is_proven(bound: float) -> bool:
        """In the search's plant, and then at the true prices and with the true horizon."""
        if doubts or not state.meets(bound):
            return False
        return instance.clamps.plant in (None, instance.plant) or _is_close(
            instance, objective, _true(instance, bound), state.settings.gap
        )

    status: Status = "feasible"
    if is_proven(state.bound):
        status = "optimal"
    elif is_proven(state.bound_for(best.events)):
        status = "optimal_for_events"
    solution = verified_solution(
        instance.plant, schedule, status, None if doubts else _bound(state), best.events or None
    )
    solution.messages += doubts
    if pays_more and status == "feasible":
        solution.messages.append(
            f"{listed(instance.clamps.lowered)}: so far above the other costs that the search used less. The schedule "
            "still pays some of it, and is not proven optimal at the true price. Give a realistic number."
        )
    return solution


def _without_schedule(state: SearchState) -> Solution:
    plant, clamps, events = state.instance.plant, state.instance.clamps, state.settings.events
    doubts, remarks = _doubts(state), state.remarks
    if clamps.ceiling < math.inf:
        doubts.append(
            f"horizon: so long that only the first {clamps.ceiling:g} {plant.measures.time} were searched. "
            "Give a realistic horizon."
        )
    if state.is_infeasible and clamps.ceiling == math.inf:
        reasons = [*(remarks or ["The plant has no schedule."]), *_proviso(plant, token_floors(plant))]
        return Solution("infeasible", None, None, events, reasons, plant)
    if state.is_infeasible:
        reason = f"No schedule ends within {clamps.ceiling:g} {plant.measures.time}; a longer one was not ruled out."
    elif events is not None and state.bound_for(events) == math.inf:
        reason = f"No schedule fits in {events} event points. Give more, or leave their number to the search."
    else:
        reason = failure("schedule", math.inf if state.is_exhausted else state.time_left(), state.settings)
    return Solution("no_solution", None, None if doubts else _bound(state), events, [reason, *remarks, *doubts], plant)


def failure(sought: str, time_left: float, settings: Settings) -> str:
    """More time is advised only to a search that has used most of what it had."""
    verdict = f"The search failed: it found no {sought}, and did not prove that there is none."
    is_short_of_time = time_left < settings.time_limit / 2 and not stop_requested()
    return verdict + f" Try {'more effort' if clock.is_counting() else 'a longer time limit'}." * is_short_of_time


def _bound(state: SearchState) -> float | None:
    return _true(state.instance, state.bound) if math.isfinite(state.bound) else None


def _true(instance: Instance, bound: float) -> float:
    """A bound of the search, as one on the user's plant."""
    if instance.plant.objective == "makespan":
        return min(instance.objective(bound), instance.clamps.ceiling)
    # A markup must not magnify the solvers' noise.
    noise = BOUND_NOISE * (1 + abs(bound))
    cost = instance.clamps.cost_bound(instance.scale.money * bound, instance.scale.money * noise)
    return 0.0 - cost if instance.plant.objective == "profit" else cost


def _doubts(state: SearchState) -> list[str]:
    """Why no bound of this search can be trusted."""
    instance = state.instance
    if instance.plant.objective == "makespan":
        return list(instance.clamps.doubts)
    return [
        *instance.clamps.doubts,
        *wide_costs(instance.clamps, instance.scale.money * state.value if state.best else 0.0),
    ]


def _is_close(instance: Instance, objective: float, bound: float, gap: float) -> bool:
    factor = instance.scale.objective(instance.plant)
    return within_gap(objective / factor, bound / factor + NOISE, gap)


def verified_solution(
    plant: Plant, schedule: Schedule, status: Status, bound: float | None, events: int | None
) -> Solution:
    """The only way by which a schedule reaches the user."""
    objective = objective_value(plant, schedule)
    if bound is not None:
        # Within the solvers' noise a bound can cross the objective.
        crossed = bound < objective if plant.objective == "profit" else bound > objective
        bound = objective if crossed or math.isclose(bound, objective, rel_tol=1e-8) else bound
    floors = token_floors(plant)
    notes = fold_alike(("batches that only avoid a changeover", text) for text in _token_batches(floors, schedule))
    notes += [] if status == "feasible" else _proviso(plant, floors)
    solution = Solution(status, objective, bound, events, notes, plant, schedule)
    faults = verify(plant, solution)
    if faults:
        reason = f"The schedule found failed verification, and is withheld ({faults[0]}). Please report this."
        return Solution("no_solution", None, None, events, [reason], plant)
    solution.messages += cautions(plant, schedule)
    return solution


def verified_design(plant: Plant, solution: Solution) -> Solution:
    """A solution for scenarios, once their schedules are also seen to share one design."""
    faults = verify(plant, solution)
    if faults:
        reason = f"The design found failed verification, and is withheld ({faults[0]}). Please report this."
        return Solution("no_solution", messages=[reason], plant=plant)
    return solution


def _proviso(plant: Plant, floors: Mapping[tuple[str, str], float]) -> list[str]:
    """For a proof that rests on a least batch which the user did not write."""
    if not floors:
        return []
    names = listed(list(dict.fromkeys(unit for unit, _ in floors)))
    return [
        f"This is proven for batches of at least {max(floors.values()):.3g} {plant.measures.amount} in {names}, where "
        "an empty batch could spare a changeover. To choose that limit yourself, set min_batch or min_fill."
    ]


def _token_batches(floors: Mapping[tuple[str, str], float], schedule: Schedule) -> Iterator[str]:
    for batch in schedule.all_batches():
        if batch.amount <= 1.01 * floors.get((batch.unit, batch.task), 0.0):
            yield (
                f"{batch.task} in {batch.unit} at {batch.start:g} holds only {batch.amount:.3g}, and serves to avoid a "
                "changeover. If that is not practical, set min_batch or min_fill."
            )
