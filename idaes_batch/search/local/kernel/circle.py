"""A schedule on a line as one turn of a pattern: the shortest cycle at which it does not run into its own repeats."""

from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.search.local.kernel.profiles import claim, step_at
from idaes_batch.search.local.kernel.rows import AMOUNT_TOL, DRAW, FOREVER, Flow, Material, Stage, Step, Tables
from idaes_batch.search.local.kernel.units import changeover
from idaes_batch.search.local.kernel.utilities import book_crew, cleaning_start
from idaes_batch.search.local.kernel.vessels import book_wash, wash


def circulate(t: Tables, flow: Flow, time: float, gone: float) -> None:
    """The levels count from the opening stock, so they may fall below 0. What is drawn needs room until it is gone."""
    material = t.materials[flow.material]
    amount = -flow.amount if flow.kind == DRAW else flow.amount
    if material.rooms0 < material.rooms1:
        claim(t, t.rooms[material.rooms0].resource, gone, FOREVER, amount, flow.material)
    if material.gauge >= 0:
        claim(t, material.gauge, time, FOREVER, amount, flow.material)


def extent(steps: list[Step], resource: int) -> tuple[float, float]:
    """From when to when a resource is in use. Its first step has its own index."""
    k, since, until = resource, FOREVER, -FOREVER
    while steps[k].after >= 0:
        if abs(steps[k].level) > AMOUNT_TOL:
            since, until = min(since, steps[k].since), steps[k].until
        k = steps[k].after
    return since, until


def first_repeat(time: float, since: float, cycle: float) -> float:
    """The first time from ``since`` on that is the same point of the circle."""
    return time - (time - since + TIME_TOL) // cycle * cycle


def clearing_cycle(t: Tables, r: int, cycle: float) -> float:
    """This cycle if the turns together fit the resource. Else the next at which two of the claims that meet part."""
    steps, resource = t.steps, t.resources[r]
    since, until = extent(steps, r)
    k = steps[r].after if until - since > cycle + TIME_TOL else -1
    while k >= 0:
        step, k = steps[k], steps[k].after
        if step.level <= AMOUNT_TOL or until - cycle - TIME_TOL <= step.since < since + cycle - TIME_TOL:
            continue
        time, total, is_mixed, longer, earlier, turns = (
            first_repeat(step.since, since, cycle),
            0.0,
            False,
            FOREVER,
            -1,
            0,
        )
        while time < until - TIME_TOL:
            own = step_at(steps, resource, time)
            if steps[own].level > AMOUNT_TOL:
                if earlier >= 0:
                    is_mixed = is_mixed or (
                        resource.is_shared
                        and (steps[own].owner != steps[earlier].owner or steps[own].owner >= len(t.materials))
                    )
                    longer = min(longer, (steps[own].until - steps[earlier].since) / turns)
                total, earlier, turns = total + steps[own].level, own, 0
            time, turns = time + cycle, turns + 1
        t.head[0].work += 1
        if longer < FOREVER and (is_mixed or total > resource.capacity * (1 + 1e-9) + AMOUNT_TOL):
            return max(longer, cycle + 2 * TIME_TOL)
    return cycle


def swing(t: Tables, r: int, cycle: float) -> tuple[float, float]:
    """The lowest level of a store on the circle, and its highest."""
    steps, low, high = t.steps, FOREVER, -FOREVER
    since, until = extent(steps, r)
    k = steps[r].after if until > since else -1
    while k >= 0:
        time, total, k = first_repeat(steps[k].since, since, cycle), 0.0, steps[k].after
        while time < until - TIME_TOL:
            time, total = time + cycle, total + steps[step_at(steps, t.resources[r], time)].level
        low, high = min(low, total), max(high, total)
    return low, high


def close_units(t: Tables, stage: Stage) -> float:
    """The changeover from each unit's last batch to its first. Returns the cycle that the units need."""
    head, placed = t.head[0], t.placed
    cycle = head.shortest
    for k in range(len(t.units)):
        first = last = t.units[k].last
        if last < 0:
            continue
        while placed[first].before >= 0:
            first = placed[first].before
        change = changeover(t, placed[last].mode, placed[first].mode)
        drained = placed[last].vacated + t.modes[placed[last].mode].drain
        placed[first].cleaning = cleaning_start(t, change, drained)
        book_crew(t, change, placed[first].cleaning, 1.0)
        busy = min(placed[first].cleaning, 2 * head.horizon) + change.time - placed[first].start
        stage.cost, stage.guide = stage.cost + change.cost, stage.guide + head.finish_weight * busy
        cycle = max(cycle, busy)
    return cycle


def close_washes(t: Tables, stage: Stage) -> float:
    """The wash from each vessel's last material to its first. Returns a cycle at which their turns stay apart."""
    steps, cycle = t.steps, 0.0
    for r in range(len(t.resources)):
        since, until = extent(steps, r) if t.resources[r].width > 0 else (FOREVER, -FOREVER)
        if since < until:
            first, last = step_at(steps, t.resources[r], since), steps[step_at(steps, t.resources[r], until)].before
            change, k = wash(t, r, steps[last].owner, steps[first].owner), first
            while k != last and (steps[k].level <= AMOUNT_TOL or steps[k].owner == steps[first].owner):
                k = steps[k].after
            if steps[k].owner != steps[first].owner:
                stage.cost += change.cost
                cycle = max(cycle, min(book_wash(t, r, change, until, FOREVER), 2 * t.head[0].horizon) - since)
    return cycle


def imbalance(t: Tables, material: Material, stage: Stage, cycle: float) -> float:
    """Sell what a turn leaves of a material that circulates. Returns the amount that is then still out of place."""
    sold = min(max(material.balance, 0.0), material.for_sale)
    stage.cost -= sold * material.price
    excess = abs(material.balance - sold)
    if material.rooms0 < material.rooms1:
        store = t.rooms[material.rooms0].resource
        low, high = swing(t, store, cycle)
        if material.gauge >= 0:
            low = swing(t, material.gauge, cycle)[0]
        excess += max(high - low - t.resources[store].capacity, 0.0)
    return excess


def close_circle(t: Tables, stage: Stage) -> None:
    head, cycle = t.head[0], max(close_units(t, stage), close_washes(t, stage))
    r, cleared = 0, 0
    while cleared < len(t.resources):
        longer = cycle if t.resources[r].circulates else clearing_cycle(t, r, cycle)
        if longer > cycle:
            cycle, cleared = longer, 0
        else:
            r, cleared = (r + 1) % len(t.resources), cleared + 1
    for k in range(len(t.materials)):
        excess = imbalance(t, t.materials[k], stage, cycle) if t.materials[k].circulates else 0.0
        if excess > 100 * AMOUNT_TOL:
            stage.violation += 0.1 + 3 * excess / head.typical_amount
    stage.cycle = stage.makespan = cycle
    stage.tardiness += head.overtime_weight * max(cycle - head.allotted, 0.0)
    if cycle > head.longest + TIME_TOL:
        stage.violation += cycle - head.longest
