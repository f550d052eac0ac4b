"""From a list of lots to a schedule: each lot in turn takes the first places that those before it have left."""

from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.search.local.kernel.calendars import first_ending_after, next_open, next_step, whole_steps
from idaes_batch.search.local.kernel.circle import circulate, close_circle
from idaes_batch.search.local.kernel.journal import note, note_passing, undo
from idaes_batch.search.local.kernel.parcels import available, close_stocks, draw
from idaes_batch.search.local.kernel.profiles import claim
from idaes_batch.search.local.kernel.rows import (
    AMOUNT_TOL,
    DELIVER,
    DRAW,
    FOREVER,
    PEG,
    YIELD,
    Block,
    Flow,
    Head,
    Stage,
    Tables,
)
from idaes_batch.search.local.kernel.slack import postpone
from idaes_batch.search.local.kernel.stocks import (
    PASSING,
    first_given,
    first_room,
    given_at,
    holding_cost,
    is_parted,
    is_piped,
    next_room,
    store,
    unit_of,
)
from idaes_batch.search.local.kernel.units import BANNABLE, choose_place, insert, stay_until
from idaes_batch.search.local.kernel.vessels import close_vessels

# How often the batches of a lot may be put off, beyond three times each, or for the sake of one. Then they only hurry.
POSTPONEMENTS = 40
# In a woven lot, a node that sends the placing back so often waits in a circle for batches that wait for it.
DEADLOCK = 20
# How often a side feed of a prompt lot follows its taker. Two that hinder each other would never be done.
SIDE_DELAYS = 2
# The violation of a lot that found no place, in horizons.
UNPLACED = 2.0
# To move a batch that is held counts as so many moves.
HELD = 1e4
# A start that cannot be rounded counts as so many batches.
UNROUNDED = 100.0


def put_off(t: Tables, giver: int, flow: Flow, time: float) -> None:
    own = t.placed[giver]
    if flow.release < 0:
        own.leave = time
    else:
        own.earliest = own.start + time - given_at(t, giver, flow)


def catch_up(t: Tables, n: int, flow: Flow) -> bool:
    """Put off a giver so that it ends just when its first taker starts. Returns whether that was done."""
    giver, is_side_feed = n - flow.back, False
    own, unit = t.placed[giver], unit_of(t, giver)
    own.taker = n if own.taker < 0 else own.taker
    wait = t.placed[n].start - flow.rest - (own.end if flow.release < 0 else given_at(t, giver, flow))
    wait = whole_steps(wait, t.head[0].step)
    if own.taker != n or wait <= 2 * TIME_TOL or unit == unit_of(t, n) or t.placed[n].mode < 0:
        return False
    for k in range(t.placed[n].flows0, t.placed[n].flows1):
        other = t.flows[k]
        if other.kind == PEG and unit_of(t, n - other.back) == unit and t.placed[n - other.back].start > own.start:
            return False
        is_side_feed = is_side_feed or (other.kind == PEG and other.back > flow.back)
    if is_side_feed and own.delays >= SIDE_DELAYS:
        return False
    own.earliest, own.delays = own.start + wait, own.delays + 1
    return True


def follows_giver(t: Tables, n: int, flow: Flow, leeway: float) -> bool:
    """Where the ``leeway`` in store and the hold are less than a step, two batches cannot both start on one.

    The taker then follows its first giver, and the other givers follow it. Returns whether to place it again.
    """
    giver, own = n - flow.back, t.placed[n]
    hold = t.modes[t.placed[giver].mode].hold if flow.release < 0 else 0.0
    if own.mode < 0 or not -2 * TIME_TOL <= leeway < t.head[0].step - hold - TIME_TOL:
        return False
    if own.leader < 0:
        own.leader = giver
        return True
    if own.leader != giver:
        t.placed[giver].leader = n
    return False


def has_no_room(t: Tables, flow: Flow) -> bool:
    material = t.materials[flow.material]
    return (
        material.rooms1 - material.rooms0 == 1
        and t.resources[t.rooms[material.rooms0].resource].capacity < flow.amount - AMOUNT_TOL
    )


def last_given(t: Tables, giver: int, flow: Flow, wanted: float) -> float:
    """A part stays in its unit for as long as it can, but does not leave while that is shut."""
    if not is_parted(t, giver, flow.material):
        return given_at(t, giver, flow)
    mode, time = t.modes[t.placed[giver].mode], min(t.placed[giver].discharge, wanted)
    k = first_ending_after(t.windows, mode.shut0, mode.shut1, time)
    return t.windows[k].since if k < mode.shut1 and t.windows[k].since < time - TIME_TOL else time


def settle_peg(t: Tables, n: int, flow: Flow) -> int:
    """Find room for what waits between two nodes, and for the second to fill. Else returns the one to place again."""
    giver, material, own = n - flow.back, t.materials[flow.material], t.placed[n]
    taken, source, target = own.start, unit_of(t, giver), unit_of(t, n)
    given, has_rooms = last_given(t, giver, flow, taken - flow.rest), material.rooms0 < material.rooms1
    since, until, amount = max(given, taken - material.life), own.filled if has_rooms else taken, flow.amount
    if has_rooms:
        since = first_room(t, flow, giver, target, amount, since, until)
        if since > taken + 2 * TIME_TOL:
            if flow.rest <= 0 and source != target and is_piped(t, material, source, target):
                since = until = taken
                if given >= taken - 2 * TIME_TOL and not stay_until(t, giver, own.filled):
                    t.placed[giver].stays = own.filled
                    return giver
            else:
                since = next_room(t, flow, giver, target, max(given, taken - flow.rest), until - taken + flow.rest)
                if since >= FOREVER:
                    own.banned |= 1 << min(own.mode - t.nodes[n].modes0, BANNABLE) if own.mode >= 0 else 0
                    return n if own.mode >= 0 else -1
        elif since >= until - 2 * TIME_TOL and not is_piped(t, material, source, target):
            margin, amount = t.head[0].margin, PASSING
            since, until = taken, taken + margin
            if first_room(t, flow, giver, target, amount, since, until) > since:
                since = min(first_room(t, flow, giver, target, amount, since, FOREVER), since + 1.0)
    if since > given + 2 * TIME_TOL:
        if is_parted(t, giver, flow.material) and since <= t.placed[giver].discharge + TIME_TOL:
            own.earliest = next_open(t.windows, t.modes[t.placed[giver].mode], since) + flow.rest
            return n
        if t.head[0].step > 0 and follows_giver(t, n, flow, taken - flow.rest - since):
            return n
        put_off(t, giver, flow, since)
        return giver
    if has_rooms and until > given + 2 * TIME_TOL:
        store(t, flow, giver, n, amount, given, until)
    elif material.is_traced:
        note_passing(t, flow.material, giver, n, -1, flow.amount, given)
    if material.gauge >= 0:
        claim(t, material.gauge, given, taken, flow.amount, -1)
    own.cost += holding_cost(t, material, flow.amount, given, taken)
    return n + 1


def ban_a_giver(t: Tables, n: int) -> int:
    """A batch has no unit that the pipes reach. Returns the giver that must take another unit, or -1."""
    giver = -1
    for k in range(t.placed[n].flows0, t.placed[n].flows1):
        flow = t.flows[k]
        if flow.kind == PEG and t.materials[flow.material].pipes >= 0:
            giver = max(giver, n - flow.back)
    if giver >= 0:
        t.placed[giver].banned |= 1 << min(t.placed[giver].mode - t.nodes[giver].modes0, BANNABLE)
        t.placed[n].banned = 0
    return giver


def giver_of(t: Tables, n: int, flow: Flow) -> int:
    """Of a yield: the node itself, or the batch whose outlet it is."""
    node = t.nodes[n]
    if node.modes0 < node.modes1 or node.wish < 0:
        return n - flow.back
    k = t.units[t.modes[node.wish].unit].last
    while not (t.nodes[k].is_fixed and t.nodes[k].opens == node.former):
        k = t.placed[k].before
    return k


def place_node(t: Tables, n: int, haste: float, is_prompt: bool) -> int:
    """Returns the node to go on with: the next, or one that must be placed again, or -1 if there is no way."""
    node, own = t.nodes[n], t.placed[n]
    ready, own.mode, own.cost, own.cleanings, own.violation = own.earliest, -1, 0.0, 0, 0.0
    t.head[0].work += 1
    for k in range(own.flows0, own.flows1):
        flow = t.flows[k]
        if flow.kind == PEG:
            ready = max(ready, first_given(t, n - flow.back, flow) + flow.rest)
        elif flow.kind == DRAW and not t.materials[flow.material].circulates:
            ready = available(t.parcels, t.materials[flow.material], flow, ready)
            if t.head[0].step > 0 and has_no_room(t, flow):
                own.leader = n
    if node.modes0 == node.modes1:
        own.start = own.end = own.discharge = ready
        own.filled = max(ready, node.leave)
    else:
        if node.is_fixed:
            own.mode, own.start, own.end, own.discharge = node.wish, node.opens, node.due, node.leave
            own.before, own.after = t.units[t.modes[node.wish].unit].last, -1
        else:
            wish = node.wish if haste > 0 else -1
            if not choose_place(t, n, ready, haste, wish) and (wish < 0 or not choose_place(t, n, ready, haste, -1)):
                return ban_a_giver(t, n)
        own.filled = own.start
        insert(t, n)
    for k in range(own.flows0, own.flows1):
        flow = t.flows[k]
        material = t.materials[flow.material]
        if flow.kind == PEG:
            following = n - flow.back if is_prompt and catch_up(t, n, flow) else settle_peg(t, n, flow)
            if following <= n:
                return following
        elif material.circulates:
            time = own.start if flow.kind == DRAW else given_at(t, n, flow)
            circulate(t, flow, time, own.filled if flow.kind == DRAW else time)
        elif flow.kind == DRAW:
            fresh = available(t.parcels, material, flow, own.start) if material.life < FOREVER else own.start
            if fresh > own.start + TIME_TOL:
                own.earliest = fresh
                return n
            draw(t, n, flow)
        else:
            giver = giver_of(t, n, flow)
            given = max(given_at(t, giver, flow), 0.0)
            if material.rooms0 < material.rooms1 and not node.is_fixed:
                since = first_room(t, flow, giver, -1, flow.amount, given, FOREVER)
                if given + 2 * TIME_TOL < since < FOREVER:
                    put_off(t, giver, flow, since)
                    return giver
            store(t, flow, giver, -1, flow.amount, given, FOREVER)
    return n + 1


def place_lot(t: Tables, block: Block) -> int:
    """Feeders first. Where an output cannot wait for its taker, its batch is put off and all after it placed anew.

    Returns the position of a node that finds no place, or -1.
    """
    head, flows, mark = t.head[0], block.flows0, t.head[0].journal
    for n in range(block.nodes0, block.nodes1):
        own, node = t.placed[n], t.nodes[n]
        own.flows0, own.flows1, own.earliest, own.leave = flows, flows + node.flows, node.opens, node.leave
        own.banned, own.taker, own.delays, own.stays, own.shift, own.leader = 0, -1, 0, 0.0, 0.0, -1
        own.returns = 0
        if node.modes0 < node.modes1:
            own.earliest = max(own.earliest, block.opens)
        flows += node.flows
    n, tries, patience = block.nodes0, 0, POSTPONEMENTS + 3 * (block.nodes1 - block.nodes0)
    while n < block.nodes1:
        t.placed[n].mark = head.journal
        following = place_node(t, n, block.haste if tries < patience else 0.0, block.is_prompt and tries < patience)
        if following <= n:
            t.placed[n].returns += 1
            tries = max(tries + 1, patience if t.placed[n].returns > POSTPONEMENTS else 0)
            is_deadlocked = t.placed[n].returns > (DEADLOCK if block.is_woven else 2 * POSTPONEMENTS)
            if following < 0 or tries > 3 * patience or is_deadlocked:
                undo(t, mark)
                return n - block.nodes0
            undo(t, t.placed[following].mark)
        n = following
    return -1


def copy_stage(source: Stage, target: Stage) -> None:
    target.lot, target.mark, target.cost, target.tardiness = source.lot, source.mark, source.cost, source.tardiness
    target.violation, target.makespan, target.guide = source.violation, source.makespan, source.guide
    target.cycle = source.cycle


def add_up(t: Tables, block: Block, stage: Stage) -> None:
    head = t.head[0]
    for n in range(block.nodes0, block.nodes1):
        own, node = t.placed[n], t.nodes[n]
        stage.cost += own.cost
        stage.violation += own.violation
        if own.discharge > node.due + 100 * TIME_TOL and not node.is_fixed:
            stage.violation += own.discharge - node.due
        if own.mode >= 0:
            stage.makespan = max(stage.makespan, own.discharge if head.longest == 0 else 0.0)
            stage.guide += head.batch_weight * (1 + own.cleanings) + head.pace_weight * own.discharge
            if own.leader >= 0 and next_step(own.start, head.step, head.origin) > own.start + TIME_TOL:
                stage.guide += UNROUNDED * head.batch_weight
            if own.mode != node.wish or abs(own.start - node.former) > 0.01 * head.margin:
                stage.guide += head.change_weight * (HELD if node.is_held else 1.0)
        elif node.late_cost > 0 and own.start > max(node.late_from, t.last_parts[node.order]):
            stage.tardiness += node.late_cost * (own.start - max(node.late_from, t.last_parts[node.order]))
            note(t, DELIVER, node.order, 0, 0, t.last_parts[node.order])
            t.last_parts[node.order] = own.start


def first_feeder(t: Tables, position: int, count: int, material: int) -> int:
    """A lot that makes it only by the way comes second: in a recycle, that one waits for the lot that asks."""
    feeder = -1
    for k in range(position, count):
        block = t.blocks[t.listed[k]]
        for f in range(block.flows0, block.flows0 if block.is_listed else block.flows1):
            if t.flows[f].kind == YIELD and t.flows[f].material == material:
                if block.product == material or not t.materials[material].is_recycled:
                    return t.listed[k]
                feeder = t.listed[k] if feeder < 0 else feeder
    return feeder


def arrange(t: Tables, count: int) -> None:
    """Copy the list to the order. A lot that would lack stock first pulls forward the next lot that makes it."""
    head = t.head[0]
    head.worth, head.is_rearranged = 0.0, False
    for k in range(len(t.materials)):
        t.materials[k].balance = 0.0
    for k in range(count):
        t.blocks[t.listed[k]].is_listed = False
        head.worth += t.blocks[t.listed[k]].worth
    done = 0
    for position in range(count):
        t.stack[0], depth = t.listed[position], 0 if t.blocks[t.listed[position]].is_listed else 1
        while depth > 0:
            block, feeder = t.blocks[t.stack[depth - 1]], -1
            block.is_listed = True
            for f in range(block.flows0, block.flows1):
                flow = t.flows[f]
                if flow.kind != PEG:
                    material = t.materials[flow.material]
                    material.balance += flow.amount if flow.kind == YIELD else -flow.amount
                    is_short = material.balance < -100 * AMOUNT_TOL and not material.circulates
                    if feeder < 0 and flow.kind == DRAW and is_short:
                        feeder = first_feeder(t, position + 1, count, flow.material)
            if feeder < 0:
                t.order[done] = t.stack[depth - 1]
                done, depth = done + 1, depth - 1
                continue
            for f in range(block.flows0, block.flows1):
                flow = t.flows[f]
                if flow.kind != PEG:
                    t.materials[flow.material].balance -= flow.amount if flow.kind == YIELD else -flow.amount
            t.stack[depth], head.is_rearranged = feeder, True
            depth += 1


def delay_of(head: Head, stage: Stage) -> float:
    late = head.tardiness_weight * stage.tardiness + head.violation_weight * stage.violation
    return late + head.makespan_weight * stage.makespan


def merit_of(head: Head, stage: Stage) -> float:
    return stage.cost + stage.guide + delay_of(head, stage)


def decode(t: Tables, count: int, allowance: float) -> float:
    """The merit of the list, which is kept if it is less than ``allowance`` worse than the kept one; else FOREVER.

    The lots that it shares with the beginning of the last list stay in place. It gives up once it is so far behind the
    kept list that the lots to come, which both have in common, are unlikely to make up for it. Where a backward
    pass is to come, only broken rules tell that.
    """
    head, stages, kept = t.head[0], t.stages, t.kept
    arrange(t, count)
    position = 0
    while position < min(head.decoded, count) and stages[position].lot == t.order[position]:
        position += 1
    undo(t, stages[position].mark)
    shift, common, head.short_material = head.kept - count, count, -1
    while common > 0 and common + shift > 0 and kept[common + shift - 1].lot == t.order[common - 1]:
        common -= 1
    allowance += head.worth - head.kept_worth
    while position < count:
        stage, block = stages[position + 1], t.blocks[t.order[position]]
        stages[position].lot = t.order[position]
        copy_stage(stages[position], stage)
        block.stuck = place_lot(t, block)
        if block.stuck < 0:
            add_up(t, block, stage)
        else:
            # It earns nothing, or it would pay to let it grow without end.
            stage.violation, stage.cost = stage.violation + UNPLACED * head.horizon, stage.cost + max(block.worth, 0.0)
        position, stage.mark = position + 1, head.journal
        if head.kept >= 0:
            rival, end = kept[max(position, common) + shift], kept[head.kept + 1]
            hope = delay_of(head, end) - delay_of(head, rival) + min(head.leeway, abs(end.cost - rival.cost))
            behind = merit_of(head, stage) - merit_of(head, rival) - hope - abs(end.guide - rival.guide)
            if head.postpones:
                behind = head.violation_weight * (stage.violation - end.violation) - head.leeway
            if behind > allowance:
                head.decoded = position
                return FOREVER
    head.decoded, stage = count, stages[count + 1]
    copy_stage(stages[count], stage)
    close_stocks(t, stage)
    close_vessels(t, stage)
    if head.postpones:
        stage.cost -= postpone(t, count)
    if head.longest > 0:
        close_circle(t, stage)
    for k in range(len(t.units) if head.longest == 0 else 0):
        if t.units[k].last >= 0:
            stage.guide += head.finish_weight * t.placed[t.units[k].last].discharge
    if head.kept >= 0 and merit_of(head, stage) > merit_of(head, kept[head.kept + 1]) + allowance:
        return FOREVER
    for k in range(count + 2):
        copy_stage(stages[k], kept[k])
    head.kept, head.kept_worth = count, head.worth
    return merit_of(head, stage) - head.worth
