"""The recipe network on one design, as lots see it: what makes what, in what sizes, and which materials lots share."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from idaes_batch.problem.core import Problem
from idaes_batch.problem.operations import Operation
from idaes_batch.problem.piping import Pair
from idaes_batch.search.local.kernel.rows import AMOUNT_TOL

# For so many of its largest batches a material must have room, to be shared: as good as unlimited, never, and a little.
SHARINGS = AMPLE, NEVER, SCANT = 5.0, math.inf, 0.3
# A unit that so many full lots would not fill stands for "plenty", and is no size to aim for.
_MOST_FULL_LOTS = 20


class Design(NamedTuple):
    """The equipment to build with, and the pipes to do without."""

    sizes: Mapping[str, float]
    barred: frozenset[Pair] = frozenset()


class Sized(NamedTuple):
    """An operation with the limits on its batch in this design."""

    operation: Operation
    least: float
    most: float


class Network:
    """A ``shared`` material goes into stock, from which any lot draws. Every other is pegged within its lot.

    Whatever the ``sharing``, those are shared that must be: by-products that can stand, and one in each recycle.
    """

    def __init__(self, problem: Problem, design: Design, quotas: Mapping[str, float], sharing: float) -> None:
        self.problem, self.design, self.quotas = problem, design, quotas
        self.index = {name: k for k, name in enumerate(problem.stocks)}
        self.modes = sorted(self._modes(), key=lambda mode: (mode.operation.task, mode.most))
        self.mode_index = {mode.operation.key: k for k, mode in enumerate(self.modes)}
        self.modes_of: dict[str, range] = {}
        for k, mode in enumerate(self.modes):
            task = mode.operation.task
            self.modes_of[task] = range(self.modes_of[task].start if task in self.modes_of else k, k + 1)
        self.ranges = {task: own for task in self.modes_of if (own := self._ranges(task))}
        self.own_room = {name: stock.room for name, stock in problem.stocks.items()}
        self.room = dict(self.own_room)
        for name, vessel in problem.vessels.items():
            for material in vessel.materials:
                room = problem.room_in(design.sizes.get(name, 0.0), material)
                self.room[material] += room
                self.own_room[material] += 0.0 if vessel.is_shared else room
        self.makers, self.users = self._makers_and_users()
        self._ordered = {order.material for order in problem.orders}
        self.pooled = {
            name for name in self.makers if self._is_by_product(name) and self._can_stand(name, min(sharing, AMPLE))
        }
        self.shared = self.pooled | {name for name in self.makers if sharing < NEVER and self._can_stand(name, sharing)}
        self.rank = self._ranks()
        self.recycled = set(self._recycled())
        self.chain, self.kin, self.lead_time = cache(self._chain), cache(self._kin), cache(self._lead_time)
        self.full_lot, self.least_lot = cache(self._full_lot), cache(self._least_lot)
        self.family, self.lot_sizes = cache(self._family), cache(self._lot_sizes)

    def is_pegged(self, material: str) -> bool:
        return material in self.makers and material not in self.shared

    def may_stay(self, material: str) -> float:
        """How much can be left at the horizon without being in anything's way."""
        stock = self.problem.stocks[material]
        return 0.0 if stock.spoils else min(self.own_room[material], stock.max_final - stock.min_final)

    def least(self, task: str) -> float:
        return self.ranges[task][0][0]

    def most(self, task: str) -> float:
        return self.ranges[task][-1][1]

    def split(self, task: str, total: float, cap: float = math.inf, fills_first: bool = False) -> list[float]:
        """The fewest batches that make at least this much: equal ones, or else full ones and the rest."""
        cap = min(cap, self.most(task))
        count = max(math.ceil(total / cap - 1e-9), 1)
        equal = [self._raised(task, total / count)] * count
        if count == 1 or not (fills_first or sum(equal) > total + AMOUNT_TOL):
            return equal
        last = self._raised(task, total - (count - 1) * cap)
        uneven = [*[self._raised(task, (total - last) / (count - 1))] * (count - 1), last]
        return uneven if sum(uneven) <= sum(equal) + AMOUNT_TOL else equal

    def _lot_sizes(self, kin: str) -> list[float]:
        """The amounts of this material that fill a unit on the way to it."""
        ratios = self.chain(kin).items()
        sizes = {self.modes[k].most / ratio for task, ratio in ratios for k in self.modes_of[task]}
        return sorted(size for size in sizes if 0 < size <= _MOST_FULL_LOTS * self.full_lot(kin))

    def _full_lot(self, kin: str) -> float:
        """The most of this material that takes one batch of each task, or the least that leaves no surplus."""
        ratios = self.chain(kin).items()
        single = min(self.most(task) / ratio for task, ratio in ratios)
        return max(single, self.least_lot(kin))

    def _least_lot(self, kin: str) -> float:
        return max(self.least(task) / ratio for task, ratio in self.chain(kin).items())

    def _family(self, mode: int) -> str:
        """The first task that needs no cleaning after this one."""
        op = self.modes[mode].operation
        unit = self.problem.units[op.unit]
        near = set(unit.changeovers.groups.predecessors(op.task))
        tasks = (task for task in unit.operations if task == op.task or task in near)
        return next((task for task in tasks if unit.changeover(op.task, task) == (op.drain, 0.0)), op.task)

    def _raised(self, task: str, amount: float) -> float:
        return next((max(amount, low) for low, high in self.ranges[task] if amount <= high * (1 + 1e-9)), amount)

    def _modes(self) -> Iterator[Sized]:
        pinned = {pin.operation.key for pin in self.problem.pins}
        for op in self.problem.operations:
            if op.unit in self.design.sizes:
                least, most = op.limits_in(self.design.sizes[op.unit], self.problem.units[op.unit].min_fill)
                if least <= most * (1 + 1e-9) or op.key in pinned:
                    yield Sized(op, least, most)

    def _ranges(self, task: str) -> list[tuple[float, float]]:
        ranges: list[tuple[float, float]] = []
        for low, high in sorted(self.modes[k][1:] for k in self.modes_of[task]):
            if ranges and low <= ranges[-1][1]:
                ranges[-1] = ranges[-1][0], max(high, ranges[-1][1])
            elif low <= high * (1 + 1e-9) and high > 0:
                ranges.append((low, high))
        return ranges

    def _makers_and_users(self) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
        """The tasks that can get their inputs, first those that the quotas favour. A recycle's return comes last."""
        problem, recipes = self.problem, self.problem.recipes
        at_hand = {name for name, stock in problem.stocks.items() if stock.initial or stock.inflow}
        at_hand |= {arrival.material for arrival in problem.arrivals}
        at_hand |= {name for pin in problem.pins for name in pin.operation.recipe.outputs}
        waiting, makers, users = list(self.ranges), defaultdict(list), defaultdict(list)
        while ready := dict.fromkeys(task for task in waiting if at_hand.issuperset(recipes[task].inputs)):
            waiting = [task for task in waiting if task not in ready]
            for task in ready:
                inputs, outputs, _ = recipes[task]
                at_hand.update(outputs)
                for name in inputs:
                    users[name].append(task)
                for name, share in outputs.items():
                    if share > inputs.get(name, 0.0) and not problem.stocks[name].is_endless:
                        makers[name].append(task)
        for name, tasks in makers.items():
            tasks.sort(key=lambda task: -self.quotas.get(task, 0.0) * recipes[task].outputs[name] ** 2)
        for tasks in users.values():
            tasks.sort(key=lambda task: -self.quotas.get(task, 0.0))
        return dict(makers), dict(users)

    def _is_by_product(self, material: str) -> bool:
        """Whether it is made, like it or not, with something else that is wanted."""
        outputs = [self.problem.recipes[task].outputs for task in self.makers[material]]

        def is_wanted(name: str) -> bool:
            stock = self.problem.stocks[name]
            return bool(
                name in self.users or name in self._ordered or stock.least_sold or stock.min_final or stock.price > 0
            )

        return any(name != material and is_wanted(name) for own in outputs for name in own)

    def _can_stand(self, material: str, batches: float) -> bool:
        recipes, stock = self.problem.recipes, self.problem.stocks[material]
        largest = max(self.most(task) * recipes[task].outputs[material] for task in self.makers[material])
        is_free = not stock.spoils and stock.max_final == math.inf and material not in self.problem.piping.restricted
        return is_free and self.own_room[material] >= batches * largest

    def _ranks(self) -> dict[str, int]:
        """Each task after those that it is pegged to. A recycle is cut at the material that can best wait."""
        recipes = self.problem.recipes
        while True:
            graph: dict[tuple[str, str], list[tuple[str, str]]] = {}
            for task in self.ranges:
                graph["task", task] = [("material", name) for name in recipes[task].inputs if self.is_pegged(name)]
            graph |= {("material", name): [("task", task) for task in tasks] for name, tasks in self.makers.items()}
            try:
                order = list(TopologicalSorter(graph).static_order())
            except CycleError as error:
                loop = [name for kind, name in error.args[1] if kind == "material"]
                self.shared.add(max(loop, key=self._fitness_to_wait))
            else:
                return {name: k for k, (kind, name) in enumerate(order) if kind == "task"}

    def _recycled(self) -> Iterator[str]:
        """The materials that are made anew, and that also come back from what they go into."""
        for name in (name for name, tasks in self.makers.items() if len(tasks) > 1):
            reached, pending = set[str](), [name]
            while pending:
                outputs = (self.problem.recipes[task].outputs for task in self.users.get(pending.pop(), ()))
                new = {made for own in outputs for made in own} - reached
                reached, pending = reached | new, [*pending, *new]
            yield from {name} & reached

    def _fitness_to_wait(self, material: str) -> tuple[bool, bool, bool, bool, float]:
        stock, room = self.problem.stocks[material], self.own_room[material]
        return room > 0, self._is_by_product(material), stock.initial > 0, not stock.spoils, room

    def _chain(self, material: str) -> dict[str, float]:
        """How much of each task one unit of a material takes, within its lot."""
        task = self.makers[material][0]
        inputs, outputs, _ = self.problem.recipes[task]
        chain = {task: 1 / outputs[material]}
        for name in filter(self.is_pegged, inputs):
            for feeder, ratio in self.chain(name).items():
                chain[feeder] = chain.get(feeder, 0.0) + ratio * inputs[name] / outputs[material]
        return chain

    def _kin(self, material: str) -> tuple[str, float]:
        """The material that one lot can make for this product and others, and how much of it a unit takes."""
        name, ratio = material, 1.0
        while name in self.makers:
            inputs, outputs, _ = self.problem.recipes[self.makers[name][0]]
            main = max(filter(self.is_pegged, inputs), key=inputs.__getitem__, default=None)
            if main is None:
                break
            name, ratio = main, ratio * inputs[main] / outputs[name]
            if len(self.users[name]) > 1 and self.room[name] > 0:
                return name, ratio
        return material, 1.0

    def _lead_time(self, material: str) -> float:
        if material not in self.makers:
            return 0.0
        task = self.makers[material][0]
        inputs = filter(self.is_pegged, self.problem.recipes[task].inputs)
        own = min(self.modes[k].operation.duration(self.modes[k].most) for k in self.modes_of[task])
        return own + self.problem.stocks[material].min_age + max(map(self.lead_time, inputs), default=0.0)
