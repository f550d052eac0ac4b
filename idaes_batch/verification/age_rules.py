"""The rules for materials that must rest, or be used in time. The oldest stock leaves first."""

import math
from collections.abc import Iterator

from idaes_batch.plant.materials import Material
from idaes_batch.verification.replay import Replay
from idaes_batch.verification.violation import Violation


def check_ages(replay: Replay) -> Iterator[Violation]:
    for name, data in replay.plant.materials.items():
        if data.ages:
            yield from check_age_of(replay, name, data)


def check_age_of(replay: Replay, name: str, data: Material) -> Iterator[Violation]:
    slack = replay.amount_tolerance(name)
    if data.min_age:
        for time, ripe in _older_than(replay, name, data.min_age, opening_ages=False):
            if ripe < -slack:
                detail = f"{-ripe:.8g} of {name} has left by {replay.when(time)} that is not yet {data.min_age:g} old"
                yield Violation.of("too young", detail)
    if data.shelf_life < math.inf:
        for time, overdue in _older_than(replay, name, data.shelf_life, opening_ages=True):
            if overdue > slack and (replay.cycle or time < replay.span - replay.instant):
                detail = f"{overdue:.8g} of {name} is still in stock at {replay.when(time)}"
                yield Violation.of("too old", f"{detail}, {data.shelf_life:g} after it came")


def ripe_stock(replay: Replay, name: str) -> Iterator[tuple[float, float]]:
    """(time, amount) for each instant at which the stock that has had its ``min_age`` changes."""
    return _older_than(replay, name, replay.plant.materials[name].min_age, opening_ages=False)


def _older_than(replay: Replay, name: str, age: float, opening_ages: bool) -> Iterator[tuple[float, float]]:
    """All that had come in so long before, less all that has left. On a circle, the earlier turns count too."""
    # On a circle, an opening stock that never moves is judged too.
    stock, changes = replay.opening(name), [] if replay.transfers[name] else [(0.0, 0.0)]
    if opening_ages and not replay.cycle:
        stock, changes = 0.0, [(age, stock)]
    for time, change in replay.transfers[name]:
        if change > 0 and replay.cycle:
            stock -= change * math.floor((time + age + replay.instant) / replay.cycle)
        changes.append((replay.on_circle(time + age), change) if change > 0 else (time, change))
    for arrival in (row for row in replay.plant.arrivals if row.material == name and row.age):
        changes += [(arrival.time + age, -arrival.amount), (arrival.time + max(age - arrival.age, 0.0), arrival.amount)]
    for time, group in replay.instants(changes):
        stock += math.fsum(change[1] for change in group)
        yield time, stock
