"""Which material would have to keep for longer, or rest for less."""

import math
from collections.abc import Callable, Iterator

from idaes_batch.diagnosis.changes import with_entry
from idaes_batch.diagnosis.cures import Limit, by_degrees
from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.verification.age_rules import check_age_of
from idaes_batch.verification.costs import replays

_HALVINGS = 24


def age_limits(plant: Plant) -> Iterator[Limit]:
    for name, data in plant.materials.items():
        if data.shelf_life < math.inf:
            yield _age(plant, name, "shelf_life", data.shelf_life + data.min_age + plant.span)
        if data.min_age:
            yield _age(plant, name, "min_age", 0.0)


def _age(plant: Plant, name: str, key: str, loosest: float) -> Limit:
    given = getattr(plant.materials[name], key)

    def with_age(age: float) -> Plant:
        return with_entry(plant, "materials", name, **{key: age})

    def advice(relaxed: Plant, schedule: Schedule) -> str:
        played = [replay for _, replay in replays(relaxed, schedule)]

        def holds(age: float) -> bool:
            return not any(any(check_age_of(replay, name, with_age(age).materials[name])) for replay in played)

        age = _nearest(holds, getattr(relaxed.materials[name], key), given)
        change = "longer" if loosest > given else "shorter"
        return f"a {change} {key} of {name}: {age:.6g} {plant.measures.time} will do, in place of {given:g}"

    # The horizon is far longer than most shelf lives, so those come down faster.
    power = 2 if loosest > given else 1
    return by_degrees(lambda degree: with_age(given + degree**power * (loosest - given)), advice)


def _nearest(holds: Callable[[float], bool], good: float, bad: float) -> float:
    """The value nearest to the bad one that still holds, in few digits if it can be."""
    scale = max(good, bad)
    for _ in range(_HALVINGS):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    digits = -math.floor(math.log10(scale))
    return next(filter(holds, (round(good, digits + more) for more in (3, 4, 5))), good)
