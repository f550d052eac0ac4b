"""Simulated annealing on one design: the current list, the best valid one, and the walk between them."""

import math
import random
from collections import defaultdict
from collections.abc import Iterable, Sequence
from enum import Enum
from itertools import accumulate, islice, pairwise
from statistics import fmean

from idaes_batch.backends import clock
from idaes_batch.problem.core import Pin, Problem
from idaes_batch.problem.schedule import Schedule
from idaes_batch.search.local import moves
from idaes_batch.search.local.decoder import Decoder, Weights
from idaes_batch.search.local.demands import Part
from idaes_batch.search.local.editing import Edit
from idaes_batch.search.local.kernel.rows import DRAW, Stage
from idaes_batch.search.local.listing import Listing
from idaes_batch.search.local.lots import NOISE, Lot, latest_leave
from idaes_batch.search.local.network import Network
from idaes_batch.search.local.weaving import unweave, weave_in

# Temperatures, in typical costs.
HOT, COLD = 0.3, 0.01
# The share of the moves that go to lots that are late or break a rule, and that share until a list is valid.
_FOCUS, _FIRST_FOCUS = 0.3, 0.7
# A lot of a first list that finds no place is halved so many times.
_HALVINGS = 3
# A fixed batch that waits longer may hold up the taker of another, so many times over.
_WAITS = 6
# What it costs to change a batch of a former schedule, in typical costs.
_CHANGE = 0.02
# Keeping a rule may push so many batches, so breaking it must be dearer than that.
_RIPPLE = 300
# The share of the moves that go to the lots of a former schedule.
_UNWEAVING = 0.4
# And of those of any other lot, the share that put it among them.
_WEAVING_IN = 0.5
# At first, so many late lots are each tried at so many turns.
_LATE_LOTS, _TURNS = 2, 40
# What each batch and each cleaning counts, in typical costs.
_BATCH = 1e-3
# The share of the optional lots that is given up first.
_FIRST_SHED = 0.25
# Counted work for a move, and for reading a batch out of the decoder, in seconds.
_MOVE_WORK, _READING_WORK = 9e-5, 2e-5
# What a move that is never taken keeps of the best one's chance, and by what factor a violation's weight may grow.
_LEAST_CHANCE, _MOST_WEIGHT = 0.05, 10
# After each step, the record of a move fades to this share, and gains so many tries at this rate of success.
_MEMORY, _FRESH_TRIES, _FRESH_RATE = 0.98, 0.1, 0.005
# Leads to try for a first list, as shares of the horizon.
_LEADS = (0.6, 0.4, 0.28, 0.2, 0.14, 0.1, 0.06, 0.03, 0.0)
# Lots that are put off to spare stock easily end up late, and seldom get back. So lateness counts for more while it
# is hot, by this factor on the root of the temperature.
_DREAD = 10.0
# A violation this small is noise.
_VALID = 1e-7


class Aim(Enum):
    """Each with its temperatures, as a share of the usual ones."""

    IMPROVE = 1.0
    # A batch of a former schedule is changed only for a gain.
    MEND = _CHANGE
    # Being early counts for nothing, so that batches and cleanings decide between equal costs.
    TIDY = _BATCH


def typical_cost(problem: Problem) -> float:
    """What one decision about a batch is apt to cost."""
    duration = typical_duration(problem)
    if problem.minimises_makespan:
        return duration * 0.3
    batches = _mean(op.cost(op.most) - op.price * op.most for op in problem.operations)
    cleanings = _mean(cost for unit in problem.units.values() for _, cost in unit.changeovers.values())
    lateness = duration * _mean(order.late_cost for order in problem.orders)
    worths = (
        *(order.penalty or 0.0 for order in problem.orders),
        *(problem.stocks[name].price for name in problem.markets),
    )
    holding = duration * problem.typical_amount * _mean(stock.holding_cost for stock in problem.stocks.values())
    tariffs = _mean(
        phase.draw.rate(op.most) * op.surcharge(phase, 0.0, op.longest)
        for op in problem.operations
        for phase in op.phases
    )
    cleanings = max(
        cleanings, _mean(wash.cost for vessel in problem.vessels.values() for wash in vessel.washes.values())
    )
    return (
        max(batches, cleanings, holding, 0.3 * tariffs, 0.1 * lateness, 0.05 * problem.typical_amount * _mean(worths))
        or 1.0
    )


def typical_duration(problem: Problem) -> float:
    return _mean(op.longest for op in problem.operations) or 1.0


def weights_for(problem: Problem, least_cost: float = 0.0) -> Weights:
    cost, duration = max(typical_cost(problem), least_cost), typical_duration(problem)
    is_makespan = problem.minimises_makespan
    return Weights(
        typical=cost,
        haste=0.1 * cost / duration,
        violation=3 * cost / duration,
        makespan=float(is_makespan),
        batch=_BATCH * cost,
        pace=0.02 * cost / problem.horizon * (not is_makespan),
        finish=is_makespan * 0.5 / len(problem.units),
        change=0.0,
        leeway=2 * cost,
    )


class Annealer:
    def __init__(
        self,
        decoder: Decoder,
        network: Network,
        demands: Sequence[Part],
        rng: random.Random,
        aim: Aim = Aim.IMPROVE,
        move_cost: float = 0.0,
    ) -> None:
        self._decoder, self.network, self.demands, self.rng, self.aim = decoder, network, demands, rng, aim
        self.weights, self.scale = decoder.usual_weights, decoder.usual_weights.typical
        self._heat = aim.value * self.scale
        if aim is Aim.MEND:
            self._heat = max(self._heat, move_cost)
            violation = self.weights.violation * max(_RIPPLE * self._heat / self.scale, 1.0)
            self.weights = self.weights._replace(change=self._heat, violation=violation)
        if aim is not Aim.IMPROVE:
            self.weights = self.weights._replace(pace=0.0, finish=0.0)
        self._least_weight = self.weights.violation
        self.current, self.merit, self.violation = Listing([], 0, {}, {}), math.inf, math.inf
        self.best: Listing | None = None
        self.best_merit = math.inf
        self._moves = moves.ORDERING | moves.PLACING | moves.SIZING
        if any(demand.most is not None for demand, _ in demands):
            self._moves |= moves.SERVING
        if network.problem.year:
            self._moves |= moves.CIRCLING
        elif network.problem.prices_time:
            self._moves |= moves.CAMPAIGNING if decoder.moves_all_back else moves.DELAYING
        self._tried = dict.fromkeys(self._moves, 20.0)
        self._taken = dict.fromkeys(self._moves, 1.0)
        self._cursor, self._was_valid = 0, False
        self._suspects: tuple[Listing | None, list[Lot]] = None, []
        # Moves that were tried, and those that applied.
        self.tries = self.steps = 0

    @property
    def decoder(self) -> Decoder:
        """With this annealer's design and current list in it."""
        if self._decoder.user is not self:
            self._decoder.serve(self, self.network, self.demands, self.weights)
            self._decoder.accepts(self.current.lots)
        return self._decoder

    def reweigh(self, **changes: float) -> None:
        """It goes on from its best list, which is valued anew."""
        self.weights, self._decoder.user = self.weights._replace(**changes), None
        listing, self.best, self.best_merit = self.best or self.current, None, math.inf
        self.adopt(listing)

    def can_place(self, lot: Lot) -> bool:
        """In an empty plant. The current list is to be adopted anew after this."""
        return self.decoder.accepts([lot]) is not None and self.decoder.is_placed(lot)

    def adopt(self, listing: Listing, allowance: float = math.inf) -> bool:
        """Go on from this listing, unless it is worse than the current one by more than the allowance."""
        decoder = self.decoder
        merit = decoder.accepts(listing.lots, allowance)
        if merit is None:
            return False
        listing.lots[:] = decoder.kept
        self.current, self.merit, self.violation = listing, merit, decoder.total("violation")
        if self.violation <= _VALID:
            self._was_valid, merit = True, merit - (self.weights.tardiness - 1) * decoder.total("tardiness")
            if merit < self.best_merit - 1e-9 * self.scale:
                self.best, self.best_merit = listing, merit
        return True

    def read(self, listing: Listing) -> tuple[Schedule, Stage]:
        """Its schedule and its totals."""
        self.decoder.accepts(listing.lots)
        read = self.decoder.schedule(), self.decoder.outcome()
        self.decoder.accepts(self.current.lots)
        clock.spend(_READING_WORK * len(read[0].batches))
        return read

    def walk(self, seconds: float, temperature: float) -> None:
        """Moves that were lately taken are tried more often. Breaking a rule costs more for as long as it goes on."""
        if self.network.problem.prices_time and self.aim is Aim.IMPROVE:
            self._weigh("tardiness", 1 + _DREAD * max(temperature - COLD, 0.0) ** 0.5)
        self.adopt(self.current)
        rng, ends, trouble = self.rng, clock.now() + seconds, self._trouble()
        kinds = list(self._moves)
        rates = [math.sqrt(self._taken[kind] / self._tried[kind]) for kind in kinds]
        least = _LEAST_CHANCE * max(rates)
        shares = [self._moves[kind] * (least + rate) for kind, rate in zip(kinds, rates, strict=True)]
        self._was_valid, totals = self.violation <= _VALID, list(accumulate(shares))
        if not self._was_valid:
            self.repair()
        while clock.now() < ends:
            for kind in rng.choices(kinds, cum_weights=totals, k=32 if self.decoder.is_compiled else 1):
                self._try(kind, trouble, -temperature * self._heat * math.log(1 - rng.random()))
            self.decoder.count_work()
        weight = self.weights.violation * (0.8 if self._was_valid else 1.5)
        weight = min(max(weight, self._least_weight), _MOST_WEIGHT * self._least_weight)
        self.merit += (weight - self.weights.violation) * self.violation
        self._weigh("violation", weight)
        for kind in kinds:
            self._tried[kind] = _MEMORY * self._tried[kind] + _FRESH_TRIES
            self._taken[kind] = _MEMORY * self._taken[kind] + _FRESH_TRIES * _FRESH_RATE

    def _weigh(self, name: str, weight: float) -> None:
        self.weights = self.weights._replace(**{name: weight})
        self.decoder.weigh(name, weight)

    def _try(self, kind: moves.Move, trouble: Sequence[int], allowance: float) -> None:
        listing, rng = self.current, self.rng
        clock.spend(_MOVE_WORK)
        self._tried[kind], self.tries = self._tried[kind] + 1, self.tries + 1
        if trouble and rng.random() < (_FOCUS if self.best else _FIRST_FOCUS):
            at = rng.choice(trouble) - (0 if rng.random() < 0.6 else rng.randrange(8))
        else:
            # The lots ahead of a change stay in place, so it pays to work along the list.
            at = self._cursor = self._cursor + 1 if self._cursor + 1 < len(listing.lots) else listing.fixed
        if self.aim is Aim.MEND and rng.random() < _UNWEAVING:
            at = next((k for k, lot in enumerate(listing.lots) if lot.strands), at)
        edit = Edit(self.network, listing, max(min(at, len(listing.lots) - 1), listing.fixed), rng)
        before = self.merit
        if edit.lot and edit.lot.strands:
            is_made = unweave(edit, edit.lot, self._suspect(edit.lot))
        elif edit.lot and self.aim is Aim.MEND and rng.random() < _WEAVING_IN:
            is_made = weave_in(edit, edit.lot)
        else:
            is_made = kind(edit, edit.lot) if edit.lot else moves.serve_more(edit, None) or moves.use_up(edit, None)
        if is_made and edit.balance() and not self._lets_go(edit.listing):
            self.steps += 1
            if self.adopt(edit.listing, allowance) and abs(self.merit - before) > 1e-9 * self.scale:
                self._taken[kind] += 1

    def _suspect(self, whole: Lot) -> Lot:
        """Mostly one of the first to be off its former place or late, since that may push all the later ones."""
        if self._suspects[0] is not self.current:
            placed = next((own for lot, own in self.decoder.placements() if lot is whole), ())
            off = (
                strand
                for strand, node, own in zip(whole.strands, whole.nodes, placed, strict=False)
                if own.violation or own.start > min(node.former if node.modes1 else node.late_from, node.due) + _VALID
            )
            self._suspects = self.current, list(dict.fromkeys(off))
        suspects = self._suspects[1] if self._suspects[1] and self.rng.random() < 0.8 else whole.strands
        return suspects[int(len(suspects) * self.rng.random() ** (1 if suspects is whole.strands else 3))]

    def _lets_go(self, listing: Listing) -> bool:
        """Whether a valid list would lose a held batch. The decoder sees only those that move."""
        if not self.network.problem.held or self.violation > _VALID:
            return False
        before, after = set(self.current.lots), set(listing.lots)
        lost, gained = (sum(n.is_held for lot in lots for n in lot.nodes) for lots in (before - after, after - before))
        return lost > gained

    def shed(self) -> None:
        """Until there is a valid list, give up more and more optional demand, from the lots that break a rule on."""
        share = _FIRST_SHED
        while self.best is None and share < 2:
            edit, first = Edit(self.network, self.current, 0, self.rng), min(self._trouble(), default=0)
            lots = [lot for lot in edit.lots if any(part.demand.most is not None for part in lot.parts)]
            later = [lot for lot in lots if lot in edit.lots[first:]] or lots
            for lot in self.rng.sample(later, math.ceil(share * len(later))) if share < 1 else lots:
                edit.replace([lot], [[part for part in lot.parts if part.demand.most is None]])
            if not (lots and edit.balance()):
                return
            self.adopt(edit.listing)
            share *= 2

    def put_off(self) -> None:
        """Where stock costs money, all lots begin ever nearer to their dates, for as long as that pays."""
        problem, listing = self.network.problem, self.current
        for lead in (problem.horizon * share for share in _LEADS if problem.prices_time and not problem.year):
            later = listing.copy()
            later.lots[:] = [moves.with_lead(self.network, lot, lead) for lot in listing.lots]
            self.adopt(later, 0.0)

    def _trouble(self) -> list[int]:
        """The positions of the lots that break a rule, or else of those that are late."""
        stages = list(enumerate(pairwise(self.decoder.stages()[:-1])))[self.current.fixed :]
        broken = [k for k, (before, after) in stages if after.violation > before.violation + _VALID]
        if self.violation > _VALID and not broken:
            # What is left over shows only at the end.
            broken = [k for k, _ in stages if _strands(self.network, self.current.lots[k])]
        return broken or [k for k, (before, after) in stages if after.tardiness > before.tardiness]

    def repair(self) -> None:
        """What moves at random would mend late, or never."""
        for _ in self.network.recycled:
            self._fill_recycle()
        for _ in range(_HALVINGS if self.steps == 0 else 0):
            self._halve_unplaced()
        for _ in range(_WAITS):
            self._let_fixed_batches_wait()

    def weave_in_late_lots(self) -> None:
        """A new lot that the gaps leave late is tried at many turns among the former ones."""
        for lot in [self.current.lots[at] for at in self._trouble()][:_LATE_LOTS]:
            origin = self.current
            for _ in range(_TURNS if lot in origin.lots and not (lot.strands or lot.times) else 0):
                clock.spend(_MOVE_WORK)
                if weave_in(edit := Edit(self.network, origin, 0, self.rng), lot):
                    self.adopt(edit.listing, 0.0)

    def _fill_recycle(self) -> None:
        if (short := self.decoder.shortage()) and short[0] in self.network.makers:
            edit = Edit(self.network, self.current, self.current.fixed, self.rng)
            edit.reserve(*short)
            if edit.balance():
                self.adopt(edit.listing, math.inf if self.steps == 0 else 0.0)

    def _halve_unplaced(self) -> None:
        edit = Edit(self.network, self.current, self.current.fixed, self.rng)
        unplaced = [lot for lot in edit.lots if lot.parts and not self.decoder.is_placed(lot)]
        if unplaced and all(moves.halve(edit, lot) for lot in unplaced) and edit.balance():
            # Least batches may make each half as large as the whole.
            growth = _made_by(edit.lots) - _made_by(self.current.lots)
            if growth < _made_by(unplaced) - NOISE:
                self.adopt(edit.listing)

    def draws(self) -> dict[int, list[tuple[float, float]]]:
        """By material, the times and amounts that the current list draws from stock."""
        draws: dict[int, list[tuple[float, float]]] = defaultdict(list)
        for lot, placements in self.decoder.placements():
            flows = iter(lot.flows)
            for node, own in zip(lot.nodes, placements, strict=True):
                for flow in islice(flows, node.flows):
                    draws[flow.material] += [(own.start, flow.amount)] * bool(
                        flow.kind == DRAW and own.start >= self.network.problem.opens
                    )
        return draws

    def _let_fixed_batches_wait(self) -> None:
        """Each until the batch starts that takes its output, first in, first out."""
        network, listing = self.network, self.current.copy()
        loose = [
            at
            for at, lot in enumerate(listing.lots[: listing.fixed])
            if lot.pin and lot.flows and _may_wait(network, lot.pin)
        ]
        if not loose or self.violation <= _VALID:
            return
        draws = self.draws()
        for at in sorted(loose, key=lambda at: listing.lots[at].nodes[0].leave):
            lot = listing.lots[at]
            assert lot.pin
            times = []
            for flow in lot.flows:
                left, amount = draws[flow.material], flow.amount
                while left and amount > NOISE:
                    time, drawn = left.pop(left.index(min(left)))
                    amount -= drawn if lot.pin.operation.in_parts else amount
                    times.append(time)
            time, hours = max(times, default=0.0), lot.pin.operation.hours
            time = hours.next_open(time) if hours else time
            if lot.nodes[0].leave + _VALID < time <= latest_leave(network, lot.pin):
                listing.lots[at] = lot.with_node(0, leave=time)
        if listing.lots != self.current.lots:
            self.adopt(listing)


def _made_by(lots: Iterable[Lot]) -> float:
    return sum(node.amount for lot in lots for node in lot.nodes if node.modes1)


def _strands(network: Network, lot: Lot) -> bool:
    return any(x > network.may_stay(name) + NOISE and network.is_pegged(name) for name, x in lot.net.items())


def _may_wait(network: Network, pin: Pin) -> bool:
    is_tight = any(
        network.room[name] < math.inf or network.problem.stocks[name].spoils for name in pin.operation.recipe.outputs
    )
    return pin.discharge is None and pin.operation.max_hold > 0 and is_tight


def _mean(numbers: Iterable[float]) -> float:
    return fmean([number for number in numbers if 0 < number < math.inf] or [0.0])
