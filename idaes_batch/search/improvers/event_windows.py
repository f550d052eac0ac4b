"""Improvement in continuous time: free a window of events, or a few units, and hold the rest of the schedule."""

import math
import random
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from idaes_batch.backends.matrix import QUICK, Builder, Terms, Vector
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
from idaes_batch.search.models.event_values import binaries_at_one
from idaes_batch.search.models.retime import refine
from idaes_batch.unit_models.builder import build_model

# The window is itself a neighbourhood search, so HiGHS's own only cost time.
_OPTIONS: dict[str, Any] = QUICK | dict.fromkeys(
    (
        "mip_heuristic_run_rins",
        "mip_heuristic_run_rens",
        "mip_heuristic_run_root_reduced_cost",
        "mip_detect_symmetry",
        "mip_allow_cut_separation_at_nodes",
    ),
    False,
)


class _Window(NamedTuple):
    centre: int
    width: float
    seconds: float
    shake: bool


@method(handles=FLOWING_NETWORK)
def event_windows(board: Board) -> Iterator[None]:
    """Walk on from the best schedule, in ever larger windows. A walk that is stuck is shaken, or begun elsewhere."""
    chance, operations = random.Random(board.seed), len(board.problem.operations)
    walker = _Walker(board, chance, max(tuning.FIRST_EVENT_WINDOW / max(operations, 1), tuning.FEWEST_FREE_EVENTS))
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
            self.width = min(
                max(
                    self.width * (tuning.EVENTS_WIDER if finished else tuning.EVENTS_NARROWER),
                    tuning.FEWEST_FREE_EVENTS,
                ),
                assignment.count,
            )
        return refine(board, draft, "event windows", rounds=2) if draft else None


class _Compiled:
    """The blocks' model as a matrix, so that each window costs a change of bounds and no more."""

    def __init__(self, plant: Plant, events: int) -> None:
        self.model = build_model(plant, events)
        self.flowsheet = self.model.fs.plant
        self.variables: list[Any] = []
        self.column: dict[int, int] = {}
        self._builder = builder = Builder()
        for constraint in self.model.component_data_objects(pyo.Constraint, active=True):
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            terms, constant = self._linear(body)
            builder.row(
                terms, -math.inf if lower is None else lower - constant, math.inf if upper is None else upper - constant
            )
        terms, builder.offset = self._linear(self.model.objective.expr)
        builder.charge(terms)
        self.matrix = builder.matrix()
        self.binaries = np.flatnonzero(self.matrix.integer)
        facts = [self._describe(self.variables[column]) for column in self.binaries]
        self.event, self.owner, self.kind = (np.array([fact[part] for fact in facts]) for part in range(3))

    def _linear(self, expression: Any) -> tuple[Terms, float]:
        form = generate_standard_repn(expression, quadratic=False)
        for variable in form.linear_vars:
            if id(variable) not in self.column:
                lower, upper = variable.bounds
                self.column[id(variable)] = self._builder.column(
                    -math.inf if lower is None else lower,
                    math.inf if upper is None else upper,
                    integer=variable.is_integer(),
                )
                self.variables.append(variable)
        return [
            (self.column[id(v)], c) for v, c in zip(form.linear_vars, form.linear_coefs, strict=True)
        ], form.constant

    @staticmethod
    def _describe(variable: Any) -> tuple[int, str, str]:
        """(event, or -1 for a design decision; unit, or "" for a material or vessel; name of the family)."""
        kind, block = variable.parent_component().local_name, variable.parent_block()
        block = block if hasattr(block, "label") else block.parent_block()
        index = variable.index()
        event = -1 if kind in ("exists", "has_size") else index[-1] if isinstance(index, tuple) else index
        return event, block.label if hasattr(block, "operations") else "", kind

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
        names = sorted(set(self.owner.tolist()) - {""})
        share = chance.choice(tuning.UNIT_SHARES if len(names) < tuning.MANY_UNITS else tuning.MANY_UNIT_SHARES)
        chosen = chance.sample(names, max(math.ceil(share * len(names)), min(len(names), 2)))
        reach = width * len(names) / max(len(chosen), 1)
        first = min(max(centre - reach * chance.random(), 0), max(assignment.count - 1 - reach, 0))
        free = (self.event >= round(first)) & (self.event <= round(first + reach)) & np.isin(self.owner, ["", *chosen])
        free &= (self.event < assignment.count - 1) | (self.owner == "")
        free &= (self.event < assignment.count - 2) | (self.kind != "stays")
        is_on = x[self.binaries] > 0.5
        if chance.random() < 0.5:
            free &= is_on | (self.kind != "stays")
        free |= (self.event < 0) | np.isin(self.kind, ("past_downtime", "collects"))
        matrix = self.matrix.fixing(self.binaries[~free], x[self.binaries[~free]])
        running = self.binaries[free & is_on & (self.kind == "starts")].tolist()
        if shake and running:
            matrix = matrix.fixing(chance.sample(running, min(len(running), tuning.SHAKEN_BATCHES)), 0)
        answer = matrix.solve(
            board.allow(seconds), 1e-6, start=None if shake else x, keep_going=lambda _: not board.is_over, **_OPTIONS
        )
        if answer.x is None or np.allclose(answer.x[self.binaries], x[self.binaries], atol=0.1):
            return None, answer.finished
        return self._read(answer.x), answer.finished

    def _read(self, x: Vector) -> Schedule:
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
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
