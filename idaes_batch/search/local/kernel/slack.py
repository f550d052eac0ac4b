"""The backward pass. Where holding stock costs money, loose batches run as late as their takers allow."""

from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.search.local.kernel.calendars import first_ending_after, whole_steps
from idaes_batch.search.local.kernel.rows import FOREVER, PEG, TAKE, Placement, Tables, Window
from idaes_batch.search.local.kernel.stocks import given_at
from idaes_batch.search.local.kernel.units import changeover

# Each sweep leaves a valid schedule. A further one helps only where the list is not in order of time.
SWEEPS = 4


def time_to_closing(windows: list[Window], low: int, high: int, own: Placement) -> float:
    k = first_ending_after(windows, low, high, own.start)
    return windows[k].since - own.discharge if k < high else FOREVER


def slack_of(t: Tables, n: int) -> float:
    """A delivery does not move unless its goods do."""
    own, node = t.placed[n], t.nodes[n]
    if node.is_fixed:
        return 0.0
    if own.mode < 0:
        is_pegged = node.flows == 1 and t.flows[own.flows0].kind == PEG
        return max(min(node.due, node.late_from) - own.start, 0.0) if is_pegged else 0.0
    mode = t.modes[own.mode]
    if not mode.is_loose:
        return 0.0
    slack = min(own.limit, node.due - own.discharge, time_to_closing(t.windows, mode.away0, mode.away1, own))
    slack = min(slack, time_to_closing(t.windows, mode.shut0, mode.shut1, own))
    slack = min(slack, time_to_closing(t.windows, mode.dry0, mode.dry1, own))
    if own.after >= 0:
        following = t.placed[own.after]
        needed = following.start + following.shift - changeover(t, own.mode, following.mode).time - mode.drain
        slack = min(slack, needed - own.vacated)
    return whole_steps(max(slack, 0.0), t.head[0].step)


def sweep(t: Tables, count: int) -> bool:
    """Within a lot, takers come after their givers. Returns whether anything has moved."""
    has_moved = False
    for position in range(count - 1, -1, -1):
        block = t.blocks[t.order[position]]
        last = block.nodes1 if block.stuck < 0 else block.nodes0
        for n in range(block.nodes0, last):
            t.placed[n].limit = t.placed[n].slack
        for n in range(last - 1, block.nodes0 - 1, -1):
            own, slack = t.placed[n], slack_of(t, n)
            has_moved, own.shift = has_moved or slack > own.shift + TIME_TOL, slack
            for k in range(own.flows0, own.flows1):
                flow = t.flows[k]
                if flow.kind == PEG:
                    giver = t.placed[n - flow.back]
                    giver.limit = min(giver.limit, own.start + slack - flow.rest - given_at(t, n - flow.back, flow))
    return has_moved


def postpone(t: Tables, count: int) -> float:
    """Returns the saving."""
    for position in range(count):
        block = t.blocks[t.order[position]]
        for n in range(block.nodes0, block.nodes1):
            t.placed[n].shift, t.placed[n].slack = 0.0, FOREVER
    for k in range(t.head[0].journal):
        if t.journal[k].kind == TAKE:
            parcel = t.parcels[t.journal[k].first]
            t.placed[parcel.giver].slack = min(t.placed[parcel.giver].slack, t.journal[k].time - parcel.ready)
    for _ in range(SWEEPS):
        if not sweep(t, count):
            break
    saving = 0.0
    for position in range(count):
        block = t.blocks[t.order[position]]
        for n in range(block.nodes0, block.nodes1 if block.stuck < 0 else block.nodes0):
            own = t.placed[n]
            if own.mode >= 0:
                saving += t.modes[own.mode].saving * t.nodes[n].amount * own.shift
            elif own.shift > 0:
                flow = t.flows[own.flows0]
                given = given_at(t, n - flow.back, flow) + t.placed[n - flow.back].shift
                own.shift = max(given + flow.rest - own.start, 0.0)
                saving -= t.materials[flow.material].holding * flow.amount * own.shift
    for position in range(count if saving <= 0 else 0):
        block = t.blocks[t.order[position]]
        for n in range(block.nodes0, block.nodes1):
            t.placed[n].shift = 0.0
    return max(saving, 0.0)
