"""One campaign of a year: its products, how often its pattern repeats, and the list of lots for one turn."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from idaes_batch.problem.circle import on_circle
from idaes_batch.problem.core import Problem, Stock
from idaes_batch.problem.schedule import Campaign
from idaes_batch.search.local.annealing import Annealer, typical_duration, weights_for
from idaes_batch.search.local.construction import RULES, Construction, Rules
from idaes_batch.search.local.decoder import Weights
from idaes_batch.search.local.demands import demands_of
from idaes_batch.search.local.designs import Catalogue, Design, largest_design
from idaes_batch.search.local.kernel.rows import FOREVER
from idaes_batch.search.local.listing import Listing
from idaes_batch.search.local.loading import refitted, rescaled, take_up
from idaes_batch.search.local.network import AMPLE, NEVER, SHARINGS, Network
from idaes_batch.search.local.quotas import Quotas
from idaes_batch.search.local.unrolling import unrolled
from idaes_batch.search.local.walks import Workshop

# A longer turn is slow to search, and gains little.
_MOST_NODES = 160
# The share of the dearest design's capital that the year's time is taken to be worth. Where sizes come from a range,
# all time that is saved makes them smaller. Standard sizes gain only when the year is too long.
_TIME_SHARE, _RANGED_TIME_SHARE = 0.01, 0.15
PROMPT = RULES[0]._replace(is_prompt=True)


def line_of(problem: Problem) -> Problem:
    """The line of time on which a turn is laid out. Its horizon is no limit."""
    longest: dict[str, float] = defaultdict(float)
    for op in problem.operations:
        longest[op.task] = max(longest[op.task], min(op.longest, problem.span))
    rests = sum(stock.min_age for stock in problem.stocks.values())
    return replace(problem, horizon=3 * problem.span + 2 * (sum(longest.values()) + rests))


def turn_weights(problem: Problem, line: Problem) -> Weights:
    catalogue, duration = Catalogue(problem), typical_duration(problem)
    rate = catalogue.capital(largest_design(problem)) / problem.horizon
    is_ranged = any(unit.is_ranged for unit in problem.units.values())
    weights = weights_for(line, 0.3 * duration * _RANGED_TIME_SHARE * rate)
    overtime = weights.typical / (0.3 * duration)
    time = max((_RANGED_TIME_SHARE if is_ranged else _TIME_SHARE) * rate, 0.02 * overtime)
    finish = 0.3 * time / len(problem.units)
    return weights._replace(makespan=time, overtime=overtime, finish=finish, pace=0.0)


class Brief(NamedTuple):
    """What a campaign is to make, from which stock of earlier campaigns, and how much of the year it may take."""

    products: tuple[str, ...]
    time: float
    carried: frozenset[str] = frozenset()


class Pattern(NamedTuple):
    """``cost`` is that of one turn. ``totals`` has what it sells, and what it adds to each stock that is carried."""

    campaign: Campaign
    cost: float
    totals: Mapping[str, float]
    violation: float


class Site:
    """A design with its quotas for the whole year."""

    def __init__(self, shop: Workshop, design: Design, quotas: Quotas) -> None:
        self.shop, self.design, self.quotas = shop, design, quotas
        self._networks: dict[tuple[float, frozenset[str]], Network] = {}

    def network(self, sharing: float, brief: Brief) -> Network:
        """What other campaigns have made is simply there."""
        line, supplied = self.shop.line, brief.carried.difference(brief.products)
        if (sharing, supplied) not in self._networks:
            stocks = {n: replace(s, initial=math.inf) if n in supplied else s for n, s in line.stocks.items()}
            problem = replace(line, stocks=stocks) if supplied else line
            self._networks[sharing, supplied] = Network(problem, self.design, self.quotas.tasks, sharing)
        return self._networks[sharing, supplied]

    def products(self) -> list[str]:
        stocks, makers = self.shop.problem.stocks.items(), self.network(NEVER, Brief((), 0.0)).makers
        wanted = (name for name, stock in stocks if stock.least_sold or (stock.price > 0 and stock.most_sold > 0))
        return [name for name in wanted if name in makers or self.shop.problem.stocks[name].is_endless]

    def carriable(self) -> list[str]:
        stocks, makers = self.shop.problem.stocks.items(), self.network(NEVER, Brief((), 0.0)).makers
        names = (name for name, stock in stocks if stock.carries_over and not stock.has_market and name in makers)
        return [name for name in names if self.amount(name, frozenset([name])) > 0]

    def amount(self, material: str, carried: frozenset[str]) -> float:
        """What the year is to make of it."""
        recipes, tasks = self.shop.problem.recipes, self.quotas.tasks.items()
        used = (
            sum(total * recipes[task].inputs.get(material, 0.0) for task, total in tasks) if material in carried else 0
        )
        return used + self.quotas.sales.get(material, 0.0)


class Turn:
    """With sales that it may choose, it keeps to its time. With firm demand alone, it pays for overtime."""

    def __init__(self, site: Site, brief: Brief, repeats: float, sharing: float) -> None:
        self.site, self.brief, self.repeats, shop = site, brief, max(repeats, 1.0), site.shop
        network, year = site.network(sharing, brief), shop.problem.year
        assert year
        stocks = {name: self._stock(name, stock) for name, stock in network.problem.stocks.items()}
        sales = {name: site.quotas.sales.get(name, 0.0) / self.repeats for name in stocks}
        own = replace(network.problem, stocks=stocks)
        demands = [p for p in demands_of(own, site.quotas._replace(sales=sales)) if p.demand.material in brief.products]
        self.chooses_sales = any(demand.most is not None for demand, _ in demands)
        # A short turn runs several times in each cycle. A range of twice its lower end has room for any such multiple.
        allotted, is_wide = brief.time / self.repeats, year.longest >= 2 * year.shortest
        copies = 1 if is_wide else max(math.ceil(year.shortest / allotted - 1e-9), 1)
        shortest, longest = (1e-3 if is_wide else 1 / copies) * year.shortest, year.longest / copies
        longest = max(min(longest, allotted), shortest) if self.chooses_sales else longest
        own = replace(own, year=year._replace(shortest=shortest, longest=longest))
        quotas = {task: total / self.repeats for task, total in site.quotas.tasks.items()}
        self.annealer = Annealer(shop.decoder, network.with_demand(own, quotas), demands, shop.rng)
        self.annealer.weights = self.annealer.weights._replace(allotted=FOREVER if self.chooses_sales else allotted)
        self._read: tuple[Listing, Pattern] | None = None

    @classmethod
    def first(cls, site: Site, brief: Brief, sharing: float) -> "Turn":
        """About two lots of its largest product, to see how long that takes. Then a turn that fills the cycle."""
        network, span = site.network(sharing, brief), site.shop.problem.span
        kins = ((*network.kin(name), site.amount(name, brief.carried)) for name in brief.products)
        lots = [amount * ratio / network.full_lot(kin) for kin, ratio, amount in kins if kin in network.makers]
        probe = cls(site, brief, max(max(lots, default=0.0) / 2, 1.0), sharing)
        if probe.chooses_sales and probe.repeats > brief.time / span:
            probe = cls(site, brief, max(probe.repeats / 4, brief.time / span), sharing)
        probe.build(PROMPT)
        return min(probe, probe.rival(is_longest=True), key=Turn.rank)

    @classmethod
    def of(cls, site: Site, brief: Brief, campaign: Campaign) -> "Turn":
        """With the batches of a pattern, or built afresh for its repeats if they do not fit this design."""
        turn = cls(site, brief, campaign.repeats, AMPLE)
        take_up(turn.annealer, unrolled(turn.annealer.network, campaign))
        if turn.annealer.best and turn.pattern().campaign.cycle <= campaign.cycle * (1 + 1e-6):
            return turn
        return min(
            turn, turn.rival(is_longest=True), cls(site, brief, campaign.repeats, AMPLE).build(PROMPT), key=Turn.rank
        )

    def build(self, rules: Rules) -> "Turn":
        Construction(self.annealer).start(rules)
        self.annealer.shed()
        return self

    def rank(self) -> tuple[bool, float]:
        """Among turns with the same brief."""
        annealer = self.annealer
        return annealer.best is None, self.repeats * (annealer.best_merit if annealer.best else annealer.merit)

    def allot(self, time: float) -> None:
        self.brief = self.brief._replace(time=time)
        self.annealer.reweigh(allotted=FOREVER if self.chooses_sales else time / self.repeats)

    def rival(self, is_longest: bool = False) -> "Turn":
        """Built afresh, for another number of repeats: one at which the lots of some material come out full."""
        rng, network, span = self.annealer.rng, self.annealer.network, self.site.shop.problem.span
        lots = [lot for lot in self._listing().lots if lot.has_batches and lot.kin in network.makers]
        sharing = network.sharing if is_longest or rng.random() < 0.8 else rng.choice(SHARINGS)
        rules = (RULES[0] if is_longest else rng.choice(RULES))._replace(is_prompt=is_longest or rng.random() < 0.6)
        time = self.brief.time if self.chooses_sales else self.repeats * self.pattern().campaign.cycle
        if not is_longest and rng.random() < 0.3:
            # A campaign that overruns may need more lots in a turn than its present pace suggests.
            time = min(time, self.brief.time)
        nodes = self.repeats * sum(len(lot.nodes) for lot in lots)
        repeats = fewest = max(time / span, nodes / _MOST_NODES, 1.0)
        if lots:
            kin = rng.choices(lots, [len(lot.nodes) for lot in lots])[0].kin
            size = network.full_lot(kin) if is_longest or rng.random() < 0.7 else rng.choice(network.lot_sizes(kin))
            total = self.repeats * sum(lot.load for lot in lots if lot.kin == kin) / size
            most = math.floor(total / fewest + 1e-6)
            count = (
                most if is_longest else rng.choice((most, most + 1, rng.randint(0, most), rng.randint(0, min(most, 6))))
            )
            if count and not (self.chooses_sales and (is_longest or rng.random() < 0.5)):
                repeats = total / count
            rules = rules._replace(sizes={kin: size})
        return Turn(self.site, self.brief, repeats, sharing).build(rules)

    def moved_to(self, site: Site) -> "Turn":
        """With the same lots in the same order, as large as the design allows, and repeated to match."""
        old, listing = self.annealer.network, self._listing()
        network, sizes = site.network(old.sharing, self.brief), old.design.sizes
        if network.has_lots_like(old):
            batches = [node for lot in listing.lots for node in lot.nodes if node.modes1]
            ratios = [network.most(old.modes[node.modes0].operation.task) / node.amount for node in batches]
            growth = max((size / sizes.get(name, size) for name, size in site.design.sizes.items()), default=1.0)
            factor = min(*ratios, self.repeats, max(growth, 1.0), math.inf)
            turn = Turn(site, self.brief, self.repeats / factor, old.sharing)
            if new := refitted(turn.annealer, rescaled(turn.annealer, listing, factor)):
                turn.annealer.adopt(new)
                turn.annealer.shed()
                return turn
        return Turn(site, self.brief, self.repeats, old.sharing).build(PROMPT)

    def pattern(self) -> Pattern:
        listing, carried, recipes = self._listing(), self.brief.carried, self.site.shop.problem.recipes
        if self._read is None or self._read[0] is not listing:
            rows, end = self.annealer.read(listing)
            deliveries = [row for row in rows.deliveries if row.material not in carried]
            totals: dict[str, float] = defaultdict(float)
            for row in deliveries:
                totals[row.material] += row.amount
            for name, (_, task, amount, *_) in ((name, batch) for name in carried for batch in rows.batches):
                totals[name] += amount * (recipes[task].outputs.get(name, 0.0) - recipes[task].inputs.get(name, 0.0))
            campaign = Campaign(end.cycle, self.repeats, {}, replace(rows, equipment=(), deliveries=tuple(deliveries)))
            cost, violation = end.cost - sum(lot.worth for lot in listing.lots), end.violation
            violation = 0.0 if self.annealer.best else max(violation, self.annealer.violation)
            self._read = listing, Pattern(on_circle(campaign), cost, totals, violation)
        return self._read[1]

    def _listing(self) -> Listing:
        return self.annealer.best or self.annealer.current

    def _stock(self, name: str, stock: Stock) -> Stock:
        if name in self.brief.carried and name in self.brief.products:
            amount = self.site.amount(name, self.brief.carried) / self.repeats
            return replace(stock, has_market=True, least_sold=amount, most_sold=math.inf)
        if not stock.least_sold and stock.most_sold in (0, math.inf):
            return stock
        least = stock.least_sold / self.repeats if name in self.brief.products else 0.0
        return replace(stock, least_sold=least, most_sold=stock.most_sold / self.repeats)
