"""The compiled problem: operations, units, stocks, utilities and orders, with every default and copy worked out."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from idaes_batch.plant.calendars import Windows
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.problem.changeovers import OPENING, Changeovers, PairTable
from idaes_batch.problem.features import Feature
from idaes_batch.problem.hours import TIME_TOL, closed_time
from idaes_batch.problem.operations import Operation, Recipe
from idaes_batch.problem.phases import Tariff
from idaes_batch.problem.piping import Piping
from idaes_batch.problem.schedule import Batch, Delivery, Portion, Schedule

if TYPE_CHECKING:
    from idaes_batch.problem.rules import Rules


@dataclass(frozen=True)
class Stock:
    """A material. ``room`` needs no vessel. From ``least_sold`` to ``most_sold`` goes to the open market.

    With no ``safety_penalty`` the safety stock is firm, and is part of ``min_final``.
    """

    initial: float
    room: float
    price: float
    has_market: bool
    least_sold: float
    most_sold: float
    min_final: float
    max_final: float
    final_value: float
    inflow: float
    outflow: float
    size_factor: float
    min_age: float = 0.0
    shelf_life: float = math.inf
    carries_over: bool = False
    is_unmixed: bool = False
    holding_cost: float = 0.0
    safety_stock: float = 0.0
    safety_penalty: float | None = None

    @property
    def spoils(self) -> bool:
        return self.shelf_life < math.inf

    @property
    def is_endless(self) -> bool:
        return self.initial == math.inf

    @property
    def flows_steadily(self) -> bool:
        return bool(self.inflow or self.outflow)

    @property
    def is_tight(self) -> bool:
        """Whether stock can be too high or too old, or change by itself, so that more than its supply matters."""
        return self.room < math.inf or self.flows_steadily or self.spoils

    @property
    def is_watched(self) -> bool:
        """Whether it can pay to make it later, or to deliver it sooner."""
        return self.is_tight or self.holding_cost > 0


@dataclass(frozen=True)
class Equipment:
    """``capital`` is the part of its ``price`` that one horizon is charged. An item that stands has neither.

    ``sizes`` is empty for a range. Only standard sizes may have prices that follow no law.
    """

    min_size: float
    max_size: float
    sizes: tuple[float, ...]
    capital: PowerLaw | None
    price: PowerLaw | None

    @property
    def is_candidate(self) -> bool:
        return self.capital is not None

    @property
    def is_ranged(self) -> bool:
        return not self.sizes and self.min_size < self.max_size

    def nearest_size(self, size: float) -> float:
        """Of an item that has no range."""
        return min(self.sizes or [self.max_size], key=lambda standard: abs(standard - size))


class Crew(NamedTuple):
    """The part of a changeover that follows the drain. It draws limited utilities, and not while they are ``dry``.

    ``tariffs`` has the rate of each utility that may cost more than its lowest price.
    """

    time: float
    rates: tuple[tuple[str, float], ...]
    dry: Windows
    tariffs: tuple[tuple[float, Tariff], ...] = ()

    def surcharge(self, start: float) -> float:
        return sum(rate * tariff.cost(start, start + self.time) for rate, tariff in self.tariffs)


class Wash(NamedTuple):
    """A changeover of a vessel."""

    time: float = 0.0
    cost: float = 0.0
    crew: Crew | None = None


@dataclass(frozen=True)
class Unit(Equipment):
    """``downtime`` is sorted and disjoint. With ``has_shortcut``, a batch between two others can save changeover.

    The cleaning for a batch that is not kept from the past begins no sooner than ``cleans_from``.
    """

    operations: Mapping[str, Operation]
    min_fill: float
    downtime: tuple[tuple[float, float], ...]
    changeovers: Changeovers
    has_shortcut: bool
    crews: PairTable[Crew]
    cleans_from: float = 0.0

    def drain(self, task: str) -> float:
        return self.operations[task].drain if task in self.operations else 0.0

    def changeover(self, before: str, after: str) -> tuple[float, float]:
        """The time and the cost."""
        return self.changeovers.get((before, after), (0.0, 0.0))

    def open_time(self, start: float, end: float) -> float:
        """The time in this period outside the downtime."""
        return max(end - start - closed_time(self.downtime, start, end), 0.0)


@dataclass(frozen=True)
class Vessel(Equipment):
    """It ``is_shared`` if its room is not there at all times: it changes hands among materials or lots, or is down."""

    materials: tuple[str, ...]
    is_shared: bool
    downtime: Windows = ()
    washes: Mapping[tuple[str, str], Wash] = field(default_factory=dict)
    cleans_from: float = 0.0
    last_material: str | None = None
    first_washes: Mapping[str, Wash] = field(default_factory=dict)

    @property
    def is_tended(self) -> bool:
        return bool(self.downtime or self.washes)


class Order(NamedTuple):
    """Collected from ``opens`` to ``due``. Without a ``penalty`` it is firm.

    It pays ``late_cost`` for each unit of time by which its last part comes after ``late_from``.
    """

    material: str
    amount: float
    opens: float
    due: float
    penalty: float | None
    late_from: float = math.inf
    late_cost: float = 0.0

    @property
    def wanted_by(self) -> float:
        """The last time at which it costs nothing, or else its first."""
        return max(min(self.due, self.late_from), self.opens)


class Pin(NamedTuple):
    """A batch that is in every schedule, and all that it costs. Without a ``discharge``, that may be chosen."""

    operation: Operation
    amount: float
    start: float
    end: float
    discharge: float | None = None
    cost: float = 0.0


class Arrival(NamedTuple):
    material: str
    amount: float
    time: float
    age: float = 0.0


class Year(NamedTuple):
    """Up to so many ``campaigns`` share the horizon, each with a period from ``shortest`` to ``longest``.

    If it ``cleans_between`` them, a change takes the units' own changeovers on top, which a bound may ignore.
    """

    shortest: float
    longest: float
    campaigns: int
    change_time: float
    change_cost: float
    cleans_between: bool = False
    starts_up: bool = False


class Rounding(NamedTuple):
    """Batches start a whole number of steps from the ``origin``, unless a hand-over sets their time."""

    step: float
    origin: float


@dataclass(frozen=True, eq=False)
class Problem:
    """The makespan or the cost is minimised. Names are kept only as keys, so that a schedule can be verified.

    ``twins`` puts each item in one group with those that differ from it in name alone. No batch but the ``pins``, and
    no delivery but those ``shipped``, is before ``opens``. Of equal schedules, the nearest to ``former`` is wanted.
    """

    horizon: float
    minimises_makespan: bool
    stocks: Mapping[str, Stock]
    recipes: Mapping[str, Recipe]
    units: Mapping[str, Unit]
    vessels: Mapping[str, Vessel]
    twins: tuple[tuple[str, ...], ...]
    utility_limits: Mapping[str, float]
    orders: tuple[Order, ...]
    arrivals: tuple[Arrival, ...]
    typical_amount: float
    year: Year | None = None
    piping: Piping = field(default_factory=Piping)
    pins: tuple[Pin, ...] = ()
    # The batches of the former schedule that move only if they must.
    held: frozenset[Batch] = frozenset()
    opens: float = 0.0
    shipped: tuple[Delivery, ...] = ()
    former: Schedule | None = None
    # The utilities whose limit is bought. ``utility_limits`` has the largest on offer.
    sized_utilities: Mapping[str, Equipment] = field(default_factory=dict)
    # The most that the prices of all that is bought may come to.
    budget: float = math.inf
    # Of a user's own model. No method need keep them: the search takes no schedule that breaks one.
    rules: "Rules | None" = None
    rounding: Rounding | None = None

    def with_rules(self, rules: "Rules") -> "Problem":
        groups = defaultdict(list)
        for names in self.twins:
            for name in names:
                groups[names, rules.mark(name)].append(name)
        return replace(self, rules=rules, twins=tuple(map(tuple, groups.values())))

    @cached_property
    def items(self) -> dict[str, Equipment]:
        return {**self.units, **self.vessels, **self.sized_utilities}

    @cached_property
    def operations(self) -> list[Operation]:
        """Those that can run, unit by unit."""
        return [op for unit in self.units.values() for op in unit.operations.values()]

    @cached_property
    def pools(self) -> list[tuple[str, ...]]:
        """The groups of like units that stand. A candidate is a pool of its own: it may differ in size."""
        groups = [names for names in self.twins if names[0] in self.units]
        return [
            pool
            for names in groups
            for pool in ([(name,) for name in names] if self.units[names[0]].is_candidate else [names])
        ]

    @cached_property
    def markets(self) -> list[str]:
        return [name for name, stock in self.stocks.items() if stock.has_market]

    @cached_property
    def dates(self) -> set[float]:
        """The fixed times before the horizon at which something opens, closes or comes in."""
        dates = {time for order in self.orders for time in (order.opens, order.due, order.late_from)}
        dates |= {arrival.time for arrival in self.arrivals}
        downtimes = [*(unit.downtime for unit in self.units.values()), *(v.downtime for v in self.vessels.values())]
        dates |= {time for downtime in downtimes for window in downtime for time in window}
        closed = {own for op in self.operations if op.hours for own in (op.hours.away, op.hours.shut, op.hours.dry)}
        closed |= {crew.dry for crew in self.crews} | {phase.dry for op in self.operations for phase in op.phases}
        dates |= {time for tariff in self.tariffs for time in tariff.times[1:]}
        dates |= {time for windows in closed for window in windows for time in window}
        dates |= {time for pin in self.pins for time in (pin.start, pin.end, pin.discharge) if time is not None}
        if self.opens:
            dates |= {self.opens, *(row.time for row in self.shipped), *(u.cleans_from for u in self.units.values())}
        return {date for date in dates if 0 <= date < self.horizon}

    @cached_property
    def crews(self) -> set[Crew]:
        own = {wash.crew for vessel in self.vessels.values() for wash in vessel.washes.values() if wash.crew}
        return own | {crew for unit in self.units.values() for crew in unit.crews.values()}

    @cached_property
    def tariffs(self) -> set[Tariff]:
        own = {phase.tariff for op in self.operations for phase in op.phases if phase.tariff}
        return own | {tariff for crew in self.crews for _, tariff in crew.tariffs}

    @cached_property
    def filled_materials(self) -> set[str]:
        """Those with limited room that some batch takes time to draw."""
        drawn = {name for op in self.operations if op.fill for name in op.recipe.inputs}
        return {name for name in drawn if self.stocks[name].room < math.inf}

    @property
    def prices_time(self) -> bool:
        """Whether the same batches cost more at some times than at others, lateness aside."""
        return bool(self.tariffs) or any(stock.holding_cost or stock.safety_penalty for stock in self.stocks.values())

    def transfers_of(self, batch: Batch, portions: Sequence[Portion] = ()) -> Iterator[tuple[str, str, float, float]]:
        """(material, kind of moment, time, share that it adds). What a running batch moved before 0 is history."""
        inputs, outputs, release = self.recipes[batch.task]
        if batch.start > -TIME_TOL or not self.pins:
            yield from ((name, "start", batch.start, -share) for name, share in inputs.items())
        for name, share in outputs.items():
            if name not in release:
                yield from ((name, "portion", row.time, share * row.amount / batch.amount) for row in portions)
                rest = 1 - sum(row.amount / batch.amount for row in portions)
                yield name, "discharge", batch.discharge, share * rest
            elif (
                time := self.units[batch.unit].operations[batch.task].advance(batch.start, release[name])
            ) > -TIME_TOL:
                yield name, "release", time, share

    def pin_of(self, batch: Batch) -> Pin | None:
        own = self._pins_by_operation.get((batch.unit, batch.task), ())
        return next((pin for pin in own if abs(pin.start - batch.start) <= 1e-7 * self.horizon), None)

    @cached_property
    def _pins_by_operation(self) -> dict[tuple[str, str], list[Pin]]:
        pins = defaultdict(list)
        for pin in self.pins:
            pins[pin.operation.key].append(pin)
        return pins

    @cached_property
    def features(self) -> frozenset[Feature]:
        return frozenset(feature for feature, is_used in self._uses() if is_used)

    @property
    def span(self) -> float:
        """The longest time that one schedule covers: the horizon, or a turn."""
        return self.year.longest if self.year else self.horizon

    def room_in(self, vessel_size: float, material: str) -> float:
        """The amount of a material that fills so much of a vessel."""
        return vessel_size / self.stocks[material].size_factor

    def vessel_room(self, sizes: Mapping[str, float], material: str) -> float:
        """The room for a material if it had all these vessels that may hold it."""
        own = (name for name, vessel in self.vessels.items() if material in vessel.materials)
        return self.room_in(sum(sizes.get(name, 0.0) for name in own), material)

    @property
    def sells_freely(self) -> bool:
        """Whether the objective gains by selling more than is demanded."""
        has_buyers = any(stock.price > 0 and stock.most_sold > stock.least_sold for stock in self.stocks.values())
        return has_buyers and not self.minimises_makespan

    @property
    def has_curves(self) -> bool:
        return not self.features.isdisjoint({Feature.CURVED_CAPITAL, Feature.CURVED_BATCHES})

    def has_curved_price(self, item: Equipment) -> bool:
        laws = item.capital, item.price if self.budget < math.inf else None
        return not all(law.is_linear for law in laws if law)

    def _uses(self) -> Iterator[tuple[Feature, bool]]:
        stocks, units, operations = self.stocks.values(), self.units.values(), self.operations
        ranges = [item for item in self.items.values() if item.is_ranged]
        laws = [law for op in operations if op.least < op.most for law in op.laws]
        yield Feature.MAKESPAN, self.minimises_makespan
        yield Feature.CANDIDATES, any(item.is_candidate for item in self.items.values())
        yield Feature.CURVED_CAPITAL, any(map(self.has_curved_price, ranges))
        yield Feature.LEAST_BATCHES, any(op.least for op in operations) or any(unit.min_fill for unit in units)
        yield Feature.VARIABLE_TIMES, any(op.shortest != op.longest for op in operations)
        yield Feature.CURVED_BATCHES, not all(law.is_linear for law in laws)
        yield Feature.HOLDING, any(op.max_hold for op in operations)
        yield Feature.EARLY_RELEASE, any(op.recipe.release for op in operations)
        yield Feature.CHANGEOVER_TIMES, any(time for unit in units for time, _ in unit.changeovers.values())
        yield Feature.CHANGEOVER_COSTS, any(cost for unit in units for _, cost in unit.changeovers.values())
        yield Feature.DOWNTIME, any(unit.downtime for unit in units)
        yield Feature.UTILITY_LIMITS, any(op.uses for op in operations)
        yield Feature.LIMITED_ROOM, any(stock.room < math.inf for stock in stocks)
        yield Feature.VESSELS, bool(self.vessels)
        yield Feature.SHARED_VESSELS, any(vessel.is_shared for vessel in self.vessels.values())
        yield Feature.OPEN_MARKET, bool(self.markets)
        yield Feature.ORDERS, bool(self.orders)
        yield Feature.PENALTIES, any(order.penalty is not None for order in self.orders)
        yield Feature.ARRIVALS, bool(self.arrivals)
        yield Feature.STEADY_FLOWS, any(stock.flows_steadily for stock in stocks)
        yield Feature.FINAL_LIMITS, any(stock.min_final or stock.max_final < math.inf for stock in stocks)
        yield Feature.FINAL_VALUE, any(stock.final_value for stock in stocks)
        yield (
            Feature.SIZE_FACTORS,
            any(part.size_factor != 1 for part in operations) or any(s.size_factor != 1 for s in stocks),
        )
        yield Feature.CYCLE, self.year is not None
        yield Feature.CAMPAIGNS, self.year is not None and self.year.campaigns > 1
        yield Feature.PIPES, bool(self.piping.restricted)
        yield Feature.CANDIDATE_PIPES, bool(self.piping.dear)
        yield Feature.CALENDARS, any(op.hours for op in operations)
        yield Feature.PAUSES, any(op.hours and op.hours.pauses for op in operations)
        yield Feature.CLEANING_CREWS, any(unit.crews for unit in units)
        yield Feature.LAST_TASKS, any((OPENING, task) in unit.changeovers for unit in units for task in unit.operations)
        yield Feature.LATE_ORDERS, any(order.late_cost for order in self.orders)
        yield Feature.MIN_AGES, any(stock.min_age for stock in stocks)
        yield Feature.SHELF_LIVES, any(stock.spoils for stock in stocks)
        yield Feature.FIXED_BATCHES, bool(self.pins)
        yield Feature.RUNNING_BATCHES, any(pin.start < 0 for pin in self.pins)
        yield Feature.KEPT_PAST, self.opens > 0
        yield Feature.AGED_ARRIVALS, any(row.age for row in self.arrivals)
        yield (
            Feature.OPENING_STATE,
            any(vessel.last_material or vessel.cleans_from > self.opens for vessel in self.vessels.values())
            or any(unit.cleans_from > self.opens for unit in self.units.values()),
        )
        yield Feature.SIZED_UTILITIES, bool(self.sized_utilities)
        yield Feature.BUDGET, self.budget < math.inf
        yield Feature.CARRY_OVER, bool(self.year and self.year.campaigns > 1 and any(s.carries_over for s in stocks))
        yield Feature.FILLING, any(op.fill for op in operations)
        yield Feature.PORTIONS, any(op.in_parts for op in operations)
        yield Feature.UNMIXED, any(stock.is_unmixed for stock in stocks)
        yield Feature.VESSEL_CHANGEOVERS, any(vessel.washes for vessel in self.vessels.values())
        yield Feature.VESSEL_DOWNTIME, any(vessel.downtime for vessel in self.vessels.values())
        yield Feature.PHASED_USES, any(phase.is_limited or phase.dry for op in operations for phase in op.phases)
        yield Feature.HOLDING_COSTS, any(stock.holding_cost for stock in stocks)
        yield Feature.SAFETY_STOCKS, any(stock.safety_stock for stock in stocks)
        yield Feature.TARIFFS, bool(self.tariffs)
        yield Feature.ROUNDED_STARTS, self.rounding is not None
        yield Feature.START_UP, self.year is not None and self.year.starts_up
