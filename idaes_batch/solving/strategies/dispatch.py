"""A dispatcher that plays the plant forward in time and gives each idle unit the task most behind the plan.

One pass takes milliseconds even where a grid model is out of reach, so its priorities are tuned by trial. It only
makes what has room to go to, and so leaves zero-wait chains and steady flows to the other strategies.
"""

import heapq
import math
import random
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

from idaes_batch.plant.data import Plant
from idaes_batch.plant.operations import Operation, changeover_table, plant_operations
from idaes_batch.results.schedule import Batch, Delivery, Item, Schedule, Storage
from idaes_batch.solving.board import Board
from idaes_batch.solving.linear_parts import purchase_price
from idaes_batch.solving.relaxation import Relaxation, time_to_product
from idaes_batch.solving.retime import refine
from idaes_batch.solving.strategies.bounding import Plan, capacity_plan

# Smaller plans are served better by the models.
MIN_BATCHES = 40


@dataclass(frozen=True)
class _Policy:
    """``bias`` moves an operation up the queue; a batch waits until it can be ``fill`` full."""

    bias: dict[tuple[str, str], float]
    fill: float = 0.7
    pace: float = 1.0
    cleaning_aversion: float = 0.1
    builds_all: bool = False

    def varied(self, chance: random.Random) -> "_Policy":
        if chance.random() < 0.15:
            knobs = {
                "fill": chance.uniform(0.2, 1),
                "pace": chance.uniform(0.7, 1.1),
                "cleaning_aversion": chance.uniform(0, 1),
                "builds_all": not self.builds_all,
            }
            knob = chance.choice(list(knobs))
            return replace(self, **{knob: knobs[knob]})  # type: ignore[arg-type]
        keys = chance.sample(list(self.bias), min(len(self.bias), chance.randint(1, 4)))
        return replace(self, bias=self.bias | {key: self.bias[key] + chance.gauss(0, 0.15) for key in keys})


def dispatch(board: Board) -> Iterator[None]:
    plan = capacity_plan(board)
    if plan.batches < MIN_BATCHES or any(m.inflow or m.outflow for m in board.plant.materials.values()):
        return
    shop, chance = _Shop(board.plant, plan, _firm_work(board)), random.Random(0)
    policy = _Policy({op.key: 0.0 for op in shop.operations})
    best = _Pass(shop, policy)
    trials, misses, is_new = 0.1, 0, True
    # It retires once the other strategies have left it behind a few times.
    while misses < 4:
        began, before = time.monotonic(), board.value
        if is_new:
            refine(board, best.draft(), "dispatch", rounds=3)
        misses = 0 if board.value < before else misses + 1
        trials, is_new = min(max(2 * trials, 2 * (time.monotonic() - began)), 4), False
        yield
        deadline = time.monotonic() + board.allow(trials)
        while time.monotonic() < deadline and not board.is_over:
            candidate = policy.varied(chance)
            run = _Pass(shop, candidate)
            if run.score <= best.score:
                is_new |= run.score < best.score
                policy, best = candidate, run


def _firm_work(board: Board) -> dict[str, float]:
    """The amount of each task that the firm requirements alone call for."""
    relaxation = Relaxation(board.plant, [])
    relaxation.lp.minimise_only([term for group in relaxation.groups for term in group.work])
    relaxation.lp.integer = [False] * len(relaxation.lp.integer)
    x = relaxation.lp.matrix().solve(board.allow(2)).x
    totals: dict[str, float] = defaultdict(float)
    for group in relaxation.groups if x is not None else ():
        assert x is not None
        totals[group.operation.task] += float(x[group.amount])
    return totals


class _Shop:
    """What is the same in every pass."""

    def __init__(self, plant: Plant, plan: Plan, firm: dict[str, float]) -> None:
        self.plant, self.plan, self.firm = plant, plan, firm
        self.units, self.vessels = plant.each_unit(), plant.each_vessel()
        self.quota: dict[str, float] = defaultdict(float)
        for op, _, total in plan.work:
            self.quota[op.task] += total
        self.planned = {op.key: total for op, _, total in plan.work}
        self.operations = [op for op in plant_operations(plant) if op.task in self.quota]
        self.cleaning = {name: changeover_table(unit) for name, unit in self.units.items()}
        remaining = time_to_product(plant, self.operations, full=True)
        self.tail = {op.key: min((remaining[s] for s in op.recipe.outputs), default=0.0) for op in self.operations}
        self.price = {op.key: purchase_price(plant, op) for op in self.operations}
        consumed = {name for task in plant.tasks.values() for name in task.inputs}
        self.sold_as_made = {name for name in plant.materials if plant.has_market(name) and name not in consumed}
        self.limits = {name: plant.market_limits(name) for name in plant.materials}
        self.dearest = max([1.0, *(abs(data.price or 0) + data.cost for data in plant.materials.values())])


class _Pass:
    """``ready`` is the stock that can be promised now; ``peak`` the most that there may yet be."""

    def __init__(self, shop: _Shop, policy: _Policy) -> None:
        self.shop, self.policy, plant = shop, policy, shop.plant
        everything = {name: item.max_size for name, item in (shop.units | shop.vessels).items()}
        self.sizes = everything if policy.builds_all else dict(shop.plan.equipment)
        self.room = {name: math.inf if name in shop.sold_as_made else plant.free_room(name) for name in plant.materials}
        self.tanks = [
            (name, v.materials[0]) for name, v in shop.vessels.items() if name in self.sizes and not v.is_shared
        ]
        for name, material in self.tanks:
            self.room[material] += self.sizes[name]
        self.ready = {name: data.initial for name, data in plant.materials.items()}
        self.peak = dict(self.ready)
        self.spare = {name: utility.limit for name, utility in plant.utilities.items()}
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
        plant, queues = self.shop.plant, defaultdict(list)
        for op in self.shop.operations:
            if op.unit in self.sizes:
                queues[op.unit].append(op)
        for arrival in plant.arrivals:
            self._schedule(arrival.time, self.ready, arrival.material, arrival.amount)
            self._schedule(arrival.time, self.peak, arrival.material, arrival.amount)
        for order in plant.orders:
            self._schedule(order.due, self.ready, order.material, -order.amount)
            self._schedule(order.due, self.peak, order.material, -order.amount)
        for wake in {0.0, *(to for unit in self.shop.units.values() for _, to in unit.downtime if to < plant.horizon)}:
            self._schedule(wake, {})
        while self._agenda:
            now = self._agenda[0][0]
            while self._agenda and self._agenda[0][0] <= now + 1e-9:
                _, _, book, name, change = heapq.heappop(self._agenda)
                if name:
                    book[name] += change
                    self.short += max(min(-book[name], -change), 0) if book is self.ready else 0
            for unit, operations in queues.items():
                if unit not in self.latest or self.latest[unit].discharge <= now + 1e-9:
                    offers = [offer for op in operations if (offer := self._offer(op, now))]
                    if offers:
                        self._start(*min(offers, key=lambda offer: offer[0])[1:])

    def _offer(self, op: Operation, now: float) -> tuple[float, Operation, float, float] | None:
        """(rank, operation, amount, start) if a worthwhile batch can be promised now."""
        shop, policy, done = self.shop, self.policy, self.done[op.task]
        firm = shop.firm.get(op.task, 0.0) - done
        full = min(op.most, self.sizes[op.unit], max(shop.quota[op.task] * policy.pace - done, firm))
        least = max(op.least, shop.units[op.unit].min_fill * self.sizes[op.unit])
        if full < 1e-6:
            return None
        amount = max(full, least)
        for name, share in op.recipe.inputs.items():
            amount = min(amount, self.ready[name] / share)
        for name, share in op.recipe.outputs.items():
            if self.room[name] < math.inf:
                amount = min(amount, (self.room[name] - self.peak[name]) / share)
        is_late = now + 3 * op.longest + shop.tail[op.key] > shop.plant.horizon
        wanted = min(full * (0.2 if is_late else policy.fill), firm if firm > 1e-6 else math.inf)
        if amount < max(wanted, least) - 1e-9 or any(
            law(amount) > self.spare[u] + 1e-9 for u, law in op.data.uses.items()
        ):
            return None
        previous = self.latest.get(op.unit)
        pause = shop.cleaning[op.unit].get((previous.task, op.task), (0.0, 0.0))[0] if previous else 0.0
        start = max(now, previous.discharge + pause) if previous else now
        end, tail = start + op.duration(amount), shop.tail[op.key]
        if end + (tail if tail < math.inf else 0) > shop.plant.horizon + 1e-9:
            return None
        if any(start < to and end > since for since, to in shop.units[op.unit].downtime):
            return None
        is_off_plan = self.done[op.key] >= shop.planned.get(op.key, 0.0)
        rank = done / shop.quota[op.task] - policy.bias[op.key] - (firm > 1e-6) + 0.3 * is_off_plan
        return rank + policy.cleaning_aversion * (start - now) / op.longest, op, amount, start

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
        for name, law in op.data.uses.items():
            self.spare[name] -= law(amount)
            self._schedule(end, self.spare, name, law(amount))

    def _score(self) -> float:
        """An estimate of the objective, with a high price on what falls short."""
        shop, plant = self.shop, self.shop.plant
        cost, short = self.cost, self.short
        for name, data in plant.materials.items():
            least, most = shop.limits[name]
            short += max(least + data.min_final - max(self.ready[name], 0), 0)
            cost -= max(data.price or 0, 0) * min(max(self.ready[name], 0), most)
        if plant.objective == "makespan":
            return max((batch.discharge for batch in self.batches), default=0.0) + short
        items = shop.units | shop.vessels
        cost += plant.capital_factor * sum(law(size) for name, size in self.sizes.items() if (law := items[name].cost))
        return cost + 100 * shop.dearest * short

    def draft(self) -> Schedule:
        plant = self.shop.plant
        deliveries = [Delivery(order.material, order.amount, order.due, k) for k, order in enumerate(plant.orders)]
        for batch in self.batches:
            for name, share in plant.tasks[batch.task].outputs.items():
                if name in self.shop.sold_as_made and plant.free_room(name) < math.inf:
                    deliveries.append(Delivery(name, share * batch.amount, batch.discharge))
        storage = tuple(Storage(name, material, 0.0, plant.horizon) for name, material in self.tanks)
        equipment = tuple(Item(*entry) for entry in self.sizes.items())
        return Schedule(equipment, tuple(self.batches), tuple(deliveries), storage)
