"""The local search's race among designs, with a walk for each scenario. It runs in one worker."""

import math
import random
from collections.abc import Mapping

from idaes_batch.plant.data import Plant
from idaes_batch.problem.features import Feature
from idaes_batch.problem.schedule import Schedule
from idaes_batch.scenarios.designs import Offer
from idaes_batch.scenarios.joint_models import Proposal
from idaes_batch.scenarios.together import alike_instances
from idaes_batch.search import tuning
from idaes_batch.search.instance import Settings
from idaes_batch.search.local import compiling
from idaes_batch.search.local.designs import Catalogue
from idaes_batch.search.local.racing import Race, Trial
from idaes_batch.search.local.search import local_search
from idaes_batch.search.local.starts import first_walks, planned_designs, walk_of, workshop
from idaes_batch.search.local.walks import Walk
from idaes_batch.search.state import SearchState

# The share of the time that is kept for verifying.
_VERIFYING_SHARE = 0.05
# A race on a small plant ends once it has gained nothing for so many seconds, and for twice as long as it did gain.
_PATIENCE = 1.0


def raced(
    cases: Mapping[str, tuple[float, Plant]],
    start: Mapping[str, Schedule],
    settings: Settings,
    lane: int,
    most: int = 1,
) -> list[Proposal]:
    """The best designs for these plants with these probabilities, each with another set of items."""
    instances = alike_instances({name: plant for name, (_, plant) in cases.items()})
    problems = [instance.problem for instance in instances.values()]
    flows_on_circle = any(own.year and Feature.STEADY_FLOWS in own.features for own in problems)
    if not problems or flows_on_circle or not all(map(local_search.suits, problems)):
        return []
    states = [SearchState(instance, settings, seed=lane) for instance in instances.values()]
    first, rng, total = states[0], random.Random(states[0].seed), sum(chance for chance, _ in cases.values())
    compiling.load_from_disk()
    shops, catalogues = [workshop(state, rng) for state in states], [Catalogue(own) for own in problems]
    race = Race(catalogues, [chance / total for chance, _ in cases.values()], rng)

    def time_left() -> float:
        return first.time_left() - _VERIFYING_SHARE * settings.time_limit

    if start.keys() >= cases.keys():
        drafts = [first.instance.scale.shrink_schedule(start[name]) for name in cases]
        design = catalogues[0].design_of(drafts[0])
        if walks := _all([walk_of(shop, design, draft) for shop, draft in zip(shops, drafts, strict=True)]):
            race.enter(walks)
    if not race.trials or lane % 2:
        firsts = (
            [next(first_walks(shop, own), None) for shop in shops] for own in planned_designs(first, catalogues[0])
        )
        race.entrants = filter(None, map(_all, firsts))
    rank, gained_at = (math.inf, math.inf), 0.0
    while time_left() > 0 and not first.is_over:
        for _ in race.turn(time_left()):
            pass
        if not race.trials:
            break
        if (leader := race.leader).rank < rank:
            rank, gained_at = leader.rank, first.elapsed()
        batches = len(leader.schedules()[0].all_batches())
        if first.elapsed() > 3 * gained_at + _PATIENCE + tuning.PATIENCE_BY_BATCHES * batches**2:
            break
    proposals: dict[frozenset[str], Proposal] = {}
    for trial in sorted((trial for trial in race.trials if not trial.violation), key=lambda trial: trial.cost):
        if len(proposals) == most or (proposals and first.time_left() < 0):
            break
        if (items := frozenset(trial.needs.sizes)) not in proposals and (own := _verified(trial, states, list(cases))):
            proposals[items] = own
    return list(proposals.values())


def _all(walks: list[Walk | None]) -> list[Walk]:
    return list(filter(None, walks)) if all(walks) else []


def _verified(trial: Trial, states: list[SearchState], names: list[str]) -> Proposal | None:
    drafts = {}
    for name, state, draft in zip(names, states, trial.schedules(), strict=True):
        if (found := state.appraise(draft, "local search")) is None:
            return None
        drafts[name] = state.instance.restore(found.schedule)
    offer = Offer(states[0].instance.plant)
    return Proposal(offer.largest(map(offer.purchase_in, drafts.values())), drafts)
