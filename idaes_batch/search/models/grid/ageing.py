"""Materials that must rest, or be used in time, on the grid. Each rule is a stock that may not fall below 0."""

from collections import defaultdict
from collections.abc import Callable, Mapping

from idaes_batch.backends.matrix import Terms, scaled
from idaes_batch.search.models.grid.frame import Frame


def add_ageing(frame: Frame, name: str, opening: int, arrivals: Mapping[int, float]) -> None:
    """``opening`` is the column of the stock before the first point."""
    data, points, one = frame.problem.stocks[name], frame.points, frame.lp.column(1, 1)
    comes, leaves = (
        {p: [term for terms in side[name, p].values() for term in terms] for p in frame.instants}
        for side in (frame.gives, frame.takes)
    )
    for p, amount in arrivals.items():
        comes[p].append((one, amount))

    def add_rule(sign: float, stock: Terms, counts_at: Callable[[int], int | None]) -> None:
        """sign × (the stock, and what has come and counts, less what has left) ≥ 0"""
        counted: dict[int, Terms] = defaultdict(list)
        for p, terms in comes.items():
            if (later := counts_at(p)) is not None:
                counted[frame.wrap(later)] += terms
                stock = stock + scaled(terms, (frame.wrap(later) - later) / len(frame.cells))
        for p in frame.instants:
            level = frame.lp.column()
            frame.lp.equal([*stock, *counted[p], *scaled(leaves[p], -1), (level, -sign)])
            stock = [(level, sign)]

    def spoils_at(p: int) -> int | None:
        time = points[p] + data.shelf_life
        return frame.at_or_before(time) if frame.is_circle or time < frame.problem.horizon - frame.blur else None

    if data.min_age:
        add_rule(1.0, [(opening, 1.0)], lambda p: frame.at_or_after(points[p] + data.min_age))
    if data.spoils:
        # On a line the initial stock comes in at 0.
        comes[0] = comes[0] + ([] if frame.is_circle else [(opening, 1.0)])
        add_rule(-1.0, [(opening, 1.0)] if frame.is_circle else [], spoils_at)
