"""The use over time of a utility, a store or a vessel."""

from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.search.local.kernel.journal import add_level, note
from idaes_batch.search.local.kernel.rows import AMOUNT_TOL, CLAIM, FOREVER, SPLIT, Resource, Step, Tables


def step_at(steps: list[Step], resource: Resource, time: float) -> int:
    k = resource.cursor
    while steps[k].since > time + TIME_TOL:
        k = steps[k].before
    while steps[k].until <= time + TIME_TOL:
        k = steps[k].after
    resource.cursor = k
    return k


def split(t: Tables, resource: int, time: float) -> int:
    """The step that begins at this time."""
    steps, head = t.steps, t.head[0]
    k = step_at(steps, t.resources[resource], time)
    old = steps[k]
    if old.since >= time - TIME_TOL:
        return k
    note(t, SPLIT, k, resource, 0, 0.0)
    new = steps[head.steps]
    new.since, new.until, new.level, new.owner = time, old.until, old.level, old.owner
    new.before, new.after = k, old.after
    if old.after >= 0:
        steps[old.after].before = head.steps
    old.until, old.after = time, head.steps
    head.steps += 1
    return old.after


def claim(t: Tables, resource: int, since: float, until: float, amount: float, owner: int) -> None:
    if until > since + 2 * TIME_TOL:
        first = split(t, resource, since)
        beyond = split(t, resource, until) if until < FOREVER else -1
        note(t, CLAIM, first, beyond, owner, amount)
        add_level(t.steps, first, beyond, amount, owner)


def free_from(steps: list[Step], resource: Resource, since: float, until: float, rate: float) -> float:
    """The end of the last step in this period that has no room for the rate, or else its beginning."""
    k, clear = step_at(steps, resource, since), since
    while k >= 0 and steps[k].since < until - TIME_TOL:
        if steps[k].level + rate > resource.capacity * (1 + 1e-9) + 1e-12:
            clear = steps[k].until
        k = steps[k].after
    return min(clear, FOREVER)


def least_room(steps: list[Step], resource: Resource, since: float, until: float, owner: int) -> tuple[float, float]:
    """The room that a material has all through this period, and when it last has so little."""
    k, least, lasts = step_at(steps, resource, since), FOREVER, until
    while k >= 0:
        step = steps[k]
        is_taken = resource.is_shared and step.level > AMOUNT_TOL and step.owner != owner
        room = 0.0 if is_taken else max(resource.capacity - step.level, 0.0)
        if room <= least + AMOUNT_TOL:
            least, lasts = min(room, least), step.until
        k = step.after if step.until < until - TIME_TOL else -1
    return least, lasts


def shortfall(steps: list[Step], resource: Resource, floor: float, horizon: float, extra: float) -> float:
    """What the level lacks to the floor, times how long that lasts and some ``extra`` time."""
    k, total = step_at(steps, resource, 0.0), 0.0
    while k >= 0 and steps[k].since <= horizon + TIME_TOL:
        step = steps[k]
        if step.level < floor - 100 * AMOUNT_TOL:
            total += (floor - step.level) * (extra + min(step.until, horizon) - max(step.since, 0.0))
        k = step.after
    return total


def overflow(steps: list[Step], resource: Resource, horizon: float) -> float:
    """The excess over the capacity, times how long it lasts, and once more so that a short one counts."""
    k, total = step_at(steps, resource, 0.0), 0.0
    while k >= 0:
        step = steps[k]
        if step.level > resource.capacity + 100 * AMOUNT_TOL and step.since <= horizon:
            total += (step.level - resource.capacity) * (0.1 + min(step.until, horizon) - max(step.since, 0.0))
        k = step.after
    return total
