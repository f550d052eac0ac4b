"""A piped material played out: what each unit gives and takes, and the stock of each vessel."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from idaes_batch.problem.schedule import Move
from idaes_batch.verification.filling import Fill
from idaes_batch.verification.replay import Replay


@dataclass
class Instant:
    """By unit, and by ``None`` for the outside. ``steady`` has the rows of the steady flow until the next instant."""

    time: float
    gives: dict[str | None, float] = field(default_factory=lambda: defaultdict(float))
    takes: dict[str | None, float] = field(default_factory=lambda: defaultdict(float))
    moves: list[Move] = field(default_factory=list)
    steady: list[Move] = field(default_factory=list)
    until: float = math.nan
    is_marked: bool = False


class Content(NamedTuple):
    """A vessel's stock after the transfers of an instant, or after the steady flow up to one, and its room then.

    It also holds what is still ``filling`` a batch.
    """

    time: float
    stock: float
    room: float
    filling: float = 0.0


class Plumbing:
    def __init__(self, replay: Replay, material: str) -> None:
        self.replay, self.material = replay, material
        self.data = replay.plant.materials[material]
        self._periods: dict[str, list[tuple[float, float]]] = defaultdict(list)
        for period in replay.schedule.storage:
            if period.material == material:
                end = math.inf if replay.lasts_to_horizon(period) else period.end
                self._periods[period.vessel].append((period.start, end))
        self.instants = self._instants()
        # By vessel: (from, to, amount) for what leaves it for a batch that takes time to fill.
        self._filling: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
        for fill, moves in self.fills():
            for start, end in replay.spells(begins := replay.on_circle(fill.batch.start), begins + fill.length):
                for move in moves:
                    self._filling[move.source or ""].append((start, end, move.amount))

    def fills(self) -> Iterator[tuple[Fill, list[Move]]]:
        """What no unit hands over to a batch that takes time to fill, with the transfers to it from vessels."""
        replay, times = self.replay, [instant.time for instant in self.instants]
        for fill in (fill for fill in replay.fills.get(self.material, ()) if fill.giver is None):
            moves = self.instants[max(bisect_right(times, replay.on_circle(fill.batch.start)) - 1, 0)].moves
            yield fill, [move for move in moves if move.target == fill.batch.unit and move.source in replay.vessels]

    def is_given_at(self, vessel: str, time: float) -> bool:
        time += self.replay.instant
        return any(start <= time < end for start, end in self._periods.get(vessel, ()))

    def is_given_until(self, vessel: str, time: float) -> bool:
        slack = self.replay.instant
        time = self.replay.span if self.replay.cycle and time <= slack else time
        return any(start < time - slack <= end for start, end in self._periods.get(vessel, ()))

    def contents(self) -> dict[str, list[Content]]:
        """By vessel, in order of time. A pattern's opening stock is shared out so that it fits, if it can."""
        contents = self._from_empty()
        spare = self.replay.opening(self.material) - self.least_opening() if self.replay.cycle else 0.0
        for vessel, own in contents.items() if self.replay.cycle else ():
            least = _least_opening(own)
            extra = max(min(spare, min(room - stock - filling for _, stock, room, filling in own) - least), 0.0)
            spare -= extra
            contents[vessel] = [content._replace(stock=content.stock + least + extra) for content in own]
        return contents

    def least_opening(self) -> float:
        """The stock with which a turn must open, if no vessel is to run short."""
        return sum(map(_least_opening, self._from_empty().values()))

    def drifts(self) -> dict[str, float]:
        """What each vessel gains from first to last."""
        return {vessel: own[-1].stock for vessel, own in self._from_empty().items()}

    def _from_empty(self) -> dict[str, list[Content]]:
        contents: dict[str, list[Content]] = {}
        for vessel in self._periods:
            stock, own = 0.0, []
            for instant in self.instants:
                size = self.replay.sizes.get(vessel, 0.0) if self.is_given_at(vessel, instant.time) else 0.0
                now = instant.time + self.replay.instant
                filling = sum(amount for start, end, amount in self._filling[vessel] if start <= now < end)
                for time, moves in ((instant.time, instant.moves), (instant.until, instant.steady)):
                    stock += math.fsum(row.amount * ((row.target == vessel) - (row.source == vessel)) for row in moves)
                    if moves or time == instant.time:
                        own.append(Content(time, stock, size / self.data.size_factor, filling))
            contents[vessel] = own
        return contents

    def _instants(self) -> list[Instant]:
        replay, groups = self.replay, list[Instant]()
        moves = [row for row in replay.schedule.transfers if row.material == self.material]
        entries: list[tuple[float, Move | str | None, float]] = [*self._entries(), *((m.time, m, 0.0) for m in moves)]
        for given_time, subject, change in sorted(entries, key=lambda entry: replay.on_circle(entry[0])):
            time = replay.on_circle(given_time)
            if not groups or time - groups[-1].time > replay.instant:
                groups.append(Instant(time))
            group = groups[-1]
            if isinstance(subject, Move):
                group.moves.append(subject)
                group.is_marked |= not self._may_be_steady(subject)
            else:
                (group.gives if change > 0 else group.takes)[subject] += abs(change)
                group.is_marked = True
        instants: list[Instant] = []
        for group in groups:
            if group.is_marked or not instants:
                instants.append(group)
            else:
                instants[-1].steady += group.moves
        for instant, following in pairwise([*instants, Instant(replay.span)]):
            instant.until = following.time
            self._assume_steady(instant)
        return instants

    def _entries(self) -> Iterator[tuple[float, str | None, float]]:
        """(time, unit or the outside, what it gives). An entry of 0 only marks an instant."""
        replay, name = self.replay, self.material
        yield 0.0, None, 0.0 if replay.cycle else self.data.initial
        yield replay.span, None, 0.0
        for batch in replay.batches_that_move(name):
            yield from ((t, batch.unit, change) for m, t, change in replay.moved_by(batch) if m == name)
        yield from ((row.time, None, row.amount) for row in replay.plant.arrivals if row.material == name)
        yield from ((row.time, None, -row.amount) for row in replay.schedule.deliveries if row.material == name)
        yield from ((fill.batch.start + fill.length, None, 0.0) for fill in replay.fills.get(name, ()))
        for periods in self._periods.values():
            yield from ((time, None, 0.0) for period in periods for time in period if time < math.inf)

    def _may_be_steady(self, move: Move) -> bool:
        if move.source is None:
            return bool(self.data.inflow) and move.target in self._periods
        return bool(self.data.outflow) and move.target is None and move.source in self._periods

    def _assume_steady(self, instant: Instant) -> None:
        """Where only one vessel is given to the material, a steady flow needs no row."""
        flow = (self.data.inflow - self.data.outflow) * (instant.until - instant.time)
        if flow and not instant.steady:
            given = [vessel for vessel in self._periods if self.is_given_at(vessel, instant.time)]
            if len(given) == 1:
                source, target = (None, given[0]) if flow > 0 else (given[0], None)
                instant.steady.append(Move(self.material, source, target, abs(flow), instant.time))


def _least_opening(contents: list[Content]) -> float:
    return max(-min(content.stock for content in contents), 0.0)
