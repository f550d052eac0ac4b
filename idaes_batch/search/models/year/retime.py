"""Exact cycles, repeats, times, amounts and sizes for drafted patterns.

With the sizes or the repeats held, that is one linear programme. With both free, their product is replaced by its
tangent plane, in a box that shrinks until the two agree.
"""

import math
from dataclasses import replace

import numpy as np

from idaes_batch.backends.matrix import Builder, Vector, scaled
from idaes_batch.problem.circle import on_circle, tiled
from idaes_batch.problem.core import Problem
from idaes_batch.problem.schedule import Campaign, Item, Schedule
from idaes_batch.search.models.envelopes import tangent
from idaes_batch.search.models.linear_parts import keep_to_budget
from idaes_batch.search.models.timing.programme import EXACT, Timing
from idaes_batch.search.models.year.totals import YearRows

# How far sizes and repeats may move in each round, as a share of their value; amounts, as a share of their range.
_TRUST = (0.4, 0.25, 0.12, 0.05, 0.015, 3e-3, 3e-4, 1e-5, 1e-7)
# Among equal years, the shortest is taken.
_YEAR_PRICE = 1e-5


def retime_year(problem: Problem, draft: Schedule, seconds: float, loosen: bool) -> Schedule | None:
    assert problem.year
    campaigns = (tiled(on_circle(c), problem.year.shortest, problem.year.longest) for c in draft.campaigns)
    draft = replace(draft, campaigns=tuple(campaigns))
    ranged = {name for name, _ in draft.equipment if problem.items[name].is_ranged}

    def solved(near: Schedule, trust: float, size_trust: float, repeats_trust: float) -> Schedule | None:
        return _Programme(problem, near, loosen, trust, size_trust, repeats_trust).solve(seconds)

    result = solved(draft, 1.0, math.inf, 0.0) if ranged else None
    if result is None:
        largest = tuple(Item(n, problem.items[n].max_size if n in ranged else size) for n, size in draft.equipment)
        result = solved(replace(draft, equipment=largest), 1.0, 0.0, math.inf)
    exact = result
    for trust in _TRUST if ranged or problem.has_curves else ():
        if result is None:
            return exact
        before, draft = draft, _moved(draft, result)
        if trust < _TRUST[1] and _is_same(before, draft):
            break
        result = solved(draft, trust, trust, trust if ranged else math.inf)
    return result or exact


def _moved(draft: Schedule, result: Schedule) -> Schedule:
    """The order stays that of the draft, whose times may tie where the solution's do not."""
    campaigns = []
    for old, new in zip(draft.campaigns, result.campaigns, strict=True):
        pairs = zip(old.pattern.batches, new.pattern.batches, strict=True)
        pattern = replace(old.pattern, batches=tuple(a._replace(amount=b.amount) for a, b in pairs))
        campaigns.append(old._replace(repeats=new.repeats, pattern=pattern))
    return replace(draft, equipment=result.equipment, campaigns=tuple(campaigns))


def _is_same(first: Schedule, second: Schedule) -> bool:
    def numbers(year: Schedule) -> list[float]:
        return [*year.sizes().values(), *(c.repeats for c in year.campaigns), *(b.amount for b in year.all_batches())]

    return bool(np.allclose(numbers(first), numbers(second), rtol=1e-9, atol=1e-9))


class _Programme:
    def __init__(
        self, problem: Problem, draft: Schedule, loosen: bool, trust: float, size_trust: float, repeats_trust: float
    ) -> None:
        assert problem.year
        self.problem, self.draft, self.lp = problem, draft, Builder()
        lp, self.year = self.lp, YearRows(self.lp, problem)
        self.size = {item.name: self._size(item, size_trust) for item in draft.equipment}
        self.turns = [Timing(problem, draft.turn(c), loosen, trust, c.cycle) for c in draft.campaigns]
        for campaign, turn in zip(draft.campaigns, self.turns, strict=True):
            assert turn.period is not None
            repeats = max(campaign.repeats, 1.0)
            least, most = _around(repeats, repeats_trust, 1.0, problem.horizon / problem.year.shortest)
            totals, share = self.year.add(turn.lp, turn.market, turn.period, least, most), repeats / most
            for name, size in draft.equipment:
                if problem.items[name].is_ranged:
                    plane = [(self.size[name], share), (totals.share, size), (totals.column(turn.size[name]), -1.0)]
                    lp.equal(plane, share * size)
        keep_to_budget(lp, problem, draft, self.size)
        for name in {name for turn in self.turns for name in turn.drifts}:
            self._carry(name)
        self.year.close(len(self.turns), len(self.turns), draft)
        lp.charge(self.year.time, _YEAR_PRICE / problem.year.longest)

    def solve(self, seconds: float) -> Schedule | None:
        x = self.lp.matrix().solve(seconds, **EXACT).x
        if x is None:
            return None
        equipment = tuple(Item(name, float(x[column])) for name, column in self.size.items())
        campaigns = (
            self._campaign(turn, totals.turn(x), totals.repeats(x))
            for turn, totals in zip(self.turns, self.year.campaigns, strict=True)
        )
        return replace(self.draft, equipment=equipment, campaigns=tuple(campaigns))

    def _carry(self, name: str) -> None:
        """The year's gains and losses cancel, and there is room for the gains."""
        problem, gains, whole = self.problem, list[tuple[int, float]](), list[tuple[int, float]]()
        for turn, totals in zip(self.turns, self.year.campaigns, strict=True):
            drift = scaled(totals.of(turn.drifts.get(name, [])), totals.most)
            whole, gains = whole + drift, gains + drift * all(share > 0 for _, share in drift)
        vessels = (vessel for vessel in self.size.keys() & problem.vessels if name in problem.vessels[vessel].materials)
        self.lp.equal(whole)
        self.lp.at_most(
            [*gains, *((self.size[v], -problem.room_in(1.0, name)) for v in vessels)], problem.stocks[name].room
        )

    @staticmethod
    def _campaign(turn: Timing, x: Vector, repeats: float) -> Campaign:
        return Campaign(float(x[turn.period]), repeats, {}, replace(turn.schedule(x), equipment=(), pipes=()))

    def _size(self, built: Item, trust: float) -> int:
        item = self.problem.items[built.name]
        if item.capital is None or not item.is_ranged:
            size = item.nearest_size(built.size)
            return self.lp.column(size, size)
        price = tangent([item.capital], built.size).slope
        return self.lp.column(*_around(built.size, trust, item.min_size, item.max_size), price)


def _around(value: float, trust: float, low: float, high: float) -> tuple[float, float]:
    if trust == math.inf:
        return low, high
    value = min(max(value, low), high)
    return max(value / (1 + trust), low), min(value * (1 + trust), high)
