"""When a batch runs, and in which unit.

A batch whose outputs have room is placed alone, as early as it can be. Where there is none, batches hand over
directly, and are placed together: a feeder is discharged just as its parent starts, and a follower starts just as its
parent is discharged.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.problem.schedule import Delivery
from idaes_batch.search import tuning
from idaes_batch.search.builders.demand.layout import Pools
from idaes_batch.search.builders.demand.parcels import ready_at
from idaes_batch.search.builders.demand.shop import Option, Shop, Task
from idaes_batch.search.builders.demand.stores import Stores
from idaes_batch.search.builders.demand.timetable import Place, Taste, Timetable


class Rules(NamedTuple):
    """When strict, a want that may go short is given up if it would be late. Otherwise it counts as late."""

    taste: Taste
    is_strict: bool = False


class Stuck(Exception):
    """The lot cannot be made from here."""


class Step:
    """A batch, or without a task a delivery, that has its materials and room promised but no time yet.

    At its start it ``takes`` from stock, and ``spills`` into stock what its feeders bring too much. ``puts`` and
    ``sells`` are its outputs. If its parent takes an early output, ``early`` is the delay of that. A follower comes
    with the delay of the output that it takes, if that is early. With pipes, ``partners[k]`` has the pools that a
    feeder or follower may use if its parent is in pool k, and ``later`` how soon each pool can be fed.

    What spoils is made by a feeder too, but goes through stock, and the parent takes it as ``fresh``. The feeder's
    ``ages`` are the least and the most time between them. A step with a ``pin`` is booked but for its discharge.
    """

    __slots__ = (
        "ages", "amount", "early", "feeders", "followers", "fresh", "later", "leave", "options", "partners", "pin",
        "place", "puts", "ready", "sells", "spills", "takes", "task", "unit",
    )  # fmt: skip

    place: Place
    unit: str

    def __init__(self, task: Task | None, amount: float, options: list[Option], ready: float = 0.0) -> None:
        self.task, self.amount, self.options = task, amount, options
        self.ready, self.leave = ready, 0.0
        self.early: float | None = None
        self.feeders: list[Step] = []
        self.takes: list[tuple[str, float]] = []
        self.puts: list[tuple[str, float]] = []
        self.followers: tuple[tuple[Step, float | None], ...] = ()
        self.spills: tuple[tuple[str, float], ...] = ()
        self.sells: tuple[tuple[str, float], ...] = ()
        self.partners: Sequence[Pools] | None = None
        self.later: dict[int, float] | None = None
        self.fresh: tuple[tuple[str, float], ...] = ()
        self.ages, self.pin = (0.0, 0.0), -1

    def options_beside(self, pool: int | None) -> list[Option]:
        if self.partners is None or pool is None:
            return self.options
        return [option for option in self.options if option.pool in self.partners[pool]]

    def keep_to(self, pools: Pools) -> None:
        self.options = [option for option in self.options if option.pool in pools]

    def can_use(self, pools: Pools) -> bool:
        """A delivery needs no pipe."""
        return self.task is None or any(option.pool in pools for option in self.options)


class Placer:
    """``rows`` is a linked list of steps and deliveries, newest first, which copies share."""

    __slots__ = "cost", "finish", "rows", "rules", "shop", "stores", "timetable"

    def __init__(self, shop: Shop, rules: Rules) -> None:
        self.shop, self.rules = shop, rules
        self.stores, self.timetable = Stores(shop), Timetable(shop)
        self.cost = self.finish = 0.0
        self.rows: Any = None

    def _settle(self, step: Step, frees_room: bool = True) -> float:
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

    def _set_limits(self, step: Step, drawn: dict[str, float], filled: dict[str, float]) -> None:
        """How early the step can start and leave, for want of stock, room or feeders."""
        stores, ready = self.stores, step.ready
        for feeder in step.feeders:
            self._set_limits(feeder, drawn, filled)
            if feeder.partners is None:
                ready = max(ready, self._soonest(feeder, None))
            else:
                later = step.later or {}
                step.later = {o.pool: max(self._soonest(feeder, o.pool), later.get(o.pool, 0.0)) for o in step.options}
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
        for follower, _ in step.followers:
            self._set_limits(follower, drawn, filled)

    def _soonest(self, feeder: Step, beside: int | None) -> float:
        return self._handover(feeder, self._best_place(feeder, feeder.ready, feeder.leave, False, beside))

    def _best_place(self, step: Step, ready: float, leave: float, is_awaited: bool, beside: int | None) -> Place:
        assert step.task
        options, taste = step.options_beside(beside), self.rules.taste
        if step.pin < 0:
            place = self.timetable.best_place(step.task.name, options, ready, leave, taste, is_awaited, step.later)
        else:
            place = self.timetable.pinned_place(step.pin, options[0], leave) if options else None
        if place is None:
            raise Stuck
        return place

    @staticmethod
    def _handover(feeder: Step, place: Place) -> float:
        return (place[3] if feeder.early is None else _after(place, feeder.early)) + feeder.ages[0]

    def _place(
        self, step: Step, wanted_at: float, is_awaited: bool, ready: float = 0.0, beside: int | None = None
    ) -> float:
        """Book the step, and then those tied to it. Returns when it hands over; if later than awaited, unbooked."""
        assert step.task
        soonest = wanted_at - step.ages[1]
        ready, leave = max(step.ready, ready), max(step.leave, soonest)
        if step.early is not None:
            ready, leave = max(ready, soonest - step.early), step.leave
        for _ in range(tuning.MOST_RETRIES):
            place = step.place = self._best_place(step, ready, leave, is_awaited, beside)
            handover = self._handover(step, place)
            if is_awaited and handover > wanted_at + TIME_TOL:
                return handover
            before = self.timetable.copy() if step.feeders or step.followers else self.timetable
            step.unit = self.timetable.book(step.task.name, place) if step.pin < 0 else self.timetable.release(place)
            if step.feeders and (later := self._place_feeders(step, place[2], before)) > place[2]:
                ready = later
            elif step.followers and (limits := self._place_followers(step, before)):
                ready, leave = max(ready, limits[0]), max(leave, limits[1])
            else:
                return handover
        raise Stuck

    def _place_feeders(self, step: Step, start: float, before: Timetable) -> float:
        """Returns the start if they all hand over then. Otherwise goes back to ``before``, and returns a later time."""
        pool = step.place[0].pool if step.task else None
        for feeder in step.feeders:
            if (handover := self._place(feeder, start, True, beside=pool)) > start + TIME_TOL:
                self.timetable = before
                return handover
        return start

    def _place_followers(self, step: Step, before: Timetable) -> tuple[float, float] | None:
        """None if they all start in time. Else goes back to ``before``, and returns a later start and discharge."""
        for follower, delay in step.followers:
            handover = step.place[3] if delay is None else _after(step.place, delay)
            self._place(follower, 0.0, False, handover, step.place[0].pool)
            if (later := follower.place[2]) > handover + TIME_TOL:
                self.timetable = before
                return (0.0, later) if delay is None else (later - delay, 0.0)
        return None

    def _patient(self, time: float) -> float:
        if time > tuning.LATEST_HORIZONS * self.shop.problem.horizon:
            raise Stuck
        return time

    def _move_materials(self, step: Step, start: float, frees_room: bool = True) -> None:
        stores, task = self.stores, step.task
        for feeder in step.feeders:
            self._move_materials(feeder, feeder.place[2])
        for material, amount in step.takes:
            stores.take(material, start, amount, frees_room)
        for material, amount in step.fresh:
            stores.stock[material] -= amount
            stores.take(material, start, amount)
        for material, amount in step.spills:
            stores.put(material, start, amount)
        if task is None:
            return
        discharge, release = step.place[3], task.recipe.release
        for material, amount in step.puts:
            stores.put(material, _after(step.place, release[material]) if material in release else discharge, amount)
        for material, amount in step.sells:
            time = _after(step.place, release[material]) if material in release else discharge
            self.rows = Delivery(material, amount, time), self.rows
        for follower, _ in step.followers:
            self._move_materials(follower, follower.place[2])
        self.rows = step, self.rows
        self.cost += step.place[4]
        if discharge > self.finish:
            self.finish = discharge


def _after(place: Place, work: float) -> float:
    hours = place[0].hours
    return hours.advance(place[2], work) if hours else place[2] + work
