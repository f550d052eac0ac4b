"""A lot: parts of demands, and the batches that make them from shared stock, each pegged to those that feed it.

It is closed: what a least batch forces beyond the need is sold, or pushed on to a material that can stand.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from idaes_batch.problem.core import Pin
from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.search.local.demands import Demand, Part, Purpose, Supply, sale
from idaes_batch.search.local.kernel.rows import AMOUNT_TOL, DRAW, FOREVER, PEG, YIELD, Flow, Node
from idaes_batch.search.local.network import Network

# A surplus is pushed on through at most so many tasks, and into at most so many more batches of one.
_MOST_PUSHES, _MOST_PUSHED_BATCHES = 12, 50
# Less than this is the noise of kept amounts, and not worth a batch.
NOISE = 50 * AMOUNT_TOL


class Choices(NamedTuple):
    """How a lot departs from the plain way: other makers by material, least totals and largest batches by task.

    With ``is_pooled``, one batch may feed several at once where there is no room to wait. If it ``is_prompt``, each
    batch ends just when its output is first wanted. With a ``lead``, none starts more than that before the lot's date.
    """

    makers: Mapping[str, str] = {}
    floors: Mapping[str, float] = {}
    caps: Mapping[str, float] = {}
    fills_first: bool = False
    is_pooled: bool = False
    is_prompt: bool = False
    lead: float = math.inf


PLAIN = Choices()


@dataclass(slots=True, eq=False)
class Lot:
    """``net`` is its change to each stock, and ``sinks`` the demand of each node that serves one.

    It is never changed, but for its ``index`` in the decoder. ``haste`` is on a log scale.
    """

    nodes: Sequence[Node]
    flows: Sequence[Flow]
    net: Mapping[str, float]
    date: float
    parts: Sequence[Part] = ()
    choices: Choices = PLAIN
    sinks: Mapping[int, Demand] = field(default_factory=dict)
    worth: float = 0.0
    kin: str = ""
    load: float = 0.0
    has_batches: bool = False
    haste: int = 0
    pin: Pin | None = None
    index: int = -1
    # Of one that is loaded from a schedule: when each node was. Of one woven from such lots: whose each node is.
    times: Sequence[float] = ()
    strands: Sequence["Lot"] = ()
    # Of a loaded one, by the position of a yield: how long after its batch's start that takes room in stock.
    delays: Mapping[int, float] = field(default_factory=dict)

    def with_node(self, position: int, **changes: float) -> "Lot":
        nodes = list(self.nodes)
        nodes[position] = nodes[position]._replace(**changes)  # type: ignore[arg-type]
        return self.with_nodes(nodes)

    def with_nodes(self, nodes: list[Node]) -> "Lot":
        return replace(self, nodes=nodes, index=-1)


@dataclass(slots=True, eq=False)
class Step:
    """A batch, or without a task a delivery. An input with no giver is drawn from stock."""

    task: str | None
    amount: float
    urgency: float
    demand: Demand | None = None
    inputs: list[tuple[str, float, "Step | None"]] = field(default_factory=list)
    yields: list[tuple[str, float]] = field(default_factory=list)


@dataclass(slots=True)
class _Need:
    taker: Step | Demand
    amount: float
    urgency: float


def supply_lot(network: Network, supply: Supply) -> Lot:
    flow = Flow(YIELD, network.index[supply.material], supply.amount, supply.rest, bulk=supply.amount, age=supply.age)
    node = Node(1, supply.amount, supply.time, supply.time, is_fixed=True, order=supply.arrival)
    return Lot([node], [flow], {supply.material: supply.amount}, supply.time)


def first_supply(lot: Lot) -> float:
    """Of a supply or a fixed batch: from when its output can be had."""
    return max(lot.pin.end, 0.0) if lot.pin and lot.pin.operation.in_parts else max(lot.date, lot.nodes[0].leave)


def pinned_lot(network: Network, pin: Pin) -> Lot:
    """Its inputs are demands, which other lots serve."""
    op, problem = pin.operation, network.problem
    outputs = [
        (name, share * pin.amount)
        for name, share in op.recipe.outputs.items()
        if name not in op.recipe.release or op.advance(pin.start, op.recipe.release[name]) > -TIME_TOL
    ]
    flows = _yields(network, op.task, outputs)
    leave = pin.discharge
    if leave is None:
        leave = max(pin.end, min(problem.opens, pin.end + op.max_hold), 0.0)
        leave = op.hours.next_open(leave) if op.hours else leave
    mode = network.mode_index[op.key]
    node = Node(len(flows), pin.amount, pin.start, pin.end, leave, mode, mode + 1, mode, is_fixed=True)
    rows = problem.former.cleanings if problem.former else ()
    if cleaned := [row.start for row in rows if row.unit == op.unit and row.start < pin.start < problem.opens]:
        node = node._replace(cleans_from=max(cleaned))
    return Lot(
        [node], flows, {name: x for name, x in outputs if not problem.stocks[name].is_endless}, pin.start, pin=pin
    )


def latest_leave(network: Network, pin: Pin) -> float:
    """Until when a fixed batch may wait: for its hold, and until its unit is down or is needed for the next."""
    op, problem = pin.operation, network.problem
    unit = problem.units[op.unit]
    limits = [since for since, _ in (op.hours.away if op.hours else unit.downtime)]
    following = (other for other in problem.pins if other.operation.unit == op.unit)
    limits += [other.start - unit.changeover(op.task, other.operation.task)[0] for other in following]
    return TIME_TOL + min([pin.end + op.max_hold, *(limit for limit in limits if limit > pin.end - TIME_TOL)])


def make_lot(
    network: Network,
    parts: Sequence[Part],
    choices: Choices = PLAIN,
    stock: Mapping[str, float] = {},
    haste: int = 0,
) -> Lot:
    """The parts are served in this order, and from ``stock`` as far as it goes."""
    floors, tried = dict(choices.floors), []
    for _ in range(_MOST_PUSHES):
        tried.append(explosion := _Explosion(network, choices, floors, stock, parts))
        raised = explosion.pushes()
        batches = ((total - explosion.totals.get(task, 0.0)) / network.most(task) for task, total in raised.items())
        if not raised or max(batches) > _MOST_PUSHED_BATCHES:
            break
        floors |= raised
    if raised:
        # The surplus never comes out even, and each push has only made the lot longer.
        explosion = min(tried, key=lambda own: round(sum(own.stranded.values()) / NOISE))
    return lot_of(network, explosion.steps(), parts, choices, haste)


def lot_of(network: Network, steps: Iterable[Step], parts: Sequence[Part], choices: Choices, haste: int) -> Lot:
    """The steps come feeders first."""
    problem, index = network.problem, network.index
    nodes, flows, sinks, worth, position = [], list[Flow](), {}, 0.0, dict[Step, int]()
    net: dict[str, float] = defaultdict(float)
    for k, step in enumerate(steps):
        position[step], first, demand = k, len(flows), step.demand
        for name, amount, giver in step.inputs:
            if giver is None:
                flows.append(
                    Flow(DRAW, index[name], amount, is_whole=problem.stocks[name].is_unmixed and _is_batch(step))
                )
                net[name] -= amount
            else:
                _, outputs, release = problem.recipes[giver.task or ""]
                rest = 0.0 if demand and demand.purpose is Purpose.FINAL else problem.stocks[name].min_age
                back, bulk = k - position[giver], giver.amount * outputs[name]
                flows.append(Flow(PEG, index[name], amount, rest, release.get(name, -1.0), back, bulk))
        if step.task is not None:
            flows += _yields(network, step.task, step.yields)
            for name, amount in step.yields:
                net[name] += amount
            modes = network.modes_of[step.task]
            dates = problem.opens, problem.horizon
            nodes.append(Node(len(flows) - first, step.amount, *dates, 0.0, modes.start, modes.stop))
        elif demand:
            order = -1 if demand.order is None else demand.order
            lateness = order, min(demand.late_from, demand.due), demand.late_cost
            dates, filled = (demand.opens, demand.due), 0.0
            if pin := demand.pin:
                op, name = pin.operation, demand.material
                filled = op.filled(pin.start, pin.amount)
                if problem.stocks[name].is_unmixed and step.amount < op.recipe.inputs[name] * pin.amount - 2 * NOISE:
                    # The rest would come from another lot, so this part can never be on time.
                    dates = demand.opens, demand.opens - 1.0
            nodes.append(Node(len(flows) - first, step.amount, dates[0], dates[1], filled, 0, 0, -1, False, *lateness))
            sinks[k], worth = demand, worth + step.amount * demand.worth
    date = min((part.demand.wanted_by - network.lead_time(part.demand.material) for part in parts), default=0.0)
    kin, load = network.kin(parts[0].demand.material)[0] if parts else "", load_of(network, parts)
    return Lot(nodes, flows, net, date, parts, choices, sinks, worth, kin, load, len(nodes) > len(sinks), haste)


def _is_batch(taker: Step | Demand) -> bool:
    """Whether it is a batch, or the input of a fixed one."""
    if isinstance(taker, Step):
        return taker.task is not None or bool(taker.demand and taker.demand.pin)
    return taker.pin is not None


def unanchored(network: Network, lot: Lot) -> Lot:
    """Its batches may be earlier than they were in the schedule that it was loaded from."""
    free = {"opens": network.problem.opens, "leave": 0.0, "cleans_from": -FOREVER}
    nodes = [node._replace(**free) if node.modes1 else node for node in lot.nodes]  # type: ignore[arg-type]
    return lot if lot.pin or nodes == lot.nodes else replace(lot, nodes=nodes, index=-1)


def load_of(network: Network, parts: Iterable[Part]) -> float:
    """How much of their kin's material they take."""
    return sum(amount * network.kin(demand.material)[1] for demand, amount in parts)


def _yields(network: Network, task: str, amounts: Iterable[tuple[str, float]]) -> list[Flow]:
    stocks, release = network.problem.stocks, network.problem.recipes[task].release
    return [
        Flow(YIELD, network.index[name], amount, stocks[name].min_age, release.get(name, -1.0), 0, amount)
        for name, amount in amounts
        if not stocks[name].is_endless
    ]


class _Explosion:
    """The batches for some parts, from the last task to the first."""

    def __init__(
        self,
        network: Network,
        choices: Choices,
        floors: Mapping[str, float],
        stock: Mapping[str, float],
        parts: Sequence[Part],
    ) -> None:
        self.network, self.choices, self.floors, self.stock = network, choices, floors, stock
        self.drawn: dict[str, float] = defaultdict(float)
        self.needs: dict[str, list[_Need]] = defaultdict(list)
        self.totals: dict[str, float] = {}
        self.stranded: dict[str, float] = defaultdict(float)
        self.batches: list[Step] = []
        self.deliveries: list[Step] = []
        self.pending = dict.fromkeys(floors)
        for urgency, (demand, amount) in enumerate(parts):
            self._need(demand.material, _Need(demand, amount, urgency))
        while self.pending:
            task = max(self.pending, key=network.rank.__getitem__)
            del self.pending[task]
            self._run(task)
        for name, need in ((name, need) for name, needs in self.needs.items() for need in needs):
            # No batch is large enough to feed it alone. The decoder will find it short.
            if need.amount > NOISE and self._goes_whole(name, need):
                self._give(None, name, need, need.amount)

    def pushes(self) -> dict[str, float]:
        """The totals that tasks must reach to use up what has nowhere to stay."""
        floors = {}
        for name, amount in self.stranded.items():
            users = self.network.users[name]
            task = next((task for task in self.totals if task in users), users[0])
            floors[task] = self.totals.get(task, 0.0) + amount / self.network.problem.recipes[task].inputs[name]
        return floors

    def steps(self) -> list[Step]:
        """Each after its feeders, the longest line of which comes first: the others are then the ones to put off."""
        steps: dict[Step, None] = {}

        def add(step: Step) -> None:
            if step not in steps:
                for _, _, giver in sorted(step.inputs, key=lambda entry: -self.network.lead_time(entry[0])):
                    if giver:
                        add(giver)
                steps[step] = None

        for step in sorted([*self.deliveries, *self.batches], key=lambda step: step.urgency):
            add(step)
        return list(steps)

    def _maker(self, material: str) -> str:
        return self.choices.makers.get(material) or self.network.makers[material][0]

    def _need(self, material: str, need: _Need) -> None:
        network, taker = self.network, need.taker
        if isinstance(taker, Demand) and taker.purpose is Purpose.STOCK:
            drawn = 0.0
        elif material not in network.makers or material in (
            network.shared if isinstance(taker, Step) else network.pooled
        ):
            drawn = need.amount
        else:
            drawn = min(need.amount, self.stock.get(material, 0.0) - self.drawn[material])
            drawn = need.amount if drawn > need.amount - NOISE else drawn * (not self._goes_whole(material, need))
        if drawn > NOISE:
            self.drawn[material] += drawn
            self._give(None, material, need, drawn)
        if need.amount > NOISE:
            self.needs[material].append(need)
            self.pending[self._maker(material)] = None

    def _goes_whole(self, material: str, need: _Need) -> bool:
        return self.network.problem.stocks[material].is_unmixed and _is_batch(need.taker)

    def _give(self, giver: Step | None, material: str, need: _Need, amount: float) -> None:
        taker, need.amount = need.taker, need.amount - amount
        if isinstance(taker, Demand):
            if taker.purpose is Purpose.STOCK and giver:
                giver.yields.append((material, amount))
                return
            taker = Step(None, amount, need.urgency, taker)
            self.deliveries.append(taker)
        if not self.network.problem.stocks[material].is_endless:
            taker.inputs.append((material, amount, giver))

    def _run(self, task: str) -> None:
        network, choices = self.network, self.choices
        inputs, outputs, _ = network.problem.recipes[task]
        total, main = self.floors.get(task, 0.0), None
        for name, share in outputs.items():
            if needs := self.needs.get(name):
                needs.sort(key=lambda need: need.urgency)
                if self._maker(name) == task and (amount := sum(need.amount for need in needs) / share) >= total:
                    total, main = amount, name
        if total <= NOISE:
            return
        cap, groups = choices.caps.get(task, math.inf), [total]
        if main and any(self._goes_whole(main, need) for need in self.needs[main]):
            groups, cap = self._by_lot(task, main, cap), math.inf
        elif main and not (network.room[main] or choices.is_pooled or (task, main) in network.parted):
            groups = self._by_taker(task, main)
        for amount in (amount for group in groups for amount in network.split(task, group, cap, choices.fills_first)):
            batch = Step(task, amount, math.inf)
            self.batches.append(batch)
            self.totals[task] = self.totals.get(task, 0.0) + amount
            for name, share in outputs.items():
                self._hand_out(batch, name, share * amount)
            for name, share in inputs.items():
                self._need(name, _Need(batch, share * amount, batch.urgency))

    def _by_taker(self, task: str, material: str) -> list[float]:
        """With nowhere to wait, each batch that takes the material has feeders of its own, if they are full enough."""
        share, least, groups = self.network.problem.recipes[task].outputs[material], self.network.least(task), [0.0]
        for need in self.needs[material]:
            if groups[-1] >= max(least - NOISE, NOISE) and isinstance(need.taker, Step):
                groups.append(0.0)
            groups[-1] += need.amount / share
        return [*groups[:-2], sum(groups[-2:])] if groups[-1] < least - NOISE else groups

    def _by_lot(self, task: str, material: str, cap: float) -> list[float]:
        """Each batch feeds as many whole takers as it can. With nowhere to wait, as few as it must."""
        network, groups = self.network, [0.0]
        share, cap = network.problem.recipes[task].outputs[material], min(cap, network.most(task))
        can_wait = network.room[material] or self.choices.is_pooled or (task, material) in network.parted
        for need in self.needs[material]:
            is_full = groups[-1] + need.amount / share > cap + NOISE or not (
                can_wait or groups[-1] < network.least(task)
            )
            if groups[-1] and is_full:
                groups.append(0.0)
            groups[-1] += need.amount / share
        return groups

    def _hand_out(self, batch: Step, material: str, amount: float) -> None:
        network, needs = self.network, self.needs.get(material, [])
        stock = network.problem.stocks[material]
        while needs and amount > NOISE:
            given = needs[0].amount if needs[0].amount < amount + NOISE else amount
            if given < needs[0].amount and self._goes_whole(material, needs[0]):
                break
            self._give(batch, material, needs[0], given)
            amount, batch.urgency = amount - given, min(batch.urgency, needs[0].urgency)
            if needs[0].amount <= 0:
                del needs[0]
        if amount <= NOISE or stock.is_endless:
            return
        if stock.is_watched and stock.has_market and stock.most_sold == math.inf and material not in network.shared:
            self._give(batch, material, _Need(sale(network.problem, material), amount, batch.urgency), amount)
            return
        batch.yields.append((material, amount))
        is_in_the_way = material in self.needs or amount > network.may_stay(material)
        can_go_on = network.is_pegged(material) and material in network.users
        if is_in_the_way and can_go_on and network.may_stay(material) < math.inf:
            self.stranded[material] += amount
