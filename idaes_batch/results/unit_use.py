"""How much of each unit's time and size a schedule uses."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from idaes_batch.results.timeline import bars
from idaes_batch.results.year import Run


class Use(NamedTuple):
    unit: str
    size: float
    batches: float
    occupied: float
    time_use: float
    size_use: float
    tasks: frozenset[str]


def unit_use(runs: Sequence[Run]) -> list[Use]:
    """Over all repeats of the given runs. ``time_use`` is a share of the whole horizon, less closed time."""
    first, rows = runs[0].replay, []
    # A drain may last past the horizon.
    last = first.plant.horizon
    shown = [(run.repeats, bars(run.replay), run.replay.schedule.by_unit()) for run in runs]
    for name, size in (item for item in first.schedule.equipment if item.name in first.units):
        count = closed = occupied = hours = filled = 0.0
        for repeats, all_bars, sequences in shown:
            own = [bar for bar in all_bars if bar.item == name]
            closed = _covered([(bar.start, bar.end) for bar in own if bar.kind in ("downtime", "closed")])
            occupied += repeats * (_covered([(bar.start, min(bar.end, last)) for bar in own]) - closed)
            count += repeats * len(sequences.get(name, []))
            for bar in (bar for bar in own if bar.kind == "batch"):
                hours += (time := repeats * (bar.end - bar.start))
                filled += bar.amount * first.units[name].tasks[bar.name].size_factor * time
        available = first.plant.horizon - closed
        time_use = occupied / available if occupied > 0 and available > 0 else 0.0
        size_use = filled / (size * hours) if size * hours else 0.0
        rows.append(Use(name, size, count, occupied, time_use, size_use, frozenset(first.units[name].tasks)))
    return rows


def bottleneck(uses: Sequence[Use]) -> str | None:
    """By use in time multiplied by use in size. Units that run the same tasks can share their work, so count as one."""
    loads, stages = {use.unit: use.time_use * use.size_use for use in uses}, defaultdict(list)
    for use in uses:
        stages[use.tasks].append(use)

    def rank(use: Use) -> tuple[float, float]:
        stage = stages[use.tasks]
        return sum(loads[own.unit] * own.size for own in stage) / sum(own.size for own in stage), loads[use.unit]

    return max((use for use in uses if loads[use.unit] > 0), key=rank, default=(None,))[0]


def _covered(periods: list[tuple[float, float]]) -> float:
    """The length of their union."""
    total, reached = 0.0, -math.inf
    for start, end in sorted(periods):
        total += max(end - max(start, reached), 0.0)
        reached = max(reached, end)
    return total
