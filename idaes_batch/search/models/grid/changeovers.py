"""Changeovers on the grid. One token moves through time: it idles under the latest task, and each start fetches it."""

from collections import defaultdict

from idaes_batch.backends.matrix import Terms, scaled
from idaes_batch.search.models.grid.units import UnitOnGrid


def add_changeovers(part: UnitOnGrid) -> None:
    """On a line the token enters once. On a circle it passes the seam once."""
    frame, lp, unit = part.frame, part.frame.lp, part.unit
    fetched: dict[tuple[str, int], Terms] = defaultdict(list)
    tokens = list(part.busy.get(frame.cells[-1], ())) if frame.is_circle else []
    for (task, start), starts in part.starting.items():
        sources = [] if frame.is_circle else [(lp.column(), 1.0)]
        tokens += sources
        for previous in unit.operations:
            time, cost = unit.changeover(previous, task)
            p = frame.at_or_before(frame.points[start] - time)
            if p > (start - len(frame.cells) if frame.is_circle else 0):
                sources.append((lp.column(cost=cost), 1.0))
                fetched[previous, frame.wrap(p)].append(sources[-1])
                tokens += sources[-1:] if p < 0 else []
        lp.equal([*sources, *scaled(starts, -1)])
    for task in unit.operations:
        idle = opening = [(lp.column(), 1.0)] if frame.is_circle else []
        for p in frame.instants:
            if (task, p) in part.leaving or (task, p) in fetched:
                before, idle = idle, [(lp.column(), 1.0)]
                lp.equal([*before, *part.leaving.get((task, p), ()), *scaled(fetched[task, p] + idle, -1)])
        if frame.is_circle:
            lp.equal([*idle, *scaled(opening, -1)])
            tokens += opening
    lp.at_most(tokens, 1)
