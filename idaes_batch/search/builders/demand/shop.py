"""What stays the same while lots are tried in different orders: the equipment, the recipes and the demand."""

import math
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from idaes_batch.plant.laws import PowerLaw
from idaes_batch.problem.core import Problem, Unit
from idaes_batch.problem.hours import Hours
from idaes_batch.problem.operations import Operation, Recipe
from idaes_batch.problem.piping import Pair
from idaes_batch.search import tuning
from idaes_batch.search.builders.demand.layout import Layout
from idaes_batch.search.builders.demand.opening import Opening
from idaes_batch.search.builders.demand.parcels import CRUMB
from idaes_batch.search.builders.demand.quotas import Quotas, shipped_totals


class Way(NamedTuple):
    """An operation in a pool of like units, with the limits that the unit's size and the utilities set."""

    pool: int
    unit: Unit
    operation: Operation
    least: float
    most: float


class Option(NamedTuple):
    """A way to run a batch of a known amount. It ``is_hindered`` if downtime or a utility can delay it.

    It has ``hours`` if calendars or cleaning crews can.
    """

    pool: int
    unit: Unit
    duration: float
    hold: float
    cost: float
    rates: tuple[tuple[str, float], ...]
    is_hindered: bool
    hours: Hours | None


@dataclass(eq=False)
class Task:
    """From ``least`` to ``most`` suits its units and the batches that must hand over directly to it."""

    name: str
    recipe: Recipe
    ways: list[Way]
    # Without the materials that never run out.
    inputs: list[tuple[str, float]]
    outputs: list[tuple[str, float]]
    has_unlike_ways: bool
    least: float
    most: float
    # From the first start of what feeds it to its own end, on an idle plant.
    lead_time: float = 0.0
    _options: dict[float, list[Option]] = field(default_factory=dict)

    def options(self, amount: float) -> list[Option]:
        known = self._options.get(amount)
        if known is None:
            if len(self._options) > 1000:
                self._options.clear()
            fitting = (way for way in self.ways if way.least - CRUMB <= amount <= way.most + CRUMB)
            known = self._options[amount] = [option_of(way, amount) for way in fitting]
        return known


class Want(NamedTuple):
    """An order, a sale, a final stock that ``is_kept``, or what an outflow or a pin takes, which ``is_steady``.

    Each amount that is not served costs ``loss``, which is inf if the want is firm. With a ``late_cost`` it may be
    served after it is due, until ``latest``.
    """

    amount: float
    opens: float
    due: float
    loss: float
    order: int | None = None
    is_kept: bool = False
    is_steady: bool = False
    late_cost: float = 0.0
    latest: float = -math.inf


class Lot(NamedTuple):
    """The next ``amount`` of a material's wants. The rest overrides the builder's own choices.

    ``pools`` says where tasks run. A lean lot makes no more than it needs, and a dropped one serves only firm wants.
    A lot with a ``pin`` serves no want, but finds a place for the outputs of that loose batch.
    """

    material: str
    amount: float
    pools: Mapping[str, int] = {}
    is_lean: bool = False
    is_dropped: bool = False
    pin: int | None = None


class Shop:
    """``sizes`` is the equipment to build with. Dedicated vessels are part of ``room``.

    A material that pipes restrict has a layout, and its stock and room are kept by bin. ``barred`` pipes are not used.
    """

    def __init__(
        self, problem: Problem, sizes: Mapping[str, float], quotas: Quotas, barred: Container[Pair] = ()
    ) -> None:
        self.problem, self.sizes, self.quotas = problem, sizes, quotas
        self.pools = [pool for pool in problem.pools if pool[0] in sizes]
        self.room = {name: stock.room for name, stock in problem.stocks.items() if not stock.is_endless}
        self.shared_vessels: dict[str, list[str]] = defaultdict(list)
        self.layouts = {name: Layout(problem, name, self.pools, sizes, barred) for name in problem.piping.restricted}
        self.material_in = {own.key: name for name, layout in self.layouts.items() for own in layout.bins}
        self.room |= dict.fromkeys(self.material_in, 0.0)
        keys = {
            (self.material_in[own.key], own.vessel): own.key for layout in self.layouts.values() for own in layout.bins
        }
        for name, vessel in problem.vessels.items():
            for key in (keys.get((m, name), m) for m in vessel.materials if name in sizes and m in self.room):
                if vessel.is_shared:
                    self.shared_vessels[key].append(name)
                else:
                    self.room[key] += self.room_in(name, key)
        ages = {key: problem.stocks[self.material_in.get(key, key)].min_age for key in self.room}
        self.rests = {key: age for key, age in ages.items() if age}
        self.fresh = {name for name, stock in problem.stocks.items() if stock.spoils and self.most_room(name)}
        self.opening = Opening(problem, self._supplies(), self.most_room)
        self.spells_after = self.opening.spells()
        self.tasks = self._tasks()
        self.makers: dict[str, list[Task]] = defaultdict(list)
        self.takers: dict[str, list[Task]] = defaultdict(list)
        for task in self.tasks.values():
            for name in task.recipe.outputs:
                self.makers[name].append(task)
            for name in task.recipe.inputs:
                self.takers[name].append(task)
        fitted: set[Task] = set()
        for task in self.tasks.values():
            self._fit_to_feeders(task, fitted)
        self.shortest_stay = [
            min((op.shortest for op in problem.units[pool[0]].operations.values()), default=0.0) for pool in self.pools
        ]
        self.wants = self._wants()
        self.has_optional_wants = any(want.loss < math.inf for own in self.wants.values() for want in own)
        # With fixed times and one use for each material, a full batch is never worse than a smaller one.
        self.has_loose_amounts = any(op.shortest < op.longest or op.uses for op in problem.operations) or any(
            len(self.takers[name]) > 1 or len(self.makers[name]) > 1 for name in self.room
        )

    def most_room(self, material: str) -> float:
        if material in self.layouts:
            return sum(self.most_room(own.key) for own in self.layouts[material].bins)
        return self.room.get(material, math.inf) + sum(
            self.room_in(name, material) for name in self.shared_vessels[material]
        )

    def room_in(self, vessel: str, material: str) -> float:
        return self.problem.room_in(self.sizes[vessel], self.material_in.get(material, material))

    def _supplies(self) -> list[tuple[str, float, float]]:
        """(material, amount, time) of all that comes unasked, in order of time. A steady inflow comes in parts."""
        finite = [name for name in self.problem.stocks if name in self.room]
        supplies = [(name, self.problem.stocks[name].initial, 0.0) for name in finite]
        supplies += [(name, amount, end) for name in finite for amount, _, end in self._steady_parts(name, 1)]
        return sorted([*supplies, *self.problem.arrivals], key=lambda supply: supply[2])

    def _steady_parts(self, material: str, sign: int) -> list[tuple[float, float, float]]:
        """(amount, from, to) of the net steady flow, if it has this sign."""
        stock, span = self.problem.stocks[material], self.problem.horizon / tuning.STEADY_PARTS
        amount = sign * (stock.inflow - stock.outflow) * span
        return [(amount, k * span, (k + 1) * span) for k in range(tuning.STEADY_PARTS)] if amount > 0 else []

    def dated_lots(self, are_pooled: bool) -> Iterator[tuple[Lot, float, float]]:
        """Each lot, with when it is first needed and its lead time. Pooled, small wants share a lot if it can wait."""
        for pin in self.opening.loose:
            yield Lot("", 0.0, pin=pin), -math.inf, 0.0
        for name in self._by_changeovers():
            wants, maker = self.wants[name], self._main_maker(name)
            share = maker.recipe.outputs[name] if maker else 1.0
            least, most = (maker.least * share, maker.most * share) if maker else (0.0, math.inf)
            on_hand = self.problem.stocks[name].initial
            for group in [wants] if are_pooled and self.most_room(name) >= most / 2 else [[want] for want in wants]:
                left, k, covered = sum(want.amount for want in group), 0, 0.0
                while left > CRUMB:
                    amount = min(on_hand, left) if on_hand > CRUMB else next_batch(left, least, most)
                    amount = min(amount, left)
                    while covered >= group[k].amount - CRUMB and k + 1 < len(group):
                        covered, k = covered - group[k].amount, k + 1
                    yield Lot(name, amount), group[k].due, maker.lead_time if maker else 0.0
                    left, covered, on_hand = left - amount, covered + amount, on_hand - amount

    def _main_maker(self, material: str) -> Task | None:
        return max(self.makers[material], key=lambda task: self.quotas.tasks[task.name], default=None)

    def _by_changeovers(self) -> Iterator[str]:
        """The wanted materials, each followed by the one that its units change over to soonest."""
        left = {name: self._main_maker(name) for name in self.wants}
        last: Task | None = None

        def changeover(name: str) -> tuple[float, float]:
            task = left[name]
            if last is None or task is None:
                return 0.0, 0.0
            return max(way.unit.changeover(last.name, task.name) for way in last.ways)

        while left:
            name = min(left, key=changeover)
            last = left.pop(name)
            yield name

    def _tasks(self) -> dict[str, Task]:
        ways: dict[str, list[Way]] = defaultdict(list)
        limits = self.problem.utility_limits
        for k, (name, *_) in enumerate(self.pools):
            unit, size = self.problem.units[name], self.sizes[name]
            for op in unit.operations.values():
                least, most = op.limits_in(size, unit.min_fill)
                most = min([most, *(_amount_at_rate(law, limits[utility]) for utility, law in op.uses.items())])
                if most > 0 and least <= most + CRUMB:
                    ways[op.task].append(Way(k, unit, op, least, most))
        tasks = {}
        for name, own in ways.items():
            recipe = self.problem.recipes[name]
            if early := {key: recipe.release[m] for key, m in self.material_in.items() if m in recipe.release}:
                recipe = recipe._replace(release={**recipe.release, **early})
            inputs, outputs = ([e for e in side.items() if e[0] in self.room] for side in recipe[:2])
            leasts, mosts = {way.least for way in own}, {way.most for way in own}
            tasks[name] = Task(
                name, recipe, own, inputs, outputs, len(leasts) + len(mosts) > 2, min(leasts), max(mosts)
            )
        return tasks

    def _fit_to_feeders(self, task: Task, fitted: set[Task]) -> None:
        """Narrow a task's batches to what one feeder and the room can supply, unless that leaves none."""
        if task in fitted:
            return
        fitted.add(task)
        least, most = task.least, task.most
        for name, share in task.inputs:
            makers = [maker for maker in self.makers[name] if self.quotas.tasks[maker.name] > CRUMB]
            for maker in makers:
                self._fit_to_feeders(maker, fitted)
            if makers and name in self.layouts:
                self._fit_to_pipes(task, name, share, makers)
                most = min(most, max(way.most for way in task.ways))
            if makers:
                room = self.most_room(name)
                most = min(most, (room + max(m.most * m.recipe.outputs[name] for m in makers)) / share)
                least = max(least, (min(m.least * m.recipe.outputs[name] for m in makers) - room) / share)
                task.lead_time = max(task.lead_time, min(maker.lead_time for maker in makers))
        task.lead_time += min(way.operation.duration(way.most) for way in task.ways)
        if any(max(way.least, least) <= min(way.most, most) + CRUMB for way in task.ways):
            task.least, task.most = least, most

    def _fit_to_pipes(self, task: Task, material: str, share: float, makers: list[Task]) -> None:
        """Narrow each way to what the feeders and vessels that reach it can supply, unless that leaves no way."""
        layout, ways = self.layouts[material], []
        for way in task.ways:
            lots = (
                own.most * maker.recipe.outputs[material]
                for maker in makers
                for own in maker.ways
                if own.pool in layout.sources[way.pool]
            )
            room = sum(self.most_room(own.key) for own in layout.bins if way.pool in own.drawers)
            most = min(way.most, (room + max(lots, default=0.0)) / share)
            if most >= max(way.least - CRUMB, CRUMB):
                ways.append(way._replace(most=most))
        task.has_unlike_ways |= bool(ways) and ways != task.ways
        task.ways = ways or task.ways

    def _wants(self) -> dict[str, list[Want]]:
        problem, horizon = self.problem, self.problem.horizon
        wants: dict[str, list[Want]] = defaultdict(list)
        # A want that is left with noise alone would get a batch of its own.
        shipped = defaultdict(float, {key: amount * (1 + 1e-8) for key, amount in shipped_totals(problem).items()})
        for k, (order, served) in enumerate(zip(problem.orders, self.quotas.orders, strict=True)):
            loss = math.inf if order.penalty is None else order.penalty + problem.stocks[order.material].price
            amount = (order.amount if order.penalty is None else served) - shipped[order.material, k]
            due = min(order.due, order.late_from)
            wants[order.material].append(
                Want(amount, order.opens, due, loss, k, late_cost=order.late_cost, latest=order.due)
            )
        for name, amount, time in self.opening.lacks:
            wants[name].append(Want(amount, time, time, math.inf, is_steady=True))
        for name, stock in problem.stocks.items():
            wants[name].append(Want(stock.least_sold - shipped[name, None], 0.0, horizon, math.inf))
            wants[name].append(Want(stock.min_final, 0.0, horizon, math.inf, is_kept=True))
            parts = self._steady_parts(name, -1)
            wants[name] += [Want(amount, since, since, math.inf, is_steady=True) for amount, since, _ in parts]
            if stock.price > 0 and not problem.minimises_makespan:
                more = self.quotas.sales.get(name, 0.0) - max(stock.least_sold, shipped[name, None])
                wants[name].append(Want(more, 0.0, horizon, stock.price))
        kept = {name: [want for want in own if want.amount > CRUMB] for name, own in wants.items()}
        return {name: sorted(own, key=lambda want: (want.due, -want.loss)) for name, own in kept.items() if own}


def next_batch(total: float, least: float, most: float) -> float:
    """The fullest batch towards a total, short of leaving a rest that is too small to run."""
    if total <= most + CRUMB:
        return max(min(total, most), least)
    return max(total - least, least) if total - most < least <= total - least + CRUMB else most


def option_of(way: Way, amount: float) -> Option:
    op = way.operation
    rates = tuple((name, law(amount)) for name, law in op.uses.items())
    hours = op.hours or (Hours(way.unit.downtime) if way.unit.crews else None)
    is_hindered = bool(rates or way.unit.downtime)
    return Option(way.pool, way.unit, op.duration(amount), op.max_hold, op.cost(amount), rates, is_hindered, hours)


def _amount_at_rate(law: PowerLaw, rate: float) -> float:
    if rate < law.fixed - CRUMB:
        return 0.0
    return math.inf if law.is_constant else float((max(rate - law.fixed, 0) / law.coefficient) ** (1 / law.exponent))
