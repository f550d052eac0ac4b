"""A dispatcher that plays the plant forward in time and gives each idle unit the task most behind the plan.

One pass takes milliseconds even where a grid model is out of reach, so its priorities are tuned by trial. A
material without room is made just in time, by a batch that is booked together with the one that takes it.
"""

import heapq
import math
import random
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

from idaes_batch.plant.laws import PowerLaw
from idaes_batch.problem.core import Problem
from idaes_batch.problem.features import BATCH_NETWORK, PIPING, Feature
from idaes_batch.problem.lead_times import time_to_product
from idaes_batch.problem.operations import Operation
from idaes_batch.problem.schedule import Batch, Delivery, Item, Schedule, Storage
from idaes_batch.search import tuning
from idaes_batch.search.methods import method
from idaes_batch.search.models.relaxation import Relaxation
from idaes_batch.search.models.retime import refine
from idaes_batch.search.plan import Plan, capacity_plan
from idaes_batch.search.state import SearchState


@dataclass(frozen=True)
class _Policy:
    """``bias`` moves an operation up the queue; a batch waits until it can be ``fill`` full."""

    bias: dict[tuple[str, str], float]
    fill: float = 0.7
    pace: float = 1.0
    cleaning_aversion: float = 0.1
    builds_all: bool = False

    def varied(self, rng: random.Random) -> "_Policy":
        if rng.random() < tuning.KNOB_CHANCE:
            knobs = {
                "fill": rng.uniform(0.2, 1),
                "pace": rng.uniform(0.7, 1.1),
                "cleaning_aversion": rng.uniform(0, 1),
                "builds_all": not self.builds_all,
            }
            knob = rng.choice(list(knobs))
            return replace(self, **{knob: knobs[knob]})  # type: ignore[arg-type]
        keys = rng.sample(list(self.bias), min(len(self.bias), rng.randint(1, 4)))
        return replace(self, bias=self.bias | {key: self.bias[key] + rng.gauss(0, tuning.BIAS_STEP) for key in keys})


@method(handles=BATCH_NETWORK, ignores=PIPING | {Feature.LATE_ORDERS, Feature.LAST_TASKS})
def dispatch(state: SearchState) -> Iterator[None]:
    plan = capacity_plan(state)
    if plan.batches < tuning.FEWEST_BATCHES_TO_DISPATCH:
        return
    shop, rng = _Shop(state.problem, plan, _firm_work(state)), random.Random(0)
    policy = _Policy({op.key: 0.0 for op in shop.operations})
    best = _Pass(shop, policy)
    trials, misses, is_new = tuning.FIRST_DISPATCH_SECONDS, 0, True
    own = math.inf
    # It retires when it stops gaining, and sooner once the other strategies have left it behind.
    while misses < tuning.DISPATCH_MISSES:
        began, before = time.monotonic(), state.value
        if is_new and (found := refine(state, best.draft(), "dispatch", rounds=3)):
            own = min(own, found.value)
        misses = 0 if state.value < before else misses + (1 if own <= state.value else 2)
        trials, is_new = min(max(2 * trials, 2 * (time.monotonic() - began)), tuning.MOST_DISPATCH_SECONDS), False
        yield
        deadline = time.monotonic() + state.allow(trials)
        while time.monotonic() < deadline and not state.is_over:
            candidate = policy.varied(rng)
            run = _Pass(shop, candidate)
            if run.score <= best.score:
                is_new |= run.score < best.score
                policy, best = candidate, run


def _firm_work(state: SearchState) -> dict[str, float]:
    """The amount of each task that the firm requirements alone call for."""
    relaxation = Relaxation(state.problem, [])
    relaxation.lp.minimise_only([term for group in relaxation.groups for term in group.work])
    relaxation.lp.integer = [False] * len(relaxation.lp.integer)
    x = relaxation.lp.matrix().solve(state.allow(tuning.QUOTA_SECONDS)).x
    totals: dict[str, float] = defaultdict(float)
    for group in relaxation.groups if x is not None else ():
        assert x is not None
        totals[group.operation.task] += float(x[group.amount])
    return totals


def _amount_at_rate(law: PowerLaw, rate: float) -> float:
    if rate < law.fixed - 1e-9:
        return 0.0
    return math.inf if law.is_constant else float((max(rate - law.fixed, 0) / law.coefficient) ** (1 / law.exponent))


class _Link(NamedTuple):
    """A batch of ``ratio`` times the root's amount. It feeds the member of its chain at position ``feeds``."""

    operation: Operation
    ratio: float
    feeds: int


class _Shop:
    """What is the same in every pass."""

    def __init__(self, problem: Problem, plan: Plan, firm: dict[str, float]) -> None:
        self.problem, self.plan, self.firm = problem, plan, firm
        self.units, self.vessels = problem.units, problem.vessels
        self.quota: dict[str, float] = defaultdict(float)
        for op, _, total in plan.work:
            self.quota[op.task] += total
        self.planned = {op.key: total for op, _, total in plan.work}
        self.operations = [op for op in problem.operations if op.task in self.quota]
        self.makers = {
            name: [op for op in self.operations if name in op.recipe.outputs and name not in op.recipe.release]
            for name in problem.stocks
        }
        self.largest = {
            op.key: min([op.most, *(_amount_at_rate(law, problem.utility_limits[u]) for u, law in op.uses.items())])
            for op in self.operations
        }
        self.cleaning = {name: unit.changeovers for name, unit in self.units.items()}
        remaining = time_to_product(problem, self.operations, full=True)
        self.tail = {op.key: min((remaining[s] for s in op.recipe.outputs), default=0.0) for op in self.operations}
        self.price = {op.key: op.price for op in self.operations}
        consumed = {name for task in problem.recipes.values() for name in task.inputs}
        self.sold_as_made = {
            name for name in problem.stocks if problem.stocks[name].has_market and name not in consumed
        }
        self.limits = {name: (stock.least_sold, stock.most_sold) for name, stock in problem.stocks.items()}
        self.dearest = max([1.0, *(abs(data.price) for data in problem.stocks.values()), *self.price.values()])


class _Pass:
    """``ready`` is the stock that can be promised now; ``peak`` the most that there may yet be."""

    def __init__(self, shop: _Shop, policy: _Policy) -> None:
        self.shop, self.policy, problem = shop, policy, shop.problem
        everything = {name: item.max_size for name, item in (problem.items).items()}
        self.sizes = everything if policy.builds_all else dict(shop.plan.equipment)
        self.room = {
            name: math.inf if name in shop.sold_as_made else problem.stocks[name].room for name in problem.stocks
        }
        self.tanks = [
            (name, v.materials[0]) for name, v in shop.vessels.items() if name in self.sizes and not v.is_shared
        ]
        for name, material in self.tanks:
            self.room[material] += problem.room_in(self.sizes[name], material)
        self.pulls = {op.key for op in shop.operations if any(self.room[name] == 0 for name in op.recipe.inputs)}
        self.ready = {name: data.initial for name, data in problem.stocks.items()}
        self.peak = dict(self.ready)
        self.spare = dict(problem.utility_limits)
        self.done: dict[object, float] = defaultdict(float)
        self.latest: dict[str, Batch] = {}
        self.batches: list[Batch] = []
        self.cost = self.short = 0.0
        self._agenda: list[tuple[float, int, dict[str, float], str, float]] = []
        self._ticket = count()
        self._play()
        self.score = self._score()

    def _schedule(self, when: float, book: dict[str, float], name: str = "", change: float = 0.0) -> None:
        heapq.heappush(self._agenda, (when, next(self._ticket), book, name, change))

    def _play(self) -> None:
        problem, queues = self.shop.problem, defaultdict(list)
        for op in self.shop.operations:
            if op.unit in self.sizes and all(self.room[name] > 0 for name in op.recipe.outputs):
                queues[op.unit].append(op)
        for arrival in problem.arrivals:
            self._schedule(arrival.time, self.ready, arrival.material, arrival.amount)
            self._schedule(arrival.time, self.peak, arrival.material, arrival.amount)
        for order in problem.orders:
            self._schedule(order.wanted_by, self.ready, order.material, -order.amount)
            self._schedule(order.wanted_by, self.peak, order.material, -order.amount)
        for wake in {
            0.0,
            *(to for unit in self.shop.units.values() for _, to in unit.downtime if to < problem.horizon),
        }:
            self._schedule(wake, {})
        while self._agenda:
            now = self._agenda[0][0]
            while self._agenda and self._agenda[0][0] <= now + 1e-9:
                _, _, book, name, change = heapq.heappop(self._agenda)
                if name:
                    book[name] += change
                    self.short += max(min(-book[name], -change), 0) if book is self.ready else 0
            for operations in queues.values():
                offers = [offer for op in operations if (offer := self._offer(op, now))]
                for booking in min(offers, key=lambda offer: offer[0])[1] if offers else ():
                    self._start(*booking)

    def _free_at(self, op: Operation) -> float:
        previous = self.latest.get(op.unit)
        if previous is None:
            return 0.0
        return previous.discharge + self.shop.cleaning[op.unit].get((previous.task, op.task), (0.0, 0.0))[0]

    def _chain(self, root: Operation) -> list[_Link] | None:
        """The root, and after each member the batches that must end just as it starts, on units of their own."""
        chain = [_Link(root, 1.0, -1)]
        for position, (op, ratio, _) in enumerate(chain):
            for name, share in op.recipe.inputs.items():
                if self.room[name] > 0:
                    continue
                taken = {link.operation.unit for link in chain}
                makers = [m for m in self.shop.makers[name] if m.unit in self.sizes and m.unit not in taken]
                if not makers:
                    return None
                maker = min(makers, key=lambda m: self._free_at(m) + m.longest * (1 - 5 * self.policy.bias[m.key]))
                chain.append(_Link(maker, ratio * share / maker.recipe.outputs[name], position))
        return chain

    def _offer(self, op: Operation, now: float) -> tuple[float, list[tuple[Operation, float, float]]] | None:
        """The rank, and the (operation, amount, start) of each batch, if a worthwhile chain can begin about now."""
        shop, policy, done, previous = self.shop, self.policy, self.done[op.task], self.latest.get(op.unit)
        if op.key not in self.pulls and previous and previous.discharge > now + 1e-9:
            return None
        firm = shop.firm.get(op.task, 0.0) - done
        wanted = max(shop.quota[op.task] * policy.pace - done, firm)
        chain = self._chain(op) if op.key in self.pulls else [_Link(op, 1.0, -1)]
        if wanted < 1e-6 or chain is None:
            return None
        least = max(m.limits_in(self.sizes[m.unit], shop.units[m.unit].min_fill)[0] / ratio for m, ratio, _ in chain)
        most = min(min(shop.largest[m.key], self.sizes[m.unit] / m.size_factor) / ratio for m, ratio, _ in chain)
        full = min(most, max(wanted, least))
        amount = min(full, self._most_in_stock(chain))
        is_late = now + tuning.LAST_BATCHES * op.longest + shop.tail[op.key] > shop.problem.horizon
        if (
            amount
            < max(
                min(full * (tuning.LAST_FILL if is_late else policy.fill), firm if firm > 1e-6 else math.inf),
                least,
                1e-6,
            )
            - 1e-9
        ):
            return None
        bookings = self._timed(chain, amount, now)
        if bookings is None:
            return None
        is_off_plan = self.done[op.key] >= shop.planned.get(op.key, 0.0)
        rank = done / shop.quota[op.task] - policy.bias[op.key] - (firm > 1e-6) + tuning.OFF_PLAN_RANK * is_off_plan
        return rank + policy.cleaning_aversion * (min(start for _, _, start in bookings) - now) / op.longest, bookings

    def _most_in_stock(self, chain: list[_Link]) -> float:
        """The largest root batch that stocks, room and utilities allow."""
        needs: dict[str, float] = defaultdict(float)
        yields: dict[str, float] = defaultdict(float)
        most = math.inf
        for op, ratio, _ in chain:
            for name, share in op.recipe.inputs.items():
                needs[name] += ratio * share
            for name, share in op.recipe.outputs.items():
                yields[name] += ratio * share
            for name, law in op.uses.items():
                most = min(most, _amount_at_rate(law, self.spare[name] / len(chain)) / ratio)
        limits = [self.ready[name] / need for name, need in needs.items() if self.room[name] > 0]
        for name, made in yields.items():
            if self.room[name] < math.inf and (self.room[name] > 0 or made > needs[name] + 1e-9):
                limits.append((self.room[name] - self.peak[name]) / made if self.room[name] else 0.0)
        return min(most, *limits, math.inf)

    def _timed(self, chain: list[_Link], amount: float, now: float) -> list[tuple[Operation, float, float]] | None:
        shop, offsets = self.shop, [0.0]
        for op, ratio, feeds in chain[1:]:
            offsets.append(offsets[feeds] - op.duration(ratio * amount))
        root_start = max(
            max(now, self._free_at(link.operation)) - lead for link, lead in zip(chain, offsets, strict=True)
        )
        # A chain that can wait for the next decision would only block its units.
        if len(chain) > 1 and self._agenda and root_start + min(offsets) > self._agenda[0][0] + 1e-9:
            return None
        root, tail = chain[0].operation, shop.tail[chain[0].operation.key]
        if root_start + root.duration(amount) + (tail if tail < math.inf else 0) > shop.problem.horizon + 1e-9:
            return None
        bookings = [
            (op, ratio * amount, root_start + lead) for (op, ratio, _), lead in zip(chain, offsets, strict=True)
        ]
        for op, size, start in bookings:
            if any(start < to and start + op.duration(size) > since for since, to in shop.units[op.unit].downtime):
                return None
        return bookings

    def _start(self, op: Operation, amount: float, start: float) -> None:
        end = start + op.duration(amount)
        self.batches.append(Batch(op.unit, op.task, amount, start, end, end))
        self.latest[op.unit] = self.batches[-1]
        self.done[op.task] += amount
        self.done[op.key] += amount
        self.cost += self.shop.price[op.key] * amount + sum(law(amount) for law in op.costs)
        self._schedule(end, {})
        for name, share in op.recipe.inputs.items():
            self.ready[name] -= share * amount
            self._schedule(start, self.peak, name, -share * amount)
        for name, share in op.recipe.outputs.items():
            self.peak[name] += share * amount
            lands = start + op.recipe.release[name] if name in op.recipe.release else end
            self._schedule(lands, self.ready, name, share * amount)
        for name, law in op.uses.items():
            self.spare[name] -= law(amount)
            self._schedule(end, self.spare, name, law(amount))

    def _score(self) -> float:
        """An estimate of the objective, with a high price on what falls short."""
        shop, problem = self.shop, self.shop.problem
        cost, short = self.cost, self.short
        for name, data in problem.stocks.items():
            least, most = shop.limits[name]
            short += max(least + data.min_final - max(self.ready[name], 0), 0)
            cost -= max(data.price, 0) * min(max(self.ready[name], 0), most)
        if problem.minimises_makespan:
            return max((batch.discharge for batch in self.batches), default=0.0) + short
        items = problem.items
        cost += sum(law(size) for name, size in self.sizes.items() if (law := items[name].capital))
        return cost + tuning.DISPATCH_SHORTFALL_PRICE * shop.dearest * short

    def draft(self) -> Schedule:
        problem = self.shop.problem
        deliveries = [
            Delivery(order.material, order.amount, order.wanted_by, k) for k, order in enumerate(problem.orders)
        ]
        for batch in self.batches:
            for name, share in problem.recipes[batch.task].outputs.items():
                if name in self.shop.sold_as_made and problem.stocks[name].room < math.inf:
                    deliveries.append(Delivery(name, share * batch.amount, batch.discharge))
        storage = tuple(Storage(name, material, 0.0, problem.horizon) for name, material in self.tanks)
        equipment = tuple(Item(*entry) for entry in self.sizes.items())
        return Schedule(equipment, tuple(self.batches), tuple(deliveries), storage)
