"""A bound on the makespan from one stage, whose units cannot all be fed first, nor all be relieved last.

Why it is one. A valid schedule holds the paths of ``forced_batches``, of which no two have a batch in common. Strike
out all other batches, and end each at its duration. As no unit has a shortcut, any two batches of a unit are still
their changeover apart. A stage has at most one task of each chain, so the batches that open its units lie on different
paths. Each has earlier batches of its own, and these must share the earlier units. With time run backwards, the same
goes for the batches that close its units. From its opening to its closing, a unit does its share of the stage's
batches and changes over through their families. The model asks no more than that, with every time rounded down to a
tick.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Generator, Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from idaes_batch.backends import clock, cp_sat
from idaes_batch.problem.core import Problem
from idaes_batch.problem.steps import exact_step
from idaes_batch.search import tuning
from idaes_batch.search.bounds.family_tours import family_tours
from idaes_batch.search.bounds.forced_batches import forced_batches, forced_paths
from idaes_batch.search.messages import Bounded
from idaes_batch.search.models.sequence_model import Stay
from idaes_batch.search.state import SearchState

_ROUNDING = 1e-6


class Passage(NamedTuple):
    """The paths of one product through a stage. ``before`` and ``after`` both end next to the stage."""

    paths: int
    before: Sequence[Stay]
    stay: Stay
    after: Sequence[Stay]


class Stage(NamedTuple):
    """``passages`` is by product."""

    units: list[str]
    passages: dict[str, Passage]

    @property
    def load(self) -> float:
        """The least work of its average unit."""
        return sum(passage.paths * _quickest(passage.stay) for passage in self.passages.values()) / len(self.units)

    @property
    def size(self) -> int:
        """Any two of its units may meet in another, with any two of the tasks there."""
        stays = [stay for p in self.passages.values() for stay in (*p.before, p.stay, *p.after)]
        tasks = Counter(op.unit for stay in stays for op in stay.operations)
        return sum((len(self.units) * count) ** 2 for count in tasks.values())


def stage_ends(state: SearchState) -> Generator[None, None, bool]:
    """Refutes ever later makespans, as minimising at once proves nothing until it ends. Returns whether it gained."""
    problem, seconds = state.problem, tuning.STAGE_ENDS_SHARE * state.settings.time_limit
    has_gained = False
    for stage in stages(problem):
        # A lone unit without changeovers has nothing that the workloads do not see.
        is_plain = len(stage.units) == 1 and not problem.units[stage.units[0]].changeovers
        is_refuted = not is_plain and stage.size <= tuning.LARGEST_STAGE_ENDS
        while is_refuted and seconds > 0:
            began, known = clock.now(), max(state.bound, stage.load)
            model = StageModel(problem, stage, known, min(known * (1 + tuning.STAGE_ENDS_RISE), problem.horizon))
            outcome = cp_sat.solve(model.cp, state.allow(seconds), keep_going=lambda: not state.is_over)
            bound = model.bound(outcome)
            if bound > state.bound:
                state.post(Bounded(bound))
                has_gained = True
            is_refuted = outcome.bound == math.inf and state.bound > known
            seconds -= clock.now() - began
            yield
    return has_gained


def stages(problem: Problem) -> list[Stage]:
    """The busiest first. Units that share a task are of one stage, which takes the longest step of each chain there."""
    forced = forced_paths(problem) if problem.minimises_makespan and forced_batches.suits(problem) else None
    if forced is None:
        return []
    paths: dict[str, list[list[Stay]]] = defaultdict(list)
    for lot in forced.lots:
        paths[lot.product].append([forced.network.stays[k] for k in lot.stays])
    # Loading it would hold up the start of every search by a third of a second.
    from scipy.cluster.hierarchy import DisjointSet

    groups = DisjointSet(problem.units)
    for stay in forced.network.stays:
        for op in stay.operations:
            groups.merge(op.unit, stay.operations[0].unit)
    found = []
    for group in groups.subsets():
        passages = {}
        for product, (path, *others) in paths.items():
            steps = {k: _quickest(stay) for k, stay in enumerate(path) if stay.operations[0].unit in group}
            if steps:
                k = max(steps, key=steps.__getitem__)
                passages[product] = Passage(1 + len(others), path[:k], path[k], path[:k:-1])
        units = sorted({op.unit for passage in passages.values() for op in passage.stay.operations})
        found += [Stage(units, passages)] if units else []
    return sorted(found, key=lambda stage: -stage.load)


def _quickest(stay: Stay) -> float:
    return min(op.shortest for op in stay.operations)


class _Visit(NamedTuple):
    """What an opening or closing path may do in another unit at one of its steps. ``tasks`` has a literal for each."""

    path: str
    start: Any
    end: Any
    is_there: Any
    tasks: dict[str, Any]


class StageModel:
    """The least makespan that the stage allows, between one that is ``known`` to be needed and a ``trial``."""

    def __init__(self, problem: Problem, stage: Stage, known: float, trial: float) -> None:
        self.problem, self.stage, self.trial = problem, stage, trial
        self.tick = max(exact_step(problem) or 0.0, trial / tuning.MOST_STAGE_TICKS)
        self.finish = math.floor(trial / self.tick + _ROUNDING)
        self.cp = cp = cp_sat.new_model()
        self._runs = {
            unit: {name: op for name, p in stage.passages.items() for op in p.stay.operations if op.unit == unit}
            for unit in stage.units
        }
        self._floor = min(self._ticks(known), self.finish)
        makespan = cp.new_int_var(self._floor, self.finish, "")
        counts = {
            unit: {name: cp.new_int_var(0, stage.passages[name].paths, "") for name in runs}
            for unit, runs in self._runs.items()
        }
        for name, passage in stage.passages.items():
            cp.add(sum(own.get(name, 0) for own in counts.values()) == passage.paths)
        opens, heads = self._add_end(counts, is_opening=True)
        closes, tails = self._add_end(counts, is_opening=False)
        quickest = {name: self._ticks(_quickest(passage.stay)) for name, passage in stage.passages.items()}
        losses = []
        for unit, runs in self._runs.items():
            own, lengths = counts[unit], {name: self._ticks(op.shortest) for name, op in runs.items()}
            idle = heads[unit] + tails[unit] + self._add_tour(unit, own, opens[unit], closes[unit])
            cp.add(idle + sum(own[name] * lengths[name] for name in runs) <= makespan)
            losses.append(idle + sum(own[name] * (lengths[name] - quickest[name]) for name in runs))
        # The sum of those rows, which bites before the batches have their units.
        work = sum(passage.paths * quickest[name] for name, passage in stage.passages.items())
        cp.add(work + sum(losses) <= len(losses) * makespan)
        cp.minimize(makespan)

    def bound(self, outcome: cp_sat.Outcome) -> float:
        """What a solve has proven of every schedule. It never rests on ``known``, which may yet be thrown out."""
        if outcome.bound < math.inf:
            return outcome.bound * self.tick if outcome.bound > self._floor else -math.inf
        return math.inf if self.trial >= self.problem.horizon else (self.finish + 1) * self.tick

    def _ticks(self, span: float) -> int:
        """Rounded down. What is too long to fit needs no exact length."""
        return math.floor(min(span / self.tick + _ROUNDING, self.finish + 1))

    def _time(self) -> Any:
        return self.cp.new_int_var(0, self.finish, "")

    def _add_end(
        self, counts: Mapping[str, dict[str, Any]], is_opening: bool
    ) -> tuple[dict[str, dict[str, Any]], dict[str, Any]]:
        """By unit: a literal for each product that may open it, and the time until then. To close, time runs back."""
        cp = self.cp
        picks = {unit: {name: cp.new_bool_var("") for name in own} for unit, own in counts.items()}
        visits: dict[str, list[_Visit]] = defaultdict(list)
        for unit, own in counts.items():
            cp.add_at_most_one(picks[unit].values())
            for name, count in own.items():
                cp.add(count >= picks[unit][name])
                cp.add(count == 0).only_enforce_if([~pick for pick in picks[unit].values()])
        leads = {unit: self._add_path(unit, picks[unit], is_opening, visits) for unit in counts}
        for unit, own_visits in visits.items():
            for a, b in combinations(own_visits, 2):
                if a.path != b.path:
                    is_in_order = cp.new_bool_var("")
                    self._follows(unit, a, b, is_in_order, is_opening)
                    self._follows(unit, b, a, ~is_in_order, is_opening)
        return picks, leads

    def _add_path(self, path: str, picks: dict[str, Any], is_opening: bool, visits: dict[str, list[_Visit]]) -> Any:
        """The steps that lead to one unit of the stage. Returns a time by which they are over."""
        cp, passages = self.cp, self.stage.passages
        routes = {name: passages[name].before if is_opening else passages[name].after for name in picks}
        end = 0
        for step in range(max(map(len, routes.values()))):
            start, length = self._time(), 0
            cp.add(start >= end)
            tasks: dict[str, dict[str, Any]] = defaultdict(dict)
            for name, stay in ((name, route[step]) for name, route in routes.items() if step < len(route)):
                for op in stay.operations:
                    tasks[op.unit][op.task] = is_taken = cp.new_bool_var("")
                    length += self._ticks(op.shortest) * is_taken
                cp.add(sum(tasks[op.unit][op.task] for op in stay.operations) == picks[name])
                if is_opening:
                    cp.add(start >= self._ticks(stay.earliest)).only_enforce_if(picks[name])
            end = self._time()
            cp.add(end == start + length)
            for unit, own in tasks.items():
                is_there = cp.new_bool_var("")
                cp.add(sum(own.values()) == is_there)
                visits[unit].append(_Visit(path, start, end, is_there, own))
        lead = self._time()
        cp.add(lead >= end)
        for name, route in routes.items():
            least = sum(self._ticks(_quickest(stay)) for stay in route)
            earliest = self._ticks(passages[name].stay.earliest) if is_opening else 0
            cp.add(lead >= max(least, earliest)).only_enforce_if(picks[name])
        return lead

    def _pause(self, unit: str, before: str, after: str) -> int:
        return self._ticks(self.problem.units[unit].changeover(before, after)[0])

    def _follows(self, unit: str, first: _Visit, second: _Visit, is_in_order: Any, is_opening: bool) -> None:
        self.cp.add(second.start >= first.end).only_enforce_if([is_in_order, first.is_there, second.is_there])
        for a, is_taken in first.tasks.items() if self.problem.units[unit].changeovers else ():
            pauses = {b: self._pause(unit, a, b) if is_opening else self._pause(unit, b, a) for b in second.tasks}
            pause = sum(pauses[b] * literal for b, literal in second.tasks.items())
            self.cp.add(second.start >= first.end + pause).only_enforce_if([is_in_order, is_taken, second.is_there])

    def _add_tour(self, unit: str, counts: dict[str, Any], opens: dict[str, Any], closes: dict[str, Any]) -> Any:
        """No more than the unit's time in changeovers."""
        cp, tasks = self.cp, [op.task for op in self._runs[unit].values()]
        labels, tours = family_tours(np.array([[self._pause(unit, a, b) for b in tasks] for a in tasks]))
        is_taken = {tour: cp.new_bool_var("") for tour in tours}
        cp.add_at_most_one(is_taken.values())
        for family in set(labels):
            members = [name for name, label in zip(counts, labels, strict=True) if label == family]
            cp.add(sum(is_taken[t] for t in tours if t.first == family) == sum(opens[name] for name in members))
            cp.add(sum(is_taken[t] for t in tours if t.last == family) == sum(closes[name] for name in members))
            is_visited = cp.new_bool_var("")
            cp.add(sum(is_taken[t] for t in tours if family in t.families) == is_visited)
            for name in members:
                cp.add(counts[name] == 0).only_enforce_if(~is_visited)
        total = self._time()
        cp.add(total == sum(tours[tour] * literal for tour, literal in is_taken.items()))
        for tour, literal in is_taken.items():
            cp.add(total == tours[tour]).only_enforce_if(literal)
        return total
