"""A first list: stock on hand serves the earliest demands, and the rest is packed into lots by date."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import product, repeat
from typing import NamedTuple

from idaes_batch.backends import clock
from idaes_batch.search.local.annealing import Annealer
from idaes_batch.search.local.demands import Demand, Part, Purpose, Supply, for_stock, supplies_of
from idaes_batch.search.local.listing import Listing, cut, joined
from idaes_batch.search.local.lots import NOISE, Choices, Lot, first_supply, load_of, make_lot, pinned_lot, supply_lot

# Shares of the smallest full lot to try, if no full one fits an empty plant.
_SMALLER_LOTS = (0.8, 0.6, 0.45, 0.3, 0.2, 0.1, 0.03)
# Below this share of their quotas, a first list has no free sales at all.
_LEAST_SOLD = 0.2
# Counted work for each node of a first list, in seconds.
_NODE_WORK = 5e-5
# So many demands at most are packed together.
_MOST_PACKED = 40
# In packing, each lot counts 1. So much is added for: a further product in a lot, a demand that is split, a batch that
# is not full enough, a lot's dates that lie as far apart as they may, and a lot that would wait too long for its feed.
_PRODUCT, _SPLIT, _UNDERFULL, _SPREAD, _UNFED = 0.2, 0.3, 20.0, 0.5, 5.0


class Rules(NamedTuple):
    """``reach`` is the share of a shelf life or the horizon that a lot's dates may span. With inf, all lots are full.

    With ``is_mixed``, the lots of a demand without a date are spread among the others and not run as a campaign.
    With ``spares_stock``, lots leave alone the intermediates on hand that can stay. ``sizes`` sets the load of the
    lots of some kins.
    """

    haste: int
    reach: float
    has_large_lots: bool
    is_mixed: bool
    spares_stock: bool = False
    is_prompt: bool = False
    sizes: Mapping[str, float] = {}


RULES = [
    Rules(haste, reach, is_large, not is_large)
    for haste, reach, is_large in product((2, 0), (0.5, 0.15), (False, True))
]
RULES.insert(1, Rules(2, math.inf, False, True))


class Construction:
    def __init__(self, annealer: Annealer) -> None:
        self.annealer, self.network, self.demands = annealer, annealer.network, annealer.demands
        self.problem, self._sizes = self.network.problem, self.network.first_lots
        self._quotas = dict(self.network.quotas)
        self._sold = float(any(demand.most is not None and demand.order is None and x for demand, x in self.demands))
        # By raw material that comes over time: the total after each delivery, and its date.
        self._feeds: dict[str, tuple[list[float], list[float]]] = {}
        for name, amount, time, rest, *_ in sorted(supplies_of(self.problem), key=lambda supply: supply.time):
            if name not in self.network.makers:
                totals, dates = self._feeds.setdefault(name, ([], []))
                totals.append(amount + (totals[-1] if totals else 0.0))
                dates.append(time + rest)

    def opening(self) -> Listing:
        """With the fixed batches and the supplies alone. Those that need room have a place in the list like any lot."""
        network, problem = self.network, self.problem
        supplies = [supply_lot(network, supply) for supply in sorted(supplies_of(problem), key=lambda row: row.time)]
        needs_vessel = {name for vessel in problem.vessels.values() if vessel.is_shared for name in vessel.materials}
        stored = {vessel.last_material for vessel in problem.vessels.values()}
        head = [
            lot for lot in supplies if needs_vessel.isdisjoint(lot.net) or (stored & lot.net.keys() and not lot.date)
        ]
        later = [lot for lot in supplies if lot not in head]
        head += [pinned_lot(network, pin) for pin in sorted(problem.pins, key=lambda pin: pin.start)]
        listing = Listing(head, len(head), {}, {d: d.most for d, _ in self.demands if d.most is not None})
        listing.lots += later
        for lot in listing.lots:
            listing.book(lot, 1)
        return listing

    def start(self, rules: Rules) -> None:
        """The annealer adopts a first list. The quotas of free sales leave no time to spare, so they may be cut."""
        annealer, year = self.annealer, self.problem.year
        while True:
            annealer.adopt(self.build(rules, self._sold))
            if annealer.best is None:
                annealer.repair()
            if annealer.best or not self._sold:
                return
            share = (year.longest if year else self.problem.horizon) / max(annealer.decoder.outcome().makespan, NOISE)
            self._sold *= min(max(share, 0.5), 0.95 if year else 0.8)
            self._sold *= self._sold > _LEAST_SOLD

    def build(self, rules: Rules, sold: float = 1.0) -> Listing:
        """``sold`` is the share of their quotas that free sales get."""
        network, listing = self.network, self.opening()
        self._rules, self._quotas = rules, dict(network.quotas)
        supplies: dict[str, list[Supply]] = defaultdict(list)
        for lot in listing.lots:
            for name, amount in lot.net.items():
                supplies[name].append(Supply(name, amount, first_supply(lot), 0.0))
        parts = [
            Part(d, self._sale(d, x, sold) if d.most is not None and d.order is None else x) for d, x in self.demands
        ]
        parts = sorted((part for part in parts if part.amount > NOISE), key=lambda part: part.demand.wanted_by)
        parts = self._serve_from(supplies, parts, listing)
        settled = [lot for lot in listing.lots[listing.fixed :] if self._is_settled(lot)]
        listing.lots[listing.fixed :] = [
            *settled,
            *(lot for lot in listing.lots[listing.fixed :] if not self._is_settled(lot)),
        ]
        listing.fixed += len(settled)
        self.complete(listing, self._serve_from(self._use_up(supplies, listing), parts, listing), rules)
        listing.lots[listing.fixed :] = sorted(listing.lots[listing.fixed :], key=lambda lot: lot.date)
        return listing

    def _sale(self, demand: Demand, quota: float, sold: float) -> float:
        """A turn that sells less than its quotas runs whole lots only: a part of one might leave a surplus."""
        kin, ratio = self.network.kin(demand.material)
        if sold == 1 or not self.problem.year or kin not in self.network.makers:
            return quota * sold
        firm = sum(x for d, x in self.demands if d.material == demand.material and d.most is None)
        lot = self.network.full_lot(kin) / ratio
        return max((firm + quota * sold + NOISE) // lot * lot - firm, 0.0) if quota * sold > lot else quota * sold

    def complete(self, listing: Listing, parts: list[Part], rules: Rules) -> None:
        """Add lots at the end for these parts, and then for all that lots draw and is not there."""
        network, self._rules = self.network, rules
        for _ in range(len(network.makers) + 20):
            kins, self._fed_at = defaultdict(list), self._feed_times(parts)
            for part in parts:
                kins[network.kin(part.demand.material)[0]].append(part)
            for kin, own in kins.items():
                self._add_lots(listing, kin, self._recover(listing, kin, own))
            if not (parts := list(self._owed(listing))):
                break

    def _feed_times(self, parts: list[Part]) -> dict[Demand, float]:
        """When the last of its raw materials has come, if the most urgent parts get theirs first."""
        network, used, times = self.network, defaultdict[str, float](float), dict[Demand, float]()
        for demand, amount in sorted(parts, key=lambda part: part.demand.wanted_by) if self._feeds else ():
            for task, ratio in network.chain(demand.material).items() if demand.material in network.makers else ():
                for name, share in self.problem.recipes[task].inputs.items():
                    if name in self._feeds:
                        totals, dates = self._feeds[name]
                        used[name] += amount * ratio * share
                        last = min(bisect_left(totals, used[name] - NOISE), len(dates) - 1)
                        times[demand] = max(times.get(demand, 0.0), dates[last])
        return times

    def _serve_from(self, supplies: dict[str, list[Supply]], parts: list[Part], listing: Listing) -> list[Part]:
        """Returns what is left of the parts, and leaves what is left of the supplies."""
        rest = []
        for demand, amount in parts:
            name, served = demand.material, 0.0
            own, life = supplies.get(name, []), self.problem.stocks[name].shelf_life
            own.sort(key=lambda supply: supply.time)
            for k, supply in enumerate(own):
                is_fresh = min(demand.opens, self.problem.horizon) <= supply.time + life
                if is_fresh and supply.time <= demand.wanted_by + 1e-7:
                    taken = min(supply.amount, amount - served)
                    own[k], served = supply._replace(amount=supply.amount - taken), served + taken
            own[:] = [supply for supply in own if supply.amount > NOISE]
            served = amount if served > amount - 2 * NOISE else served
            if served > NOISE:
                lot = make_lot(self.network, [Part(demand, served)], stock={name: served})
                lot.date = demand.opens
                listing.insert(len(listing.lots), lot)
            if served < amount:
                rest.append(Part(demand, amount - served))
        return rest

    def _is_settled(self, lot: Lot) -> bool:
        """A firm demand on stock that is in no vessel's way is drawn before any batch is placed."""
        return bool(lot.parts) and all(
            demand.most is None and self.network.room[demand.material] == self.network.own_room[demand.material]
            for demand, _ in lot.parts
        )

    def _use_up(self, supplies: dict[str, list[Supply]], listing: Listing) -> dict[str, list[Supply]]:
        """Intermediates that cannot stay are made into products. Returns those."""
        network, made = self.network, defaultdict[str, list[Supply]](list)
        for name, amount, time, *_ in (supply for own in supplies.values() for supply in own):
            if network.is_pegged(name) and name in network.users and network.may_stay(name) < math.inf:
                task = max(network.users[name], key=lambda task: self._quotas.get(task, 0.0))
                floors = {task: amount / self.problem.recipes[task].inputs[name]}
                lot = self._booked(make_lot(network, [], Choices(floors=floors), {name: amount}, self._rules.haste))
                lot.date = time - self.problem.horizon
                listing.insert(len(listing.lots), lot)
                for output, gain in lot.net.items():
                    made[output] += [Supply(output, gain, time + network.lead_time(output), 0.0)] * bool(gain > NOISE)
        return made

    def _owed(self, listing: Listing) -> Iterator[Part]:
        """What lots draw that is not there, dated by those that are last to draw it. A material waits for its users."""
        network = self.network
        owed = {name: -amount for name, amount in listing.stock.items() if amount < -NOISE and name in network.makers}
        feeding = {name for made in owed for name in network.upstream(made) - {made}}
        owed = {name: amount for name, amount in owed.items() if name not in feeding} or owed
        for lot in sorted(listing.lots, key=lambda lot: -lot.date) if owed else ():
            for name, change in lot.net.items():
                if (amount := min(-change, owed.get(name, 0.0))) > NOISE:
                    owed[name] -= amount
                    yield Part(for_stock(name, lot.date), amount)

    def _recover(self, listing: Listing, kin: str, parts: list[Part]) -> list[Part]:
        """The last parts are won back from by-products, as far as those go and the quotas wish. Returns the others."""
        network = self.network
        for task in (task for task in network.makers.get(kin, ()) if task in network.recoveries):
            inputs, outputs, _ = self.problem.recipes[task]
            spare = (listing.stock.get(name, 0.0) / share for name, share in inputs.items() if name in network.pooled)
            total = sum(part.amount for part in parts)
            amount = min(outputs[kin] * min(self._quotas.get(task, 0.0), *spare), total)
            if amount > max(outputs[kin] * network.least(task), NOISE) and all(d.material == kin for d, _ in parts):
                parts.sort(key=lambda part: part.demand.wanted_by)
                *fresh, recovered = cut(parts, [1.0] * len(parts), [total - amount])
                count = math.ceil(amount / (outputs[kin] * network.most(task)) - 1e-7)
                for run in cut(recovered, [1.0] * len(recovered), [amount / count] * (count - 1)):
                    lot = make_lot(network, joined(run), Choices({kin: task}), {}, self._rules.haste)
                    listing.insert(len(listing.lots), self._booked(lot))
                parts = [part for run in fresh for part in run]
        return parts

    def _add_lots(self, listing: Listing, kin: str, parts: list[Part]) -> None:
        network, rules = self.network, self._rules
        parts.sort(key=lambda part: part.demand.wanted_by)
        if kin not in network.makers or not parts:
            runs, choices = [[part] for part in parts], Choices()
        else:
            size, choices = self._lot_size(kin, parts)
            runs = list(self._pack(kin, parts, rules.sizes.get(kin, size)))
        for k, run in enumerate(runs):
            stock = {
                name: listing.stock.get(name, 0.0)
                for name in network.makers
                if name in network.users and not (rules.spares_stock and network.may_stay(name) == math.inf)
            }
            makers = {
                name: max(tasks, key=lambda task: self._quotas.get(task, 0.0))
                for name, tasks in network.makers.items()
                if len(tasks) > 1 and len(self.problem.recipes[tasks[1]].outputs) == 1
                if network.recoveries.isdisjoint(tasks)
            }
            own = choices._replace(makers=makers, is_prompt=rules.is_prompt)
            lot = self._booked(make_lot(network, joined(run), own, stock, rules.haste))
            if rules.is_mixed and all(
                part.demand.wanted_by >= self.problem.horizon > part.demand.opens for part in run
            ):
                lot.date -= self.problem.horizon * (1 - (k + 0.5) / len(runs))
            listing.insert(len(listing.lots), lot)

    def _booked(self, lot: Lot) -> Lot:
        clock.spend(_NODE_WORK * len(lot.nodes))
        for node in (node for node in lot.nodes if node.modes1):
            task = self.network.modes[node.modes0].operation.task
            self._quotas[task] = self._quotas.get(task, 0.0) - node.amount
        return lot

    def _lot_size(self, kin: str, parts: list[Part]) -> tuple[float, Choices]:
        """A size that fits an empty plant: one batch at each stage, or else the fewest batches for its size."""
        network, key = self.network, (kin, self._rules.has_large_lots)
        if key not in self._sizes:
            total, single = load_of(network, parts), network.full_lot(kin)
            sizes = [size for size in network.lot_sizes(kin) if size <= single or key[1]]
            sizes = sorted({min(size, total) for size in (*sizes, single)}, reverse=True)
            demand, ratio = for_stock(parts[0].demand.material, 0.0), network.kin(parts[0].demand.material)[1]
            fitting: list[tuple[float, float, Choices]] = []
            for size in [*sizes, *(sizes[-1] * share for share in _SMALLER_LOTS)]:
                if fitting and size < single * (1 - 1e-9):
                    break
                for choices in (Choices(), Choices(is_pooled=True)):
                    lot = make_lot(network, [Part(demand, size / ratio)], choices)
                    if self.annealer.can_place(lot):
                        fitting.append((round(len(lot.nodes) / size, 9), size, choices))
                        break
            _, size, choices = min(fitting, key=lambda entry: entry[:2], default=(0, single, Choices()))
            self._sizes[key] = max(size, single) if size >= total else size, choices
        size, choices = self._sizes[key]
        return size, choices

    def _pack(self, kin: str, parts: list[Part], size: float) -> Iterator[list[Part]]:
        """Runs of demands in order of date, by dynamic programming. A run that is too large is cut into equal lots."""
        network, ratios = self.network, [self.network.kin(part.demand.material)[1] for part in parts]
        if self._rules.reach == math.inf:
            yield from cut(parts, ratios, repeat(size))
            return
        least = network.least_lot(kin)
        best: list[tuple[float, int, int]] = [(0.0, 0, 0)]
        for end in range(1, len(parts) + 1):
            options: list[tuple[float, int, int]] = []
            load, totals, life = 0.0, defaultdict[str, float](float), self.problem.horizon
            for first in range(end - 1, max(end - _MOST_PACKED, 0) - 1, -1):
                demand, amount = parts[first]
                stock, is_for_stock = self.problem.stocks[demand.material], demand.purpose is Purpose.STOCK
                load, life = load + amount * ratios[first], min(life, stock.shelf_life - stock.min_age)
                totals[demand.material] += amount
                count = max(math.ceil(load / size - 1e-7), 1)
                spread = (min(parts[end - 1].demand.opens, self.problem.horizon) - demand.wanted_by) / max(life, 1e-9)
                if options and (spread > 0.95 or (count > 3 and not is_for_stock)):
                    break
                cost = count + _PRODUCT * len(totals) + _SPLIT * (count - 1) * (not is_for_stock)
                cost += _SPREAD * (max(spread, 0.0) / self._rules.reach) ** 2
                fed_at = self._fed_at.get(parts[end - 1].demand, 0.0)
                if fed_at > max(
                    self._fed_at.get(demand, 0.0), demand.wanted_by - 2 * network.lead_time(demand.material)
                ):
                    cost += _UNFED
                for name, total in totals.items() if not network.may_stay(demand.material) else ():
                    maker = network.makers[name][0]
                    cost += _UNDERFULL * (
                        load < least - NOISE or total * network.chain(name)[maker] < network.least(maker) - NOISE
                    )
                options.append((best[first][0] + cost, first, count))
            best.append(min(options))
        end, runs = len(parts), list[list[Part]]()
        while end:
            _, first, count = best[end]
            limits = [load_of(network, parts[first:end]) / count] * (count - 1)
            end, runs = first, cut(parts[first:end], ratios[first:end], limits) + runs
        yield from runs
