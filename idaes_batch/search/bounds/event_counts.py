"""The event-point model itself, as IDAES blocks: at one event count, or at rising ones."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo

from idaes_batch.problem.core import Problem
from idaes_batch.problem.event_assignment import assign_events
from idaes_batch.problem.features import (
    ANNUAL_NETWORK,
    BLOCK_NETWORK,
    PIPING,
    PURCHASE_TERMS,
    UNDATED_PLANNING,
    Feature,
)
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.tidy import trim_equipment
from idaes_batch.search import tuning
from idaes_batch.search.messages import Bounded, Found
from idaes_batch.search.methods import method
from idaes_batch.search.models.event_model import solve_event_model
from idaes_batch.search.models.event_values import binaries_at_one
from idaes_batch.search.models.retime import refine
from idaes_batch.search.models.year.on_events import settled_repeats
from idaes_batch.search.plan import capacity_plan
from idaes_batch.search.state import SearchState, within_gap
from idaes_batch.unit_models.builder import build_model
from idaes_batch.verification.costs import objective_value
from idaes_batch.verification.verifier import violations


@method(handles=BLOCK_NETWORK)
def given_events(state: SearchState) -> Iterator[None]:
    assert state.settings.events is not None
    _solve(state, state.settings.events, math.inf)
    yield


@method(handles=ANNUAL_NETWORK | PIPING | UNDATED_PLANNING | PURCHASE_TERMS | {Feature.CARRY_OVER})
def given_events_on_circle(state: SearchState) -> Iterator[None]:
    settings = state.settings
    assert settings.events is not None
    model = build_model(state.plant, settings.events)
    _order_identical_candidates(model, state.problem)
    with settled_repeats(model.fs.plant, is_bare=True):
        outcome = solve_event_model(model, settings.solver, state.allow(math.inf), settings.gap)
    if outcome.found:
        _offer(state, model.fs.plant.current_schedule(), settings.events)
    state.post(Bounded(outcome.bound, settings.events))
    yield


@method(handles=BLOCK_NETWORK)
def rising_events(state: SearchState) -> Iterator[None]:
    """One more event after each proof, and more time after each attempt that ran out of it."""
    alone = state.settings.event_model_only or state.settings.solver is not None
    operations = len(state.problem.operations)
    events, seconds = (
        2 if state.settings.event_model_only else max(capacity_plan(state).busiest()[1], 1) + 1,
        tuning.EVENT_MODEL_SECONDS,
    )
    while True:
        if state.best and not state.settings.event_model_only:
            # A proof for the count that the best schedule needs comes first.
            unproven = not state.meets(state.bound_for(state.best.events))
            events = state.best.events if unproven else max(events, state.best.events + 1)
        if events * operations > (tuning.PROVABLE_SIZE if state.best else tuning.SOLVABLE_SIZE) and not alone:
            yield
        elif _solve(state, events, seconds):
            events += 1
        else:
            seconds *= tuning.EVENT_MODEL_GROWTH
            events += 0 if state.best else math.ceil(tuning.MORE_EVENTS_SHARE * events)
        yield


def _solve(state: SearchState, events: int, seconds: float) -> bool:
    """Returns whether the search of this many events is complete."""
    settings = state.settings
    model = build_model(state.plant, events, settings.formulation)
    if settings.formulation == "default":
        _order_identical_candidates(model, state.problem)
    warm = _start_from_best(state, model.fs.plant)
    outcome = solve_event_model(model, settings.solver, state.allow(seconds), settings.gap, warm=warm)
    if outcome.found:
        found = _offer(state, model.fs.plant.current_schedule(), events)
        if found and not settings.event_model_only:
            refine(state, found.schedule, "event model")
    state.post(Bounded(outcome.bound, events))
    return outcome.bound == math.inf or state.meets(outcome.bound)


def _offer(state: SearchState, schedule: Schedule, events: int) -> Found | None:
    """The state routes a schedule anew, at its instants only. The model may pump between vessels at any time."""
    found, plant = state.offer(schedule, "event model", events), state.plant
    if plant.pipes:
        needed = {(move.source, move.target) for part in schedule.parts() for move in part.transfers}
        needed.update(state.problem.piping.standing)
        own = trim_equipment(plant, replace(schedule, pipes=tuple(pair for pair in schedule.pipes if pair in needed)))
        value = objective_value(plant, own)
        if not (found and within_gap(found.value, value, 1e-6)) and not violations(plant, own):
            state.submit(Found(value, own, events, "event model"))
    return found


def _order_identical_candidates(model: Any, problem: Problem) -> None:
    """Build twins in order, largest first. This is not part of the blocks: a user's constraint may tell them apart."""
    model.twin_order = pyo.ConstraintList()
    group = {name: names for names in problem.twins for name in names}
    for first, second in pairwise(model.fs.plant.equipment()):
        if first.data.is_candidate and second.label in group[first.label]:
            model.twin_order.add(first.exists >= second.exists)
            model.twin_order.add(first.size >= second.size)


def _start_from_best(state: SearchState, flowsheet: Any) -> bool:
    best = state.best
    if best is None or state.settings.formulation != "default":
        return False
    assignment = assign_events(state.problem, best.schedule)
    if assignment.count > len(flowsheet.events):
        return False
    for variable in flowsheet.component_data_objects(pyo.Var):
        if variable.is_binary() and not variable.fixed:
            variable.set_value(0)
    for variable in binaries_at_one(flowsheet, best.schedule, assignment):
        variable.set_value(1)
    return True
