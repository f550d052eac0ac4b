"""Which products and orders each batch serves, if every stock is used first in, first out.

A material that is not mixed follows its feeds, and a piped one its transfers. Each transfer is traced as a batch
is, from one stock to the next.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from idaes_batch.plant.data import Plant
from idaes_batch.results.lots import Outlet, handovers, stocks
from idaes_batch.verification.replay import RELATIVE_TOLERANCE, Replay


class Served(NamedTuple):
    """The products' shares add up to 1. Both are empty for a batch that leads to no product."""

    products: dict[str, float]
    orders: tuple[int, ...]


def products(plant: Plant) -> list[str]:
    """What the plant runs for: whatever is ordered, sold, drawn off or wanted at the end, and is no waste."""
    ordered = {order.material for order in plant.orders}
    return [
        name
        for name, data in plant.materials.items()
        if name in ordered
        or ((data.price or 0) >= 0 and (data.outflow or data.demand))
        or ((data.price or 0) > 0 and plant.has_market(name))
        or data.min_final
        or data.final_value > 0
    ]


def trace(replay: Replay) -> list[Served]:
    """An entry for each batch, in the schedule's order."""
    plant, schedule = replay.plant, replay.schedule
    wanted = products(plant)
    outlets = {name: Outlet(name) for name in wanted}
    every, carried = stocks(replay, outlets)
    given = [batch.amount * sum(plant.tasks[batch.task].outputs.values()) for batch in schedule.batches] + carried
    takers: list[dict[int | Outlet, float]] = [defaultdict(float) for _ in given]
    for stock in every:
        for maker, taker, amount in handovers(stock, outlets.get(stock.material)):
            takers[maker][taker] += amount / given[maker]
    rank = {name: position for position, name in enumerate(wanted)}
    reached = (_reached_on_circle if replay.cycle else _reached)(takers)
    return [_served(shares, rank) for shares in reached[: len(schedule.batches)]]


def _reached(takers: list[dict[int | Outlet, float]]) -> list[dict[Outlet, float]]:
    """The share of each batch that ends up at each outlet."""
    reached: list[dict[Outlet, float]] = [{} for _ in takers]
    for maker in _downstream_first(takers):
        shares: dict[Outlet, float] = defaultdict(float)
        for taker, share in takers[maker].items():
            for outlet, onward in reached[taker].items() if isinstance(taker, int) else [(taker, 1.0)]:
                shares[outlet] += share * onward
        # A recycle would otherwise tie each batch to every later order, by ever smaller traces.
        least = RELATIVE_TOLERANCE * sum(shares.values())
        reached[maker] = {outlet: share for outlet, share in shares.items() if share > least}
    return reached


def _reached_on_circle(takers: list[dict[int | Outlet, float]]) -> list[dict[Outlet, float]]:
    """A recycle leads a batch back to itself, so the shares are the solution of linear equations."""
    import numpy as np

    outlets = list(dict.fromkeys(taker for own in takers for taker in own if not isinstance(taker, int)))
    links, direct = np.zeros((len(takers), len(takers))), np.zeros((len(takers), len(outlets)))
    for maker, own in enumerate(takers):
        for taker, share in own.items():
            if isinstance(taker, int):
                links[maker, taker] = share
            else:
                direct[maker, outlets.index(taker)] = share
    # The slight loss keeps the equations solvable where a loop has no outlet.
    shares = np.linalg.solve(np.eye(len(takers)) - (1 - RELATIVE_TOLERANCE**2) * links, direct).tolist()
    return [
        {
            outlet: share
            for outlet, share in zip(outlets, row, strict=True)
            if share > RELATIVE_TOLERANCE * max(sum(row), RELATIVE_TOLERANCE)
        }
        for row in shares
    ]


def _downstream_first(takers: list[dict[int | Outlet, float]]) -> Iterator[int]:
    """Start times will not do: an output released at once feeds a batch that starts at the same time."""
    seen = set()
    stack = [(position, False) for position in range(len(takers))]
    while stack:
        position, is_ready = stack.pop()
        if is_ready:
            yield position
        elif position not in seen:
            seen.add(position)
            stack.append((position, True))
            stack += [(taker, False) for taker in takers[position] if isinstance(taker, int)]


def _served(shares: dict[Outlet, float], rank: dict[str, int]) -> Served:
    total = sum(shares.values())
    by_product: dict[str, float] = defaultdict(float)
    for outlet in sorted(shares, key=lambda outlet: rank[outlet.product]):
        by_product[outlet.product] += shares[outlet] / total
    return Served(dict(by_product), tuple(sorted({outlet.order for outlet in shares if outlet.order is not None})))
