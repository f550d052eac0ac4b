"""The walk on a line of time: one list of lots for an order book, or for any plant without a cycle."""

import math
from collections.abc import Iterator
from typing import Self

from idaes_batch.backends import clock
from idaes_batch.problem.schedule import Schedule
from idaes_batch.search import tuning
from idaes_batch.search.local.annealing import Aim, Annealer
from idaes_batch.search.local.construction import RULES, Construction
from idaes_batch.search.local.demands import demands_of
from idaes_batch.search.local.designs import Design
from idaes_batch.search.local.kernel.rows import Stage
from idaes_batch.search.local.listing import Listing
from idaes_batch.search.local.loading import refitted, take_up
from idaes_batch.search.local.network import AMPLE, SHARINGS, Network
from idaes_batch.search.local.walks import Score, Workshop, batches_of, quotas_on


class Book:
    def __init__(self, shop: Workshop, annealer: Annealer, is_stale: bool = False) -> None:
        self.shop, self.annealer, self.is_stale = shop, annealer, is_stale
        self._drafted: tuple[Listing, tuple[Schedule, Stage]] | None = None

    @classmethod
    def on(cls, shop: Workshop, design: Design, sharing: float, aim: Aim = Aim.IMPROVE) -> Self | None:
        """With no list yet."""
        problem, quotas = shop.problem, quotas_on(shop.state, design)
        if not quotas or batches_of(problem, design, quotas) > tuning.MOST_BATCHES:
            return None
        network = Network(problem, design, quotas.tasks, sharing)
        demands = list(demands_of(problem, quotas))
        return cls(shop, Annealer(shop.decoder, network, demands, shop.rng, aim, shop.state.move_cost))

    @classmethod
    def of(cls, shop: Workshop, design: Design, schedule: Schedule, aim: Aim = Aim.IMPROVE) -> Self | None:
        if book := cls.on(shop, design, AMPLE, aim):
            take_up(book.annealer, schedule, shop.working)
        return book

    @property
    def design(self) -> Design:
        return self.annealer.network.design

    def construct(self, seconds: float, fewest: int = 2) -> Iterator[None]:
        """First lists by one rule after another, for about so long. It goes on from the best."""
        annealer, construction = self.annealer, Construction(self.annealer)
        listings, spent = list[tuple[float, Listing]](), 0.0
        for rules in RULES:
            began = clock.now()
            with self.shop.working():
                construction.start(rules._replace(spares_stock=annealer.best is None and len(listings) % 2 == 1))
                listings.append((annealer.merit, annealer.current))
                annealer.shed()
            spent += clock.now() - began
            yield
            if spent > seconds and len(listings) >= fewest:
                break
        annealer.adopt(min(listings, key=lambda entry: entry[0])[1])
        annealer.put_off()

    def score(self) -> Score:
        annealer = self.annealer
        listing, end = (
            annealer.best or annealer.current,
            self._read()[1] if annealer.best else annealer.decoder.outcome(),
        )
        cost = (
            end.cost + end.tardiness + annealer.weights.makespan * end.makespan - sum(lot.worth for lot in listing.lots)
        )
        return Score(cost, 0.0 if annealer.best else annealer.violation / self.shop.problem.horizon)

    def schedule(self) -> Schedule:
        return self._read()[0]

    def moved_to(self, design: Design) -> Self | None:
        old, shop = self.annealer, self.shop
        with shop.working():
            network = Network(shop.problem, design, old.network.quotas, old.network.sharing)
            annealer = Annealer(shop.decoder, network, old.demands, shop.rng)
            listing = network.has_lots_like(old.network) and refitted(annealer, old.best or old.current)
            if not listing:
                return self.afresh(design, network.sharing)
            annealer.adopt(listing)
            if annealer.best is None:
                annealer.repair()
            if shop.problem.sells_freely:
                annealer.shed()
        return type(self)(shop, annealer, any(network.most(task) != old.network.most(task) for task in network.ranges))

    def renew(self) -> None:
        network, rng = self.annealer.network, self.shop.rng
        with self.shop.working():
            other = self.afresh(network.design, network.sharing if rng.random() < 0.6 else rng.choice(SHARINGS))
        self._keep_better(other)

    def follow(self, schedule: Schedule) -> None:
        with self.shop.working():
            self._keep_better(self.of(self.shop, self.design, schedule))

    def resume(self) -> None:
        if self.annealer.best:
            self.annealer.adopt(self.annealer.best)

    def step(self, seconds: float, temperature: float) -> None:
        with self.shop.working(is_building=False):
            self.annealer.walk(seconds, temperature)

    def forget(self) -> None:
        self.annealer.best, self.annealer.best_merit = None, math.inf
        self.annealer.violation = max(self.annealer.violation, 1.0)

    def _keep_better(self, other: Self | None) -> None:
        if other and other.score().rank < self.score().rank:
            self.annealer = other.annealer

    def _read(self) -> tuple[Schedule, Stage]:
        listing = self.annealer.best or self.annealer.current
        if self._drafted is None or listing is not self._drafted[0]:
            self._drafted = listing, self.annealer.read(listing)
        return self._drafted[1]

    def afresh(self, design: Design, sharing: float) -> Self | None:
        if book := self.on(self.shop, design, sharing):
            Construction(book.annealer).start(self.shop.rng.choice(RULES))
            if self.shop.problem.sells_freely:
                book.annealer.shed()
        return book
