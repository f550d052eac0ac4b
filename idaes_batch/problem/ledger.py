"""The order in which a schedule touches each material and utility. Re-timing and event assignment both keep it."""

from collections import defaultdict, deque
from collections.abc import Iterator
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple, TypeVar

from idaes_batch.problem.changeovers import OPENING
from idaes_batch.problem.circle import turn_of
from idaes_batch.problem.core import Crew, Problem, Wash
from idaes_batch.problem.schedule import Portion, Schedule, Storage

# (kind, index) or (kind, index, detail). The index is that of the batch, arrival, delivery or storage period.
Moment = tuple[str, int] | tuple[str, int, str | int]
End = TypeVar("End")
# What a vessel holds while it is washed or down. No material has this name.
NOTHING = ""


class Transfer(NamedTuple):
    """``share`` times the amount of the moment's batch, arrival or delivery; ``change`` is that as drafted.

    On a circle ``time`` is within the turn, and the moment itself is so many turns later. The transfer comes
    ``delay`` after its moment.
    """

    time: float
    moment: Moment
    share: float
    change: float
    turn: int = 0
    delay: float = 0.0

    @property
    def fills(self) -> bool:
        return self.share > 0


def material_ledgers(problem: Problem, schedule: Schedule, cycle: float | None = None) -> dict[str, list[Transfer]]:
    """For each material of finite supply, its transfers in order of time. Those that add stock come first."""
    ledgers: dict[str, list[Transfer]] = {name: [] for name, data in problem.stocks.items() if not data.is_endless}

    def note(material: str, time: float, moment: Moment, share: float, amount: float) -> None:
        if material in ledgers:
            ledgers[material].append(_transfer(time, moment, share, amount, cycle))

    portions = portions_by_batch(schedule, cycle)
    for b, batch in enumerate(schedule.batches):
        op, own = problem.units[batch.unit].operations[batch.task], portions.get(b, {})
        for material, kind, time, share in problem.transfers_of(batch):
            amount = batch.amount - (sum(row.amount for row in own.values()) if kind == "discharge" else 0.0)
            note(material, time, (kind, b, material) if kind == "release" else (kind, b), share, amount)
            for k, row in own.items() if kind == "discharge" else ():
                note(material, row.time, ("portion", b, k), share, row.amount)
            if kind == "start" and op.fill and material in problem.filled_materials:
                note(material, op.filled(batch.start, batch.amount), ("filled", b), 0.0, 0.0)
    for k, arrival in enumerate(problem.arrivals):
        note(arrival.material, arrival.time, ("arrival", k), 1.0, arrival.amount)
    for k, delivery in enumerate(schedule.deliveries):
        note(delivery.material, delivery.time, ("delivery", k), -1.0, delivery.amount)
    for k, (before, after) in enumerate(handovers(schedule, cycle)):
        for material in (before.material, after.material):
            note(material, before.end, ("handover", k, material), 0.0, 0.0)
    for name in () if cycle else ledgers:
        if problem.stocks[name].flows_steadily or problem.stocks[name].initial > problem.stocks[name].room:
            note(name, 0.0, ("zero", 0, name), 0.0, 0.0)
    return {name: in_order(ledger, cycle) for name, ledger in ledgers.items()}


def portions_by_batch(schedule: Schedule, cycle: float | None = None) -> dict[int, dict[int, Portion]]:
    """By batch and by their own positions, with their times in the turn of the batch."""
    portions: dict[int, dict[int, Portion]] = defaultdict(dict)
    in_unit: dict[str, list[int]] = defaultdict(list)
    for b, batch in enumerate(schedule.batches if schedule.portions else ()):
        in_unit[batch.unit].append(b)
    for k, row in enumerate(schedule.portions):
        for b in in_unit[row.unit]:
            batch = schedule.batches[b]
            time = row.time - (cycle * turn_of(row.time - batch.end + 1e-7 * cycle, cycle) if cycle else 0.0)
            if batch.end - 1e-7 * batch.discharge <= time <= batch.discharge * (1 + 1e-7):
                portions[b][k] = row._replace(time=time)
                break
    return portions


def utility_ledgers(problem: Problem, schedule: Schedule, cycle: float | None = None) -> dict[str, list[Transfer]]:
    """A limited utility is a stock that starts at its limit: a batch takes its rate, and gives it back at its end."""
    units = problem.units
    ledgers = defaultdict(list)
    for b, batch in enumerate(schedule.batches):
        op = units[batch.unit].operations[batch.task]
        for k, phase in enumerate(op.phases):
            if phase.is_limited and (spells := op.spells(phase, batch.start, op.duration(batch.amount))):
                for kind, time, share in (("draws", spells[0][0], -1.0), ("drawn", spells[-1][1], 1.0)):
                    ledgers[phase.utility].append(
                        _transfer(time, (kind, b, k), share, phase.draw.rate(batch.amount), cycle)
                    )
        for utility, law in op.uses.items() if batch.end > 0 else ():
            ledgers[utility].append(_transfer(batch.start, ("start", b), -1.0, law(batch.amount), cycle))
            ledgers[utility].append(_transfer(batch.end, ("end", b, utility), 1.0, law(batch.amount), cycle))
    for b, (start, crew) in (crew_times(problem, schedule, cycle) | wash_times(problem, schedule)).items():
        for utility, rate in crew.rates:
            ledgers[utility].append(_transfer(start, ("cleaning", b), -1.0, rate, cycle))
            ledgers[utility].append(_transfer(start + crew.time, ("cleaned", b), 1.0, rate, cycle))
    return {name: in_order(ledger, cycle) for name, ledger in ledgers.items()}


def successions(schedule: Schedule, cycle: float | None = None) -> Iterator[tuple[int | None, int, int]]:
    """(batch, the next in its unit, turns between them). On a line, None comes before each unit's first."""
    sequences: dict[str, list[int]] = defaultdict(list)
    for b, batch in sorted(enumerate(schedule.batches), key=lambda entry: entry[1].start):
        sequences[batch.unit].append(b)
    for sequence in sequences.values():
        yield from ((a, b, 0) for a, b in pairwise(sequence))
        yield (sequence[-1], sequence[0], 1) if cycle else (None, sequence[0], 0)


def crew_times(problem: Problem, schedule: Schedule, cycle: float | None = None) -> dict[int, tuple[float, Crew]]:
    """By batch: when a crew begins the cleaning before it. That is at once, unless the schedule says otherwise."""
    times, batches = {}, schedule.batches
    listed: dict[str, list[float]] = defaultdict(list)
    for row in schedule.cleanings:
        listed[row.unit] += [row.start + turn * (cycle or 0.0) for turn in range(3 if cycle else 1)]
    for a, b, turns in successions(schedule, cycle) if any(unit.crews for unit in problem.units.values()) else ():
        name, task = batches[b].unit, OPENING if a is None else batches[a].task
        if crew := problem.units[name].crews.get((task, batches[b].task)):
            free, closes = 0.0 if a is None else batches[a].discharge, batches[b].start + turns * (cycle or 0.0)
            within = (start for start in listed[name] if free <= start + crew.time / 2 <= closes)
            times[b] = max(within, default=free + problem.units[name].drain(task)), crew
    return times


def washes(problem: Problem, schedule: Schedule) -> Iterator[tuple[int, int, Wash]]:
    """The handovers at which a vessel is rid of one material and takes another, where it holds ``NOTHING`` between."""
    for (k, (before, rest)), (_, (own, after)) in pairwise(enumerate(handovers(schedule))):
        if rest == own and own.material == NOTHING:
            yield k, k + 1, problem.vessels[own.vessel].washes.get((before.material, after.material), Wash())


def wash_times(problem: Problem, schedule: Schedule) -> dict[int, tuple[float, Crew]]:
    """As ``crew_times``. So that they differ from the batches, each goes by the complement of its first handover."""
    times, changes = {}, handovers(schedule)
    for k, _, wash in washes(problem, schedule):
        if wash.crew:
            vessel, _, since, until = changes[k][1]
            listed = (row.start for row in schedule.cleanings if row.unit == vessel)
            times[~k] = (
                min((start for start in listed if since <= start + wash.time / 2 <= until), default=since),
                wash.crew,
            )
    return times


def delayed(transfers: list[Transfer], delay: float, cycle: float | None) -> list[Transfer]:
    """The same transfers, with those that add stock so much later. They stay in their places in the list."""

    def later(transfer: Transfer) -> Transfer:
        moved = _transfer(transfer.time + delay, transfer.moment, transfer.share, 0.0, cycle)
        return transfer._replace(time=moved.time, turn=transfer.turn + moved.turn, delay=delay)

    return [later(transfer) if transfer.fills else transfer for transfer in transfers]


def handovers(schedule: Schedule, cycle: float | None = None) -> list[tuple[Storage, Storage]]:
    """Each change of a vessel's material, which is taken to happen as soon as the first period ends.

    On a circle, a vessel's last period lasts to the seam.
    """
    pairs: list[tuple[Storage, Storage]] = []
    ordered = sorted(schedule.storage, key=lambda period: (period.vessel, period.start, period.end))
    for _, own in groupby(ordered, key=lambda period: period.vessel):
        periods = list(own)
        pairs += pairwise(periods)
        if cycle:
            pairs.append((periods[-1]._replace(end=cycle), periods[0]))
    return [(before, after) for before, after in pairs if before.material != after.material]


def instants(ledger: list[Transfer]) -> Iterator[list[Transfer]]:
    return (list(group) for _, group in groupby(ledger, key=lambda transfer: transfer.time))


def supplies_when_needed(ledger: list[Transfer], initial: float) -> list[Transfer]:
    """The same transfers, with each supply put off until the first use that needs it.

    A use that is drafted as empty is there to grow, so it keeps all the supplies before it.
    """
    waiting: list[Transfer] = []
    ordered, stock = [], initial
    for transfer in ledger:
        if transfer.fills:
            waiting.append(transfer)
            continue
        stock += transfer.change
        while waiting and (stock < 1e-9 * transfer.change or transfer.change == 0):
            stock += waiting[0].change
            ordered.append(waiting.pop(0))
        ordered.append(transfer)
    return ordered + waiting


def pegs(on_hand: float, supplies: list[tuple[End, float]], uses: list[tuple[End, float]]) -> Iterator[tuple[End, End]]:
    """Which supply each use draws on, first in and first out."""
    k = -1
    for use, amount in uses:
        if k >= 0 and on_hand > 1e-6 * amount:
            yield supplies[k][0], use
        on_hand -= amount
        while on_hand < -1e-6 * amount and k + 1 < len(supplies):
            k += 1
            on_hand += supplies[k][1]
            yield supplies[k][0], use


def pegs_on_circle(transfers: list[Transfer], cycle: float, rest: float) -> Iterator[tuple[Transfer, Transfer, int]]:
    """(fill, draw, turns between them), first in and first out, from the least opening stock that will do.

    A fill counts from when it has had its rest.
    """
    rested = in_order(delayed(transfers, rest, cycle), cycle)
    noise = 1e-8 * sum(own.change for own in rested if own.change > 0)
    stock = -min(accumulate((own.change for own in rested), initial=0.0))
    queue: deque[tuple[Transfer, int, float]] = deque()
    for fill in (own for own in reversed(rested) if own.change > 0):
        if stock > noise:
            queue.appendleft((fill, 1, min(fill.change, stock)))
            stock -= fill.change
    for own in rested:
        need = -own.change
        if own.change > 0:
            queue.append((own, 0, own.change))
        while queue and need > noise:
            fill, turns, left = queue.popleft()
            yield fill, own, turns
            if left - need > noise:
                queue.appendleft((fill, turns, left - need))
            need -= left


def _transfer(time: float, moment: Moment, share: float, amount: float, cycle: float | None) -> Transfer:
    if not cycle:
        return Transfer(float(f"{time:.10g}"), moment, share, share * amount)
    turn = turn_of(time, cycle)
    return Transfer(cycle * round(max(time / cycle - turn, 0.0), 9), moment, share, share * amount, turn)


def in_order(ledger: list[Transfer], cycle: float | None) -> list[Transfer]:
    """Times that differ by rounding alone are made equal."""
    merged: list[Transfer] = []
    for transfer in sorted(ledger, key=lambda transfer: transfer.time):
        is_same = merged and transfer.time - merged[-1].time <= 1e-8 * (cycle or transfer.time)
        merged.append(transfer._replace(time=merged[-1].time) if is_same else transfer)
    return sorted(merged, key=lambda transfer: (transfer.time, -transfer.share))
