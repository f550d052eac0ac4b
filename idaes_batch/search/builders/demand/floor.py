"""A part-built schedule, and how one more lot is exploded into batches for it."""

from math import inf

from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.problem.schedule import Batch, Delivery, Item, Schedule
from idaes_batch.search import tuning
from idaes_batch.search.builders.demand.layout import Pools
from idaes_batch.search.builders.demand.parcels import CRUMB
from idaes_batch.search.builders.demand.placing import Placer, Rules, Step, Stuck
from idaes_batch.search.builders.demand.quotas import shipped_totals
from idaes_batch.search.builders.demand.shop import Lot, Shop, Task, Want, Way, next_batch, option_of


class Floor(Placer):
    """It is never changed once it is handed out, so a search can go on from any earlier one.

    ``lateness`` is a time. It is 0 only if every firm want so far is served on time.
    """

    __slots__ = "cursors", "lateness", "left", "lot", "sold"

    lot: Lot

    def __init__(self, shop: Shop, rules: Rules) -> None:
        super().__init__(shop, rules)
        self.left = dict(shop.quotas.tasks)
        # By material: its next want, how much of that is dealt with, and how late that was.
        self.cursors = dict.fromkeys(shop.wants, (0, 0.0, 0.0))
        self.sold = {name: amount for (name, order), amount in shipped_totals(shop.problem).items() if order is None}
        self.finish = max((batch.discharge for batch in shop.opening.batches), default=0.0)
        self.lateness = 0.0

    def with_lot(self, lot: Lot) -> "Floor":
        if lot.pin is not None:
            return self._with_loose_end(lot, lot.pin)
        floor, wants, amount = self._copy(), self.shop.wants[lot.material], lot.amount
        floor.lot = lot
        k, done, paid = self.cursors[lot.material]
        is_fresh = True
        while amount > CRUMB and k < len(wants):
            want = wants[k]
            part = min(amount, want.amount - done)
            may_lapse = want.loss < inf and self.rules.is_strict
            before = self if is_fresh else floor._copy()
            try:
                if may_lapse and lot.is_dropped:
                    raise Stuck
                late = floor._deliver(lot.material, want, part) - want.due
                if want.late_cost:
                    floor.cost += want.late_cost * max(late - paid, 0.0)
                    paid, late = max(paid, late), late + want.due - want.latest
                if late > TIME_TOL and may_lapse:
                    part, amount = want.amount - done, amount + want.amount - done
                    raise Stuck
                floor.lateness += late + tuning.LATE_SURCHARGE if late > TIME_TOL else 0.0
            except Stuck:
                floor = before._copy()
                floor.lot = lot
                floor.cost += want.loss * part if want.loss < inf else 0.0
                floor.lateness += 0.0 if may_lapse else self.shop.problem.horizon
            amount, done, is_fresh = amount - part, done + part, False
            if done >= want.amount - CRUMB:
                k, done, paid = k + 1, 0.0, 0.0
        floor.cursors[lot.material] = k, done, paid
        floor.lateness += floor.stores.overdue - self.stores.overdue
        # A batch that only clears a tank has no delivery to be late for.
        if not floor.lateness and floor.finish > self.shop.problem.horizon + TIME_TOL:
            floor.lateness = floor.finish - self.shop.problem.horizon
        return floor

    def _with_loose_end(self, lot: Lot, pin: int) -> "Floor":
        floor, shop, batch = self._copy(), self.shop, self.shop.opening.batches[pin]
        floor.lot, task = lot, shop.tasks.get(batch.task)
        try:
            pool = next((k for k, units in enumerate(shop.pools) if batch.unit in units), None)
            if task is None or pool is None:
                raise Stuck
            way = Way(pool, shop.problem.units[batch.unit], shop.problem.pins[pin].operation, 0.0, inf)
            step = Step(task, batch.amount, [option_of(way, batch.amount)])
            step.pin = pin
            for material, share in task.outputs:
                if material not in task.recipe.release:
                    floor._house(step, material, share * batch.amount, (task,))
            floor._settle(step)
        except Stuck:
            floor = self._copy()
            floor.lot = lot
            floor.lateness += shop.problem.horizon
        return floor

    def schedule(self) -> Schedule:
        opening, rows = self.shop.opening, self.rows
        batches = [batch for k, batch in enumerate(opening.batches) if k not in opening.loose]
        deliveries = list(self.shop.problem.shipped)
        while rows:
            row, rows = rows
            if isinstance(row, Delivery):
                deliveries.append(row)
            else:
                _, _, start, discharge, _, end, _ = row.place
                batches.append(Batch(row.unit, row.task.name, row.amount, start, end, discharge))
        equipment = tuple(Item(*entry) for entry in self.shop.sizes.items())
        return Schedule(
            equipment,
            tuple(reversed(batches)),
            tuple(reversed(deliveries)),
            self.stores.storage(),
            cleanings=self.timetable.cleaning_rows(),
        )

    def pools_since(self, earlier: "Floor") -> dict[str, int]:
        """Where the tasks ran that were placed after an earlier floor."""
        pools, rows = {}, self.rows
        while rows is not earlier.rows:
            row, rows = rows
            if not isinstance(row, Delivery):
                pools[row.task.name] = row.place[0].pool
        return pools

    def _copy(self) -> "Floor":
        twin = object.__new__(type(self))
        twin.shop, twin.rules, twin.rows, twin.sold = self.shop, self.rules, self.rows, self.sold
        twin.cost, twin.lateness, twin.finish = self.cost, self.lateness, self.finish
        twin.stores, twin.timetable = self.stores.copy(), self.timetable.copy()
        twin.left, twin.cursors = self.left.copy(), self.cursors.copy()
        return twin

    def _deliver(self, material: str, want: Want, amount: float) -> float:
        """Returns the time."""
        time = max(want.opens, self.shop.problem.opens)
        step = Step(None, amount, [], time)
        if material in self.stores.stock:
            self._supply(step, material, amount, (), stays=want.is_kept)
            time = self._settle(step, frees_room=not want.is_kept)
        if not (want.is_kept or want.is_steady):
            self.rows = Delivery(material, amount, time, want.order), self.rows
            if want.order is None:
                self.sold = {**self.sold, material: self.sold.get(material, 0.0) + amount}
        return time

    def _supply(self, step: Step, material: str, need: float, path: tuple[Task, ...], stays: bool = False) -> None:
        """Promise the step so much of a material, and make what the stock lacks. What ``stays`` needs room too.

        ``path`` has the tasks that wait for this one, and guards against recycles.
        """
        if material in self.shop.fresh:
            return self._supply_fresh(step, material, need, path)
        stores, direct, tries = self.stores, 0.0, 0
        stays = stays or material in self.shop.rests
        stock = stores.stock
        while (short := need - direct - stock[material]) > CRUMB:
            task, tries = self._maker(material, path), tries + 1
            if tries > tuning.MOST_BATCHES_FOR_ONE:
                raise Stuck
            share = task.recipe.outputs[material]
            total = short / share if self.lot.is_lean else max(short / share, self.left[task.name])
            stores.find_room(material, min(total, task.most) * share)
            room = stores.room.get(material, inf)
            amount = self._amount(task, min(total, (room + (0.0 if stays else need - direct)) / share))
            if amount * share <= room + CRUMB:
                self._settle(self._plan(task, amount, path))
            elif stays:
                raise Stuck
            else:
                step.feeders.append(self._plan(task, amount, path, material))
                direct += amount * share
        if need - direct > CRUMB:
            stock[material] -= need - direct
            step.takes.append((material, need - direct))
        elif direct - need > CRUMB:
            if not self._clear_room(material, direct - need, path):
                raise Stuck
            step.spills += ((material, direct - need),)
        return None

    def _supply_fresh(self, step: Step, material: str, need: float, path: tuple[Task, ...]) -> None:
        """What spoils is made for each use, and no sooner than it keeps. Stock on hand is taken to be good."""
        stores, stock = self.stores, self.shop.problem.stocks[material]
        if (on_hand := min(stores.stock[material], need)) > CRUMB:
            stores.stock[material] -= on_hand
            step.takes.append((material, on_hand))
        while (short := need - on_hand) > CRUMB:
            task = self._maker(material, path)
            share = task.recipe.outputs[material]
            amount = self._amount(task, short / share)
            if len(step.feeders) > tuning.MOST_BATCHES_FOR_ONE or not stores.find_room(material, amount * share):
                raise Stuck
            stores.promise_room(material, amount * share)
            feeder = self._plan(task, amount, path, material)
            feeder.ages = stock.min_age, stock.shelf_life
            feeder.puts.append((material, amount * share))
            step.feeders.append(feeder)
            step.fresh += ((material, min(amount * share, short)),)
            on_hand += amount * share

    def _maker(self, material: str, path: tuple[Task, ...]) -> Task:
        """The task that is furthest from its quota."""
        makers = self.shop.makers[material]
        if len(makers) == 1 and makers[0] not in path:
            return makers[0]
        open_makers = [task for task in makers if task not in path]
        if not open_makers:
            raise Stuck
        return max(open_makers, key=lambda task: self.left[task.name] * task.recipe.outputs[material])

    def _amount(self, task: Task, total: float, pools: Pools | None = None) -> float:
        """The size of the next batch towards a total. Where units differ in size, the one free soonest sets it."""
        way = task.ways[0]
        if task.has_unlike_ways:
            pool, (work, money) = self.lot.pools.get(task.name), self.rules.taste

            def rank(way: Way) -> tuple[bool, float]:
                amount = max(min(way.most, total), way.least)
                waste = min(total, task.most) / max(min(amount, total), CRUMB)
                duration, cost = way.operation.duration(amount), way.operation.cost(amount)
                delay = self.timetable.free_from(way.pool) + duration + waste * (work * duration + money * cost)
                return way.pool != pool, delay + (self.shop.problem.horizon if amount > total + CRUMB else 0.0)

            ways = [w for w in task.ways if w.most >= task.least - CRUMB and w.least <= task.most + CRUMB]
            way = min([w for w in ways if pools is None or w.pool in pools] or ways, key=rank)
        return next_batch(total, max(way.least, task.least), min(way.most, task.most))

    def _plan(
        self,
        task: Task,
        amount: float,
        path: tuple[Task, ...],
        feeds: str = "",
        given: tuple[str, float] = ("", 0.0),
        pools: Pools | None = None,
    ) -> Step:
        """A batch with its inputs beyond what it is ``given``, and a place for each output but that it ``feeds``."""
        options, pool = task.options(amount), self.lot.pools.get(task.name)
        if pools is not None:
            options = [option for option in options if option.pool in pools]
        if pool is not None:
            options = [option for option in options if option.pool == pool] or options
        step, path = Step(task, amount, options, self.shop.problem.opens), (*path, task)
        self.left[task.name] -= amount
        for material, share in task.outputs:
            if material == feeds:
                step.early = task.recipe.release.get(material)
            elif material in self.stores.room:
                self._house(step, material, share * amount, path)
            else:
                step.puts.append((material, share * amount))
        for material, share in task.inputs:
            self._supply(step, material, share * amount - (given[1] if material == given[0] else 0.0), path)
        return step

    def _house(self, step: Step, material: str, amount: float, path: tuple[Task, ...]) -> None:
        """Store an output. If there is no room, sell it, or clear the tank, or hand it straight to followers."""
        assert step.task
        store = self._store_for(step, material, amount)
        if not self.stores.find_room(store, amount) and self._can_sell(material, amount):
            step.sells += ((material, amount),)
            return
        while amount > CRUMB and not self._clear_room(store, amount, path):
            task = self._taker(material, amount + self.stores.stock[store], path)
            if task is None or len(step.followers) > len(self.shop.problem.units):
                raise Stuck
            amount -= self._hand_on(step, task, material, amount, path)
        if amount > CRUMB:
            step.puts.append((store, amount))

    def _store_for(self, step: Step, material: str, amount: float) -> str:
        """The key under which the step's output is to be stored."""
        return material

    def _hand_on(
        self, step: Step, task: Task, material: str, amount: float, path: tuple[Task, ...], pools: Pools | None = None
    ) -> float:
        """Give the step a follower. Returns what that takes of the amount."""
        assert step.task
        size = self._amount(task, amount / task.recipe.inputs[material], pools)
        given = min(size * task.recipe.inputs[material], amount)
        follower = self._plan(task, size, path, given=(material, given), pools=pools)
        step.followers += ((follower, step.task.recipe.release.get(material)),)
        return given

    def _can_sell(self, material: str, amount: float) -> bool:
        """Count a by-product as sold, if the market takes it beside what is wanted anyway."""
        stock, sold = self.shop.problem.stocks[material], self.sold.get(material, 0.0) + amount
        if sold > stock.most_sold + CRUMB:
            return False
        self.sold = {**self.sold, material: sold}
        self.cost -= min(stock.price, 0.0) * amount
        return True

    def _clear_room(self, store: str, amount: float, path: tuple[Task, ...]) -> bool:
        """Promise room if it can be had, after running tasks that use up the stock if need be."""
        stores, material = self.stores, self.shop.material_in.get(store, store)
        while not stores.find_room(store, amount):
            on_hand = stores.stock[store]
            task = self._taker(material, on_hand, path)
            if task is None or on_hand + stores.room[store] < amount - CRUMB:
                return False
            self._settle(self._plan(task, self._amount(task, on_hand / task.recipe.inputs[material]), path))
            if stores.stock[store] >= on_hand:
                return False
        stores.promise_room(store, amount)
        return True

    def _taker(self, material: str, amount: float, path: tuple[Task, ...]) -> Task | None:
        """Of the tasks that can run on so much, the one that is furthest from its quota."""
        takers = (
            task
            for task in self.shop.takers[material]
            if task not in path and max(task.least * task.recipe.inputs[material], 2 * CRUMB) <= amount + CRUMB
        )
        return max(takers, key=lambda task: self.left[task.name], default=None)
