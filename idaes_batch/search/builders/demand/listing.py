"""A list of lots with the floor after each, and the first such list for a plant."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, product
from typing import NamedTuple

from idaes_batch.problem.core import Problem
from idaes_batch.problem.features import FLOWING_NETWORK, PIPING, PLANNING, Feature
from idaes_batch.problem.piping import Pair
from idaes_batch.search import tuning
from idaes_batch.search.builders.demand.floor import Floor
from idaes_batch.search.builders.demand.piped_floor import PipedFloor
from idaes_batch.search.builders.demand.placing import Rules
from idaes_batch.search.builders.demand.quotas import find_quotas
from idaes_batch.search.builders.demand.shop import Lot, Shop
from idaes_batch.search.builders.demand.timetable import Taste
from idaes_batch.search.methods import method
from idaes_batch.search.models.retime import refine
from idaes_batch.search.plan import capacity_plan
from idaes_batch.search.state import SearchState

# Lots follow the quotas, so these are left to the quotas and to re-timing. Equipment is chosen before the lots.
LEFT_TO_OTHERS = frozenset({Feature.FINAL_LIMITS, Feature.FINAL_VALUE, Feature.CURVED_CAPITAL})


class Outfit(NamedTuple):
    """The equipment to build with, and the pipes to do without."""

    sizes: tuple[tuple[str, float], ...]
    barred: frozenset[Pair] = frozenset()


@dataclass
class Listing:
    """``floors[k]`` is the floor after k lots."""

    lots: list[Lot]
    floors: list[Floor]

    @classmethod
    def of(cls, shop: Shop, rules: Rules, lots: list[Lot]) -> "Listing":
        empty = (PipedFloor if shop.layouts else Floor)(shop, rules)
        return cls(lots, list(accumulate(lots, Floor.with_lot, initial=empty)))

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


@method(handles=FLOWING_NETWORK | PIPING | PLANNING, ignores=LEFT_TO_OTHERS)
def from_demand(state: SearchState) -> Iterator[None]:
    """Take the lots by due date."""
    for outfit in equipment_choices(state):
        if listing := first_listing(state, outfit):
            hand_in(state, listing)
        yield


@lru_cache(maxsize=2)
def is_demand_led(state: SearchState) -> bool:
    """Whether there is much to make, on known equipment, and the demand says how much."""
    problem = state.problem
    if buys_equipment(problem) or problem.sells_freely or not from_demand.suits(problem):
        return False
    listing = first_listing(state, next(equipment_choices(state)))
    return listing is not None and len(listing.last.schedule().batches) >= tuning.DEMAND_LED_BATCHES


def equipment_choices(state: SearchState) -> Iterator[Outfit]:
    """Everything at its largest, and then what the capacity plan would buy."""
    problem = state.problem
    everything = Outfit(tuple((name, item.max_size) for name, item in problem.items.items()))
    yield everything
    if buys_equipment(problem):
        plan = capacity_plan(state)
        planned = Outfit(plan.equipment, frozenset(problem.piping.dear.keys() - set(plan.pipes)))
        if plan.equipment and (planned.barred or dict(planned.sizes) != dict(everything.sizes)):
            yield planned


def buys_equipment(problem: Problem) -> bool:
    """Whether the objective pays for a choice of equipment or pipes."""
    has_choices = not problem.features.isdisjoint({Feature.CANDIDATES, Feature.CANDIDATE_PIPES})
    return has_choices and not problem.minimises_makespan


@lru_cache(maxsize=2)
def first_listing(state: SearchState, outfit: Outfit) -> Listing | None:
    """A lot is a full batch. If that makes some late, each want gets lots of its own, which can be run smaller."""
    shop = _shop(state, outfit)
    if shop is None:
        return None
    pooled = _by_plain_rules(state, shop, are_pooled=True)
    wants = sum(map(len, shop.wants.values()))
    if pooled.last.lateness and shop.has_loose_amounts and wants <= tuning.MOST_WANTS_TO_A_LOT * len(pooled.lots):
        return _by_plain_rules(state, shop, are_pooled=False)
    return pooled


def _by_plain_rules(state: SearchState, shop: Shop, are_pooled: bool) -> Listing:
    """The best of a few rules for the order of the lots and the choice of units."""
    dated, best = list(shop.dated_lots(are_pooled)), None
    moneys = (0.0,) if state.problem.minimises_makespan else tuning.MONEY_TASTES
    for head_start, work, money in product(tuning.HEAD_STARTS, tuning.WORK_TASTES, moneys):
        lots = [lot for lot, due, lead in sorted(dated, key=lambda entry: entry[1] - head_start * entry[2])]
        listing = Listing.of(shop, Rules(Taste(work, money)), lots)
        if best is None or listing.merit < best.merit:
            best = listing
        if best.merit == (0, 0) or state.is_over:
            break
    assert best is not None
    return best


def hand_in(state: SearchState, listing: Listing, retimes: bool = True) -> float:
    """Offer the listing's schedule, without the wants that would be late and may lapse. Returns its value."""
    if listing.last.lateness and listing.last.shop.has_optional_wants and not listing.last.rules.is_strict:
        listing = listing.under(is_strict=True)
    draft = listing.last.schedule()
    found = None if listing.last.lateness else state.offer(draft, "demand")
    if retimes and not state.is_over and listing.last.lateness < tuning.LATENESS_WORTH_RETIMING:
        found = refine(state, draft, "demand", rounds=2)
    return found.value if found else math.inf


def _shop(state: SearchState, outfit: Outfit) -> Shop | None:
    sizes = dict(outfit.sizes)
    quotas = find_quotas(state.problem, sizes, state.allow(tuning.QUOTA_SECONDS))
    if quotas is None:
        return None
    shop = Shop(state.problem, sizes, quotas, outfit.barred)
    batches = sum(quotas.tasks[name] / task.most for name, task in shop.tasks.items())
    return shop if batches <= tuning.MOST_BATCHES else None
