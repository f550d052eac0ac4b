"""Improvement in continuous time: free a window of events, or a few units, and hold the rest of the schedule."""

import math
import random
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from idaes_batch.backends.compiled_model import CompiledModel
from idaes_batch.backends.matrix import Vector
from idaes_batch.plant.data import Plant
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.problem.event_assignment import Assignment, assign_events
from idaes_batch.problem.features import FLOWING_NETWORK
from idaes_batch.problem.operations import unit_operations
from idaes_batch.problem.schedule import Schedule
from idaes_batch.search import tuning
from idaes_batch.search.board import Board, Found
from idaes_batch.search.methods import method
from idaes_batch.search.models.envelopes import secant, tangent
from idaes_batch.search.models.event_neighbourhood import WINDOW_OPTIONS, Binaries, first_width, next_width
from idaes_batch.search.models.event_values import binaries_at_one
from idaes_batch.search.models.retime import refine
from idaes_batch.unit_models.builder import build_model


class _Window(NamedTuple):
    centre: int
    width: float
    seconds: float
    shake: bool


@method(handles=FLOWING_NETWORK)
def event_windows(board: Board) -> Iterator[None]:
    """Walk on from the best schedule, in ever larger windows. A walk that is stuck is shaken, or begun elsewhere."""
    chance, operations = random.Random(board.seed), len(board.problem.operations)
    walker = _Walker(board, chance, first_width(operations))
    largest = min(tuning.EVENT_SIZE_PER_SECOND * board.settings.time_limit, tuning.LARGEST_EVENT_WINDOWS)
    current: Found | None = None
    followed, idle = math.inf, 0
    while True:
        if board.best is None or board.best.events * operations > largest:
            yield
            continue
        if current is None or board.value < followed - 1e-6:
            current, idle = board.best, 0
        is_stuck = idle > tuning.EVENT_WINDOWS_IN_VAIN + current.events // 2
        if (
            is_stuck
            and board.drafts
            and current.events < tuning.MOST_EVENTS_TO_RESTART
            and chance.random() < tuning.RESTART_CHANCE
        ):
            current, idle, is_stuck = board.drafts.pop(), 0, False
        elif is_stuck:
            current = chance.choice((current, board.best))
        found = walker.step(
            current,
            tuning.EVENT_WINDOW_SECONDS
            * (1 + min(tuning.EVENT_WINDOW_GROWTH * idle / current.events, tuning.EVENT_WINDOW_MOST_GROWTH)),
            shake=is_stuck,
        )
        idle += 1
        if found and (is_stuck or found.value <= current.value + 1e-6):
            idle = 0 if is_stuck or found.value < current.value - 1e-5 else idle
            current = found
        followed = min(followed, current.value)
        yield


class _Walker:
    """Picks windows, and sizes them so that most can be searched in their time."""

    def __init__(self, board: Board, chance: random.Random, width: float) -> None:
        self.board, self.chance, self.width = board, chance, width
        self.model: _Compiled | None = None

    def step(self, current: Found, seconds: float, shake: bool) -> Found | None:
        board, chance = self.board, self.chance
        assignment = assign_events(board.problem, current.schedule)
        position = chance.randrange(assignment.count)
        assignment = assignment.with_gap_at(position, chance.choice(tuning.EVENTS_PUT_IN))
        # One model serves all smaller event counts: the surplus events stay empty.
        if self.model is None or len(self.model.flowsheet.events) < assignment.count:
            plant = _straightened(board.plant, current.schedule) if board.problem.has_curves else board.plant
            self.model = _Compiled(plant, assignment.count * 9 // 8 + 3)
        window = _Window(
            position, self.width * (seconds / tuning.EVENT_WINDOW_SECONDS) ** tuning.WIDTH_BY_SECONDS, seconds, shake
        )
        draft, finished = self.model.search(board, current, assignment, window, chance)
        if not shake:
            self.width = next_width(self.width, finished, assignment.count)
        return refine(board, draft, "event windows", rounds=2) if draft else None


class _Compiled(CompiledModel):
    """The blocks' model of a plant."""

    def __init__(self, plant: Plant, events: int) -> None:
        self.model = build_model(plant, events)
        self.flowsheet = self.model.fs.plant
        super().__init__(self.model)
        self.binaries = np.flatnonzero(self.matrix.integer)
        self.facts = Binaries([self.variables[column] for column in self.binaries])

    def search(
        self,
        board: Board,
        current: Found,
        assignment: Assignment,
        window: _Window,
        chance: random.Random,
    ) -> tuple[Schedule | None, bool]:
        """A schedule from one neighbourhood, and whether all of it was searched. A shake forbids some batches."""
        centre, width, seconds, shake = window
        x = np.full(len(self.variables), np.nan)
        x[self.binaries] = 0
        x[
            [
                self.column[id(v)]
                for v in binaries_at_one(self.flowsheet, current.schedule, assignment)
                if id(v) in self.column
            ]
        ] = 1
        is_on = x[self.binaries] > 0.5
        free = self.facts.window(centre, width, assignment.count, is_on, chance)
        matrix = self.matrix.fixing(self.binaries[~free], x[self.binaries[~free]])
        running = self.binaries[free & is_on & (self.facts.kind == "starts")].tolist()
        if shake and running:
            matrix = matrix.fixing(chance.sample(running, min(len(running), tuning.SHAKEN_BATCHES)), 0)
        answer = matrix.solve(
            board.allow(seconds),
            1e-6,
            start=None if shake else x,
            keep_going=lambda _: not board.is_over,
            **WINDOW_OPTIONS,
        )
        if answer.x is None or np.allclose(answer.x[self.binaries], x[self.binaries], atol=0.1):
            return None, answer.finished
        return self._read(answer.x), answer.finished

    def _read(self, x: Vector) -> Schedule:
        self.load(x)
        schedule: Schedule = self.flowsheet.current_schedule()
        return schedule


def _straightened(plant: Plant, near: Schedule) -> Plant:
    """The plant with straight lines for its curved laws. Re-timing turns its schedules into the true plant's."""

    def straight(line: tuple[float, float]) -> PowerLaw:
        return PowerLaw.model_construct(fixed=line[0], coefficient=line[1], exponent=1.0)

    def item_changes(name: str, item: Any) -> dict[str, Any]:
        if not item.cost or item.sizes:
            return {}
        size = near.sizes().get(name)
        return {
            "cost": straight(tangent([item.cost], size) if size else secant([item.cost], item.min_size, item.max_size))
        }

    units = {}
    for name, unit in plant.each_unit().items():
        tasks = {}
        for task, op in unit_operations(plant, name, unit).items():
            top = max((b.amount for b in near.batches if (b.unit, b.task) == op.key), default=op.most)
            ends = op.least, max(top, op.least)
            uses = {utility: straight(secant([law], *ends)) for utility, law in op.uses.items()}
            laws = {"duration": straight(secant([op.duration], *ends)), "cost": straight(secant(op.costs, *ends))}
            tasks[task] = unit.tasks[task].model_copy(update={**laws, "uses": uses})
        units[name] = unit.model_copy(update={"tasks": tasks, **item_changes(name, unit)})
    vessels = {
        name: vessel.model_copy(update=item_changes(name, vessel)) for name, vessel in plant.each_vessel().items()
    }
    utilities = {name: utility.model_copy(update={"price": 0.0}) for name, utility in plant.utilities.items()}
    return plant.model_copy(update={"units": units, "vessels": vessels, "utilities": utilities})
