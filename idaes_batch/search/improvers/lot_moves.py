"""Small random changes to a list of lots."""

import random
from typing import NamedTuple

from idaes_batch.search import tuning
from idaes_batch.search.builders.demand.floor import Floor
from idaes_batch.search.builders.demand.shop import Lot


class Move(NamedTuple):
    """A changed list, which differs only from position ``first`` to ``last``."""

    lots: list[Lot]
    first: int
    last: int


def random_move(rng: random.Random, lots: list[Lot], floors: list[Floor]) -> Move | None:
    """``floors[k]`` is the floor before ``lots[k]``. None if the change drawn is no change."""
    kinds = (_shift, _swap, _shift_block, _join_campaign, _change_pool, _change_sizing, _drop)
    (kind,) = rng.choices(kinds, tuning.MOVE_WEIGHTS)
    changed = lots[:]
    span = kind(rng, changed, floors, rng.randrange(len(lots)))
    return Move(changed, min(span), min(max(span), len(lots) - 1)) if span and changed != lots else None


_Span = tuple[int, ...]


def _elsewhere(rng: random.Random, position: int, count: int) -> int:
    if rng.random() < 0.5:
        return rng.randrange(count)
    return min(max(position + rng.choice((-1, 1)) * rng.randint(1, tuning.NEARBY_LOTS), 0), count - 1)


def _shift(rng: random.Random, lots: list[Lot], _: list[Floor], k: int) -> _Span:
    to = _elsewhere(rng, k, len(lots))
    lots.insert(to, lots.pop(k))
    return k, to


def _swap(rng: random.Random, lots: list[Lot], _: list[Floor], k: int) -> _Span:
    other = _elsewhere(rng, k, len(lots))
    lots[k], lots[other] = lots[other], lots[k]
    return k, other


def _shift_block(rng: random.Random, lots: list[Lot], _: list[Floor], k: int) -> _Span:
    to, size = _elsewhere(rng, k, len(lots)), rng.randint(2, tuning.NEARBY_LOTS + 1)
    block, lots[k : k + size] = lots[k : k + size], []
    to = min(to, len(lots))
    lots[to:to] = block
    return k, to, max(k, to) + size - 1


def _join_campaign(rng: random.Random, lots: list[Lot], _: list[Floor], k: int) -> _Span:
    """Move a lot next to another of the same material."""
    others = [position for position, lot in enumerate(lots) if lot.material == lots[k].material and position != k]
    if not others:
        return ()
    to = rng.choice(others)
    lots.insert(to, lots.pop(k))
    return k, to


def _change_pool(rng: random.Random, lots: list[Lot], floors: list[Floor], k: int) -> _Span:
    """Send one of the lot's tasks to other units, or leave it to the builder again."""
    used, pools = floors[k + 1].pools_since(floors[k]), dict(lots[k].pools)
    if not used:
        return ()
    task = rng.choice(list(used))
    others = [way.pool for way in floors[k].shop.tasks[task].ways if way.pool != used[task]]
    if pools.pop(task, None) is None and others:
        pools[task] = rng.choice(others)
    lots[k] = lots[k]._replace(pools=pools)
    return (k,)


def _change_sizing(_: random.Random, lots: list[Lot], floors: list[Floor], k: int) -> _Span:
    if not floors[k].shop.has_loose_amounts:
        return ()
    lots[k] = lots[k]._replace(is_lean=not lots[k].is_lean)
    return (k,)


def _drop(_: random.Random, lots: list[Lot], floors: list[Floor], k: int) -> _Span:
    if not floors[k].rules.is_strict:
        return ()
    lots[k] = lots[k]._replace(is_dropped=not lots[k].is_dropped)
    return (k,)
