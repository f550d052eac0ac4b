"""The moves of the local search. Each changes an ``Edit``, and returns False if it does not apply there."""

import math
from collections.abc import Callable
from dataclasses import replace

from idaes_batch.search.local.demands import Part, Purpose
from idaes_batch.search.local.editing import Edit
from idaes_batch.search.local.listing import cut, joined
from idaes_batch.search.local.lots import NOISE, Choices, Lot, load_of, unanchored
from idaes_batch.search.local.network import Network

Move = Callable[[Edit, Lot], bool]
HASTES = range(-3, 5)


def shift(edit: Edit, lot: Lot) -> bool:
    target = edit.within(edit.at + edit.distance())
    edit.lots.insert(target, edit.lots.pop(edit.at))
    return target != edit.at


def swap(edit: Edit, lot: Lot) -> bool:
    target = edit.within(edit.at + edit.distance())
    edit.lots[edit.at], edit.lots[target] = edit.lots[target], lot
    return target != edit.at


def shift_run(edit: Edit, lot: Lot) -> bool:
    run = edit.lots[edit.at : edit.at + edit.rng.randint(2, 5)]
    del edit.lots[edit.at : edit.at + len(run)]
    target = max(edit.at + edit.distance(), edit.listing.fixed)
    edit.lots[target:target] = run
    return target != edit.at


def shift_with_users(edit: Edit, lot: Lot) -> bool:
    """A lot that is put later takes along those that draw on it, which would otherwise pull it back."""
    target = edit.within(edit.at + abs(edit.distance())) + 1
    made, moved, passed = set[str](), list[Lot](), list[Lot]()
    for other in edit.lots[edit.at : target]:
        if other is lot or any(amount < 0 and name in made for name, amount in other.net.items()):
            made.update(name for name, amount in other.net.items() if amount > 0)
            moved.append(other)
        else:
            passed.append(other)
    edit.lots[edit.at : target] = passed + moved
    return bool(passed)


def join_campaign(edit: Edit, lot: Lot) -> bool:
    """Next to a lot that it can follow without a cleaning."""

    def family(lot: Lot) -> str | None:
        return next((edit.network.family(node.modes0) for node in lot.nodes if node.modes1), None)

    own = family(lot)
    for _ in range(8):
        target = edit.within(edit.at + edit.distance())
        if abs(target - edit.at) > 1 and family(edit.lots[target]) == own:
            edit.lots.insert(target - (target > edit.at) + edit.rng.randrange(2), edit.lots.pop(edit.at))
            return True
    return False


def shift_campaign(edit: Edit, lot: Lot) -> bool:
    """A run of one kin, or one end of it, goes between two others, or changes places with one.

    The lots of a kin then take their places in order of date, so that each may pass its own like.
    """
    lots, rng, fixed = edit.lots, edit.rng, edit.listing.fixed

    def run_at(at: int) -> tuple[int, int]:
        first, beyond = at, at + 1
        while first > fixed and lots[first - 1].kin == lots[at].kin:
            first -= 1
        while beyond < len(lots) and lots[beyond].kin == lots[at].kin:
            beyond += 1
        return first, beyond

    (first, beyond), style = run_at(edit.at), rng.random()
    first, beyond = (edit.at, beyond) if style < 0.3 else (first, edit.at + 1) if style < 0.6 else (first, beyond)
    target = edit.within(edit.at + rng.choice((-1, 1)) * rng.randint(1, rng.choice((6, 12, 24))))
    if rng.random() < 0.4:
        step, start = (1, beyond) if target > edit.at else (-1, first - 1)
        ends = range(start, len(lots) if step > 0 else fixed - 1, step)
        target = next((at for at in ends if lots[at].kin == lot.kin and abs(at - start) > 0), target)
    since, until = run_at(target)
    if since < beyond and first < until:
        return False
    kins = {lot.kin, lots[target].kin}
    if rng.random() < 0.7:
        since = until = rng.choice((since, until))
    (a, b), (c, d) = sorted(((first, beyond), (since, until)))
    lots[a:d] = [*lots[c:d], *lots[b:c], *lots[a:b]]
    for kin in kins:
        places = [at for at in range(a, d) if lots[at].kin == kin]
        for at, own in zip(places, sorted((lots[at] for at in places), key=lambda own: own.date), strict=True):
            lots[at] = own
    return True


def change_unit(edit: Edit, lot: Lot) -> bool:
    """For one batch: another unit, or a free choice."""
    if not lot.nodes:
        return False
    position = edit.rng.randrange(len(lot.nodes))
    node = lot.nodes[position]
    fitting = [k for k in range(node.modes0, node.modes1) if edit.network.holds(k, node.amount)]
    if len(fitting) < 2:
        return False
    wish = -1 if node.wish >= 0 and edit.rng.random() < 0.5 else edit.rng.choice([k for k in fitting if k != node.wish])
    edit.lots[edit.at] = lot.with_node(position, wish=wish)
    return True


def change_unit_and_shift(edit: Edit, lot: Lot) -> bool:
    return change_unit(edit, lot) and shift(edit, lot)


def change_haste(edit: Edit, lot: Lot) -> bool:
    haste = edit.rng.choice([haste for haste in HASTES if haste != lot.haste])
    nodes = [node._replace(wish=-1) for node in lot.nodes] if edit.rng.random() < 0.5 else lot.nodes
    edit.lots[edit.at] = replace(lot, nodes=nodes, haste=haste, index=-1)
    return lot.has_batches


def change_promptness(edit: Edit, lot: Lot) -> bool:
    edit.lots[edit.at] = replace(lot, choices=lot.choices._replace(is_prompt=not lot.choices.is_prompt), index=-1)
    return len(lot.nodes) - len(lot.sinks) > 1


def change_lead(edit: Edit, lot: Lot) -> bool:
    """For this lot, or at times for those that follow it too."""
    rng, horizon, lead = edit.rng, edit.network.problem.horizon, lot.choices.lead
    if lead < horizon and rng.random() < 0.7:
        lead += rng.choice((-1, -1, 1)) * horizon * 0.1 * 0.01 ** rng.random()
    else:
        lead = rng.choice((0.0, math.inf, *[horizon * 0.005 ** rng.random()] * 4))
    for at in range(edit.at, min(edit.at + rng.choice((1, 1, 1, 2, 4)), len(edit.lots))):
        edit.lots[at] = with_lead(edit.network, edit.lots[at], lead)
    return lot.has_batches


def hasten(edit: Edit, lot: Lot) -> bool:
    """A longer lead alone would leave it behind the lots that have taken its place."""
    rng, network = edit.rng, edit.network
    lead = lot.choices.lead + network.problem.horizon * 0.2 * 0.1 ** rng.random()
    edit.lots.pop(edit.at)
    edit.lots.insert(edit.within(edit.at - abs(edit.distance())), with_lead(network, lot, lead))
    return lot.has_batches and lead < math.inf


def with_lead(network: Network, lot: Lot, lead: float) -> Lot:
    if not lot.has_batches:
        return lot
    return replace(unanchored(network, lot), choices=lot.choices._replace(lead=lead), index=-1)


def release(edit: Edit, lot: Lot) -> bool:
    """From the times of the schedule that it was loaded from."""
    edit.lots[edit.at] = unanchored(edit.network, lot)
    return edit.lots[edit.at] is not lot and (edit.rng.random() < 0.5 or shift(edit, lot))


def merge(edit: Edit, lot: Lot) -> bool:
    other = _relative(edit, lot)
    if other is None or (lot.load + other.load > edit.size_for(lot.kin) + NOISE and edit.rng.random() < 0.7):
        return False
    return edit.replace(edit.rng.sample([lot, other], 2), [joined([*lot.parts, *other.parts])])


def trade(edit: Edit, lot: Lot) -> bool:
    """A demand, or all of one product, goes to another lot as far as there is room, or in exchange."""
    other, rng = _relative(edit, lot), edit.rng
    if other is None or not other.parts:
        return False
    given, kept = _some_parts(edit, lot)
    taken, left = _some_parts(edit, other) if rng.random() < 0.4 else ([], list(other.parts))
    room = max(edit.size_for(lot.kin), other.load) - load_of(edit.network, left)
    if load_of(edit.network, given) > room + NOISE and rng.random() < 0.9:
        if room <= NOISE:
            return False
        given, *rest = _cut(edit, given, [room])
        kept += [part for run in rest for part in run]
    return edit.replace([lot, other], [joined(kept + taken), joined(left + given)])


def recut(edit: Edit, lot: Lot) -> bool:
    """Neighbouring lots of one kin share out their demands anew, by date or by product: full, or evenly."""
    kindred, rng = edit.kindred(lot.kin), edit.rng
    if lot not in kindred or not lot.parts:
        return False
    count = rng.choice((2, 2, 2, 3, 3, 4, 6))
    first = max(kindred.index(lot) - rng.randrange(count), 0)
    old = kindred[first : first + count]
    parts, size = joined(part for other in old for part in other.parts), edit.size_for(lot.kin)
    if rng.random() < 0.3:
        order = list(dict.fromkeys(part.demand.material for part in parts))
        parts.sort(key=lambda part: order.index(part.demand.material))
    total, style = load_of(edit.network, parts), rng.randrange(4)
    count = max(math.ceil(total / size - 1e-7), 1)
    if count > len(old) + 2:
        return False
    if style == 0:
        runs = _cut(edit, parts, [size] * (count - 1))
    elif style == 1:
        runs = _cut(edit, parts, [total - size * (count - 1), *[size] * (count - 2)])
    elif style == 2:
        runs = _cut(edit, parts, [total / count] * (count - 1))
    else:
        runs = _whole_demands(edit, parts, size)
    return edit.replace(old, [joined(run) for run in runs])


def dissolve(edit: Edit, lot: Lot) -> bool:
    """Its demands go to the other lots of its kin that have room, first to those that make the same product."""
    if lot.kin not in edit.network.makers:
        return False
    others = edit.nearest_first(other for other in edit.kindred(lot.kin) if other is not lot)
    size, runs = edit.size_for(lot.kin) if lot.parts else 0.0, dict[Lot, list[Part]]()
    for demand, amount in (part for part in lot.parts if part.demand.purpose is not Purpose.STOCK):
        ratio = edit.network.kin(demand.material)[1]
        makes_it = [other for other in others[:3] if any(d.material == demand.material for d, _ in other.parts)]
        for other in (*makes_it, *others):
            run = runs.get(other, list(other.parts))
            if (part := min(amount, (size - load_of(edit.network, run)) / ratio)) > NOISE:
                runs[other], amount = [*run, Part(demand, part)], amount - part
        if amount > NOISE:
            return False
    return edit.replace([*runs, lot], [joined(run) for run in runs.values()])


def split(edit: Edit, lot: Lot) -> bool:
    if not lot.has_batches or not lot.parts or lot.load < 2 * edit.network.least_lot(lot.kin) - NOISE:
        return False
    given, kept = _some_parts(edit, lot)
    if kept and edit.rng.random() < 0.7:
        return edit.replace([lot], sorted([kept, given], key=lambda run: run[0].demand.wanted_by))
    size = edit.size_for(lot.kin)
    return edit.replace([lot], _cut(edit, list(lot.parts), [size if size < lot.load - NOISE else lot.load / 2]))


def halve(edit: Edit, lot: Lot) -> bool:
    """By product, as far as that goes."""
    materials = list(dict.fromkeys(part.demand.material for part in lot.parts))
    first = [part for part in lot.parts if part.demand.material in materials[: len(materials) // 2]]
    if first:
        return edit.replace([lot], [first, [part for part in lot.parts if part not in first]])
    return lot.has_batches and edit.replace([lot], _cut(edit, list(lot.parts), [lot.load / 2]))


def remake(edit: Edit, lot: Lot) -> bool:
    """The same demands in another order, by another recipe, or in other batches."""
    network, rng, choices, parts = edit.network, edit.rng, lot.choices, list(lot.parts)
    if not parts:
        return False
    tasks = [network.modes[node.modes0].operation.task for node in lot.nodes if node.modes1]
    task, style = rng.choice(tasks) if tasks else "", rng.randrange(6)
    materials = [
        name for own in tasks for name in network.problem.recipes[own].outputs if len(network.makers.get(name, ())) > 1
    ]
    if materials and rng.random() < 0.7:
        name = rng.choice(materials)
        choices = choices._replace(makers={**choices.makers, name: rng.choice(network.makers[name])})
    elif style < 3 or not task:
        rng.shuffle(parts)
    elif style == 3:
        choices = choices._replace(is_pooled=not choices.is_pooled)
    elif style == 4:
        choices = Choices(choices.makers, is_prompt=choices.is_prompt, lead=choices.lead)
    else:
        cap = max(network.modes[rng.choice(network.built(task))].most * rng.choice((1, 1, 0.5)), network.least(task))
        choices = choices._replace(caps={task: cap or math.inf}, fills_first=rng.random() < 0.5)
    return (choices != lot.choices or parts != list(lot.parts) or not tasks) and edit.replace([lot], [parts], choices)


def serve_more(edit: Edit, lot: Lot | None) -> bool:
    """Optional demand goes into a lot with room for it, or a new one."""
    network, rng = edit.network, edit.rng
    wanted = [Part(*entry) for entry in edit.listing.unserved.items() if entry[1] > NOISE]
    if not wanted:
        return False
    demand, amount = rng.choice(wanted)
    kin, ratio = network.kin(demand.material)
    at_hand = edit.listing.stock.get(demand.material, 0.0)
    if kin not in network.makers or (at_hand > NOISE and rng.random() < 0.3):
        return at_hand > NOISE and edit.replace([], [[Part(demand, min(amount, at_hand))]])
    size = edit.size_for(kin) * (1.0 if rng.random() < 0.8 else rng.random())
    hosts = edit.nearest_first(other for other in edit.kindred(kin) if other.load < size - NOISE)
    host = hosts[:1] if rng.random() < 0.6 else []
    parts = [part for other in host for part in other.parts]
    return edit.replace(host, [joined([*parts, Part(demand, min(amount, (size - load_of(network, parts)) / ratio))])])


def serve_less(edit: Edit, lot: Lot) -> bool:
    optional = [part for part in lot.parts if part.demand.most is not None]
    if not optional:
        return False
    dropped = optional if edit.rng.random() < 0.3 else [edit.rng.choice(optional)]
    parts = [part for part in lot.parts if part not in dropped]
    if edit.rng.random() < 0.3:
        parts.append(dropped[0]._replace(amount=dropped[0].amount * edit.rng.choice((0.5, 0.75, 0.9))))
    return edit.replace([lot], [joined(parts)])


def serve_other(edit: Edit, lot: Lot) -> bool:
    return serve_less(edit, lot) and serve_more(edit, lot)


def use_up(edit: Edit, lot: Lot | None) -> bool:
    """A lot that no demand asks for, to be rid of stock that cannot stay."""
    network, stock, rng = edit.network, edit.listing.stock, edit.rng
    names = [name for name in stock if name in network.users and stock[name] > network.may_stay(name) + NOISE]
    if not names:
        return False
    name = rng.choice(names)
    task = rng.choice(network.users[name])
    amount = (stock[name] - network.may_stay(name) * rng.randrange(2)) / network.problem.recipes[task].inputs[name]
    return edit.replace([], [[]], Choices(floors={task: min(amount, network.most(task))}))


def _relative(edit: Edit, lot: Lot) -> Lot | None:
    """Another lot of its kin, most often the one before or after it."""
    kindred = edit.kindred(lot.kin)
    if len(kindred) < 2 or lot not in kindred or not lot.parts:
        return None
    position = kindred.index(lot) + edit.rng.choice((-1, -1, -1, 1, 1, 1, -2, 2, -3, 3))
    if not 0 <= position < len(kindred):
        position = edit.rng.randrange(len(kindred))
    return kindred[position] if kindred[position] is not lot else None


def _some_parts(edit: Edit, lot: Lot) -> tuple[list[Part], list[Part]]:
    """One part, or those of one product, or those from one date on; and the others."""
    one, style = edit.rng.choice(lot.parts), edit.rng.randrange(3)

    def is_chosen(part: Part) -> bool:
        if style == 0:
            return part is one
        return (
            part.demand.material == one.demand.material if style == 1 else part.demand.wanted_by >= one.demand.wanted_by
        )

    return list(filter(is_chosen, lot.parts)), [part for part in lot.parts if not is_chosen(part)]


def _cut(edit: Edit, parts: list[Part], limits: list[float]) -> list[list[Part]]:
    return cut(parts, [edit.network.kin(part.demand.material)[1] for part in parts], limits)


def _whole_demands(edit: Edit, parts: list[Part], size: float) -> list[list[Part]]:
    """Each into the first lot that has room for all of it."""
    runs: list[list[Part]] = []
    for part in parts:
        run = next((run for run in runs if load_of(edit.network, [*run, part]) <= size + NOISE), None)
        if run is None:
            runs.append(run := [])
        run.append(part)
    return runs


ORDERING: dict[Move, float] = {shift: 4, swap: 2, shift_run: 1, shift_with_users: 1, join_campaign: 1.5}
PLACING: dict[Move, float] = {change_unit: 2, change_unit_and_shift: 0.5, change_haste: 1.5, release: 1}
SIZING: dict[Move, float] = {merge: 1, trade: 3, recut: 2, dissolve: 1, split: 0.7, remake: 1.2, use_up: 0.3}
CIRCLING: dict[Move, float] = {change_promptness: 1.5}
DELAYING: dict[Move, float] = {change_lead: 4, hasten: 2, change_promptness: 1, shift_campaign: 4}
# Where the backward pass can move every batch, a lead only helps to get past a downtime.
CAMPAIGNING: dict[Move, float] = {change_lead: 0.2, shift_campaign: 16}
SERVING: dict[Move, float] = {serve_more: 2, serve_less: 1, serve_other: 2}
