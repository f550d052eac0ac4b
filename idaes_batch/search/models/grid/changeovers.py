"""Changeovers on the grid. One token moves through time: it idles under the latest task, and each start fetches it.

A cleaning that needs a crew fetches it instead, at a time of its own, and leaves it idling as ready for the next task.
"""

from collections import defaultdict
from collections.abc import Mapping

from idaes_batch.backends.matrix import Terms, Vector, scaled
from idaes_batch.problem.changeovers import OPENING
from idaes_batch.problem.core import Crew
from idaes_batch.problem.hours import blocked_until
from idaes_batch.problem.schedule import Cleaning
from idaes_batch.search.models.grid.units import UnitOnGrid

# By task and point.
Tokens = Mapping[tuple[str, int], Terms]


class ChangeoversOnGrid:
    """On a line the token enters once, or comes with a running batch. On a circle it passes the seam once."""

    def __init__(self, part: UnitOnGrid) -> None:
        self.part, self.frame, self.unit = part, part.frame, part.unit
        frame, problem = part.frame, part.frame.problem
        starts = [pin.start for pin in problem.pins if pin.operation.unit == part.name]
        is_running = min(starts, default=0.0) < 0
        self._last_kept = max((start for start in starts if start < problem.opens), default=-1.0)
        self._tasks = [*(() if frame.is_circle or is_running else (OPENING,)), *self.unit.operations]
        self._tokens = list(part.busy.get(frame.cells[-1], ())) if frame.is_circle else []
        self._fetched, self._cleaned, self._taken = (defaultdict[tuple[str, int], Terms](list) for _ in range(3))
        self._entering, self._leaving = (defaultdict[tuple[str, int], Terms](list) for _ in range(2))
        self._switches: dict[str, list[list[int]]] = {}
        self._cleanings: list[tuple[int, Cleaning]] = []
        for (previous, task), crew in self.unit.crews.items():
            if previous in self._tasks and task in self.unit.operations:
                self._add_cleanings(previous, task, crew)
        for (task, start), starting in part.starting.items():
            frame.lp.equal([*self._sources(task, start), *scaled(starting, -1)])
        for task in self.unit.operations:
            self._add_idling(task, part.leaving, self._fetched)
            if self.unit.crews:
                self._add_idling(task, self._cleaned, self._taken)
        frame.lp.at_most(self._tokens, 1)

    def cleanings(self, x: Vector) -> list[Cleaning]:
        return [row for column, row in self._cleanings if x[column] > 0.5]

    def switches(self, task: str) -> list[list[int]]:
        """For a unit with no crews: columns by point, for how often by then it has begun this task and then another."""
        if task not in self._switches:
            lp, self._switches[task] = self.frame.lp, [[], []]
            for totals, steps in zip(self._switches[task], (self._entering, self._leaving), strict=True):
                for p in self.frame.instants:
                    totals.append(lp.column())
                    lp.equal([(totals[-1], -1), *((total, 1) for total in totals[-2:-1]), *steps[task, p]])
        return self._switches[task]

    def _sources(self, task: str, start: int) -> Terms:
        frame, unit, sources = self.frame, self.unit, Terms()
        time = frame.points[start]
        for previous in (previous for previous in self._tasks if (previous, task) not in unit.crews):
            pause, cost = unit.changeover(previous, task)
            cleans = time - pause + unit.drain(previous)
            if time < frame.problem.opens - frame.blur or cleans >= unit.cleans_from - frame.blur or frame.is_circle:
                sources += (taking := self._fetch(previous, time - pause, start, cost, is_integer=False))
                if previous != task:
                    self._entering[task, start] += taking
                    self._leaving[previous, start] += taking
        if unit.crews:
            sources.append((frame.lp.column(), 1.0))
            self._taken[task, start].append(sources[-1])
        return sources

    def _fetch(self, previous: str, time: float, by: int, cost: float, is_integer: bool) -> Terms:
        """A column that takes the token from a batch that was discharged by this time, if there can be one."""
        frame, p = self.frame, self.frame.at_or_before(time)
        if p < (by + 1 - len(frame.cells) if frame.is_circle else 0):
            return []
        taking = [(frame.lp.column(0, 1, cost, is_integer), 1.0)]
        if previous != OPENING:
            frame.needed[self.part.name, frame.wrap(p)] += taking
            self._fetched[previous, frame.wrap(p)] += taking
        if previous == OPENING or p < 0:
            self._tokens += taking
        return taking

    def _add_cleanings(self, previous: str, task: str, crew: Crew) -> None:
        frame, unit = self.frame, self.unit
        for start in frame.instants:
            time, end = frame.points[start], frame.at_or_after(frame.points[start] + crew.time)
            if end >= frame.last_end(start) or blocked_until(crew.dry, time, time + crew.time):
                continue
            if time < unit.cleans_from - frame.blur and time + crew.time > self._last_kept + frame.blur:
                continue
            cost = unit.changeover(previous, task)[1] + crew.surcharge(time)
            for column, _ in self._fetch(previous, time - unit.drain(previous), end, cost, is_integer=True):
                frame.tags[column] = time, None
                self._cleanings.append((column, Cleaning(self.part.name, time, time + crew.time)))
                self._cleaned[task, frame.wrap(end)].append((column, 1))
                self._tokens += [(column, 1.0)] if frame.wrap(end) != end else []
                for p in frame.between(start, end):
                    for name, rate in crew.rates:
                        frame.rates[name][p].append((column, rate))

    def _add_idling(self, task: str, coming: Tokens, going: Tokens) -> None:
        frame, lp = self.frame, self.frame.lp
        idle = opening = [(lp.column(), 1.0)] if frame.is_circle else []
        for p in frame.instants:
            if (task, p) in coming or (task, p) in going:
                before, idle = idle, [(lp.column(), 1.0)]
                lp.equal([*before, *coming.get((task, p), ()), *scaled([*going.get((task, p), ()), *idle], -1)])
        if frame.is_circle:
            lp.equal([*idle, *scaled(opening, -1)])
            self._tokens += opening
