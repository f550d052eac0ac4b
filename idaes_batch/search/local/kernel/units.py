"""A place for a batch: in which unit, and in which gap between its batches."""

from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.search.local.kernel.calendars import advance, clear_from, first_fit
from idaes_batch.search.local.kernel.journal import note
from idaes_batch.search.local.kernel.rows import (
    CLEAN,
    DRAW,
    FOREVER,
    INSERT,
    PEG,
    STAY,
    Changeover,
    Law,
    Mode,
    Tables,
    Unit,
)
from idaes_batch.search.local.kernel.stocks import has_route, is_piped
from idaes_batch.search.local.kernel.utilities import (
    book_crew,
    cleaning_start,
    next_cheaper,
    surcharge,
    use_utilities,
    value,
)

# Gaps are sought among so many of a unit's last batches, so that the time to decode grows in step with the list.
LOOK_BACK = 40
# In choosing a place, time that is taken from the unit counts this much beside the time of the discharge.
THRIFT = 0.5
# Only so many modes of a task have a bit to be banned by.
BANNABLE = 62
# So many later starts are tried in each gap, at which a price falls.
CHEAPER_STARTS = 6


def batch_cost(laws: list[Law], mode: Mode, amount: float) -> float:
    cost = 0.0
    for k in range(mode.costs0, mode.costs1):
        cost += value(laws[k], amount)
    return cost


def holds(unit: Unit, mode: Mode, amount: float) -> bool:
    """A unit that is not built has size 0."""
    room = unit.size / mode.size_factor
    return room > 0 and max(mode.least, unit.min_fill * room) - 1e-9 <= amount <= min(mode.most, room) + 1e-9


def changeover(t: Tables, before: int, after: int) -> Changeover:
    """Between two modes. The first row of the table is no changeover at all."""
    if after < 0:
        return t.changeovers[0]
    unit = t.units[t.modes[after].unit]
    if unit.width == 0:
        return t.changeovers[0]
    row = t.modes[before].slot if before >= 0 else 0
    is_kindred = before >= 0 and t.modes[before].family == t.modes[after].family
    return t.changeovers[t.changeover_of[unit.table + 2 * (row * unit.width + t.modes[after].slot) + is_kindred]]


def stay_until(t: Tables, n: int, until: float) -> bool:
    """Keep a batch's unit while it fills another, if nothing needs it so soon."""
    own = t.placed[n]
    mode = t.modes[own.mode]
    if own.vacated >= until - TIME_TOL:
        return True
    if clear_from(t.windows, mode.away0, mode.away1, own.vacated, until) != own.vacated:
        return False
    if own.after >= 0:
        following = t.placed[own.after]
        change = changeover(t, own.mode, following.mode)
        if until + mode.drain > (following.cleaning if change.is_timed else following.start - change.time) + TIME_TOL:
            return False
    note(t, STAY, n, 0, 0, own.vacated)
    own.vacated = until
    return True


def is_reachable(t: Tables, n: int, unit: int) -> bool:
    """Whether there are pipes for the inputs of a batch in this unit."""
    for k in range(t.placed[n].flows0, t.placed[n].flows1):
        flow = t.flows[k]
        material = t.materials[flow.material]
        if material.pipes < 0:
            continue
        if flow.kind == PEG and not has_route(t, flow, t.modes[t.placed[n - flow.back].mode].unit, unit):
            return False
        if flow.kind == DRAW and material.first >= 0:
            source = t.parcels[material.first].source
            if not (
                is_piped(t, material, source, unit) or (source < len(t.units) and has_route(t, flow, source, unit))
            ):
                return False
    return True


def fit_in_gap(
    t: Tables, n: int, m: int, before: int, after: int, ready: float, work: float
) -> tuple[float, float, float]:
    """The start, end and discharge between two batches of a unit, or FOREVER. The crew that is booked there is free."""
    placed, mode = t.placed, t.modes[m]
    mode_before, mode_after = placed[before].mode if before >= 0 else -1, placed[after].mode if after >= 0 else -1
    first, second = changeover(t, mode_before, m), changeover(t, m, mode_after)
    start = placed[before].vacated + t.modes[mode_before].drain if before >= 0 else 0.0
    limit = placed[after].start - second.time - mode.drain + TIME_TOL if after >= 0 else FOREVER / 2
    if max(ready, start + first.time) + work > limit:
        return FOREVER, FOREVER, FOREVER
    old = changeover(t, mode_before, mode_after)
    if old.uses0 < old.uses1:
        book_crew(t, old, placed[after].cleaning, -1.0)
    if first.time > 0:
        start = (
            cleaning_start(t, first, max(start, t.units[mode.unit].cleans_from, t.nodes[n].cleans_from)) + first.time
        )
    own, start = placed[n], max(start, ready)
    is_exempt = own.leader >= 0 or (t.nodes[n].is_held and start <= t.nodes[n].former + TIME_TOL)
    step = 0.0 if is_exempt else t.head[0].step
    start, end, discharge = first_fit(t, mode, own, start, work, step, limit)
    while start < FOREVER and (mode.uses0 < mode.uses1 or mode.phases0 < mode.phases1):
        clear = use_utilities(t, mode, t.nodes[n].amount, start, end, False)
        if clear == start:
            break
        start, end, discharge = first_fit(t, mode, own, clear, work, step, limit)
    needs_crew = start < FOREVER and second.is_timed
    if needs_crew and cleaning_start(t, second, max(discharge, own.stays) + mode.drain) > limit + mode.drain:
        start = FOREVER
    if old.uses0 < old.uses1:
        book_crew(t, old, placed[after].cleaning, 1.0)
    return start, end, discharge


def choose_place(t: Tables, n: int, ready: float, haste: float, wish: int) -> bool:
    """Take the place that is best for its time and cost. With no haste, the one that starts first."""
    placed, node, own = t.placed, t.nodes[n], t.placed[n]
    best = FOREVER
    for m in range(node.modes0 if wish < 0 else wish, node.modes1 if wish < 0 else wish + 1):
        mode = t.modes[m]
        is_banned = m - node.modes0 < BANNABLE and (own.banned >> (m - node.modes0)) & 1 == 1
        if is_banned or not holds(t.units[mode.unit], mode, node.amount):
            continue
        if len(t.pipes) > 0 and not is_reachable(t, n, mode.unit):
            continue
        work, cost = value(t.laws[mode.duration], node.amount), batch_cost(t.laws, mode, node.amount)
        before, after, needed = t.units[mode.unit].last, -1, max(ready + work, own.leave, own.stays) - TIME_TOL
        for _ in range(LOOK_BACK):
            if before < 0 or placed[before].start < needed:
                break
            before, after = placed[before].before, before
        while True:
            opens = max(ready, placed[before].vacated) if before >= 0 else ready
            if after < 0 or opens + work <= placed[after].start + TIME_TOL:
                mode_before = placed[before].mode if before >= 0 else -1
                mode_after = placed[after].mode if after >= 0 else -1
                first, second = changeover(t, mode_before, m), changeover(t, m, mode_after)
                old = changeover(t, mode_before, mode_after)
                score = cost + first.cost + second.cost - old.cost
                score += haste * THRIFT * (work + first.time + second.time - old.time)
                begins, tries = ready, 0
                while (score + haste * max(opens + work, own.leave) if haste > 0 else opens) < best:
                    t.head[0].work += 1
                    start, end, discharge = fit_in_gap(t, n, m, before, after, begins, work)
                    if start >= FOREVER or (tries > 0 and discharge > node.due):
                        break
                    total = score + haste * discharge + surcharge(t, mode, node.amount, start) if haste > 0 else start
                    if total < best - 1e-9:
                        best, own.mode, own.before, own.after = total, m, before, after
                        own.start, own.end, own.discharge = start, end, discharge
                    if mode.phases0 == mode.phases1 or tries == CHEAPER_STARTS:
                        break
                    begins = opens = next_cheaper(t, mode, start, work)
                    tries += 1
            if after < 0:
                break
            before, after = after, placed[after].after
    return best < FOREVER


def insert(t: Tables, n: int) -> None:
    """Put a batch in the place that it has chosen, with its utilities and the cleanings on both sides."""
    placed, own, amount = t.placed, t.placed[n], t.nodes[n].amount
    mode, before, after = t.modes[own.mode], own.before, own.after
    unit = t.units[mode.unit]
    mode_before, mode_after = placed[before].mode if before >= 0 else -1, placed[after].mode if after >= 0 else -1
    first = changeover(t, mode_before, own.mode if own.start > -TIME_TOL else -1)
    second, old = changeover(t, own.mode, mode_after), changeover(t, mode_before, mode_after)
    note(t, INSERT, n, mode.unit, 0, 0.0)
    own.vacated = max(own.discharge, own.stays)
    if mode.fill >= 0:
        own.filled = min(advance(t.windows, mode, own.start, value(t.laws[mode.fill], amount)), own.end)
    if before >= 0:
        placed[before].after = n
    if after >= 0:
        placed[after].before = n
        book_crew(t, old, placed[after].cleaning, -1.0)
    else:
        unit.last = n
    if first.is_timed:
        drained = placed[before].vacated + t.modes[mode_before].drain if before >= 0 else 0.0
        is_kept = own.start < t.head[0].opens - TIME_TOL
        own.cleaning = cleaning_start(
            t, first, max(drained, t.nodes[n].cleans_from, 0.0 if is_kept else unit.cleans_from)
        )
        book_crew(t, first, own.cleaning, 1.0)
    if mode.uses0 < mode.uses1 or mode.phases0 < mode.phases1:
        use_utilities(t, mode, amount, own.start, own.end, True)
    if second.is_timed:
        note(t, CLEAN, after, 0, 0, placed[after].cleaning)
        placed[after].cleaning = cleaning_start(t, second, own.vacated + mode.drain)
        book_crew(t, second, placed[after].cleaning, 1.0)
    own.cost = batch_cost(t.laws, mode, amount) + first.cost + second.cost - old.cost
    if mode.phases0 < mode.phases1:
        own.cost += surcharge(t, mode, amount, own.start)
    own.cleanings = (first.time > 0) + (second.time > 0) - (old.time > 0)
