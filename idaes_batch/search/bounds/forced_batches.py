"""Where each product has a chain of tasks to itself, the data forces a set of batches, and CP-SAT can prove.

Why its bound is one. Trace a valid schedule's product back through the chain: it is a flow in which no batch carries
more than C, the largest batch of the chain in terms of the product. If more than (k − 1)·C is due by some time, no
k − 1 batches cut that flow, so by Menger's theorem k paths without a common batch end by then. Paths that can be
chosen together form a matroid, so one set of paths serves all the due times. Strike out every other batch. What is
left keeps the order along each path, the hand-overs and their pipes where there is no room, the holds, downtime and
utility limits; and, as no unit has a shortcut, the changeovers. It ends no later and costs no more. With its times
rounded down to the exact step, it is a solution of the model below. For an order that may be late, the time at which it
is complete stands for its due time.

The model knows nothing of amounts or of tanks, so its own solutions are drafts. Where one passes the verifier with the
same value, as in a job shop, that is the proof.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

from idaes_batch.backends import cp_sat
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.problem.core import Problem
from idaes_batch.problem.features import DEMAND, PLANNING_LIMITS, SHOP_FLOOR, Feature
from idaes_batch.problem.lead_times import earliest_starts
from idaes_batch.problem.operations import Operation
from idaes_batch.problem.piping import Pair
from idaes_batch.problem.schedule import Batch, Delivery, Item, Schedule, Storage
from idaes_batch.problem.steps import exact_step
from idaes_batch.search import tuning
from idaes_batch.search.messages import Bounded
from idaes_batch.search.methods import method
from idaes_batch.search.models.retime import refine
from idaes_batch.search.models.sequence_model import Feed, Late, Network, Point, SequenceModel, Stay
from idaes_batch.search.state import SearchState

# An amount this share above a whole number of batches is rounding, and needs no further batch.
_ROUNDING = 1e-5


class _Stage(NamedTuple):
    """``ratio`` is its batch for one unit of product. With ``is_direct`` its output has no room but ``pipes``."""

    operations: list[Operation]
    ratio: float
    is_direct: bool
    pipes: frozenset[Pair] | None


class _Lot(NamedTuple):
    """One path: its product, the amount that it would carry in a draft, and its stays."""

    product: str
    amount: float
    stays: range


class Forced(NamedTuple):
    """``offset`` is no more than the part of any schedule's cost that depends on amounts.

    ``completions`` has the stay at which an order is complete, where it competes with others for its product.
    """

    network: Network
    lots: list[_Lot]
    ratios: list[float]
    offset: float
    completions: dict[int, int]

    @property
    def has_direct_transfers(self) -> bool:
        links = set(self.network.links)
        return any((second, first) in links for first, second in links)


@method(
    handles=SHOP_FLOOR
    | (DEMAND - {Feature.PENALTIES})
    | {Feature.ARRIVALS, Feature.PIPES, Feature.LATE_ORDERS, Feature.LAST_TASKS},
    ignores={Feature.VESSELS, Feature.SHARED_VESSELS, Feature.LEAST_BATCHES, Feature.CANDIDATE_PIPES}
    | (PLANNING_LIMITS - {Feature.LATE_ORDERS, Feature.LAST_TASKS}),
)
def forced_batches(state: SearchState) -> Iterator[None]:
    """Each attempt begins anew, so it makes one long one if other processes can do the rest.

    Late costs are proven soon or never, and a failed proof leaves no bound. So those attempts are short, and one of
    them only raises the bound.
    """
    forced, tick = provable_batches(state.problem), exact_step(state.problem)
    if forced is None or tick is None:
        return
    has_late_costs = bool(forced.network.lates) and not state.problem.minimises_makespan
    style = cp_sat.Style.PAIRWISE if has_late_costs or forced.has_direct_transfers else cp_sat.Style.PLAIN
    seconds = (tuning.LATE_PROOF_SHARE if has_late_costs else tuning.PROOF_SHARE) * state.settings.time_limit
    if state.settings.workers == 1:
        seconds = min(seconds, tuning.FIRST_PROOF_SECONDS)
    while not _attempt(state, forced, tick, seconds, style):
        if has_late_costs:
            _attempt(state, forced, tick, tuning.RISING_BOUND_SHARE * seconds, cp_sat.Style.RISING_BOUND)
            return
        seconds *= tuning.PROOF_GROWTH
        yield


def _attempt(state: SearchState, forced: Forced, tick: float, seconds: float, style: cp_sat.Style) -> bool:
    """Returns whether the model is solved."""
    problem = state.problem
    finish = min(state.value, problem.horizon) if problem.minimises_makespan else problem.horizon
    model = SequenceModel(problem, forced.network, tick, finish, whole_costs=False)

    def post(bound: float) -> None:
        state.post(Bounded(min(bound * model.grain + forced.offset, finish if finish < problem.horizon else math.inf)))

    def draft(value_of: Callable[[Any], int]) -> Schedule:
        ends = {k: tick * value_of(model.starts[stay]) for k, stay in forced.completions.items()}
        return _draft(problem, forced, model.batches(value_of), ends)

    outcome = cp_sat.solve(
        model.cp,
        state.allow(seconds),
        seed=state.seed,
        style=style,
        on_solution=lambda value_of: state.offer(draft(value_of), "forced batches"),
        on_bound=post,
        keep_going=lambda: not state.is_over,
    )
    post(outcome.bound)
    if outcome.value_of and not state.is_over:
        refine(state, draft(outcome.value_of), "forced batches")
    return outcome.finished


@lru_cache(maxsize=2)
def provable_batches(problem: Problem) -> Forced | None:
    """The forced batches, if there are such and CP-SAT has a chance with so many."""
    if not forced_batches.suits(problem) or exact_step(problem) is None:
        return None
    forced = forced_paths(problem)
    has_changeovers = any(unit.changeovers for unit in problem.units.values())
    most = tuning.MOST_FORCED_WITH_CHANGEOVERS if has_changeovers else tuning.MOST_FORCED
    return forced if forced and 0 < len(forced.network.stays) <= most else None


def forced_paths(problem: Problem) -> Forced | None:
    if any(unit.has_shortcut for unit in problem.units.values()) or not _only_costs_by_making(problem):
        return None
    operations: dict[str, list[Operation]] = {}
    for op in problem.operations:
        operations.setdefault(op.task, []).append(op)
    makers: dict[str, list[list[Operation]]] = {name: [] for name in problem.stocks}
    for own in operations.values():
        for name in own[0].recipe.outputs:
            makers[name].append(own)
    forced = Forced(Network(), [], [], -sum(o.amount * problem.stocks[o.material].price for o in problem.orders), {})
    claimed: set[str] = set()
    earliest = earliest_starts(problem)
    for product, needs in _needs(problem).items():
        chain = _chain(problem, product, makers, claimed)
        if chain is None:
            return None
        total = sum(amount for amount, _ in needs)
        if total / _capacity(chain, max) > tuning.MOST_FORCED:
            return None
        known = len(forced.network.stays)
        _add_lots(forced, product, chain, needs, earliest)
        if len(forced.network.stays) > known and not problem.minimises_makespan:
            _add_lateness(forced, problem, product, _capacity(chain, max))
        slopes = sum(stage.ratio * min(map(_slope, stage.operations)) for stage in chain)
        forced = forced._replace(offset=forced.offset + total * slopes)
    return forced._replace(offset=0.0) if problem.minimises_makespan else forced


def _add_lateness(forced: Forced, problem: Problem, product: str, capacity: float) -> None:
    """Whenever a want is complete, the paths that have ended must have room for it and for all that were before it."""
    network, wants = forced.network, [want[1:] for want in _wants(problem) if want[0] == product]
    lates = {k: problem.orders[k] for *_, k in wants if k is not None and problem.orders[k].late_cost}
    ends = [Point(lot.stays[-1], True) for lot in forced.lots if lot.product == product]
    if len(wants) == 1 or not lates:
        network.lates += [Late(ends[-1:], order.late_from, order.late_cost) for order in lates.values()]
        return

    def instant(earliest: float, latest: float) -> Point:
        network.stays.append(Stay((), 0.0, earliest, latest))
        forced.ratios.append(0.0)
        return Point(len(network.stays) - 1)

    store = [(instant(0.0, 0.0), _unmade(problem, product) / capacity + 2 * _ROUNDING), *((end, 1.0) for end in ends)]
    for amount, due, k in wants:
        store.append((instant(0.0, due), -amount / capacity))
        if k in lates:
            network.lates.append(Late([store[-1][0]], lates[k].late_from, lates[k].late_cost))
            forced.completions[k] = store[-1][0].stay
    network.stores.append(store)


def _only_costs_by_making(problem: Problem) -> bool:
    """Whether striking out a batch or a sale can never raise the objective."""
    sells = any(problem.stocks[name].price > 0 for name in problem.markets)
    return problem.minimises_makespan or not (sells or any(_slope(op) < 0 for op in problem.operations))


def _slope(op: Operation) -> float:
    """A curved cost is convex or concave, and is counted as nothing."""
    return op.price + sum(law.coefficient for law in op.costs if law.exponent == 1)


def _wants(problem: Problem) -> list[tuple[str, float, float, int | None]]:
    """(material, amount, due, order), by due time."""
    wants: list[tuple[str, float, float, int | None]] = [
        (order.material, order.amount, min(order.due, problem.horizon), k) for k, order in enumerate(problem.orders)
    ]
    wants += [(name, s.least_sold, problem.horizon, None) for name, s in problem.stocks.items() if s.least_sold]
    return sorted(wants, key=lambda want: want[2])


def _unmade(problem: Problem, material: str) -> float:
    return problem.stocks[material].initial + sum(a.amount for a in problem.arrivals if a.material == material)


def _needs(problem: Problem) -> dict[str, list[tuple[float, float]]]:
    """By product: (amount, due) of what must be made, when the stock on hand and all arrivals serve the first wants."""
    needs: dict[str, list[tuple[float, float]]] = {}
    spare: dict[str, float] = {}
    for name, amount, due, _ in _wants(problem):
        on_hand = spare[name] if name in spare else _unmade(problem, name)
        spare[name] = max(on_hand - amount, 0.0)
        if amount > on_hand:
            needs.setdefault(name, []).append((amount - on_hand, due))
    return needs


def _chain(
    problem: Problem, product: str, makers: dict[str, list[list[Operation]]], claimed: set[str]
) -> list[_Stage] | None:
    """The stages from first to last, or None unless they are the one way to the product and serve no other."""
    chain: list[_Stage] = []
    material, ratio = product, 1.0
    while True:
        if len(makers[material]) != 1 or makers[material][0][0].task in claimed:
            return None
        (operations,) = makers[material]
        recipe = operations[0].recipe
        claimed.add(operations[0].task)
        has_room = problem.stocks[material].room or any(material in v.materials for v in problem.vessels.values())
        pipes = problem.piping.routes[material] if material in problem.piping.restricted else None
        chain.insert(0, _Stage(operations, ratio / recipe.outputs[material], bool(chain) and not has_room, pipes))
        made = [name for name in recipe.inputs if makers[name] and not problem.stocks[name].is_endless]
        if not made:
            return chain
        if made[1:] or _unmade(problem, made[0]):
            return None
        material, ratio = made[0], chain[0].ratio * recipe.inputs[made[0]]


def _capacity(chain: list[_Stage], pick: Callable[..., float]) -> float:
    return pick(max(op.most for op in stage.operations) / stage.ratio for stage in chain)


def _add_lots(
    forced: Forced,
    product: str,
    chain: list[_Stage],
    needs: list[tuple[float, float]],
    earliest: dict[tuple[str, str], float],
) -> None:
    capacity, total = _capacity(chain, max), 0.0
    dues: list[float] = []
    for amount, due in needs:
        total += amount
        dues += [due] * (math.ceil(total / capacity - _ROUNDING) - len(dues))
    least = max(min(op.least for op in stage.operations) / stage.ratio for stage in chain)
    stays, links = forced.network.stays, forced.network.links
    for position, due in enumerate(dues):
        first, amount = len(stays), _next_batch(total, least, capacity)
        total -= amount
        for stage in chain:
            # Only a batch whose output has no room gains by waiting. The least amount draws the least of a utility,
            # but must not shorten the batch: under zero wait that would be no relaxation.
            operations = [
                replace(op, duration=PowerLaw(op.longest), max_hold=op.max_hold if stage.is_direct else 0.0)
                for op in stage.operations
            ]
            smallest = min(op.least for op in operations)
            stays.append(Stay(operations, smallest, min(earliest[op.key] for op in operations), due))
            forced.ratios.append(stage.ratio)
        for (a, stage), (b, _) in pairwise(enumerate(chain, first)):
            links.append((Point(a, True), Point(b)))
            if stage.is_direct:
                links.append((Point(b), Point(a, True)))
            if stage.is_direct and stage.pipes is not None:
                forced.network.feeds.append(Feed(a, b, stage.pipes))
        if position:
            # The paths of a product differ only in their due times, so they may as well end in order.
            links.append((Point(first - 1, True), Point(len(stays) - 1, True)))
        forced.lots.append(_Lot(product, amount, range(first, len(stays))))


def _draft(problem: Problem, forced: Forced, batches: dict[int, Batch], ends: dict[int, float]) -> Schedule:
    """Fill the paths, and deliver from each as soon as it ends. ``ends`` says when an order is complete."""
    filled = [batches[k]._replace(amount=lot.amount * forced.ratios[k]) for lot in forced.lots for k in lot.stays]
    supplies = {name: [(0.0, stock.initial)] for name, stock in problem.stocks.items()}
    for name, amount, time, _ in problem.arrivals:
        supplies[name].append((time, amount))
    for lot in forced.lots:
        supplies[lot.product].append((batches[lot.stays[-1]].discharge, lot.amount))
    deliveries = []
    for name, amount, _, k in sorted(
        _wants(problem), key=lambda want: ends.get(-1 if want[3] is None else want[3], want[2])
    ):
        own = supplies[name] = sorted(supplies[name])
        while own and amount > 0:
            time, size = own.pop(0)
            opens = 0.0 if k is None else problem.orders[k].opens
            deliveries.append(Delivery(name, min(size, amount), max(time, opens), k))
            if size > amount:
                own.insert(0, (time, size - amount))
            amount -= size
    equipment = tuple(Item(name, item.max_size) for name, item in problem.items.items())
    storage = tuple(Storage(name, v.materials[0], 0.0, problem.horizon) for name, v in problem.vessels.items())
    return Schedule(equipment, tuple(filled), tuple(deliveries), storage)


def _next_batch(total: float, least: float, most: float) -> float:
    """The fullest batch towards a total, short of leaving a rest that is too small to run."""
    if total <= most + 1e-7:
        return max(min(total, most), least)
    return max(total - least, least) if total - most < least <= total - least + 1e-7 else most
