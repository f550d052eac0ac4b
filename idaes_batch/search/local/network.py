"""The recipe network on one design, as lots see it: what makes what, in what sizes, and which materials lots share."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from copy import copy
from functools import cache
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from idaes_batch.backends import clock
from idaes_batch.problem.core import Problem
from idaes_batch.problem.operations import Operation
from idaes_batch.search.local.designs import Design
from idaes_batch.search.local.kernel.rows import AMOUNT_TOL, Node

# For so many of its largest batches a material must have room, to be shared: as good as unlimited, never, and a little.
SHARINGS = AMPLE, NEVER, SCANT = 5.0, math.inf, 0.3
# A unit that so many full lots would not fill stands for "plenty", and is no size to aim for.
_MOST_FULL_LOTS = 20
# Counted work for each mode of a network, in seconds.
_MODE_WORK = 1.5e-5


class Sized(NamedTuple):
    """An operation with the limits on its batch in this design. They are inf and 0 if its unit is not built."""

    operation: Operation
    least: float
    most: float


def in_order(problem: Problem) -> list[Operation]:
    """The order of the modes. It is the same in every design, so that a lot can be tried in any."""
    return sorted(problem.operations, key=lambda op: (op.task, op.most))


def parted_output(problem: Problem, op: Operation) -> str | None:
    """The one output that lots take in parts. The others leave with it, so they must be free to."""
    late = [name for name in op.recipe.outputs if name not in op.recipe.release] if op.in_parts else []
    bound = [name for name in late if problem.stocks[name].is_tight or problem.stocks[name].is_unmixed]
    if len(bound) > 1:
        return None
    return bound[0] if bound else max(late, key=op.recipe.outputs.__getitem__, default=None)


class Network:
    """A ``shared`` material goes into stock, from which any lot draws. Every other is pegged within its lot.

    Whatever the ``sharing``, those are shared that must be: by-products that can stand, and one in each recycle.
    """

    def __init__(self, problem: Problem, design: Design, quotas: Mapping[str, float], sharing: float) -> None:
        self.problem, self.design, self.quotas = problem, design, quotas
        self.index = {name: k for k, name in enumerate(problem.stocks)}
        self.sharing, self.modes = sharing, [self._sized(op) for op in in_order(problem)]
        self._keep_to_lots()
        self.parted = {(op.task, parted_output(problem, op)) for op in problem.operations if op.in_parts}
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
        self.recoveries = set(self._recoveries())
        for tasks in self.makers.values():
            tasks.sort(key=self.recoveries.__contains__)
        self.shared = self.pooled | {name for name in self.makers if sharing < NEVER and self._can_stand(name, sharing)}
        planned = set(self.shared)
        self.rank = self._ranks()
        self.recycled = {name for name, tasks in self.makers.items() if len(tasks) > 1 and self._comes_back(name)}
        self.circulating = set(self._circulating(self.shared - planned)) if problem.year else set()
        # By kin and by whether its lots are large: the load of a first lot, and how it is made.
        self.first_lots: dict[tuple[str, bool], Any] = {}
        self.chain, self.kin, self.lead_time = cache(self._chain), cache(self._kin), cache(self._lead_time)
        self.full_lot, self.least_lot = cache(self._full_lot), cache(self._least_lot)
        self.family, self.lot_sizes, self.upstream = cache(self._family), cache(self._lot_sizes), cache(self._upstream)
        clock.spend(_MODE_WORK * len(self.modes))

    def with_demand(self, problem: Problem, quotas: Mapping[str, float]) -> "Network":
        """For the same plant, with other amounts to sell and other limits on its cycle."""
        network = copy(self)
        network.problem, network.quotas = problem, quotas
        return network

    def has_lots_like(self, other: "Network") -> bool:
        """Whether the other's lots are of the same shape, whatever their sizes."""
        has_room = all(bool(self.room[name]) == bool(other.room[name]) for name in self.makers)
        return has_room and self.shared == other.shared and self.ranges.keys() == other.ranges.keys()

    def holds(self, mode: int, amount: float) -> bool:
        return self.modes[mode].least - 1e-9 <= amount <= self.modes[mode].most + 1e-9

    def other_modes(self, node: Node) -> list[int]:
        """Those that hold this batch, but for the one that it wishes."""
        return [k for k in range(node.modes0, node.modes1) if k != node.wish and self.holds(k, node.amount)]

    def is_pegged(self, material: str) -> bool:
        return material in self.makers and material not in self.shared

    def may_stay(self, material: str) -> float:
        """How much can be left at the horizon without being in anything's way."""
        stock = self.problem.stocks[material]
        if stock.spoils or self.problem.year:
            return 0.0
        return min(self.own_room[material], stock.max_final - stock.min_final)

    def least(self, task: str) -> float:
        return self.ranges[task][0][0]

    def most(self, task: str) -> float:
        return self.ranges[task][-1][1]

    def built(self, task: str) -> list[int]:
        """The modes that can run."""
        return [k for k in self.modes_of[task] if self.modes[k].most > 0]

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

    def _sized(self, op: Operation) -> Sized:
        least, most = op.limits_in(self.design.sizes.get(op.unit, 0.0), self.problem.units[op.unit].min_fill)
        return Sized(op, least, most) if most > 0 and least <= most * (1 + 1e-9) else Sized(op, math.inf, 0.0)

    def _keep_to_lots(self) -> None:
        """No batch takes more of a material that is not mixed than the largest lot of it that this design can have."""
        problem = self.problem
        for name in (name for name, stock in problem.stocks.items() if stock.is_unmixed):
            lots = [mode.most * mode.operation.recipe.outputs.get(name, 0.0) for mode in self.modes]
            lots += [problem.stocks[name].initial, *(row.amount for row in problem.arrivals if row.material == name)]
            for k, (op, least, most) in enumerate(self.modes):
                if name in op.recipe.inputs and (limit := max(lots) / op.recipe.inputs[name]) < most:
                    self.modes[k] = Sized(op, least, limit) if limit >= least * (1 - 1e-9) else Sized(op, math.inf, 0.0)

    def _ranges(self, task: str) -> list[tuple[float, float]]:
        ranges: list[tuple[float, float]] = []
        for low, high in sorted(self.modes[k][1:] for k in self.modes_of[task]):
            if ranges and low <= ranges[-1][1]:
                ranges[-1] = ranges[-1][0], max(high, ranges[-1][1])
            elif high > 0:
                ranges.append((low, high))
        return ranges

    def _makers_and_users(self) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
        """The tasks that can get their inputs, first those that the quotas favour. A recycle's return comes last."""
        problem, recipes = self.problem, self.problem.recipes
        at_hand = {name for name, stock in problem.stocks.items() if stock.initial or stock.inflow}
        at_hand |= {arrival.material for arrival in problem.arrivals}
        at_hand |= {name for pin in problem.pins for name in pin.operation.recipe.outputs}
        if problem.year:
            # A turn opens with whatever stock it needs.
            at_hand |= self._primed(at_hand)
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

    def _primed(self, at_hand: set[str]) -> set[str]:
        """The materials that only a recycle gives, such as a catalyst."""
        recipes, reached = [self.problem.recipes[task] for task in self.ranges], set(at_hand)
        while new := {name for own in recipes if reached.issuperset(own.inputs) for name in own.outputs} - reached:
            reached |= new
        made = {name for own in recipes for name in own.outputs}
        while lost := {
            name for name in made if not any(name in o and made | at_hand >= i.keys() for i, o, _ in recipes)
        }:
            made -= lost
        return made - reached

    def _is_by_product(self, material: str) -> bool:
        """Whether it is made, like it or not, with something else that is wanted."""
        outputs = [self.problem.recipes[task].outputs for task in self.makers[material]]

        def is_wanted(name: str) -> bool:
            stock = self.problem.stocks[name]
            return bool(
                name in self.users or name in self._ordered or stock.least_sold or stock.min_final or stock.price > 0
            )

        return any(name != material and is_wanted(name) for own in outputs for name in own)

    def _recoveries(self) -> Iterator[str]:
        """The tasks that win a material back from a by-product of its use, where it can also be had fresh."""
        recipes = self.problem.recipes
        for name, tasks in self.makers.items():
            fed = [task for task in tasks if not self.pooled.isdisjoint(recipes[task].inputs)]
            if 0 < len(fed) < len(tasks) and name not in self.pooled and self._comes_back(name):
                yield from fed

    def _upstream(self, material: str) -> set[str]:
        """All that goes into it, made in the plain way."""
        reached, pending = set[str](), [material]
        while pending:
            makers = self.makers.get(pending.pop())
            new = self.problem.recipes[makers[0]].inputs.keys() - reached if makers else set()
            reached, pending = reached | new, [*pending, *new]
        return reached

    def _can_stand(self, material: str, batches: float) -> bool:
        recipes, stock = self.problem.recipes, self.problem.stocks[material]
        largest = max(self.most(task) * recipes[task].outputs[material] for task in self.makers[material])
        is_free = not stock.spoils and stock.max_final == math.inf and material not in self.problem.piping.restricted
        return is_free and not stock.is_unmixed and self.own_room[material] >= batches * largest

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

    def _comes_back(self, material: str) -> bool:
        reached, pending = set[str](), [material]
        while pending:
            outputs = (self.problem.recipes[task].outputs for task in self.users.get(pending.pop(), ()))
            new = {made for own in outputs for made in own} - reached
            reached, pending = reached | new, [*pending, *new]
        return material in reached

    def _circulating(self, cuts: set[str]) -> Iterator[str]:
        """What a turn may draw before it makes it. Where the line is to be filled, only what a recycle needs."""
        problem, returns = self.problem, cuts | self.recycled | self.pooled
        for name in self.shared - problem.piping.restricted:
            is_free = self.room[name] == math.inf and not (problem.year and problem.year.starts_up)
            stock = problem.stocks[name]
            is_free = is_free and not stock.holding_cost
            if not (stock.spoils or stock.is_unmixed) and (is_free or (name in returns and self._comes_back(name))):
                yield name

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
        own = min(self.modes[k].operation.duration(self.modes[k].most) for k in self.built(task))
        return own + self.problem.stocks[material].min_age + max(map(self.lead_time, inputs), default=0.0)
