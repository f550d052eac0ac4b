"""The walk on a year: products are grouped into campaigns, each with a turn of its own, and these share the time."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple, Self

from idaes_batch.backends import clock
from idaes_batch.backends.matrix import Builder
from idaes_batch.problem.circle import tiled
from idaes_batch.problem.core import Problem
from idaes_batch.problem.schedule import Item, Schedule
from idaes_batch.search.local.designs import Design
from idaes_batch.search.local.network import NEVER
from idaes_batch.search.local.turns import Brief, Pattern, Site, Turn
from idaes_batch.search.local.walks import Score, Workshop, quotas_on
from idaes_batch.search.models.year.totals import lost_between, planned_time

# The shares of the steps that build a turn afresh, and that group the products anew.
_RIVAL_CHANCE, _REGROUP_CHANCE = 0.35, 0.15
# A fresh turn is annealed before it is judged, if it is no more than this share behind, and else with this chance.
_NEAR = 0.15


class Account(NamedTuple):
    """The year that some patterns make. ``fault`` is what breaks a rule other than the length of the year."""

    draft: Schedule
    cost: float
    time: float
    available: float
    fault: float

    @property
    def overtime(self) -> float:
        return self.time - self.available if self.time > self.available * (1 + 1e-9) else 0.0


def settle(problem: Problem, patterns: Sequence[Pattern]) -> Account:
    """The repeats that meet the demands in time at the least cost, or come nearest to that."""
    assert problem.year
    lp, year, horizon = Builder(), problem.year, problem.horizon
    campaigns = [tiled(own.campaign._replace(repeats=1.0), year.shortest, year.longest) for own in patterns]
    lost, cost = lost_between(problem, Schedule(campaigns=tuple(campaigns)))
    # The columns are shares of the year, and the prices of faults are far above any gain.
    turns = [horizon / own.campaign.cycle for own in patterns]
    costs = [count * own.cost for count, own in zip(turns, patterns, strict=True)]
    top = max(map(abs, costs), default=0.0) or 1.0
    shares = [lp.column(c.cycle / horizon, cost=own / top + 1e-6) for c, own in zip(campaigns, costs, strict=True)]
    lp.at_most([*((share, 1.0) for share in shares), (lp.column(cost=1e2), -1.0)], 1 - lost / horizon)
    misses = []
    for name, stock in problem.stocks.items():
        terms = [(k, turns[k] * own.totals[name]) for k, own in enumerate(patterns) if own.totals.get(name)]
        size = stock.least_sold or max((abs(total) for _, total in terms), default=0.0)
        if size and (stock.least_sold or stock.most_sold < math.inf):
            misses += [lp.column(cost=1e4), lp.column(cost=1e4)]
            terms = [*((k, total / size) for k, total in terms), (misses[-2], 1.0), (misses[-1], -1.0)]
            lp.row(terms, stock.least_sold / size, stock.most_sold / size)
    x = lp.matrix().solve(1.0, primal_feasibility_tolerance=1e-10).x
    if x is None:
        return Account(Schedule(), math.inf, horizon, horizon, 1.0)
    repeats = (float(x[k]) * horizon / campaign.cycle for k, campaign in enumerate(campaigns))
    draft = Schedule(campaigns=tuple(c._replace(repeats=max(r, 1.0)) for c, r in zip(campaigns, repeats, strict=True)))
    fault = sum(own.violation for own in patterns) / year.longest + sum(x[k] for k in misses if x[k] > 1e-8)
    return Account(draft, cost + float(x[shares] @ costs), horizon * float(x[shares].sum()), horizon - lost, fault)


class Year:
    _account: Account

    def __init__(self, site: Site, turns: list[Turn], is_stale: bool = False) -> None:
        self.is_stale = is_stale
        self.site, self.shop, self.design, self.turns = site, site.shop, site.design, turns
        self._best: Account | None = None
        self._equipped: tuple[Account, Schedule] | None = None
        self._settle()

    @classmethod
    def first_ones(cls, shop: Workshop, design: Design, sharing: float) -> Iterator[Self]:
        """With as many campaigns as there may be, with one, and with stock that is carried from one to the next."""
        if not (quotas := quotas_on(shop.state, design)):
            return
        problem, site = shop.problem, Site(shop, design, quotas)
        assert problem.year
        network = site.network(NEVER, Brief((), 0.0))
        choices = [(problem.year.campaigns, site.carriable()), (problem.year.campaigns, []), (1, [])]
        tried = []
        for most, own in choices:
            kins = defaultdict(list)
            for name in (*own, *site.products()):
                kins[name if own else network.kin(name)[0]].append(name)
            runs, count = list(kins.values()), max(min(most, len(kins)), 1)
            groups = [list(chain(*runs[k * len(runs) // count : (k + 1) * len(runs) // count])) for k in range(count)]
            if groups not in tried and (count > 1 or not own):
                tried.append(groups)
                time = max(planned_time(problem, count), problem.span) / count
                with shop.working():
                    year = cls(site, [Turn.first(site, Brief(tuple(g), time, frozenset(own)), sharing) for g in groups])
                yield year

    @classmethod
    def like(cls, shop: Workshop, design: Design, schedule: Schedule) -> Self | None:
        """Each product goes to the campaign of the schedule that makes most of it."""
        if not (schedule.campaigns and (quotas := quotas_on(shop.state, design))):
            return None
        site, campaigns, recipes = Site(shop, design, quotas), schedule.campaigns, shop.problem.recipes

        def gains(name: str) -> list[float]:
            shares = {task: own.outputs.get(name, 0.0) - own.inputs.get(name, 0.0) for task, own in recipes.items()}
            return [c.repeats * sum(b.amount * shares.get(b.task, 0.0) for b in c.pattern.batches) for c in campaigns]

        carried = frozenset(name for name in site.carriable() if max(gains(name)) > 1e-6 * shop.problem.typical_amount)
        groups: dict[int, list[str]] = defaultdict(list)
        for name in (*sorted(carried), *site.products()):
            groups[(own := gains(name)).index(max(own))].append(name)
        assert shop.problem.year
        if not 0 < len(groups) <= shop.problem.year.campaigns:
            return None
        with shop.working():
            briefs = {
                k: Brief(tuple(own), campaigns[k].cycle * campaigns[k].repeats, carried) for k, own in groups.items()
            }
            return cls(site, [Turn.of(site, briefs[k], campaigns[k]) for k in sorted(briefs)])

    def score(self) -> Score:
        account, is_firm = self._best or self._account, not any(turn.chooses_sales for turn in self.turns)
        load = account.time / account.available if is_firm and not account.fault and account.available > 0 else 1.0
        return Score(account.cost, account.fault + account.overtime / self.shop.problem.horizon, load)

    def schedule(self) -> Schedule:
        account = self._best or self._account
        if self._equipped is None or self._equipped[0] is not account:
            equipment = tuple(Item(*entry) for entry in self.site.design.sizes.items())
            self._equipped = account, Schedule(equipment, campaigns=account.draft.campaigns)
        return self._equipped[1]

    def moved_to(self, design: Design) -> Self | None:
        with self.shop.working():
            quotas, brief = self.site.quotas, Brief((), 0.0)
            site, old = Site(self.shop, design, quotas), self.site.network(self._sharing(), brief)
            is_alike = site.network(old.sharing, brief).ranges.keys() == old.ranges.keys()
            if not is_alike or any(turn.chooses_sales for turn in self.turns):
                if not (own := quotas_on(self.shop.state, design)):
                    return None
                site = Site(self.shop, design, own)
            has_grown = any(size > self.design.sizes.get(name, 0.0) for name, size in design.sizes.items())
            return type(self)(site, [turn.moved_to(site) for turn in self.turns], has_grown)

    def renew(self) -> None:
        self.resume()
        with self.shop.working():
            self.turns = [min(turn, turn.rival(), key=Turn.rank) for turn in self.turns]
            self._settle()

    def follow(self, schedule: Schedule) -> None:
        if (other := self.like(self.shop, self.design, schedule)) and other.score().rank < self.score().rank:
            self.site, self.turns = other.site, other.turns
            self._settle()

    def resume(self) -> None:
        """Each campaign is allotted its share of the time that is there."""
        account = self._account
        for turn, campaign in zip(self.turns, account.draft.campaigns, strict=False):
            turn.allot(campaign.cycle * campaign.repeats * max(account.available / account.time, 0.1))

    def step(self, seconds: float, temperature: float) -> None:
        rng, ends = self.shop.rng, clock.now() + seconds
        with self.shop.working():
            while (left := ends - clock.now()) > 0:
                weights = [turn.brief.time * (1 if turn.annealer.best else 10) for turn in self.turns]
                k, chance = rng.choices(range(len(self.turns)), weights)[0], rng.random()
                if chance < _REGROUP_CHANCE:
                    self._regroup(k)
                elif chance < _REGROUP_CHANCE + _RIVAL_CHANCE:
                    self._challenge(k, min(left, seconds / 3), temperature)
                else:
                    self.turns[k].annealer.walk(min(left, seconds / min(len(self.turns), 3)), temperature)
            self._settle()

    def forget(self) -> None:
        self._best, self._account = None, self._account._replace(fault=1.0)
        self.turns = [turn.rival() for turn in self.turns]

    def _sharing(self) -> float:
        return self.turns[0].annealer.network.sharing

    def _account_of(self, turns: list[Turn]) -> Account:
        """All that is carried over stands in stock at one time."""
        account, carried = settle(self.shop.problem, [turn.pattern() for turn in turns]), turns[0].brief.carried
        room = self.site.network(NEVER, Brief((), 0.0)).own_room if carried else {}
        amounts = {name: self.site.amount(name, carried) for name in carried}
        excess = sum(1 - room[name] / amount for name, amount in amounts.items() if amount > room[name] * (1 + 1e-9))
        return account._replace(fault=account.fault + excess)

    def _settle(self) -> None:
        account = self._account = self._account_of(self.turns)
        if not (account.fault or account.overtime) and (
            self._best is None or self._rank(account) < self._rank(self._best)
        ):
            self._best = account

    def _rank(self, account: Account) -> tuple[bool, float]:
        weights, horizon = self.shop.decoder.usual_weights, self.shop.problem.horizon
        penalty = weights.overtime * account.overtime + weights.violation * account.fault * horizon
        return account.fault > 0, account.cost + weights.makespan * account.time + penalty

    def _challenge(self, k: int, seconds: float, temperature: float) -> None:
        turn = self.turns[k]
        rival, (is_invalid, merit) = turn.rival(), turn.rank()
        weight = turn.annealer.weights.makespan * turn.brief.time + turn.repeats * turn.annealer.scale
        if (
            is_invalid
            or self.shop.rng.random() < _NEAR
            or merit < rival.rank()[1] < merit + _NEAR * (abs(merit) + weight)
        ):
            rival.annealer.walk(seconds, temperature / 3)
        self.turns[k] = min(turn, rival, key=Turn.rank)

    def _regroup(self, k: int) -> None:
        """Some products of a campaign, or all, join another or get one of their own."""
        problem, rng, turns, brief = self.shop.problem, self.shop.rng, self.turns, self.turns[k].brief
        assert problem.year
        others = [j for j in range(len(turns) + (len(turns) < problem.year.campaigns)) if j != k]
        if not others or not brief.products:
            return
        j, network = rng.choice(others), turns[k].annealer.network
        kin = network.kin(rng.choice(brief.products))[0]
        moved = [name for name in brief.products if network.kin(name)[0] == kin or rng.random() < 0.3]
        if j == len(turns) and len(moved) == len(brief.products):
            moved = moved[1:]
        if not moved:
            return
        host, time = turns[j].brief if j < len(turns) else Brief((), 0.0), brief.time * len(moved) / len(brief.products)
        briefs = {
            k: brief._replace(products=tuple(n for n in brief.products if n not in moved), time=brief.time - time),
            j: Brief((*host.products, *moved), host.time + time, brief.carried),
        }
        new = dict(enumerate(turns)) | {
            at: Turn.first(self.site, own, network.sharing) if own.products else None for at, own in briefs.items()
        }
        rivals = list(filter(None, new.values()))
        self._settle()
        if self._rank(self._account_of(rivals)) < self._rank(self._account):
            self.turns = rivals
            self._settle()
            self.resume()
