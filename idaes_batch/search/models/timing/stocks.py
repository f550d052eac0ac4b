"""The order of a draft's transfers, as rows.

A material with limited room passes through phases that fill it, drain it, or do both at one instant. Its stock is
checked after each. Loosened, an instant is split into two phases where the draft's stock allows, and a supply of an
unlimited material need only precede the first use that depends on it.
"""

import math
from collections.abc import Callable
from itertools import accumulate, groupby

from idaes_batch.backends.matrix import Terms, scaled
from idaes_batch.problem import ledger
from idaes_batch.problem.core import Stock
from idaes_batch.problem.ledger import Transfer
from idaes_batch.search.models.envelopes import tangent
from idaes_batch.search.models.timing.clocks import Clocks
from idaes_batch.search.models.timing.fills import Fills
from idaes_batch.search.models.timing.piping import TimedPipes

# What some transfers add to a stock: terms, and a constant.
Change = Callable[[list[Transfer]], tuple[Terms, float]]


def add_material(timing: Clocks, name: str, transfers: list[Transfer]) -> None:
    data = timing.problem.stocks[name]

    def change(phase: list[Transfer]) -> tuple[Terms, float]:
        return amounts(timing, phase), 0.0

    ages = data.min_age or data.spoils
    if data.carries_over and abs(sum(own.change for own in transfers)) > 1e-6 * timing.problem.typical_amount:
        timing.drifts[name] = amounts(timing, transfers)
        return
    if timing.cycle and data.room == math.inf and not ages:
        # The opening stock can be as large as any order of transfers needs.
        timing.lp.equal([*amounts(timing, transfers), *scaled(timing.turns(1), data.inflow - data.outflow)])
        return
    has_vessel = any(period.material == name for period in timing.draft.storage)
    if timing.cycle and not (
        data.room or data.flows_steadily or has_vessel or ages or name in timing.problem.filled_materials
    ):
        # With no stock to carry over, the instants may pass each other.
        pipes = TimedPipes(timing, name)
        for group in ledger.instants(transfers):
            pipes.transfer(group)
            clock = timing.next_clock(None)
            for transfer in group:
                timing.tie(transfer, clock, 0, 0)
            timing.lp.equal(amounts(timing, group))
        return
    opening = timing.lp.column() if timing.cycle else timing.lp.column(data.initial, data.initial)
    if ages:
        _add_ageing(timing, name, transfers, opening)
    if not timing.cycle and (data.holding_cost or data.safety_penalty):
        _price_stock(timing, data, transfers)
    if data.is_tight or data.safety_stock or timing.cycle:
        stock = _add_phases(timing, name, transfers, opening)
    else:
        stock = _add_supply_before_use(timing, transfers, data.initial, change)
    if not timing.cycle:
        timing.market.final_stock(name, [(stock, 1)])


def _price_stock(timing: Clocks, data: Stock, transfers: list[Transfer]) -> None:
    """What moving a transfer, or changing its amount, would do to the draft's cost of stock."""

    def rate(level: float) -> float:
        return data.holding_cost * level + (data.safety_penalty or 0.0) * max(data.safety_stock - level, 0.0)

    level = data.initial
    for transfer in (own for own in transfers if own.share):
        timing.lp.charge([(timing.moment_of(transfer)[0], rate(level) - rate(level + transfer.change))])
        timing.lp.charge(amounts(timing, [transfer]), data.holding_cost * (timing.problem.horizon - transfer.time))
        level += transfer.change


def add_utility(timing: Clocks, name: str, transfers: list[Transfer]) -> None:
    def change(phase: list[Transfer]) -> tuple[Terms, float]:
        terms, constant = [], 0.0
        for transfer in phase:
            if transfer.moment[0] in ("cleaning", "cleaned"):
                constant += transfer.share * abs(transfer.change)
                continue
            batch = timing.draft.batches[transfer.moment[1]]
            op, (kind, *_, k) = timing.problem.units[batch.unit].operations[batch.task], transfer.moment
            rate = tangent([op.phases[int(k)].draw.rate if kind in ("draws", "drawn") else op.uses[name]], batch.amount)
            terms.append((timing.quantity["batch", transfer.moment[1]], transfer.share * rate.slope))
            constant += transfer.share * rate.intercept
        return terms, constant

    limit = timing.problem.utility_limits[name]
    if name in timing.problem.sized_utilities:
        _add_supply_before_use(timing, transfers, timing.draft.sizes().get(name, 0.0), change, timing.size.get(name))
    else:
        _add_supply_before_use(timing, transfers, limit, change)


def amounts(timing: Clocks, transfers: list[Transfer]) -> Terms:
    return [(timing.amount_of(transfer), transfer.share) for transfer in transfers if transfer.share]


def _stock_after(timing: Clocks, stock: int, change: Terms, constant: float = 0.0) -> int:
    after = timing.lp.column()
    timing.lp.equal([(after, 1), (stock, -1), *scaled(change, -1)], constant)
    return after


def _add_supply_before_use(
    timing: Clocks, transfers: list[Transfer], initial: float, change: Change, stock: int | None = None
) -> int:
    """On a circle, what a transfer of a later turn gives back is still taken when this one opens."""
    stock = timing.lp.column(initial, initial) if stock is None else stock
    if pending := [transfer._replace(share=-transfer.share) for transfer in transfers if transfer.turn]:
        stock = _stock_after(timing, stock, *change(pending))
        initial -= sum(transfer.change for transfer in pending)
    ordered = ledger.supplies_when_needed(transfers, initial) if timing.loosen else transfers
    return _keep_order(timing, ordered, stock, change)


def _add_ageing(timing: Clocks, name: str, transfers: list[Transfer], opening: int) -> None:
    """What has rested is a stock that comes in late. What has left in time is one that the spoiling draws on."""
    data, cycle, horizon = timing.problem.stocks[name], timing.cycle, timing.problem.horizon
    moving = [transfer for transfer in transfers if transfer.share]
    for age, sign in ((data.min_age, 1.0), (data.shelf_life, -1.0)):
        if age == (0 if sign > 0 else math.inf):
            continue
        later = ledger.delayed(moving, age, cycle)
        carried = [
            own._replace(share=own.share * (own.turn - late.turn)) for own, late in zip(moving, later, strict=True)
        ]
        stock = timing.lp.column()
        on_hand = [(opening, 1.0)] if cycle or sign > 0 else []
        timing.lp.equal([(stock, -sign), *on_hand, *amounts(timing, carried)])
        if sign < 0 and not cycle:
            lasts = timing.lp.column(horizon, horizon)
            for transfer in (own for own in later if own.fills and own.time >= horizon * (1 - 1e-8)):
                timing.tie(transfer, lasts, 0, math.inf)
            later = [own for own in later if not own.fills or own.time < horizon * (1 - 1e-8)]
            timing.quantity["zero", 0] = opening
            later += [Transfer(age, ("zero", 0), 1.0, data.initial, delay=age)] if data.initial else []
        ordered = ledger.in_order(
            [own._replace(share=sign * own.share, change=sign * own.change) for own in later], cycle
        )
        if timing.loosen and not cycle:
            ordered = ledger.supplies_when_needed(ordered, data.initial if sign > 0 else 0.0)
        while ordered and ordered[-1].fills and not cycle:
            ordered.pop()
        _keep_order(timing, ordered, stock, lambda phase: (amounts(timing, phase), 0.0))


def _keep_order(timing: Clocks, ordered: list[Transfer], stock: int, change: Change) -> int:
    """Each use comes after the supplies that are listed before it."""
    clock = opening = timing.next_clock(None) if timing.cycle else None
    for fills, group in groupby(ordered, key=lambda transfer: transfer.fills):
        phase = list(group)
        if fills:
            clock = timing.next_clock(clock)
        for transfer in phase if clock is not None else ():
            assert clock is not None
            timing.tie(transfer, clock, *((-math.inf, 0) if fills else (0, math.inf)))
        stock = _stock_after(timing, stock, *change(phase))
    if opening is not None and clock is not None:
        timing.lp.at_most([(clock, 1), (opening, -1), *timing.turns(-1)])
    return stock


def _add_phases(timing: Clocks, name: str, transfers: list[Transfer], first_stock: int) -> int:
    lp, problem, data = timing.lp, timing.problem, timing.problem.stocks[name]
    rate, pipes = data.inflow - data.outflow, TimedPipes(timing, name)
    vessels = {vessel for vessel, material in timing.first_materials().items() if material == name}
    stock, drafted, fills = first_stock, data.initial, Fills(timing, transfers, pipes)
    clock = opening = lp.column() if timing.cycle else lp.column(0, 0)

    def check_room() -> None:
        if data.room < math.inf:
            room = ((timing.size[v], -problem.room_in(1.0, name)) for v in vessels)
            lp.at_most([(stock, 1), *fills.in_progress(), *room], data.room)
        if data.safety_stock:
            lp.lower[stock] = (
                data.safety_stock if data.safety_penalty is None else min(data.safety_stock, max(drafted, 0))
            )

    for is_instant, phase in _phases(timing, name, transfers, set(vessels), pipes):
        opens, clock = clock, timing.next_clock(clock)
        if rate and (phase[0].time > 0 or timing.cycle):
            stock = _stock_after(timing, stock, [(clock, rate), (opens, -rate)])
            check_room()
            pipes.flow(rate, [(clock, 1), (opens, -1)], vessels)
        for transfer in phase:
            timing.tie(transfer, clock, 0 if is_instant else -math.inf, 0)
            if not is_instant:
                timing.tie(transfer, opens, 0, math.inf)
        before = set(vessels)
        hand_over(timing, name, phase, vessels)
        pipes.transfer(phase, before, vessels)
        fills.follow(phase)
        stock, drafted = _stock_after(timing, stock, amounts(timing, phase)), drafted + sum(own.change for own in phase)
        check_room()
    if timing.cycle:
        rest = [(opening, 1.0), (clock, -1.0), *timing.turns(1)]
        lp.at_least(rest)
        lp.equal([(stock, 1), *scaled(rest, rate), (first_stock, -1)])
        pipes.flow(rate, rest, vessels)
        pipes.close()
    elif rate:
        stock = _stock_after(timing, stock, [(clock, -rate)], rate * problem.horizon)
        check_room()
        pipes.flow(rate, [(lp.column(1, 1), problem.horizon), (clock, -1)], vessels)
    return stock


def hand_over(timing: Clocks, name: str, transfers: list[Transfer], vessels: set[str]) -> None:
    """Bring the set of the material's vessels up to date."""
    for k in sorted(transfer.moment[1] for transfer in transfers if transfer.moment[0] == "handover"):
        after = timing.handovers[k][1]
        (vessels.add if after.material == name else vessels.discard)(after.vessel)


def _phases(
    timing: Clocks, name: str, transfers: list[Transfer], vessels: set[str], pipes: TimedPipes
) -> list[tuple[bool, list[Transfer]]]:
    """(whether its transfers are simultaneous, the transfers) for each phase."""
    sizes, data = timing.draft.sizes(), timing.problem.stocks[name]
    groups = list(ledger.instants(transfers))
    stock = data.initial
    if timing.cycle:
        stock = -min(accumulate((sum(t.change for t in group) for group in groups), initial=0.0))
    phases: list[tuple[bool, list[Transfer]]] = []
    for group in groups:
        hand_over(timing, name, group, vessels)
        room = data.room + timing.problem.room_in(sum(sizes[vessel] for vessel in vessels), name)
        fills, drains = [t for t in group if t.fills], [t for t in group if not t.fills]
        gain, loss = sum(t.change for t in fills), sum(t.change for t in drains)
        must_meet = fills and drains and (name in timing.problem.filled_materials or not pipes.can_part(group, vessels))
        if data.flows_steadily or must_meet or any(t.share == 0 for t in group):
            parts = None
        elif not fills or not drains or (timing.loosen and stock + gain <= room + 1e-7):
            parts = [fills, drains]
        else:
            parts = [drains, fills] if timing.loosen and stock + loss >= data.safety_stock - 1e-7 else None
        stock += gain + loss
        if parts is None:
            phases.append((True, group))
        for part in filter(None, parts or ()):
            if phases and not phases[-1][0] and phases[-1][1][0].fills == part[0].fills:
                phases[-1][1].extend(part)
            else:
                phases.append((False, part))
    return phases
