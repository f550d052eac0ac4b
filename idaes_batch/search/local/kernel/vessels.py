"""Vessels that are washed between materials, or are down at times."""

from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.search.local.kernel.calendars import clear_from
from idaes_batch.search.local.kernel.journal import note
from idaes_batch.search.local.kernel.profiles import least_room, step_at
from idaes_batch.search.local.kernel.rows import AMOUNT_TOL, FOREVER, WASH, Changeover, Resource, Stage, Step, Tables
from idaes_batch.search.local.kernel.utilities import book_crew, cleaning_start


def owner_of(t: Tables, material: int, giver: int) -> int:
    """Lots that may not be mixed each have a number of their own, whose remainder is the material."""
    return material + len(t.materials) * (giver + 1) if t.materials[material].is_unmixed else material


def slot_in(t: Tables, r: int, owner: int) -> int:
    k = t.materials[owner % len(t.materials)].rooms0
    while t.rooms[k].resource != r:
        k += 1
    return t.rooms[k].slot


def wash(t: Tables, r: int, before: int, after: int) -> Changeover:
    """Between two owners, of which either may be none. The table's last line is for the first owner."""
    vessel = t.resources[r]
    if vessel.width == 0 or after < 0:
        return t.changeovers[0]
    line = slot_in(t, r, before) if before >= 0 else vessel.width
    return t.changeovers[t.changeover_of[vessel.table + vessel.width * line + slot_in(t, r, after)]]


def neighbours(steps: list[Step], vessel: Resource, since: float, until: float) -> tuple[int, int]:
    """The last step in use up to one time, and the first from another on."""
    before = step_at(steps, vessel, since)
    while before >= 0 and steps[before].level <= AMOUNT_TOL:
        before = steps[before].before
    after = step_at(steps, vessel, until) if until < FOREVER else -1
    while after >= 0 and steps[after].level <= AMOUNT_TOL:
        after = steps[after].after
    return before, after


def wash_start(t: Tables, r: int, change: Changeover, emptied: float, wanted: float) -> float:
    is_kept = wanted < t.head[0].opens - TIME_TOL
    return cleaning_start(t, change, emptied if is_kept else max(emptied, t.resources[r].cleans_from))


def vessel_room(t: Tables, r: int, since: float, until: float, owner: int) -> tuple[float, float]:
    """As ``least_room``. Stock that stays for ever may be gone before a downtime, so that is judged in the end."""
    vessel, steps = t.resources[r], t.steps
    room, lasts = least_room(steps, vessel, since, until, owner)
    if room <= AMOUNT_TOL or (vessel.width == 0 and vessel.away0 == vessel.away1):
        return room, lasts
    clear = clear_from(t.windows, vessel.away0, vessel.away1, since, until if until < FOREVER else since + 3 * TIME_TOL)
    before, after = neighbours(steps, vessel, since, until)
    change = wash(t, r, steps[before].owner if before >= 0 else -1, owner)
    if change.time > 0:
        clear = max(clear, wash_start(t, r, change, steps[before].until if before >= 0 else 0.0, since) + change.time)
    change = wash(t, r, owner, steps[after].owner if after >= 0 else -1)
    if (
        change.time > 0
        and wash_start(t, r, change, until, steps[after].since) + change.time > steps[after].since + TIME_TOL
    ):
        clear = max(clear, steps[after].until)
    return (0.0, clear) if clear > since + TIME_TOL else (room, lasts)


def book_wash(t: Tables, r: int, change: Changeover, emptied: float, wanted: float) -> float:
    """Returns its end. One that a later lot makes needless stays booked, and is left out of the schedule."""
    start = wash_start(t, r, change, emptied, wanted)
    if change.is_timed:
        book_crew(t, change, start, 1.0)
        note(t, WASH, r, 0, 0, start)
        t.journal[t.head[0].journal - 1].time = change.time
    return start + change.time


def book_washes(t: Tables, r: int, since: float, until: float, owner: int) -> None:
    steps = t.steps
    before, after = neighbours(steps, t.resources[r], since, until)
    if before >= 0:
        book_wash(t, r, wash(t, r, steps[before].owner, owner), steps[before].until, since)
    else:
        book_wash(t, r, wash(t, r, -1, owner), 0.0, since)
    if after >= 0:
        book_wash(t, r, wash(t, r, owner, steps[after].owner), until, steps[after].since)


def needs_wash(t: Tables, r: int, since: float, owner: int) -> bool:
    before = neighbours(t.steps, t.resources[r], since, FOREVER)[0] if t.resources[r].width > 0 else -1
    change = wash(t, r, t.steps[before].owner if before >= 0 else -1, owner)
    return change.time > 0 or change.cost > 0


def close_vessels(t: Tables, stage: Stage) -> None:
    """The cost of the washes, and the stock that is there during a downtime. A resource's first step has its index."""
    head = t.head[0]
    for r in range(len(t.resources)):
        vessel, owner = t.resources[r], -1
        k = r if vessel.width > 0 or vessel.away0 < vessel.away1 else -1
        while k >= 0:
            step, k = t.steps[k], t.steps[k].after
            if step.level > AMOUNT_TOL and step.since <= head.horizon:
                change, owner = wash(t, r, owner, step.owner), step.owner
                stage.cost, stage.guide = stage.cost + change.cost, stage.guide + head.batch_weight * (change.time > 0)
                if clear_from(t.windows, vessel.away0, vessel.away1, step.since, step.until) > step.since:
                    stage.violation += 1.0 + step.level / head.typical_amount
