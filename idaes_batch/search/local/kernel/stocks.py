"""Room for material that waits, and the pipes to it."""

from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.search.local.kernel.calendars import advance, next_open
from idaes_batch.search.local.kernel.journal import link, note, note_passing
from idaes_batch.search.local.kernel.profiles import claim, step_at
from idaes_batch.search.local.kernel.rows import ADD, AMOUNT_TOL, FORCE, FOREVER, WISH_BITS, Flow, Material, Tables
from idaes_batch.search.local.kernel.vessels import book_washes, needs_wash, owner_of, vessel_room

# What marks a vessel as taken while material passes straight through it.
PASSING = 10 * AMOUNT_TOL


def is_piped(t: Tables, material: Material, source: int, target: int) -> bool:
    """The outside, which is -1, needs no pipe."""
    if material.pipes < 0 or source < 0 or target < 0 or source == target:
        return True
    return t.pipes[material.pipes + source * t.head[0].items + target] != 0


def lies_between(t: Tables, material: Material, room: int, source: int, target: int) -> bool:
    item = t.rooms[room].item
    if t.resources[t.rooms[room].resource].capacity <= 0:
        return False
    return material.pipes < 0 or (is_piped(t, material, source, item) and is_piped(t, material, item, target))


def has_route(t: Tables, flow: Flow, source: int, target: int) -> bool:
    """What must rest cannot pass straight on."""
    material = t.materials[flow.material]
    for room in range(material.rooms0, material.rooms1):
        if lies_between(t, material, room, source, target):
            return True
    return flow.rest <= 0 and is_piped(t, material, source, target)


def unit_of(t: Tables, n: int) -> int:
    return t.modes[t.placed[n].mode].unit if t.placed[n].mode >= 0 else -1


def is_parted(t: Tables, giver: int, material: int) -> bool:
    return t.placed[giver].mode >= 0 and t.modes[t.placed[giver].mode].parted == material


def given_at(t: Tables, giver: int, flow: Flow) -> float:
    own = t.placed[giver]
    return own.discharge if flow.release < 0 else advance(t.windows, t.modes[own.mode], own.start, flow.release)


def first_given(t: Tables, giver: int, flow: Flow) -> float:
    """What leaves in parts can be had from the end of its batch."""
    if is_parted(t, giver, flow.material):
        return next_open(t.windows, t.modes[t.placed[giver].mode], t.placed[giver].end)
    return given_at(t, giver, flow)


def first_room(t: Tables, flow: Flow, giver: int, target: int, amount: float, since: float, until: float) -> float:
    """The first time from which this amount can wait until the other. That time itself, if it cannot wait."""
    material, source, owner = t.materials[flow.material], unit_of(t, giver), owner_of(t, flow.material, giver)
    while since < until - 2 * TIME_TOL:
        total, sooner = 0.0, until
        for k in range(material.rooms0, material.rooms1):
            if lies_between(t, material, k, source, target):
                room, lasts = vessel_room(t, t.rooms[k].resource, since, until, owner)
                total += room / t.rooms[k].factor
                if room < t.resources[t.rooms[k].resource].capacity - AMOUNT_TOL:
                    sooner = min(sooner, lasts)
        if total >= amount - AMOUNT_TOL:
            return since
        since = sooner
    return until


def next_room(t: Tables, flow: Flow, giver: int, target: int, since: float, length: float) -> float:
    """The first time from which it can wait for so long."""
    material, total = t.materials[flow.material], 0.0
    for k in range(material.rooms0, material.rooms1):
        if lies_between(t, material, k, unit_of(t, giver), target):
            total += t.resources[t.rooms[k].resource].capacity / t.rooms[k].factor
    while total >= flow.amount - AMOUNT_TOL and since < 2 * t.head[0].horizon:
        later = first_room(t, flow, giver, target, flow.amount, since, since + length)
        if later == since:
            return since
        since = later
    return FOREVER


def store(t: Tables, flow: Flow, giver: int, taker: int, amount: float, since: float, until: float) -> None:
    """Into room that is the material's already, or else the least that holds the batch. With no taker, as stock."""
    material, source, owner = t.materials[flow.material], unit_of(t, giver), owner_of(t, flow.material, giver)
    target, share = unit_of(t, taker) if taker >= 0 else -1, flow.amount / max(amount, AMOUNT_TOL)
    while amount > AMOUNT_TOL:
        best, best_rank, part = -1, FOREVER, amount
        for k in range(material.rooms0, material.rooms1):
            if lies_between(t, material, k, source, target):
                r = t.rooms[k].resource
                resource, room = t.resources[r], vessel_room(t, r, since, until, owner)[0] / t.rooms[k].factor
                if room <= AMOUNT_TOL:
                    continue
                is_wished = k > material.rooms0 and (flow.wish >> (t.rooms[k].item % WISH_BITS)) & 1 == 1
                if is_wished or (since <= TIME_TOL and resource.opens_with == flow.material):
                    rank = -2 * min(room, amount)
                elif not resource.is_shared or t.steps[step_at(t.steps, resource, since)].level > AMOUNT_TOL:
                    rank = -min(room, amount)
                elif room >= flow.bulk - AMOUNT_TOL:
                    rank = resource.capacity + 1e6 * needs_wash(t, r, since, owner)
                else:
                    rank = 1e9 - room
                if rank < best_rank:
                    best, best_rank, part = k, rank, min(room, amount)
        if best < 0 and material.rooms0 < material.rooms1:
            best = material.rooms0
            note(t, FORCE, t.rooms[best].resource, 0, 0, 0.0)
            t.resources[t.rooms[best].resource].forced += 1
        if best >= 0:
            if t.resources[t.rooms[best].resource].width > 0:
                book_washes(t, t.rooms[best].resource, since, until, owner)
            claim(t, t.rooms[best].resource, since, until, part * t.rooms[best].factor, owner)
        if taker < 0:
            add_parcel(t, flow, giver, part, since, best)
        elif material.is_traced:
            note_passing(t, flow.material, giver, taker, best, part * share, since)
        amount -= part


def add_parcel(t: Tables, flow: Flow, giver: int, amount: float, time: float, room: int) -> None:
    head, material = t.head[0], t.materials[flow.material]
    note(t, ADD, head.parcels, flow.material, 0, 0.0)
    parcel, life = t.parcels[head.parcels], material.life - flow.age
    parcel.ready, parcel.expires, parcel.left, parcel.sold = time + flow.rest, time + life, amount, 0.0
    if flow.rest <= 0 and is_parted(t, giver, flow.material):
        parcel.ready = max(first_given(t, giver, flow), 0.0)
    parcel.room, parcel.source = room, t.rooms[room].item if room > material.rooms0 else unit_of(t, giver)
    parcel.giver, parcel.given, parcel.bulk, parcel.before, parcel.after = giver, time, flow.bulk, material.last, -1
    while parcel.before >= 0:
        # Of one batch, what has found no room must be the first to go.
        other = t.parcels[parcel.before]
        if other.ready <= parcel.ready and not (room == material.rooms0 < other.room and other.giver == giver):
            break
        parcel.before, parcel.after = t.parcels[parcel.before].before, parcel.before
    link(t.parcels, material, head.parcels, True)
    head.parcels += 1
    if material.gauge >= 0:
        claim(t, material.gauge, time, FOREVER, amount, -1)


def holding_cost(t: Tables, material: Material, amount: float, since: float, until: float) -> float:
    return material.holding * amount * max(min(until, t.head[0].horizon) - since, 0.0)
