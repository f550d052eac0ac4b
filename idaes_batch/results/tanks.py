"""The vessels and units that each batch draws from, and gives to."""

from bisect import bisect_right
from collections import defaultdict

from idaes_batch.problem.schedule import Batch
from idaes_batch.results.timeline import Bar
from idaes_batch.verification.replay import Replay


class Tanks:
    """By the transfers and the feeds. Other materials are in the vessels that hold stock of them at the time."""

    def __init__(self, replay: Replay, bars: list[Bar]) -> None:
        self.replay, schedule = replay, replay.schedule
        # By unit, material and whether it gives: (time, the other end).
        self._ends: dict[tuple[str | None, str, bool], list[tuple[float, str]]] = defaultdict(list)
        hops = [(row.material, row.source, row.target, row.time) for row in schedule.transfers]
        for name, _, source, given, vessel, target, taken, _ in schedule.feeds:
            is_direct = taken is not None and taken <= given + replay.instant
            hops += [(name, source, vessel or (target if is_direct else None), given)]
            hops += [(name, vessel, target, taken)] if taken is not None else []
        for name, source, target, time in sorted(hops, key=lambda hop: hop[3]):
            if source and target:
                self._ends[source, name, True].append((time, target))
                self._ends[target, name, False].append((time, source))
        self._stretches: dict[str, list[Bar]] = defaultdict(list)
        for bar in (bar for bar in bars if bar.kind == "storage"):
            self._stretches[bar.name].append(bar)

    def sources(self, batch: Batch) -> list[str]:
        return self._met(batch, batch.start, gives=False)

    def targets(self, batch: Batch, time: float) -> list[str]:
        return self._met(batch, time, gives=True)

    def _met(self, batch: Batch, time: float, gives: bool) -> list[str]:
        plant, slack, ends = self.replay.plant, self.replay.instant, list[str]()
        for name, when, change in self.replay.moved_by(batch):
            if abs(when - time) > slack or (change > 0) != gives:
                continue
            if plant.is_piped(name) or not plant.materials[name].mixing:
                own = self._ends[batch.unit, name, gives]
                first, beyond = (
                    bisect_right(own, edge, key=lambda end: end[0]) for edge in (time - slack, time + slack)
                )
                ends += [end for _, end in own[first:beyond]]
            else:
                inside = time + (slack if gives else -slack)
                ends += [bar.item for bar in self._stretches[name] if bar.start < inside < bar.end]
        return list(dict.fromkeys(ends))
