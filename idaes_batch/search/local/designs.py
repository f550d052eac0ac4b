"""Designs as the local search sees them: what one costs, and which others are one change away."""

import math
import random
from collections.abc import Hashable, Iterable, Iterator, Mapping
from itertools import permutations
from typing import NamedTuple

from idaes_batch.problem.core import Problem
from idaes_batch.problem.features import Feature
from idaes_batch.problem.piping import Pair
from idaes_batch.problem.schedule import Schedule

# A size in a range changes by one of these factors.
_STEPS = (1.05, 1.12, 1.25, 1.5, 2.0)


class Design(NamedTuple):
    """The equipment to build with, and the pipes to do without."""

    sizes: Mapping[str, float]
    barred: frozenset[Pair] = frozenset()


class Change(NamedTuple):
    """``name`` stays the same from one design to the next, so that a search can tell which changes tend to fail."""

    name: tuple[str, ...]
    design: Design


def buys_equipment(problem: Problem) -> bool:
    """Whether the objective or a limit cares which equipment and pipes are chosen."""
    has_choices = not problem.features.isdisjoint({Feature.CANDIDATES, Feature.CANDIDATE_PIPES})
    return has_choices and (not problem.minimises_makespan or _is_limited(problem))


def _is_limited(problem: Problem) -> bool:
    return problem.budget < math.inf or problem.rules is not None


def largest_design(problem: Problem) -> Design:
    return Design({name: item.max_size for name, item in problem.items.items()})


class Catalogue:
    """All that is on offer. Items are peers if they can do some of the same work."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.is_open = problem, buys_equipment(problem)
        self.items = {name: item for name, item in problem.items.items() if item.is_candidate and self.is_open}
        work: dict[str, set[Hashable]] = {name: {("utility", name)} for name in problem.sized_utilities}
        work |= {name: {("task", task) for task in unit.operations} for name, unit in problem.units.items()}
        work |= {name: {("material", m) for m in vessel.materials} for name, vessel in problem.vessels.items()}
        self.peers = {name: [other for other in work if other != name and work[other] & work[name]] for name in work}
        self._twins = {name: names for names in problem.twins for name in names}
        self._pipes = problem.piping.dear if self.is_open else {}

    def design_of(self, schedule: Schedule) -> Design:
        sizes = {
            name: self._holding(name, size * (1 - 1e-10)) for name, size in schedule.equipment if name in self.items
        }
        standing = {name: item.max_size for name, item in self.problem.items.items() if name not in self.items}
        return Design(standing | sizes, frozenset(self._pipes.keys() - set(schedule.pipes)))

    def key(self, design: Design) -> Hashable:
        """The same for designs that differ only in which of some twins is which."""
        sizes = sorted((self._twins[name][0], float(f"{design.sizes[name]:.4g}")) for name in self._bought(design))
        return tuple(sizes), frozenset(self._laid(design))

    def capital(self, design: Design) -> float:
        """What the objective pays for it."""
        items = sum(law(design.sizes[name]) for name in self._bought(design) if (law := self.items[name].capital))
        items += self._judge(design)[1]
        return (items + sum(map(self._pipes.__getitem__, self._laid(design)))) * (not self.problem.minimises_makespan)

    def overspent(self, design: Design) -> float:
        """The share of its price that is beyond the budget, and by how much it breaks the user's rules."""
        if self.problem.budget == math.inf:
            return self._judge(design)[0]
        price = sum(law(design.sizes[name]) for name in self._bought(design) if (law := self.items[name].price))
        price += sum(self.problem.piping.prices[pair] for pair in self._laid(design))
        share = 1 - self.problem.budget / price if price > self.problem.budget * (1 + 1e-9) else 0.0
        return share + self._judge(design)[0]

    def loss(self, design: Design, other: Design) -> float:
        """The sizes that the other gives up, each as a share of the item's largest."""
        lost = ((design.sizes[name] - other.sizes.get(name, 0.0), self.items[name]) for name in self._bought(design))
        return sum(max(size, 0.0) / item.max_size for size, item in lost)

    def holds_fixed_batches(self, design: Design) -> bool:
        def fits(unit: str, amount: float, size_factor: float) -> bool:
            room, least = design.sizes.get(unit, 0.0) / size_factor, self.problem.units[unit].min_fill
            return unit not in self.items or least * room * (1 - 1e-7) <= amount <= room * (1 + 1e-7)

        return all(fits(pin.operation.unit, pin.amount, pin.operation.size_factor) for pin in self.problem.pins)

    def around_fixed_batches(self, design: Design) -> Design:
        """With each unit that cannot hold its fixed batches just large enough for them."""
        needs: dict[str, float] = {}
        for op, amount, *_ in self.problem.pins if not self.holds_fixed_batches(design) else ():
            needs[op.unit] = max(needs.get(op.unit, 0.0), amount * op.size_factor)
        sizes = {name: self._holding(name, need) for name, need in needs.items() if name in self.items}
        return self._with(
            design, {name: max(size, self._largest_for_pins(name, design)) for name, size in sizes.items()}
        )

    def trimmed(self, design: Design, schedule: Schedule) -> Design:
        """Without what the schedule leaves idle, and with each unit no larger than its batches need."""
        needs = {row.vessel: math.inf for part in schedule.parts() for row in part.storage}
        for unit, task, amount, *_ in schedule.all_batches():
            operation = self.problem.units[unit].operations[task]
            needs[unit] = max(needs.get(unit, 0.0), amount * operation.size_factor)
            needs |= dict.fromkeys((*operation.uses, *(phase.utility for phase in operation.phases)), math.inf)
        needs |= {u: math.inf for crew in self.problem.crews for u, _ in crew.rates}
        sizes = {
            name: self._cheapest(name, needs[name], size) if name in self.items else size
            for name, size in design.sizes.items()
            if name in needs or name not in self.items
        }
        if rules := self.problem.rules:
            sizes = rules.trimmed(design.sizes, sizes, self._connections(design))
        return Design(sizes, design.barred)

    def joined(self, designs: Iterable[Design]) -> Design:
        """Each item that any has, at its largest."""
        first, *others = designs
        sizes = dict(first.sizes)
        for other in others:
            sizes |= {name: max(size, sizes.get(name, 0.0)) for name, size in other.sizes.items()}
        return Design(sizes, first.barred.intersection(*(other.barred for other in others)))

    def scaled(self, design: Design, factor: float) -> Design:
        """With the units and vessels that come from a range so many times as large, as far as it goes."""
        ranged = (name for name in self._bought(design) if self.items[name].is_ranged)
        sizes = {name: self._holding(name, factor * design.sizes[name]) for name in ranged}
        return self._with(
            design, {name: size for name, size in sizes.items() if name not in self.problem.utility_limits}
        )

    def stepped(self, design: Design, names: Iterable[str], factor: float) -> Design:
        """With these items one size larger or smaller. One from a range changes by the factor."""
        return self._with(design, {name: self._step(name, design.sizes[name], factor) for name in names})

    def changes(self, design: Design, rng: random.Random) -> Iterator[Change]:
        """Sizes in a range are drawn anew at each call."""
        sizes, bought = design.sizes, self._bought(design)
        distinct = list({(self._twins[name], sizes[name]): name for name in bought}.values())
        unbuilt = list({self._twins[name]: name for name in reversed(self.items) if name not in sizes}.values())
        units = [name for name in bought if name in self.problem.units]

        def both_ways(name: tuple[str, ...], start: Design, names: list[str]) -> Iterator[Change]:
            yield Change((*name, "smaller"), self.stepped(start, names, 1 / rng.choice(_STEPS)))
            yield Change((*name, "larger"), self.stepped(start, names, rng.choice(_STEPS)))

        yield from both_ways(("all",), design, units)
        yield from both_ways(
            ("all", "with vessels"), design, [n for n in bought if n not in self.problem.utility_limits]
        )
        for stage in dict.fromkeys(tuple(sorted([name, *self._peers_in(design, name)])) for name in distinct):
            yield from both_ways(stage, design, list(stage))
        for name in distinct:
            without, peers = self._with(design, {name: None}), self._peers_in(design, name)
            yield Change(("drop", name), without)
            yield from both_ways((name,), design, [name])
            yield Change((name, "smallest"), self._with(design, {name: self.items[name].min_size}))
            for kind, others in (("peers", peers), ("all", [other for other in units if other != name])):
                yield Change(("drop", name, kind), self.stepped(without, others, 1 + 1 / max(len(peers), 1)))
            for other in (other for other in unbuilt if other in self.peers[name]):
                yield Change(("swap", name, other), self._added(without, other, sizes[name], like=name))
        for name in unbuilt:
            peers = [other for other in self.peers[name] if other in sizes]
            usual = sizes[rng.choice(peers)] if peers else self.items[name].max_size * rng.uniform(0.2, 1)
            added, shrink = self._added(design, name, usual), max(len(peers), 1) / (1 + max(len(peers), 1))
            yield Change(("add", name), added)
            yield Change(("add", name, "smallest"), self._added(design, name, 0.0))
            for kind, others in (("peers", self._peers_in(design, name)), ("all", units)):
                yield Change(("add", name, kind), self.stepped(added, [name, *others], shrink))
        for pair in (pair for pair in self._pipes if sizes.keys() >= set(pair)):
            yield Change(("pipe", *pair), design._replace(barred=design.barred ^ {pair}))
        for first, second in permutations(distinct, 2):
            if second in self.peers[first] or _is_limited(self.problem):
                smaller = self.stepped(design, [first], 1 / rng.choice(_STEPS))
                yield Change(("trade", first, second), self.stepped(smaller, [second], rng.choice(_STEPS)))

    def _bought(self, design: Design) -> list[str]:
        return [name for name in self.items if name in design.sizes]

    def _laid(self, design: Design) -> list[Pair]:
        return [pair for pair in self._pipes if pair not in design.barred and design.sizes.keys() >= set(pair)]

    def _connections(self, design: Design) -> list[Pair]:
        return [*self._laid(design), *self.problem.piping.standing]

    def _judge(self, design: Design) -> tuple[float, float]:
        return self.problem.rules.judge(design.sizes, self._connections(design)) if self.problem.rules else (0.0, 0.0)

    def _peers_in(self, design: Design, name: str) -> list[str]:
        return [other for other in self.peers[name] if other in design.sizes and other in self.items]

    def _with(self, design: Design, changes: Mapping[str, float | None]) -> Design:
        sizes = {name: size for name, size in {**design.sizes, **changes}.items() if size is not None}
        return Design(sizes, design.barred)

    def _added(self, design: Design, name: str, size: float, like: str | None = None) -> Design:
        """With all its pipes, or with those that the item had whose place it takes."""

        def is_barred(pair: Pair) -> bool:
            if name not in pair:
                return pair in design.barred
            return (like if pair[0] == name else pair[0], like if pair[1] == name else pair[1]) in design.barred

        return Design({**design.sizes, name: self._holding(name, size)}, frozenset(filter(is_barred, self._pipes)))

    def _holding(self, name: str, need: float) -> float:
        """The smallest size on offer that is enough, or else the largest."""
        item = self.items[name]
        if item.sizes:
            return min((size for size in item.sizes if size >= need * (1 - 1e-9)), default=item.max_size)
        return min(max(need, item.min_size, 1e-4 * item.max_size), item.max_size)

    def _largest_for_pins(self, name: str, design: Design) -> float:
        """No larger than in the design, nor than its least fill allows."""
        unit, own = self.problem.units[name], (pin for pin in self.problem.pins if pin.operation.unit == name)
        most = min(pin.amount * pin.operation.size_factor for pin in own) / max(unit.min_fill, 1e-9)
        most = min(most, design.sizes.get(name, 0.0))
        return max((size for size in unit.sizes or [most] if size <= most), default=0.0)

    def _cheapest(self, name: str, need: float, size: float) -> float:
        """On a price list, a smaller size may cost more."""
        smaller, price = min(self._holding(name, need), size), self.items[name].price
        return smaller if price and price(smaller) <= price(size) else size

    def _step(self, name: str, size: float, factor: float) -> float:
        item = self.items[name]
        if not item.sizes:
            return self._holding(name, size * factor)
        beyond = [other for other in item.sizes if (other - size) * (factor - 1) > 1e-9 * size]
        return min(beyond, key=lambda other: abs(other - size), default=size)
