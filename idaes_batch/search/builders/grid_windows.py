"""A draft on one grid, improved window by window."""

import math
import random
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from idaes_batch.backends import clock
from idaes_batch.backends.matrix import QUICK, Mask, Matrix, Vector
from idaes_batch.search import tuning
from idaes_batch.search.models.grid_model import GridModel
from idaes_batch.search.models.retime import refine
from idaes_batch.search.models.year.on_grid import YearOnGrid
from idaes_batch.search.state import Found, SearchState


class GridWindows:
    """Requirements may fall short at a high price, so there is always a draft to improve.

    The model's decisions lie in ``span``, and the first window is ``width`` wide.
    """

    def __init__(
        self, state: SearchState, model: GridModel | YearOnGrid, span: float, width: float, rng: random.Random
    ) -> None:
        self.state, self.model, self.span, self.width, self.rng = state, model, span, width, rng
        self.found: Found | None = None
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
            self._hand_in(x)
        yield
        if x is not None and not is_best:
            yield from self._improve(x)
        if self.found and self.found.value > self.state.value + 1e-6:
            self.state.drafts[:] = [*self.state.drafts[-4:], self.found]

    def _is_wanted(self, _: float) -> bool:
        return not self.state.is_over

    def _hand_in(self, x: Vector) -> None:
        self.found = refine(self.state, self.model.draft(x), "time grid") or self.found

    def _holding(self, x: Vector, held: Mask, amounts_before: float = -math.inf) -> Matrix:
        """The model with these timed decisions as in x. Amounts stay free, but for those long past."""
        is_binary = self.matrix.integer[self.columns]
        binaries, amounts = (
            self.columns[held & is_binary],
            self.columns[held & ~is_binary & (self.times < amounts_before)],
        )
        unused = self.columns[held & ~is_binary & (x[self.columns] < 1e-9)]
        return self.matrix.fixing(binaries, np.round(x[binaries])).fixing(amounts, x[amounts]).fixing(unused, 0)

    def _improve(self, x: Vector) -> Iterator[None]:
        """Free a window of time, or some units for longer, until several windows in a row bring nothing."""
        value, width, idle, pending = float(self.matrix.cost @ x), self.width, 0, False
        names, span, handed_at, handing = (
            sorted(set(self.units.tolist()) - {""}),
            self.span,
            clock.now(),
            0.0,
        )
        while idle < tuning.GRID_WINDOWS_IN_VAIN * (1 + span / self.width) + 1:
            share = self.rng.choice(tuning.GRID_UNIT_SHARES) if len(names) > tuning.FEW_UNITS else 1
            chosen = ["", *self.rng.sample(names, max(round(share * len(names)), min(len(names), 2)))]
            reach = width * len(names) / (len(chosen) - 1) if names else width
            opens = min(max(self.rng.uniform(-reach / 2, span - reach / 2), 0), max(span - reach, 0))
            free = (self.times >= opens) & (self.times <= opens + reach) & np.isin(self.units, chosen)
            matrix = self._holding(x, ~free).fixing(self.bulk, 0)
            answer = matrix.solve(
                self.state.allow(tuning.GRID_WINDOW_SECONDS), 1e-5, start=x, keep_going=self._is_wanted, **QUICK
            )
            width = min(width * (tuning.GRID_WIDER if answer.finished else tuning.GRID_NARROWER), span)
            idle += 1
            if answer.x is not None and (gain := value - float(self.matrix.cost @ answer.x)) > -1e-7:
                x, value = answer.x, value - gain
                if gain > 1e-6 * (1 + abs(value)):
                    idle, pending = 0, True
            is_last_chance = self.state.time_left() < 2 * (handing + tuning.GRID_WINDOW_SECONDS)
            if pending and (clock.now() - handed_at > tuning.WORK_BETWEEN_RETIMINGS * handing or is_last_chance):
                began = clock.now()
                self._hand_in(x)
                handed_at, handing, pending = clock.now(), clock.now() - began, False
            yield
        if pending:
            self._hand_in(x)
