"""Each change to the partial schedule is noted, so that it can be taken back."""

from idaes_batch.search.local.kernel.rows import (
    ADD,
    AMOUNT_TOL,
    CLAIM,
    CLEAN,
    DELIVER,
    FORCE,
    INSERT,
    PASS,
    SPLIT,
    STAY,
    TAKE,
    Material,
    Parcel,
    Step,
    Tables,
)


def note(t: Tables, kind: int, first: int, second: int, third: int, amount: float) -> None:
    head = t.head[0]
    # Each step and parcel has an entry, and one more of either may be in the making.
    if head.journal == len(t.journal) or head.steps + 1 >= len(t.steps) or head.parcels + 1 >= len(t.parcels):
        raise OverflowError
    entry = t.journal[head.journal]
    entry.kind, entry.first, entry.second, entry.third, entry.amount = kind, first, second, third, amount
    head.journal += 1


def note_passing(t: Tables, material: int, giver: int, taker: int, room: int, amount: float, given: float) -> None:
    note(t, PASS, giver, taker, room, amount)
    entry = t.journal[t.head[0].journal - 1]
    entry.material, entry.time = material, given


def add_level(steps: list[Step], first: int, beyond: int, amount: float, owner: int) -> None:
    while first != beyond:
        step = steps[first]
        step.level += amount
        if amount > 0:
            step.owner = owner
        first = step.after


def link(parcels: list[Parcel], material: Material, parcel: int, is_in: bool) -> None:
    """Into its list or out of it. A parcel that is out remembers its neighbours."""
    before, after = parcels[parcel].before, parcels[parcel].after
    if before < 0:
        material.first = parcel if is_in else after
    else:
        parcels[before].after = parcel if is_in else after
    if after < 0:
        material.last = parcel if is_in else before
    else:
        parcels[after].before = parcel if is_in else before


def undo(t: Tables, mark: int) -> None:
    head, steps, placed = t.head[0], t.steps, t.placed
    while head.journal > mark:
        head.journal -= 1
        entry = t.journal[head.journal]
        kind, first, second = entry.kind, entry.first, entry.second
        if kind == SPLIT:
            step = steps[first]
            step.until, step.after = steps[step.after].until, steps[step.after].after
            if step.after >= 0:
                steps[step.after].before = first
            t.resources[second].cursor = first
            head.steps -= 1
        elif kind == CLAIM:
            add_level(steps, first, second, -entry.amount, entry.third)
        elif kind == INSERT:
            before, after = placed[first].before, placed[first].after
            if before >= 0:
                placed[before].after = after
            if after >= 0:
                placed[after].before = before
            else:
                t.units[second].last = before
        elif kind == CLEAN:
            placed[first].cleaning = entry.amount
        elif kind == ADD:
            link(t.parcels, t.materials[second], first, False)
            head.parcels -= 1
        elif kind == TAKE:
            if t.parcels[first].left <= AMOUNT_TOL:
                link(t.parcels, t.materials[second], first, True)
            t.parcels[first].left, t.parcels[first].sold = entry.amount, 0.0
        elif kind == FORCE:
            t.resources[first].forced -= 1
        elif kind == STAY:
            placed[first].vacated = entry.amount
        elif kind == DELIVER:
            t.last_parts[first] = entry.amount
