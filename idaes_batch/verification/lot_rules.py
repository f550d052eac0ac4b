"""The rules for materials whose lots are not mixed. The schedule's feeds say where each lot goes."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from idaes_batch.problem.schedule import Batch, Feed
from idaes_batch.verification.filling import fill_end
from idaes_batch.verification.replay import Replay
from idaes_batch.verification.violation import Violation, describe


class Stay(NamedTuple):
    """A feed with its batches. It needs its place from one time to another, counted in the turn of its giver."""

    feed: Feed
    giver: Batch | None
    taker: Batch | None
    since: float
    until: float

    @property
    def lot(self) -> Hashable:
        return self.giver or self.feed.arrival


def check_lots(replay: Replay) -> Iterator[Violation]:
    materials = replay.plant.materials
    for name in {row.material for row in replay.schedule.feeds if materials[row.material].mixing}:
        yield Violation.of("wrong feed", f"{name} has feeds, which are only for a material with mixing = false")
    for name in (name for name, data in materials.items() if not data.mixing):
        if faults := [*_check_rows(replay, name), *_check_totals(replay, name)]:
            yield from faults
            continue
        stays = stays_of(replay, name)
        yield from _check_takers(replay, stays)
        yield from _check_places(replay, name, stays)


def stays_of(replay: Replay, name: str) -> list[Stay]:
    moves: dict[tuple[str | None, bool], list[tuple[float, Batch]]] = defaultdict(list)
    for batch in replay.batches_that_move(name):
        for _, time, change in (row for row in replay.moved_by(batch) if row[0] == name and row[2]):
            moves[batch.unit, change > 0].append((time, batch))

    def find(unit: str | None, gives: bool, time: float) -> tuple[float, Batch | None]:
        near = (
            own
            for own in moves[unit, gives]
            if abs(replay.on_circle(own[0]) - replay.on_circle(time)) <= replay.instant
        )
        return next(near, (time, None))

    stays = []
    for feed in (feed for feed in replay.schedule.feeds if feed.material == name):
        since, giver = find(feed.source, True, feed.given)
        taker = None if feed.taken is None else find(feed.target, False, feed.taken)[1]
        wait = math.inf if feed.taken is None else feed.taken - feed.given
        stays.append(
            Stay(feed, giver, taker, since, since + wait + (fill_end(replay, taker) - taker.start if taker else 0))
        )
    return stays


def loads(replay: Replay, stays: list[Stay]) -> Iterator[tuple[float, float, int]]:
    """(time, amount, number of lots) at each instant. A lot that only passes through is counted, but has no amount."""
    spells: list[tuple[float, float, float, Hashable]] = []
    for stay in stays:
        first, last = (math.floor((t + replay.instant) / replay.cycle) if replay.cycle else 0 for t in stay[3:])
        for turn in range(first, last + 1):
            back = turn * replay.span
            spells.append((max(stay.since - back, 0.0), stay.until - back, stay.feed.amount, (stay.lot, turn)))
    for time, _ in replay.instants((spell[0],) for spell in spells):
        now = time + replay.instant
        held = [spell for spell in spells if spell[0] <= now < spell[1]]
        staying = {lot for since, _, _, lot in held if since < time - replay.instant}
        passing = {lot for since, until, _, lot in spells if time - replay.instant <= since <= until <= now}
        count = max(len({spell[3] for spell in held}), len(staying | passing) if staying else 0)
        yield time, math.fsum(spell[2] for spell in held), count


def _check_rows(replay: Replay, name: str) -> Iterator[Violation]:
    data, slack = replay.plant.materials[name], replay.instant
    for feed in (feed for feed in replay.schedule.feeds if feed.material == name):
        said = f"{feed.amount:.8g} of {name} from {feed.source or 'the outside'} at {replay.when(feed.given)}"
        age = (replay.span if feed.taken is None else feed.taken) - feed.given
        waits, arrivals = age, replay.plant.arrivals
        age += arrivals[feed.arrival or 0].age if feed.source is None and feed.arrival in range(len(arrivals)) else 0.0
        if feed.amount < 0 or waits < -slack or (feed.taken is None and (feed.target or replay.cycle)):
            yield Violation.of("wrong feed", f"{said} is not taken at or after that time")
        elif feed.taken is not None and age < data.min_age - slack:
            yield Violation.of("too young", f"{said} is taken when it is only {age:g} old")
        elif age > data.shelf_life + slack:
            yield Violation.of("too old", f"{said} stays for {age:g}; it keeps {data.shelf_life:g}")


def _check_totals(replay: Replay, name: str) -> Iterator[Violation]:
    """The feeds add up to all that is given and taken, and to the transfers through the pipes."""
    plant, schedule, differences = replay.plant, replay.schedule, defaultdict[str, list[tuple[float, float]]](list)
    is_piped = plant.is_piped(name)

    def note(what: str, time: float, amount: float) -> None:
        differences[what].append((replay.on_circle(time), amount))

    def pass_on(source: str | None, target: str | None, time: float, amount: float) -> None:
        if is_piped and source != target:
            note(f"what goes from {source or 'the outside'} to {target or 'the outside'}", time, amount)

    note("the initial stock", 0.0, plant.materials[name].initial)
    for k, arrival in enumerate(plant.arrivals):
        note(f"arrival {k}", arrival.time, arrival.amount * (arrival.material == name))
    for batch in replay.batches_that_move(name):
        for _, time, change in (row for row in replay.moved_by(batch) if row[0] == name):
            note(f"what {batch.unit} {'gives' if change > 0 else 'takes'}", time, abs(change))
    for delivery in (row for row in schedule.deliveries if row.material == name):
        note("the deliveries", delivery.time, delivery.amount)
    for move in (row for row in schedule.transfers if row.material == name):
        pass_on(move.source, move.target, move.time, move.amount)
    for _, amount, source, given, vessel, target, taken, number in (f for f in schedule.feeds if f.material == name):
        outside = "the initial stock" if number is None else f"arrival {number}"
        note(f"what {source} gives" if source else outside, given, -amount)
        pass_on(source, vessel or target, given, -amount)
        if taken is not None:
            note(f"what {target} takes" if target else "the deliveries", taken, -amount)
            pass_on(vessel or target, target, taken, -amount)
    for what, own in differences.items():
        for time, group in replay.instants(own):
            if abs(missing := math.fsum(row[1] for row in group)) > replay.amount_tolerance(name):
                detail = f"{abs(missing):.8g} {'less' if missing > 0 else 'more'} than {what} at {replay.when(time)}"
                yield Violation.of("wrong feed", f"the feeds of {name} come to {detail}")


def _check_takers(replay: Replay, stays: list[Stay]) -> Iterator[Violation]:
    lots = defaultdict(set)
    for stay in stays:
        if stay.taker and stay.feed.amount > replay.amount_tolerance(stay.feed.material):
            turns = round((stay.until - fill_end(replay, stay.taker)) / replay.cycle) if replay.cycle else 0
            lots[stay.taker, stay.feed.material].add((stay.lot, turns))
    for (taker, name), own in lots.items():
        if len(own) > 1:
            yield Violation.of("mixed lots", f"{describe(replay, taker)} draws on {len(own)} lots of {name}")


def _check_places(replay: Replay, name: str, stays: list[Stay]) -> Iterator[Violation]:
    plant, slack = replay.plant, replay.amount_tolerance(name)
    in_vessels = [(0.0, 0.0)]
    for vessel in dict.fromkeys(filter(None, (stay.feed.vessel for stay in stays))):
        own = [stay for stay in stays if stay.feed.vessel == vessel and stay.feed.amount > slack]
        periods = [p for p in replay.schedule.storage if (p.vessel, p.material) == (vessel, name)]
        for stay in own:
            begins = replay.on_circle(stay.since)
            for start, end in replay.spells(begins, begins + min(stay.until - stay.since, replay.span)):
                in_vessels += [
                    (start, stay.feed.amount),
                    (end if stay.until < math.inf else math.inf, -stay.feed.amount),
                ]
                covered = sum(max(min(p.end, end) - max(p.start, start), 0.0) for p in periods)
                if covered < min(end, replay.span) - start - 2 * replay.instant:
                    detail = (
                        f"{name} waits in {vessel} from {replay.when(start)}, which is not given to it all that time"
                    )
                    yield Violation.of("wrong vessel", detail)
        room = replay.sizes.get(vessel, 0.0) / plant.materials[name].size_factor
        for time, amount, count in loads(replay, own):
            if count > 1:
                yield Violation.of("mixed lots", f"{vessel} holds {count} lots of {name} at {replay.when(time)}")
            if amount > room + slack:
                detail = f"{vessel} holds {amount:.8g} of {name} at {replay.when(time)}, with room for {room:.8g}"
                yield Violation.of("overfull tank", detail)
    for level in replay.levels(name)[: -1 if replay.cycle else None]:
        now = level.time + replay.instant
        stored = level.after + level.filling - math.fsum(amount for time, amount in in_vessels if time <= now)
        if not -slack <= stored <= plant.free_room(name) + slack:
            detail = f"{stored:.8g} of {name} is in no vessel at {replay.when(level.time)}, by its feeds"
            yield Violation.of("wrong feed", f"{detail}; its storage is {plant.free_room(name):g}")
