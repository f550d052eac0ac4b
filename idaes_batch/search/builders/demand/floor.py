"""A part-built schedule, and how one more lot is exploded into batches and placed on it.

A batch whose output has room is placed alone, as early as it can be. One whose output has none is a feeder: it is
placed together with the batch or delivery that takes it, and is discharged just as that one starts.
"""

from math import inf
from typing import Any, NamedTuple

from idaes_batch.problem.schedule import Batch, Delivery, Item, Schedule
from idaes_batch.search import tuning
from idaes_batch.search.builders.demand.parcels import CRUMB, ready_at
from idaes_batch.search.builders.demand.shop import Lot, Option, Shop, Task, Want, next_batch
from idaes_batch.search.builders.demand.stores import Stores
from idaes_batch.search.builders.demand.timetable import BLINK, Place, Taste, Timetable


class Rules(NamedTuple):
    """When strict, a want that may go short is given up if it would be late. Otherwise it counts as late."""

    taste: Taste
    is_strict: bool = False


class _Stuck(Exception):
    """The lot cannot be made from here."""


class _Step:
    """A batch, or without a task a delivery, that has its materials and room promised but no time yet.

    At its start it ``takes`` from stock, and ``spills`` into stock what its feeders bring too much. ``puts`` and
    ``sells`` are its outputs. If its parent takes an early output, ``early`` is the delay of that.
    """

    __slots__ = "amount early feeders leave options place puts ready sells spills takes task unit".split()  # noqa: SIM905

    place: Place
    unit: str

    def __init__(self, task: Task | None, amount: float, options: list[Option], ready: float = 0.0) -> None:
        self.task, self.amount, self.options = task, amount, options
        self.ready, self.leave = ready, 0.0
        self.early: float | None = None
        self.feeders: list[_Step] = []
        self.takes: list[tuple[str, float]] = []
        self.puts: list[tuple[str, float]] = []
        self.spills: tuple[tuple[str, float], ...] = ()
        self.sells: tuple[tuple[str, float], ...] = ()


class Floor:
    """It is never changed once it is handed out, so a search can go on from any earlier one.

    ``lateness`` is a time. It is 0 only if every firm want so far is served on time.
    """

    __slots__ = "cost cursors finish lateness left lot rows rules shop sold stores timetable".split()  # noqa: SIM905

    lot: Lot

    def __init__(self, shop: Shop, rules: Rules) -> None:
        self.shop, self.rules = shop, rules
        self.stores, self.timetable = Stores(shop), Timetable.empty(shop)
        self.left = dict(shop.quotas.tasks)
        # By material: its next want, and how much of that is dealt with.
        self.cursors = dict.fromkeys(shop.wants, (0, 0.0))
        self.sold: dict[str, float] = {}
        self.cost = self.lateness = self.finish = 0.0
        # A linked list, newest first, which copies share.
        self.rows: Any = None

    def with_lot(self, lot: Lot) -> "Floor":
        floor, wants, amount = self._copy(), self.shop.wants[lot.material], lot.amount
        floor.lot = lot
        k, done = self.cursors[lot.material]
        is_fresh = True
        while amount > CRUMB and k < len(wants):
            want = wants[k]
            part = min(amount, want.amount - done)
            may_lapse = want.loss < inf and self.rules.is_strict
            before = self if is_fresh else floor._copy()
            try:
                if may_lapse and lot.is_dropped:
                    raise _Stuck
                late = floor._deliver(lot.material, want, part) - want.due
                if late > BLINK and may_lapse:
                    part, amount = want.amount - done, amount + want.amount - done
                    raise _Stuck
                floor.lateness += late + tuning.LATE_SURCHARGE if late > BLINK else 0.0
            except _Stuck:
                floor = before._copy()
                floor.lot = lot
                floor.cost += want.loss * part if want.loss < inf else 0.0
                floor.lateness += 0.0 if may_lapse else self.shop.problem.horizon
            amount, done, is_fresh = amount - part, done + part, False
            if done >= want.amount - CRUMB:
                k, done = k + 1, 0.0
        floor.cursors[lot.material] = k, done
        floor.lateness += floor.stores.overdue - self.stores.overdue
        return floor

    def schedule(self) -> Schedule:
        batches, deliveries, rows = [], [], self.rows
        while rows:
            row, rows = rows
            if isinstance(row, Delivery):
                deliveries.append(row)
            else:
                option, _, start, discharge, _ = row.place
                batches.append(Batch(row.unit, row.task.name, row.amount, start, start + option.duration, discharge))
        equipment = tuple(Item(*entry) for entry in self.shop.sizes.items())
        return Schedule(equipment, tuple(reversed(batches)), tuple(reversed(deliveries)), self.stores.storage())

    def pools_since(self, earlier: "Floor") -> dict[str, int]:
        """Where the tasks ran that were placed after an earlier floor."""
        pools, rows = {}, self.rows
        while rows is not earlier.rows:
            row, rows = rows
            if not isinstance(row, Delivery):
                pools[row.task.name] = row.place[0].pool
        return pools

    def _copy(self) -> "Floor":
        twin = object.__new__(Floor)
        twin.shop, twin.rules, twin.rows, twin.sold = self.shop, self.rules, self.rows, self.sold
        twin.cost, twin.lateness, twin.finish = self.cost, self.lateness, self.finish
        twin.stores, twin.timetable = self.stores.copy(), self.timetable.copy()
        twin.left, twin.cursors = self.left.copy(), self.cursors.copy()
        return twin

    # What to run

    def _deliver(self, material: str, want: Want, amount: float) -> float:
        """Returns the time."""
        step, time = _Step(None, amount, [], want.opens), want.opens
        if material in self.stores.stock:
            self._supply(step, material, amount, ())
            time = self._settle(step, frees_room=not want.is_kept)
        if not want.is_kept:
            self.rows = Delivery(material, amount, time, want.order), self.rows
            if want.order is None:
                self.sold = {**self.sold, material: self.sold.get(material, 0.0) + amount}
        return time

    def _supply(self, step: _Step, material: str, need: float, path: tuple[Task, ...]) -> None:
        """Promise the step so much of a material, and make what the stock lacks. ``path`` guards against recycles."""
        stores, direct, tries = self.stores, 0.0, 0
        stock = stores.stock
        while (short := need - direct - stock[material]) > CRUMB:
            task, tries = self._maker(material, path), tries + 1
            if tries > tuning.MOST_BATCHES_FOR_ONE:
                raise _Stuck
            share = task.recipe.outputs[material]
            total = short / share if self.lot.is_lean else max(short / share, self.left[task.name])
            stores.find_room(material, min(total, task.most) * share)
            room = stores.room.get(material, inf)
            amount = self._amount(task, min(total, (max(room, 0.0) + need - direct) / share))
            if amount * share <= room + CRUMB:
                self._settle(self._plan(task, amount, path))
            else:
                step.feeders.append(self._plan(task, amount, path, material))
                direct += amount * share
        if need - direct > CRUMB:
            stock[material] -= need - direct
            step.takes.append((material, need - direct))
        elif direct - need > CRUMB:
            self._find_room(material, direct - need, path)
            step.spills += ((material, direct - need),)

    def _maker(self, material: str, path: tuple[Task, ...]) -> Task:
        """The task that is furthest from its quota."""
        makers = self.shop.makers[material]
        if len(makers) == 1 and makers[0] not in path:
            return makers[0]
        open_makers = [task for task in makers if task not in path]
        if not open_makers:
            raise _Stuck
        return max(open_makers, key=lambda task: self.left[task.name] * task.recipe.outputs[material])

    def _amount(self, task: Task, total: float) -> float:
        """The size of the next batch towards a total. Where units differ in size, the one free soonest sets it."""
        way = task.ways[0]
        if task.has_unlike_ways:
            pool, (work, money) = self.lot.pools.get(task.name), self.rules.taste

            def rank(way: Any) -> tuple[bool, float]:
                amount = max(min(way.most, total), way.least)
                waste = min(total, task.most) / min(amount, total)
                duration, cost = way.operation.duration(amount), way.operation.cost(amount)
                delay = self.timetable.free_from(way.pool) + duration + waste * (work * duration + money * cost)
                return way.pool != pool, delay + (self.shop.problem.horizon if amount > total + CRUMB else 0.0)

            way = min((w for w in task.ways if w.most >= task.least - CRUMB and w.least <= task.most + CRUMB), key=rank)
        return next_batch(total, max(way.least, task.least), min(way.most, task.most))

    def _plan(self, task: Task, amount: float, path: tuple[Task, ...], feeds: str = "") -> _Step:
        """A batch with room for its outputs, but for the one that it ``feeds`` directly, and with its inputs."""
        options, pool = task.options(amount), self.lot.pools.get(task.name)
        if pool is not None:
            options = [option for option in options if option.pool == pool] or options
        step, path = _Step(task, amount, options), (*path, task)
        self.left[task.name] -= amount
        for material, share in task.outputs:
            if material == feeds:
                step.early = task.recipe.release.get(material)
            elif material not in self.stores.room:
                step.puts.append((material, share * amount))
            elif not self.stores.find_room(material, share * amount) and self._can_sell(material, share * amount):
                step.sells += ((material, share * amount),)
            else:
                self._find_room(material, share * amount, path)
                step.puts.append((material, share * amount))
        for material, share in task.inputs:
            self._supply(step, material, share * amount, path)
        return step

    def _can_sell(self, material: str, amount: float) -> bool:
        """Count a by-product as sold, if the market takes it beside what is wanted anyway."""
        stock, sold = self.shop.problem.stocks[material], self.sold.get(material, 0.0) + amount
        if sold > stock.most_sold + CRUMB:
            return False
        self.sold = {**self.sold, material: sold}
        self.cost -= min(stock.price, 0.0) * amount
        return True

    def _find_room(self, material: str, amount: float, path: tuple[Task, ...]) -> None:
        """Promise room, after running tasks that use up the stock if need be."""
        stores = self.stores
        while not stores.find_room(material, amount):
            on_hand = stores.stock[material]
            takers = [
                task
                for task in self.shop.takers[material]
                if task not in path and max(task.least * task.recipe.inputs[material], 2 * CRUMB) <= on_hand + CRUMB
            ]
            if not takers:
                raise _Stuck
            task = max(takers, key=lambda task: self.left[task.name])
            self._settle(self._plan(task, self._amount(task, on_hand / task.recipe.inputs[material]), path))
            if stores.stock[material] >= on_hand:
                raise _Stuck
        stores.promise_room(material, amount)

    # When to run it

    def _settle(self, step: _Step, frees_room: bool = True) -> float:
        """Give a step and its feeders their times, and move the materials. Returns its start."""
        self._set_limits(step, {}, {})
        if step.task:
            self._place(step, step.leave, False)
            start = step.place[2]
        else:
            start = step.ready
            while step.feeders and (later := self._place_feeders(step, start, self.timetable.copy())) > start:
                start = self._patient(later)
        self._move_materials(step, start, frees_room)
        return start

    def _set_limits(self, step: _Step, drawn: dict[str, float], filled: dict[str, float]) -> None:
        """How early the step can start and leave, for want of stock, room or feeders."""
        stores, ready = self.stores, step.ready
        for feeder in step.feeders:
            self._set_limits(feeder, drawn, filled)
            ready = max(ready, self._handover(feeder, self._best_place(feeder, feeder.ready, feeder.leave, False)))
        for material, amount in step.takes:
            drawn[material] = amount = drawn.get(material, 0.0) + amount
            ready = max(ready, ready_at(stores.stock_parcels[material], amount))
        for material, amount in step.spills:
            filled[material] = amount = filled.get(material, 0.0) + amount
            ready = max(ready, ready_at(stores.room_parcels[material], amount))
        for material, amount in step.puts:
            if material in stores.room:
                assert step.task
                filled[material] = amount = filled.get(material, 0.0) + amount
                free, delay = ready_at(stores.room_parcels[material], amount), step.task.recipe.release.get(material)
                if delay is None:
                    step.leave = max(step.leave, free)
                else:
                    ready = max(ready, free - delay)
        step.ready = ready

    def _best_place(self, step: _Step, ready: float, leave: float, is_awaited: bool) -> Place:
        assert step.task
        place = self.timetable.best_place(step.task.name, step.options, ready, leave, self.rules.taste, is_awaited)
        if place is None:
            raise _Stuck
        return place

    @staticmethod
    def _handover(feeder: _Step, place: Place) -> float:
        return place[3] if feeder.early is None else place[2] + feeder.early

    def _place(self, step: _Step, wanted_at: float, is_awaited: bool) -> float:
        """Book the step, and then its feeders. Returns when it hands over; if that is later than awaited, unbooked."""
        assert step.task
        ready, leave = step.ready, max(step.leave, wanted_at)
        if step.early is not None:
            ready, leave = max(ready, wanted_at - step.early), step.leave
        for _ in range(tuning.MOST_RETRIES):
            place = step.place = self._best_place(step, ready, leave, is_awaited)
            handover = self._handover(step, place)
            if is_awaited and handover > wanted_at + BLINK:
                return handover
            before = self.timetable.copy() if step.feeders else self.timetable
            step.unit = self.timetable.book(step.task.name, place)
            if not step.feeders or (ready := self._place_feeders(step, place[2], before)) == place[2]:
                return handover
        raise _Stuck

    def _place_feeders(self, step: _Step, start: float, before: Timetable) -> float:
        """Returns the start if they all hand over then. Otherwise goes back to ``before``, and returns a later time."""
        for feeder in step.feeders:
            if (handover := self._place(feeder, start, True)) > start + BLINK:
                self.timetable = before
                return handover
        return start

    def _patient(self, time: float) -> float:
        if time > tuning.LATEST_HORIZONS * self.shop.problem.horizon:
            raise _Stuck
        return time

    def _move_materials(self, step: _Step, start: float, frees_room: bool = True) -> None:
        stores, task = self.stores, step.task
        for feeder in step.feeders:
            self._move_materials(feeder, feeder.place[2])
        for material, amount in step.takes:
            stores.take(material, start, amount, frees_room)
        for material, amount in step.spills:
            stores.put(material, start, amount)
        if task is None:
            return
        discharge, release = step.place[3], task.recipe.release
        for material, amount in step.puts:
            stores.put(material, start + release[material] if material in release else discharge, amount)
        for material, amount in step.sells:
            time = start + release[material] if material in release else discharge
            self.rows = Delivery(material, amount, time), self.rows
        self.rows = step, self.rows
        self.cost += step.place[4]
        if discharge > self.finish:
            self.finish = discharge
