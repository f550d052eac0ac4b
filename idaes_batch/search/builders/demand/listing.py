"""A list of lots with the floor after each, and the first such list for a plant."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, product

from idaes_batch.problem.features import FLOWING_NETWORK, Feature
from idaes_batch.search import tuning
from idaes_batch.search.board import Board
from idaes_batch.search.builders.demand.floor import Floor
from idaes_batch.search.builders.demand.placing import Rules
from idaes_batch.search.builders.demand.quotas import find_quotas
from idaes_batch.search.builders.demand.shop import Lot, Shop
from idaes_batch.search.builders.demand.timetable import Taste
from idaes_batch.search.methods import method
from idaes_batch.search.models.retime import refine
from idaes_batch.search.plan import capacity_plan

# Lots follow the quotas, so these are left to the quotas and to re-timing. Equipment is chosen before the lots.
LEFT_TO_OTHERS = frozenset({Feature.FINAL_LIMITS, Feature.FINAL_VALUE, Feature.CURVED_CAPITAL})


@dataclass
class Listing:
    """``floors[k]`` is the floor after k lots."""

    lots: list[Lot]
    floors: list[Floor]

    @classmethod
    def of(cls, shop: Shop, rules: Rules, lots: list[Lot]) -> "Listing":
        return cls(lots, list(accumulate(lots, Floor.with_lot, initial=Floor(shop, rules))))

    @property
    def last(self) -> Floor:
        return self.floors[-1]

    @property
    def merit(self) -> tuple[float, float]:
        """Lower is better."""
        floor = self.last
        return floor.lateness, floor.finish if floor.shop.problem.minimises_makespan else floor.cost

    def under(self, is_strict: bool) -> "Listing":
        return Listing.of(self.last.shop, self.last.rules._replace(is_strict=is_strict), self.lots)


@method(handles=FLOWING_NETWORK, ignores=LEFT_TO_OTHERS)
def from_demand(board: Board) -> Iterator[None]:
    """Take the lots by due date."""
    for sizes in equipment_choices(board):
        if listing := first_listing(board, sizes):
            hand_in(board, listing)
        yield


@lru_cache(maxsize=2)
def is_demand_led(board: Board) -> bool:
    """Whether there is much to make, on known equipment, and the demand says how much."""
    problem = board.problem
    buys = Feature.CANDIDATES in problem.features and not problem.minimises_makespan
    if buys or problem.sells_freely or not from_demand.suits(problem):
        return False
    listing = first_listing(board, next(equipment_choices(board)))
    return listing is not None and len(listing.last.schedule().batches) >= tuning.DEMAND_LED_BATCHES


def equipment_choices(board: Board) -> Iterator[tuple[tuple[str, float], ...]]:
    """Everything at its largest, and then what the capacity plan would buy."""
    everything = tuple((name, item.max_size) for name, item in board.problem.items.items())
    yield everything
    if Feature.CANDIDATES in board.problem.features and not board.problem.minimises_makespan:
        planned = tuple(capacity_plan(board).equipment)
        if planned and dict(planned) != dict(everything):
            yield planned


@lru_cache(maxsize=2)
def first_listing(board: Board, sizes: tuple[tuple[str, float], ...]) -> Listing | None:
    """A lot is a full batch. If that makes some late, each want gets lots of its own, which can be run smaller."""
    shop = _shop(board, dict(sizes))
    if shop is None:
        return None
    pooled = _by_plain_rules(board, shop, are_pooled=True)
    wants = sum(map(len, shop.wants.values()))
    if pooled.last.lateness and shop.has_loose_amounts and wants <= tuning.MOST_WANTS_TO_A_LOT * len(pooled.lots):
        return _by_plain_rules(board, shop, are_pooled=False)
    return pooled


def _by_plain_rules(board: Board, shop: Shop, are_pooled: bool) -> Listing:
    """The best of a few rules for the order of the lots and the choice of units."""
    dated, best = list(shop.dated_lots(are_pooled)), None
    moneys = (0.0,) if board.problem.minimises_makespan else tuning.MONEY_TASTES
    for head_start, work, money in product(tuning.HEAD_STARTS, tuning.WORK_TASTES, moneys):
        lots = [lot for lot, due, lead in sorted(dated, key=lambda entry: entry[1] - head_start * entry[2])]
        listing = Listing.of(shop, Rules(Taste(work, money)), lots)
        if best is None or listing.merit < best.merit:
            best = listing
        if best.merit == (0, 0) or board.is_over:
            break
    assert best is not None
    return best


def hand_in(board: Board, listing: Listing, retimes: bool = True) -> float:
    """Offer the listing's schedule, without the wants that would be late and may lapse. Returns its value."""
    if listing.last.lateness and listing.last.shop.has_optional_wants and not listing.last.rules.is_strict:
        listing = listing.under(is_strict=True)
    draft = listing.last.schedule()
    found = None if listing.last.lateness else board.offer(draft, "demand")
    if retimes and not board.is_over and listing.last.lateness < tuning.LATENESS_WORTH_RETIMING:
        found = refine(board, draft, "demand", rounds=2)
    return found.value if found else math.inf


def _shop(board: Board, sizes: Mapping[str, float]) -> Shop | None:
    quotas = find_quotas(board.problem, sizes, board.allow(tuning.QUOTA_SECONDS))
    if quotas is None:
        return None
    shop = Shop(board.problem, sizes, quotas)
    batches = sum(quotas.tasks[name] / task.most for name, task in shop.tasks.items())
    return shop if batches <= tuning.MOST_BATCHES else None
