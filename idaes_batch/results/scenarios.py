"""The scenarios of a solution side by side: how each fares, and which purchases are there for which."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from idaes_batch.errors import InputError
from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule, Storage
from idaes_batch.results.alternatives import Alternative
from idaes_batch.results.pipe_use import pipe_uses
from idaes_batch.results.timeline import vessel_levels
from idaes_batch.verification.costs import cost_breakdown, objective_value, replays
from idaes_batch.verification.replay import RELATIVE_TOLERANCE, Replay
from idaes_batch.verification.scenario_rules import check_listing
from idaes_batch.verification.verifier import unreadable_rows

if TYPE_CHECKING:
    from idaes_batch.results.solution import Solution


class Case(NamedTuple):
    """A scenario on the shared design. ``objective`` is that of its rows as they stand."""

    name: str
    probability: float
    plant: Plant
    schedule: Schedule
    objective: float
    own_design: Alternative | None
    likeliest_design: Alternative | None


class Need(NamedTuple):
    """An item or a pipe that is bought, with the scenarios whose own designs buy it, and whose schedules use it.

    Those in ``sized_by`` buy it at this size or more. A pipe has no size.
    """

    name: str
    size: float | None
    bought_by: list[str]
    sized_by: list[str]
    used_by: list[str]


class Comparison(NamedTuple):
    """``design`` has the equipment and the pipes, and no other rows. ``is_proven`` says that it is the best."""

    plant: Plant
    design: Schedule
    cases: list[Case]
    is_proven: bool

    @classmethod
    def of(cls, solution: Solution) -> Comparison:
        plant, design = solution.known_plant(), solution.current_schedule()
        for fault in (*check_listing(plant, solution), *unreadable_rows(plant, design)):
            raise InputError(f"The scenarios cannot be shown ({fault}).")
        cases = []
        for name, scenario in plant.scenarios.items():
            own = solution.scenarios[name]
            try:
                rows = own.design()
            except InputError as error:
                raise InputError(f"Scenario {name}: {error}") from None
            others = own.own_design, own.likeliest_design
            cases.append(Case(name, scenario.probability, *rows, objective_value(*rows), *others))
        return cls(plant, design, cases, solution.status == "optimal")

    @property
    def likeliest(self) -> Case:
        return max(self.cases, key=lambda case: case.probability)

    def worst_first(self) -> list[Case]:
        return sorted(self.cases, key=lambda case: case.objective, reverse=self.plant.objective != "profit")

    def expected(self, values: Sequence[float]) -> float:
        return sum(case.probability * value for case, value in zip(self.cases, values, strict=True))

    def expected_costs(self) -> dict[str, float]:
        parts: dict[str, float] = defaultdict(float)
        for case in self.cases:
            for part, cost in cost_breakdown(case.plant, case.schedule).items():
                parts[part] += case.probability * cost
        return dict(parts)

    def expected_flows(self) -> Schedule:
        """The design with the transfers of all scenarios, each weighted. It is for totals, and cannot be replayed."""
        moves = (
            move._replace(amount=case.probability * repeats * move.amount)
            for case in self.cases
            for repeats, part in [(1.0, case.schedule), *((c.repeats, c.pattern) for c in case.schedule.campaigns)]
            for move in part.transfers
        )
        return replace(self.design, transfers=tuple(moves))

    def own_designs(self) -> dict[str, Alternative]:
        """Of the scenarios for which one was found."""
        return {case.name: own for case in self.cases if (own := case.own_design) and own.objective is not None}

    def needs(self) -> list[Need]:
        own, items, needs = self.own_designs(), self.plant.each_sized(), []
        sizes = {name: dict(design.equipment) for name, design in own.items()}
        used = {case.name: _used(case.plant, case.schedule) for case in self.cases}

        def users(part: object) -> list[str]:
            return [name for name, parts in used.items() if part in parts]

        for item, size in (row for row in self.design.equipment if items[row.name].is_candidate):
            buyers = [name for name in own if item in sizes[name]]
            setters = [name for name in buyers if sizes[name][item] >= size * (1 - RELATIVE_TOLERANCE)]
            needs.append(Need(item, size, buyers, setters, users(item)))
        for pipe in (use for use in pipe_uses(self.plant, self.design) if use.decision == "buy"):
            buyers = [name for name, design in own.items() if pipe[:2] in design.pipes]
            needs.append(Need(f"Pipe {pipe.name}", None, buyers, buyers, users(pipe[:2])))
        return needs


def _used(plant: Plant, schedule: Schedule) -> set[object]:
    """The names of the items, and the ends of the pipes."""
    used: set[object] = {batch.unit for batch in schedule.all_batches()}
    for _, replay in replays(plant, schedule):
        used.update(period.vessel for period in replay.schedule.storage if _holds_stock(replay, period))
        for move in (move for move in replay.schedule.transfers if move.amount):
            used |= {move.source, move.target, (move.source, move.target)}
    return used


def _holds_stock(replay: Replay, period: Storage) -> bool:
    """A vessel may be given to a material that never needs it."""
    vessel, material, since, to = period
    is_piped = replay.plant.is_piped(material)
    levels = vessel_levels(replay, material).get(vessel, []) if is_piped else replay.levels(material)
    stocks = [level.before for level in levels if since < level.time <= to]
    stocks += [level.after for level in levels if since <= level.time and (level.time < to or to >= replay.span)]
    return max(stocks, default=0.0) > replay.plant.free_room(material) + replay.amount_tolerance(material)
