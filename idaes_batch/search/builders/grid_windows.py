"""A draft on one grid, improved window by window."""

import math
import random
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from idaes_batch.backends import clock
from idaes_batch.backends.matrix import QUICK, Mask, Matrix, Vector
from idaes_batch.search import tuning
from idaes_batch.search.messages import Found
from idaes_batch.search.models.grid_model import GridModel
from idaes_batch.search.models.retime import refine
from idaes_batch.search.models.year.on_grid import YearOnGrid
from idaes_batch.search.neighbourhood import Neighbourhood, Window
from idaes_batch.search.state import SearchState


class GridWindows(Neighbourhood):
    """Requirements may fall short at a high price, so there is always a draft to improve.

    The model's decisions lie in ``span``, and the first window is ``width`` wide.
    """

    def __init__(
        self, state: SearchState, model: GridModel | YearOnGrid, span: float, width: float, rng: random.Random
    ) -> None:
        self.state, self.model, self.span, self.width, self.rng = state, model, span, width, rng
        self.found: Found | None = None
        self._patience = tuning.GRID_WINDOWS_IN_VAIN * (1 + span / width) + 1
        self._handed_at, self._handing, self._has_news = 0.0, 0.0, False
        matrix, tags = model.matrix, model.tags
        cost = matrix.cost.copy()
        cost[model.shortfalls] = tuning.SHORTFALL_PRICE * max(np.abs(cost).max(initial=0.0), 1.0)
        self.matrix = replace(matrix, cost=cost)
        self.columns = np.array(list(tags), dtype=int)
        self.times = np.array([when for when, _ in tags.values()])
        self.units = np.array([unit or "" for _, unit in tags.values()])
        self.bulk = np.array(list(model.bulk), dtype=int)

    def solve_whole(self) -> Iterator[None]:
        seconds = self.state.allow(tuning.WHOLE_GRID_SECONDS)
        answer = self.matrix.solve(seconds, 1e-4, keep_going=self._is_wanted, **QUICK)
        yield from self.go_on_from(answer.x, answer.finished)

    def go_on_from(self, x: Vector | None, is_best: bool) -> Iterator[None]:
        if x is not None:
            self.x = x
            self._hand_in()
        yield
        if x is not None and not is_best:
            yield from self.descend()
        if self._has_news:
            self._hand_in()
        if self.found and self.found.value > self.state.value + 1e-6:
            self.state.drafts[:] = [*self.state.drafts[-4:], self.found]

    def _is_wanted(self, _: float) -> bool:
        return not self.state.is_over

    def _hand_in(self) -> None:
        began = clock.now()
        self.found = refine(self.state, self.model.draft(self.x), "time grid") or self.found
        self._handed_at, self._handing, self._has_news = clock.now(), clock.now() - began, False

    def _holding(self, x: Vector, held: Mask, amounts_before: float = -math.inf) -> Matrix:
        """The model with these timed decisions as in x. Amounts stay free, but for those long past."""
        is_binary = self.matrix.integer[self.columns]
        binaries, amounts = (
            self.columns[held & is_binary],
            self.columns[held & ~is_binary & (self.times < amounts_before)],
        )
        unused = self.columns[held & ~is_binary & (x[self.columns] < 1e-9)]
        return self.matrix.fixing(binaries, np.round(x[binaries])).fixing(amounts, x[amounts]).fixing(unused, 0)

    @property
    def extent(self) -> float:
        return self.span

    def is_worth_trying(self, idle: int) -> bool:
        return idle < self._patience

    def search(self, idle: int) -> Window:
        """A period, or some units for longer."""
        state, rng, span, names = self.state, self.rng, self.span, sorted(set(self.units.tolist()) - {""})
        share = rng.choice(tuning.GRID_UNIT_SHARES) if len(names) > tuning.FEW_UNITS else 1
        chosen = rng.sample(names, max(round(share * len(names)), min(len(names), 2)))
        reach = self.width * len(names) / len(chosen) if names else self.width
        opens = min(max(rng.uniform(-reach / 2, span - reach / 2), 0), max(span - reach, 0))
        free = (self.times >= opens) & (self.times <= opens + reach) & np.isin(self.units, ["", *chosen])
        matrix, seconds = self._holding(self.x, ~free).fixing(self.bulk, 0), tuning.GRID_WINDOW_SECONDS
        answer = matrix.solve(state.allow(seconds), 1e-5, start=self.x, keep_going=self._is_wanted, **QUICK)
        value = float(matrix.cost @ self.x)
        gain = -math.inf if answer.x is None else value - float(matrix.cost @ answer.x)
        if answer.x is not None and gain > -1e-7:
            self.x = answer.x
        has_gained = gain > 1e-6 * (1 + abs(value))
        self._has_news |= has_gained
        is_due = clock.now() - self._handed_at > tuning.WORK_BETWEEN_RETIMINGS * self._handing
        if self._has_news and (is_due or state.time_left() < 2 * (self._handing + seconds)):
            self._hand_in()
        return Window(has_gained, answer.finished)
