"""The search of a plant, on all workers, under what its user's model adds.

An objective becomes prices, a limit on amounts becomes a material, and rules on the equipment go to the search as they
are. Any other limit on totals gets a price, which is raised from one search to the next until the limit holds.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from idaes_batch.backends.clock import now
from idaes_batch.backends.interrupts import stop_requested
from idaes_batch.plant.data import Plant
from idaes_batch.problem.rules import Choice, Rules, Shares
from idaes_batch.problem.schedule import Schedule
from idaes_batch.processes.supervisor import Progress, search
from idaes_batch.results.solution import Solution
from idaes_batch.search.instance import Instance, Settings
from idaes_batch.solving import pacing
from idaes_batch.solving.additions import Additions, Limit
from idaes_batch.solving.forms import Bought, Form, UnreadableError, combined
from idaes_batch.solving.inspection import Inspection, starting_plant
from idaes_batch.solving.repair import Request
from idaes_batch.solving.replanning import Earlier, replan
from idaes_batch.solving.repricing import money_of, repriced, with_tally, without_tallies
from idaes_batch.unit_models.totals import Total, totals_of

_TOLERANCE = 1e-6


class Finding(NamedTuple):
    """The best schedule that keeps what was read, and the first search's result, which may be of the bare plant."""

    schedule: Schedule | None
    solution: Solution
    is_of_bare_plant: bool


class Guide:
    """``unread`` names what the search knows nothing of. If it is empty, the search answers the model's question."""

    def __init__(self, flowsheet: Any, inspection: Inspection) -> None:
        self.inspection, self.additions = inspection, Additions(flowsheet, inspection)
        self.unread, self.plant = self.additions.unread, starting_plant(flowsheet, inspection)
        self._goal, self._priced = self.additions.goal, list[Form]()
        if self._goal is not None and not inspection.keeps_objective and not self._can_price(self._goal):
            self._goal = None
            self.unread.append("the objective")
        self._reprices = self._goal is not None and not inspection.keeps_objective
        for limit in (limit for limit in self.additions.limits if _has_totals(limit)):
            self._add_total(limit)
        if self.plant.max_capital < math.inf and (self._reprices or self._priced):
            self.additions.add_row(flowsheet.budget)
        self._limits = [limit for limit in self.additions.limits if not _has_totals(limit)]
        if self._limits and self._rules(self._goal) is None:
            self._limits = []
            self.unread.append("the objective")

    def _can_price(self, goal: Form) -> bool:
        try:
            repriced(self.plant, goal, self.additions.sizes)
        except UnreadableError:
            return False
        return True

    def _add_total(self, limit: Limit) -> None:
        if tallied := with_tally(self.plant, limit):
            self.plant = tallied
            return
        forms = _sides(limit)
        is_plain = not any(isinstance(key, int) for key in limit.form)
        if is_plain and self._goal and all(self._can_price(combined((1.0, self._goal), (1e-9, f))) for f in forms):
            self._priced += forms
        else:
            self.unread.append(limit.name)

    def _rules(self, goal: Form | None) -> Rules | None:
        limits, sizes = self._limits, self.additions.sizes
        if not limits:
            return None
        scales = np.array([max((np.abs(term).max() for term in own.form.values()), default=1.0) for own in limits])
        shares, margin, has_pipes = {}, np.zeros(len(limits)), np.zeros(len(limits), dtype=bool)
        for key in dict.fromkeys(key for own in limits for key in own.form if isinstance(key, Bought)):
            nothing = np.zeros(len(sizes[key]) + 1)
            shares[key.name] = Shares(
                sizes[key], np.array([own.form.get(key, nothing)[1:] for own in limits]).T / scales
            )
            margin += _error_of(shares[key.name]) if _is_ranged(self.inspection.plant, key) else 0.0
            has_pipes |= shares[key.name].table.any(axis=0) & isinstance(key.name, tuple)
        exact = (margin < 1e-12) & ~has_pipes & (not self.additions.has_roots)
        choices = (
            Choice(
                -math.inf if variable.lb is None else variable.lb,
                math.inf if variable.ub is None else variable.ub,
                variable.is_integer(),
                float(goal.get(key, 0.0)) / money_of(goal) if goal else 0.0,
                np.array([own.form.get(key, 0.0) for own in limits]) / scales,
            )
            for key, variable in self.additions.free.items()
        )
        lower, upper = np.array([(own.lower, own.upper) for own in limits]).T / scales
        margin = np.minimum(margin, (upper - lower) / 2)
        return Rules(shares, lower + margin, upper - margin, exact, tuple(choices)).with_floor()

    def search(
        self, settings: Settings, progress: Callable[[Progress], Any] | None, earlier: Earlier | None
    ) -> Finding:
        rounds = min(pacing.PRICE_ROUNDS, int(settings.time_limit / pacing.SHORTEST_SEARCH_SECONDS / 2))
        rounds, left = max(rounds, 1) if self._priced else 1, settings.time_limit
        prices, first, former = _Prices(len(self._priced)), None, None
        best: tuple[float, Schedule | None] = math.inf, None
        for number in range(pacing.PRICE_ROUNDS):
            seconds = left if best[1] and not prices.values.any() else left / (rounds - number)
            goal = self._goal and combined((1.0, self._goal), *zip(prices.values, self._priced, strict=True))
            is_repriced = self._reprices or prices.values.any()
            if goal and is_repriced and not self._can_price(goal):
                break
            plant = repriced(self.plant, goal, self.additions.sizes) if goal and is_repriced else self.plant
            own = replace(settings, time_limit=seconds, seed=settings.seed + number)
            found = _search(plant, self._rules(goal), own, None if is_repriced else progress, earlier or former)
            first, left = first or Finding(None, found, plant == self.inspection.plant), left - seconds
            if not found.has_schedule and (found.status == "infeasible" or left <= 0 or stop_requested()):
                break
            if not found.has_schedule:
                # The plant needs longer than a round, so there are fewer.
                rounds = max((rounds + number + 1) // 2, min(number + 2, rounds))
                continue
            former = found.current_schedule()
            schedule = without_tallies(former, self.inspection.plant)
            if (value := self.value_of(schedule)) < best[0]:
                best = value, schedule
            if left <= 0 or stop_requested() or (found.status == "optimal" and best[1] and not number):
                break
            (_, cost), *excesses = self._values([self._goal or {}, *self._priced], schedule)
            prices.update(excesses, cost)
        assert first
        return first._replace(schedule=best[1])

    def value_of(self, schedule: Schedule) -> float:
        """The goal, or inf if the schedule breaks a limit that was read."""
        limits = (limit for limit in self.additions.limits if _has_totals(limit) and limit.name not in self.unread)
        sides = [form for limit in limits for form in _sides(limit)]
        (value, _), *excesses = self._values([self._goal or {}, *sides], schedule)
        rules = self._rules(self._goal)
        broken, price = rules.judge(schedule.sizes(), schedule.pipes) if rules else (0.0, 0.0)
        is_broken = broken or any(excess > _TOLERANCE * size for excess, size in excesses)
        return math.inf if is_broken else value + price * money_of(self._goal or {})

    def _values(self, forms: list[Form], schedule: Schedule) -> list[tuple[float, float]]:
        """For each, its value and that of its terms without their signs."""
        totals = totals_of(self.inspection.plant, schedule)
        bought = dict[Any, float](schedule.equipment) | dict.fromkeys(schedule.pipes, 1.0)

        def term(key: Any, factor: Any) -> float:
            if isinstance(key, Bought):
                return np.interp(bought[key.name], self.additions.sizes[key], factor[1:]) if key.name in bought else 0.0
            return float(factor * (1.0 if key is None else totals.get(key, 0.0)))

        terms = [[term(*entry) for entry in form.items()] for form in forms]
        return [(sum(own), sum(map(abs, own))) for own in terms]


class _Prices:
    """For each limit: one at which it was broken, one at which it held, and the next to try between them."""

    def __init__(self, limits: int) -> None:
        self.values, self._low, self._high = np.zeros(limits), np.zeros(limits), np.full(limits, math.inf)

    def update(self, excesses: list[tuple[float, float]], cost: float) -> None:
        for k, (excess, size) in enumerate(excesses):
            (self._low if excess > _TOLERANCE * size else self._high)[k] = self.values[k]
            low, high = self._low[k], self._high[k]
            if high <= low and excess > _TOLERANCE * size:
                high = self._high[k] = math.inf
            if high == math.inf:
                self.values[k] = pacing.PRICE_STEP * low or pacing.FIRST_PRICE_SHARE * (cost or 1.0) / (size or 1.0)
            else:
                self.values[k] = math.sqrt(low * high) if low else high / pacing.PRICE_STEP


def _search(
    plant: Plant,
    rules: Rules | None,
    settings: Settings,
    progress: Callable[[Progress], Any] | None,
    start: Earlier | Schedule | None,
) -> Solution:
    began = now()

    def search_from(request: Request) -> Solution:
        instance = Instance.of(request.plant, request.former, rules=rules, held=request.held)
        return search(instance, replace(settings, move_cost=request.move_cost), False, progress, began)

    if isinstance(start, Earlier):
        return replan(plant, start, settings.gap, search_from, takes_facts=False)
    return search(Instance.of(plant, start, rules=rules), settings, False, progress, began)


def _has_totals(limit: Limit) -> bool:
    return any(isinstance(key, Total) for key in limit.form)


def _sides(limit: Limit) -> list[Form]:
    """Forms that must not be above 0."""
    sides = ((1.0, limit.upper), (-1.0, limit.lower))
    return [combined((sign, limit.form), (-sign, {None: end})) for sign, end in sides if math.isfinite(end)]


def _is_ranged(plant: Plant, key: Bought) -> bool:
    return isinstance(key.name, str) and not plant.each_sized()[key.name].sizes


def _error_of(shares: Shares) -> Any:
    """For each rule, more than the straight lines miss of a curve: what they would miss with half as many sizes."""
    coarse = Shares(shares.sizes[::2], shares.table[::2])
    return np.max([abs(coarse.at(size) - row) for size, row in zip(shares.sizes, shares.table, strict=True)], axis=0)
