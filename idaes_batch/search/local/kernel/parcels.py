"""The stock that lots share: when there is enough of it, drawing on it, and what is left in the end."""

from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.search.local.kernel.journal import link, note, note_passing
from idaes_batch.search.local.kernel.profiles import claim, overflow, shortfall
from idaes_batch.search.local.kernel.rows import AMOUNT_TOL, FOREVER, TAKE, Flow, Material, Parcel, Stage, Tables
from idaes_batch.search.local.kernel.stocks import PASSING, holding_cost, is_piped, unit_of
from idaes_batch.search.local.kernel.units import stay_until
from idaes_batch.search.local.kernel.vessels import owner_of


def is_dumped(material: Material, parcel: Parcel, time: float) -> bool:
    """Stock that would be too old is better sold, if it can be."""
    return material.for_sale > 0 and parcel.expires < time - TIME_TOL


def whole_lot(parcels: list[Parcel], material: Material, flow: Flow, time: float) -> int:
    """The first parcel of the oldest lot that has enough left. A lot that is in several rooms lies together."""
    k, first, total, oldest = material.first, material.first, 0.0, -1
    while k >= 0:
        if parcels[k].giver != parcels[first].giver:
            first, total = k, 0.0
        total += parcels[k].left
        if total >= flow.amount - 100 * AMOUNT_TOL and not is_dumped(material, parcels[k], time):
            if flow.bulk == 0 or abs(parcels[k].bulk - flow.bulk) <= 100 * AMOUNT_TOL:
                return first
            oldest = first if oldest < 0 else oldest
        k = parcels[k].after
    return oldest


def available(parcels: list[Parcel], material: Material, flow: Flow, time: float) -> float:
    """The first time from this one on at which so much is in stock. This time itself, if it never is."""
    if flow.is_whole:
        k = whole_lot(parcels, material, flow, time)
        return max(time, parcels[k].ready) if k >= 0 else time
    k, oldest, total, ready = material.first, material.first, 0.0, time
    while k >= 0:
        total, ready = total + parcels[k].left, max(ready, parcels[k].ready)
        k = parcels[k].after
        while oldest != k and is_dumped(material, parcels[oldest], ready):
            total, oldest = total - parcels[oldest].left, parcels[oldest].after
        if total >= flow.amount - 100 * AMOUNT_TOL:
            return ready
    return time


def is_handed(t: Tables, material: Material, parcel: Parcel, taker: int) -> bool:
    """Whether it can go from its unit straight into a batch that takes time to fill. If so, that unit stays."""
    own, source, target = t.placed[taker], unit_of(t, parcel.giver), unit_of(t, taker)
    is_direct = parcel.room == material.rooms0 and own.start <= parcel.given + TIME_TOL and 0 <= source != target
    return is_direct and is_piped(t, material, source, target) and stay_until(t, parcel.giver, own.filled)


def take(t: Tables, name: int, k: int, amount: float, time: float, taker: int) -> float:
    """Returns what holding it has cost. With no taker it is sold."""
    parcel, material = t.parcels[k], t.materials[name]
    note(t, TAKE, k, name, 0, parcel.left)
    t.journal[t.head[0].journal - 1].time = time
    parcel.left -= amount
    if parcel.left <= AMOUNT_TOL:
        link(t.parcels, material, k, False)
    room, gone = parcel.room, time
    if room >= 0:
        if taker >= 0 and t.placed[taker].filled > time + TIME_TOL and not is_handed(t, material, parcel, taker):
            gone = t.placed[taker].filled
        resource, owner = t.rooms[room].resource, owner_of(t, name, parcel.giver)
        claim(t, resource, max(gone, parcel.given), FOREVER, -amount * t.rooms[room].factor, owner)
        if room > material.rooms0 and material.pipes >= 0 and gone < min(parcel.ready, parcel.given) + TIME_TOL:
            claim(t, resource, time, time + t.head[0].margin, PASSING, owner)
        elif gone < parcel.given + TIME_TOL:
            room = -1
    if material.gauge >= 0:
        claim(t, material.gauge, max(time, parcel.given), FOREVER, -amount, -1)
    if material.is_traced:
        note_passing(t, name, parcel.giver, taker, room, amount, min(time, parcel.given))
    return holding_cost(t, material, amount, parcel.given, time)


def draw(t: Tables, n: int, flow: Flow) -> None:
    """Where age and room do not matter, the newest goes, and leaves more for earlier times."""
    head, material, parcels, own = t.head[0], t.materials[flow.material], t.parcels, t.placed[n]
    oldest_first = material.life < FOREVER or material.rooms0 < material.rooms1 or material.gauge >= 0 or flow.is_whole
    k, amount, time = material.first, flow.amount, own.start
    if flow.is_whole:
        k = whole_lot(parcels, material, flow, time)
    while not oldest_first and k >= 0 and parcels[k].after >= 0 and parcels[parcels[k].after].ready <= time + TIME_TOL:
        k = parcels[k].after
    giver = parcels[k].giver if k >= 0 else -1
    while k >= 0 and amount > AMOUNT_TOL and parcels[k].ready <= time + 10 * TIME_TOL:
        if not is_dumped(material, parcels[k], time) and (parcels[k].giver == giver or not flow.is_whole):
            part = min(amount, parcels[k].left)
            if parcels[k].expires < min(time, head.horizon) - TIME_TOL:
                own.violation += time - parcels[k].expires
            own.cost += take(t, flow.material, k, part, time, n)
            amount -= part
        k = parcels[k].after if oldest_first else parcels[k].before
    if amount > 100 * AMOUNT_TOL:
        head.short_material, head.short_amount = flow.material, amount
        own.violation += 1.0 + 10 * amount / head.typical_amount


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
            spoils, time = parcel.expires < head.horizon - TIME_TOL, max(parcel.ready, parcel.given, head.opens)
            pays = material.price + holding_cost(t, material, 1.0, time, FOREVER) > material.final_value
            if for_sale > 0 and (sells or pays or spoils) and parcel.ready <= head.horizon:
                sold = min(parcel.left, for_sale)
                stage.cost += take(t, name, k, sold, max(parcel.ready, parcel.given), -1) - sold * material.price
                parcel.sold, for_sale = sold, for_sale - sold
            if spoils and parcel.left > 100 * AMOUNT_TOL:
                stage.violation += 1.0 + 10 * parcel.left / head.typical_amount
            stage.cost += holding_cost(t, material, parcel.left, parcel.given, FOREVER)
            left, k = left + parcel.left, parcel.after
        stage.cost -= left * material.final_value
        if left > material.max_final + 100 * AMOUNT_TOL:
            stage.violation += 1.0 + 10 * (left - material.max_final) / head.typical_amount
        if is_forced:
            excess = overflow(t.steps, t.resources[t.rooms[material.rooms0].resource], head.horizon)
            stage.violation += excess / head.typical_amount
        if material.gauge >= 0:
            is_firm = material.penalty < 0
            lack = shortfall(t.steps, t.resources[material.gauge], material.safety, head.horizon, 0.1 * is_firm)
            stage.cost += 0.0 if is_firm else material.penalty * lack
            stage.violation += lack / head.typical_amount if is_firm else 0.0
