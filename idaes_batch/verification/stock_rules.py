"""The rules for stock and the vessels that hold it."""

from collections.abc import Iterator
from itertools import combinations

from idaes_batch.verification.replay import Replay
from idaes_batch.verification.violation import Violation


def check_stocks(replay: Replay) -> Iterator[Violation]:
    yield from _check_vessels(replay)
    yield from _check_opening_stock(replay)
    yield from _check_levels(replay)


def check_fills_under_way(replay: Replay) -> Iterator[Violation]:
    """No new stock comes into the room that a batch of the past is still drawing from."""
    as_of = replay.schedule.as_of
    for name, fills in replay.fills.items():
        ends = [own.batch.start + own.length for own in fills if own.batch.start < as_of and own.giver is None]
        slack = replay.amount_tolerance(name)
        for level in (own for own in replay.levels(name) if as_of <= own.time < max(ends, default=0.0)):
            if level.after > level.before + slack and level.after <= level.room < level.after + level.filling - slack:
                yield Violation.of("still filling", f"{name} comes at {replay.when(level.time)}, and has no room yet")


def _check_vessels(replay: Replay) -> Iterator[Violation]:
    slack, horizon = replay.instant, replay.span
    for name, vessel in replay.plant.each_vessel().items():
        periods = [period for period in replay.schedule.storage if period.vessel == name]
        for period in periods:
            if period.material not in vessel.materials:
                yield Violation.of("wrong vessel", f"{name} may not hold {period.material}")
            if not -slack <= period.start <= period.end + slack or period.end > horizon + slack:
                detail = f"{name} holds {period.material} {replay.during(period.start, period.end)}"
                yield Violation.of("outside horizon", detail)
        for first, second in combinations(periods, 2):
            start = max(first.start, second.start)
            both_at_horizon = replay.lasts_to_horizon(first) and replay.lasts_to_horizon(second)
            if first.material != second.material and (both_at_horizon or start < min(first.end, second.end) - slack):
                yield Violation.of(
                    "mixed vessel", f"{name} holds {first.material} and {second.material} at {replay.when(start)}"
                )
    for wash in (wash for wash in replay.washes if wash.time and wash.closes - wash.opens < wash.time - slack):
        detail = f"{wash.item} takes {wash.after} at {replay.when(wash.closes)}, {wash.closes - wash.opens:g} after"
        yield Violation.of("changeover", f"{detail} {wash.before}; the changeover takes {wash.time:g}")


def _check_opening_stock(replay: Replay) -> Iterator[Violation]:
    """What needs a vessel at time 0 is in one that had it last, if there is such a one."""
    plant, slack = replay.plant, replay.instant
    for name in filter(None, dict.fromkeys(vessel.last_material for vessel in replay.vessels.values())):
        came = replay.opening(name) + sum(a.amount for a in plant.arrivals if a.material == name and not a.time)
        left = came + sum(change for time, change in replay.transfers[name] if time <= slack and change < 0)
        given = [row.vessel for row in replay.schedule.storage if row.material == name and row.start <= slack]
        is_elsewhere = given and all(replay.vessels[vessel].last_material != name for vessel in given)
        if is_elsewhere and left > plant.free_room(name) + replay.amount_tolerance(name):
            yield Violation.of("wrong vessel", f"{name} opens in {given[0]}, but another has it as its last_material")


def _check_levels(replay: Replay) -> Iterator[Violation]:
    for name, data in replay.plant.materials.items():
        if data.is_endless:
            continue
        slack = replay.amount_tolerance(name)
        previous = None
        for level in replay.levels(name):
            # Only a steady flow changes the stock between instants.
            flowed = [(level.before, level.room_before, level.filling_before)] * bool(
                data.inflow != data.outflow and level.time > 0
            )
            for stock, room, filling in [*flowed, (level.after, level.room, level.filling)]:
                if (stock, room, filling) == previous:
                    continue
                previous = stock, room, filling
                state = f"{name} stands at {stock:.8g} at time {replay.when(level.time)}"
                if stock < -slack:
                    yield Violation.of("negative stock", state)
                elif stock < data.least_stock - slack - 1e-12 * data.least_stock:
                    yield Violation.of("below safety stock", f"{state}; its safety_stock is {data.safety_stock:g}")
                elif stock <= room + slack < stock + filling:
                    detail = f"{filling:.8g} more is still on its way into a batch, and there is room for {room:.8g}"
                    yield Violation.of("still filling", f"{state}, but {detail}. No unit can stay to hand it over")
                elif stock > room + slack and room <= slack:
                    yield Violation.of("waiting without a tank", f"{state}, with no storage or vessel for it")
                elif stock > room + slack:
                    yield Violation.of("overfull tank", f"{state}, with room for {room:.8g}")
        final = replay.final_stock(name)
        if replay.cycle and not data.carry_over and abs(drift := replay.net_change(name)) > slack:
            detail = f"{name} opens at {replay.opening(name):.8g} and closes at {final:.8g}, which is {drift:.3g} more"
            yield Violation.of("open turn", detail)
        if (data.min_final and final < data.min_final - slack) or final > data.max_final + slack:
            detail = f"{name} ends at {final:.8g}, outside min_final {data.min_final:g} to max_final {data.max_final:g}"
            yield Violation.of("final stock", detail)
