"""Solving a model that the user has built, or a function that builds one for each number of events."""

import math
from collections.abc import Callable
from itertools import count
from typing import Any

from idaes_batch.problem.clamping.spans import listed
from idaes_batch.results.solution import Solution
from idaes_batch.search import tuning
from idaes_batch.search.instance import Settings
from idaes_batch.search.models.event_model import plants_in
from idaes_batch.search.state import within_gap
from idaes_batch.solving import pacing
from idaes_batch.solving.event_choice import count_for, has_default_formulation, is_moderate, refers_to_events
from idaes_batch.solving.guided_search import Finding
from idaes_batch.solving.inspection import checked_plant
from idaes_batch.solving.logic import algebraic
from idaes_batch.solving.model_search import ModelSearch
from idaes_batch.solving.model_state import Clock
from idaes_batch.solving.pattern_search import PatternSearch
from idaes_batch.solving.row_scaling import scaled_rows
from idaes_batch.solving.tied_search import TiedSearch
from idaes_batch.unit_models.base import BlockError
from idaes_batch.unit_models.shared_design import shared_design_of

# A user's function may refer to events that the smallest models lack.
_MOST_EVENTS_TO_SKIP = 30


def solve_model(block: Any, clock: Clock) -> Solution:
    flowsheet = checked_plant(block)
    if clock.earlier and shared_design_of(flowsheet) is not None:
        raise BlockError(
            "start from: is for a model with one plant. For scenarios, use each flowsheet's load_solution."
        )
    finding = _fit_events(flowsheet, clock)
    with algebraic(flowsheet) as twin, scaled_rows(twin.model()):
        search = search_for(twin, clock)
        if finding:
            search.take(finding)
        search.run()
        solution = search.conclude()
    if clock.earlier:
        solution = solution.compared_with(clock.earlier.solution(flowsheet.plant_data))
    return _of_model(solution, block)


def _fit_events(flowsheet: Any, clock: Clock) -> Finding | None:
    """Where their number is left to us, the search goes first, and the plant gets the events that its result needs."""
    plants = plants_in(flowsheet.model())
    if plants[1:] or flowsheet.has_given_events or not has_default_formulation(flowsheet):
        _give_events(flowsheet.model())
        return None
    with algebraic(flowsheet) as twin:
        search = search_for(twin, clock)
        unread, finding = search.guide.unread, None
        if twin.has_events and not unread and not refers_to_events(twin):
            share = pacing.OPEN_SHARE if search.is_small and not search.inspection.is_bare else 1.0
            finding = search.find(share * search.time_left() - pacing.RELAYING_SECONDS * (not search.is_small))
    if unread and not (clock.earlier and clock.earlier.keep_until is not None):
        flowsheet.add_events(wanted_for=f"The search cannot read {listed(unread)}. That")
    if finding and finding.schedule:
        needed = count_for(flowsheet.declared_plant(), finding.schedule)
        if needed > flowsheet.event_count:
            flowsheet.lay_events(needed if is_moderate(flowsheet, needed) else None)
    return finding


def _give_events(model: Any) -> None:
    for plant in plants_in(model):
        plant.add_events(wanted_for=f"In a model with several plants, or from a function, {plant.name}")


def search_for(flowsheet: Any, clock: Clock) -> ModelSearch:
    if (design := shared_design_of(flowsheet)) is not None:
        return TiedSearch(design, clock)
    return (PatternSearch if flowsheet.site.cycle else ModelSearch)(flowsheet, clock)


def _of_model(solution: Solution, block: Any) -> Solution:
    solution.model = block.model()
    for own in solution.scenarios.values():
        own.model = solution.model
    flowsheet = plants_in(block)[0]
    design = shared_design_of(flowsheet)
    if len(plants_in(solution.model)) > (1 if design is None else len(design.flowsheets)):
        name = (flowsheet if design is None else design).name
        solution.messages.append(f"This is the solution of {name}. Each other plant has its own solution().")
    return solution


def search_event_count(build: Callable[[int], Any], clock: Clock) -> Solution:
    """Rising event counts, until several in a row have brought nothing for a while."""
    settings, limit = clock.settings, clock.settings.time_limit
    if settings.events:
        return solve_model(build(settings.events), clock)
    best: tuple[ModelSearch, Any] | None = None
    known: Solution | None = None
    found_at, idle, floor = 0.0, 0, 2
    for events in count(2):
        if events < floor:
            continue
        try:
            model = build(events)
        except (KeyError, IndexError):
            if best or events >= _MOST_EVENTS_TO_SKIP:
                raise
            continue
        patience = max(tuning.PATIENCE * limit / Settings.time_limit, pacing.EVENTS_PATIENCE_BY_EFFORT * found_at)
        _give_events(checked_plant(model).model())
        with algebraic(plants_in(model)[0]) as flowsheet, scaled_rows(flowsheet.model()):
            search = search_for(flowsheet, clock)
            if known is None or known.plant != search.inspection.plant:
                known = search.quick_look(search.inspection.plant, _look_seconds(flowsheet, limit))
                # Far below the count that a good schedule needs, the models are slow and of no use.
                needed = (known.events or 0) if known and not best else 0
                floor = needed if needed > pacing.FEW_EVENTS else floor
            search.learn(known)
            _attempt(search, max(patience, pacing.EVENT_COUNT_SHARE * limit * (idle < pacing.COUNTS_IN_VAIN)))
        idle += 1
        # Without any schedule, the largest model that is proven to have none can best say why.
        is_better = search.value < math.inf and not (best and within_gap(best[0].value, search.value, 1e-6))
        if best is None or is_better or best[0].value == search.event_bound == math.inf or search.is_infeasible:
            best = search, model
            found_at, idle = clock.elapsed() if is_better else 0.0, 0
        has_stalled = (
            best[0].value < math.inf and idle >= pacing.COUNTS_IN_VAIN and clock.elapsed() - found_at > patience
        )
        is_hopeless = best[0].value == math.inf and clock.elapsed() > tuning.GIVE_UP_SHARE * limit
        if has_stalled or is_hopeless or search.is_infeasible or best[0].is_optimal or clock.time_left() <= 0:
            break
    assert best is not None
    return _of_model(best[0].conclude(), best[1])


def _attempt(search: ModelSearch, seconds: float) -> None:
    search.prepare()
    search.try_start()
    if not search.is_small:
        search.improve(pacing.IMPROVING_SHARE * seconds)
        seconds *= 1 - pacing.IMPROVING_SHARE
    search.solve_whole(seconds)


def _look_seconds(flowsheet: Any, limit: float) -> float:
    longest = (op.longest for unit in flowsheet.batch_units() for op in unit.operations.values())
    batches = flowsheet.site.span / (min(longest) or 1.0)
    return float(min(pacing.FIRST_ATTEMPT_SHARE * limit, 1 + pacing.LOOK_SECONDS_FOR_A_BATCH * batches))
