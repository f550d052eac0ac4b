"""Room for material that waits, the pipes to it, and the stock that lots share."""

from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.search.local.kernel.journal import link, note
from idaes_batch.search.local.kernel.profiles import claim, least_room, overflow, step_at
from idaes_batch.search.local.kernel.rows import (
    ADD,
    AMOUNT_TOL,
    FORCE,
    FOREVER,
    TAKE,
    Flow,
    Material,
    Parcel,
    Stage,
    Tables,
)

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


def first_room(t: Tables, flow: Flow, source: int, target: int, amount: float, since: float, until: float) -> float:
    """The first time from which this amount can wait until the other. That time itself, if it cannot wait."""
    material = t.materials[flow.material]
    while since < until - 2 * TIME_TOL:
        total, sooner = 0.0, until
        for k in range(material.rooms0, material.rooms1):
            if lies_between(t, material, k, source, target):
                resource = t.resources[t.rooms[k].resource]
                room, lasts = least_room(t.steps, resource, since, until, flow.material)
                total += room / t.rooms[k].factor
                if room < resource.capacity - AMOUNT_TOL:
                    sooner = min(sooner, lasts)
        if total >= amount - AMOUNT_TOL:
            return since
        since = sooner
    return until


def store(t: Tables, flow: Flow, source: int, target: int, amount: float, since: float, until: float) -> None:
    """Into room that is the material's already, or else the least that holds the batch. Until for ever, as stock."""
    material = t.materials[flow.material]
    while amount > AMOUNT_TOL:
        best, best_rank, part = -1, FOREVER, amount
        for k in range(material.rooms0, material.rooms1):
            if lies_between(t, material, k, source, target):
                resource = t.resources[t.rooms[k].resource]
                room = least_room(t.steps, resource, since, until, flow.material)[0] / t.rooms[k].factor
                rank = resource.capacity if room >= flow.bulk - AMOUNT_TOL else 1e9 - room
                if not resource.is_shared or t.steps[step_at(t.steps, resource, since)].level > AMOUNT_TOL:
                    rank = -min(room, amount)
                if room > AMOUNT_TOL and rank < best_rank:
                    best, best_rank, part = k, rank, min(room, amount)
        if best < 0 and material.rooms0 < material.rooms1:
            best = material.rooms0
            note(t, FORCE, t.rooms[best].resource, 0, 0, 0.0)
            t.resources[t.rooms[best].resource].forced += 1
        if best >= 0:
            claim(t, t.rooms[best].resource, since, until, part * t.rooms[best].factor, flow.material)
        if until == FOREVER:
            add_parcel(t, flow, part, since, best, source)
        amount -= part


def add_parcel(t: Tables, flow: Flow, amount: float, time: float, room: int, source: int) -> None:
    head, material = t.head[0], t.materials[flow.material]
    note(t, ADD, head.parcels, flow.material, 0, 0.0)
    parcel = t.parcels[head.parcels]
    parcel.ready, parcel.expires, parcel.left, parcel.sold = time + flow.rest, time + material.life, amount, 0.0
    parcel.room, parcel.source = room, t.rooms[room].item if room > material.rooms0 else source
    parcel.before, parcel.after = material.last, -1
    while parcel.before >= 0 and t.parcels[parcel.before].ready > parcel.ready:
        parcel.before, parcel.after = t.parcels[parcel.before].before, parcel.before
    link(t.parcels, material, head.parcels, True)
    head.parcels += 1


def is_dumped(material: Material, parcel: Parcel, time: float) -> bool:
    """Stock that would be too old is better sold, if it can be."""
    return material.for_sale > 0 and parcel.expires < time - TIME_TOL


def available(parcels: list[Parcel], material: Material, amount: float, time: float) -> float:
    """The first time from this one on at which so much is in stock. This time itself, if it never is."""
    k, oldest, total, ready = material.first, material.first, 0.0, time
    while k >= 0:
        total, ready = total + parcels[k].left, max(ready, parcels[k].ready)
        k = parcels[k].after
        while oldest != k and is_dumped(material, parcels[oldest], ready):
            total, oldest = total - parcels[oldest].left, parcels[oldest].after
        if total >= amount - 100 * AMOUNT_TOL:
            return ready
    return time


def take(t: Tables, name: int, k: int, amount: float, time: float) -> None:
    parcel = t.parcels[k]
    note(t, TAKE, k, name, 0, parcel.left)
    parcel.left -= amount
    if parcel.left <= AMOUNT_TOL:
        link(t.parcels, t.materials[name], k, False)
    if parcel.room >= 0:
        claim(t, t.rooms[parcel.room].resource, time, FOREVER, -amount * t.rooms[parcel.room].factor, name)
        if parcel.room > t.materials[name].rooms0 and t.materials[name].pipes >= 0 and time < parcel.ready + TIME_TOL:
            claim(t, t.rooms[parcel.room].resource, time, time + t.head[0].margin, PASSING, name)


def draw(t: Tables, flow: Flow, time: float) -> float:
    """Returns the violation. Where age and room do not matter, the newest goes, and leaves more for earlier times."""
    head, material, parcels = t.head[0], t.materials[flow.material], t.parcels
    oldest_first = material.life < FOREVER or material.rooms0 < material.rooms1
    k, amount, violation = material.first, flow.amount, 0.0
    while not oldest_first and k >= 0 and parcels[k].after >= 0 and parcels[parcels[k].after].ready <= time + TIME_TOL:
        k = parcels[k].after
    while k >= 0 and amount > AMOUNT_TOL and parcels[k].ready <= time + 10 * TIME_TOL:
        if not is_dumped(material, parcels[k], time):
            part = min(amount, parcels[k].left)
            if parcels[k].expires < min(time, head.horizon) - TIME_TOL:
                violation += time - parcels[k].expires
            take(t, flow.material, k, part, time)
            amount -= part
        k = parcels[k].after if oldest_first else parcels[k].before
    if amount > 100 * AMOUNT_TOL:
        head.short_material, head.short_amount = flow.material, amount
        violation += 1.0 + 10 * amount / head.typical_amount
    return violation


def close_stocks(t: Tables, stage: Stage) -> None:
    """Sell what is left if that pays or it cannot stay, and judge the rest."""
    head = t.head[0]
    for name in range(len(t.materials)):
        material, left = t.materials[name], 0.0
        if material.circulates:
            continue
        has_store = material.rooms0 < material.rooms1
        is_forced = has_store and t.resources[t.rooms[material.rooms0].resource].forced > 0
        sells = material.price > material.final_value or material.max_final < FOREVER or is_forced
        k, for_sale = material.first, material.for_sale
        while k >= 0:
            parcel = t.parcels[k]
            spoils = parcel.expires < head.horizon - TIME_TOL
            if for_sale > 0 and (sells or spoils) and parcel.ready <= head.horizon:
                sold = min(parcel.left, for_sale)
                take(t, name, k, sold, parcel.ready)
                parcel.sold, for_sale = sold, for_sale - sold
                stage.cost -= sold * material.price
            if spoils and parcel.left > 100 * AMOUNT_TOL:
                stage.violation += 1.0 + 10 * parcel.left / head.typical_amount
            left, k = left + parcel.left, parcel.after
        stage.cost -= left * material.final_value
        if left > material.max_final + 100 * AMOUNT_TOL:
            stage.violation += 1.0 + 10 * (left - material.max_final) / head.typical_amount
        if is_forced:
            excess = overflow(t.steps, t.resources[t.rooms[material.rooms0].resource], head.horizon)
            stage.violation += excess / head.typical_amount
